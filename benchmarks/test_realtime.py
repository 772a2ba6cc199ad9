"""Realtime's speed: in a deployed cell, beside NumPy's zero-forcing, and stage by stage."""

import functools

import baselines
import checks
import numpy as np
import pytest
from problems import channels
from timing import timed

import qaware
from qaware._arguments import check_call
from qaware._mixing.lanes import LaneDesigner
from qaware._realtime.stages import Realtime
from qaware.channels import multipath, rayleigh

CARRIER = 137
OPTIONS = {"effort": "realtime", "quantizer": qaware.BlockFloat(3)}
MAIN = ["16×4", "64×8", "256×16", "64×8, 2 estimates", "64×8, 8 channels"]
# Each makes this many problems, and gives their conditions.
CASES = {
    "16×4": lambda n: (channels(n, 16, 4), {}),
    "64×8": lambda n: (channels(n, 64, 8), {}),
    "256×16": lambda n: (np.resize(channels(min(n, 20), 256, 16), (n, 16, 256)), {}),
    "64×8, 2 estimates": lambda n: (
        multipath(8, 8, 8, 2 * n, rng=0, spacing=360e3) + 0.1 * rayleigh(8, 64, size=2 * n, rng=1),
        {"bundle": 2},
    ),
    "64×8, 8 channels": lambda n: (multipath(8, 8, 8, 8 * n, rng=0), {"bundle": 8}),
    "16×4, a single call": lambda n: (channels(1, 16, 4)[0], {}),
}
FAIR, LIMITED = {"objective": "proportional-fair"}, {"power_group": 1}
# Users, their antennas and their streams; the array's rows; conditions; and whether the estimates are old.
CELLS = {
    "64×8": (8, 1, 1, 8, {}, False),
    "64×8, fair": (8, 1, 1, 8, FAIR, False),
    "64×8, old": (8, 1, 1, 8, {}, True),
    "64×8, fair, limited": (8, 1, 1, 8, FAIR | LIMITED, False),
    "64×8, fair, limited, old": (8, 1, 1, 8, FAIR | LIMITED, True),
    "64×8, 2 antennas a user": (8, 2, 2, 8, {}, False),
    "The same, fair, limited, old": (8, 2, 2, 8, FAIR | LIMITED, True),
    "32×4, handsets, fair, old": (4, 4, 2, 4, FAIR, True),
}


@functools.cache
def problem(case, count):
    H, conditions = CASES[case](count)
    return H.astype(np.complex64), conditions


@pytest.mark.parametrize("snr_db", [10, 30])
@pytest.mark.parametrize("case", [*MAIN, "16×4, a single call"])
def test_against_zero_forcing(bench, case, snr_db):
    (H, conditions), noise = problem(case, bench.size(CARRIER)), qaware.noise_for_snr(snr_db)
    bundle = conditions.get("bundle")

    def ours(H):
        return qaware.precode(H, noise, **OPTIONS, **conditions)

    def mean(H):
        return H.reshape(-1, bundle, *H.shape[1:]).mean(1) if bundle else H

    def rivals(H):
        return timed(lambda: baselines.numpy_rzf(mean(H), noise))[0], baselines.sionna_rzf(mean(H), noise)

    seconds, (result, *_), theirs = bench.run(ours, [H] * bench.size(21, 1), rivals, lambda: ours(H))
    numpy, sionna = zip(*theirs, strict=True)
    checks.checked(result, H, noise, **conditions)
    leakage = checks.precode(H, noise, method="leakage", **conditions).sum_rate.mean()
    ceiling = qaware.precode(H, noise, method="infinite", **conditions).sum_rate.mean()
    rounded = qaware.rates(H, baselines.numpy_rzf(mean(H), noise), noise, **conditions).sum(-1).mean()
    row = {"Case": case, "SNR (dB)": snr_db, "Realtime (%)": 100 * result.sum_rate.mean() / ceiling}
    row |= {"Baseline (%)": 100 * rounded / ceiling, "Leakage (%)": 100 * leakage / ceiling}
    row |= {"µs a matrix": 1e6 * np.median(seconds) / result.sum_rate.size}
    row["Time over the baseline's"] = np.median(np.divide(seconds, numpy))
    if sionna[0] is not None:
        row["Over Sionna's"] = np.median(np.divide(seconds, sionna))
    bench.record("realtime", row)


def cell(case, bundles, spread_db=0):
    """Cleaned estimates with −15 dB of error, 5 ms old if they have a covariance; and the options of `precode`."""
    users, size, streams, rows, conditions, is_old = CELLS[case]
    H = multipath(users, rows, 8, 2 * bundles, user_antennas=size, spacing=360e3, rng=0)
    gains = np.repeat(np.logspace(0, -spread_db / 10, users), size)
    H = (H + 10**-0.75 * rayleigh(*H.shape[1:], size=len(H), rng=1)) * np.sqrt(gains)[:, None]
    e = qaware.estimates.clean(H, 10**-1.5 * gains, correlation=0.9768 if is_old else 1)
    errors = {"error_power": e.error_power, "error_covariance": e.error_covariance}
    return e.H, {"bundle": 2, "user_antennas": size, "streams": streams} | conditions | errors


@pytest.mark.parametrize("case", CELLS)
def test_a_deployed_cell(bench, case):
    H, conditions = cell(case, bench.size(CARRIER))
    narrow, nine_bits = H.astype(np.complex64), {"quantizer": qaware.BlockFloat(9)}

    def ours(_=None):
        return qaware.precode(H, 0.01, **OPTIONS, **conditions)

    def rivals(_):
        numpy = min(timed(baselines.numpy_mean_zero_forcing, narrow.reshape(-1, 2, *H.shape[1:]), 9)[0] for _ in "123")
        return numpy, *timed(qaware.precode, H, 0.01, method="leakage", **nine_bits, **conditions)

    seconds, (result, *_), theirs = bench.run(ours, range(bench.size(9, 1)), rivals, ours)
    numpy, leakage, (rival, *_) = zip(*theirs, strict=True)
    row = {"Case": case, "ms": 1e3 * np.median(seconds)}
    row |= {"Time over zero-forcing's": np.median(np.divide(seconds, numpy))}
    row |= {"Over leakage's": np.median(np.divide(seconds, leakage))}
    rate, their_rate = (checks.checked(r, H, 0.01, **conditions).utility.mean() for r in (result, rival))
    bench.record("cell", row | {"Objective over leakage's (%)": 100 * rate / their_rate})


MIXED = {"effort": "realtime", "quantizer": qaware.BlockFloat(2), "mixing": "full", "bundle": 4}
SIZES = {"32×4": (4, 4, 8), "64×16": (16, 8, 8), "256×16": (16, 16, 16)}


def mixed_cell(case, prbs):
    """In single precision, and the conditions in bundles of 2."""
    if case in SIZES:
        H, conditions = multipath(*SIZES[case], prbs + 1, spacing=360e3, rng=0), {"bundle": 2}
    else:
        H, conditions = cell(case, prbs // 2 + 1)
    return H.astype(np.complex64), conditions


@pytest.mark.parametrize("case", [*CELLS, *SIZES])
def test_a_mixed_carrier(bench, case):
    H, conditions = mixed_cell(case, prbs := bench.size(273, 5))
    options, first = conditions | MIXED, H[: bench.size(48, 4)]

    def ours(_=None):
        return qaware.precode(H[:prbs], 0.01, **options)

    def rivals(_):
        numpy = min(timed(baselines.numpy_mean_zero_forcing, H.reshape(-1, 2, *H.shape[1:]), 9)[0] for _ in "123")
        return numpy, timed(qaware.precode, H[:prbs], 0.01, **OPTIONS, **conditions)[0]

    seconds, (result, *_), theirs = bench.run(ours, range(bench.size(21, 1)), rivals, ours)
    numpy, unmixed = (np.median(np.divide(seconds, column)) for column in np.transpose(theirs))
    default = qaware.precode(first, 0.01, **options | {"effort": None}).utility
    kept = checks.checked(result, H[:prbs], 0.01, **options).utility[: len(default)].mean() / default.mean()
    row = {"Case": case, "ms": 1e3 * np.median(seconds), "Time over zero-forcing's": numpy}
    bench.record(
        "mixed-cell", row | {"Over realtime's without mixing": unmixed, "Of the default's objective (%)": 100 * kept}
    )


@pytest.mark.parametrize("case", ["64×8", "64×8, old"])
def test_where_a_mixed_carrier_s_time_goes(bench, case, monkeypatch):
    (H, conditions), spent = mixed_cell(case, bench.size(273, 5)), {}

    def clocked(name, function):
        def run(*arguments, **options):
            seconds, result = timed(function, *arguments, **options)
            spent.setdefault(name, []).append(seconds)
            return result

        return run

    class Clocked:
        def __init__(self, *arguments):
            self.solve = clocked("Design and rates (%)", LaneDesigner(*arguments).solve)

    monkeypatch.setattr("qaware._precode.check_call", clocked("Checks (%)", check_call))
    monkeypatch.setattr("qaware._methods.lanes.LaneDesigner", Clocked)
    seconds, _, _ = bench.run(lambda _: qaware.precode(H[:-1], 0.01, **conditions | MIXED), range(bench.size(51, 1)))
    shares = {name: 100 * np.median(times) / np.median(seconds) for name, times in spent.items()}
    bench.record("mixed-stages", {"Case": case} | shares | {"Python and NumPy (%)": 100 - sum(shares.values())})


@pytest.mark.parametrize("case", CELLS)
def test_against_the_release(bench, released, case):
    calls = [((H, 0.01), OPTIONS | conditions) for H, conditions in (cell(case, CARRIER), cell(case, CARRIER, 25))]
    ratios, results, theirs = bench.beside_build(released, [calls[0]] * 5 + calls[1:])
    kept = [100 * results[i].utility.mean() / theirs[i].utility.mean() for i in (0, -1)]
    checks.checked(results[-1], *calls[1][0], **calls[1][1])
    row = {"Case": case, "Times faster": np.median(ratios[:-1]), "Objective kept (%)": kept[0]}
    bench.record("release", row | {"Times faster, 25 dB apart": ratios[-1], "Kept, 25 dB apart (%)": kept[1]})


@pytest.mark.parametrize("case", list(CELLS)[:-1])
def test_stages(bench, case, monkeypatch):
    (H, conditions), calls = cell(case, bench.size(CARRIER)), []

    class Recorded:
        def __init__(self, *arguments):
            self.kernel = Realtime(*arguments)

        def solve(self, *arguments):
            calls.append(functools.partial(self.kernel.solve, *arguments))
            return self.kernel.solve(*arguments)

    def whole(_=None):
        return qaware.precode(H, 0.01, **OPTIONS, **conditions)

    def parts(_):
        return [sum(timed(call, stages)[0] for call in calls) for stages in (1, 2, 3)]

    with monkeypatch.context() as patched:
        patched.setattr("qaware._methods.passes.Realtime", Recorded)
        whole()
    seconds, _, theirs = bench.run(whole, range(bench.size(15, 1)), parts, whole)
    shares = 100 * np.diff([0, *np.min(theirs, 0), min(seconds)]) / min(seconds)
    names = ("Beams and groups (%)", "Rounding (%)", "Score (%)", "Checks, factors and results (%)")
    bench.record("stages", {"Case": case} | dict(zip(names, shares, strict=True)))
