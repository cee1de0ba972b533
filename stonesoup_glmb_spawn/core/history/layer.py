"""What one update leaves for hindsight, and its place in the lattice."""
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..density.glmb import Step
from ..numerics.gaussian import folded
from ..numerics.jit import kernel
from ..numerics.mixture import moments
from ..numerics.parallel import PIECE, spans
from ..numerics.ragged import padded, sizes
from .lattice import Absences, Arcs, Lattice, Members, Nodes

# The log odds at which hindsight may begin a track where the birth model allows none.
_UNMODELLED_BIRTH = -40.0


class Layer(NamedTuple):
    """One update's step and tracks. Sources beyond the tracks of the layer before are births."""

    step: Step
    birth_index: np.ndarray  # (births,) in their labels
    restart: np.ndarray  # (R,) the score of a detected track as the first of a track
    restart_index: int  # in that track's label, for detection 0
    mean: np.ndarray  # (R, d), or of the components if there are `mixtures`
    covar: np.ndarray
    detection: np.ndarray  # (R,)
    probability: np.ndarray  # (R,)
    label: np.ndarray  # (R,)
    earlier_label: np.ndarray  # (labels,) its number in the layer before, or -1
    existence: np.ndarray  # (labels,)
    continued: np.ndarray  # (labels before,) probability that it had existed, after this update
    modes: np.ndarray | None = None  # (R, modes) probabilities, where motion switches
    woken: Any = None  # the indices of the tracks and labels updated, if the rest slept
    mixtures: Any = None


class Frontier(NamedTuple):
    """The lattice's names for the current density's tracks and labels."""

    tracks: np.ndarray  # (R,) serial numbers
    labels: np.ndarray  # (labels,)
    existence: np.ndarray  # (labels,)
    serial: int  # the next that is free
    update: int  # the number of the next


@kernel
def restart_scores(log_births: np.ndarray, detection: np.ndarray, restart: np.ndarray) -> None:
    """Each is a little dearer than the true birth at that detection, whose state is right."""
    for track in range(len(detection)):
        own = log_births[detection[track]] - 2 if detection[track] >= 0 else 0.0
        restart[track] = max(own, _UNMODELLED_BIRTH)


@kernel
def follow_labels(before: np.ndarray, source: np.ndarray, chance: np.ndarray, label: np.ndarray,
                  probability: np.ndarray, label_source: np.ndarray, label_index: np.ndarray,
                  earlier: np.ndarray, existence: np.ndarray, continued: np.ndarray) -> None:
    """Write the last three, as in a `Layer`. ``before`` holds the earlier tracks' labels."""
    for number in range(len(earlier)):
        carried = label_source[number] < len(continued) and label_index[number] == 0
        earlier[number] = label_source[number] if carried else -1
    for track in range(len(label)):
        existence[label[track]] += probability[track]
    for outcome in range(len(source)):
        if source[outcome] < len(before):
            continued[before[source[outcome]]] += chance[outcome]


def extend(frontier: Frontier, layer: Layer,
           notes: Sequence[np.ndarray]) -> tuple[Lattice, Frontier]:
    """Return an update's part of the lattice, and the new frontier. ``notes`` end its nodes."""
    if layer.woken is not None:
        tracks, labels = layer.woken
        part, after = extend(
            frontier._replace(tracks=frontier.tracks[tracks], labels=frontier.labels[labels],
                              existence=frontier.existence[labels]),
            layer._replace(woken=None), notes)
        return part, after._replace(
            tracks=np.append(np.delete(frontier.tracks, tracks), after.tracks),
            labels=np.append(np.delete(frontier.labels, labels), after.labels),
            existence=np.append(np.delete(frontier.existence, labels), after.existence))
    step, known, count = layer.step, len(frontier.tracks), len(layer.label)
    serial = frontier.serial + np.arange(count)
    labels = np.where(layer.earlier_label >= 0, padded(frontier.labels, 0)[layer.earlier_label],
                      frontier.serial + np.arange(len(layer.existence)))
    source, size = step.outcomes.source, sizes(step.outcomes.start)
    born, ended = source >= known, np.zeros(len(step.log_death))
    ended[source[size == 0]] = step.probability[size == 0]
    number = step.sibling.copy()
    number[born.repeat(size)] = layer.birth_index[source[born] - known].repeat(size[born])
    going = size > 0
    # Every track may end, whether or not the filter kept that outcome.
    arcs = Arcs(np.full(known + going.sum(), frontier.update, np.int32),
                np.append(frontier.tracks,
                          np.append(frontier.tracks, -layer.birth_index)[source[going]]),
                np.append(step.log_death[:known],
                          (step.score - born * step.log_death[source])[going]),
                np.append(ended[:known], step.probability[going]),
                np.append(np.zeros(known), size[going]).astype(np.int32))
    mean, covar = _states(layer)
    nodes = Nodes(serial, np.full(count, frontier.update, np.int32),
                  layer.detection.astype(np.int32), layer.probability, layer.restart,
                  labels[layer.label], mean, covar,
                  np.empty((count, 0)) if layer.modes is None else layer.modes, *notes)
    members = Members(padded(serial, -1)[step.target], number.astype(np.int32))
    absences = Absences(np.full(len(frontier.labels), frontier.update, np.int32), frontier.labels,
                        1 - frontier.existence, 1 - layer.continued)
    return (Lattice(nodes, arcs, members, absences),
            Frontier(serial, labels, layer.existence, frontier.serial + max(count, len(labels)),
                     frontier.update + 1))


def _states(layer: Layer) -> tuple[np.ndarray, np.ndarray]:
    """Return the tracks' means and folded covariances, with no whole copy of them unfolded."""
    if layer.mixtures is None or len(layer.mean) == len(layer.label):
        return layer.mean, folded(layer.covar)
    count, ndim = len(layer.label), layer.mean.shape[1]
    means, covars = np.empty((count, ndim)), np.empty((count, ndim * (ndim + 1) // 2))
    for first, last in spans(count, 10 * PIECE):
        means[first:last], covar = moments(layer.mixtures, np.arange(first, last))
        covars[first:last] = folded(covar)
    return means, covars
