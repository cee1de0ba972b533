"""The tracker that some parameters make, and what is said of it."""
from datetime import timedelta

from ..hypothesiser import GLMBHypothesiser
from ..models.birth import AdaptiveBirthModel
from ..predictor import GLMBPredictor
from ..tracker import GLMBTracker
from ..updater import GLMBUpdater
from .learner import Parameters, TrackerParts
from .sample import Sample

# Learnt motion has heavy tails of its own, so a narrower gate than the default loses nothing.
_PROB_GATE = 0.9999
# One Gaussian for each track, and freer merging of histories, keep packed scenes fast.
_MAX_COMPONENTS, _MERGE_THRESHOLD = 1, 2.0
# Learnt models are never quite right. With this much doubt, probabilities are calibrated on films.
_SCEPTICISM = 0.2
# A newcomer is seldom in doubt for more scans than this before it is reported.
_BACKFILL = 6


def build_tracker(parameters: Parameters, sample: Sample, *,
                  for_learning: bool = False) -> GLMBTracker:
    """Return a new tracker for the sensors of a sample."""
    parts = TrackerParts(for_learning)
    for learner in parameters:
        learner.build(parts, parameters, sample)
    predictor = GLMBPredictor(
        birth_model=AdaptiveBirthModel(**parts.birth_model), **parts.predictor,
        reference_interval=timedelta(seconds=sample.interval) if sample.irregular else None)
    updater = GLMBUpdater(max_components=_MAX_COMPONENTS, merge_threshold=_MERGE_THRESHOLD,
                          **parts.updater)
    hypothesiser = GLMBHypothesiser(predictor, updater, prob_gate=_PROB_GATE, **parts.hypothesiser)
    return GLMBTracker(hypothesiser, updater, scepticism=_SCEPTICISM, backfill=_BACKFILL,
                       **parts.tracker)


def describe(parameters: Parameters, sample: Sample) -> str:
    """Return one line for each thing that was learnt."""
    lines: dict[str, str] = {}
    for learner in parameters:
        lines |= learner.describe(parameters, sample)
    scans = round(len(sample.scans) * sample.gathering)
    return "\n".join([f"Learnt from {sample.n_detections} detections in {scans} scans:",
                      *(f"  {heading:<18} {text}" for heading, text in lines.items())])
