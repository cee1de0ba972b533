"""What the stitcher costs beside the rest of a run, and how that grows with the recording."""
import logging
import time
from unittest.mock import patch

import numpy as np
import pandas as pd

import stonesoup_glmb_spawn as glmb
from stonesoup_glmb_spawn.stitcher import stitch

SIZES = {"Base": (100, 60), "Ten times the frames": (100, 600), "Ten times the cells": (1000, 60)}
SPACING, AREA = 40.0, 100.0


def flawed_film(cells, frames):
    """Return wandering cells. Of each hundred, the detector loses five, cuts two and adds two."""
    random, side = np.random.default_rng(0), SPACING * cells**0.5
    position, tables = random.uniform(0, side, (cells, 2)), []
    lost, cut = np.zeros((2, cells), bool)
    half = random.normal(0, 2, (cells, 2))
    for frame in range(frames):
        position = side - np.abs(side - np.abs(random.normal(position, 1)))
        lost = random.random(cells) < np.where(lost, 0.8, 0.01)
        cut = random.random(cells) < np.where(cut, 0.5, 0.01)
        whole, pieces = ~lost & ~cut, ~lost & cut
        parts = [(position[whole], AREA), ((position + half)[pieces], AREA / 2),
                 ((position - half)[pieces], AREA / 2),
                 (random.uniform(0, side, (random.poisson(cells / 50), 2)), AREA / 10)]
        tables += [np.column_stack([np.full(len(points), frame), random.normal(points, 0.3),
                                    area * random.lognormal(0, 0.05, len(points))])
                   for points, area in parts]
    return pd.DataFrame(np.vstack(tables), columns=["frame", "x", "y", "area"])


def tracked(table):
    """Return the result, and the processor seconds of the whole run and of its stitcher."""
    costs = []

    def timed(*arguments):
        began = time.process_time()
        found = stitch(*arguments)
        costs.append(time.process_time() - began)
        return found

    began = time.process_time()
    with patch("stonesoup_glmb_spawn.reporting.hindsight.stitch", timed):
        return glmb.track(table), time.process_time() - began, sum(costs)


def main():
    logging.disable(logging.WARNING)
    glmb.track(flawed_film(*SIZES["Base"]))  # Loads the kernels, or compiles them.
    print("| Recording | Detections | Share of the rest of the run | Cost of a detection, against "
          "the base | Tracks | Tracks without it |\n|---|---|---|---|---|---|")
    base = None
    for name, size in SIZES.items():
        table = flawed_film(*size)
        result, whole, cost = tracked(table)
        stitched, result.tracker.stitcher = result.tracks, None
        plain = result.tracker.trajectories()
        base = base or cost / len(table)
        print(f"| {name} | {len(table):,} | {cost / (whole - cost):.2f} | "
              f"{cost / len(table) / base:.2f} | {len(stitched):,} | {len(plain):,} |", flush=True)


if __name__ == "__main__":
    main()
