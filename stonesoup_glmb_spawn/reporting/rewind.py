"""Take the online tracks back to before the latest scans, keeping their ``Track`` objects."""
from collections.abc import Iterable, MutableSequence
from copy import copy
from typing import Any, NamedTuple

from stonesoup.types.track import Track

from .online import Reporter
from .undo import Undo, replace_end


class _End(NamedTuple):
    """The part of a growing sequence that later scans may change."""

    start: int
    items: list[Any]

    @classmethod
    def of(cls, items: Any, limit: int | None) -> "_End":
        # Without a limit nothing leaves the front, and only the last item is ever replaced.
        if limit is None and items:
            return cls(len(items) - 1, [items[-1]])
        return cls(0, list(items))

    def put_back(self, items: MutableSequence[Any]) -> None:
        replace_end(items, self.start, self.items)


class ReporterMark:
    """A reporter as it was, at a cost that does not grow with the length of its tracks."""

    def __init__(self, reporter: Reporter, undo: Undo) -> None:
        reporter.backlog.show(undo)
        self.reporter, limit = reporter.draft(), reporter.limit
        self.times = _End.of(reporter.times, limit)
        self.ends = [(_End.of(track.states, limit), _End.of(track.metadatas, limit))
                     for track in reporter.by_label.values()]

    def rewound(self, undo: Undo | None = None) -> Reporter:
        """Return that reporter with copies of its tracks; or, given an ``undo``, cut them back."""
        if undo is not None:
            undo.keep_deque(self.reporter.times, self.times.start)
            undo.keep_ends((items, end.start)
                           for track, ends in zip(self.reporter.by_label.values(), self.ends)
                           for items, end in zip((track.states, track.metadatas), ends))
        in_place = undo is not None
        reporter = copy(self.reporter)
        same = {track: track if in_place else copy(track)
                for track in reporter.by_label.values()}
        reporter.by_label = {label: same[track] for label, track in reporter.by_label.items()}
        reporter.tracks = {same[track] for track in reporter.tracks}
        reporter.times = reporter.times if in_place else copy(reporter.times)
        self.times.put_back(reporter.times)
        for track, (states, metadatas) in zip(same.values(), self.ends):
            states.put_back(track.states)
            metadatas.put_back(track.metadatas)
        return reporter


class Withdrawn:
    """The tracks that were first reported after scan number ``scan``, which is being returned to.

    The user may hold them, so each is used again if its object begins again.
    """

    def __init__(self, later: Iterable[Reporter], rewound: Reporter, scan: int,
                 undo: Undo) -> None:
        self.scan, self.kept = scan, set(rewound.by_label.values())
        self.tracks = {self._beginning(track): track for reporter in later
                       for track in reporter.by_label.values() if track not in self.kept}
        for track in self.tracks.values():
            undo.keep_attributes(track)
            undo.keep_ends([(track.states, 0), (track.metadatas, 0)])

    def _beginning(self, track: Track) -> tuple[Any, ...]:
        """Return a track's label but for the numbers of later scans, which a late one changes."""
        path = track.metadata["label"].path
        return (track.metadata["origin_time"], path[1::2],
                *(min(scan, self.scan + 1) for scan in path[::2]))

    def reuse(self, reporter: Reporter) -> None:
        """Put each track that has begun again into its earlier object, under its new label."""
        for label, track in reporter.by_label.items() if self.tracks else ():
            if track not in self.kept and self._beginning(track) in self.tracks:
                earlier = reporter.by_label[label] = self.tracks.pop(self._beginning(track))
                earlier.states[:], earlier.metadatas[:] = track.states, track.metadatas
                earlier.id, earlier.init_metadata = track.id, track.init_metadata
                reporter.tracks ^= {track, earlier} if track in reporter.tracks else set()

    def close(self) -> None:
        """Free the ids of those that have not begun again, which other tracks may now have."""
        for track in self.tracks.values():
            track.id = f"{track.id} (withdrawn)"
