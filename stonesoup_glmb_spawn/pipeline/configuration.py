"""A tracker that the user gives or saves, and the map that its positions are on."""
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from ..base import rebuilt
from ..io import limits
from ..io.config import load_config, save_config
from ..io.messages import listing, note
from ..io.text import read_text
from ..tracker import GLMBTracker
from .coordinates import configured_models
from .settings import Settings
from .source import Origin, RecordedSource

# A tracker's borders and densities hold only on the map that it was fitted on. The map's origin is
# no setting of the filter, so it goes with a file as a comment and with a tracker as an attribute.
_ORIGIN_LINE = "Positions are metres east and north of latitude {}, longitude {}."
_ORIGIN_PATTERN = "(?m)^# " + _ORIGIN_LINE.format(*[r"(-?\d+(?:\.\d+)?(?:e-\d+)?)"] * 2)
_ORIGIN_ATTRIBUTE = "_map_origin"


class Configuration(NamedTuple):
    """A tracker that has seen no scan, and where it came from."""

    tracker: GLMBTracker
    name: str  # What messages call it.
    origin: Origin | None
    files: list[Path]


def open_configuration(config: Any) -> Configuration:
    """Load a YAML file, or make a tracker like a given one, which is left as it is."""
    if isinstance(config, GLMBTracker):
        return Configuration(fresh(config), "config", vars(config).get(_ORIGIN_ATTRIBUTE), [])
    if not isinstance(config, str | os.PathLike):
        hint = " Pass its tracker attribute." * hasattr(config, "tracker")
        raise TypeError("config must be a GLMBTracker or the path of a YAML file, got "
                        f"{type(config).__name__}.{hint}")
    tracker = load_config(config)
    found = re.search(_ORIGIN_PATTERN, read_text(config, limits.CONFIG_BYTES))
    return Configuration(tracker, os.fspath(config),
                         (float(found[1]), float(found[2])) if found else None,
                         [Path(config).absolute()])


def remember_origin(tracker: GLMBTracker, origin: Origin | None) -> None:
    """Tie a tracker to a map, for when it is saved or given as a configuration."""
    vars(tracker)[_ORIGIN_ATTRIBUTE] = origin


def save_configuration(tracker: GLMBTracker, path: Path, title: str, learnt: str) -> None:
    """Write a tracker's settings under a comment: a title, its map's origin and what was learnt."""
    origin = vars(tracker).get(_ORIGIN_ATTRIBUTE)
    heading = title if origin is None else f"{title}\n{_ORIGIN_LINE.format(*origin)}"
    save_config(tracker, path, comment=f"{heading}\n\n{learnt}")


def matched(source: RecordedSource, configuration: Configuration,
            settings: Settings) -> RecordedSource:
    """Return a source whose coordinates are those that a configuration measures."""
    models, recording = configured_models(configuration.tracker), source.recording
    if not models:
        raise ValueError(f"{configuration.name}: the updater needs a measurement_model, since "
                         f"detections from {'a file' if source.files else source.name} have none "
                         "of their own.")
    measured = models[0].ndim_meas
    if measured == 3 and recording.level is not None:
        note(configuration.name, "the measurement model is 3-D, so z is used after all.")
        option = "geographic_columns" if recording.globe else "coordinate_columns"
        return RecordedSource(rebuilt(source.reader, **{option: recording.sources[1:]}),
                              source.name)
    if measured != len(recording.axes):
        raise ValueError(f"{configuration.name} measures {measured} coordinates, but {source.name} "
                         f"has {len(recording.axes)} ({listing(recording.axes)}). Choose them "
                         f"with {settings.spell('coordinate_columns')}, or leave out "
                         f"{settings.spell('config')} to fit a tracker.")
    return source


def fresh(tracker: GLMBTracker) -> GLMBTracker:
    """Build the four components anew. Models are shared, since a sensor is known by identity."""
    updater = rebuilt(tracker.updater)
    hypothesiser = rebuilt(tracker.hypothesiser, updater=updater,
                           predictor=rebuilt(tracker.hypothesiser.predictor))
    return rebuilt(tracker, hypothesiser=hypothesiser, updater=updater, detector=None)
