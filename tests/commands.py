"""A scene and a way to run commands, for the tests of the command line."""
import csv
import re
import shutil
from pathlib import Path

import pytest

from stonesoup_glmb_spawn.cli import main

CONFIG = "--config walkers.yaml"
# A walker, missed in frame 3, spawns a child in frame 6. Another is far away, and one detection
# is a false alarm.
PARENT = [(frame, frame / 2, 0) for frame in range(12) if frame != 3]
CHILD = [(frame, 3, 4 + frame) for frame in range(6, 12)]
OTHER = [(frame, 200, 100 - frame / 2) for frame in range(12)]
ROWS = [*PARENT, *CHILD, *OTHER, (5, 400, 400)]
SCENE = "frame,x,y,name\n" + "".join(f"{frame},{x},{y},spot{row}\n"
                                     for row, (frame, x, y) in enumerate(ROWS))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in a folder with the scene. Return its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_text(SCENE)
    shutil.copy(Path(__file__).with_name("walkers.yaml"), tmp_path)

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        output, errors = capsys.readouterr()
        # Which test is told of compiling depends on what the cache holds.
        return status, output, re.sub(r"note: Compiling the parts of .*\n", "", errors)
    return run


def table(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
