"""Options that several commands share."""
import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

GRAPHS = (".geff", ".zarr")
PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_READER = ("frame_column", "time_column", "coordinate_columns", "time_format", "decimal",
           "encoding")


def whole_number(minimum: int) -> Callable[[str], int]:
    """Return an argument type for whole numbers from ``minimum``."""
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < minimum:
            raise argparse.ArgumentTypeError(f"must be a whole number of at least {minimum}, "
                                             f"got {text!r}")
        return int(text)
    return parse


def ending_in(*suffixes: str) -> Callable[[str], Path]:
    """Return an argument type for a path with one of ``suffixes``."""
    def parse(text: str) -> Path:
        if Path(text).suffix.lower() not in suffixes:
            raise argparse.ArgumentTypeError(f"must end in {' or '.join(suffixes)}, got {text!r}")
        return Path(text)
    return parse


def add_reader_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of :class:`DetectionTableReader`."""
    group = parser.add_argument_group("input, where it cannot be told from the file")
    time = group.add_mutually_exclusive_group()
    time.add_argument("--frame-column", metavar="NAME", help="the column of frame numbers")
    time.add_argument("--time-column", metavar="NAME", help="the column of seconds or dates")
    group.add_argument("--coordinate-columns", metavar="X,Y[,Z]",
                       type=lambda text: [name.strip() for name in text.split(",")],
                       help="the columns of the coordinates, separated by commas")
    group.add_argument("--time-format", metavar="FORMAT",
                       help="how dates are written, such as '%%d/%%m/%%Y %%H:%%M'")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK",
                       help="the decimal mark, '.' or ','")
    group.add_argument("--encoding", metavar="NAME", help="the text encoding, such as cp1250")


def reader_options(options: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for :class:`DetectionTableReader`."""
    return {name: getattr(options, name) for name in _READER}


def add_lineage_option(parser: Any) -> None:
    """Add the choice that fitting otherwise makes for itself."""
    parser.add_argument("--lineage", choices=("auto", "division", "spawning"), default="auto",
                        help="what to fit: a mother that divides in two, or a parent that spawns "
                        "and goes on (default: whichever explains the data better)")


def add_executor_options(parser: argparse.ArgumentParser) -> None:
    """Add the choice of where the work runs."""
    group = parser.add_argument_group("parallel work").add_mutually_exclusive_group()
    group.add_argument("--workers", type=whole_number(1), metavar="N",
                       help="the number of local processes (default: one a core)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
