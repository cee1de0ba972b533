"""The wrong links that are left when a film's first doubts are answered from its truth.

The data folder has one folder a sequence, with a truth.csv whose positions serve as the detections.
"""
import argparse
import time
from pathlib import Path

import pandas as pd

import stonesoup_glmb_spawn as glmb

FILMS = ("c2c12", "celegans", "epidermis", "migration4", "fish")
ROUNDS, SHARE_A_ROUND = 5, 0.01
BINS = [-1, 0.3, 0.5, 0.7, 0.9, 0.99, 1]


def predecessors(table):
    """Return the row that each tracked row follows, or -1."""
    table = table.sort_values("frame")
    began, seen = table.groupby("track_id").frame.min(), table.dropna(subset="input_row")
    by_track = seen.groupby("track_id")
    earlier, tracks = by_track.input_row.shift(), dict(list(by_track))
    for first in seen[earlier.isna() & seen.parent_id.isin(tracks)].itertuples():
        parent = tracks[first.parent_id]
        if len(rows := parent.input_row[parent.frame < began[first.track_id]]):
            earlier[first.Index] = rows.iloc[-1]
    return earlier.fillna(-1).astype(int).set_axis(seen.input_row.astype(int))


def review(truth):
    right, seconds = predecessors(truth.assign(input_row=truth.index)), [time.process_time()]
    results = [glmb.track(truth.drop(columns=["track_id", "parent_id"]))]
    seconds.append(time.process_time())
    for _ in range(ROUNDS):
        known = right[results[-1].doubts().row[:int(SHARE_A_ROUND * len(truth))]]
        results.append(results[-1].correct(pd.DataFrame({
            "action": ["start" if row < 0 else "link" for row in known],
            "row": known.index, "earlier_row": known.where(known >= 0).to_numpy()})))
        seconds.append(time.process_time())
    doubts, first = results[0].doubts().set_index("row"), predecessors(results[0].table)
    doubts["right"] = first.reindex(right.index, fill_value=-1).eq(right)
    before, after = (predecessors(result.table).reindex(right.index, fill_value=-1).ne(right).sum()
                     for result in (results[0], results[-1]))
    spent = pd.Series(seconds).diff()
    return (f"{len(truth):,} | {before} | {(1 - doubts.probability).sum():.0f} | {after} | "
            f"{spent[2] / spent[1]:.0%} | {spent[3:].median() / spent[1]:.0%}"), doubts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    data = parser.parse_args().data
    print("| Film | Detections | Wrong at first | Expected | Wrong after | First round | Later |")
    print("|---" * 7 + "|")
    every = []
    for name in FILMS:
        shuffled = pd.read_csv(data / name / "truth.csv").sample(frac=1, random_state=0)
        figures, doubts = review(shuffled.reset_index(drop=True))
        print(f"| {name} | {figures} |", flush=True)
        every.append(doubts)
    doubts = pd.concat(every, ignore_index=True)
    print(doubts.groupby(pd.cut(doubts.probability, BINS), observed=True).agg(
        doubts=("right", "size"), stated=("probability", "mean"), right=("right", "mean")).round(3))
