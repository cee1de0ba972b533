"""Tracks as a picture, beside their family tree."""
import io
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from stonesoup.types.state import State
from stonesoup.types.track import Track

from ...plotter import plot_overview
from ...storage.atomic import atomic_path
from ..clock import EPOCH
from .points import Points


def draw(points: Points) -> Any:
    """Return a figure of the tracks, in the input's coordinates whatever the state holds."""
    places, titles = points.coordinates[:, :3], points.axes
    if points.recording is not None and points.recording.globe is not None:
        # From above: beside a region's width, any altitude is flat.
        places = points.recording.globe.to_map(points.coordinates)[:, :2] / 1000
        titles = ["East (km)", "North (km)"]
    names = [None, *points.labels]
    tracks = [Track([], label, {"parent_id": names[parent], "parent_probability": chance})
              for label, parent, chance in zip(points.labels, points.parents, points.probabilities)]
    for track, host, chance in zip(tracks, points.hosts or (), points.merge_probabilities):
        track.init_metadata.update(merged_into=names[host], merge_probability=chance)
    counted = points.clock.name == "frame" and not points.clock.offset
    # Frames are drawn evenly, whatever their pace.
    times = ([EPOCH + timedelta(seconds=frame) for frame in points.frames().tolist()] if counted
             else points.times)
    for number, time, place in zip(points.track, times, places):
        tracks[number - 1].append(State(place, time))
    figure = plot_overview(tracks, mapping=range(places.shape[1]), frames=counted)
    figure.axes[0].set(**{f"{axis}label": title.replace("$", r"\$")
                          for axis, title in zip("xyz" if len(titles) > 1 else "y", titles)})
    if points.recording is not None and points.recording.film and len(titles) == 2:
        figure.axes[0].invert_yaxis()  # As images are shown.
    # A notebook can otherwise show a figure only once pyplot has been started.
    vars(figure)["_repr_png_"] = partial(_png, figure)
    return figure


def save_picture(points: Points, path: Path) -> None:
    """Write the picture of some points."""
    save_figure(draw(points), path)


def save_figure(figure: Any, path: Path) -> None:
    """Save a picture, in the format that its name ends in."""
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=150)


def _png(figure: Any) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png")
    return content.getvalue()
