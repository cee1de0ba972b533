import os
import signal
import socket
import subprocess
import sys
import time

import pytest
import studies
from studies import METRICS, Faulty, Serial, Small, cphd, glmb, numbers

from stonesoup_glmb_spawn import run_study
from stonesoup_glmb_spawn.study.executors import open_executor

pytestmark = pytest.mark.skipif(os.name != "posix", reason="Workers are killed by signal.")


def study(scenario, executor, **options):
    return run_study(scenario, {"GLMB": glmb(), "CPHD": cphd()}, METRICS, seeds=5,
                     executor=executor, progress=False, **options)


@pytest.fixture(scope="module")
def serial():
    return numbers(study(Small(), Serial()))


def test_local_workers_have_one_thread_and_a_lost_one_fails_one_run(tmp_path, serial, monkeypatch):
    monkeypatch.delenv("MKL_NUM_THREADS", raising=False)
    before, scenario = dict(os.environ), Faulty(marker=str(tmp_path / "marker"), fault="kill")
    with open_executor(1) as executor:
        assert executor.submit(os.getenv, "NUMBA_NUM_THREADS").result() == "1"
        broken = study(scenario, executor, folder=tmp_path)
    assert dict(os.environ) == before
    assert [failure.seed for failure in broken.failures] == [2]
    assert "BrokenProcessPool" in str(broken.failures[0])
    again = Serial()
    assert numbers(study(scenario, again, folder=tmp_path)) == serial and again.jobs == 1


def test_an_interrupt_stops_a_running_job_and_lets_it_clean_up(tmp_path):
    with pytest.raises(KeyboardInterrupt), open_executor(1) as executor:
        futures = [executor.submit(studies.hold, tmp_path / name) for name in "abcd"]
        while not (tmp_path / "a").exists() and not futures[0].done():
            time.sleep(0.02)
        raise KeyboardInterrupt
    assert all(future.done() for future in futures) and not list(tmp_path.iterdir())


def test_a_dask_cluster_that_loses_a_worker_gives_the_serial_numbers(tmp_path, serial):
    distributed = pytest.importorskip("distributed")
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    marker = tmp_path / "marker"
    with distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", protocol="tcp", dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False}) as cluster:
        workers = [subprocess.Popen(
            [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address,
             "--host", "127.0.0.1", "--no-nanny", "--nthreads", "1", "--no-dashboard",
             "--dashboard-address", "127.0.0.1:0", "--local-directory", str(tmp_path)],
            env=environment) for _ in range(2)]
        try:
            cluster.wait_for_workers(2, timeout=120)
            with open_executor(scheduler=cluster.scheduler_address) as executor:
                result = study(Faulty(marker=str(marker), fault="kill"), executor)
            killed = [str(each.pid) for each in workers if each.poll() == -signal.SIGKILL]
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert killed == [marker.read_text()]
    assert not result.failures and numbers(result) == serial


def test_a_scheduler_that_does_not_answer_is_named():
    dask = pytest.importorskip("dask")
    pytest.importorskip("distributed")
    with socket.socket() as unused, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with (pytest.raises(ConnectionError, match=f"No Dask scheduler answers at {address}"),
              open_executor(scheduler=address)):
            pass


@pytest.mark.parametrize("options, message", [
    ({"workers": 0}, "workers must be at least 1"), ({"workers": 2, "scheduler": "a"}, "not both"),
    ({"scheduler": "a"}, r'pip install "\.\[dask\]"')])
def test_bad_choices_and_a_missing_dask_are_named(options, message, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises((ValueError, ImportError), match=message), open_executor(**options):
        pass
