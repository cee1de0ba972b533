"""Time and memory of the whole command on a long table of frame, x and y, beside trackpy."""
import argparse
import filecmp
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TRACKPY = """
import sys, pandas, trackpy
trackpy.quiet()
trackpy.link(pandas.read_csv(sys.argv[1]), float(sys.argv[3]), memory=2).to_csv(sys.argv[2])
"""


def measure(*arguments):
    """Return the seconds of a Python process, and the peak GB of it or of its largest child."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed.")
    return time.perf_counter() - began, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def write_first_tenth(table, path):
    """Copy line by line, since a child's peak memory counts that of this process."""
    with open(table) as lines:
        last = max(int(line.partition(",")[0]) for line in lines if line[0].isdigit())
    with open(table) as lines, open(path, "w") as tenth:
        tenth.writelines(line for line in lines if not line[0].isdigit()
                         or int(line.partition(",")[0]) < (last + 1) / 10)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="with whole frames in its first column")
    parser.add_argument("--search-range", type=float, default=8, help="trackpy's")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        tenth, out = Path(folder, "tenth.csv"), Path(folder, "out.csv")
        write_first_tenth(options.table, tenth)
        track = "-m", "stonesoup_glmb_spawn", "track", "-o", out
        measure(*track, tenth)  # So that nothing below is compiled.
        runs = {"trackpy": measure("-c", TRACKPY, options.table, out, options.search_range),
                "Ours, a tenth of the frames": measure(*track, tenth),
                "Ours, one worker": measure(*track, options.table)}
        alone = out.rename(Path(folder, "alone.csv"))
        runs["Ours, two workers"] = measure(*track, options.table, "--workers", 2)
        print("Two workers write the same table." if filecmp.cmp(out, alone, shallow=False)
              else "THE TABLES DIFFER.")
    print("| Run | Seconds | Times trackpy's | Peak GB of a process |\n|---|---|---|---|")
    for name, (seconds, peak) in runs.items():
        print(f"| {name} | {seconds:.0f} | {seconds / runs['trackpy'][0]:.2f} | {peak:.2f} |")


if __name__ == "__main__":
    main()
