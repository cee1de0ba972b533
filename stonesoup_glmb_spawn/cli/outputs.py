"""The files that ``track`` writes."""
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from stonesoup.types.state import State
from stonesoup.types.track import Track

from ..io.base import RecordingReader, read_recording
from ..io.exports.ctc import save_ctc
from ..io.exports.geff import save_geff
from ..io.exports.geojson import save_geojson
from ..io.exports.masks import save_masks
from ..io.exports.napari import save_napari
from ..io.exports.points import Points, make_points
from ..io.exports.table import write_points
from .console import notes_to, some
from .files import save_figure

_EXPORTS = {"ctc": save_ctc, "napari": save_napari, "geff": save_geff, "geojson": save_geojson}


def rehearse(outputs: Mapping[str, Path], reader: RecordingReader) -> None:
    """Export a stand-in track, so that what a format cannot hold is found before tracking."""
    recording = read_recording(reader)
    if "masks" in outputs and recording.film is None:
        raise ValueError(f"Cannot write {outputs['masks']}: --masks relabels the input's label "
                         "images, but the input is a table.")
    times, place = list(recording.clock.spelling), recording.values[recording.order[0]]
    points = make_points([Track([State(place, time) for time in (times[0], times[-1])])], reader,
                         range(len(place)), None)
    for kind in (kind for kind in outputs if kind in _EXPORTS):
        # Trouble with the temporary folder says nothing about the output's own.
        with suppress(OSError), tempfile.TemporaryDirectory() as folder, notes_to(lambda _: None):
            try:
                _EXPORTS[kind](points, Path(folder, outputs[kind].name))
            except ValueError as error:
                raise ValueError(f"Cannot write {outputs[kind]}: {error}") from None


def write_outputs(points: Points, outputs: Mapping[str, Path], extra_columns: bool,
                  tell: Callable[[str], None]) -> None:
    """Write the table of tracks, and then each further output."""
    write_points(points, outputs["csv"], extra_columns=extra_columns, ctc_ids="ctc" in outputs,
                 masks="masks" in outputs)
    used = len(set(points.rows) - {None})
    total = used if points.recording is None else len(points.recording.order)
    tell(f"Wrote {outputs['csv']}: {some(len(points.parents), 'track')}, "
         f"{sum(map(bool, points.parents)):,} with a parent, using {used:,} of the "
         f"{some(total, 'detection')}.")
    for kind, path in outputs.items():
        if kind != "csv":
            {**_EXPORTS, "masks": save_masks, "plot": _save_plot}[kind](points, path)
            tell(f"Wrote {path}")


def _save_plot(points: Points, path: Path) -> None:
    """Plot what was written, which is in the input's coordinates whatever the state holds."""
    from ..plotter import plot_overview

    places, titles = points.coordinates[:, :3], points.axes
    if points.recording is not None and points.recording.globe is not None:
        # From above: beside a region's width, any altitude is flat.
        places = points.recording.globe.to_map(points.coordinates)[:, :2] / 1000
        titles = ["East (km)", "North (km)"]
    names = [None, *points.labels]
    tracks = [Track([], label, {"parent_id": names[parent], "parent_probability": chance})
              for label, parent, chance in zip(points.labels, points.parents, points.probabilities)]
    for number, time, place in zip(points.track, points.times, places):
        tracks[number - 1].append(State(place, time))
    figure = plot_overview(tracks, mapping=range(places.shape[1]),
                           frames=points.clock.name == "frame" and not points.clock.offset)
    figure.axes[0].set(**{f"{axis}label": title.replace("$", r"\$")
                          for axis, title in zip("xyz" if len(titles) > 1 else "y", titles)})
    if points.recording is not None and points.recording.film and len(titles) == 2:
        figure.axes[0].invert_yaxis()  # As images are shown.
    save_figure(figure, path)
