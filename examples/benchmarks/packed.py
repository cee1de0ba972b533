"""Scenes in which every gate holds everything: the cost must stay bounded."""
import logging
import time

import numpy as np
from crowds import peak_bytes
from scenes import as_scan, crowd, crowd_tracker

SCANS = 10


def main():
    logging.disable(logging.WARNING)
    random = np.random.default_rng(0)
    scenes = {
        "50 objects, spread out": (crowd_tracker(), [scan for scan, _ in crowd(50, SCANS)]),
        "1,000 detections in one gate": (crowd_tracker(), [
            as_scan(random.normal(0, 10, (1000, 2)), scan) for scan in range(SCANS)]),
        "1,000 objects 50 m apart": (crowd_tracker(50), [
            scan for scan, _ in crowd(1000, SCANS, spacing=50)])}
    print("| Scene | Seconds a scan, by scan | Peak GB so far | Largest `discarded` |\n"
          "|---|---|---|---|")
    for name, (tracker, scans) in scenes.items():
        seconds, discarded = [], 0.0
        for scan in scans:
            began = time.perf_counter()
            tracker.update_tracker(*scan)
            seconds.append(f"{time.perf_counter() - began:.1f}")
            discarded = max(discarded, tracker.density.discarded)
        print(f"| {name} | {' '.join(seconds)} | {peak_bytes() / 1e9:.2f} | {discarded:.2f} |",
              flush=True)


if __name__ == "__main__":
    main()
