"""Ctrl-C leaves a tracker as it was, wherever it strikes, and never crashes the process."""
import inspect
import os
import signal
import subprocess
import sys
from contextlib import suppress
from datetime import timedelta
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from builders import at, build, fingerprint, known, scan_of, wandering_scans
from stonesoup.types.state import GaussianState

import stonesoup_glmb_spawn as glmb

PACKAGE = Path(glmb.__file__).parent
BIRTH = glmb.AdaptiveBirthModel(known(0, 0, 0, 0, 3), 3e-4)
SPAWN = glmb.LMBSpawnModel(0.05, glmb.LinearSpawnKernel(9 * np.eye(4)))
# The parts that keep anything from one scan to the next.
KEEPERS = ("tracker", "reporting", "state/history", "types/states", "types/track")


class Interrupter:
    """Sends this process SIGINT at each line of some files, the first time that it is reached.

    In ``others``, which should keep nothing, the start of each function stands for all its lines.
    """

    def __init__(self, others=()):
        self.lines, self.others = (tuple(str(PACKAGE / name) for name in names)
                                   for names in (KEEPERS, others))
        self.met, self.sent = set(), 0

    def repeat(self, action, check=lambda: None):
        """Call an action until it has met nothing new; ``check`` after each interrupt."""
        while True:
            before = sys.gettrace()
            sys.settrace(self.called)
            try:
                return action()
            except KeyboardInterrupt:
                self.sent += 1
            finally:
                sys.settrace(before)
            check()

    def called(self, frame, *_):
        code = frame.f_code
        if code.co_filename.startswith(self.lines):
            return self.reached
        if code.co_filename.startswith(self.others) and not code.co_flags & inspect.CO_GENERATOR:
            self.interrupt_once(code)
        return None

    def reached(self, frame, event, _):
        # A `with` line is met again on leaving its block, where Python looks for no signal.
        if event == "line":
            self.interrupt_once((frame.f_code, frame.f_lineno))
        return self.reached

    def interrupt_once(self, place):
        if place not in self.met:
            self.met.add(place)
            signal.raise_signal(signal.SIGINT)


@pytest.fixture(autouse=True)
def interruptible():
    """A job in the background begins with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def remade(tracker, **options):
    return glmb.GLMBTracker(tracker.hypothesiser, tracker.updater, **options)


def wandering(seed, scans, **options):
    return [(at(scan), scan_of(points, scan, **options))
            for scan, points in enumerate(wandering_scans(seed, scans, clutter=1, splits=0.2), 1)]


def dividing():
    tracker = build(birth_model=BIRTH, max_hypotheses=30,
                    spawn_model=glmb.DivisionModel(0.1, 4.0, 1.0, (0, 2)))
    return remade(tracker, backfill=3, history_limit=3), wandering(1, 7)


def late_with_two_sensors():
    tracker = build(birth_model=BIRTH, spawn_model=SPAWN, max_hypotheses=30, sensors=[
        glmb.SensorProfile(0.9, 1e-3, name="camera"), glmb.SensorProfile(0.8, 1e-3, name="radar")])
    camera, radar = (wandering(2, 6, metadata={"sensor": name}) for name in ("camera", "radar"))
    scans = [(time, seen | heard) for (time, seen), (_, heard) in zip(camera, radar)]
    return (remade(tracker, max_lateness=timedelta(seconds=3)),
            [scans[place] for place in (1, 0, 3, 4, 2, 5)])


def breaking_up():
    tracker = build([known(0, 1, 0, 0)], spawn_model=glmb.BreakupModel(0.01, 5, 3.0),
                    birth_model=glmb.AdaptiveBirthModel(
                        GaussianState([0] * 4, np.diag([1e3, 10, 1e3, 10]) ** 2), 1e-8),
                    clutter_spatial_density=1e-8, max_hypotheses=30)
    kicks = np.array([[3, 0], [-3, 1], [0, 4], [1, -4]])
    return tracker, [(at(time), scan_of([[time, 0]] if time < 5 else [time, 0] + (time - 5) * kicks,
                                        time)) for time in (1, 2, 12, 13, 14)]


def summary(tracker, held):
    """Return all that the user can see, in the lists that it holds as well as through tracks."""
    return (tracker.density, set(tracker.tracks),
            [(track.id, [*map(id, states)], [*map(id, track.metadatas)])
             for track, states in held.items()])


@pytest.mark.parametrize(("scene", "watched", "others"), [
    (dividing, False, ["core/update", "core/history", "state"]), (dividing, True, []),
    (late_with_two_sensors, True, []), (breaking_up, False, ["breakups"])])
def test_an_interrupted_scan_changes_nothing_and_can_be_repeated(scene, watched, others,
                                                                 monkeypatch):
    monkeypatch.setattr("stonesoup_glmb_spawn.state.history._THIN_AFTER", 700)
    (calm, scans), (tracker, _), interrupter = scene(), scene(), Interrupter(others)
    expected, reported, held = set(), set(), {}
    for scan in scans:
        if watched and scan is scans[-2]:  # By now there is more to spoil.
            interrupter.met.clear()
        expected |= calm.update_tracker(*scan)[1]
        before = summary(tracker, held)

        def unchanged(before=before):
            assert summary(tracker, held) == before

        reported |= interrupter.repeat(partial(tracker.update_tracker, *scan), unchanged)[1]
        held.update({track: track.states for track in reported if watched})
        assert tracker.log_likelihood == calm.log_likelihood
    assert interrupter.sent > 200
    assert Interrupter().repeat(lambda: fingerprint(reported)) == fingerprint(expected) != []
    assert fingerprint(tracker.trajectories()) == fingerprint(calm.trajectories())
    assert bool(tracker.density.breakups) == (scene is breaking_up)


def test_an_interrupted_look_back_changes_nothing():
    (calm, scans), (tracker, _), interrupter = dividing(), dividing(), Interrupter()
    for each in (calm, tracker):
        for scan in scans[:-1]:
            each.update_tracker(*scan)
    assert fingerprint(interrupter.repeat(tracker.trajectories)) == fingerprint(calm.trajectories())
    for each in (calm, tracker):
        each.update_tracker(*scans[-1])
    assert fingerprint(tracker.trajectories()) == fingerprint(calm.trajectories())
    assert interrupter.sent > 100


def test_iteration_goes_on_from_the_scan_that_was_interrupted():
    calls = count()

    class Impatient(glmb.StateProbability):
        def __call__(self, objects):
            if next(calls) == 1:
                raise KeyboardInterrupt
            return np.full(len(objects), 0.99)

    scans, times = wandering(0, 4), []
    tracker = remade(build(birth_model=BIRTH, prob_survival=Impatient()), detector=scans)
    with pytest.raises(KeyboardInterrupt):
        times.extend(time for time, _ in tracker)
    times.extend(time for time, _ in tracker)
    assert times == [time for time, _ in scans]
    assert tracker.density.updates == len(scans)


def crowded_run(timer):
    """Return what two threads make of a large scene, and the interrupts that a timer caused."""
    random, interrupts = np.random.default_rng(3), 0
    position = random.uniform(0, 2000, (3100, 2))
    tracker = build(birth_model=BIRTH, spawn_model=SPAWN, threads=2)
    for scan in range(3):
        points, delay = random.normal(position + scan, 1), 1e-3
        while tracker.density.scan == scan:
            with suppress(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, delay * timer)
                tracker.update_tracker(at(scan), points)
                signal.setitimer(signal.ITIMER_REAL, 0)
            delay, interrupts = 1.5 * delay, interrupts + (tracker.density.scan == scan)
    return (tracker.log_likelihood, tracker.density.updates, len(tracker.tracks)), interrupts


@pytest.mark.skipif(os.name != "posix", reason="needs a timer")
def test_real_signals_while_kernels_load_and_threads_run_do_no_harm():
    expected = crowded_run(False)[0]
    program = ("import os, signal, test_interrupts\n"
               "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
               "signal.signal(signal.SIGALRM, lambda *_: os.kill(os.getpid(), signal.SIGINT))\n"
               "print(*test_interrupts.crowded_run(True), sep='\\n')")
    found, interrupts = subprocess.run(
        [sys.executable, "-c", program], cwd=Path(__file__).parent, check=True, timeout=300,
        stdout=subprocess.PIPE, text=True).stdout.splitlines()
    assert found == str(expected)
    assert int(interrupts) >= 3
