"""Choose the features, and share out the evidence among those that say the same thing."""
from collections.abc import Sequence

import numpy as np
from scipy.stats import rankdata

from ....base import check_type
from ....models.features import FeatureModel
from ....models.overlap import Overlap, shared_area
from ....models.scalar_feature import Feature
from ...events import Links
from ...filter_run import FilterRun
from ...sample import Sample
from ...statistics import bic_penalty, rounded
from .category import fit_category
from .columns import MOST_CLASSES, check_column, class_columns, describes, numeric_columns
from .links import DetectionLinks, Fitted, detection_links
from .scalar import fit_feature

_MOST_FEATURES = 6  # Each costs the filter time, and later ones seldom say anything new.
_PARAMETERS = 6  # That a feature spends on its mean, its spread and its change.
# A feature that varies smoothly over the field follows objects without telling them apart.
_LEAST_CONTRAST = 0.05
_REDUNDANT = 0.9  # A feature whose changes are this like another's is left out.
# The overlaps at which odds are learnt. They lie closer near 0, where the odds change fastest.
_LEVELS = np.array([0, 0.03, 0.15, 0.3, 0.5, 0.75])
# A badly segmented object errs in position and in every feature at once, which outweighs what a
# weak feature says. One whose contrast is this counts half; so does the overlap, which is largely
# the position again.
_HALF_TRUSTED = 1.0
_LEAST_WEIGHT, _LEAST_VARIANCE = 1e-12, 1e-9  # So that a correlation is always defined.


def check_features(sample: Sample, names: Sequence[str] | None) -> None:
    """Refuse, before any long work, names that no detection has."""
    if names is not None:
        for name in check_type("features", names, list, tuple):
            check_type("Each of features", name, str)
        for name in _columns(names) or ():
            check_column(sample.detections, name)


def learn_features(run: FilterRun, names: Sequence[str] | None) -> tuple[FeatureModel, ...]:
    """Return the named features, or else those that make a run's links clearly likelier."""
    detections = run.sample.detections
    if not (any(each.metadata for each in detections) and run.events.detected_steps()):
        return ()
    linked = detection_links(run)
    weight = linked.steps.weight
    fits = _fit_columns(detections, _columns(names), linked)
    if names is None:
        fits = sorted((each for each in fits if each.gain > bic_penalty(_PARAMETERS, weight.sum())
                       and each.contrast > _LEAST_CONTRAST), key=lambda each: -each.contrast)
    alike = _likeness([each.surprise for each in fits], weight)
    kept: list[int] = []
    for place in range(len(fits)):
        if names is not None or (len(kept) < _MOST_FEATURES
                                 and (alike[place, kept] < _REDUNDANT).all()):
            kept.append(place)
    features: list[FeatureModel] = []
    for place in kept:
        feature, contrast = fits[place].feature, max(fits[place].contrast, _LEAST_CONTRAST)
        if isinstance(feature, Feature):
            feature.weight = rounded(contrast / (contrast + _HALF_TRUSTED)
                                     / alike[place, kept].sum())
            feature.fate_slopes = rounded(np.multiply(feature.fate_slopes, feature.weight))
        features.append(feature)
    if _overlaps(detections, names):
        features.append(_learn_overlap(detections, linked))
    return tuple(features)


def _fit_columns(detections: list, names: Sequence[str] | None,
                 linked: DetectionLinks) -> list[Fitted]:
    """Return each column as a number or as a class, whichever gains more."""
    fits = {key: fit_feature(key, values, linked)
            for key, values in numeric_columns(detections, names).items()
            if names is not None or describes(values, linked)}
    for key, labels in class_columns(detections, names, linked).items():
        number = fits.get(key)
        if number is None or len(set(labels)) <= MOST_CLASSES:
            rivals = filter(None, [number, fit_category(key, labels, linked)])
            fits[key] = max(rivals, key=lambda each: each.gain, default=None)
    return list(filter(None, fits.values()))


def _columns(names: Sequence[str] | None) -> list[str] | None:
    return None if names is None else [name for name in names if name != "overlaps"]


def _overlaps(detections: list, names: Sequence[str] | None) -> bool:
    return (names is None or "overlaps" in names) and any(
        isinstance(overlaps := (each.metadata or {}).get("overlaps"), dict) and overlaps
        for each in detections)


def _likeness(surprises: list[np.ndarray], weight: np.ndarray) -> np.ndarray:
    """Return the squared rank correlation of each two features' changes."""
    if len(surprises) < 2:
        return np.ones((len(surprises),) * 2)
    ranks = rankdata(np.nan_to_num(surprises), axis=1)
    covar = np.cov(ranks, aweights=weight + _LEAST_WEIGHT) + _LEAST_VARIANCE * np.eye(len(ranks))
    return covar**2 / np.outer(covar.diagonal(), covar.diagonal())


def _learn_overlap(detections: list, linked: DetectionLinks) -> Overlap:
    """Compare the overlaps of links with those of their rivals, level by level."""
    rows = Overlap([0], [0], [0]).read(detections, linked.position)

    def shares(links: Links) -> np.ndarray:
        shared = shared_area(rows[links.source], rows[links.target],
                             linked.scan[links.target] - linked.scan[links.source] - 1)
        counts = np.array([np.nansum(links.weight * np.interp(shared, _LEVELS, level)) + 1
                           for level in np.eye(len(_LEVELS))])
        return counts / counts.sum()

    rivals = shares(linked.rivals)
    return Overlap(_LEVELS.tolist(), *(rounded(np.log(shares(links) / rivals) / 2)
                                       for links in (linked.steps, linked.children)))
