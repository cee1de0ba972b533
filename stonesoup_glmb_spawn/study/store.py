"""A study's folder: ``study.json`` says what is studied, and each finished run is a JSON file."""
import hashlib
import json
import logging
import math
import re
from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from stonesoup.base import Base

from ..storage.atomic import atomic_path
from .trial import Scores, Trial

_VERSION = 1
_STUDY, _RUN = "glmb-spawn study", "glmb-spawn run"


class Store:
    """Saves runs, and gives back only those of the same scenario, tracker and metrics."""

    def __init__(self, folder: Path, trials: Mapping[str, Trial]) -> None:
        self.folder, first = folder, next(iter(trials.values()))
        shared = describe({"release": _release(), "scenario": first.scenario,
                           "metrics": first.metrics, "associator": first.associator})
        trackers = {name: _Settings(trial.tracker_type, trial.tracker_settings)
                    for name, trial in trials.items()}
        if folder.exists() and not folder.is_dir():
            raise NotADirectoryError(f"{folder} is a file, but a study needs a folder.")
        path = folder / "study.json"
        if path.exists():
            saved = _read(path, _STUDY, "settings", "trackers")
            shared = _as_saved(shared, saved["settings"])
            trackers = _as_saved(trackers, saved["trackers"])
            if (release := saved["settings"].get("release")) != shared["release"]:
                logging.getLogger(__name__).warning(
                    "%s holds runs of release %s, which are used as they are. To repeat them with "
                    "%s, use another folder.", folder, release, shared["release"])
                shared["release"] = release
            # Trackers may join a study or sit out, since each has runs of its own.
            both = {**saved["trackers"], **trackers}
            change = (_difference(saved["settings"], shared, "")
                      or _difference({**trackers, **saved["trackers"]}, both, "trackers"))
            if change:
                raise ValueError(f"{folder} holds a different study: {change}. Use another "
                                 "folder, or delete this one to start again.")
            trackers = both
        self.fingerprints = {name: _digest([shared, trackers[name]]) for name in trials}
        folder.mkdir(parents=True, exist_ok=True)
        _write(path, _STUDY, {"settings": shared, "trackers": trackers})

    def load(self, name: str, seed: int) -> Scores | None:
        """Return a saved run, if there is one."""
        path = self._path(name, seed)
        if not path.exists():
            return None
        run = _read(path, _RUN, "scores")
        if (run.get("fingerprint"), run.get("seed")) != (self.fingerprints[name], seed):
            raise ValueError(f"{path} was saved for a different study or seed. Delete it.")
        try:
            return {key: [(float(place), float(number)) for place, number in score]
                    if isinstance(score, list) else float(score)
                    for key, score in run["scores"].items()}
        except (TypeError, ValueError):
            raise ValueError(f"{path} holds a score that is not a number. Delete it.") from None

    def save(self, name: str, seed: int, scores: Scores) -> None:
        """Write a run, whole or not at all."""
        _write(self._path(name, seed), _RUN, {
            "tracker": name, "seed": seed, "fingerprint": self.fingerprints[name],
            "scores": describe(scores)})

    def _path(self, name: str, seed: int) -> Path:
        stem = "-".join(re.findall(r"[a-z0-9]+", name.lower()))[:40]
        return self.folder / f"{stem or 'tracker'}-{_digest(name)[:8]}-seed-{seed}.json"


class _Settings(dict[str, Any]):
    """The description of a component, which knows the properties that have their defaults."""

    def __init__(self, kind: type[Base], values: Mapping[str, Any],
                 within: tuple[int, ...] = ()) -> None:
        super().__init__(describe({"class": kind.__qualname__, **values}, within))
        self.at_default = {name for name, declared in kind.properties.items()
                           if name in self and self[name] == describe(declared.default)}


def _as_saved(now: Any, saved: Any) -> Any:
    """Drop the properties that have been added since a description, if they have their defaults."""
    if isinstance(now, list) and isinstance(saved, list) and len(now) == len(saved):
        return list(map(_as_saved, now, saved))
    if not (isinstance(now, dict) and isinstance(saved, dict)):
        return now
    return {key: _as_saved(value, saved.get(key)) for key, value in now.items()
            if key in saved or key not in getattr(now, "at_default", ())}


def describe(value: Any, within: tuple[int, ...] = ()) -> Any:
    """Return a value as JSON data, with every property of a component, defaults included."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else str(float(value))
    if id(value) in within:
        return "(itself)"
    within += (id(value),)
    if isinstance(value, Base):
        return _Settings(type(value), {name: getattr(value, name)
                                       for name in type(value).properties}, within)
    if isinstance(value, np.ndarray | np.generic):
        return describe(value.tolist(), within)
    if isinstance(value, Mapping):
        return {str(key): describe(item, within) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [describe(item, within) for item in value]
    if isinstance(value, set | frozenset):
        return sorted((describe(item, within) for item in value), key=json.dumps)
    if hasattr(value, "__qualname__"):  # A function or class.
        return value.__qualname__
    if hasattr(value, "__dict__") and type(value).__repr__ is object.__repr__:
        return describe({"class": type(value).__qualname__, **vars(value)}, within)
    return str(value)


def _difference(saved: Any, now: Any, place: str) -> str | None:
    """Say where two descriptions first differ."""
    if saved == now:
        return None
    if isinstance(saved, list) and isinstance(now, list) and len(saved) == len(now):
        saved, now = dict(enumerate(saved)), dict(enumerate(now))
    if isinstance(saved, dict) and isinstance(now, dict):
        for key in {**saved, **now}:
            if found := _difference(saved.get(key), now.get(key), f"{place}.{key}".lstrip(".")):
                return found
    return f"{place} was {saved!s:.60} and is now {now!s:.60}"


def _digest(data: Any) -> str:
    # 1 and 1.0 are the same setting.
    text = json.dumps(json.loads(json.dumps(data), parse_int=float), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _release() -> str:
    try:
        return version(__name__.partition(".")[0])
    except PackageNotFoundError:
        return "unknown"


def _write(path: Path, kind: str, content: dict[str, Any]) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(json.dumps({"format": kind, "version": _VERSION, **content},
                                        allow_nan=False) + "\n", encoding="utf-8")


def _read(path: Path, kind: str, *tables: str) -> dict[str, Any]:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (ValueError, RecursionError):
        content = None
    if isinstance(content, dict) and content.get("format") == kind:
        if content.get("version") != _VERSION:
            raise ValueError(f"{path} has format version {content.get('version')}, but this "
                             f"release reads version {_VERSION}. Upgrade, or use another folder.")
        if all(isinstance(content.get(table), dict) for table in tables):
            return content
    raise ValueError(f"{path} is damaged, or is not a {kind} file. Delete it or use another "
                     "folder.")
