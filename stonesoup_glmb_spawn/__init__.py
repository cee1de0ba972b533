"""Lineage tracking for Stone Soup: the GLMB filter with spawning and division.

Names load on first use, because Stone Soup imports this package in every ``YAML()``.
"""
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .hypothesiser import GLMBHypothesiser as GLMBHypothesiser
    from .io.export import to_napari as to_napari
    from .io.export import write_ctc as write_ctc
    from .io.export import write_geff as write_geff
    from .io.reader import DetectionTableReader as DetectionTableReader
    from .io.writer import write_tracks as write_tracks
    from .learn.fit import FitResult as FitResult
    from .learn.fit import fit as fit
    from .metrics.lineage import LineageMetric as LineageMetric
    from .metrics.ospa2 import OSPA2Metric as OSPA2Metric
    from .models.alignment import VelocityAlignment as VelocityAlignment
    from .models.birth import AdaptiveBirthModel as AdaptiveBirthModel
    from .models.birth import LMBBirthModel as LMBBirthModel
    from .models.division import DivisionModel as DivisionModel
    from .models.linearise import Branch as Branch
    from .models.motion import HeavyTailedMotion as HeavyTailedMotion
    from .models.motion import PersistentRandomWalk as PersistentRandomWalk
    from .models.probability import AgeProbability as AgeProbability
    from .models.probability import FieldOfView as FieldOfView
    from .models.probability import MaximumGeneration as MaximumGeneration
    from .models.probability import MinimumAge as MinimumAge
    from .models.probability import StateProbability as StateProbability
    from .models.sensor import SensorProfile as SensorProfile
    from .models.spatial import DensityGrid as DensityGrid
    from .models.spatial import SpatialDensity as SpatialDensity
    from .models.spawn import BearingSpawnKernel as BearingSpawnKernel
    from .models.spawn import LinearSpawnKernel as LinearSpawnKernel
    from .models.spawn import LMBSpawnModel as LMBSpawnModel
    from .models.spawn import SpawnKernel as SpawnKernel
    from .plotter import plot_family_tree as plot_family_tree
    from .plotter import plot_lineage as plot_lineage
    from .plotter import plot_overview as plot_overview
    from .predictor import GLMBPredictor as GLMBPredictor
    from .simulator import SpawningGroundTruthSimulator as SpawningGroundTruthSimulator
    from .study.cphd import SpawningCPHDTracker as SpawningCPHDTracker
    from .study.cphd import SpawningPHDTracker as SpawningPHDTracker
    from .study.runner import StudyResult as StudyResult
    from .study.runner import run_study as run_study
    from .study.scenario import PaperScenario as PaperScenario
    from .study.scenario import Scenario as Scenario
    from .tracker import GLMBTracker as GLMBTracker
    from .types.batch import ObjectBatch as ObjectBatch
    from .types.density import GLMBState as GLMBState
    from .types.label import SpawnLabel as SpawnLabel
    from .types.lineage import Lineage as Lineage
    from .updater import GLMBUpdater as GLMBUpdater

_MODULES = {
    "AdaptiveBirthModel": "models.birth",
    "AgeProbability": "models.probability",
    "BearingSpawnKernel": "models.spawn",
    "Branch": "models.linearise",
    "DensityGrid": "models.spatial",
    "DetectionTableReader": "io.reader",
    "DivisionModel": "models.division",
    "FieldOfView": "models.probability",
    "FitResult": "learn.fit",
    "GLMBHypothesiser": "hypothesiser",
    "GLMBPredictor": "predictor",
    "GLMBState": "types.density",
    "GLMBTracker": "tracker",
    "GLMBUpdater": "updater",
    "HeavyTailedMotion": "models.motion",
    "LMBBirthModel": "models.birth",
    "LMBSpawnModel": "models.spawn",
    "Lineage": "types.lineage",
    "LineageMetric": "metrics.lineage",
    "LinearSpawnKernel": "models.spawn",
    "MaximumGeneration": "models.probability",
    "MinimumAge": "models.probability",
    "OSPA2Metric": "metrics.ospa2",
    "ObjectBatch": "types.batch",
    "PaperScenario": "study.scenario",
    "PersistentRandomWalk": "models.motion",
    "Scenario": "study.scenario",
    "SensorProfile": "models.sensor",
    "SpatialDensity": "models.spatial",
    "SpawnKernel": "models.spawn",
    "SpawnLabel": "types.label",
    "SpawningCPHDTracker": "study.cphd",
    "SpawningGroundTruthSimulator": "simulator",
    "SpawningPHDTracker": "study.cphd",
    "StateProbability": "models.probability",
    "StudyResult": "study.runner",
    "VelocityAlignment": "models.alignment",
    "fit": "learn.fit",
    "plot_family_tree": "plotter",
    "plot_lineage": "plotter",
    "plot_overview": "plotter",
    "run_study": "study.runner",
    "to_napari": "io.export",
    "write_ctc": "io.export",
    "write_geff": "io.export",
    "write_tracks": "io.writer",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
