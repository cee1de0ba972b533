"""Lineage tracking for Stone Soup: the GLMB filter with spawning and division.

`track` goes from detections to tracks in one call, and `GLMBTracker` is the Stone Soup component.
Names load on first use, because Stone Soup imports this package in every ``YAML()``.
"""
import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .hypothesiser import GLMBHypothesiser as GLMBHypothesiser
    from .io.exports.ctc import write_ctc as write_ctc
    from .io.exports.geff import write_geff as write_geff
    from .io.exports.geojson import write_geojson as write_geojson
    from .io.exports.napari import to_napari as to_napari
    from .io.exports.table import write_tracks as write_tracks
    from .io.images.reader import LabelImageReader as LabelImageReader
    from .io.tables.reader import DetectionTableReader as DetectionTableReader
    from .learn.fit import FitResult as FitResult
    from .learn.fit import fit as fit
    from .metrics.lineage import LineageMetric as LineageMetric
    from .metrics.ospa2 import OSPA2Metric as OSPA2Metric
    from .metrics.trajectory_gospa import TrajectoryGOSPAMetric as TrajectoryGOSPAMetric
    from .models.alignment import VelocityAlignment as VelocityAlignment
    from .models.birth import AdaptiveBirthModel as AdaptiveBirthModel
    from .models.birth import LMBBirthModel as LMBBirthModel
    from .models.box import Box as Box
    from .models.breakup import BreakupModel as BreakupModel
    from .models.category import Category as Category
    from .models.division import DivisionModel as DivisionModel
    from .models.features import FeatureModel as FeatureModel
    from .models.intermittent import IntermittentDetection as IntermittentDetection
    from .models.linearise import Branch as Branch
    from .models.motion import HeavyTailedMotion as HeavyTailedMotion
    from .models.motion import PersistentRandomWalk as PersistentRandomWalk
    from .models.orbit import OrbitalMotion as OrbitalMotion
    from .models.overlap import Overlap as Overlap
    from .models.probability import AgeProbability as AgeProbability
    from .models.probability import FieldOfView as FieldOfView
    from .models.probability import MaximumGeneration as MaximumGeneration
    from .models.probability import MinimumAge as MinimumAge
    from .models.probability import StateProbability as StateProbability
    from .models.reports import ReportRate as ReportRate
    from .models.scalar_feature import Feature as Feature
    from .models.shift import CommonShift as CommonShift
    from .models.shift import LocalShift as LocalShift
    from .models.spatial import DensityGrid as DensityGrid
    from .models.spatial import FragmentClutter as FragmentClutter
    from .models.spatial import SpatialDensity as SpatialDensity
    from .models.spawn import BearingSpawnKernel as BearingSpawnKernel
    from .models.spawn import LinearSpawnKernel as LinearSpawnKernel
    from .models.spawn import LMBSpawnModel as LMBSpawnModel
    from .models.spawn import SpawnKernel as SpawnKernel
    from .models.switching import SwitchingMotion as SwitchingMotion
    from .pipeline.result import TrackingResult as TrackingResult
    from .pipeline.track import track as track
    from .plotter import plot_family_tree as plot_family_tree
    from .plotter import plot_lineage as plot_lineage
    from .plotter import plot_overview as plot_overview
    from .predictor import GLMBPredictor as GLMBPredictor
    from .sensing.profile import SensorProfile as SensorProfile
    from .simulator import SpawningGroundTruthSimulator as SpawningGroundTruthSimulator
    from .stitcher import LineageStitcher as LineageStitcher
    from .study.base import Scenario as Scenario
    from .study.paper.cphd import SpawningCPHDTracker as SpawningCPHDTracker
    from .study.paper.cphd import SpawningPHDTracker as SpawningPHDTracker
    from .study.paper.scenario import PaperScenario as PaperScenario
    from .study.runner import StudyResult as StudyResult
    from .study.runner import run_study as run_study
    from .tracker import GLMBTracker as GLMBTracker
    from .types.batch import ObjectBatch as ObjectBatch
    from .types.debris import Breakup as Breakup
    from .types.density import GLMBState as GLMBState
    from .types.label import SpawnLabel as SpawnLabel
    from .types.lineage import Lineage as Lineage
    from .updater import GLMBUpdater as GLMBUpdater

_MODULES = {
    "AdaptiveBirthModel": "models.birth",
    "AgeProbability": "models.probability",
    "BearingSpawnKernel": "models.spawn",
    "Box": "models.box",
    "Branch": "models.linearise",
    "Breakup": "types.debris",
    "BreakupModel": "models.breakup",
    "Category": "models.category",
    "CommonShift": "models.shift",
    "LocalShift": "models.shift",
    "DensityGrid": "models.spatial",
    "DetectionTableReader": "io.tables.reader",
    "DivisionModel": "models.division",
    "Feature": "models.scalar_feature",
    "FeatureModel": "models.features",
    "FieldOfView": "models.probability",
    "FitResult": "learn.fit",
    "FragmentClutter": "models.spatial",
    "GLMBHypothesiser": "hypothesiser",
    "GLMBPredictor": "predictor",
    "GLMBState": "types.density",
    "GLMBTracker": "tracker",
    "GLMBUpdater": "updater",
    "HeavyTailedMotion": "models.motion",
    "IntermittentDetection": "models.intermittent",
    "LMBBirthModel": "models.birth",
    "LMBSpawnModel": "models.spawn",
    "LabelImageReader": "io.images.reader",
    "Lineage": "types.lineage",
    "LineageMetric": "metrics.lineage",
    "LineageStitcher": "stitcher",
    "LinearSpawnKernel": "models.spawn",
    "MaximumGeneration": "models.probability",
    "MinimumAge": "models.probability",
    "OSPA2Metric": "metrics.ospa2",
    "ObjectBatch": "types.batch",
    "OrbitalMotion": "models.orbit",
    "Overlap": "models.overlap",
    "PaperScenario": "study.paper.scenario",
    "PersistentRandomWalk": "models.motion",
    "ReportRate": "models.reports",
    "Scenario": "study.base",
    "SensorProfile": "sensing.profile",
    "SpatialDensity": "models.spatial",
    "SpawnKernel": "models.spawn",
    "SpawnLabel": "types.label",
    "SpawningCPHDTracker": "study.paper.cphd",
    "SpawningGroundTruthSimulator": "simulator",
    "SpawningPHDTracker": "study.paper.cphd",
    "StateProbability": "models.probability",
    "StudyResult": "study.runner",
    "SwitchingMotion": "models.switching",
    "TrackingResult": "pipeline.result",
    "TrajectoryGOSPAMetric": "metrics.trajectory_gospa",
    "VelocityAlignment": "models.alignment",
    "fit": "learn.fit",
    "plot_family_tree": "plotter",
    "plot_lineage": "plotter",
    "plot_overview": "plotter",
    "run_study": "study.runner",
    "to_napari": "io.exports.napari",
    "track": "pipeline.track",
    "write_ctc": "io.exports.ctc",
    "write_geff": "io.exports.geff",
    "write_geojson": "io.exports.geojson",
    "write_tracks": "io.exports.table",
}
__all__ = list(_MODULES)
# Modules that defined public names in an earlier release, and those names.
_EARLIER_HOMES = {
    "io.export": ["to_napari", "write_ctc", "write_geff"],
    "io.geojson": ["write_geojson"],
    "io.reader": ["DetectionTableReader"],
    "io.writer": ["write_tracks"],
    "models.sensor": ["SensorProfile"],
    "study.cphd": ["SpawningCPHDTracker", "SpawningPHDTracker"],
    "study.scenario": ["PaperScenario", "Scenario"],
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__


class _EarlierHomes(MetaPathFinder, Loader):
    """Imports a module that is gone as one that holds its public names."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        return ModuleSpec(name, self) if package == __name__ and module in _EARLIER_HOMES else None

    def exec_module(self, module: ModuleType) -> None:
        for name in _EARLIER_HOMES[module.__name__.partition(".")[2]]:
            setattr(module, name, __getattr__(name))


sys.meta_path.append(_EarlierHomes())
