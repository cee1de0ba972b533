"""A feature that is a class, such as a detector's "person" or "dog"."""
from collections.abc import Mapping, Sequence
from functools import lru_cache
from hashlib import blake2b
from typing import Any

import numpy as np
from stonesoup.types.detection import Detection

from ..base import as_number, as_probability, as_weights, check_type, prop
from ..types.rows import metadata_values
from .features import FeatureModel, is_blank

# The columns of a row: a class, the probability that it is the object's own, and its share.
_CODE, _BELIEF, _SHARE = range(3)
_UNKNOWN_SHARE = 1 / 2  # With two equal classes, an agreement says the least.
_CODE_BYTES = 6  # A float holds so many exactly.
_LEAST_NOISE = 1e-12  # So that no report is impossible.


class Category(FeatureModel):
    r"""A class in the metadata, as text or a number, which is sometimes reported wrongly.

    .. math:: p(c \mid k) = (1 - \epsilon) [c = k] + \epsilon \pi_c

    Here :math:`k` is the object's class, :math:`c` is the reported one and :math:`\pi` holds the
    ``shares``; :math:`\epsilon` follows from ``prob_error``. Each track remembers its likeliest
    class and how sure that is, and its children inherit both. A blank value is no evidence.
    """

    name: str = prop(doc="The class's key in a detection's metadata.")
    prob_error: float = prop(doc="The probability that a detection has the wrong class.")
    shares: Mapping[Any, float] | None = prop(
        default=None, doc="How common each class is. One that is not listed counts as the rarest. "
        "Default: each is as common as all the others together.")
    prob_change: float = prop(
        default=0.001, doc="The probability that an object's class is drawn afresh in a scan. It "
        "lets a track outlive a run of wrong classes.")
    offspring_change: float = prop(
        default=0.001, doc="The same, from a parent to its child or to both of its daughters.")

    def _setup(self) -> None:
        check_type("name", self.name, str)
        for name in ("prob_error", "prob_change", "offspring_change"):
            setattr(self, name, as_probability(name, getattr(self, name)))
        self._shares: dict[str | None, float] = {}
        if self.shares is not None:
            self.shares = {label: as_number("Each of shares", share, positive=True)
                           for label, share in check_type("shares", self.shares, Mapping).items()}
            labels = {_label(self.name, label): share for label, share in self.shares.items()}
            if len(labels) < 2:
                raise ValueError(f"shares must name two classes or more, got {self.shares}.")
            self._shares = dict(zip(labels, as_weights("shares", [*labels.values()], len(labels))))
        self._rarest = min(self._shares.values(), default=_UNKNOWN_SHARE)
        guessing = 1 - (sum(share**2 for share in self._shares.values()) or _UNKNOWN_SHARE)
        if self.prob_error >= guessing:
            raise ValueError(f"prob_error must be below {guessing:.3g}, which a guess would reach "
                             f"with these shares, got {self.prob_error:g}.")
        self._noise = max(self.prob_error / guessing, _LEAST_NOISE)

    def read(self, detections: Sequence[Detection], measurements: np.ndarray) -> np.ndarray:
        """Return a code for each class, the probability that it is right, and its share."""
        return self.rows(classes(detections, self.name))

    def rows(self, labels: Sequence[str | None]) -> np.ndarray:
        """Return what :meth:`read` gives for detections of these classes."""
        code, share = np.array([(np.nan, np.nan) if label is None
                                else (_code(label), self._shares.get(label, self._rarest))
                                for label in labels]).reshape(-1, 2).T
        return np.column_stack([code, 1 - self._noise * (1 - share), share])

    def continuing(self, past: np.ndarray, now: np.ndarray, missed: np.ndarray) -> np.ndarray:
        """Weigh a report by what the track believes of its class."""
        return self._log_ratio(_redrawn(past, self.prob_change), now)

    def offspring(self, past: np.ndarray, now: np.ndarray, missed: np.ndarray) -> np.ndarray:
        """Weigh a report by what the parent believes."""
        return self._log_ratio(_redrawn(past, self.offspring_change), now)

    def dividing(self, past: np.ndarray, first: np.ndarray, second: np.ndarray,
                 missed: np.ndarray) -> np.ndarray:
        """Weigh two reports of one class."""
        after_first = self.remember(past, first, np.ones(len(past), bool))
        return (np.nan_to_num(self.offspring(past, first, missed))
                + np.nan_to_num(self._log_ratio(after_first, second)))

    def remember(self, past: np.ndarray, now: np.ndarray, young: np.ndarray) -> np.ndarray:
        """Apply Bayes' rule, and keep the likelier of the remembered and the reported class."""
        past = _redrawn(past, np.where(young, self.offspring_change, self.prob_change))
        ratio, kept, reported = np.exp(self._log_ratio(past, now)), past.copy(), now.copy()
        kept[:, _BELIEF] *= self._noise / ratio
        reported[:, _BELIEF] *= _belief_in(past, now) / now[:, _SHARE] / ratio
        keeps = (past[:, _CODE] != now[:, _CODE]) & (kept[:, _BELIEF] > reported[:, _BELIEF])
        return np.where(np.isnan(past), now, np.where(
            np.isnan(now), past, np.where(keeps[:, None], kept, reported)))

    def _log_ratio(self, past: np.ndarray, now: np.ndarray) -> np.ndarray:
        return np.log((1 - self._noise) * _belief_in(past, now) / now[:, _SHARE] + self._noise)


def classes(detections: Sequence[Detection], key: str) -> list[str | None]:
    """Return one value of each detection's metadata as text; ``None`` where it is missing."""
    return [_label(key, cell) for cell in metadata_values(detections, key)]


def _label(key: str, cell: Any) -> str | None:
    """Spell a class so that 1, 1.0 and a file's "1" are the same."""
    if isinstance(cell, dict | list | tuple | set | np.ndarray):
        raise ValueError(f"A detection's {key!r} must be one number or text, got {cell!r}.")
    return _spelt(str(cell).strip())


@lru_cache(4096)
def _spelt(text: str) -> str | None:
    whole, point, decimals = text.partition(".")
    is_whole = point and whole.lstrip("-").isdigit() and not decimals.strip("0")
    return None if is_blank(text) else whole if is_whole else text


@lru_cache(4096)
def _code(label: str) -> int:
    """Return a number that is the same in every process, so that a checkpoint can hold it."""
    return int.from_bytes(blake2b(label.encode(errors="replace"),
                                  digest_size=_CODE_BYTES).digest(), "big")


def _belief_in(past: np.ndarray, now: np.ndarray) -> np.ndarray:
    """Return the probability of each reported class. The unremembered ones keep their ratios."""
    other = np.maximum(1 - past[:, _BELIEF], 0) * now[:, _SHARE] / (1 - past[:, _SHARE])
    return np.where(past[:, _CODE] == now[:, _CODE], past[:, _BELIEF], other)


def _redrawn(past: np.ndarray, probability: Any) -> np.ndarray:
    past = past.copy()
    past[:, _BELIEF] += probability * (past[:, _SHARE] - past[:, _BELIEF])
    return past
