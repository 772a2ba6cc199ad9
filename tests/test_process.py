"""Behaviour that needs an interpreter of its own: imports and Ctrl-C."""

import os
import platform
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import qaware


def python(code, cwd):
    return subprocess.run([sys.executable, "-c", code], cwd=cwd, capture_output=True, text=True)


def test_the_first_call_loads_only_numpy(tmp_path):
    loaded = python("import sys, qaware; qaware.precode([[1]], 1); print(*sys.modules)", tmp_path).stdout.split()
    assert "qaware" in loaded
    assert not {"scipy", "h5py", "tqdm", "matplotlib", "pyscipopt", "torch", "dask", "distributed"} & set(loaded)


def test_an_unbuilt_checkout_says_how_to_build(tmp_path):
    shutil.copytree(Path(qaware.__file__).parent, tmp_path / "qaware", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    run = subprocess.run([sys.executable, "-S", "-c", "import qaware"], cwd=tmp_path, capture_output=True, text=True)
    assert "pip install -e ." in run.stderr


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(ImportError, match=r"\[miqp\]"):
        qaware.precode([[1]], 1, method="miqp")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "call",
    [
        "solve_ils(A, A @ y, range(8), max_nodes=1e18)",
        "solve_ils(A[:, :18], y[:30], range(8), method='exhaustive', max_nodes=1e18)",
        "solve_ils(A, np.tile(y[:30], (9999, 1)), range(8), method='kbest', width=10000)",
        "solve_ils(A, np.tile(y[:30], (99999, 1)), range(8), method='ep')",
        "solve_ils(A, A @ y, [0, 1, 3, 4, 7], max_nodes=1e18)",
        "solve_ils(A, A @ y / 9, Constellation.phases(8), max_nodes=1e18)",
        "solve_ils(A[:, :18], y[:30], Constellation.phases(8), method='exhaustive', max_nodes=1e18)",
        "solve_ils(A, np.tile(y[:30], (9999, 1)), Constellation.phases(8), method='kbest', width=10000)",
        "precode(H, 1e-4, effort='best', quantizer=Constellation.phases(64))",
        "precode(H, 1e-4, effort='best', workers=2)",
        "precode(H, 1e-4, bundle=40, user_antennas=2, power_group=1, objective='max-min')",
        "precode(H, 1e-4, method='sd', max_nodes=1e18, workers=2)",
        "precode(H[0, :4, :16], 1e-4, method='miqp', time_limit=1e6)",
        "sweep(H, methods='ep', iterations=1000)",
        "sweep(methods='miqp', snr_db=30)",
    ],
)
def test_ctrl_c_stops_work_that_would_not_end(call, tmp_path):
    code = f"""
import signal, numpy as np{", pyscipopt" if "miqp" in call else ""}
from qaware import *
signal.signal(signal.SIGINT, signal.default_int_handler)
rng = np.random.default_rng(0)
A, y, H = rng.normal(size=(30, 90)), rng.uniform(0, 7, 90), channels.rayleigh(32, 512, size=40, rng=0)
print(flush=True)
{call}
"""
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, stdout=-1, stderr=-1, text=True) as process:
        process.stdout.readline()
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        try:
            assert "KeyboardInterrupt" in process.communicate(timeout=8)[1]
        finally:
            process.kill()


@pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64") or not shutil.which("gcc"), reason="needs GCC for x86"
)
@pytest.mark.parametrize("arithmetic", ["sse", "387"])
def test_the_kernels_round_correctly_in_any_arithmetic(arithmetic, tmp_path):
    header = Path(__file__).parent.parent / "qaware" / "_numerics" / "loops_baseline.c"
    if not header.exists():
        pytest.skip("needs the sources")
    (tmp_path / "round.c").write_text(f"""
#include <stdio.h>
#include "{header}"
int main(void) {{
    double x;
    while (scanf("%lf", &x) == 1) printf("%g %g ", qa_nearest(x), nearest_code(all(x), -9, 9)[0]);
}}
""")
    subprocess.run(["gcc", "-O1", f"-mfpmath={arithmetic}", "round.c", "-lm"], cwd=tmp_path, check=True)
    printed = subprocess.check_output([tmp_path / "a.out"], input="0.3 2.7 -1.4999 2.5", text=True)
    assert [float(word) for word in printed.split()] == [0, 0, 3, 3, -1, -1, 2, 2]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_works_whatever_locks_its_parent_s_other_threads_held(tmp_path):
    code = """
import os, signal, threading, qaware, tqdm
from qaware._numerics import spares
from qaware._progress import WATCHED
H = qaware.channels.rayleigh(2, 4, size=8, rng=0)
expected, held = qaware.precode(H, 0.1, workers=2).matrix, threading.Event()
def hold():
    with spares._lock, tqdm.tqdm.get_lock():
        held.set()
        threading.Event().wait()
threading.Thread(target=hold, daemon=True).start()
held.wait()
if not os.fork():
    signal.alarm(30)
    WATCHED.set(True)
    print((qaware.precode(H, 0.1, workers=2).matrix == expected).all(), flush=True)
else:
    os.wait()
os._exit(0)
"""
    assert python(code, tmp_path).stdout.split() == ["True"]


def test_workers_in_a_thread_that_outlives_the_main_one(tmp_path):
    code = """
import threading, qaware, scipy.special
H = qaware.channels.rayleigh(2, 4, size=8, rng=0)
def both(workers):
    swept = qaware.sweep(H, snr_db=[0, 10], methods="wiener", workers=workers).sum_rates
    return qaware.precode(H, 0.1, workers=workers).matrix.tolist(), swept.tolist()
expected = both(1)
def later():
    threading.main_thread().join()
    print(both(2) == expected)
threading.Thread(target=later).start()
"""
    assert python(code, tmp_path).stdout.split() == ["True"]
