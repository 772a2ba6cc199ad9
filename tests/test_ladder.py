"""No effort loses to a cheaper one, and realtime does not lose to the textbook's beams."""

import numpy as np
import pytest
from scipy import linalg

import qaware
from qaware import BlockFloat, Quantizer
from qaware.channels import multipath, rayleigh
from qaware.estimates import clean

pytestmark = pytest.mark.filterwarnings("ignore:the best user's SNR")


def hard_case(seed):
    """A channel or an estimate, the noise power, and the options of `precode`."""
    rng = np.random.default_rng([seed, 34])
    antennas, size, bundle = rng.choice([6, 10, 16, 32, 48]), rng.choice([1, 1, 2, 3]), rng.integers(1, 5)
    users = rng.integers(2, min(7, antennas // size + 1) + 1)
    H = multipath(users, 2, antennas // 2, 12, spacing=rng.choice([90e3, 720e3]), user_antennas=size, rng=rng)
    if rng.random() < 0.2:
        H = rayleigh(*H.shape[1:], size=len(H), rng=rng)
    if rng.random() < 0.25:  # the last user stands beside the first
        H[:, -size:] = H[:, :size] * np.exp(2j * np.pi * rng.random()) + rng.choice([0, 0.03]) * H[:, -size:]
    H = H * np.repeat(10 ** rng.uniform(-rng.choice([0, 1.5]), 0, users), size)[:, None]
    if rng.random() < 0.2:
        H[rng.integers(len(H))] = 0
    levels = rng.choice([2, 3, 4, 8, 8, 32, 512])
    options = {
        "quantizer": BlockFloat(int(np.log2(levels))) if levels > 3 and rng.random() < 0.5 else Quantizer(levels),
        "bundle": bundle,
        "user_antennas": size,
        "streams": rng.integers(1, size + 1),
        "power_group": rng.choice([None, None, 1, 2]),
        "objective": str(rng.choice(["sum-rate", "sum-rate", "proportional-fair", "max-min"])),
        "weights": 10 ** rng.uniform(-0.5, 0.5, users) if rng.random() < 0.3 else None,
    }
    channel = clean(H, 0, correlation=rng.uniform(0.8, 0.999)) if rng.random() < 0.3 else H
    return channel, 10 ** rng.uniform(-5, 1), options


def objective(H, noise, choice, **options):
    choice = {"method": choice} if choice in ("leakage", "heuristic", "infinite") else {"effort": choice}
    return qaware.precode(H, noise, **choice, **options).utility


@pytest.mark.parametrize("seed", [*range(30), *(pytest.param(s, marks=pytest.mark.slow) for s in range(30, 240))])
def test_the_ladder(seed):
    H, noise, options = hard_case(seed)
    names = ("leakage", "heuristic", "realtime", "fast", "balanced")
    leakage, heuristic, realtime, fast, balanced = (objective(H, noise, name, **options) for name in names)
    assert realtime.mean() >= max(0.98 * leakage.mean(), 0.5 * fast.mean())
    assert (np.minimum(fast, balanced) >= np.maximum(realtime, heuristic)).all()
    assert balanced.mean() >= 0.99 * fast.mean()


@pytest.mark.parametrize("seed", range(4))
def test_the_best_effort_is_on_the_ladder_too(seed):
    H = multipath(3, 2, 3, 2, spacing=360e3, rng=seed)
    options = {"bits": 1 + seed % 2, "bundle": 2, "objective": "max-min", "power_group": 1}
    assert objective(H, 1e-4, "best", **options) >= objective(H, 1e-4, "realtime", **options)


def test_power_groups_keep_the_nulls_towards_the_errors():
    e = clean(multipath(2, 8, 8, 16, spacing=360e3, rng=0), 0, correlation=0.95)
    options = {"bundle": 2, "power_group": 1}
    ceiling = objective(e, 1e-5, "infinite", **options).mean()
    assert objective(e, 1e-5, "realtime", bits=8, **options).mean() > 0.96 * ceiling


@pytest.mark.parametrize("bits", [1, 3])
def test_errors_do_not_outweigh_the_channel_at_a_high_snr(bits):
    e = clean(multipath(6, 4, 4, 16, spacing=360e3, rng=1), 0, correlation=0.9)
    low, high = (objective(e, noise, "realtime", bits=bits, bundle=2).mean() for noise in (1e-2, 1e-6))
    assert high > 0.97 * low


@pytest.mark.parametrize("choice", ["realtime", "fast"])
def test_twins_with_two_antennas_get_a_direction_each(choice):
    own = rayleigh(2, 16, rng=0)
    # Each singular vector carries half of the power, and reaches one user's combiner alone.
    apart = np.log2(1 + np.linalg.svd(own, compute_uv=False) ** 2 / 2 / 1e-3).sum()
    found = objective(np.vstack([own, own]), 1e-3, choice, user_antennas=2, streams=1, quantizer=BlockFloat(8))
    assert found == pytest.approx(apart, rel=0.01)


@pytest.mark.parametrize("choice", ["realtime", "fast", "infinite"])
@pytest.mark.parametrize("fairness", ["max-min", "proportional-fair"])
def test_twins_share_out_the_frequencies_of_a_bundle(fairness, choice):
    band = rayleigh(1, 32, size=2, rng=0)
    # Zero-forcing serves each of them on one of the two frequencies, at half of the power.
    in_turn = np.log2(1 + 0.5 / 1e-4 / np.square(abs(np.linalg.pinv(band[:, 0]))).sum(0)).min() / 2
    options = {"bundle": 2, "objective": fairness} | ({} if choice == "infinite" else {"bits": 8})
    assert objective(band.repeat(2, 1), 1e-4, choice, **options) > 0.97 * in_turn


@pytest.mark.parametrize(("users", "antennas", "noise"), [(8, 16, 10), (8, 16, 1e-4), (4, 64, 1e-4)])
def test_one_bit(users, antennas, noise):
    H = rayleigh(users, antennas, size=20, rng=0)
    leakage, realtime, fast = (objective(H, noise, name, bits=1) for name in ("leakage", "realtime", "fast"))
    assert (realtime >= leakage).all()
    assert realtime.mean() > 0.88 * fast.mean()


@pytest.mark.parametrize(("antennas", "rank", "size"), [(40, 2, 1), (6, 6, 1), (12, 3, 2)])
@pytest.mark.parametrize("frequencies", [1, 2])
def test_leakage_with_errors_gives_the_generalised_eigenvectors(antennas, rank, size, frequencies):
    H, F = rayleigh(3 * size, antennas, size=2, rng=0), rayleigh(rank, antennas, size=(frequencies, 3 * size), rng=1)
    C, noise = 0.1 * F.conj().swapaxes(-1, -2) @ F, 1e-3
    (P,) = qaware.precode(
        H, noise, method="leakage", bits=16, bundle=2, user_antennas=size, streams=1, error_covariance=C
    ).matrix
    R, C = (
        part.mean(0).reshape(3, size, antennas, antennas).sum(1) for part in (H.conj()[..., None] * H[..., None, :], C)
    )
    for k in range(3):
        best = linalg.eigh(R[k], (R + C).sum(0) - R[k] - C[k] + 3 * noise * np.eye(antennas))[1][:, -1]
        assert abs(np.vdot(best, P[:, k])) == pytest.approx(np.linalg.norm(best) * np.linalg.norm(P[:, k]), rel=1e-6)
