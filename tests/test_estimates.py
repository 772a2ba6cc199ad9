"""Cleaning estimates, row by row against the true channels."""

import warnings

import numpy as np
import pytest
from scipy import special

import qaware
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


def rows_db(found, truth):
    return 10 * np.log10(np.mean(abs(found - truth) ** 2, (-3, -1)))


@pytest.mark.filterwarnings("ignore:the error of some rows")
@pytest.mark.parametrize("antennas", [(1, 1), (1, 4), (2, 4), (4, 4), (8, 8)])
@pytest.mark.parametrize("frequencies", [1, 3, 13, 17, 26, 64])
def test_no_row_gets_worse_and_none_is_erased(frequencies, antennas):
    carriers = [multipath(4, *antennas, frequencies, spacing=360e3 * prbs, rng=prbs) for prbs in (1, 4, 16)]
    truth = (
        np.array([*carriers, rayleigh(4, np.prod(antennas), size=frequencies, rng=2)]) * np.logspace(0, -1, 4)[:, None]
    )
    for power in (10, 0.3, 0.01, 0.03**2, 1e-5):
        estimates = noisy(truth, power)
        for given in (power, None):
            found = clean(estimates, given).H
            assert (rows_db(found, truth) < rows_db(estimates, truth) + 1).all()
            assert found.any(-1).all()


@pytest.mark.parametrize("frequencies", [17, 26])
def test_estimates_far_apart_are_cleaned_by_their_directions(frequencies):
    truth = multipath(8, 8, 8, frequencies, spacing=16 * 360e3, rng=0)
    e = clean(noisy(truth, 0.03**2))
    assert (rows_db(e.H, truth) < -31.5).all()
    np.testing.assert_allclose(10 * np.log10(e.error_power[0]), rows_db(e.H, truth), atol=1.5)


def test_a_user_far_below_its_error_still_counts():
    truth = multipath(4, 4, 4, 24, size=4, **BAND) * np.array([1, 1, 1, 10**-1.5])[:, None]
    e = clean(noisy(truth, 0.03), 0.03)
    assert (e.error_power[..., 3] > 1e-3 / 2).all()
    result = qaware.precode(e.H[:, :4], 0.01, bundle=2, objective="max-min", error_power=e.error_power, effort="fast")
    assert qaware.rates(truth[:, :4], result.matrix, 0.01, bundle=2).min() > 0
    assert result.utility.max() < 1


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("kind", ["interpolated", "smoothed"])
def test_estimates_that_a_filter_has_touched(kind, given):
    truth, places = multipath(4, 8, 8, 417, spacing=60e3, rng=0), np.arange(417)
    apart = abs(places[:, None] - places)
    weights = np.maximum(1 - apart / 4, 0) * (places % 4 == 0) if kind == "interpolated" else 1.0 * (apart <= 2)
    weights /= weights.sum(-1, keepdims=True)
    estimates = np.tensordot(weights, noisy(truth, 0.063 / np.mean(np.square(weights).sum(-1))), 1)
    e = clean(estimates, 0.063 if given else None)
    assert (rows_db(e.H, truth) < rows_db(estimates, truth) - 7).all()
    np.testing.assert_allclose(10 * np.log10(e.error_power[0]), rows_db(e.H, truth), atol=3)


@pytest.mark.parametrize("given", [None, "mean", "each"])
def test_a_noisy_antenna(given):
    powers = np.where(np.arange(32) == 5, 3, 0.03)
    e = clean(noisy(H, powers), {"mean": powers.mean(), "each": powers.reshape(1, 1, 1, -1)}.get(given))
    assert (rows_db(e.H, H) < 10 * np.log10(powers.mean()) - 5).all()
    np.testing.assert_allclose(10 * np.log10(e.error_power[:, 0]), rows_db(e.H, H), atol=3)


@pytest.mark.parametrize("gap", [slice(600, 625), slice(5, None, 50)])
def test_gaps_in_a_long_carrier_cost_little(gap):
    truth, measured = multipath(2, 4, 4, 1200, spacing=30e3, rng=0), np.ones(1200, bool)
    measured[gap] = False
    whole, holed = (clean(noisy(truth, 0.1) * kept, 0.1).H[measured] for kept in (1, measured[:, None, None]))
    assert (rows_db(holed, truth[measured]) < rows_db(whole, truth[measured]) + 1).all()


@pytest.mark.parametrize("shape", [(3, 1, 2), (3, 1, 1, 2), (1, 2), (3, 1, 1, 2, 1), (3, 1, 64, 2, 32)])
def test_every_documented_shape_of_error_power(shape):
    estimates, powers = noisy(np.broadcast_to(H[0, :, :2], (3, 1, 64, 2, 32)), 0.03), np.array([0.02, 0.04])
    given = np.broadcast_to(powers[:, None] if len(shape) == 5 else powers, shape)
    np.testing.assert_allclose(clean(estimates, given).H, clean(estimates, powers).H, atol=1e-12)


@pytest.mark.parametrize("age", [0.0393, 0.0387, 0.03])
def test_knowing_that_a_channel_is_forgotten_beats_ignoring_it(age):
    """One user has moved so far that its correlation is 0, 0.02 or 0.3."""
    later = H[0, :8].copy()
    later[:, 0] = multipath(4, 4, 8, 8, size=2, age=age, **BAND)[0, :, 0]
    least = []
    for rho in (special.j0(2 * np.pi * 3 / 3.6 * age * 3.5e9 / 299_792_458) * (age < 0.039), 1):
        e = clean(noisy(H[0], 0.01), 0.01, correlation=[rho, 1, 1, 1])
        errors = {"error_power": e.error_power, "error_covariance": e.error_covariance}
        result = qaware.precode(e.H[:8], 0.01, bundle=2, objective="max-min", effort="fast", **errors)
        least.append(qaware.rates(later, result.matrix, 0.01, bundle=2).min(-1).mean())
    assert least[0] > least[1]


@pytest.mark.parametrize("measured", [F < 63, F % 2 == 0, (F < 30) | (F > 32), F > 0])
def test_filling_beats_the_nearest_measured_frequency(measured):
    estimates, gaps = noisy(H, 0.03) * measured * np.array([1, 1, 1, 0])[:, None], ~measured.ravel()
    filled = clean(estimates, 0.03, fill=True).H
    np.testing.assert_array_equal(filled[:, ~gaps], clean(estimates, 0.03).H[:, ~gaps])
    nearest = np.where(gaps, np.inf, abs(F.ravel()[gaps, None] - F.ravel())).argmin(-1)
    losses = rows_db(filled[:, gaps, :3], H[:, gaps, :3]) - rows_db(filled[:, nearest, :3], H[:, gaps, :3])
    assert losses.mean() < 0
    assert losses.max() < 3  # one frequency beyond the band may just follow a fade
    assert not filled[..., 3, :].any()


@pytest.mark.parametrize("decibels", [-15, -70])
@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_single_precision_loses_nothing(decibels, unit):
    estimates = noisy(H, 10 ** (decibels / 10))
    narrow = clean((unit * estimates).astype(np.complex64), unit**2 * 10 ** (decibels / 10)).H / unit
    np.testing.assert_allclose(rows_db(narrow, H), rows_db(clean(estimates, 10 ** (decibels / 10)).H, H), atol=0.1)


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
        ({"H": np.broadcast_to(1j, (10**6, 100, 100))}, "10,000,000,000 entries"),
        ({"error_power": np.ones((2, 64, 4, 3))}, "error_power has shape"),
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
