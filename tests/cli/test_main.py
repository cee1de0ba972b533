import errno
import os
import re
import signal
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from commands import CONFIG, SCENE

from stonesoup_glmb_spawn import GLMBTracker
from stonesoup_glmb_spawn.reporting.hindsight import Hindsight

MODULE = [sys.executable, "-m", "stonesoup_glmb_spawn"]
TRACK = f"track in.csv {CONFIG} -o out.csv"


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_module_reports_its_version():
    done = subprocess.run([*MODULE, "--version"], capture_output=True, text=True, check=True)
    assert done.stdout == f"glmb-spawn {version('stonesoup_glmb_spawn')}\n"


@pytest.mark.parametrize("command", ["demo", "track", "fit", "reproduce"])
def test_every_option_is_in_the_manual(run, command):
    status, out, _ = run(f"{command} --help")
    manual = (Path(__file__).parents[2] / "docs/command-line.md").read_text("utf-8")
    assert status == 0
    assert [name for name in re.findall(r"--[a-z][a-z-]+[a-z]\b", out) if name not in manual] == []


def test_demo_prints_families_and_saves_a_picture(run):
    status, out, _ = run("demo")
    assert status == 0
    assert re.search(r"b\d+\.\d/s\d+\.1/s\d+\.1", out)  # The scenario has grandchildren.
    online, hindsight = map(float, re.findall(r"([\d.]+) m (?:scan|with)", out))
    assert 0 < hindsight < online < 25  # Raw detections are off by 12.5 m on average.
    assert Path("glmb-spawn-demo.png").read_bytes().startswith(b"\x89PNG")


def test_reproduce_runs_the_study_on_the_workers(run, monkeypatch):
    def study(runs, folder, executor, progress):
        elsewhere = executor.submit(os.getpid).result() != os.getpid()
        return f"{runs} runs in {folder}, elsewhere {elsewhere}, progress {progress}"

    monkeypatch.setattr("stonesoup_glmb_spawn.study.paper.reproduce.reproduce", study)
    status, out, _ = run("reproduce -o study --workers 1")
    assert (status, out.splitlines()[0]) == (0, "100 runs in study, elsewhere True, progress False")


@pytest.mark.parametrize("line, status, message", [
    ("", 2, "required: COMMAND"),
    ("track in.csv", 2, "required: -o"),
    (f"{TRACK} --workers 0", 2, "at least 1"),
    (f"{TRACK} --plot in.csv", 2, "or .jpeg, got 'in.csv'. If that is the input"),
    (f"{TRACK} --lineage division", 2, "not allowed with argument --config"),
    ("reproduce --runs many", 2, "whole number"),
    ("track absent.csv -o out.csv", 1, "absent.csv: No such file"),
    ("track bad.csv -o out.csv", 1, "bad.csv, line 32, column 3 ('y'): 'inf' is infinite."),
    ("track header.csv -o out.csv", 1, "no detections"),
    ("track in.csv -o ./in.csv", 1, "would replace the input in.csv"),
    ("fit in.csv -o in.csv", 1, "would replace the input in.csv"),
    ("fit in.csv -o .", 1, "would replace the input in.csv"),
    (f"track in.csv {CONFIG} -o walkers.yaml", 1, "would replace the input walkers.yaml"),
    ("track in.csv bad.csv -o .", 1, "would replace the input in.csv"),
    ("track in.csv bad.csv -o all.csv", 1, "-o names a folder"),
    ("track in.csv bad.csv -o all --plot a.png", 1, "give --plot no file name"),
    ("track in.csv -o a.png --plot", 1, "both be written to a.png"),
    ("track in.csv -o absent/out.csv", 1, "there is no folder absent"),
    ("track in.csv --config in.csv -o out.csv", 1, "in.csv: the tracker must be"),
    (f"{TRACK} --coordinate-columns x", 1, "measures 2 coordinates, but in.csv has 1"),
    (f"{TRACK} --encoding klingon", 1, "encoding must be"),
    (f"{TRACK} --time-limit 0", 2, "above 0"),
    (f"{TRACK} --features area", 1, "cannot be combined with --config"),
    (f"track lone.csv {CONFIG} -o out.csv", 1, "No tracks were found among the 1 detection"),
    ("reproduce -o in.csv", 1, "needs a folder"),
])
def test_mistake_gets_a_message_and_changes_nothing(run, line, status, message):
    Path("bad.csv").write_text(SCENE + "12,1,inf\n")
    Path("lone.csv").write_text("frame,x,y\n0,,\n1,5,5\n")
    Path("header.csv").write_text("frame,x,y\n")
    before = contents()
    found, _, err = run(line)
    assert found == status
    assert message in err.splitlines()[-1]
    assert contents() == before


def interrupt(*_):
    raise KeyboardInterrupt


def interrupt_compiled_code(*_):
    raise SystemError("returned a result with an exception set") from KeyboardInterrupt()


def fill_disk(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("owner, name, fault, status, message", [
    (GLMBTracker, "update_tracker", interrupt, 130, "interrupted."),
    (Hindsight, "best", interrupt_compiled_code, 130, "interrupted."),
    (os, "fsync", interrupt, 130, "interrupted."),
    (os, "fsync", fill_disk, 1, "error: out.csv: No space left on device."),
])
def test_fault_leaves_earlier_output_whole(run, monkeypatch, owner, name, fault, status, message):
    Path("out.csv").write_text("earlier")
    Path("out_track.txt").write_text("earlier")
    before = contents()
    monkeypatch.setattr(owner, name, fault)
    assert run(f"{TRACK} --ctc")[::2] == (status, f"glmb-spawn: {message}\n")
    assert contents() == before


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and pipes")
def test_real_ctrl_c_is_clean(run):
    os.mkfifo("pipe.csv")
    Path("out.csv").write_text("earlier")
    with subprocess.Popen([*MODULE, "track", "pipe.csv", "-o", "out.csv"], text=True,
                          stderr=subprocess.PIPE,
                          # A test run in the background would pass on an ignored SIGINT.
                          preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as child:
        with open("pipe.csv", "w"):  # Returns once the command is reading.
            child.send_signal(signal.SIGINT)
        assert (child.communicate()[1], child.returncode) == ("glmb-spawn: interrupted.\n", 130)
    assert Path("out.csv").read_text() == "earlier"


@pytest.mark.parametrize("options, message", [
    ("--ctc", "out_track.txt: The Cell Tracking Challenge counts frames from 0"),
    ("--napari --coordinate-columns x", "out.npz: napari shows tracks in 2-D or 3-D"),
    ("--geojson", "out.geojson: GeoJSON holds places on the Earth")])
def test_exports_are_checked_before_fitting(run, monkeypatch, options, message):
    Path("in.csv").write_text(SCENE + "-1,0,0,early\n")
    monkeypatch.setattr("stonesoup_glmb_spawn.fit", interrupt)
    status, _, err = run(f"track in.csv -o out.csv {options}")
    assert status == 1
    assert message in err


@pytest.mark.parametrize("command", ["track", "fit"])
@pytest.mark.parametrize("options, passed", [
    ("", {"lineage": "auto"}),
    ("--lineage none --features none", {"lineage": "none", "features": []}),
    ("--features a,b --merging", {"lineage": "auto", "features": ["a", "b"], "merging": True})])
def test_choices_reach_fit(run, monkeypatch, command, options, passed):
    calls = []
    monkeypatch.setattr("stonesoup_glmb_spawn.fit",
                        lambda _, progress, **given: interrupt(calls.append(given)))
    run(f"{command} in.csv -o out {options}")
    assert calls == [{"merging": False} | passed]
