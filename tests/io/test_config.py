from pathlib import Path

import pytest
from stonesoup.serialise import YAML

from stonesoup_glmb_spawn import GLMBTracker
from stonesoup_glmb_spawn.io import limits
from stonesoup_glmb_spawn.io.config import load_config, save_config

WALKERS = Path(__file__).parents[1] / "walkers.yaml"
TEXT = WALKERS.read_text()
DOUBLING = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
CHAIN = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(60))


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "c.yaml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "c.yaml")
    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_tracker_is_found_under_its_key(load, encoding):
    tracker = load(TEXT.replace("\n", "\r\n"), encoding)
    assert isinstance(tracker, GLMBTracker)
    assert tracker.updater is tracker.hypothesiser.updater
    assert tracker.updater.clutter_spatial_density == 1e-5


def test_saved_tracker_is_readable_and_loads_as_it_was(tmp_path):
    tracker, path = load_config(WALKERS), tmp_path / "saved.yaml"
    save_config(tracker, path, comment="Fitted to\x07 µ.csv\n\nkey: value")
    text = path.read_text("utf-8")
    assert text.startswith("# Fitted to  µ.csv\n#\n# key: value\n!stonesoup_glmb_spawn.GLMBTracker")
    assert "updater: *updater" in text
    assert "- [0.25, 0.0]" in text
    for loaded in (load_config(path), YAML().load(path), YAML(typ="safe").load(path)):
        assert YAML().dumps(loaded) == YAML().dumps(tracker)


@pytest.mark.parametrize("right, wrong, message", [
    ("prob_detection", "prob_detecton", "line 13, .*'prob_detecton'. Did you mean 'prob_detection"),
    ("noise_diff_coeff", "noise_coeff", "line 5, .*Did you mean 'noise_diff_coeff'"),
    ("noise_covar", "noise_cov", "line 12, .*Did you mean 'noise_covar'"),
    ("LMBSpawnModel", "LMBSpawnModle", "line 26, .*Did you mean 'LMBSpawnModel'"),
    ("RandomWalk", "RandomWalks", "line 4, .*Did you mean .*linear.RandomWalk'"),
    ("stonesoup_glmb_spawn.GLMBTracker", "GLMBTracker", "line 7, .*Did you mean .*GLMBTracker'"),
    ("tracker:", "traker:", "'traker'. Did you mean 'tracker'"),
    ("0.95", "95", "line 8, .*For 95%, pass 0.95"),
    ("*updater", "*updatr", "line 16, .*updatr"),
    ("  - prob_detection", "\t- prob_detection", "line 13, "),
    ("- clutter_spatial_density", "- prob_detection", "line 14, .*duplicate key"),
    ("covar: [[100, 0], [0, 100]]", "covar: !numpy.ndarray [[1], [0, 1]]", "cannot be read"),
])
def test_mistake_is_named(load, right, wrong, message):
    with pytest.raises(ValueError, match=r"c\.yaml.*" + message):
        load(TEXT.replace(right, wrong))


@pytest.mark.parametrize("text, message", [
    ("# Nothing.\n", "it is empty"),
    ("a: 1\n", "neither a GLMBTracker nor a 'tracker' key"),
    ("frame,x,y\n0,1,2\n", "must be a .*GLMBTracker, got str"),
    (TEXT + "---\n" + TEXT, "single document"),
    ("[" * 10_000, "line 1, column 51: the nesting is deeper"),
    (CHAIN, "line 50, .*the nesting is deeper"),
    (DOUBLING, "aliases expanded"),
    ("tracker: &a [*a]\n", "inside its own anchor"),
    ("#" * (limits.CONFIG_BYTES + 1), "larger than the limit"),
], ids=range(9))
def test_file_that_is_no_configuration_is_refused(load, text, message):
    with pytest.raises(ValueError, match=r"c\.yaml.*" + message):
        load(text)
