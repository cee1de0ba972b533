"""A finished history under review, in terms of the input's rows."""
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..io.exports.paths import NO_ROW, Paths, input_rows, paths_of
from ..io.exports.table import Column
from ..reporting.hindsight import Settled
from ..reporting.trajectories import Trajectories, smoothed
from ..stitcher import LineageStitcher, reconsider
from ..stitching.points import Points, read_points
from ..stitching.review.answers import FALSE, OPEN, START, Answers
from ..stitching.review.doubts import Doubts
from ..stitching.review.mending import Mended
from ..stitching.review.relinking import relink
from ..stitching.review.reviewer import Reviewer
from .corrections import Correction


class RowDoubts(NamedTuple):
    """The detections that are worth a look, in no order. Rows are `NO_ROW` where there is none."""

    row: np.ndarray
    earlier_row: np.ndarray
    probability: np.ndarray
    other_row: np.ndarray
    reason: np.ndarray
    worth: np.ndarray


class Reviewable(ABC):
    """The first run's history and all the answers so far. Nothing else decides the result."""

    corrections: Sequence[Correction]

    @property
    @abstractmethod
    def trajectories(self) -> Trajectories:
        """The history that obeys the answers."""

    @abstractmethod
    def paths(self) -> Paths:
        """Return the same history, with no more than the tables need."""

    @abstractmethod
    def doubts(self) -> RowDoubts:
        """Return the doubts that the answers leave."""

    @abstractmethod
    def with_answers(self, corrections: Sequence[Correction]) -> "Reviewable":
        """Return the review with these answers in place of its own."""

    def doubt_columns(self) -> list[Column]:
        """Return the columns of :meth:`TrackingResult.doubts`."""
        doubts = self.doubts()
        row, earlier, probability, other, reason, _ = (
            column[np.lexsort((doubts.row, -doubts.worth))] for column in doubts)
        earlier, other = (np.where(rows == NO_ROW, np.array(None), rows)
                          for rows in (earlier, other))
        return [Column(name, cells.tolist()) for name, cells
                in zip(RowDoubts._fields, (row, earlier, probability.round(6), other, reason))]


def check_answer(answer: Correction, time_of: Callable[[int], float | None]) -> None:
    """Refuse an answer with a row that has no time, or with a link that does not go forwards."""
    times = []
    for row in (answer.row, answer.earlier_row)[:1 + (answer.earlier_row is not None)]:
        if row is None or (time := time_of(row)) is None:
            raise ValueError(f"{answer}: no detection that was tracked or taken for clutter has "
                             f"the input_row {row}.")
        times.append(time)
    if times[1:] and times[1] >= times[0]:
        raise ValueError(f"{answer}: row {answer.earlier_row} is not earlier in time than row "
                         f"{answer.row}.")


class Review(Reviewable):
    """The review of a history that is held whole."""

    def __init__(self, history: Settled, corrections: Sequence[Correction] = ()) -> None:
        self.history, self.corrections = history, corrections
        self._stitcher = history.stitcher or LineageStitcher()

    @cached_property
    def points(self) -> Points | None:
        """The detections, or ``None`` if there are too few links to learn from."""
        history, stitcher = self.history, self._stitcher
        return read_points(history.forest, history.scans, history.hypothesiser,
                           stitcher.position_mapping, stitcher.size_key)

    @cached_property
    def rows(self) -> np.ndarray:
        """Each point's row in the input, or -1."""
        return input_rows(np.empty(0, object) if self.points is None else self.points.detection)

    @cached_property
    def trajectories(self) -> Trajectories:
        if not self.corrections:
            return self.history.trajectories()
        return smoothed(relink(self._mended), self._reviewer.points.motion)

    def paths(self) -> Paths:
        return paths_of(self.trajectories)

    def doubts(self) -> RowDoubts:
        if not (self.rows != NO_ROW).any():
            return RowDoubts(*[self.rows[:0]] * len(RowDoubts._fields))
        doubts, rows = self._doubts, self.rows
        earlier, other = (np.where(points >= 0, rows[points], NO_ROW)
                          for points in (doubts.origin, doubts.rival))
        asked = (doubts.worth > 0) & (rows != NO_ROW)
        return RowDoubts(*(column[asked] for column in (rows, earlier, doubts.probability, other,
                                                        doubts.reason, doubts.worth)))

    def with_answers(self, corrections: Sequence[Correction]) -> "Review":
        review = Review(self.history, corrections)
        review.points, review._reviewer = self.points, self._reviewer  # Each is made only once.
        return review

    @cached_property
    def _reviewer(self) -> Reviewer:
        if self.points is None:
            raise ValueError("The tracks have too few links to be solved again with corrections.")
        return reconsider(self._stitcher, self.points, self.history.hypothesiser,
                          self.history.seconds)

    @cached_property
    def _mended(self) -> Mended:
        return self._reviewer.obey(self._answers(self._reviewer.points))

    @cached_property
    def _doubts(self) -> Doubts:
        return self._reviewer.doubts(self._mended)

    def _answers(self, points: Points) -> Answers:
        point_of = {row: point for point, row in enumerate(self.rows.tolist())}
        origin, ended = np.full(len(points), OPEN), np.zeros(len(points), bool)
        unlinked = []
        for answer in self.corrections:
            check_answer(answer, lambda row: points.seconds[point_of[row]] if row in point_of
                         else None)
            point = point_of[answer.row]
            if answer.earlier_row is None:
                if answer.action == "end":
                    ended[point] = True
                else:
                    origin[point] = START if answer.action == "start" else FALSE
            elif answer.action == "link":
                origin[point] = point_of[answer.earlier_row]
            else:
                unlinked.append((point, point_of[answer.earlier_row]))
        return Answers(origin, ended, np.array(unlinked, np.int64).reshape(-1, 2))
