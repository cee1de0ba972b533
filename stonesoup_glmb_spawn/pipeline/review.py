"""A finished history under review, in terms of the input's rows."""
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from stonesoup.types.track import Track

from ..io.exports.table import Column
from ..io.names import INPUT_ROW
from ..reporting.hindsight import Settled
from ..reporting.trajectories import smoothed_tracks
from ..stitcher import LineageStitcher, reconsider
from ..stitching.points import Points, read_points
from ..stitching.review.answers import FALSE, OPEN, START, Answers
from ..stitching.review.choices import Choices
from ..stitching.review.doubts import Doubts, doubts_of
from ..stitching.review.mending import Mended
from ..stitching.review.relinking import relink
from .corrections import Correction


class Review:
    """The first run's history and all the answers so far. Nothing else decides the result."""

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
        detections = [] if self.points is None else self.points.detection.tolist()
        return np.array([each.metadata.get(INPUT_ROW, -1) for each in detections], np.int64)

    def tracks(self) -> set[Track]:
        """Return the tracks that obey the answers."""
        choices, mended = self._solved
        forest = relink(choices, mended, self._doubts.probability)
        return set(smoothed_tracks(forest, choices.stretches.points.motion))

    def doubt_columns(self) -> list[Column]:
        """Return the columns of :meth:`TrackingResult.doubts`."""
        names = ("row", "earlier_row", "probability", "other_row", "reason")
        if not (self.rows >= 0).any():
            return [Column(name, []) for name in names]
        doubts, rows = self._doubts, self.rows.tolist()
        asked = ((doubts.worth > 0) & (self.rows >= 0)).nonzero()[0]
        asked = asked[np.lexsort((self.rows[asked], -doubts.worth[asked]))]
        earlier, other = ([rows[point] if point >= 0 else None for point in column[asked].tolist()]
                          for column in (doubts.origin, doubts.rival))
        return list(map(Column, names, (
            self.rows[asked].tolist(), earlier, doubts.probability[asked].round(6).tolist(), other,
            doubts.reason[asked].tolist())))

    @cached_property
    def _solved(self) -> tuple[Choices, Mended]:
        if self.points is None:
            raise ValueError("The tracks have too few links to be solved again with corrections.")
        return reconsider(self._stitcher, self.points, self._answers(self.points),
                          self.history.hypothesiser, self.history.seconds)

    @cached_property
    def _doubts(self) -> Doubts:
        return doubts_of(*self._solved)

    def _answers(self, points: Points) -> Answers:
        point_of = {row: point for point, row in enumerate(self.rows.tolist())}
        origin, ended = np.full(len(points), OPEN), np.zeros(len(points), bool)
        unlinked = []
        for answer in self.corrections:
            for row in {answer.row, answer.earlier_row} - {None}:
                if row not in point_of:
                    raise ValueError(f"{answer}: no detection that was tracked or taken for "
                                     f"clutter has the input_row {row}.")
            point = point_of[answer.row]
            if answer.earlier_row is None:
                if answer.action == "end":
                    ended[point] = True
                else:
                    origin[point] = START if answer.action == "start" else FALSE
            elif points.seconds[earlier := point_of[answer.earlier_row]] >= points.seconds[point]:
                raise ValueError(f"{answer}: row {answer.earlier_row} is not earlier in time than "
                                 f"row {answer.row}.")
            elif answer.action == "link":
                origin[point] = earlier
            else:
                unlinked.append((point, earlier))
        return Answers(origin, ended, np.array(unlinked, np.int64).reshape(-1, 2))
