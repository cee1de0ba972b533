"""Options that several commands share."""
import argparse
import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..pipeline.settings import IMAGE_OPTIONS, TABLE_OPTIONS


def flag(name: str) -> str:
    """Return an option as it is typed on the command line."""
    return f"--{name.replace('_', '-')}"


def whole_number(minimum: int) -> Callable[[str], int]:
    """Return an argument type for whole numbers from ``minimum``."""
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < minimum:
            raise argparse.ArgumentTypeError(f"must be a whole number of at least {minimum}, "
                                             f"got {text!r}")
        return int(text)
    return parse


def positive_number(text: str) -> float:
    """Parse a finite number above 0."""
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"must be a number above 0, got {text!r}")


def ending_in(*suffixes: str) -> Callable[[str], Path]:
    """Return an argument type for a path with one of ``suffixes``."""
    def parse(text: str) -> Path:
        if Path(text).suffix.lower() not in suffixes:
            raise argparse.ArgumentTypeError(
                f"must end in {' or '.join(suffixes)}, got {text!r}"
                + ". If that is the input, put it before this option" * Path(text).exists())
        return Path(text)
    return parse


def add_reader_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of the readers."""
    group = parser.add_argument_group("input, where it cannot be told from the file")
    time = group.add_mutually_exclusive_group()
    time.add_argument("--frame-column", metavar="NAME", help="the column of frame numbers")
    time.add_argument("--time-column", metavar="NAME", help="the column of seconds or dates")
    group.add_argument("--coordinate-columns", metavar="X,Y[,Z]", type=_names,
                       help="the columns of the coordinates, separated by commas")
    group.add_argument("--geographic-columns", metavar="LAT,LON[,ALT]", type=_names,
                       help="the columns of latitude, longitude and altitude")
    group.add_argument("--time-format", metavar="FORMAT",
                       help="how dates are written, such as '%%d/%%m/%%Y %%H:%%M'")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK",
                       help="the decimal mark, '.' or ','")
    group.add_argument("--encoding", metavar="NAME", help="the text encoding, such as cp1250")
    group.add_argument("--voxel-size", metavar="[Z,]Y,X",
                       type=lambda text: [positive_number(size) for size in text.split(",")],
                       help="the size of a pixel of label images")
    group.add_argument("--axes", metavar="LETTERS",
                       help="the order of the axes of label images, such as TZYX")
    group.add_argument("--object-class", metavar="N", type=whole_number(0),
                       help="the value of the objects in a map of classes")


def reader_options(options: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords that were given for a reader."""
    return {name: getattr(options, name) for name in (*TABLE_OPTIONS, *IMAGE_OPTIONS)
            if getattr(options, name, None) is not None}


def add_fit_options(parser: argparse.ArgumentParser, group: Any = None) -> None:
    """Add the choices that fitting otherwise makes for itself; the lineage to ``group``."""
    (group or parser).add_argument(
        "--lineage", choices=("auto", "division", "spawning", "none"), default="auto",
        help="what to fit: a mother that divides in two, a parent that spawns and goes on, or "
        "neither (default: whichever explains the data best)")
    parser.add_argument("--features", type=_names, metavar="NAME,NAME|none",
                        help="the columns that say what an object looks like, such as area or "
                        "class (default: those that help)")
    parser.add_argument("--merging", action="store_true",
                        help="let two objects join for good, as drops and storm cells do")


def fit_options(options: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for :func:`fit`."""
    if options.features is None:
        return {"lineage": options.lineage}
    return {"lineage": options.lineage,
            "features": [] if options.features == ["none"] else options.features}


def add_executor_options(parser: argparse.ArgumentParser) -> None:
    """Add the choice of where the work runs."""
    group = parser.add_argument_group("parallel work").add_mutually_exclusive_group()
    group.add_argument("--workers", type=whole_number(1), metavar="N",
                       help="the number of local processes (default: one a core, or just this "
                       "one for a single input)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]
