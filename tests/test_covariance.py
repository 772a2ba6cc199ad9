"""Designing for the error that an estimate has left, against the true channels."""

import tracemalloc

import numpy as np
import pytest
from test_estimates import BAND, RHO, H, noisy

import qaware
from qaware._methods.continuous import Ideal
from qaware._methods.interface import Link
from qaware.channels import multipath, rayleigh
from qaware.estimates import clean


def stale(**options):
    """The sum rate 10 ms on, and the one reported, at 30 dB."""
    e = clean(noisy(H, 0.01), 0.01, correlation=RHO)
    errors = {"error_power": e.error_power, "error_covariance": e.error_covariance}
    result = qaware.precode(e.H[:, :8], 1e-3, bundle=2, **errors | options)
    later = multipath(4, 4, 8, 8, size=2, age=0.01, **BAND)
    return qaware.rates(later, result.matrix, 1e-3, bundle=2).sum(-1).mean(), result.sum_rate.mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"method": "infinite"}, {"method": "unaware", "bits": 8}, {"method": "heuristic", "bits": 6}]
    + [{"effort": effort} for effort in ("realtime", "fast", "balanced", "best")], ids=str
)  # fmt: skip
def test_the_covariance_wins_back_rate_on_stale_estimates(options):
    rate, reported = stale(**options)
    assert rate > 1.15 * max(stale(error_covariance=None, **options)[0], stale(method="eigen-zero-forcing", bits=9)[0])
    assert rate < reported < stale(error_covariance=None, **options)[1]


@pytest.mark.parametrize(
    "method", ["pricing", "infinite", "heuristic", "leakage", "wiener", "zero-forcing", "eigen-zero-forcing"]
)
@pytest.mark.parametrize("shape", [(), (4,), (2, 1, 4), (5, 4), (2, 5, 1)])
def test_reported_rates_count_other_users_leakage_through_the_errors(shape, method):
    factors, noise = rayleigh(3, 32, size=shape, rng=3), np.random.default_rng(0).uniform(0.1, 1, (5, 4))
    C = 0.1 * factors.conj().swapaxes(-1, -2) @ factors
    options = {"method": method, "power": 3, "bundle": 2}
    result = qaware.precode(H[:, :5], noise, error_covariance=C, workers=2, **options)
    P = np.repeat(result.matrix, 2, 1)[:, :5]
    gains, others = abs(H[:, :5] @ P) ** 2, 1 - np.eye(4)
    leaked = np.einsum("bfmc,bfkmn,bfnc->bfkc", P.conj(), np.broadcast_to(C, (2, 5, 4, 32, 32)), P).real
    rates = np.log2(1 + np.einsum("...kk->...k", gains) / (noise + ((gains + leaked) * others).sum(-1)))
    np.testing.assert_allclose(result.rates, np.add.reduceat(rates, [0, 2, 4], 1) / [[2], [2], [1]], atol=1e-12)
    if method not in ("pricing", "infinite", "heuristic", "leakage"):
        np.testing.assert_array_equal(result.matrix, qaware.precode(H[:, :5], noise, **options).matrix)


@pytest.mark.filterwarnings("ignore:the best user's SNR")
@pytest.mark.parametrize("effort", ["realtime", "fast"])
@pytest.mark.parametrize(("channel", "error"), [(1, 0), (1, 1e-300), (1, 1e100), (1e-80, 1), (1e20, 1e30), (0, 1)])
def test_extreme_errors_give_valid_results(channel, error, effort):
    C = error * np.eye(32) * np.array([1, 0, 1, 1])[:, None, None]
    for conditions in ({}, {"bundle": 2, "user_antennas": 2, "objective": "max-min", "power_group": 4}):
        result = qaware.precode(channel * H[0, :2], 0.01, error_covariance=C, effort=effort, **conditions)
        assert np.isfinite(result.rates).all()
        assert 0.1 < np.linalg.norm(result.matrix[0]) < 1 + 1e-9


def test_a_shared_covariance_is_not_copied_for_each_bundle():
    carrier, C = np.broadcast_to(H[0, 0], (1500, 4, 32)), np.broadcast_to(np.eye(32), (1500, 4, 32, 32))
    tracemalloc.start()
    qaware.precode(carrier, 0.01, method="zero-forcing", error_covariance=C)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < C.size * 16 / 5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"error_covariance": np.eye(31)}, r"must have shape \(..., 32, 32\)"),
        ({"error_covariance": np.ones((3, 32, 32))}, "does not broadcast to a matrix for each row"),
        ({"error_covariance": np.tri(32)}, "not Hermitian"),
        ({"error_covariance": np.eye(32) * np.array([1, 1, -1, 1])[:, None, None]}, r"\[2\] is not positive semi"),
        ({"error_covariance": np.full((32, 32), np.nan)}, "must be finite"),
        ({"error_covariance": 1e300 * np.eye(32)}, "check their units"),
        *[({"method": name}, "does not take error_covariance") for name in ("sd", "half-aware", "ep", "miqp")],
    ],
)
def test_a_bad_covariance(change, message):
    with pytest.raises(ValueError, match=message):
        qaware.precode(H[0, 0], 0.01, **{"error_covariance": np.eye(32)} | change)


@pytest.mark.parametrize("options", [{"method": "infinite"}, {"effort": "fast"}], ids=str)
def test_only_the_rank_that_matters_is_designed_for(options, monkeypatch):
    F = rayleigh(2, 32, size=4, rng=0)
    C, ranks, init = 0.01 * (F.conj().swapaxes(-1, -2) @ F + np.eye(32)), [], Ideal.empty
    monkeypatch.setattr(Ideal, "empty", lambda link, *rest: ranks.append(link.model.error_rank) or init(link, *rest))
    trimmed = qaware.precode(H[0, :4], 0.01, bundle=2, error_covariance=C, **options).sum_rate
    assert max(ranks) == 2
    monkeypatch.setattr(Link, "trimmed", lambda link, *_: link)
    whole = qaware.precode(H[0, :4], 0.01, bundle=2, error_covariance=C, **options).sum_rate
    np.testing.assert_allclose(trimmed, whole, rtol=3e-3)


@pytest.mark.parametrize("users", [256, 16])
def test_a_covariance_that_is_too_large_is_refused_before_it_is_factored(users, monkeypatch):
    """For 16 users it is the rank that is too high."""
    monkeypatch.setattr("qaware._covariance._factor", None)
    with pytest.raises(ValueError, match="too many"):
        qaware.precode(np.ones((users, 4096)), 1, error_covariance=np.eye(4096, dtype=np.float32))


@pytest.mark.parametrize("kind", [np.complex64, np.float32, int])
def test_a_covariance_in_any_precision(kind):
    F = np.random.default_rng(0).integers(-9, 9, (4, 3, 32)) / (1 if kind is int else 7)
    C = F.swapaxes(-1, -2) @ F
    exact, found = (qaware.precode(H[0, 0], 1, method="wiener", error_covariance=x) for x in (C, C.astype(kind)))
    np.testing.assert_allclose(found.rates, exact.rates, rtol=1e-5)


@pytest.mark.parametrize("options", [{"method": "infinite"}, {}, {"effort": "realtime"}], ids=str)
def test_a_linear_receiver_gets_nearly_the_joint_rate(options):
    channel = multipath(3, 4, 8, 4, size=4, user_antennas=4, rng=0)
    result = qaware.precode(channel, 0.01, bundle=4, user_antennas=4, streams=2, **options)
    gains = (channel @ result.matrix).reshape(4, 4, 3, 4, 6)
    total = gains @ gains.conj().swapaxes(-1, -2) + 0.01 * np.eye(4)
    captured = np.einsum("...ns,...ns->...s", gains.conj(), np.linalg.solve(total, gains)).real.reshape(4, 4, 3, 3, 2)
    assert -np.log2(1 - np.einsum("dfuus->dfus", captured)).sum() / 4 > 0.985 * result.sum_rate.sum()
