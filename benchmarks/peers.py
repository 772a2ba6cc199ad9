"""The other solvers. Each takes a problem and returns the seconds it spent and its answer, or None if cut off.

Only a peer's own work is timed: converting the problem to its types and ordering its unknowns are not.
"""

import functools
import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from problems import Instance

import qaware

Answer = tuple[float, np.ndarray | None]


@functools.cache
def _itpp_harness() -> tuple[Path, tempfile.TemporaryDirectory] | None:
    folder = tempfile.TemporaryDirectory()
    program = Path(folder.name, "harness")
    command = ["g++", "-O3", Path(__file__).with_name("itpp_harness.cpp"), "-o", program, "-litpp"]
    if shutil.which("g++") and subprocess.run(command, capture_output=True).returncode == 0:
        return program, folder
    return None


def head_start(problem: Instance) -> np.ndarray:
    """The answer that exact peers start from, free of charge: K-best of width 16."""
    return qaware.solve_ils(*problem, method="kbest", width=16).x


def in_order(peer: Callable[..., Answer], problem: Instance, order: np.ndarray, **options: Any) -> Answer:
    seconds, x = peer(problem.reordered(order), **options)
    return seconds, None if x is None else x[..., np.argsort(order)]


def in_best_order(peer: Callable[..., Answer], problem: Instance, limit: float) -> Answer:
    """An exact peer's quickest run on this problem: with the unknowns sorted, stacked or interleaved."""
    best: Answer = (limit, None)
    for order in (problem.pivot_order(), problem.stacked_order(), np.arange(len(problem.A))):
        answer = in_order(peer, problem, order, limit=max(best[0], 1e-3))
        if answer[1] is not None and answer[0] < best[0]:
            best = answer
    return best


def itpp(problem: Instance, limit: float) -> Answer:
    harness = _itpp_harness()
    if harness is None:
        pytest.skip("IT++ is not installed (Debian: libitpp-dev and g++)")
    n, targets = len(problem.A), np.atleast_2d(problem.y)
    radii = np.sqrt(problem.cost(head_start(problem))) * (1 + 1e-6) + 1e-9
    header = [n, len(problem.labels), len(targets), limit]
    data = np.concatenate([header, problem.A.ravel(), np.column_stack([targets, radii]).ravel()])
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    run = subprocess.run([harness[0]], input=data.tobytes(), capture_output=True, env=environment)
    if run.returncode == -signal.SIGALRM:
        return limit, None
    run.check_returncode()
    output = np.frombuffer(run.stdout)
    return output[0], output[1:].reshape(problem.y.shape).round(6)


def fpylll(problem: Instance) -> Answer:
    """LLL, then the closest vector of the unbounded lattice, with A rounded to integers at 2^20 times its size."""
    library = pytest.importorskip("fpylll")
    basis = np.rint(problem.A.T * 2**20)
    target = [int(value) for value in np.rint((problem.y - problem.A.sum(1) * problem.labels[0]) * 2**20)]
    lattice = library.IntegerMatrix.from_matrix(basis.astype(np.int64).tolist())
    start = time.perf_counter()
    library.LLL.reduction(lattice)
    closest = library.CVP.closest_vector(lattice, target)
    seconds = time.perf_counter() - start
    return seconds, np.rint(np.linalg.solve(basis.T, np.array(closest, float))) + problem.labels[0]


def scip(problem: Instance, limit: float) -> Answer:
    library = pytest.importorskip("pyscipopt")
    model = library.Model()
    model.hideOutput()
    model.setParam("limits/time", limit)
    first = head_start(problem)
    codes = [model.addVar(vtype="I", ub=len(problem.labels) - 1) for _ in first]
    guess, squares = model.createSol(), []
    for code, value in zip(codes, first - problem.labels[0], strict=True):
        model.setSolVal(guess, code, value)
    for row, target in zip(problem.A, problem.y, strict=True):
        error, square = model.addVar(lb=None), model.addVar()
        fitted = library.quicksum(a * (code + problem.labels[0]) for a, code in zip(row, codes, strict=True))
        model.addCons(error + fitted == target)
        model.addCons(error * error <= square)
        model.setSolVal(guess, error, target - row @ first)
        model.setSolVal(guess, square, (target - row @ first) ** 2)
        squares.append(square)
    model.setObjective(library.quicksum(squares))
    model.addSol(guess)
    start = time.perf_counter()
    model.optimize()
    seconds = time.perf_counter() - start
    if model.getStatus() != "optimal":
        return seconds, None
    return seconds, np.rint([model.getSolVal(model.getBestSol(), code) for code in codes]) + problem.labels[0]


def commpy_kbest(problem: Instance, width: int) -> Answer:
    modulation = pytest.importorskip("commpy.modulation")
    start = time.perf_counter()
    x = modulation.kbest(problem.y, problem.A, problem.labels, width)
    return time.perf_counter() - start, np.real(x)
