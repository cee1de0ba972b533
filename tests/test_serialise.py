import inspect
import json
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from builders import MOTION, SENSOR, at, build, known, run
from ruamel.yaml.constructor import ConstructorError
from stonesoup.base import Base, Property
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.sensor.radar import RadarBearingRange
from stonesoup.serialise import YAML
from stonesoup.simulator.simple import SimpleDetectionSimulator
from stonesoup.types.array import StateVector

import stonesoup_glmb_spawn as ours

TAG = "!stonesoup_glmb_spawn."
LINEAR = "!stonesoup.models.transition.linear."
KERNEL = ours.LinearSpawnKernel(np.eye(4), offsets=[[20, 0, 0, 0], [0, 0, 20, 0]], weights=[1, 2])
SPAWN = ours.LMBSpawnModel(ours.MinimumAge(0.1, 2), KERNEL, 2)
BIRTH = ours.LMBBirthModel([known(-50, 0, 0, 0)], [0.1])
RADAR = RadarBearingRange(position_mapping=(0, 2), noise_covar=np.diag([1e-4, 1]), ndim_state=4,
                          position=StateVector([5, 6]))
TRACKER = build([known(0, 1, 0, 1)], birth_model=BIRTH, spawn_model=SPAWN,
                reference_interval=timedelta(seconds=2))
COMPONENTS = [
    ours.OrbitalMotion(1e-8), ours.BreakupModel(0.01, 30, 5),
    ours.CommonShift(5, 0.2), ours.LocalShift(8, 2),
    ours.Overlap([0, 1], [-1, 2], [0, 1]), ours.ReportRate(10),
    ours.Category("class", 0.02, {"dog": 0.3, 7: 0.7}),
    ours.Feature("area", 4, 1, 0.1, "size", fate_slopes=(0, 1)), ours.FragmentClutter(0.1, 3),
    ours.SwitchingMotion([MOTION, MOTION], [[0.9, 0.1], [0.2, 0.8]]),
    ours.Box(["w", "h"], 50, "score", [0.5], birth_odds=[[-1, -2], [0, 0]]),
    ours.IntermittentDetection(0.9, 20, 5),
    ours.LineageStitcher(max_gap=30, size_key="area", position_mapping=(0, 2)),
    KERNEL, SPAWN, BIRTH, TRACKER, TRACKER.hypothesiser, TRACKER.hypothesiser.predictor,
    TRACKER.updater, ours.MinimumAge(0.1, 2), ours.MaximumGeneration(0.2, 1),
    ours.AdaptiveBirthModel(known(0, 0, 0, 0), 1e-5, 1e-3), ours.AgeProbability([1, 9], [0, 0.2]),
    ours.BearingSpawnKernel(70, np.radians([80, 90]), np.eye(4)),
    ours.DensityGrid([[0, 1, 2], [0, 1]], [[0.1], [0.2]]), ours.DivisionModel(0.1, (5, 9), 1.0),
    ours.SensorProfile(ours.FieldOfView(0.9, [[-1, 1], [0, 99]]), 1e-4, RADAR, "north"),
    ours.FieldOfView(0.9, [[0, 1]], (2,)), ours.HeavyTailedMotion(MOTION),
    ours.PersistentRandomWalk([1, 2], 0.5, [0, 1]), ours.LineageMetric(5),
    ours.OSPA2Metric(5, window=3), ours.TrajectoryGOSPAMetric(5, 2, 1), ours.VelocityAlignment(10),
    ours.PaperScenario(False), ours.SpawningGroundTruthSimulator(MOTION, spawn_model=SPAWN),
    ours.SpawningCPHDTracker(MOTION, SENSOR, birth_model=BIRTH),
    ours.SpawningPHDTracker(MOTION, SENSOR, birth_model=BIRTH)]

FRESH_PROCESS = """
import json, pathlib, sys
from stonesoup.serialise import YAML
assert "stonesoup_glmb_spawn" not in sys.modules
YAML()
heavy = [name for name in ("numba", "matplotlib", "stonesoup_glmb_spawn.tracker")
         if name in sys.modules]
found = {"heavy": heavy}
for typ in ("rt", "safe"):
    document = YAML(typ=typ).load(pathlib.Path(sys.argv[1], typ))
    found[typ] = {
        "classes": [type(each).__name__ for each in document["components"]],
        "tracks": [sorted((track.id, track.state_vector.tolist()) for track in tracks)
                   for _, tracks in document["tracker"]]}
print(json.dumps(found))
"""


class Fading(ours.StateProbability):
    rate: float = Property(doc="How fast.")

    def __call__(self, objects):
        return np.exp(-self.rate * objects.ages)


@pytest.fixture(scope="module", params=["rt", "safe"])
def typ(request):
    return request.param


def load(text, typ):
    return YAML(typ=typ).load(text)


def settings(value):
    if isinstance(value, Base):
        return type(value), {name: settings(getattr(value, name))
                             for name in type(value).properties}
    if isinstance(value, list | tuple | np.ndarray):
        return [settings(item) for item in np.asarray(value).tolist()] if isinstance(
            value, np.ndarray) else [settings(item) for item in value]
    return value


def pipeline():
    sensor = LinearGaussian(4, (0, 2), np.eye(2), seed=1)
    tracker = build([known(0, 1, 0, 1)], birth_model=BIRTH, spawn_model=SPAWN, enumeration=False,
                    measurement_model=sensor, clutter_spatial_density=1e-4, seed=3)
    truth = ours.SpawningGroundTruthSimulator(MOTION, 1, BIRTH, SPAWN, [known(0, 1, 0, 1)],
                                              number_steps=12)
    tracker.detector = SimpleDetectionSimulator(truth, sensor, np.array([[-100, 100]] * 2), 0.9, 4,
                                                seed=2)
    return tracker


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    folder = tmp_path_factory.mktemp("yaml")
    for typ in ("rt", "safe"):
        YAML(typ=typ).dump({"tracker": pipeline(), "components": COMPONENTS}, folder / typ)
    result = subprocess.run([sys.executable, "-c", FRESH_PROCESS, folder], capture_output=True,
                            text=True)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_every_component_round_trips(typ, tmp_path):
    (tmp_path / "in.csv").write_text("frame,x,y\n1,0,0\n")
    every = [*COMPONENTS, ours.DetectionTableReader(tmp_path / "in.csv"),
             ours.LabelImageReader(tmp_path / "masks.tif")]
    assert {type(each) for each in every} == {
        kind for name in ours.__all__ if inspect.isclass(kind := getattr(ours, name))
        and issubclass(kind, Base) and not inspect.isabstract(kind)}
    text = YAML(typ=typ).dumps(every)
    assert f"{TAG}GLMBTracker" in text and f"{TAG}tracker" not in text
    assert settings(load(text, typ)) == settings(every)


def test_a_pipeline_gives_identical_tracks_in_a_fresh_process(fresh, typ):
    expected = [sorted([track.id, track.state_vector.tolist()] for track in tracks)
                for _, tracks in pipeline()]
    assert any("/s" in name for name, _ in expected[-1])
    assert fresh[typ]["tracks"] == expected
    assert fresh[typ]["classes"] == [type(each).__name__ for each in COMPONENTS]


def test_the_hook_imports_nothing_heavy(fresh):
    assert fresh["heavy"] == []


def test_the_plugin_alias_exports_the_same_classes(typ):
    from stonesoup.plugins.glmb_spawn import GLMBTracker

    assert GLMBTracker is ours.GLMBTracker
    assert type(load("!stonesoup.plugins.glmb_spawn.GLMBUpdater []", typ)) is ours.GLMBUpdater


def test_a_label_is_a_scalar(typ):
    label = ours.SpawnLabel((1, 1, 10, 1))
    text = YAML(typ=typ).dumps({"label": label})
    assert text.replace("'", "") == f"label: {TAG}SpawnLabel b1.1/s10.1\n"
    assert load(text, typ) == {"label": label}


@pytest.mark.parametrize("text", [
    "MinimumAge {probability: 0.5, age: 3}", "MinimumAge [probability: 0.5, age: 3]",
    "moved.away.MinimumAge {<<: {probability: 0.5, age: 1}, age: 3}"])
def test_any_module_path_and_either_form_loads(text, typ):
    assert settings(load(TAG + text, typ)) == settings(ours.MinimumAge(0.5, 3))


def test_stone_soups_classes_take_plain_mappings_only_inside_ours(typ):
    inner = f"{LINEAR}ConstantVelocity {{noise_diff_coeff: 2}}"
    predictor = load(f"{TAG}GLMBPredictor {{transition_model: {inner}}}", typ)
    assert predictor.transition_model.noise_diff_coeff == 2
    with pytest.raises(ConstructorError, match="expected a sequence"):
        load(inner, typ)


def test_a_list_anchored_earlier_in_the_file_is_complete(typ):
    text = f"noise: &noise [[4, 0], [0, 9]]\nkernel: {TAG}LinearSpawnKernel {{covar: *noise}}"
    assert load(text, typ)["kernel"].covar.tolist() == [[4, 0], [0, 9]]


def test_what_one_loader_reads_the_other_writes():
    text = (Path(__file__).parents[1] / "examples" / "radars.yaml").read_text()
    again = YAML(typ="safe").dumps(load(text, "rt"))
    assert settings(load(again, "safe")) == settings(load(text, "safe"))


@pytest.mark.parametrize(("text", "message"), [
    ("GLMBTraker {}", "no class 'GLMBTraker'. Did you mean 'GLMBTracker'"),
    ("atomic.atomic_path []", "no class 'atomic_path'"),
    ("write_tracks []", "not a component"),
    ("class:os.system [command: ls]", "no component 'os.system'"),
    ("GLMBUpdater\nprob_detect: 1", r"(?s)'prob_detect'. Did you mean 'prob_detection'.*line 2"),
    ("MinimumAge {probability: 1, aeg: 1}", "no key 'aeg'. Did you mean 'age'"),
    ("MinimumAge {probability: 1, zzz: 1}", "Its keys are probability, age"),
    ("MinimumAge {probability: 1}", "missing a required argument: 'age'"),
    ("MinimumAge 3", "'key: value' lines"),
    ("GLMBUpdater {prob_detection: 88}", r"For 88%, pass 0\.88"),
    ("SpawnLabel b1", "is not a label"),
    (f"GLMBPredictor {{transition_model: {LINEAR}ConstantVelocty {{}}}}",
     f"Did you mean '{LINEAR[1:]}ConstantVelocity'"),
    (f"GLMBPredictor {{transition_model: {LINEAR}ConstantVelocity [noise_diff_coef: 1]}}",
     "Did you mean 'noise_diff_coeff'")], ids=lambda value: value[:24])
def test_a_mistake_is_named(text, message, typ):
    with pytest.raises(ConstructorError, match=message):
        load(TAG + text, typ)


def test_a_users_own_class_round_trips_once_imported(typ):
    assert settings(load(YAML(typ=typ).dumps(Fading(0.5)), typ)) == settings(Fading(0.5))
    by_hand = f"{TAG}GLMBUpdater {{prob_detection: !{__name__}.Fading {{rate: 2}} }}"
    assert load(by_hand, typ).prob_detection.rate == 2


def test_a_users_module_is_never_imported(typ, tmp_path, monkeypatch):
    (tmp_path / "my_models.py").write_text("raise SystemExit")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ConstructorError, match="import the module that defines it"):
        load(YAML(typ=typ).dumps(Fading(0.5)).replace(__name__, "my_models"), typ)


def test_a_used_tracker_saves_its_settings_alone(typ):
    tracker = build([known(0, 1, 0, 1)])
    before = YAML(typ=typ).dumps(tracker)
    run(tracker, [[(1, 1)], [(2, 2)]])
    assert YAML(typ=typ).dumps(tracker) == before
    assert load(before, typ).density.timestamp == at(0)


def test_a_stone_soup_tag_calls_what_is_no_component_as_the_manual_warns():
    assert load("!stonesoup.serialise.Path []", "safe") == Path()


def test_tuples_that_return_as_lists_are_tuples_again(typ):
    text = YAML(typ=typ).dumps(ours.FieldOfView(0.9, [[0, 1]], (2,)))
    assert load(text, typ).mapping == (2,)
