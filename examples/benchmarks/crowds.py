"""Time and memory for each object as a crowd grows. Each size runs in a process of its own."""
import argparse
import gc
import logging
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from threading import Thread

import numpy as np
from scenes import as_array, as_scan, crowd, crowd_tracker, detection_f1, kalman_seconds

# A little above what this benchmark measures: in all, an object, and an object and scan.
BASE_BYTES, OBJECT_BYTES, SCAN_BYTES = 0.4e9, 9.5e3, {as_array: 0.6e3, as_scan: 1.4e3}


def claim_memory(needed):
    """Say what a run needs, and refuse to begin one that cannot fit."""
    present = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    print(f"This needs about {needed / 1e9:.1f} GB, of the machine's {present / 1e9:.0f}.\n")
    if needed > present:
        sys.exit("That is too much. Choose a smaller size.")


def peak_bytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024)


def stop_above(cap):
    while peak_bytes() <= cap:
        time.sleep(0.1)
    print(f"Stopped on passing the cap of {cap / 1e9:g} GB.", flush=True)
    os._exit(1)


def measure(count, scans, form, cap):
    logging.disable(logging.WARNING)
    Thread(target=stop_above, args=(cap,), daemon=True).start()
    tracker = crowd_tracker()
    for scan, _ in crowd(50, scans, form=form):  # Loads most of the compiled code.
        tracker.update_tracker(*scan)
    kalman, before, seconds = kalman_seconds(), peak_bytes(), 0.0
    tracker = crowd_tracker()
    for scan, truth in crowd(count, scans, form=form):
        began = time.perf_counter()
        tracker.update_tracker(*scan)
        seconds, last = seconds + time.perf_counter() - began, truth
    score, each = detection_f1(tracker.tracks, last), seconds / scans / count
    peak, kalman = peak_bytes(), (kalman + kalman_seconds()) / 2
    return (f"| {count:,} | {'arrays' if form is as_array else '`Detection`s'} | {scans} | "
            f"{1e6 * each:.0f} | {kalman / each:.1f} | {(peak - before) / count / 1e3:.1f} | "
            f"{peak / 1e9:.2f} | {score:.3f} |")


def compile_all():
    """Fill the cache with the kernels of large scenes, so that no measurement compiles."""
    tracker = crowd_tracker()
    for scan, _ in crowd(6000, 4, form=as_array):
        tracker.update_tracker(*scan)


def independent_work(threads):
    """Return the seconds for arithmetic that shares nothing: the most that threads can gain."""
    began = time.perf_counter()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda seed: np.random.default_rng(seed).standard_gamma(2, 200_000),
                      range(20)))
    return time.perf_counter() - began


def compare_threads(count, scans, form):
    """Give each scan to both trackers in turn, so that the machine's pace affects both."""
    logging.disable(logging.WARNING)
    trackers, seconds = [crowd_tracker(threads=threads) for threads in (1, 2)], np.zeros((2, 2))
    for turn, (scan, _) in enumerate(crowd(count, scans, form=form)):
        for which in (turn % 2, 1 - turn % 2):
            gc.collect()
            began = time.perf_counter()
            trackers[which].update_tracker(*scan)
            if turn > 1:  # Code is loaded by then.
                seconds[which] += time.perf_counter() - began, independent_work(which + 1)
    same = trackers[0].density.existence == trackers[1].density.existence
    ours, most = seconds[0] / seconds[1]
    return (f"{count:,} objects: 2 threads are {ours:.2f} times as fast as 1, with "
            f"{'identical' if same else 'DIFFERENT'} results. Independent work gained {most:.2f}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[1000, 10_000, 100_000])
    parser.add_argument("--scans", type=int, default=15)
    parser.add_argument("--arrays", action="store_true", help="give arrays, not Detections")
    parser.add_argument("--cap", type=float, default=16, help="GB at which a run is stopped")
    options = parser.parse_args()
    scans, form = options.scans, as_array if options.arrays else as_scan
    claim_memory(BASE_BYTES + (OBJECT_BYTES + scans * SCAN_BYTES[form])
                 * max(*options.sizes, 30_000))
    print("| Objects | Given as | Scans | us an object and scan | Times cheaper than a Kalman step "
          "| kB an object | Peak GB | Detection F1 |\n|---|---|---|---|---|---|---|---|")
    for job in [(compile_all,),
                *((measure, count, scans, form, 1e9 * options.cap) for count in options.sizes),
                (compare_threads, 10_000, scans, form)]:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            if line := process.submit(*job).result():
                print(line, flush=True)


if __name__ == "__main__":
    main()
