"""Find the tracks and lineage in tables of detections or label images."""
import argparse
import os
from pathlib import Path

from ..pipeline.settings import SUFFIXES, Settings
from .console import on_terminal, say, tell
from .options import (
    add_executor_options,
    add_fit_options,
    add_reader_options,
    ending_in,
    fit_options,
    flag,
    positive_number,
    reader_options,
)

# Each further output's usual ending, and what it is.
_FURTHER = {
    "ctc": ("_track.txt", "Cell Tracking Challenge lineage text"),
    "napari": (".npz", "napari's tracks array and graph, as a NumPy archive"),
    "geff": (".geff", "a GEFF graph"),
    "geojson": (".geojson", "GeoJSON, from latitude and longitude"),
    "trackmate": ("_trackmate.xml", "a session for Fiji's TrackMate"),
    "masks": ("_masks", "the label images relabelled by track, with res_track.txt"),
    "report": (".html", "a page in which to watch the tracks and answer their doubts"),
    "plot": (".png", "a picture of the tracks and the family tree")}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", type=Path, nargs="+", metavar="INPUT",
                        help="a table of detections (CSV, Excel, Parquet or TrackMate's XML), or "
                        "label images (a TIFF, NumPy or Zarr stack, or a folder)")
    parser.add_argument("-o", "--output", required=True, metavar="OUT.csv|FOLDER",
                        help="the tracks to write; a folder for several inputs")
    settings = parser.add_mutually_exclusive_group()
    settings.add_argument("--config", type=Path, metavar="CONFIG.yaml",
                          help="the tracker, in Stone Soup's YAML (default: fit one to each input)")
    add_fit_options(parser, settings)
    history = parser.add_mutually_exclusive_group()
    history.add_argument("--online", action="store_true", help="write what was reported at each "
                         "scan, rather than the best history with hindsight")
    history.add_argument("--time-limit", type=positive_number, metavar="SECONDS",
                         help="the longest search for the best history (default: grows with the "
                         "input)")
    parser.add_argument("--corrections", type=Path, metavar="FILE", help="answers to obey: a table "
                        "of action, row and earlier_row, as --report saves")
    parser.add_argument("--no-extra-columns", dest="extra_columns", action="store_false",
                        help="leave the input's other columns out of the tracks")
    further = parser.add_argument_group("further outputs, beside the tracks unless named")
    for kind, (ending, meaning) in _FURTHER.items():
        suffixes = SUFFIXES[kind]
        further.add_argument(f"--{kind}", nargs="?", const=True, help=f"{meaning} (OUT{ending})",
                             type=ending_in(*suffixes) if suffixes else Path,
                             metavar="FILE" if suffixes else "FOLDER")
    add_reader_options(parser)
    add_executor_options(parser)


def run(options: argparse.Namespace) -> None:
    from ..pipeline.configuration import open_configuration
    from ..pipeline.job import Job, check_jobs, read_if_long, run_job

    if options.config and options.features is not None:
        raise ValueError("--features chooses what to fit, so it cannot be combined with --config.")
    if options.merging and options.online:
        raise ValueError("Merges are found with hindsight, so --merging cannot be combined with "
                         "--online.")
    if options.online and (options.corrections or options.report):
        raise ValueError(f"--{'report' if options.report else 'corrections'} needs hindsight, so "
                         "it cannot be combined with --online.")
    if options.corrections and len(options.inputs) > 1:
        raise ValueError("--corrections names the rows of one input, so give only that one.")
    inputs, output = options.inputs, Path(options.output)
    if options.scheduler:  # Its workers have their own working folders.
        inputs, output = [path.absolute() for path in inputs], output.absolute()
        options.config = options.config and options.config.absolute()
        options.corrections = options.corrections and options.corrections.absolute()
    many = len(inputs) > 1
    if many and options.config:
        open_configuration(options.config)  # One message for a fault in it, not one a file.
    tables = [output]
    if many or output.is_dir() or options.output.endswith(("/", os.sep)):
        tables = _in_folder(inputs, output, options)
    settings = Settings(options.config, reader_options(options), fit_options(options),
                        options.online, options.time_limit, flag, options.merging,
                        options.corrections)
    jobs = [Job(source, _outputs(table, options), settings, options.extra_columns)
            for source, table in zip(inputs, tables)]
    check_jobs(jobs)
    long = read_if_long(jobs[0], say) if options.scheduler and not many else None
    if many or (options.scheduler and not long):
        from .batch import run_batch

        run_batch(jobs, options.workers, options.scheduler)
    else:
        run_job(jobs[0], tell, on_terminal(), options.workers, options.scheduler, long)


def _outputs(table: Path, options: argparse.Namespace) -> dict[str, Path]:
    outputs = {"csv": table}
    for kind, (ending, _) in _FURTHER.items():
        chosen = getattr(options, kind)
        if chosen is True:
            outputs[kind] = table.with_name(table.stem + ending)
        elif chosen:
            outputs[kind] = chosen.absolute() if options.scheduler else chosen
    return outputs


def _in_folder(inputs: list[Path], folder: Path, options: argparse.Namespace) -> list[Path]:
    """Name each input's tracks after it, and after its folders too if names repeat."""
    if not folder.is_dir() and (folder.exists() or folder.suffix.lower() == ".csv"):
        raise ValueError(f"For several inputs, -o names a folder, not the file {folder}.")
    for kind in _FURTHER:
        if len(inputs) > 1 and isinstance(getattr(options, kind), Path):
            raise ValueError(f"For several inputs, give --{kind} no file name: each goes beside "
                             "its tracks.")
    paths = [Path(os.path.abspath(path)) for path in inputs]
    names = [path.stem for path in paths]
    if len({name.casefold() for name in names}) < len(names):
        common = os.path.commonpath([path.parent for path in paths])
        names = ["_".join([*path.parent.relative_to(common).parts, path.stem]) for path in paths]
    folder.mkdir(parents=True, exist_ok=True)
    return [folder / f"{name}.csv" for name in names]
