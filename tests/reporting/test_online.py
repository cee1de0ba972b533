"""What Stone Soup's metrics, plotters, smoothers, feeders and writers need of our tracks."""
import pickle
from copy import copy, deepcopy

import numpy as np
import pytest
from builders import MOTION, SENSOR, at, build, fingerprint, known, run, scan_of, wandering_scans
from matplotlib.figure import Figure
from stonesoup.dataassociator.clearmot import ClearMotAssociator
from stonesoup.dataassociator.tracktotrack import TrackToTruth
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.feeder.track import ReplayTrackFeeder, Tracks2GaussianDetectionFeeder
from stonesoup.measures import Euclidean
from stonesoup.metricgenerator.basicmetrics import BasicMetrics
from stonesoup.metricgenerator.clearmotmetrics import ClearMotMetrics
from stonesoup.metricgenerator.manager import MultiManager
from stonesoup.metricgenerator.ospametric import GOSPAMetric, OSPAMetric
from stonesoup.metricgenerator.tracktotruthmetrics import SIAPMetrics
from stonesoup.metricgenerator.uncertaintymetric import SumofCovarianceNormsMetric
from stonesoup.plotter import AnimatedPlotterly, Plotter, Plotterly
from stonesoup.predictor.kalman import ExtendedKalmanPredictor, KalmanPredictor
from stonesoup.reader.yaml import YAMLTrackReader
from stonesoup.sensor.radar import RadarBearingRange
from stonesoup.sensormanager.reward import UncertaintyRewardFunction
from stonesoup.serialise import YAML
from stonesoup.smoother.kalman import KalmanSmoother
from stonesoup.types.groundtruth import GroundTruthPath
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.prediction import GaussianStatePrediction
from stonesoup.types.track import Track
from stonesoup.types.update import GaussianStateUpdate
from stonesoup.updater.kalman import ExtendedKalmanUpdater, KalmanUpdater
from stonesoup.writer.yaml import YAMLWriter

import stonesoup_glmb_spawn as glmb
from stonesoup_glmb_spawn import (
    AdaptiveBirthModel,
    Lineage,
    LineageMetric,
    LinearSpawnKernel,
    LMBBirthModel,
    LMBSpawnModel,
    PaperScenario,
    plot_lineage,
)

POSITION = Euclidean((0, 2))
FOREIGN = {"parent_id": "theirs", "label": "car", "colour": "red"}


@pytest.fixture(scope="module")
def paper():
    """One run of the paper's scenario, whose detections carry lineage keys of their own."""
    truths, scans = PaperScenario().simulate(0)
    tracker, tracks = PaperScenario().tracker(), set()
    for time, detections in scans:
        for detection in detections:
            detection.metadata = dict(FOREIGN)
        tracks |= tracker.update_tracker(time, detections)[1]
    return truths, scans, tracks


def family():
    """Return a tracker over a parent that is missed at scan 5, and a child from scan 3."""
    kernel = LinearSpawnKernel(np.eye(4), offsets=[[0, 0, 30, 0]])
    tracker = build([known(0, 1, 0, 0)], spawn_model=LMBSpawnModel(0.1, kernel))
    tracker.detector = [(at(k), scan_of([(k, 0)] * (k != 5) + [(k, 30)] * (k > 2), k))
                        for k in range(1, 7)]
    return tracker


def finished(tracker):
    return Lineage({track for _, tracks in tracker for track in tracks})


def score(tracks, truths, generators, associator=None):
    manager = MultiManager(generators, associator)
    manager.add_data({"tracks": tracks, "groundtruth_paths": truths})
    return {title: metric.value for metrics in manager.generate_metrics().values()
            for title, metric in metrics.items()}


def test_siap_completeness_on_the_papers_scenario(paper):
    truths, _, tracks = paper
    found = score(tracks, truths, [SIAPMetrics(POSITION, Euclidean((1, 3))), BasicMetrics()],
                  TrackToTruth(association_threshold=50, measure=POSITION))
    assert found["SIAP Completeness"] > 0.9
    assert (found["Number of targets"], found["Number of tracks"]) == (12, len(tracks))


def test_a_detections_own_lineage_keys_do_not_replace_ours(paper):
    truths, scans, tracks = paper
    for track in tracks:
        for metadata in track.metadatas:
            assert str(metadata["label"]) == track.id
            assert metadata["parent_id"] == (track.id.rpartition("/")[0] or None)
    assert sum(track.metadata.get("colour") == "red" for track in tracks) >= 12
    assert all(detection.metadata == FOREIGN for _, scan in scans for detection in scan)
    assert score(tracks, truths, [LineageMetric(100, POSITION)])["Lineage recall"] > 0.5


def test_tracks_have_unique_ids_and_one_state_a_scan(paper):
    _, scans, tracks = paper
    times = [time for time, _ in scans]
    assert len({track.id for track in tracks}) == len(tracks)
    for track in tracks:
        first = times.index(track[0].timestamp)
        assert [state.timestamp for state in track] == times[first:first + len(track)]


@pytest.mark.parametrize("hindsight", [False, True])
def test_metrics_of_a_family_followed_exactly(hindsight):
    tracker = family()
    tracks = list(finished(tracker).values())
    tracks = tracker.trajectories() if hindsight else tracks
    truths = [GroundTruthPath([known(k, 1, y, 0).from_state(known(k, 1, y, 0), timestamp=at(k))
                               for k in range(first, 7)]) for first, y in ((1, 0), (3, 30))]
    for track in tracks:  # Hindsight includes the initial state.
        track.states = [state for state in track if state.timestamp > at(0)]
    found = score(tracks, truths, [
        OSPAMetric(c=10, p=1, measure=POSITION), GOSPAMetric(c=10, p=1, measure=POSITION),
        ClearMotMetrics(distance_measure=POSITION, tracks_key="tracks",
                        truths_key="groundtruth_paths"), SumofCovarianceNormsMetric()],
        ClearMotAssociator(association_threshold=5, measure=POSITION))
    assert [each.value for each in found["OSPA distances"]] == pytest.approx([0] * 6, abs=0.01)
    assert max(each.value["distance"] for each in found["GOSPA Metrics"]) < 0.02
    assert (found["MOTA"], found["MOTP"]) == pytest.approx((1, 0), abs=0.01)
    assert found["Sum of Covariance Norms Metric"][-1].value == pytest.approx(
        sum(np.linalg.norm(track.covar) for track in tracks))


def test_clear_mot_associator_itself_refuses_a_match_of_one_scan():
    states = [known(0, 0, 0, 0), known(0, 0, 0, 0).from_state(known(0, 0, 0, 0), timestamp=at(1))]
    with pytest.raises(ValueError, match="left < right"):
        ClearMotAssociator(association_threshold=5, measure=POSITION).associate_tracks(
            {Track(states[:1])}, {GroundTruthPath(states)})


def test_a_label_that_leaves_and_returns_has_its_gap_filled():
    tracker = build([known(0, 1, 0, 0)], prob_survival=0.9)
    reported = [tracker.update_tracker(at(k), scan_of([(k, 0)] * (k not in (4, 5)), k))[1]
                for k in range(1, 9)]
    assert not reported[4] and reported[0] == reported[-1]
    (track,) = reported[-1]
    assert [state.timestamp for state in track] == [at(k) for k in range(1, 9)]
    assert len(track.metadatas) == 8
    truth = GroundTruthPath([state.from_state(state) for state in track])
    found = score({track}, {truth}, [
        SIAPMetrics(POSITION, Euclidean((1, 3))),
        ClearMotMetrics(distance_measure=POSITION, tracks_key="tracks",
                        truths_key="groundtruth_paths")], TrackToTruth(association_threshold=5))
    assert (found["SIAP Completeness"], found["MOTA"]) == (1, 1)


def test_states_are_updates_when_detected_and_predictions_when_missed():
    tracker = family()
    parent = finished(tracker)["b0.1"]
    assert type(parent[at(5)]) is GaussianStatePrediction and parent[at(5)].prior is None
    assert type(parent[-1]) is GaussianStateUpdate
    assert type(parent[-1].hypothesis) is SingleHypothesis
    assert parent[-1].hypothesis.prediction.prior is None
    assert parent[-1].hypothesis.measurement in tracker.detector[-1][1]
    deleter = UpdateTimeStepsDeleter(1)
    assert deleter.check_for_deletion(Track(parent.states[:5]))
    assert not deleter.check_for_deletion(parent)


def test_the_kalman_smoother_treats_our_track_as_its_own():
    points = [(1.5, 0.3), (1.7, -1), None, (4.4, 0.9), (5, 0)]
    state, theirs = known(0, 1, 0, 0), Track()
    for k, point in enumerate(points, 1):
        state = KalmanPredictor(MOTION).predict(state, timestamp=at(k))
        if point:
            state = KalmanUpdater(SENSOR).update(SingleHypothesis(state, *scan_of([point], k)))
        theirs.append(state)
    (track,) = run(build([known(0, 1, 0, 0)], prob_survival=1, clutter_spatial_density=0),
                   [[point] if point else [] for point in points])
    smoothed = KalmanSmoother(MOTION).smooth(track)
    for found, expected in zip(smoothed, KalmanSmoother(MOTION).smooth(theirs), strict=True):
        np.testing.assert_allclose(found.state_vector, expected.state_vector, atol=1e-9)
        np.testing.assert_allclose(found.covar, expected.covar, atol=1e-9)
    assert smoothed.metadata["root_id"] == "b0.1"


def test_smoothing_the_papers_tracks_brings_them_nearer_the_truth(paper):
    truths, _, tracks = paper
    smoother = KalmanSmoother(PaperScenario().tracker().hypothesiser.predictor.transition_model)
    places = {}
    for state in (state for path in truths for state in path):
        places.setdefault(state.timestamp, []).append(state.state_vector[(0, 2), :].ravel())

    def error(states):
        return np.mean([np.linalg.norm(places[state.timestamp] - np.asarray(
            state.state_vector)[(0, 2), 0], axis=1).min() for state in states])

    long = sorted(tracks, key=lambda track: (len(track), track.id))[-3:]
    assert (error(state for track in long for state in smoother.smooth(track))
            < 0.8 * error(state for track in long for state in track))


@pytest.mark.skipif(np.iscomplexobj(np.linalg.eig(np.eye(2))[0]), reason="Stone Soup draws no "
                    "ellipse for any track where eigenvalues are always complex (NumPy 2.5).")
def test_plotters_draw_tracks_uncertainty_and_links():
    tracks = list(finished(family()).values())
    plain, plotly = Plotter(fig=Figure()), Plotterly()
    animated = AnimatedPlotterly([at(k) for k in range(1, 7)])
    for plotter in (plain, plotly, animated):
        plotter.plot_tracks(tracks, [0, 2], uncertainty=True)
        plot_lineage(plotter, tracks, [0, 2])
    assert len(plain.ax.patches) == 6 + 4
    assert plotly.fig.data[0].x == pytest.approx(range(1, 7), abs=0.01)
    assert animated.fig.frames[-1].data[-1].y[:2] == pytest.approx((0, 30), abs=0.01)


def test_replayed_tracks_keep_their_lineage():
    replayed = [{track.id: track.metadata["parent_id"] for track in tracks}
                for _, tracks in ReplayTrackFeeder(list(finished(family()).values()))]
    assert replayed[0] == {"b0.1": None}
    assert replayed[-1] == {"b0.1": None, "b0.1/s3.1": "b0.1"}


def test_one_trackers_tracks_feed_another():
    fusion = build(measurement_model=None, clutter_spatial_density=1e-9,
                   birth_model=AdaptiveBirthModel(known(0, 0, 0, 0), 1e-6))
    fusion.detector = Tracks2GaussianDetectionFeeder(family())
    fused = finished(fusion)
    assert [track.metadata["track_id"] for track in fused.values()] == ["b0.1", "b0.1/s3.1"]
    assert len(fused.roots) == 2
    assert [track.state_vector[2] for track in fused.values()] == pytest.approx([0, 30], abs=0.1)


def test_lineage_survives_the_yaml_writer_and_reader(tmp_path):
    tracker = family()
    tracker.detector = tracker.detector[1:3]
    with YAMLWriter(tmp_path / "tracks.yaml", tracks_source=tracker) as writer:
        writer.write()
    read, written = finished(YAMLTrackReader(tmp_path / "tracks.yaml")), Lineage(tracker.tracks)
    assert read.table() == written.table() and len(read.roots) < len(read)
    for name, track in written.items():
        assert read[name].metadata == track.metadata
        np.testing.assert_array_equal(read[name].covar, track.covar)


def test_trajectories_go_through_yaml():
    tracker = family()
    finished(tracker)
    tracks = sorted(tracker.trajectories(), key=lambda track: track.id)
    read = YAML(typ="safe").load(YAML().dumps(tracks))
    assert [track.metadata for track in read] == [track.metadata for track in tracks]


def test_a_long_track_does_not_chain_its_history():
    (track,) = run(build([known(0, 1, 0, 0)]), [[(k, 0)] for k in range(1, 401)])
    assert len(pickle.loads(pickle.dumps(track))) == len(deepcopy(track)) == 400
    assert YAML(typ="safe").dumps(track[-1]).count("state_vector") == 3


def test_no_state_or_detection_is_ever_changed():
    tracker, seen = family(), []
    given = [*tracker.initial_states, *(each for _, scan in tracker.detector for each in scan)]
    seen += [(state, state.state_vector.copy()) for state in given]
    for _, tracks in tracker:
        seen += [(track.state, track.state_vector.copy()) for track in tracks]
    tracker.trajectories()
    assert all((state.state_vector == before).all() for state, before in seen)


def test_next_works_before_iter():
    time, (track,) = next(family())
    assert (time, track.id) == (at(1), "b0.1")


def test_births_that_are_never_detected_never_become_tracks():
    assert not run(build(birth_model=LMBBirthModel([known(0, 0, 0, 0)], [0.3])), [[]] * 20)


def test_the_parent_keeps_its_id_over_several_generations():
    kernel = LinearSpawnKernel(np.eye(4), offsets=[[0, 0, 30, 0]])
    lineage = Lineage(run(build([known(0, 1, 0, 0)], spawn_model=LMBSpawnModel(0.1, kernel)),
                          [[(k, 30 * n) for n in range(1 + k // 3)] for k in range(1, 11)]))
    assert lineage.descendants("b0.1") == ["b0.1/s3.1", "b0.1/s3.1/s6.1", "b0.1/s3.1/s6.1/s9.1"]
    assert [track.state_vector[2] for track in lineage.values()] == pytest.approx(
        [0, 30, 60, 90], abs=0.5)


def test_a_new_detector_continues_the_run():
    tracker = family()
    tracker.detector, rest = tracker.detector[:3], tracker.detector[3:]
    finished(tracker)
    tracker.detector = rest
    assert finished(tracker).table() == finished(family()).table()


def test_tracks_are_the_same_whenever_they_are_read():
    def reported(read):
        tracker, tracks = build(birth_model=glmb.AdaptiveBirthModel(known(0, 0, 0, 0), 1e-4)), set()
        for scan, points in enumerate(wandering_scans(0, scans=15), 1):
            tracks |= run(tracker, [points], scan)
            assert not read or all(track.timestamp == at(scan) for track in tracker.tracks)
        return tracker, tracks

    wanted = fingerprint(reported(True)[1])
    for plain in (copy, deepcopy, lambda track: pickle.loads(pickle.dumps(track)),
                  lambda track: YAML().load(YAML().dumps(track))):
        twins = [plain(track) for track in reported(False)[1]]
        assert fingerprint(twins) == wanted and {type(twin) for twin in twins} == {Track}
    tracker = reported(False)[0]
    twin = pickle.loads(pickle.dumps(tracker))
    assert fingerprint(run(twin, [[[1, 1]]], 16)) == fingerprint(run(tracker, [[[1, 1]]], 16))


@pytest.mark.parametrize(("backfill", "first"), [(0, 7), (1, 6), (2, 6), (3, 4), (9, 3)])
def test_a_late_track_is_given_its_earlier_states(backfill, first):
    """Seen in scans 3 and 4, missed in 5, and likely enough from 7 on."""
    tracker = build(birth_model=glmb.AdaptiveBirthModel(known(0, 0, 0, 0), 1e-5))
    tracker.backfill = backfill
    scans = [[[scan, 0]] * (scan >= 3 and scan != 5) for scan in range(1, 10)]
    (track,) = run(tracker, scans)
    assert [state.timestamp for state in track] == [at(scan) for scan in range(first, 10)]
    assert [state.hypothesis.measurement.state_vector[0] for state in track
            if hasattr(state, "hypothesis")] == [each for each in range(first, 10) if each != 5]


def test_the_latest_estimate_is_the_same_before_and_after_the_states_are_built():
    tracker = family()
    for time, tracks in tracker:
        early = [(track.timestamp, track.state_vector.copy(), track.covar.copy())
                 for track in tracks]
        for track, (timestamp, mean, covar) in zip(tracks, early):
            assert timestamp == track.state.timestamp == time
            assert (type(mean), type(covar)) == (type(track.state_vector), type(track.covar))
            assert (mean == track.state.state_vector).all() and (covar == track.state.covar).all()


def test_a_model_is_given_the_generation_of_each_label():
    pairs = set()

    class Noting(glmb.StateProbability):
        def __call__(self, objects):
            generations = objects.generations.tolist()  # Before any label is made.
            pairs.update(zip(generations, (str(label).count("/") for label in objects.labels)))
            return np.full(len(objects), 0.1)

    kernel = LinearSpawnKernel(np.eye(4), offsets=[[0, 0, 30, 0]])
    run(build([known(0, 1, 0, 0)], spawn_model=LMBSpawnModel(Noting(), kernel)),
        [[(k, 30 * n) for n in range(1 + k // 3)] for k in range(1, 8)])
    assert pairs >= {(0, 0), (1, 1), (2, 2)} and all(ours == wanted for ours, wanted in pairs)


def test_a_list_of_states_that_is_held_grows_with_its_track():
    tracker = family()
    _, (track,) = next(tracker)
    states, metadatas = track.states, track.metadatas
    for count, _ in enumerate(tracker, 2):
        assert len(states) == len(metadatas) == count
    assert states[-1].timestamp == at(6)


def test_an_estimate_that_is_edited_in_place_stays_edited():
    tracker = family()
    _, (track,) = next(tracker)
    track.covar[0, 0], track.state_vector[1] = 77, 88
    assert track.covar[0, 0] == 77
    next(tracker)
    assert (track[0].covar[0, 0], track[0].state_vector[1]) == (77, 88)


def test_a_track_makes_others_of_its_type_and_copies_that_share_no_metadata():
    _, (track,) = next(family())
    other = type(track)([known(3, 0, 0, 0)])
    assert (other.timestamp, other.state_vector[0], other.covar[0, 0]) == (at(0), 3, 2)
    copy(track).init_metadata["parent_id"] = "changed"
    assert track.init_metadata["parent_id"] is None


@pytest.mark.parametrize("clone", [deepcopy, lambda tracker: pickle.loads(pickle.dumps(tracker))])
def test_a_tracker_that_is_copied_midway_goes_on_alone(clone):
    tracker = family()
    next(tracker), next(tracker)
    twin = clone(tracker)
    assert [time for time, _ in twin] == [time for time, _ in tracker] == [*map(at, range(3, 7))]
    assert fingerprint(twin.tracks) == fingerprint(finished(family()).values())


def test_a_sensor_manager_is_told_which_components_to_use():
    tracker = family()
    _, tracks = next(tracker)
    ours = tracker.hypothesiser.predictor
    radar = RadarBearingRange(position_mapping=(0, 2), noise_covar=np.eye(2), ndim_state=4,
                              position=np.array([[0], [-9]]))
    for predictor, updater, advice in ((ours, ExtendedKalmanUpdater(SENSOR), "KalmanPredictor"),
                                       (KalmanPredictor(MOTION), tracker.updater, "KalmanUpdater")):
        with pytest.raises(TypeError, match=f"sensor manager.*Stone Soup's Extended{advice}"):
            UncertaintyRewardFunction(predictor, updater)({radar: ()}, tracks, at(2))
    assert UncertaintyRewardFunction(
        ExtendedKalmanPredictor(ours.transition_model),
        ExtendedKalmanUpdater(tracker.updater.measurement_model))({radar: ()}, tracks, at(2)) > 0
