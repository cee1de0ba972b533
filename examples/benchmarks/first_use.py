"""Seconds for a new process to track 15 scans, with an empty cache of compiled code and after."""
import os
import subprocess
import sys
import tempfile
from pathlib import Path

PROGRAM = """
import time
from scenes import crowd, crowd_tracker
scans, began = [scan for scan, _ in crowd(50, 15)], time.perf_counter()
tracker = crowd_tracker()
for scan in scans:
    tracker.update_tracker(*scan)
print(f"{time.perf_counter() - began:.1f} s")
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        for name in ("First", "Second"):
            print(f"{name} process:", flush=True)
            subprocess.run([sys.executable, "-c", PROGRAM], cwd=Path(__file__).parent, check=True,
                           env={**os.environ, "NUMBA_CACHE_DIR": cache})
