"""Each effort on a carrier: beside the last release, and on two workers."""

import multiprocessing

import checks
import numpy as np
import pytest
from cells import carrier_call, time_call
from timing import timed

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

    def rivals(_):
        return timed(qaware.precode, *arguments, **options), np.mean(processes.map(time_call, [call] * 2, 1))

    with multiprocessing.get_context("spawn").Pool(2) as processes:
        rivals(None)
        rounds = range(bench.size(31 if effort == "realtime" else 3, 1))
        seconds, results, theirs = bench.run(lambda _: qaware.precode(*arguments, **options, workers=2), rounds, rivals)
    alone, apart = np.transpose([(one[0], two) for one, two in theirs])
    assert np.array_equal(results[0].matrix, theirs[0][0][1].matrix)
    row = {"Case": case, "Effort": effort, "Speed over one worker": np.median(alone / seconds)}
    bench.record("workers", row | {"Share of two processes (%)": 100 * np.median(apart / 2 / seconds)})
