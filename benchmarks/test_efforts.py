"""Each effort on a carrier: beside the last release, and on two workers."""

import multiprocessing

import checks
import numpy as np
import pytest
from cells import carrier_call, time_calls

import qaware

CASES = ["Bundles of 2", "Predicted", "Predicted, fair, each antenna limited", "Predicted, 2 antennas a user"]
EFFORTS = ["realtime", "fast", "balanced"]


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("case", CASES)
def test_against_the_release(bench, released, case, effort):
    (e, noise), options = call = carrier_call(case, effort, 273 if effort == "realtime" else 48)
    ratios, (ours, *_), (theirs, *_) = bench.beside_build(released, [call] * (15 if effort == "realtime" else 3))
    checks.checked(ours, noise=noise, **vars(e), **options)
    row = {"Case": case, "Effort": effort, "Times faster": np.median(ratios)}
    bench.record("efforts-release", row | {"Objective kept (%)": 100 * ours.utility.mean() / theirs.utility.mean()})


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("case", CASES[:3])
def test_two_workers(bench, case, effort):
    """Two processes that each design the whole carrier show what the machine's two cores can give."""
    bench.only_in_full((case, effort) != (CASES[0], "realtime"))
    arguments, options = call = carrier_call(case, effort, bench.size(273, 8))

    count, rounds = bench.size((6, 9) if effort == "realtime" else (1, 3), (1, 1))

    def measure(_):
        apart = processes.starmap(time_calls, [(call, count)] * 2, 1)
        return 1 / np.sum(np.reciprocal(apart)), time_calls(call, count, 2), time_calls(call, count)

    with multiprocessing.get_context("spawn").Pool(2) as processes:
        apart, together, alone = np.transpose(bench.run(measure, range(rounds))[1])
    assert np.array_equal(*(qaware.precode(*arguments, **options, workers=n).matrix for n in (1, 2)))
    row = {"Case": case, "Effort": effort, "Speed over one worker": np.median(alone / together)}
    bench.record("workers", row | {"Share of two processes (%)": 100 * np.median(apart / together)})
