"""A Stone Soup ``Track`` whose states are built when they are first read."""
from copy import copy
from typing import Any

from stonesoup.types.track import Track


def _when_read(name: str) -> Any:
    def read(track: Any) -> Any:
        stored = vars(track)
        if "backlog" in stored:
            stored["backlog"].show()
        return stored[name]

    def write(track: Any, value: Any) -> None:
        if name in vars(track):
            read(track)
        vars(track)[name] = value

    return property(read, write)


class _Latest:
    """A field of the latest state, which can be read without building any state."""

    def __init__(self, field: int) -> None:
        self.field = field

    def __get__(self, track: Any, kind: Any = None) -> Any:
        backlog = None if track is None else vars(track).get("backlog")
        if backlog is None or (value := backlog.pending(track, self.field)) is None:
            raise AttributeError  # So Stone Soup asks the latest state itself.
        return value


class ReportedTrack(Track):
    """An online track. Copies, pickles and YAML files hold a plain ``Track``."""

    _property_states = _when_read("_property_states")
    metadatas = _when_read("metadatas")
    state_vector, covar, timestamp = _Latest(0), _Latest(1), _Latest(2)

    def __copy__(self) -> Track:
        return plain_track(self)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return Track, (), vars(plain_track(self))


def reported(track: Track, backlog: Any) -> Track:
    """Make a track wait for a `Backlog` before its states or metadata are read."""
    track.__class__, vars(track)["backlog"] = ReportedTrack, backlog
    return track


def plain_track(track: Track) -> Track:
    """Return a ``Track`` with the same states."""
    twin = object.__new__(Track)
    vars(twin).update(vars(track), _property_states=list(track.states),
                      _property_init_metadata=copy(track.init_metadata),
                      metadatas=[dict(each) for each in track.metadatas])
    vars(twin).pop("backlog", None)
    return twin
