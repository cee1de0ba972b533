"""Stone Soup states from rows of arrays, built quickly.

Their constructors check and convert every argument, at several times the cost of the filter's
own work for that object. These arrays need neither, so the properties are stored directly.
"""
from collections.abc import Iterable, Sequence
from copy import copy
from datetime import datetime
from itertools import repeat
from typing import Any

import numpy as np
from stonesoup.types.array import CovarianceMatrix, StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.prediction import GaussianStatePrediction
from stonesoup.types.track import Track
from stonesoup.types.update import GaussianStateUpdate

from .rows import as_detection

LINEAGE_KEYS = frozenset(("label", "parent_id", "root_id", "generation", "origin_time",
                          "parent_probability", "parent_probabilities", "link_probabilities",
                          "mode_probabilities", "shared_detections", "merged_into",
                          "merge_probability"))
Gaussians = tuple[np.ndarray, np.ndarray]


def make_states(posterior: Gaussians, predicted: Gaussians, timestamps: Iterable[datetime],
                detections: Iterable[Detection | None]) -> list[Any]:
    """Return an update for each row with a detection, and a prediction for each without."""
    states: list[Any] = []
    before = zip(*_views(predicted))
    for mean, covar, prior, timestamp, detection in zip(*_views(posterior), before, timestamps,
                                                        detections):
        if detection is None:
            states.append(_prediction(mean, covar, timestamp))
            continue
        hypothesis: Any = object.__new__(SingleHypothesis)
        hypothesis._property_prediction = _prediction(prior[0], prior[1], timestamp)
        hypothesis._property_measurement = _without_lineage(as_detection(detection))
        hypothesis._property_measurement_prediction = None
        state: Any = object.__new__(GaussianStateUpdate)
        state._property_state_vector, state._property_covar = mean, covar
        state._property_hypothesis, state._property_timestamp = hypothesis, timestamp
        states.append(state)
    return states


def make_track(states: Sequence[Any], metadata: dict[str, Any]) -> Track:
    """Return a track named after the label in its metadata."""
    track: Any = object.__new__(Track)
    vars(track).update(_property_states=[], _property_id=str(metadata["label"]),
                       _property_init_metadata=metadata, metadatas=[])
    extend_track(track, states)
    return track


def extend_track(track: Track, states: Iterable[Any], limit: int | None = None) -> None:
    """Do what ``Track.append`` does, at a tenth of the cost, and keep the last ``limit`` states."""
    stored = vars(track)
    own, metadatas = stored["_property_states"], stored["metadatas"]
    latest = metadatas[-1] if metadatas else stored["_property_init_metadata"]
    for state in states:
        latest = latest.copy()
        if (hypothesis := getattr(state, "_property_hypothesis", None)) is not None:
            latest.update(hypothesis._property_measurement.metadata or ())
        own.append(state)
        metadatas.append(latest)
    if limit is not None and len(own) > limit:
        del own[:-limit], metadatas[:-limit]


def detection_of(state: Any) -> Detection | None:
    """Return the detection that a state was updated with."""
    return state.hypothesis.measurement if hasattr(state, "hypothesis") else None


def _views(gaussians: Gaussians) -> tuple[Iterable[Any], Iterable[Any]]:
    # NumPy's own indexing, which Stone Soup's arrays override, makes one object for each.
    means, covars = gaussians
    item: Any = np.ndarray.__getitem__
    return (map(item, repeat(means[:, :, None].view(StateVector)), range(len(means))),
            map(item, repeat(covars.view(CovarianceMatrix)), range(len(means))))


def _prediction(mean: Any, covar: Any, timestamp: datetime) -> GaussianStatePrediction:
    state: Any = object.__new__(GaussianStatePrediction)
    state._property_state_vector, state._property_covar = mean, covar
    state._property_timestamp = timestamp
    # No prior, which would chain the whole history together and overflow YAML and pickle.
    state._property_transition_model = state._property_prior = None
    return state


def _without_lineage(detection: Detection) -> Detection:
    """A detection's metadata overwrites its track's, so ours must not be among it."""
    if LINEAGE_KEYS.isdisjoint(detection.metadata or ()):
        return detection
    detection = copy(detection)
    detection.metadata = {key: value for key, value in detection.metadata.items()
                          if key not in LINEAGE_KEYS}
    return detection
