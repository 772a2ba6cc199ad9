"""A 100 MHz carrier at 64×8 in block floating point, beside its strongest rivals: rate, time and fronthaul."""

import baselines
import numpy as np
from timing import timed

import qaware
from qaware.channels import multipath, rayleigh

USERS, ANTENNAS, PRBS, SYMBOLS = 8, 64, 273, 14
NOISE, ERROR = 0.01, 10**-1.5


def by_precode(**options):
    def design(H, error, bundle, bits):
        quantizer = qaware.BlockFloat(bits)
        return qaware.precode(H, NOISE, error_power=error, bundle=bundle, quantizer=quantizer, **options).matrix

    return design


def mean_in_numpy(H, error, bundle, bits):
    whole = H.shape[1] // bundle * bundle
    parts = H[:, :whole].reshape(len(H), -1, bundle, USERS, ANTENNAS), H[:, None, whole:]
    return np.concatenate([baselines.numpy_mean_zero_forcing(part, bits) for part in parts], 1)


def fitted(H, error, bundle, bits):
    return baselines.fitted_rounding(H, NOISE + error, bits, bundle)


STEPS = [
    ("Zero-forcing on the bundle's mean, in NumPy", 9, mean_in_numpy),
    ("Eigen zero-forcing", 9, by_precode(method="eigen-zero-forcing")),
    ("Eigen zero-forcing", 5, by_precode(method="eigen-zero-forcing")),
    ("Designed for the bundle, rounded", 9, by_precode(method="unaware")),
    ("The same, rounded at a fitted scale", 5, fitted),
    ("The same, rounded at a fitted scale", 3, fitted),
    ("The paper's `heuristic`", 6, by_precode(method="heuristic")),
    ("The paper's `heuristic`", 3, by_precode(method="heuristic")),
    ("Designed for the alphabet too: realtime", 3, by_precode(effort="realtime")),
    ("Designed for the alphabet too: default", 3, by_precode()),
]


def test_a_carrier_beside_its_rivals(bench):
    prbs = bench.size(PRBS, 3)
    H = multipath(USERS, 8, 8, 4 * prbs, size=bench.size(3, 1), rng=2)
    # One estimate for each PRB, at its middle.
    estimates = (H[:, 2::4] + np.sqrt(ERROR) * rayleigh(USERS, ANTENNAS, size=(len(H), prbs), rng=3)).astype("F")
    _, noisy, _ = bench.run(lambda step: step[2](estimates, ERROR, 2, step[1]), STEPS)
    rows = []
    for (name, bits, design), matrix in zip(STEPS, noisy, strict=True):
        row = {"Weights": name, "Bits": bits}
        for column, P in (("Sum rate, perfect estimates", design(H, 0, 8, bits)), ("With −15 dB error", matrix)):
            row[column] = qaware.rates(H, P, NOISE, bundle=8).sum(-1).mean()
        seconds = [timed(design, drop[None], ERROR, 2, bits)[0] for drop in estimates]
        rows.append(row | {"ms a carrier": 1e3 * np.median(seconds)})
    bench.record("carrier", *rows)


def test_fronthaul(bench):
    """The formula of docs/oran.md, with the weights' bits counted on a real result."""
    H = rayleigh(USERS, ANTENNAS, size=PRBS, rng=0)
    widths, design = (9, 3), {"method": "zero-forcing", "bundle": 2}
    _, results, _ = bench.run(lambda w: qaware.precode(H, NOISE, quantizer=qaware.BlockFloat(w), **design), widths)
    before, after = (r.codes.size * r.quantizer.bits + 4 * r.exponents.size for r in results)
    rows = []
    for name, prb_bits in {"None": 0, "9-bit block floating point": 24 * 9 + 8, "Modulation compression": 96}.items():
        plane = USERS * SYMBOLS * PRBS * prb_bits
        row = {"User plane counted": name, "Its Mbit": plane / 1e6}
        row |= {"With 9-bit weights": (plane + before) / 1e6, "With 3-bit weights": (plane + after) / 1e6}
        rows.append(row | {"Saved (%)": 100 * (before - after) / (plane + before)})
    bench.record("fronthaul", *rows)
