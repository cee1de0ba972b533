"""The family trees of a set of tracks."""
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import Any

from stonesoup.types.state import StateMutableSequence
from stonesoup.types.track import Track

from ..base import check_type, missing_extra
from .instants import as_instant
from .label import SpawnLabel

# A track, its id or its label.
Key = Any
_MAX_INDENT = 90


class Lineage(Mapping[str, Any]):
    """The family trees of tracks or true paths, read from their ``parent_id`` metadata.

    It maps each id to its track, every parent before its children. An ancestor that is not among
    ``tracks`` is there too, as a track with no states. Methods take a track, an id or a label,
    and return ids. Merges are read from ``merged_into`` metadata, and change no family.
    """

    def __init__(self, tracks: Iterable[StateMutableSequence]) -> None:
        self._tracks: dict[str, Any] = {}
        self._labelled: dict[str, str] = {}  # The id under each label's text, where they differ.
        for track in tracks:
            self._add(check_type("Each of tracks", track, StateMutableSequence))
        self._parents = {name: self._parent_id(track) for name, track in self._tracks.items()}
        self._hosts = {name: self._named(_metadata(track)["merged_into"])
                       for name, track in self._tracks.items() if "merged_into" in _metadata(track)}
        for relative in [*self._parents.values(), *self._hosts.values()]:
            self._add_absent(relative)
        for name, host in self._hosts.items():
            if host == name:
                raise ValueError(f"Track {name!r} merges into itself, by its merged_into metadata.")
        self._children: dict[str | None, list[str]] = {name: [] for name in (None, *self._tracks)}
        for name in sorted(self._tracks, key=self._seniority):
            self._children[self._parents[name]].append(name)
        self._order = self._below(None)
        if len(self._order) < len(self._tracks):
            raise ValueError(f"Track {self._in_cycle()!r} is its own ancestor, by the tracks' "
                             "parent_id metadata.")

    def __getitem__(self, key: Key) -> Any:
        return self._tracks[self._id(key)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._order)

    def __len__(self) -> int:
        return len(self._order)

    @property
    def roots(self) -> list[str]:
        """The objects without a parent, eldest first."""
        return list(self._children[None])

    def parent(self, key: Key) -> str | None:
        """Return an object's parent; ``None`` for a root."""
        return self._parents[self._id(key)]

    def merged_into(self, key: Key) -> str | None:
        """Return the object that this one became part of when it ended, or ``None``."""
        return self._hosts.get(self._id(key))

    def children(self, key: Key) -> list[str]:
        """Return an object's children, eldest first."""
        return list(self._children[self._id(key)])

    def ancestors(self, key: Key) -> list[str]:
        """Return an object's parent, its parent, and so on to the root."""
        found, name = [], self.parent(key)
        while name is not None:
            found.append(name)
            name = self._parents[name]
        return found

    def descendants(self, key: Key) -> list[str]:
        """Return each child of an object, followed by that child's descendants."""
        return self._below(self._id(key))

    def table(self) -> list[dict[str, Any]]:
        """Return a row for each object, as ``pandas.DataFrame`` and ``csv.DictWriter`` take them.

        The columns are ``id``, ``parent_id``, ``root_id``, ``generation``, ``origin_time``,
        ``end_time``, ``states`` (their number) and ``parent_probability``. Where tracks may merge,
        ``merged_into`` and ``merge_probability`` follow.
        """
        rows: dict[str, dict[str, Any]] = {}
        for name in self._order:
            track, parent = self._tracks[name], self._parents[name]
            rows[name] = {
                "id": name, "parent_id": parent,
                "root_id": name if parent is None else rows[parent]["root_id"],
                "generation": 0 if parent is None else rows[parent]["generation"] + 1,
                "origin_time": origin_time(track),
                "end_time": track.states[-1].timestamp if track.states else None,
                "states": len(track.states),
                "parent_probability": _metadata(track).get("parent_probability")}
            if self._hosts:
                rows[name] |= {"merged_into": self._hosts.get(name),
                               "merge_probability": _metadata(track).get("merge_probability")}
        return list(rows.values())

    def to_networkx(self) -> Any:
        """Return a ``networkx.DiGraph`` from parents to children. Nodes hold the table's rows.

        An edge with ``merge=True`` leads from an object to the one that it merged into. A child may
        merge into its own parent, so such a graph can have cycles.
        """
        try:
            import networkx
        except ImportError:
            raise missing_extra("A lineage graph needs networkx", "graph") from None
        graph = networkx.DiGraph()
        graph.add_nodes_from((row.pop("id"), row) for row in self.table())
        graph.add_edges_from((parent, name) for name in self._order
                             if (parent := self._parents[name]) is not None)
        graph.add_edges_from((pair for pair in self._hosts.items() if pair[1]), merge=True)
        return graph

    def __str__(self) -> str:
        lines, indents = [], {}
        for name in self._order:
            parent, indents[name], branch = self._parents[name], "", ""
            if parent is not None:
                indent, last = indents[parent], name == self._children[parent][-1]
                if len(indent) > _MAX_INDENT:  # Or the text grows with the square of the depth.
                    indent = "..." + indent[3 - _MAX_INDENT:]
                branch = indent + ("`- " if last else "|- ")
                indents[name] = indent + ("   " if last else "|  ")
            merged = f", merged into {host}" if (host := self._hosts.get(name)) else ""
            lines.append(f"{branch}{name} ({_summary(self._tracks[name])}{merged})")
        return "\n".join(lines) or "(no tracks)"

    def __repr__(self) -> str:
        return f"<Lineage of {len(self)} objects in {len(self.roots)} families>"

    def _id(self, key: Key) -> str:
        name = str(getattr(key, "id", key))
        name = name if name in self._tracks else self._labelled.get(name, name)
        if name not in self._tracks:
            raise KeyError(f"The lineage has no track {name!r}.")
        return name

    def _add(self, track: Any) -> None:
        name, label = str(track.id), _label(track)
        if self._tracks.setdefault(name, track) is not track:
            raise ValueError(f"Two tracks have the id {name!r}. Labels repeat between trackers, "
                             "and between online tracks and trajectories: keep the sets apart.")
        if label is not None and str(label) != name:
            self._labelled[str(label)] = name

    def _parent_id(self, track: Any) -> str | None:
        label = _label(track)
        return self._named(_metadata(track).get("parent_id", label and label.parent))

    def _named(self, relative: Any) -> str | None:
        if relative is None:
            return None
        name = str(relative)
        if name in self._tracks:
            return name
        # Tables, ours among them, write a blank or 0 for none.
        return None if name in ("", "0", "nan") else self._labelled.get(name, name)

    def _add_absent(self, name: str | None) -> None:
        """Stand in for a relative that is not among the tracks, and for those its label names."""
        if name is None or name in self._tracks:
            return
        try:
            label: SpawnLabel | None = SpawnLabel.parse(name)
        except ValueError:
            label = None
        while name is not None and name not in self._tracks:
            metadata: dict[str, Any] = {"parent_id": None}
            if label is not None:
                metadata = {"label": label, "parent_id": name.rpartition("/")[0] or None,
                            "root_id": name.partition("/")[0], "generation": label.generation,
                            "origin_time": None}
                label = label.parent
            self._tracks[name] = Track([], name, metadata)
            parent = self._labelled.get(metadata["parent_id"], metadata["parent_id"])
            self._parents[name], name = parent, parent

    def _seniority(self, name: str) -> tuple[Any, ...]:
        label, time = _label(self._tracks[name]), origin_time(self._tracks[name])
        if label is not None:
            return 0, label.scan, label.index, name
        return (2, name) if time is None else (1, time, len(name), name)

    def _below(self, top: str | None) -> list[str]:
        found, pending = [], self._children[top][::-1]
        while pending:
            found.append(pending.pop())
            pending += self._children[found[-1]][::-1]
        return found

    def _in_cycle(self) -> str:
        name, seen = min(set(self._tracks) - set(self._order)), set()
        while name not in seen:
            seen.add(name)
            name = str(self._parents[name])
        return name


def origin_time(track: Any) -> datetime | None:
    """Return when an object began: as its metadata says, or else at its first state."""
    time = _metadata(track).get("origin_time")
    if not isinstance(time, datetime):
        time = track.states[0].timestamp if track.states else None
    return as_instant(time) if isinstance(time, datetime) else time


def _metadata(track: Any) -> Mapping[str, Any]:
    # A true path has no metadata of its own, and answers with its last state's.
    source = track if isinstance(track, Track) or not track.states else track.states[-1]
    try:
        return source.metadata or {}
    except (AttributeError, IndexError):
        return {}


def _label(track: Any) -> SpawnLabel | None:
    label = _metadata(track).get("label")
    return label if isinstance(label, SpawnLabel) else None


def _summary(track: Any) -> str:
    count, chance = len(track.states), _metadata(track).get("parent_probability")
    text = f"{count} state{'s' * (count > 1)}" if count else "not reported"
    return text if chance is None else f"{text}, parent probability {float(chance):.2f}"
