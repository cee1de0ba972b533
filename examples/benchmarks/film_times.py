"""Seconds for `glmb-spawn track` on each film, beside an earlier checkout and beside laptrack.

Each version runs in a process of its own, which has loaded its code before it is timed. They take
turns, and the least of a few times counts, so that a change in the machine's pace affects all.
"""
import argparse
import contextlib
import io
import json
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

FILMS = "c2c12", "celegans", "ecoli", "epidermis", "migration4"


def use_checkout(folder):
    if folder is not None:
        sys.path.insert(0, str(folder))


def command(*arguments):
    from stonesoup_glmb_spawn.cli import main

    with contextlib.redirect_stderr(io.StringIO()), contextlib.redirect_stdout(io.StringIO()):
        began = time.perf_counter()
        if main([*map(str, arguments)]):
            raise RuntimeError(f"glmb-spawn failed: {arguments}")
        return time.perf_counter() - began


def laptrack(path, tuned):
    from cells import run_laptrack

    return run_laptrack(path, tuned)[1]


def tuned_parameters(data):
    import pandas as pd

    rows = pd.read_csv(data / "baselines.csv").query("tracker == 'laptrack'")
    return {(row.sequence, row.input): json.loads(row.params) for row in rows.itertuples()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("GLMB_SPAWN_DATA"))
    parser.add_argument("--earlier", type=Path, required=True, help="a checkout to compare with")
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--films", nargs="*", default=FILMS)
    options = parser.parse_args()
    if options.data is None:
        parser.error("give the data folder with --data or GLMB_SPAWN_DATA")
    tuned = tuned_parameters(options.data)
    now, then = (ProcessPoolExecutor(1, get_context("spawn"), use_checkout, (folder,))
                 for folder in (None, options.earlier))
    with now, then, tempfile.TemporaryDirectory() as folder:
        output, config = ("-o", f"{folder}/tracks.csv"), f"{folder}/tracker.yaml"
        for version in now, then:
            version.submit(command, "track", options.data / "epidermis" / "detections.csv",
                           *output).result()
        print("| Sequence | Earlier | Now | Ratio | With a configuration | laptrack | Ratio |\n"
              "|---|---|---|---|---|---|---|")
        for film in options.films:
            for stem in ("detections", "detections_degraded"):
                path = options.data / film / f"{stem}.csv"
                now.submit(command, "fit", path, "-o", config).result()
                jobs = [(then, command, "track", path, *output),
                        (now, command, "track", path, *output),
                        (now, command, "track", path, *output, "--config", config)]
                if (film, stem) in tuned:
                    jobs.append((now, laptrack, path, tuned[film, stem]))
                earlier, fitted, saved, *peer = map(min, zip(*(
                    [version.submit(*job).result() for version, *job in jobs]
                    for _ in range(options.repeats))))
                print(f"| {film}{', degraded' * (stem != 'detections')} | {earlier:.1f} | "
                      f"{fitted:.1f} | {fitted / earlier:.2f} | {saved:.1f} | "
                      + (f"{peer[0]:.1f} | {saved / peer[0]:.2f} |" if peer else "| |"), flush=True)


if __name__ == "__main__":
    main()
