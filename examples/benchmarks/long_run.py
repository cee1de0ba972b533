"""Time a scan and memory over 20,000 scans, with and without a limit on history."""
import argparse
import logging
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from crowds import peak_bytes
from scenes import SPACING, as_scan, crowd_tracker

OBJECTS = 10


def measure(scans, limit):
    """Objects are replaced at the rates of birth and death that the tracker assumes."""
    logging.disable(logging.WARNING)
    random, side = np.random.default_rng(0), SPACING * OBJECTS**0.5
    position, velocity = random.uniform(0, side, (OBJECTS, 2)), random.normal(0, 4, (OBJECTS, 2))
    tracker, seconds, cells = crowd_tracker(history_limit=limit), [], []
    for scan in range(scans):
        new = random.random(OBJECTS) < 0.01
        position[new] = random.uniform(0, side, (new.sum(), 2))
        velocity[new] = random.normal(0, 4, (new.sum(), 2))
        velocity += random.normal(0, 0.5, velocity.shape)
        position += velocity
        seen = as_scan(np.vstack([random.normal(position[random.random(OBJECTS) < 0.9], 10),
                                  random.uniform(0, side, (OBJECTS, 2))]), scan)
        began = time.perf_counter()
        tracker.update_tracker(*seen)
        seconds.append(time.perf_counter() - began)
        if (scan + 1) % (scans // 4) == 0:
            cells.append(f"{1e3 * np.mean(seconds[100 - scans // 4:]):.1f} ms, "
                         f"{peak_bytes() / 1e6:.0f} MB")
    return f"| {limit} | " + " | ".join(cells) + " |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scans", type=int, default=20_000)
    scans = parser.parse_args().scans
    print("| `history_limit` | " + " | ".join(f"To scan {scans * part // 4:,}"
                                              for part in range(1, 5)) + " |\n" + "|---" * 5 + "|")
    for limit in (None, 100):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            print(process.submit(measure, scans, limit).result(), flush=True)


if __name__ == "__main__":
    main()
