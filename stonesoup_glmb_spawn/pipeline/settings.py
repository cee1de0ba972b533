"""What a user can choose. The command line's parser imports this, so it needs nothing heavy."""
from collections.abc import Callable
from typing import Any, NamedTuple

TABLE_OPTIONS = ("frame_column", "time_column", "coordinate_columns", "time_format", "decimal",
                 "encoding", "geographic_columns", "origin")
IMAGE_OPTIONS = ("voxel_size", "axes", "object_class")

GRAPHS = (".geff", ".zarr")
PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
# The suffixes of each kind of output. Masks are a folder, which needs none.
SUFFIXES = {"csv": (".csv",), "ctc": (".txt",), "napari": (".npz",), "geff": GRAPHS,
            "geojson": (".geojson", ".json"), "masks": (), "plot": PICTURES,
            "trackmate": (".xml",), "config": (".yaml", ".yml"), "report": (".html", ".htm")}


class Settings(NamedTuple):
    """How to track a source."""

    config: Any  # A tracker, the path of one, or None to fit one.
    reader_options: dict[str, Any]
    fit_options: dict[str, Any]
    online: bool = False  # Whether to keep what was reported at each scan, and not look back.
    time_limit: float | None = None
    spell: Callable[[str], str] = str  # Gives an option's name as the user types it.
    merging: bool = False  # Whether objects may join for good.
    corrections: Any = None  # The path or the pandas frame of a review's answers.
