"""The history of a long recording, under review. Only one window at a time is held whole."""
import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...core.numerics.ragged import owners
from ...io.exports.paths import Paths, paths_of
from ...reporting.trajectories import States, Trajectories
from ...tracker import GLMBTracker
from ..corrections import Correction
from ..review import Review, Reviewable, RowDoubts, check_answer
from ..source import RecordedSource
from .plan import Window
from .seams import Joined, join
from .solved import Arrays, faults_in, history_in, paths_in
from .solving import task_for


class _Part:
    """One window with its own answers, and what follows from them once it has been worked out."""

    def __init__(self, window: Window, arrays: Arrays, answers: Sequence[Correction] = ()) -> None:
        self.window, self.arrays, self.answers = window, arrays, list(answers)
        self.paths: Paths | None = None  # Kept only if there are answers.
        self.doubts: RowDoubts | None = None


class WindowedReview(Reviewable):
    """The windows as they were first tracked, and all the answers so far."""

    def __init__(self, source: RecordedSource, tracker: GLMBTracker, windows: Sequence[Window],
                 solved: Sequence[Arrays]) -> None:
        self._source, self._tracker = source, tracker
        self._parts, self.corrections = list(map(_Part, windows, solved)), []

    def with_answers(self, corrections: Sequence[Correction]) -> "WindowedReview":
        scan_of = self._scan_of()
        for answer in corrections:
            check_answer(answer, lambda row: scan_of[row] if 0 <= row < len(scan_of)
                         and scan_of[row] >= 0 else None)
        review = WindowedReview(self._source, self._tracker, [], [])
        review.corrections = corrections
        for part in self._parts:
            answers = _within(part.window, corrections, scan_of)
            review._parts.append(part if answers == part.answers
                                 else _Part(part.window, part.arrays, answers))
        return review

    def paths(self) -> Paths:
        return self._joined.paths

    @property
    def trajectories(self) -> Trajectories:
        paths, chosen, _ = self._joined
        columns: list[np.ndarray] = []
        offset = 0
        for part in self._parts:
            own = self._reopened(part).trajectories.states
            columns = columns or [np.empty_like(each, shape=(len(chosen), *each.shape[1:]))
                                  for each in own]
            here = ((offset <= chosen) & (chosen < offset + len(own.moment))).nonzero()[0]
            for column, values in zip(columns, own):
                column[here] = values[chosen[here] - offset]
            offset += len(own.moment)
        states = States(*columns)._replace(moment=paths.marks.moment,
                                           probability=paths.marks.probability)
        return Trajectories(paths.start, paths.members, list(paths.times), states, paths.merging)

    def doubts(self) -> RowDoubts:
        found = []
        for number, part in enumerate(self._parts):
            doubts = part.doubts = part.doubts or self._reopened(part).doubts()
            own = self._joined.window[doubts.row] == number
            found.append([column[own] for column in doubts])
        return RowDoubts(*map(np.concatenate, zip(*found)))

    def faults(self) -> list[str]:
        """Return each kind of fault that any window shows, with where it does."""
        found: dict[str, tuple[str, list[list[int]]]] = {}
        for part in self._parts:
            for fault in faults_in(part.arrays):
                spans = found.setdefault(re.sub(r"\d[\d,.]*", "", fault), (fault, []))[1]
                if spans and spans[-1][1] >= part.window.first:
                    spans[-1][1] = part.window.end
                else:
                    spans.append(list(part.window))
        clock, times = self._source.recording.clock, self._source.times
        return [fault if spans == [[0, len(times)]] else f"{fault} This is seen in {clock.name} "
                + ", ".join(f"{clock.spell(times[first])} to {clock.spell(times[end - 1])}"
                            for first, end in spans) + "." for fault, spans in found.values()]

    @cached_property
    def _joined(self) -> Joined:
        links = {(answer.row, answer.earlier_row): None for answer in self.corrections
                 if answer.action == "link" and answer.earlier_row is not None}
        return join([self._paths(part) for part in self._parts],
                    [part.window for part in self._parts], self._source.times,
                    np.maximum(self._scan_of(), 0), list(links))

    def _paths(self, part: _Part) -> Paths:
        times = self._source.times[slice(*part.window)]
        if not part.answers:
            return paths_in(part.arrays, times)
        if part.paths is None:
            part.paths = paths_of(self._reopened(part).trajectories, times)
        return part.paths

    def _reopened(self, part: _Part) -> Review:
        task = task_for(part.window, self._source, self._tracker, None)
        return Review(history_in(part.arrays, task.scans(), task.tracker), part.answers)

    def _scan_of(self) -> np.ndarray:
        """Return each row's scan, or -1 if the row was set aside."""
        recording = self._source.recording
        scans = np.full(len(recording.values), -1)
        scans[recording.order] = owners(recording.start)
        return scans


def _within(window: Window, corrections: Sequence[Correction],
            scan_of: np.ndarray) -> list[Correction]:
    """Return the answers as a window can obey them. A link that leaves it is a start or an end."""
    def has(row: int | None) -> bool:
        return row is not None and window.first <= scan_of[row] < window.end

    whole = [each for each in corrections
             if has(each.row) and (each.earlier_row is None or has(each.earlier_row))]
    followed = {each.earlier_row for each in whole if each.action == "link"}
    for action, row, earlier, where in corrections:
        if action == "link" and earlier is not None and has(row) != has(earlier):
            if has(row):
                whole.append(Correction("start", row, None, where))
            elif earlier not in followed:
                whole.append(Correction("end", earlier, None, where))
    return whole
