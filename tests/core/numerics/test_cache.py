"""The cache of compiled kernels, through a toy package that new processes import."""
import os
import subprocess
import sys

import pytest

JIT = "from stonesoup_glmb_spawn.core.numerics.jit import inner, kernel\n"
CALLEE = JIT + "@inner\ndef scaled(x):\n    return {factor} * x\n"
CALLER = JIT + "from .callee import scaled\n@kernel\ndef answer(x):\n    return scaled(x) + 1\n"
PROGRAM = """
{before}
from toy.caller import answer
print(answer(10), "loaded" if hasattr(answer, "stats") and answer.stats.cache_hits else "compiled")
"""
INTERRUPTED = """
import signal
from numba.core import event
from toy.caller import answer
class Impatient(event.Listener):
    on_start = on_end = lambda *_: signal.raise_signal(signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with event.install_listener("numba:llvm_lock", Impatient()):
        answer(10)
except KeyboardInterrupt:
    print(len(answer.signatures), "ready,", end=" ")
"""
FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "toy").mkdir()
    for name, source in {"__init__": "", "callee": CALLEE.format(factor=2),
                         "caller": CALLER}.items():
        (tmp_path / "toy" / f"{name}.py").write_text(source)
    return tmp_path


def start(folder, before="", cache=""):
    return subprocess.Popen(
        [sys.executable, "-B", "-c", PROGRAM.format(before=before)], cwd=folder, text=True,
        stdout=subprocess.PIPE, env={**os.environ, "NUMBA_CACHE_DIR": cache})


def said(process):
    return process.communicate(timeout=300)[0].strip()


def test_cold_starts_together_agree_and_a_changed_callee_is_compiled_again(folder):
    together = [start(folder) for _ in range(2)]
    assert [said(process).split()[0] for process in together] == ["21", "21"]
    assert said(start(folder)) == "21 loaded"
    (folder / "toy" / "callee.py").write_text(CALLEE.format(factor=3))
    assert said(start(folder)) == "31 compiled"
    assert len(list(folder.rglob("*.kernel"))) == 1


def test_a_damaged_file_in_a_relative_folder_is_compiled_again(folder):
    assert said(start(folder, cache="kernels")) == "21 compiled"
    (saved,) = (folder / "kernels").rglob("*.kernel")
    content = saved.read_bytes()
    saved.write_bytes(content[:500] + bytes(500) + content[1000:])
    assert said(start(folder, cache="kernels")) == "21 compiled"


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_a_full_disk_leaves_the_cache_empty(folder):
    assert said(start(folder, FULL_DISK)) == "21 compiled"
    assert not [*folder.rglob("*.kernel"), *folder.rglob("*.tmp")]


def test_an_interrupt_waits_until_a_kernel_is_compiled_or_loaded(folder):
    assert said(start(folder, INTERRUPTED)) == "1 ready, 21 compiled"
    assert said(start(folder, INTERRUPTED)) == "1 ready, 21 loaded"


@pytest.mark.parametrize("change", ["del caching.FunctionCache",
                                    "caching.FunctionCache._index_key = None"])
def test_a_numba_whose_internals_have_changed_compiles_without_a_cache(folder, change):
    before = f"from numba.core import caching, ccallback; {change}"  # Numba itself keeps working.
    assert said(start(folder, before)) == "21 compiled"
    assert not [*folder.rglob("*.kernel")]
