"""`glmb-spawn track`, with no options, beside laptrack tuned on each file.

The data folder has one folder a sequence, with truth.csv, detections.csv and
detections_degraded.csv, and a baselines.csv with laptrack's tuned parameters where it was tuned.
The table of cells gives link / identity / division F1; baselines.csv has no identity F1. A second
table scores recordings where nothing divides: a school of fish, and five runs of a ferry's radar.
"""
import argparse
import contextlib
import io
import json
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from laptrack import LapTrack
from lineage_scores import judge, match_points

from stonesoup_glmb_spawn.cli import main as glmb_spawn

RADII = {"c2c12": 10, "celegans": 2, "ecoli": 10, "epidermis": 7, "migration4": 10}
FISH_RADIUS, FERRY_RADIUS = 20, 25
FERRY_RUNS = (2, 3, 5, 13, 17)


def run_ours(path):
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()), (
            contextlib.redirect_stdout(io.StringIO())):
        began = time.perf_counter()
        if glmb_spawn(["track", str(path), "-o", f"{folder}/tracks.csv"]):
            raise RuntimeError(f"glmb-spawn failed on {path}")
        return pd.read_csv(f"{folder}/tracks.csv"), time.perf_counter() - began


def run_laptrack(path, tuned):
    """Track, then drop short tracks that have no relatives, and interpolate gaps."""
    began, points = time.perf_counter(), pd.read_csv(path)
    axes = [axis for axis in "xyz" if axis in points]
    table, splits, _ = LapTrack(
        cutoff=tuned["link"] ** 2, splitting_cutoff=tuned["split"] ** 2,
        gap_closing_cutoff=tuned["gap"] ** 2, gap_closing_max_frame_count=tuned["gap_frames"],
        no_splitting_cost=tuned["split"] ** 2 if tuned["no_split"] else None,
        alternative_cost_percentile=tuned["alt_pct"]).predict_dataframe(points, axes)
    seconds = time.perf_counter() - began
    parents = dict(zip(splits["child_track_id"], splits["parent_track_id"])) if len(splits) else {}
    tracks = []
    for name, track in table.reset_index(drop="frame" in table).groupby("track_id"):
        if len(track) >= tuned["min_len"] or name in parents.values():
            frames = np.arange(track["frame"].min(), track["frame"].max() + 1)
            tracks.append(pd.DataFrame({
                "frame": frames, "track_id": name + 1, "parent_id": parents.get(name, -1) + 1,
                **{axis: np.interp(frames, track["frame"], track[axis]) for axis in axes}}))
    return pd.concat(tracks, ignore_index=True), seconds


def score_cells(data):
    baselines = pd.read_csv(data / "baselines.csv").set_index(["sequence", "input", "tracker"])
    run_ours(data / "ecoli" / "detections.csv")  # Compiles, if need be.
    print("| Sequence | Ours | laptrack here | laptrack's best | btrack's best | Seconds, ours | "
          "Seconds, laptrack | Ratio |\n|---|---|---|---|---|---|---|---|")
    judged = []
    for name, radius in RADII.items():
        truth = pd.read_csv(data / name / "truth.csv")
        for stem in ("detections", "detections_degraded"):
            tracks, seconds = run_ours(data / name / f"{stem}.csv")
            ours = judge(tracks, truth, radius)
            judged += [(tracks["parent_probability"][row], right)
                       for row, right in ours.daughters.items()]
            scores, peer_times = [ours[:3]], "| |"
            if name in baselines.index:
                peers = baselines.loc[name, stem]
                theirs, their_seconds = run_laptrack(data / name / f"{stem}.csv",
                                                     json.loads(peers.loc["laptrack", "params"]))
                best = peers.loc[["laptrack", "btrack"], ["link_f1", "division_f1"]]
                scores += [judge(theirs, truth, radius)[:3],
                           *((link, None, division) for link, division in best.to_numpy())]
                peer_times = f"{their_seconds:.1f} | {seconds / their_seconds:.1f} |"
            cells = [f"{link:.4f} / {'-' if identity is None else f'{identity:.3f}'} / "
                     f"{division:.3f}" for link, identity, division in scores]
            print(f"| {name}{', degraded' * (stem != 'detections')} | "
                  + " | ".join(cells + [""] * (4 - len(cells)))
                  + f" | {seconds:.1f} | {peer_times}", flush=True)
    print("\n| `parent_probability` | Links | Mean probability | Right |\n|---|---|---|---|")
    judged = pd.DataFrame(judged, columns=["chance", "right"])
    error = 0.0
    for band, links in judged.groupby(pd.cut(judged["chance"], [0, 0.5, 0.8, 0.95, 0.99, 1],
                                             include_lowest=True), observed=True):
        print(f"| {max(band.left, 0):g} to {band.right:g} | {len(links)} | "
              f"{links['chance'].mean():.3f} | {links['right'].mean():.3f} |")
        error += abs((links["chance"] - links["right"]).sum()) / len(judged)
    print(f"\nMean calibration error: {error:.3f}\n")


def score_others(data):
    print("| Recording | Link F1 | Identity F1 | False divisions |\n|---|---|---|---|")
    for name in ("fish", *(f"ferry/scenario{number}" for number in FERRY_RUNS)):
        tracks, _ = run_ours(data / name / "detections.csv")
        truth = pd.read_csv(data / name / "truth.csv")
        if name == "fish":  # The truth lacks the fish that were missed, so filled gaps go unscored.
            radius, tracks = FISH_RADIUS, tracks.dropna(subset="input_row")
        else:  # Only two boats have a truth, so tracks that never meet them are left out.
            radius, names = FERRY_RADIUS, tracks["track_id"]
            tracks = tracks[names.isin(names.iloc[list(match_points(tracks, truth, radius))])]
        scores = judge(tracks, truth, radius)
        print(f"| {name} | {scores.link:.4f} | {scores.identity:.3f} | {scores.false_divisions} |",
              flush=True)


def main():
    tables = {"cells": score_cells, "others": score_others}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("GLMB_SPAWN_DATA"))
    parser.add_argument("--only", choices=tables, help="print one table (default: both)")
    options = parser.parse_args()
    if options.data is None:
        parser.error("give the data folder with --data or GLMB_SPAWN_DATA")
    for name in [options.only] if options.only else tables:
        tables[name](options.data)


if __name__ == "__main__":
    main()
