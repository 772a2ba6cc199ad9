"""A 100 MHz carrier at 64×8 in block floating point, beside its strongest rivals: rate, time and fronthaul."""

import functools

import baselines
import numpy as np
import pytest
from scipy import special
from timing import timed

import qaware
from qaware._motion import doppler_turn
from qaware.channels import multipath, rayleigh
from qaware.estimates import Estimate, clean

USERS, ANTENNAS, PRBS, SYMBOLS = 8, 64, 273, 14
# The SNR of the strongest user, the spread of the users' gains, the estimates' relative error, and their age.
CELLS = {
    "−15 dB error, 5 ms old": (20, 0, -15, 5e-3),
    "The same, users 40 dB apart": (40, 40, -15, 5e-3),
    "Perfect estimates": (20, 0, None, 0),
}


class Cell:
    """One estimate for each PRB, at its middle, and the true channels when the weights are used.

    The whole carrier is cleaned. Rates are those of every fourth bundle.
    """

    def __init__(self, bench, snr_db, spread_db, error_db, age):
        gains, self.noise = 10 ** np.linspace(0, -spread_db / 10, USERS), qaware.noise_for_snr(snr_db)
        drops, prbs = bench.size(4, 1), bench.size(PRBS, 9)
        sounded, used = (multipath(USERS, 8, 8, 4 * prbs, size=drops, rng=2, age=t) for t in (0, age))
        sounded, used = sounded[:, 2::4] * np.sqrt(gains)[:, None], used * np.sqrt(gains)[:, None]
        error = 0 * gains if error_db is None else gains * 10 ** (error_db / 10)
        sounded = sounded + np.sqrt(error)[:, None] * rayleigh(USERS, ANTENNAS, size=(drops, prbs), rng=3)
        self.raw = Estimate(sounded.astype(np.complex64), error, None)
        self.cleaned = clean(sounded, error, correlation=special.j0(doppler_turn(age)))
        self.used = self.sample(used, 8)

    @staticmethod
    def sample(H, bundle):
        bundles = H[:, : H.shape[1] // bundle * bundle].reshape(len(H), -1, bundle, USERS, ANTENNAS)
        return bundles[:, ::4].reshape(len(H), -1, USERS, ANTENNAS)

    def sum_rate(self, design, bits, estimates):
        e = self.raw if estimates == "raw" else self.cleaned
        covariance = e.error_covariance if estimates != "cleaned, as if fresh" else None
        matrix = design(self.sample(e.H, 2), self.noise, bits, error_power=e.error_power, error_covariance=covariance)
        return qaware.rates(self.used, matrix, self.noise, bundle=8).sum(-1).mean()

    def milliseconds(self, design, bits, estimates):
        """For one whole carrier."""
        e = self.raw if estimates == "raw" else self.cleaned
        errors = {"error_power": np.broadcast_to(e.error_power, (len(e.H), 1, USERS))[:1]}
        errors["error_covariance"] = e.error_covariance[:1] if estimates == "cleaned" else None
        runs = [timed(design, e.H[:1], self.noise, bits, **errors)[0]]
        runs += [timed(design, e.H[:1], self.noise, bits, **errors)[0] for _ in range(4 if runs[0] < 0.2 else 0)]
        return 1e3 * np.median(runs)


def by_precode(H, noise, bits, **options):
    return qaware.precode(H, noise, bundle=2, quantizer=qaware.BlockFloat(bits), **options).matrix


def zero_forcing(H, noise, bits, **errors):
    """It would use the errors only to report its rates."""
    return by_precode(H, noise, bits, method="eigen-zero-forcing")


def mean_in_numpy(H, noise, bits, **errors):
    bundles = H[:, : H.shape[1] // 2 * 2].reshape(len(H), -1, 2, USERS, ANTENNAS)
    return baselines.numpy_mean_zero_forcing(bundles, bits)


def fitted(H, noise, bits, **errors):
    return baselines.fitted_rounding(H, noise, bits, 2, **errors)


heuristic, realtime = (
    functools.partial(by_precode, method="heuristic"),
    functools.partial(by_precode, effort="realtime"),
)
STEPS = [
    ("Zero-forcing on the bundle's mean, in NumPy", mean_in_numpy, 9, "raw"),
    ("Eigen zero-forcing", zero_forcing, 9, "raw"),
    ("**Eigen zero-forcing**", zero_forcing, 9, "cleaned"),
    ("Designed for bundle and errors, rounded", functools.partial(by_precode, method="unaware"), 9, "cleaned"),
    *[("The same, rounded at a fitted scale", fitted, bits, "cleaned") for bits in (5, 3)],
    *[("The paper's `heuristic`", heuristic, bits, "cleaned") for bits in (5, 3)],
    ("Realtime", realtime, 3, "cleaned, as if fresh"),
    ("**Realtime**", realtime, 3, "cleaned"),
    ("**Default**", by_precode, 3, "cleaned"),
]


def test_a_carrier_beside_its_rivals(bench):
    cells = {name: Cell(bench, *settings) for name, settings in CELLS.items()}
    _, rates, _ = bench.run(lambda step: {name: cell.sum_rate(*step[1:]) for name, cell in cells.items()}, STEPS)
    rows, first = [], next(iter(cells.values()))
    for (name, design, bits, estimates), row in zip(STEPS, rates, strict=True):
        time = first.milliseconds(design, bits, estimates)
        rows.append({"Weights": name, "Bits": bits, "Estimates": estimates} | row | {"ms a carrier": time})
    bench.record("carrier", *rows)


@pytest.mark.parametrize("age_ms", [0, 2.5, 5, 10, 15, 20])
def test_age(bench, age_ms):
    bench.only_in_full(age_ms != 5)
    cell = Cell(bench, 20, 0, -15, age_ms / 1e3)
    steps = {
        "Eigen zero-forcing, 9 bits, raw": (zero_forcing, 9, "raw"),
        "Eigen zero-forcing, 9 bits": (zero_forcing, 9, "cleaned"),
        "Realtime, 3 bits, as if fresh": (realtime, 3, "cleaned, as if fresh"),
        "Realtime, 3 bits": (realtime, 3, "cleaned"),
        "Default, 3 bits": (by_precode, 3, "cleaned"),
    }
    _, rates, _ = bench.run(lambda step: cell.sum_rate(*step), list(steps.values()))
    bench.record("age", {"Age (ms)": age_ms} | dict(zip(steps, rates, strict=True)))


def separable_lmmse(estimates, truth, error_power):
    """It is given each row's true covariances across frequency and across antennas, and takes them as a product."""
    X, T = (np.moveaxis(part, 2, 1) for part in (estimates, truth))
    (across, U), (spatial, V) = (np.linalg.eigh(G) for G in (T @ T.conj().swapaxes(2, 3), T.conj().swapaxes(2, 3) @ T))
    powers = across.clip(0)[..., None] * (spatial.clip(0) / spatial.sum(-1, keepdims=True))[..., None, :]
    coefficients = U.conj().swapaxes(2, 3) @ X @ V * powers / (powers + error_power)
    return np.moveaxis(U @ coefficients @ V.conj().swapaxes(2, 3), 1, 2)


@pytest.mark.parametrize(
    ("prbs", "delay_ns", "error_db"), [(273, 100, -5), (273, 100, -15), (273, 300, -15), (24, 100, -15)]
)
def test_cleaning(bench, prbs, delay_ns, error_db):
    bench.only_in_full(prbs > 24)
    truth = multipath(USERS, 8, 8, prbs, size=bench.size(3, 1), rng=4, spacing=360e3, delay_spread=delay_ns * 1e-9)
    power = 10 ** (error_db / 10)
    estimates = truth + np.sqrt(power) * rayleigh(USERS, ANTENNAS, size=truth.shape[:2], rng=5)

    def design(H):
        e = clean(H, power)
        return timed(by_precode, e.H, 0.01, 3, error_power=e.error_power)[0]

    seconds, results, theirs = bench.run(lambda H: clean(H, power), estimates, design)
    found = {
        "Error given": np.array([e.H for e in results]),
        "Error measured": clean(estimates).H,
        "LMMSE, true covariances": separable_lmmse(estimates, truth, power),
    }
    row = {"PRBs": prbs, "Delay spread (ns)": delay_ns, "Raw": error_db}
    row |= {name: f"{10 * np.log10(np.mean(abs(H - truth) ** 2)):.1f}" for name, H in found.items()}
    row["Reported"] = f"{10 * np.log10(np.mean([e.error_power for e in results])):.1f}"
    row |= {"ms": 1e3 * np.median(seconds), "Times less than the default": np.median(np.divide(theirs, seconds))}
    bench.record("cleaning", row)


def test_fronthaul(bench):
    """The formula of docs/oran.md, with the weights' bits counted on a real result."""
    H = rayleigh(USERS, ANTENNAS, size=PRBS, rng=0)
    widths, design = (9, 3), {"method": "zero-forcing", "bundle": 2}
    _, results, _ = bench.run(lambda w: qaware.precode(H, 0.01, quantizer=qaware.BlockFloat(w), **design), widths)
    before, after = (r.codes.size * r.quantizer.bits + 4 * r.exponents.size for r in results)
    rows = []
    for name, prb_bits in {"None": 0, "9-bit block floating point": 24 * 9 + 8, "Modulation compression": 96}.items():
        plane = USERS * SYMBOLS * PRBS * prb_bits
        row = {"User plane counted": name, "Its Mbit": plane / 1e6}
        row |= {"With 9-bit weights": (plane + before) / 1e6, "With 3-bit weights": (plane + after) / 1e6}
        rows.append(row | {"Saved (%)": 100 * (before - after) / (plane + before)})
    bench.record("fronthaul", *rows)
