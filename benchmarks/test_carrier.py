"""A 100 MHz carrier at 64×8 in block floating point, beside its strongest rivals: rate, time and fronthaul."""

import functools

import baselines
import checks
import numpy as np
import pytest
from cells import ANTENNAS, PRBS, Cell, Scheme, weight_bits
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


def mean_in_numpy(bundle, e, noise):
    return baselines.numpy_mean_zero_forcing(e.H.reshape(len(e.H), -1, min(bundle, e.H.shape[1]), *e.H.shape[2:]), 9)


def rounded_and_mixed(e, noise):
    return baselines.rounded_directions(e, noise, 4, qaware.Constellation.square(qaware.BlockFloat(2).labels).points)


def fitted(bits, e, noise):
    return baselines.fitted_rounding(
        e.H, noise, bits, 2, error_power=e.error_power, error_covariance=e.error_covariance
    )


ZERO_FORCING, LEAKAGE = Scheme(9, "eigen-zero-forcing"), Scheme(9, "leakage")
REALTIME, DEFAULT = Scheme(3, effort="realtime"), Scheme(3)
# Without its last PRB, the carrier divides into whole bundles.
WHOLE = PRBS - 1
# A name, the bits, the bundle, the estimates and the design.
STEPS = [
    *[("Zero-forcing", 9, 2, kind, functools.partial(mean_in_numpy, 2)) for kind in ("raw", "predicted")],
    ("Zero-forcing, one matrix", 9, WHOLE, "predicted", functools.partial(mean_in_numpy, WHOLE)),
    *[("Leakage", 9, 2, kind, LEAKAGE) for kind in ("cleaned", "predicted")],
    ("Fitted rounding", 5, 2, "predicted", functools.partial(fitted, 5)),
    *[("`heuristic`", n, 2, "predicted", Scheme(n, "heuristic")) for n in (5, 3)],
    ("**Realtime**", 3, 2, "predicted", REALTIME),
    ("**Default**", 3, 2, "predicted", DEFAULT),
    ("Rounding, mixed", 2, 4, "predicted", rounded_and_mixed),
    ("**Realtime, mixed**", 2, 4, "predicted", Scheme(2, effort="realtime", bundle=4, mixing="full")),
]


def milliseconds(function, *arguments):
    runs = [timed(function, *arguments)[0]]
    runs += [timed(function, *arguments)[0] for _ in range(6 if runs[0] < 0.2 else 0)]
    return 1e3 * np.median(runs)


def test_a_carrier_beside_its_rivals(bench):
    cells = {
        name: Cell(**bench.size({"prbs": WHOLE}, {"drops": 1, "prbs": 8}), **settings)
        for name, settings in CELLS.items()
    }
    estimate = functools.cache(Cell.estimate)

    def sum_rates(step):
        return {name: cell.delivered(step[4](estimate(cell, step[3]), cell.noise)) for name, cell in cells.items()}

    _, rates, _ = bench.run(sum_rates, STEPS)
    rows, first = [], cells[WALKING]
    estimating = functools.cache(lambda kind: milliseconds(first.estimate, kind, slice(1)))
    for (name, bits, bundle, kind, design), row in zip(STEPS, rates, strict=True):
        designing = milliseconds(getattr(design, "unchecked", design), first.estimate(kind, slice(1)), first.noise)
        times = {"Design (ms)": designing, "Estimate (ms)": estimating(kind)}
        cost = {"Bits": bits, "Bits a PRB": round(weight_bits(bits, bundle))}
        rows.append({"Method": name} | cost | {"Estimates": kind} | row | times)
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

    def counted(bundle):
        options = {"method": "zero-forcing", "bundle": bundle}
        results = [checks.precode(H, 0.01, quantizer=qaware.BlockFloat(width), **options) for width in (9, 3)]
        return [result.codes.size * result.quantizer.bits + 4 * result.exponents.size for result in results]

    _, weights, _ = bench.run(counted, (1, 2))
    rows = []
    for name, prb_bits in SAMPLES.items():
        row, samples = {"Samples": name, "Bits a PRB": prb_bits}, USERS * SYMBOLS * PRBS * prb_bits
        for bundle, (before, after) in zip(("1 PRB", "2 PRBs"), weights, strict=True):
            row[f"Bundles of {bundle} (%)"] = 100 * (before - after) / (samples + before)
        rows.append(row)
    bench.record("fronthaul", *rows)
