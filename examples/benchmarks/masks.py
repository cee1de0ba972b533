"""`glmb-spawn track` on label images, with no options, beside laptrack's overlap tracker.

laptrack's setting is the best of several by link F1 against the truth. The data folder has one
folder a sequence, with masks.tif, and a truth.csv of its objects' centres. TRA and the division
score, which allows one frame either way, are traccuracy's.
"""
import argparse
import contextlib
import io
import os
import tempfile
import time
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import tifffile
from laptrack import OverLapTrack
from lineage_scores import as_graph, judge, match_points
from skimage.measure import regionprops
from traccuracy import TrackingGraph
from traccuracy.loaders import load_ctc_data
from traccuracy.matchers import CTCMatcher
from traccuracy.metrics import CTCMetrics, DivisionMetrics

from stonesoup_glmb_spawn.cli import main as glmb_spawn

RADII = {"ecoli": 10, "epidermis": 7}
# laptrack's costs: one less the intersection over union, or the share of the later object.
UNION, LATER = (1.0, 0.0, -1.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0, -1.0)
SETTINGS = [{"metric_coefs": cost, "cutoff": cutoff, "splitting_cutoff": splitting}
            for cost in (UNION, LATER) for cutoff in (0.7, 0.9, 0.99)
            for splitting in (0.5, 0.9)]


def objects_of(masks):
    return pd.DataFrame([{"frame": frame, "label": region.label, "y": region.centroid[0],
                          "x": region.centroid[1], "bbox": region.bbox}
                         for frame, image in enumerate(masks) for region in regionprops(image)])


def as_tracking_graph(table, masks):
    """Return traccuracy's graph for a table whose rows are objects of the masks."""
    graph = nx.relabel_nodes(as_graph(table), lambda row: row + 1)
    for node, row in enumerate(table.itertuples(), 1):
        graph.add_node(node, t=row.frame, y=row.y, x=row.x, segmentation_id=row.label,
                       bbox=row.bbox)
    return TrackingGraph(graph, segmentation=masks, location_keys=("y", "x"),
                         label_key="segmentation_id")


def challenge_scores(truth, found):
    matched = CTCMatcher().compute_mapping(truth, found)
    return (CTCMetrics().compute(matched).results["TRA"],
            DivisionMetrics(max_frame_buffer=1).compute(matched).results["Frame Buffer 1"][
                "Division F1"])


def run_ours(path):
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        began = time.process_time()
        if glmb_spawn(["track", str(path), "-o", f"{folder}/tracks.csv", "--masks"]):
            raise RuntimeError(f"glmb-spawn failed on {path}")
        seconds = time.process_time() - began
        return (pd.read_csv(f"{folder}/tracks.csv"), load_ctc_data(f"{folder}/tracks_masks"),
                seconds)


def run_laptrack(masks, objects, setting):
    began = time.process_time()
    table, splits, _ = OverLapTrack(gap_closing_cutoff=False, splitting_metric_coefs=LATER,
                                    **setting).predict_overlap_dataframe(masks)
    seconds = time.process_time() - began
    parents = dict(zip(splits["child_track_id"], splits["parent_track_id"])) if len(splits) else {}
    table = objects.join(table["track_id"], on=["frame", "label"])
    table["parent_id"] = [parents.get(name, -1) + 1 for name in table["track_id"]]
    return table.assign(track_id=table["track_id"] + 1), seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(RADII), metavar="SEQUENCE")
    parser.add_argument("--data", type=Path, default=os.environ.get("GLMB_SPAWN_DATA"))
    parser.add_argument("--settings", type=int, default=len(SETTINGS),
                        help="how many of laptrack's settings to try (default: %(default)s)")
    options = parser.parse_args()
    if options.data is None:
        parser.error("give the data folder with --data or GLMB_SPAWN_DATA")
    warnings.simplefilter("ignore")
    print("| Sequence | Tracker | Link F1 | Identity F1 | Division F1 | TRA | "
          "traccuracy's division F1 | CPU seconds |\n|---|---|---|---|---|---|---|---|")
    for name in options.names:
        path, radius = options.data / name / "masks.tif", RADII[name]
        masks, truth = tifffile.imread(path), pd.read_csv(path.with_name("truth.csv"))
        objects = objects_of(masks)
        rows, matched = np.array(sorted(match_points(truth, objects, radius).items())).T
        true = objects.iloc[matched].assign(**{key: truth[key].to_numpy()[rows]
                                               for key in ("track_id", "parent_id")})
        theirs, seconds = max((run_laptrack(masks, objects, setting)
                               for setting in SETTINGS[:options.settings]),
                              key=lambda run: judge(run[0], truth, radius).link)
        for tracker, (table, graph, spent) in {
                "ours": run_ours(path),
                "laptrack": (theirs, as_tracking_graph(theirs, masks), seconds)}.items():
            scores = (*judge(table, truth, radius)[:3],
                      *challenge_scores(as_tracking_graph(true, masks), graph))
            print(f"| {name} | {tracker} | " + " | ".join(f"{score:.4f}" for score in scores)
                  + f" | {spent:.1f} |", flush=True)


if __name__ == "__main__":
    main()
