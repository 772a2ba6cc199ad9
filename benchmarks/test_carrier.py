"""A 100 MHz carrier at 64×8 in block floating point, beside its strongest rivals: rate, time and fronthaul."""

import functools

import baselines
import checks
import numpy as np
import pytest
from cells import ANTENNAS, PRBS, Cell, Scheme
from timing import timed

import qaware
from qaware.channels import rayleigh

USERS, SYMBOLS = 8, 14
# The bits of one PRB in one symbol.
SAMPLES = {"9 bits": 24 * 9, "9 bits and an exponent": 24 * 9 + 8, "Modulation compression, 256-QAM": 96}
WALKING, STILL = "8 walking users", "4 still users, flat channel"
CELLS = {
    WALKING: {},
    "The same, 40 dB apart": {"snr_db": 40, "spread_db": 40},
    STILL: {"users": 4, "kmh": 0, "delay_spread": 0},
}


def mean_in_numpy(e, noise):
    H = e.H[:, : e.H.shape[1] // 2 * 2]
    return baselines.numpy_mean_zero_forcing(H.reshape(len(H), -1, 2, *H.shape[2:]), 9)


def fitted(bits, e, noise):
    return baselines.fitted_rounding(
        e.H, noise, bits, 2, error_power=e.error_power, error_covariance=e.error_covariance
    )


ZERO_FORCING, LEAKAGE = Scheme(9, "eigen-zero-forcing"), Scheme(9, "leakage")
REALTIME, DEFAULT = Scheme(3, effort="realtime"), Scheme(3)
# A name, the bits, the estimates and the design.
STEPS = [
    ("Zero-forcing in NumPy", 9, "raw", mean_in_numpy),
    ("Zero-forcing", 9, "predicted", ZERO_FORCING),
    *[("Leakage", 9, kind, LEAKAGE) for kind in ("cleaned", "predicted")],
    ("Leakage", 3, "predicted", Scheme(3, "leakage")),
    ("Fitted rounding", 5, "predicted", functools.partial(fitted, 5)),
    *[("The paper's `heuristic`", n, "predicted", Scheme(n, "heuristic")) for n in (5, 3)],
    ("**qaware, realtime**", 3, "predicted", REALTIME),
    ("**qaware, default**", 3, "predicted", DEFAULT),
]


def milliseconds(function, *arguments):
    runs = [timed(function, *arguments)[0]]
    runs += [timed(function, *arguments)[0] for _ in range(6 if runs[0] < 0.2 else 0)]
    return 1e3 * np.median(runs)


def test_a_carrier_beside_its_rivals(bench):
    cells = {name: Cell(**bench.size({}, {"drops": 1, "prbs": 9}), **settings) for name, settings in CELLS.items()}
    estimate = functools.cache(Cell.estimate)

    def sum_rates(step):
        return {name: cell.sum_rate(step[3], estimate(cell, step[2])) for name, cell in cells.items()}

    _, rates, _ = bench.run(sum_rates, STEPS)
    rows, first = [], cells[WALKING]
    estimating = functools.cache(lambda kind: milliseconds(first.estimate, kind, slice(1)))
    for (name, bits, kind, design), row in zip(STEPS, rates, strict=True):
        designing = milliseconds(getattr(design, "unchecked", design), first.estimate(kind, slice(1)), first.noise)
        times = {"Design (ms)": designing, "Estimate (ms)": estimating(kind)}
        rows.append({"Method": name, "Bits": bits, "Estimates": kind} | row | times)
    bench.record("carrier", *rows)


@pytest.mark.parametrize("age_ms", [0, 2.5, 5, 10, 15, 20])
def test_age(bench, age_ms):
    bench.only_in_full(age_ms != 5)
    cell = Cell(**bench.size({}, {"drops": 1, "prbs": 9}), age=age_ms / 1e3)
    designs = {"Zero-forcing, 9 bits": ZERO_FORCING, "Leakage, 9 bits": LEAKAGE, "qaware, 3 bits": DEFAULT}
    estimates = {kind: cell.estimate(kind) for kind in ("cleaned", "predicted")}
    steps = {f"{name}, {kind}": (design, e) for name, design in designs.items() for kind, e in estimates.items()}
    _, rates, _ = bench.run(lambda step: cell.sum_rate(*step), list(steps.values()))
    bench.record("age", {"Age (ms)": age_ms} | dict(zip(steps, rates, strict=True)))


def test_fronthaul(bench):
    """What 3-bit weights save against 9-bit ones in a slot, with their bits counted on a real result."""
    H = rayleigh(USERS, ANTENNAS, size=PRBS, rng=0)

    def weight_bits(bundle):
        options = {"method": "zero-forcing", "bundle": bundle}
        results = [checks.precode(H, 0.01, quantizer=qaware.BlockFloat(width), **options) for width in (9, 3)]
        return [result.codes.size * result.quantizer.bits + 4 * result.exponents.size for result in results]

    _, weights, _ = bench.run(weight_bits, (1, 2))
    rows = []
    for name, prb_bits in SAMPLES.items():
        row, samples = {"Samples": name, "Bits a PRB": prb_bits}, USERS * SYMBOLS * PRBS * prb_bits
        for bundle, (before, after) in zip(("1 PRB", "2 PRBs"), weights, strict=True):
            row[f"Bundles of {bundle} (%)"] = 100 * (before - after) / (samples + before)
        rows.append(row)
    bench.record("fronthaul", *rows)
