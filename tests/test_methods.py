"""Each method against an independent version of it."""

import itertools

import numpy as np
import pytest
import reference

import qaware
from qaware.channels import rayleigh, rician


def fixed_point(H, noise):
    return qaware.precode(H, noise, method="infinite", init="wiener").matrix


def test_one_user_gets_the_matched_filter():
    H = rayleigh(1, 8, rng=0)
    assert qaware.precode(H, 0.1, method="infinite").sum_rate == pytest.approx(np.log2(1 + np.sum(abs(H) ** 2) / 0.1))


def test_orthogonal_users_get_weighted_water_filling():
    # At water level 0.4 the powers are 2 · 0.4 − 0.1, 0.4 − 0.1, and none for a floor of 0.5.
    result = qaware.precode(np.eye(3), [0.1, 0.1, 0.5], method="infinite", weights=[2, 1, 1])
    np.testing.assert_allclose(np.sum(abs(result.matrix) ** 2, 0), [0.7, 0.3, 0], atol=1e-6)
    assert result.weighted_sum_rate == pytest.approx(2 * np.log2(8) + np.log2(4))


@pytest.mark.parametrize("noise", [1, 1e-2, 1e-4])
def test_infinite_is_where_wmmse_converges(noise):
    H, weights = rician(4, 4, 4, size=10, rng=1), np.array([1, 2, 1, 0.5])
    result = qaware.precode(H, noise, method="infinite", weights=weights)
    plain = []
    for channel, P, rate in zip(H, result.matrix, result.weighted_sum_rate, strict=True):
        onward = reference.wmmse(channel, P, noise, 20, weights)
        assert weights @ reference.rates(channel, onward, noise) == pytest.approx(rate, rel=1e-8)
        crawled = reference.wmmse(channel, reference.wiener(channel, noise), noise, 300, weights)
        plain.append(weights @ reference.rates(channel, crawled, noise))
    assert (result.weighted_sum_rate >= np.array(plain) * (1 - 1e-9)).all()
    assert (np.diff(result.history) >= 0).all()


@pytest.mark.parametrize("snr_db", [10, 30, 60])
@pytest.mark.parametrize(("users", "antennas"), [(range(8), 8), (range(7), 3), ([0, 0, 1, 2], 8), ([0, 0, 1, 1, 1], 2)])
def test_infinite_finds_the_best_set_of_users(users, antennas, snr_db):
    H, noise = rayleigh(8, antennas, size=12, rng=snr_db)[:, users], qaware.noise_for_snr(snr_db)
    subsets = np.array(list(itertools.product([0, 1], repeat=len(users)))[1:])
    every = np.broadcast_to(H[:, None], (len(H), len(subsets), *H.shape[1:]))
    best = qaware.precode(every, noise, method="infinite", init="wiener", weights=subsets).weighted_sum_rate.max(1)
    ceiling = qaware.precode(H, noise, method="infinite").sum_rate
    assert ceiling.mean() >= 0.997 * best.mean()
    assert (ceiling >= qaware.precode(H, noise, bits=8, effort="fast").sum_rate * (1 - 1e-9)).all()


def test_a_start_and_a_limit_give_the_textbook_iterations():
    H, start = rayleigh(3, 5, rng=2), rayleigh(5, 3, rng=3)
    for init, P in (("wiener", reference.wiener(H, 0.01)), (start, start)):
        result = qaware.precode(H, 0.01, method="infinite", init=init, iterations=4)
        np.testing.assert_allclose(result.matrix, reference.wmmse(H, P, 0.01, 4), atol=1e-10)
        assert result.history.shape == (4,)


def test_wiener_and_unaware_round_to_the_nearest_label():
    H = rayleigh(4, 8, rng=4)
    ideal = {"wiener": reference.wiener(H, 0.01), "unaware": fixed_point(H, 0.01)}
    for method, P in ideal.items():
        result = qaware.precode(H, 0.09, method=method, power=9)
        assert result.quantizer.step == pytest.approx(0.5860 * np.sqrt(9 / 64), rel=1e-4)
        np.testing.assert_allclose(result.quantized, reference.nearest(3 * P, result.quantizer.labels))


@pytest.mark.parametrize("bits", [1, 3])
def test_heuristic_follows_the_paper(bits):
    for H in rayleigh(3, 6, size=5, rng=5):
        result = qaware.precode(H, 0.003, method="heuristic", bits=bits)
        W, labels = fixed_point(H, 0.003), result.quantizer.labels
        P = reference.nearest(W, labels)
        generated = (abs(H @ P) ** 2 * (1 - np.eye(3))).sum(0)
        for k, m in itertools.product(np.argsort(-generated), range(6)):
            options = []
            parts = (labels[np.argsort(abs(labels - part))[:2]] for part in (W[m, k].real, W[m, k].imag))
            for real, imaginary in itertools.product(*parts):
                P[m, k] = real + 1j * imaginary
                options.append((reference.rates(H, P, 0.003).sum(), P[m, k]))
            P[m, k] = max(options, key=lambda option: option[0])[1]
        np.testing.assert_allclose(result.quantized, P)


def brute_force_iteration(H, P, noise, labels):
    """One iteration of the paper's loop, with every column found by trying all label vectors."""
    beta, d = reference.receivers(H, P, noise)
    vectors = reference.all_vectors(labels, H.shape[1], True)
    natural = noise * np.sum(d * abs(beta) ** 2)
    low, high, feasible = natural / 30, natural * 30, None
    for _ in range(7):
        multiplier = np.sqrt(low * high)
        V, F = reference.quadratic(H, beta, d, multiplier)
        costs = np.einsum("ci,ij,cj->c", vectors.conj(), V, vectors).real[:, None] - 2 * (vectors @ F.conj()).real
        P = vectors[costs.argmin(0)].T
        if np.linalg.norm(P) <= 1:
            high, feasible = multiplier, P
        else:
            low = multiplier
    return P if feasible is None else feasible


@pytest.mark.parametrize("levels", [2, 4, 5])
def test_sd_and_half_aware_follow_the_paper(levels):
    noise, options = 0.003, {"quantizer": qaware.Quantizer(levels), "iterations": 3}
    for H in rayleigh(2, 3, size=4, rng=6):
        result = qaware.precode(H, noise, method="sd", **options)
        labels, P, history = result.quantizer.labels, reference.wiener(H, noise), []
        for _ in range(3):
            P = brute_force_iteration(H, P, noise, labels)
            history.append(reference.rates(H, P, noise).sum())
        np.testing.assert_allclose(result.history, history[: result.iterations])
        assert result.sum_rate == pytest.approx(max(history))
        last = brute_force_iteration(H, reference.wmmse(H, reference.wiener(H, noise), noise, 2), noise, labels)
        np.testing.assert_allclose(qaware.precode(H, noise, method="half-aware", **options).quantized, last)


def test_miqp_solves_the_power_constrained_subproblem():
    for H in rayleigh(2, 2, size=3, rng=7):
        result = qaware.precode(H, 0.01, method="miqp", bits=2, iterations=1)
        V, F = reference.quadratic(H, *reference.receivers(H, reference.wiener(H, 0.01), 0.01), 0)
        every = reference.all_vectors(result.quantizer.labels, 4, True).reshape(-1, 2, 2)
        every = np.concatenate([[result.quantized], every[np.linalg.norm(every, axis=(1, 2)) <= 1]])
        costs = (every.conj() * (V @ every - 2 * F)).real.sum((1, 2))
        assert costs[0] == pytest.approx(costs[1:].min(), rel=1e-5)
        assert not result.truncated


def test_budgets_that_run_out_are_reported():
    H = rician(4, 4, 4, rng=8)
    with pytest.warns(UserWarning, match="time_limit=0.05"):
        assert qaware.precode(H, 1e-3, method="miqp", iterations=1, time_limit=0.05).truncated
    with pytest.warns(UserWarning, match="time_limit"):
        assert qaware.precode(H, 1e-3, method="miqp", iterations=1, time_limit=1e-6).sum_rate > 20
    with pytest.warns(UserWarning, match="most sphere searches stopped at max_nodes=100,"):
        assert qaware.precode(H, 1e-3, method="sd", iterations=1, max_nodes=100).truncated
    assert not qaware.precode(H, 1e-2, method="sd", iterations=1).truncated


@pytest.mark.filterwarnings("error")
def test_the_short_searches_of_switched_off_users_are_stored_but_not_shown():
    result = qaware.precode(rician(4, 4, 4, size=6, rng=0), 1, method="half-aware")
    sweep = qaware.sweep(methods="half-aware", snr_db=0, drops=6)
    assert result.truncated.any() and sweep.points[0].truncated_share > 0
    assert "truncated" not in f"{result} {sweep}"


def test_the_paper_s_order_at_high_snr():
    H = rician(4, 4, 4, size=12, rng=9)
    methods = ["unaware", "heuristic", "ep", "sd", "pricing", "infinite"]
    means = [qaware.precode(H, 1e-4, method=method, workers=2).sum_rate.mean() for method in methods]
    assert means == sorted(means)
    assert means[3] > 1.9 * means[0]


def test_pricing_is_near_the_true_optimum_of_small_problems():
    found, best = [], []
    for H in rayleigh(2, 2, size=20, rng=10):
        result = qaware.precode(H, 0.01, bits=2, effort="best")
        every = reference.all_vectors(result.quantizer.labels, 4, True).reshape(-1, 2, 2)
        found.append(result.sum_rate)
        best.append(qaware.rates(H, every, 0.01).sum(-1).max())
    assert (np.array(found) <= np.array(best) + 1e-9).all()
    assert np.mean(found) > 0.97 * np.mean(best)


@pytest.mark.parametrize(
    ("size", "noise", "options", "share"),
    [
        ((4, 4, 4), 1, {}, 0.982),
        ((4, 4, 4), 1e-3, {}, 0.986),
        ((4, 4, 4), 1e-4, {}, 0.982),
        ((4, 4, 4), 1e-3, {"effort": "fast"}, 0.97),
        ((4, 4, 4), 1e-3, {"bits": 2}, 0.95),
        ((4, 4, 4), 1e-3, {"bits": 1}, 0.73),
        ((4, 4, 4), 1e-3, {"quantizer": qaware.BlockFloat(3)}, 0.98),
        ((4, 4, 4), 1e-8, {"bits": 16}, 0.99999),
        ((8, 8, 8), 1e-3, {}, 0.988),
        ((8, 8, 8), 1e-3, {"bits": 1}, 0.79),
        ((16, 16, 16), 1e-3, {}, 0.988),
    ],
)
def test_pricing_keeps_most_of_the_unquantized_rate(size, noise, options, share):
    H = rician(*size, size=max(1, 4096 // np.prod(size)), rng=11)
    ceiling = qaware.precode(H, noise, method="infinite").sum_rate.mean()
    assert qaware.precode(H, noise, workers=2, **options).sum_rate.mean() >= share * ceiling


@pytest.mark.parametrize(
    ("antennas", "effort", "quantizer"),
    [
        (16, "balanced", qaware.Quantizer(8)),
        (16, "fast", qaware.Quantizer(2)),
        (16, "fast", qaware.BlockFloat(3)),
        (4, "balanced", qaware.Quantizer(2)),
        (4, "balanced", qaware.BlockFloat(2)),
        (4, "fast", qaware.Quantizer(16)),
    ],
)
def test_the_rate_does_not_fall_as_the_snr_rises(antennas, effort, quantizer):
    """This holds only for the mean. On a rare channel, the design for a lower SNR is several percent better."""
    H, noises = rayleigh(4, antennas, size=30, rng=3), qaware.noise_for_snr([0, 20, 33, 40, 60, 80, 120])
    designs = np.array([qaware.precode(H, noise, quantizer=quantizer, effort=effort).matrix for noise in noises])
    for i, noise in enumerate(noises):
        scores = qaware.rates(H, designs[: i + 1], noise).sum(-1).mean(-1)
        assert scores[-1] >= 0.99 * scores.max()


def test_pricing_never_loses_to_the_heuristic():
    rng = np.random.default_rng(12)
    for _ in range(60):
        users, antennas = rng.integers(1, 7), rng.integers(1, 12)
        H = rayleigh(users, antennas, size=4, rng=rng) * 10 ** rng.uniform(-2, 2, (4, users, 1))
        quantizer = (
            qaware.Quantizer(rng.integers(2, 20)) if rng.random() < 0.7 else qaware.BlockFloat(rng.integers(2, 9))
        )
        options = {"quantizer": quantizer, "weights": rng.integers(0, 4, (4, users))}
        noise = 10 ** rng.uniform(-6, 1)
        ours = qaware.precode(H, noise, effort=str(rng.choice(["fast", "balanced"])), **options)
        assert (
            ours.weighted_sum_rate >= qaware.precode(H, noise, method="heuristic", **options).weighted_sum_rate
        ).all()


def test_pricing_serves_one_of_two_identical_users():
    H = np.repeat(rayleigh(1, 8, rng=13), 2, 0)
    alone = np.log2(1 + np.sum(abs(H[0]) ** 2) / 0.01)
    assert qaware.precode(H, 0.01, bits=8).sum_rate == pytest.approx(alone, rel=0.01)


@pytest.mark.slow
def test_a_small_budget_keeps_most_of_the_rate_on_a_large_array():
    """A search must reach its leaves within a small budget.

    One channel's rate depends on the last digit of H. So the median must be high, and each must only beat rounding.
    """
    H = qaware.channels.rician(8, 8, 8, rng=0, size=16)
    with pytest.warns(UserWarning, match="Raise max_nodes"):
        found = qaware.precode(H, 1e-3, method="half-aware", max_nodes=20_000).sum_rate
    shares = found / qaware.precode(H, 1e-3, method="infinite").sum_rate
    assert np.median(shares) > 0.85 and shares[0] > 0.8
    assert np.all(found > qaware.precode(H, 1e-3, method="unaware").sum_rate)
