"""Lineage tracking for Stone Soup: the GLMB filter with spawning and division.

Names load on first use, because Stone Soup imports this package in every ``YAML()``.
"""
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .hypothesiser import GLMBHypothesiser as GLMBHypothesiser
    from .models.birth import AdaptiveBirthModel as AdaptiveBirthModel
    from .models.birth import LMBBirthModel as LMBBirthModel
    from .models.division import DivisionModel as DivisionModel
    from .models.linearise import Branch as Branch
    from .models.motion import HeavyTailedMotion as HeavyTailedMotion
    from .models.probability import AgeProbability as AgeProbability
    from .models.probability import FieldOfView as FieldOfView
    from .models.probability import MaximumGeneration as MaximumGeneration
    from .models.probability import MinimumAge as MinimumAge
    from .models.probability import StateProbability as StateProbability
    from .models.sensor import ClutterDensity as ClutterDensity
    from .models.sensor import ClutterMap as ClutterMap
    from .models.sensor import SensorProfile as SensorProfile
    from .models.spawn import BearingSpawnKernel as BearingSpawnKernel
    from .models.spawn import LinearSpawnKernel as LinearSpawnKernel
    from .models.spawn import LMBSpawnModel as LMBSpawnModel
    from .models.spawn import SpawnKernel as SpawnKernel
    from .predictor import GLMBPredictor as GLMBPredictor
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
    "ClutterDensity": "models.sensor",
    "ClutterMap": "models.sensor",
    "DivisionModel": "models.division",
    "FieldOfView": "models.probability",
    "GLMBHypothesiser": "hypothesiser",
    "GLMBPredictor": "predictor",
    "GLMBState": "types.density",
    "GLMBTracker": "tracker",
    "GLMBUpdater": "updater",
    "HeavyTailedMotion": "models.motion",
    "LMBBirthModel": "models.birth",
    "LMBSpawnModel": "models.spawn",
    "Lineage": "types.lineage",
    "LinearSpawnKernel": "models.spawn",
    "MaximumGeneration": "models.probability",
    "MinimumAge": "models.probability",
    "ObjectBatch": "types.batch",
    "SensorProfile": "models.sensor",
    "SpawnKernel": "models.spawn",
    "SpawnLabel": "types.label",
    "StateProbability": "models.probability",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
