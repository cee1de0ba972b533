import ast
import pickle
import pkgutil
from importlib import import_module
from pathlib import Path

import pytest
import stonesoup

import stonesoup_glmb_spawn

PACKAGE = Path(stonesoup_glmb_spawn.__file__).parent
# A module belongs to the longest name here that it begins with.
LAYERS = ["core.numerics", "core.density", "core.predict", "core.associate", "core.update",
          "core.history", "core",
          "base types.label types.batch types.rows types.states types.track storage", "models",
          "types", "smoother", "sensing", "breakups", "state", "predictor", "updater",
          "hypothesiser", "stitching", "stitcher", "reporting", "checkpoint", "tracker",
          "learn metrics plotter simulator serialise", "io study",
          "io.tables io.images io.exports study.paper", "pipeline", "cli"]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}
MODULES = [path for path in PACKAGE.rglob("*.py") if not path.name.startswith("__")]


def level(parts):
    names = (".".join(parts[:length]) for length in range(len(parts), 0, -1))
    return next(LEVEL[name] for name in names if name in LEVEL)


def imports(path):
    """Yield whether each imported name is the package's own, and its dotted parts."""
    inside = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            up, module = getattr(node, "level", 0), getattr(node, "module", None)
            parts = [*(inside[:len(inside) + 1 - up] if up else ()),
                     *(module.split(".") if module else ()), *alias.name.split(".")]
            if parts[0] not in stonesoup_glmb_spawn.__all__:
                yield bool(up), parts


def test_imports_point_down():
    for path in MODULES:
        importer = level(path.relative_to(PACKAGE).with_suffix("").parts)
        for ours, parts in imports(path):
            assert not ours or level(parts) <= importer, f"{path} imports {parts}"
            assert importer > LEVEL["core"] or parts[0] != "stonesoup", f"{path} needs Stone Soup"


def test_only_the_cache_reaches_into_numba():
    public = {("numba",), ("numba", "extending", "register_jitable")}
    for path in {*PACKAGE.rglob("*.py")} - {PACKAGE / "core/numerics/cache.py"}:
        assert {tuple(parts) for ours, parts in imports(path)
                if not ours and parts[0] in ("numba", "llvmlite")} <= public, path
        assert "numba.core" not in path.read_text("utf-8"), path


def test_no_folder_of_io_imports_another():
    folders = {path.parent.name for path in PACKAGE.glob("io/*/__init__.py")}
    assert folders == {"tables", "images", "exports"}
    for path in PACKAGE.glob("io/**/*.py"):
        reached = {parts[1] for ours, parts in imports(path) if ours and parts[0] == "io"}
        assert reached & folders <= {path.parent.name}, path


def test_no_module_imports_an_underscored_name():
    assert not [(path, parts) for path in MODULES for ours, parts in imports(path)
                if ours and parts[-1].startswith("_")]


def test_the_top_level_has_only_stone_soups_modules():
    theirs = {module.name for module in pkgutil.iter_modules(stonesoup.__path__)}
    assert {path.stem for path in MODULES if path.parent == PACKAGE} <= theirs


@pytest.mark.parametrize("path", [
    "io.export.to_napari", "io.export.write_ctc", "io.export.write_geff",
    "io.geojson.write_geojson", "io.reader.DetectionTableReader", "io.writer.write_tracks",
    "models.sensor.SensorProfile", "study.cphd.SpawningCPHDTracker",
    "study.cphd.SpawningPHDTracker", "study.scenario.PaperScenario", "study.scenario.Scenario"])
def test_a_name_that_moved_imports_and_unpickles_from_its_earlier_home(path):
    module, _, name = f"stonesoup_glmb_spawn.{path}".rpartition(".")
    wanted = getattr(stonesoup_glmb_spawn, name)
    assert getattr(import_module(module), name) is wanted
    assert pickle.loads(f"c{module}\n{name}\n.".encode()) is wanted
