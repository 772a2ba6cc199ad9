"""Realtime's speed: beside NumPy's zero-forcing, beside release 0.2.0, on two workers, and stage by stage."""

import functools

import baselines
import numpy as np
import pytest
from problems import channels
from timing import timed

import qaware
from qaware._alphabet import resolve
from qaware._downlink.passes import assemble, whiten
from qaware._methods.effort import choose_strategy
from qaware._model import Model
from qaware._realtime.direct import Direct
from qaware.channels import multipath, rayleigh

CARRIER, PHASES = 137, 16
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
    "256×16, a single call": lambda n: (channels(1, 256, 16)[0], {}),
    "16×4, proportional fair": lambda n: (channels(n, 16, 4), {"objective": "proportional-fair"}),
    "16×4, max-min": lambda n: (channels(n, 16, 4), {"objective": "max-min"}),
    "16×4, each antenna limited": lambda n: (channels(n, 16, 4), {"power_group": 1}),
    "32×4 of 4 antennas and 2 streams, 8 channels": lambda n: (
        multipath(4, 4, 8, 8 * min(n, 16), user_antennas=4, rng=0),
        {"bundle": 8, "user_antennas": 4, "streams": 2},
    ),
    "16×16, 8 channels": lambda n: (multipath(16, 4, 4, 8 * min(n, 32), rng=0), {"bundle": 8}),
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
    ceiling = qaware.precode(H, noise, method="infinite", **conditions).sum_rate.mean()
    rounded = qaware.rates(H, baselines.numpy_rzf(mean(H), noise), noise, **conditions).sum(-1).mean()
    row = {"Case": case, "SNR (dB)": snr_db, "Realtime (%)": 100 * result.sum_rate.mean() / ceiling}
    row |= {"Baseline (%)": 100 * rounded / ceiling, "µs a matrix": 1e6 * np.median(seconds) / result.sum_rate.size}
    row["Time over the baseline's"] = np.median(np.divide(seconds, numpy))
    if sionna[0] is not None:
        row["Over Sionna's"] = np.median(np.divide(seconds, sionna))
    bench.record("realtime", row)


@pytest.mark.parametrize("case", CASES)
def test_against_the_release(bench, released, case):
    H, conditions = problem(case, CARRIER)
    calls = [((H, qaware.noise_for_snr(snr_db)), OPTIONS | conditions) for snr_db in (10, 30)] * 15
    ratios, results, theirs = bench.beside_build(released, calls)
    row = {"Case": case}
    for i, snr_db in enumerate((10, 30)):
        change = results[i].utility.mean() / theirs[i].utility.mean() - 1
        row |= {f"Times faster, {snr_db} dB": np.median(ratios[i::2]), f"Objective, {snr_db} dB": f"{change:+.1%}"}
    bench.record("release", row)


@pytest.mark.parametrize("case", MAIN)
def test_two_workers(bench, case):
    H, conditions = problem(case, bench.size(CARRIER))
    call = functools.partial(qaware.precode, noise_power=1e-3, **OPTIONS, **conditions)
    seconds, results, theirs = bench.run(
        lambda H: call(H, workers=2), [H] * bench.size(31, 1), lambda H: timed(call, H)
    )
    assert np.array_equal(results[0].matrix, theirs[0][1].matrix)
    speedup = np.median([alone for alone, _ in theirs] / np.array(seconds))
    bench.record("workers", {"Case": case, "Speed of two workers over one": speedup})


def seconds_per_multiply_add(dtype):
    """In a large product by BLAS, which is as near to the processor's peak as any code gets."""
    square = np.ones((768, 768), dtype)
    return timed(np.matmul, square, square)[0] / len(square) ** 3


@pytest.mark.parametrize("case", MAIN)
def test_stages(bench, case):
    H, conditions = problem(case, bench.size(CARRIER))
    (K, M), S = H.shape[1:], conditions.get("bundle", 1)
    model, count = Model(K, M, S), len(H) // S
    alphabet = resolve(OPTIONS["quantizer"], K, M, 1.0)[1]
    kernel = Direct(model, alphabet, choose_strategy("realtime", alphabet.levels, model).usual.size)
    rows, noise, weights = H.reshape(-1, M).view(np.float32), np.full(len(H) * K, 1e-3), np.ones((count, K))
    white = whiten(rows, noise, 1)[0].view(complex).reshape(count, S, K, M)
    codes, exponents, *_ = kernel.solve(white, weights)
    outputs = np.zeros((count, M, K, 2), np.intc), *np.zeros((2, count, M, K), complex)

    def parts(_):
        beams, rounded, scored = (timed(kernel.solve, white, weights, stages)[0] for stages in (1, 2, 3))
        passes = timed(whiten, rows, noise, 1)[0] + timed(assemble, codes, exponents, 4, 1, noise, *outputs)[0]
        peaks = seconds_per_multiply_add(np.float64), seconds_per_multiply_add(np.float32)
        return beams, rounded - beams, scored - rounded, passes, *peaks

    def whole():
        return qaware.precode(H, 1e-3, **OPTIONS, **conditions)

    seconds, _, theirs = bench.run(lambda _: whole(), range(bench.size(15, 1)), parts, whole)
    *times, double, single = np.median(theirs, 0)
    R, rank = kernel.last_rows
    steered = min(M, max(5 * rank, 16))
    # Four real multiply-adds to a complex one. The beams count one inversion, which is the fewest possible.
    floors = [
        4 * double * ((S > 1) * S * R * M + R * R * M / 2 + R**3 / 2 + K * R * M),
        4 * single * rank * (steered**2 + K * PHASES * (M + steered)),
        4 * double * S * K * K * M,
    ]
    row, *microseconds = {"Case": case}, *(1e6 * np.array(times) / count)
    for name, time, floor in zip(("Beams", "Plan and round", "Score"), microseconds, floors, strict=False):
        row[name] = f"{time:.1f} / {1e6 * floor:.1f}"
    total = 1e6 * np.median(seconds) / count
    bench.record("stages", row | {"Whiten and assemble": microseconds[-1], "Whole call": total})
