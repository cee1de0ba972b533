import json
from pathlib import Path

import numpy as np
import pytest
from builders import at, build, fingerprint, known, run, scan_of, wandering_scans
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import ConstantVelocity

from stonesoup_glmb_spawn import AdaptiveBirthModel, LinearSpawnKernel, LMBSpawnModel

VERSION_1 = Path(__file__).parents[1] / "data" / "checkpoint_v1.npz"
SCANS = wandering_scans(seed=0, scans=14)


def new_tracker(**options):
    return build([known(0, 1, 0, 0)], birth_model=AdaptiveBirthModel(known(0, 0, 0, 0), 1e-4),
                 spawn_model=LMBSpawnModel(0.05, LinearSpawnKernel(9 * np.eye(4))), **options)


@pytest.mark.parametrize("options", [{}, {"enumeration": False}, {"history_limit": 4}])
@pytest.mark.parametrize("cut", [0, 1, 8])
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, cut, options):
    whole, first, second = (new_tracker(**options) for _ in range(3))
    run(whole, SCANS)
    run(first, SCANS[:cut])
    first.save_checkpoint(tmp_path / "state")
    second.load_checkpoint(tmp_path / "state")
    assert fingerprint(second.tracks) == fingerprint(first.tracks)
    run(second, SCANS[cut:], cut + 1)
    assert fingerprint(second.tracks) == fingerprint(whole.tracks) != []
    assert second.density.existence == whole.density.existence
    assert fingerprint(second.trajectories()) == fingerprint(whole.trajectories())


@pytest.mark.parametrize("restarts", [True, False])
def test_a_detector_resumes_whether_or_not_it_starts_again(tmp_path, restarts):
    scans = [(at(scan), scan_of(points, scan)) for scan, points in enumerate(SCANS, 1)]
    first, second = new_tracker(), new_tracker()
    run(first, SCANS[:5])
    first.save_checkpoint(tmp_path / "state")
    second.detector = scans if restarts else scans[5:]
    second.load_checkpoint(tmp_path / "state")
    assert [time for time, _ in second] == [time for time, _ in scans[5:]]


def test_a_version_1_file_still_opens():
    """It holds one object, seen at (1, 0), (2, 0), ... (6, 0), and a child from scan 4."""
    tracker = new_tracker()
    tracker.load_checkpoint(VERSION_1)
    assert tracker.density.timestamp == at(6)
    run(tracker, [[[7, 0], [7, 12]]], 7)
    tracks = {track.id: track for track in tracker.trajectories()}
    assert {name: len(track) for name, track in tracks.items()} == {"b0.1": 7, "b0.1/s4.1": 4}
    assert tracks["b0.1"][2].hypothesis.measurement.metadata == {"row": 3}
    assert {track.id for track in tracker.tracks} == set(tracks)


def rewritten(tmp_path, **changes):
    with np.load(VERSION_1) as archive:
        arrays = dict(archive)
    header = {**json.loads(arrays["header"].tobytes()), **changes.pop("header", {})}
    arrays.update(changes, header=np.frombuffer(json.dumps(header).encode(), np.uint8))
    np.savez(tmp_path / "changed.npz", **arrays)
    return tmp_path / "changed.npz"


def test_bad_files_are_refused_and_change_nothing(tmp_path):
    tracker, data = new_tracker(), VERSION_1.read_bytes()
    run(tracker, SCANS[:3])
    density = tracker.density
    for broken in (data[:len(data) // 2], data[:-1], b"", b"frame,x,y\n",
                   data[:400] + b"????" + data[404:]):
        (tmp_path / "broken").write_bytes(broken)
        with pytest.raises(ValueError, match="not a whole checkpoint"):
            tracker.load_checkpoint(tmp_path / "broken")
    with pytest.raises(ValueError, match=r"version 4.*newer"):
        tracker.load_checkpoint(rewritten(tmp_path, header={"version": 4}))
    with pytest.raises(ValueError, match=r"not a whole checkpoint.*pickle"):
        tracker.load_checkpoint(rewritten(tmp_path, labels=np.array([{}], object)))
    assert tracker.density is density


def test_a_tracker_of_another_size_is_refused():
    tracker = build(transition_model=ConstantVelocity(1),
                    measurement_model=LinearGaussian(2, (0,), np.eye(1)))
    with pytest.raises(ValueError, match="4 dimensions"):
        tracker.load_checkpoint(VERSION_1)


@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_earlier_file_whole(tmp_path, monkeypatch, fault):
    def fail(file, **arrays):
        file.write(b"PK")
        raise fault

    path = tmp_path / "state"
    path.write_bytes(VERSION_1.read_bytes())
    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(type(fault)):
        new_tracker().save_checkpoint(path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == VERSION_1.read_bytes()
