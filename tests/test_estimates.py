"""Cleaning estimates, and designing for the error that is left, against the true channels."""

import tracemalloc
import warnings

import numpy as np
import pytest
from scipy import special

import qaware
from qaware._methods.continuous import Ideal
from qaware._methods.interface import Link
from qaware.channels import multipath, rayleigh
from qaware.estimates import clean

BAND = {"spacing": 360e3, "rng": 0}
H = multipath(4, 4, 8, 64, size=2, **BAND)
F = np.arange(64)[:, None, None]
RHO = special.j0(2 * np.pi * 3 / 3.6 * 0.01 * 3.5e9 / 299_792_458)


def noisy(channel, error_power):
    return channel + np.sqrt(error_power) * rayleigh(*channel.shape[-2:], size=channel.shape[:-2], rng=1)


def error_db(found, truth, reference=1.0):
    return 10 * np.log10(np.mean(abs(found - truth) ** 2) / reference)


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize(("decibels", "gain_db"), [(-5, 8), (-15, 6.5), (-30, 4.5)])
def test_cleaning_gains_and_knows_what_is_left(decibels, gain_db, given):
    power = 10 ** (decibels / 10)
    e = clean(noisy(H, power), power if given else None)
    assert error_db(e.H, H) < decibels - gain_db
    assert abs(error_db(e.H, H, e.error_power.mean())) < 2
    assert (e.error_power.shape, e.error_covariance) == ((2, 1, 4), None)


@pytest.mark.parametrize(
    ("measured", "gain_db"),
    [((F > 5) & (F < 59), 6), (F != 32, 6.3), (np.arange(4)[:, None] % 2 == F % 2, 4.5), (F % 4 < 2, 4), (F == 9, 0)],
    ids=["guard bands", "DC", "combs", "pairs", "one"],
)
def test_unmeasured_frequencies_stay_zero_and_disturb_nothing(measured, gain_db):
    measured = np.broadcast_to(measured, H.shape)
    found = clean(noisy(H, 0.03) * measured, 0.03).H
    assert not found[~measured].any()
    assert error_db(found[measured], H[measured], 0.03) < 0.2 - gain_db


def test_a_timing_offset_and_the_other_rows_change_nothing():
    estimates, turn, gains = noisy(H, 0.03), np.exp(2.5j * F), np.array([1, 1e-2, 1e-140, 1e140])[:, None]
    expected = clean(estimates, 0.03).H
    np.testing.assert_allclose(clean(estimates * turn, 0.03).H / turn, expected, atol=1e-9)
    np.testing.assert_allclose(clean(estimates * gains, 0.03 * gains[:, 0] ** 2).H / gains, expected, atol=1e-9)
    np.testing.assert_allclose(clean(estimates[1, :, 2:3], 0.03).H, expected[1, :, 2:3], atol=1e-12)


def test_a_long_carrier():
    long = multipath(1, 2, 4, 1200, spacing=30e3, rng=0)
    assert error_db(clean(noisy(long, 0.1)).H, long, 0.1) < -13


@pytest.mark.filterwarnings("ignore:the error of some rows")
@pytest.mark.parametrize("decibels", [10, 0, -5, -10, -20, -40])
@pytest.mark.parametrize(("frequencies", "antennas"), [(1, 32), (3, 4), (3, 32), (16, 16), (64, 1), (64, 32)])
def test_cleaning_does_no_harm(frequencies, antennas, decibels):
    power, apart = 10 ** (decibels / 10), np.logspace(0, -2, 4)[:, None]
    structured = multipath(4, 1, antennas, frequencies, size=8, **BAND)
    for truth in (rayleigh(4, antennas, size=(8, frequencies), rng=2), structured, structured * apart):
        estimates = noisy(truth, power)
        for given in (power, None):
            assert error_db(clean(estimates, given).H, truth) < error_db(estimates, truth) + 10 * np.log10(1.05)


def test_an_error_that_cannot_be_measured_is_reported():
    estimates = rayleigh(2, 32, size=64, rng=0)
    with pytest.warns(UserWarning, match="cannot be measured.*give error_power"):
        np.testing.assert_allclose(clean(estimates).H, estimates)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert not clean(0 * estimates).H.any()
        assert clean(estimates[:0]).H.shape == (0, 2, 32)
        np.testing.assert_allclose(clean(estimates, 0).H, estimates)


def test_ageing_follows_the_clarke_model_and_its_covariance_is_the_change_s():
    now, later = (multipath(8, 2, 4, 2, size=150, age=age, **BAND) for age in (0, 0.01))
    np.testing.assert_array_equal(now, multipath(8, 2, 4, 2, size=150, **BAND))
    assert np.vdot(now, later) / np.vdot(now, now) == pytest.approx(RHO, abs=0.02)
    e = clean(now, 0, correlation=RHO)
    np.testing.assert_allclose(e.H, RHO * now)
    expected = (1 - RHO**2) * np.einsum("bfrm,bfrn->brmn", now.conj(), now)[:, None] / 2
    np.testing.assert_allclose(e.error_covariance, expected, atol=1e-12)
    assert np.mean(abs(later - e.H) ** 2) == pytest.approx(np.einsum("...mm", expected).real.mean() / 8, rel=0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"H": H[0, 0]}, "frequencies, rows, antennas"),
        ({"H": H * np.nan}, "H must be finite"),
        ({"H": H * 1e200}, "check its units"),
        ({"error_power": -1}, "error_power must be non-negative"),
        ({"error_power": np.ones((2, 64, 4))}, "error_power has shape"),
        ({"correlation": 1.1}, "correlation must be between -1 and 1"),
        ({"correlation": np.nan}, "correlation must be between -1 and 1"),
        ({"correlation": [1, 1]}, "correlation has shape"),
    ],
)
def test_bad_estimates(change, message):
    with pytest.raises(ValueError, match=message):
        clean(**{"H": H, "error_power": 0.1} | change)


def stale(**options):
    """The sum rate 10 ms on, and the one reported, at 30 dB."""
    e = clean(noisy(H, 0.01), 0.01, correlation=RHO)
    errors = {"error_power": e.error_power, "error_covariance": e.error_covariance}
    result = qaware.precode(e.H[:, :8], 1e-3, bundle=2, **errors | options)
    later = multipath(4, 4, 8, 8, size=2, age=0.01, **BAND)
    return qaware.rates(later, result.matrix, 1e-3, bundle=2).sum(-1).mean(), result.sum_rate.mean()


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
    monkeypatch.setattr(Link, "trimmed", lambda link: link)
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


def test_the_command_cleans_and_ages(cli, tmp_path):
    estimates = noisy(H[0], 0.03)
    np.save(tmp_path / "H.npy", estimates)
    common = ["precode", tmp_path / "H.npy", "-o", tmp_path / "P.npz", "--axes", "bkm", "--noise-power", "0.01"]
    for flags, e in [
        ("--clean", clean(estimates)),
        ("--clean --error-power 0.03 --correlation 0.9", clean(estimates, 0.03, correlation=0.9)),
        ("--correlation 0.9", clean(estimates, 0, correlation=0.9)),
    ]:
        assert cli(*common, "--bundle", "2", "--effort", "realtime", *flags.split())[0] == 0
        errors = {"error_power": e.error_power, "error_covariance": e.error_covariance}
        with np.load(tmp_path / "P.npz") as saved:
            np.testing.assert_allclose(
                saved["matrix"], qaware.precode(e.H, 0.01, bundle=2, effort="realtime", **errors).matrix
            )
            assert ("clean" in saved, "correlation" in saved) == ("clean" in flags, "correlation" in flags)
    assert "correlation must be between" in cli(*common, "--correlation", "2")[2]


def test_a_sweep_cleans_and_ages_for_every_method_and_resumes(tmp_path):
    settings = {"users": 3, "antennas": 16, "subcarriers": 32, "spacing": 360e3, "bundle": 8, "drops": 2, "snr_db": 20}
    settings |= {"methods": ["eigen-zero-forcing", "pricing", "ep"], "effort": "realtime", "iterations": 1, "bits": 5}
    settings |= {"csi_error_db": -3}
    raw, fresh, old = (
        qaware.sweep("multipath", **settings, **more).sum_rates.mean(-1)
        for more in ({}, {"clean": True}, {"clean": True, "age": 0.02, "checkpoint": tmp_path})
    )
    assert (raw < fresh).all()
    assert (old < fresh).all()
    (tmp_path / "snr0-drop1.npz").unlink()
    resumed = qaware.sweep("multipath", **settings, clean=True, age=0.02, checkpoint=tmp_path)
    np.testing.assert_array_equal(resumed.sum_rates.mean(-1), old)
    with pytest.raises(ValueError, match="clean was True"):
        qaware.sweep("multipath", **settings, age=0.02, checkpoint=tmp_path)
    with pytest.raises(ValueError, match="clean needs csi_error_db or age"):
        qaware.sweep("multipath", clean=True)
