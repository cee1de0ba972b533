"""Learn a tracker's settings from detections, and save them as a configuration."""
import argparse
from pathlib import Path

from ..pipeline.settings import Settings
from .console import on_terminal
from .options import add_fit_options, add_reader_options, fit_options, flag, reader_options


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT",
                        help="a table of detections, or label images")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="CONFIG.yaml",
                        help="the configuration to write, for track --config")
    add_fit_options(parser)
    add_reader_options(parser)


def run(options: argparse.Namespace) -> None:
    from ..pipeline.job import fit_file

    settings = Settings(None, reader_options(options), fit_options(options), spell=flag,
                        merging=options.merging)
    learnt = fit_file(options.input, options.output, settings,
                      f"Fitted to {options.input.name} by glmb-spawn fit.", on_terminal())
    print(f"{learnt}\nWrote {options.output}")
