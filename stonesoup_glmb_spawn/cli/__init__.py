"""The ``glmb-spawn`` command, with a module for each of its commands.

In: arguments. Out: messages and an exit status; the work is the pipeline's or a study's. Each
command imports the library only when it runs, so that ``--help`` is quick and Ctrl-C is handled
from the start.
"""
import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version

from ..core.numerics.memory import reuse_freed_memory
from ..pipeline.messages import notes_to
from . import demo, fit, reproduce, track
from .console import PROGRAM, USER_ERRORS, describe, interrupted, say


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Return 0, or 1 after an error, or 130 after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        options = _parser().parse_args(arguments)
        reuse_freed_memory()
        with notes_to(say), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            options.run(options)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (Exception, KeyboardInterrupt) as error:
        if interrupted(error):
            say(f"{PROGRAM}: interrupted.")
            return 130
        if not isinstance(error, USER_ERRORS) or os.environ.get("GLMB_SPAWN_TRACEBACK"):
            raise
        say(f"{PROGRAM}: error: {describe(error)}")
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=PROGRAM, description="Track objects that spawn or divide, and find their lineage.")
    parser.add_argument("--version", action="version",
                        version=f"{PROGRAM} {version('stonesoup_glmb_spawn')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (demo, track, fit, reproduce):
        summary = command.__doc__ or ""
        subparser = commands.add_parser(command.__name__.rpartition(".")[2], help=summary,
                                        description=summary, allow_abbrev=False)
        command.add_options(subparser)
        subparser.set_defaults(run=command.run)
    return parser
