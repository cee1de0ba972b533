"""A satellite breaks into more and more fragments: how many are traced, and at what cost."""
import argparse
import logging
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from satellite_breakup import build_tracker, score, simulate


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    logging.disable(logging.WARNING)
    runs = parser.parse_args().runs
    print("| Fragments | Tracked and traced | Worst run | Seconds a run | ms a fragment |")
    print("|---|---|---|---|---|")
    for warm_up, fragments in enumerate([25, 12, 25, 50, 100, 200]):
        shares, seconds = [], []
        for seed in range(runs if warm_up else 1):
            satellites, scans, truth = simulate(fragments, seed)
            tracker, began = build_tracker(satellites, fragments), time.perf_counter()
            for scan in scans:
                tracker.update_tracker(*scan)
            seconds.append(time.perf_counter() - began)
            shares.append(score(tracker.tracks, truth))
        if warm_up:
            print(f"| {fragments} | {np.mean(shares):.1%} | {min(shares):.0%} | "
                  f"{np.mean(seconds):.2f} | {1e3 * np.mean(seconds) / fragments:.1f} |")


if __name__ == "__main__":
    main()
