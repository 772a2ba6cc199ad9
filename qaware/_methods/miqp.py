"""The paper's "CVX-based WMMSE": each power-constrained subproblem goes whole to the solver SCIP."""

from typing import Any

import numpy as np

from .._alphabet import Alphabet
from .._checks import Array
from .._extras import optional_import
from .._rates import total_power
from .interface import Design, Link, Options
from .subproblem import Bisection, Precoder, SphereSearch, Subproblem
from .wmmse import best_iterate

DEFAULT_TIME_LIMIT = 10.0
MAX_WEIGHTS = 4096
# The start only has to be good, so its searches get a small budget.
_START_NODES = 50_000
# Beyond these, SCIP's absolute tolerances give it numerical trouble.
_LARGEST_COEFFICIENT, _LARGEST_TARGET = 100, 1e6


def miqp(link: Link, given: Link, options: Options) -> Design:
    scip = optional_import("pyscipopt", "miqp", "method 'miqp'")
    weights = link.model.users * link.model.antennas
    if weights > MAX_WEIGHTS:
        raise ValueError(f"method 'miqp' takes at most {MAX_WEIGHTS} users × antennas; H has {weights}")
    proofs = []

    def solve(problem: Subproblem) -> Precoder:
        codes, exponents, proved = _solve(scip, problem, options.alphabet, options.time_limit or DEFAULT_TIME_LIMIT)
        proofs.append(proved)
        return codes, exponents

    design = best_iterate(link, given, options, solve)
    design.truncated = design.starved = not all(proofs)
    return design


def describe_time_out(options: Options) -> str:
    seconds = options.time_limit or DEFAULT_TIME_LIMIT
    return f"SCIP stopped at time_limit={seconds:g} s; its best answers so far were used"


def _feasible_start(problem: Subproblem, alphabet: Alphabet) -> tuple[Array, Array]:
    """The sphere decoder's answer, shrunk until it meets the power constraint or can shrink no more."""
    search = SphereSearch(alphabet, len(problem.rows) // 2, problem.rows.shape[1] // 2, _START_NODES)
    codes, exponents = Bisection(search)(problem)
    beams = alphabet.beams(codes, exponents)
    for factor in np.linspace(1, 0, 21):
        codes = alphabet.nearest(factor * beams, exponents)
        if total_power(alphabet.beams(codes, exponents)) <= 1:
            break
    return codes, exponents


def _solve(scip: Any, problem: Subproblem, alphabet: Alphabet, seconds: float) -> tuple[Array, Array, bool]:
    start, exponents = _feasible_start(problem, alphabet)
    # SCIP's tolerances are absolute, so the model is in units of the largest step.
    unit = alphabet.steps(exponents).max()
    steps = alphabet.steps(exponents) / unit
    limit = max(1.0, float(total_power(alphabet.beams(start, exponents)))) / unit**2
    shrink = max(
        1.0, np.abs(problem.rows).max() / _LARGEST_COEFFICIENT, np.abs(problem.targets).max() / unit / _LARGEST_TARGET
    )
    rows, targets = problem.rows / shrink, problem.targets / (unit * shrink)

    model = scip.Model()
    model.hideOutput()
    model.setParam("limits/time", min(seconds, 1e9))
    guess = model.createSol()

    def variable(value: float, **kind: Any) -> Any:
        new = model.addVar(**kind)
        model.setSolVal(guess, new, value)
        return new

    codes = [[variable(code, vtype="I", lb=0, ub=alphabet.levels - 1) for code in beam] for beam in start.tolist()]
    entries = [[step * (code - alphabet.zero) for code in beam] for step, beam in zip(steps, codes, strict=True)]
    errors = targets - (steps[:, None] * (start - alphabet.zero)) @ rows.T
    squares = []
    for (k, i), value in np.ndenumerate(errors):
        error = variable(value, lb=None)
        model.addCons(error + scip.quicksum(a * p for a, p in zip(rows[i], entries[k], strict=True)) == targets[k, i])
        squares.append(variable(value**2))
        model.addCons(error * error <= squares[-1])
    model.addCons(scip.quicksum(p * p for beam in entries for p in beam) <= limit)
    model.setObjective(scip.quicksum(squares))
    model.addSol(guess)
    model.optimize()
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    if model.getNSols():
        # `getVal` raises in some versions if the time ran out during presolving.
        best = model.getBestSol()
        start = np.rint([[model.getSolVal(best, code) for code in beam] for beam in codes]).astype(np.intc)
    return start, exponents, model.getStatus() == "optimal"
