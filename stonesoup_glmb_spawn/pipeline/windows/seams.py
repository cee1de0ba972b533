"""Join the windows' paths into one history.

A detection has two *sides*: what it follows, and what follows it. The links of all windows tie
sides into *knots*, through any missed states between. Where two windows agree, a knot is one link;
where they do not, it holds all the rival links. Each knot is taken whole from the window that owns
the middle of its time, so the result is consistent and no seam cuts a swap or a division in half.
"""
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ...core.numerics.ragged import owners, sizes, starts
from ...io.exports.paths import NO_ROW, Marks, Paths
from ...io.exports.points import components
from ...state.forest import Member, descend, renamed
from ...types.label import link
from .plan import Window


class Joined(NamedTuple):
    """The whole history, and where it came from."""

    paths: Paths
    marks: np.ndarray  # (marks,) the place of each among those of all the windows
    window: np.ndarray  # (rows,) that decided what each of the input's rows follows


class _Pile(NamedTuple):
    """The marks and objects of all the windows, end to end."""

    marks: Marks  # with moments that count the recording's scans
    window: np.ndarray  # (marks,)
    start: np.ndarray  # (objects + 1,)
    owner: np.ndarray  # (marks,)
    members: list[Member]
    numbers: list[dict[str, int]]  # of each window's objects, by label
    before: np.ndarray  # (marks,) the mark that leads to each, or -1
    merges_into: np.ndarray  # (objects,) the host's next mark, or -1

    def latest(self, number: int, moment: int) -> int:
        """Return an object's last mark before a moment, or one before its first."""
        first, end = self.start[number:number + 2]
        return first + self.marks.moment[first:end].searchsorted(moment) - 1


def join(parts: Sequence[Paths], windows: Sequence[Window], times: Sequence[datetime],
         scan_of: np.ndarray, links: Sequence[tuple[int, int]]) -> Joined:
    """Return the windows' paths as one. ``scan_of`` is each row's scan.

    Each of ``links`` is a row and the earlier one that it must follow. A window that has only the
    first must have made it a start.
    """
    pile, merging = _pile(parts, windows), parts[0].merging
    del parts  # They are as large as the pile, and the peak of a long run is here.
    marks = pile.marks
    of_rows, of_marks = _choose(pile, windows, scan_of)
    detected = marks.row != NO_ROW
    kept = np.where(detected, of_rows[marks.row], of_marks) == pile.window
    kept &= ~_dangling(pile, windows, [earlier for _, earlier in links])

    # Another window may have given the detection that a kept link leads from.
    of_row = np.full(len(scan_of), -1)
    of_row[marks.row[kept & detected]] = (kept & detected).nonzero()[0]
    stand_in = np.append(np.where(detected, of_row[marks.row],
                                  np.where(kept, np.arange(len(kept)), -1)), -1)
    before = np.where(kept & (of_marks == pile.window), stand_in[pile.before], -1)
    goes_on = (before >= 0) & (np.diff(pile.owner, prepend=-1) == 0)
    marks.probability[(before < 0) & (pile.before >= 0)] = np.nan
    answered = _obey(links, of_row, marks, before, goes_on)

    kept = kept.nonzero()[0]
    chain = components(np.column_stack([goes_on.nonzero()[0], before[goes_on]]), len(before))
    heads = kept[~goes_on[kept]]
    heads = heads[marks.moment[heads].argsort(kind="stable")]
    number = np.full(len(before) + 1, -1)
    number[chain[heads]] = np.arange(len(heads))
    owner = np.append(number[chain], -1)
    kept = kept[np.lexsort((marks.moment[kept], owner[kept]))]
    start = starts(np.bincount(owner[kept], minlength=len(heads)))
    heir = owner[stand_in]
    members = _members(pile, heads, owner[before[heads]], heir, answered, times)
    for piled, mark in enumerate(pile.merges_into.tolist()):
        guest, host = heir[pile.start[piled + 1] - 1], heir[mark]
        if min(guest, host) >= 0 and of_marks[mark] == pile.window[mark]:
            members[guest] = members[guest]._replace(
                merged_into=members[host].label,
                merge_probability=pile.members[piled].merge_probability)
    return Joined(Paths(start, members, times, Marks(*(column[kept] for column in marks)), merging),
                  kept, of_rows)


def _pile(parts: Sequence[Paths], windows: Sequence[Window]) -> _Pile:
    marks = Marks(*map(np.concatenate, zip(*(
        part.marks._replace(moment=part.marks.moment + window.first)
        for part, window in zip(parts, windows)))))
    start = starts(np.concatenate([sizes(part.start) for part in parts]))
    members = [member for part in parts for member in part.members]
    offsets = starts(np.array([len(part.members) for part in parts])).tolist()
    pile = _Pile(marks, np.arange(len(parts)).repeat([part.start[-1] for part in parts]), start,
                 owners(start), members,
                 [{str(member.label): number for number, member in enumerate(part.members, offset)}
                  for part, offset in zip(parts, offsets)],
                 np.arange(start[-1]) - 1, np.full(len(members), -1))
    for number, (member, first, end) in enumerate(zip(members, start.tolist(), start[1:].tolist())):
        known = pile.numbers[pile.window[first]]
        parent, host = known.get(str(member.label.parent)), known.get(str(member.merged_into))
        latest = -1 if parent is None else pile.latest(parent, marks.moment[first])
        pile.before[first] = latest if parent is not None and latest >= start[parent] else -1
        if host is not None:
            pile.merges_into[number] = min(pile.latest(host, marks.moment[end - 1] + 1) + 1,
                                           start[host + 1] - 1)
    return pile


def _choose(pile: _Pile, windows: Sequence[Window],
            scan_of: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the window to take each row from, and the window of the knot that leads to each mark.

    Those differ only where a knot reaches beyond the window that it is taken from.
    """
    marks, rows = pile.marks, len(scan_of)
    first, end = np.array(windows).T
    missed = marks.row == NO_ROW
    entering = np.where(missed, 2 * rows - 1 + missed.cumsum(), marks.row)
    leaving = np.where(missed, entering, rows + marks.row)
    linked, shared, merged = pile.before >= 0, marks.shared_row != NO_ROW, pile.merges_into >= 0
    # If only one window has a detection in a track, its two sides stand or fall together.
    seen_by = first.searchsorted(scan_of, "right") - end.searchsorted(scan_of, "right")
    disputed = (np.bincount(marks.row[~missed], minlength=rows) != seen_by).nonzero()[0]
    moment = np.concatenate([scan_of, scan_of, marks.moment[missed]])
    knot = components(np.hstack([
        [leaving[pile.before[linked]], entering[linked]],
        [entering[shared], marks.shared_row[shared]],
        [leaving[pile.start[1:][merged] - 1], entering[pile.merges_into[merged]]],
        [disputed, rows + disputed]]).T, len(moment))
    earliest, latest = np.full(knot.max() + 1, end[-1]), np.zeros(knot.max() + 1, np.int64)
    np.minimum.at(earliest, knot, moment)
    np.maximum.at(latest, knot, moment)
    seams = (first[1:] + end[:-1] - 1) / 2
    chosen = seams.searchsorted((earliest + latest) / 2)
    of_rows = chosen[knot[:rows]]
    within = (first[of_rows] <= scan_of) & (scan_of < end[of_rows])
    return np.where(within, of_rows, seams.searchsorted(scan_of)), chosen[knot[entering]]


def _dangling(pile: _Pile, windows: Sequence[Window], followed: list[int]) -> np.ndarray:
    """Return which marks are misses at a track's end, where that end is only the window's."""
    marks, tails = pile.marks, pile.start[1:] - 1
    anchored = (marks.row != NO_ROW) | (marks.shared_row != NO_ROW)
    heads = pile.start[:-1]
    anchored[pile.before[heads][pile.before[heads] >= 0]] = True
    places = np.arange(len(anchored))
    last = np.maximum.accumulate(np.where(anchored, places, 0))[tails]
    ends = np.array([window.end - 1 for window in windows[:-1]] + [-1])
    open_ended = (marks.moment[tails] == ends[pile.window[tails]]) | np.isin(marks.row[last],
                                                                             followed)
    return open_ended[pile.owner] & (places > last[pile.owner])


def _obey(links: Sequence[tuple[int, int]], of_row: np.ndarray, marks: Marks, before: np.ndarray,
          goes_on: np.ndarray) -> set[int]:
    """Make the links that no one window holds, in place. Return the marks that they lead to."""
    made = {}
    for row, earlier in links:
        head = of_row[row]
        while before[head] >= 0 and marks.row[before[head]] == NO_ROW:
            head = before[head]
        if before[head] != of_row[earlier]:
            made[int(head)] = before[head] = of_row[earlier]
            marks.probability[head] = 1.0
    for head, earlier in made.items():
        goes_on[head] = (before == earlier).sum() == 1
    return set(made)


def _members(pile: _Pile, heads: np.ndarray, parents: np.ndarray, heir: np.ndarray,
             answered: set[int], times: Sequence[datetime]) -> list[Member]:
    """Return the joined objects, from their first marks. ``heir`` is each mark's object."""
    moments, begun = pile.marks.moment, [pile.members[number] for number in pile.owner[heads]]
    labels = descend([link(None, int(moment) + 1, member.label.index)
                      for moment, member in zip(moments[heads], begun)],
                     parents, np.ones(len(heads), bool))
    names = [*map(str, labels), None]

    def now_called(name: str | None, head: int) -> str | None:
        number = pile.numbers[pile.window[head]].get(name or "")
        latest = -1 if number is None else pile.latest(number, moments[head])
        return names[heir[latest]] if number is not None and latest >= pile.start[number] else None

    members = []
    for label, member, head, parent in zip(labels, begun, heads.tolist(), parents.tolist()):
        own = head == pile.start[pile.owner[head]] and head not in answered
        candidates = renamed(member.candidates, {name: now_called(name, head)
                                                 for name in member.candidates if name})
        members.append(Member(label, member.origin if own else times[moments[head]],
                              candidates if own else {names[parent]: 1.0}, {}))
    return members
