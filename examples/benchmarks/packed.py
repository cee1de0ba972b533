"""Scenes in which every gate holds everything, beside a crowd that is spread out."""
import logging
import time

import numpy as np
from crowds import claim_memory, compile_all, peak_bytes
from scenes import as_scan, crowd, crowd_tracker

SCANS, COUNT = 10, 1000


def measure(tracker, scans):
    """Return the seconds of each scan, and the largest share of probability that was dropped."""
    seconds, discarded = [], 0.0
    for scan in scans:
        began = time.perf_counter()
        tracker.update_tracker(*scan)
        seconds.append(time.perf_counter() - began)
        discarded = max(discarded, tracker.density.discarded)
    return np.array(seconds), discarded


def crowd_seconds():
    return np.mean([measure(crowd_tracker(), [scan for scan, _ in crowd(COUNT, SCANS, seed)])[0]
                    for seed in range(3)], axis=0).sum()


def main():
    logging.disable(logging.WARNING)
    claim_memory(1e9)
    random = np.random.default_rng(0)
    scenes = {
        "1,000 detections in one gate": (crowd_tracker(), [
            as_scan(random.normal(0, 10, (COUNT, 2)), scan) for scan in range(SCANS)]),
        "1,000 objects 50 m apart": (crowd_tracker(50), [
            scan for scan, _ in crowd(COUNT, SCANS, spacing=50)])}
    compile_all()
    print("| Scene | Slowest scan | Last scan | Times a crowd of 1,000 | Peak GB so far | "
          "Largest `discarded` |\n|---|---|---|---|---|---|")
    for name, scene in scenes.items():
        before, (seconds, discarded), after = crowd_seconds(), measure(*scene), crowd_seconds()
        ratio = 2 * seconds.sum() / (before + after)
        print(f"| {name} | {seconds.max():.2f} s | {seconds[-1]:.2f} s | {ratio:.1f} | "
              f"{peak_bytes() / 1e9:.2f} | {discarded:.2f} |", flush=True)


if __name__ == "__main__":
    main()
