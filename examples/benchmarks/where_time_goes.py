"""The share of a scan's time in each stage, by sampling the call stack (POSIX only)."""
import logging
import signal
import time
from collections import Counter

from crowds import compile_all
from scenes import crowd, crowd_tracker

from stonesoup_glmb_spawn import PaperScenario

STAGES = {"split_scan": "Reading detections", "predict": "Predicting", "_sense": "Predicting",
          "build_costs": "Gating", "propose": "Messages and the search for candidates",
          "update": "Weighing and truncating", "matched": "Marginals, aggregation and splitting",
          "report": "Reporting", "update_tracker": "History and the rest"}


def shares(tracker, scans):
    seconds, last = Counter(), [time.perf_counter()]

    def sample(_, frame):
        # A signal waits for compiled code to return, so each sample counts for all the time since.
        while frame and frame.f_code.co_name not in STAGES:
            frame = frame.f_back
        before, last[0] = last[0], time.perf_counter()
        if frame:
            seconds[STAGES[frame.f_code.co_name]] += last[0] - before

    signal.signal(signal.SIGALRM, sample)
    signal.setitimer(signal.ITIMER_REAL, 1e-3, 1e-3)
    for scan in scans:
        tracker.update_tracker(*scan)
    signal.setitimer(signal.ITIMER_REAL, 0)
    return {stage: spent / seconds.total() for stage, spent in seconds.items()}


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    paper = PaperScenario()
    compile_all()
    shares(paper.tracker(), paper.simulate(0)[1])
    columns = [shares(paper.tracker(), paper.simulate(1)[1]),
               shares(crowd_tracker(threads=1), [scan for scan, _ in crowd(5000, 15)])]
    print("| Stage | The paper's scenario | 5,000 objects |\n|---|---|---|")
    for stage in dict.fromkeys(STAGES.values()):
        print(f"| {stage} | " + " | ".join(f"{each.get(stage, 0):.0%}" for each in columns) + " |")
