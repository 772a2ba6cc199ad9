"""`qaware sweep --scheduler`, on Dask processes of this machine that fail in each way."""

import json
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest
from waiting import wait_until

import qaware

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow

DROPS = 80
FLAGS = f"sweep --snr-db=20 --methods=half-aware --drops={DROPS} --checkpoint=work --csv=out.csv".split()
LOCAL = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]


class Cluster:
    def __init__(self, folder, stack):
        self.folder, self.stack, self.workers = folder, stack, []
        found = folder / "scheduler.json"
        self.scheduler = self.start("-m", "dask", "scheduler", *LOCAL, "--port=0", f"--scheduler-file={found}")
        wait_until(lambda: found.exists() and found.read_text().endswith("}"))
        self.address = json.loads(found.read_text())["address"]

    def start(self, *arguments, stderr=subprocess.DEVNULL):
        process = subprocess.Popen([sys.executable, *arguments], cwd=self.folder, stderr=stderr, text=True)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def add_workers(self, count, setup="import sys"):
        flags = [*LOCAL, "--nthreads=1", "--no-nanny", f"--preload={setup}\n"]
        self.workers += [self.start("-m", "dask", "worker", self.address, *flags) for _ in range(count)]
        with distributed.Client(self.address) as client:
            client.wait_for_workers(len(self.workers), timeout=120)

    def sweep(self, *, until_tasks=0):
        command = "import qaware._cli as c, qaware._sweep.remote as r; r._GRACE_SECONDS = 5; exit(c.main())"
        process = self.start("-c", command, *FLAGS, f"--scheduler={self.address}", stderr=subprocess.PIPE)
        wait_until(lambda: self.finished() >= until_tasks)
        return process

    def finished(self):
        return len(list(self.folder.glob("work/*.npz")))


@pytest.fixture
def cluster(tmp_path):
    with ExitStack() as stack:
        yield Cluster(tmp_path, stack)


def only_message(process):
    lines = process.communicate(timeout=120)[1].splitlines()
    assert (process.returncode, len(lines)) == (2, 1), lines
    return lines[0]


def test_a_sweep_survives_a_killed_worker(cluster):
    cluster.add_workers(2)
    sweep = cluster.sweep(until_tasks=5)
    cluster.workers[0].kill()
    assert cluster.finished() < DROPS
    assert sweep.wait(240) == 0
    mean = np.loadtxt(cluster.folder / "out.csv", delimiter=",", skiprows=1, usecols=4)
    assert mean == qaware.sweep(snr_db=20, methods="half-aware", drops=DROPS).points[0].sum_rate


@pytest.mark.parametrize(
    ("victim", "message"), [("worker", "lost its last worker"), ("scheduler", "lost its scheduler")]
)
def test_a_dead_cluster_is_reported_and_finished_work_kept(cluster, victim, message):
    cluster.add_workers(1)
    sweep = cluster.sweep(until_tasks=3)
    (cluster.scheduler if victim == "scheduler" else cluster.workers[0]).kill()
    assert only_message(sweep).startswith(f"qaware: error: the cluster at {cluster.address} {message}")
    assert 3 <= cluster.finished() < DROPS


@pytest.mark.parametrize(
    ("setup", "cause"),
    [
        ("import sys; sys.modules['qaware'] = None", "qaware"),
        ("import qaware; qaware.__version__ = '9.9'", "it has qaware 9.9"),
    ],
)
def test_a_worker_without_this_release_is_reported(cluster, setup, cause):
    cluster.add_workers(1, setup)
    before, _, after = only_message(cluster.sweep()).partition("(")
    assert f"a worker cannot import qaware {qaware.__version__}" in before
    assert cause in after
    assert cluster.finished() == 0


def test_a_sweep_that_predicts_gives_the_same_rates_on_dask():
    settings = {"subcarriers": 24, "bundle": 2, "csi_error_db": -15, "soundings": 3, "period": 0.01, "age": 0.005}
    settings |= {"snr_db": 20, "drops": 2, "effort": "realtime"}
    local = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**local) as workers, distributed.Client(workers) as client:
        found = qaware.sweep("multipath", **settings, executor=client.get_executor())
    np.testing.assert_allclose(found.sum_rates, qaware.sweep("multipath", **settings).sum_rates)


def test_dask_runs_a_task_again_after_its_fault_is_mended(tmp_path):
    needed = tmp_path / "needed"

    def mine(H, noise_power, **options):
        return len(needed.read_text()) * np.linalg.pinv(H)

    settings = {"methods": {"mine": mine, "phases": {"quantizer": qaware.Constellation.phases(4)}}, "drops": 2}
    local = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**local) as workers, distributed.Client(workers) as client:
        with pytest.raises(ValueError, match="FileNotFoundError") as kept:  # its traceback keeps the failed task alive
            qaware.sweep(**settings, executor=client.get_executor())
        needed.write_text("here")
        found = qaware.sweep(**settings, executor=client.get_executor())
        del kept
    np.testing.assert_allclose(found.user_rates, qaware.sweep(**settings).user_rates)
