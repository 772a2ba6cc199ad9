"""Quantizers, rates and channel models against closed forms."""

import numpy as np
import pytest
import reference
from scipy import integrate, optimize, stats

import qaware


@pytest.mark.parametrize(
    ("levels", "step"), [(2, 1.5958), (3, 1.2240), (4, 0.9957), (8, 0.5860), (16, 0.3352), (32, 0.1881)]
)
def test_optimal_step_matches_the_published_table(levels, step):
    assert qaware.Quantizer(levels).optimal_step == pytest.approx(step, abs=6e-5)


@pytest.mark.parametrize("levels", [5, 11, 100])
def test_optimal_step_minimises_the_distortion(levels):
    x = np.linspace(-8, 8, 400_001)
    density = stats.norm.pdf(x)

    def distortion(step):
        rounded = step * (np.clip(np.floor(x / step + levels / 2), 0, levels - 1) - (levels - 1) / 2)
        return integrate.trapezoid((x - rounded) ** 2 * density, x)

    best = optimize.minimize_scalar(distortion, bounds=(0.01, 2), options={"xatol": 1e-6})
    assert qaware.Quantizer(levels).optimal_step == pytest.approx(best.x, rel=1e-3)


def test_the_range_keeps_growing_with_the_bits():
    ranges = [qaware.Quantizer(2**bits).optimal_step * 2**bits for bits in range(1, 17)]
    assert (np.diff(ranges) > 0).all()


def test_rates_follow_the_formula_and_broadcast():
    H, P = qaware.channels.rayleigh(3, 5, size=4, rng=0), qaware.channels.rayleigh(5, 3, rng=1)
    noise = np.array([0.1, 0.2, 3])
    expected = [reference.rates(channel, P, noise, 2.5) for channel in H]
    for scale in (1, 1e-200, 1e200):
        np.testing.assert_allclose(qaware.rates(H, scale * P, noise, power=2.5), expected)
    assert not qaware.rates(H, 0 * P, noise).any()


def test_noise_for_snr():
    np.testing.assert_allclose(qaware.noise_for_snr([0, 30], power=4, gain=1e-6), [4e-6, 4e-9])


def test_rician_covariance_is_that_of_gaussian_scattering():
    H = qaware.channels.rician(1, 2, 4, size=6000, rng=0, k_factor=0, azimuth_deg=0, elevation_deg=20)[:, 0]
    azimuth, elevation = np.radians(np.random.default_rng(1).normal([[0], [20]], 10, (2, 100_000)))
    row, column = np.divmod(np.arange(8)[:, None], 4)
    waves = np.exp(1j * np.pi * (column * np.sin(azimuth) * np.cos(elevation) + row * np.sin(elevation)))
    np.testing.assert_allclose(H.T @ H.conj() / len(H), waves @ waves.conj().T / 100_000, atol=0.05)


def test_rician_line_of_sight():
    H = qaware.channels.rician(200, 2, 3, rng=0, k_factor=1e16).reshape(200, 2, 3)
    np.testing.assert_allclose(H[:, 0], H[:, 1], atol=1e-6)
    azimuth = np.degrees(np.arcsin(np.angle(H[:, 0, 1]) / np.pi))
    assert stats.kstest(azimuth, stats.uniform(-60, 120).cdf).pvalue > 0.01


def test_multipath_has_its_gain_its_delay_spread_and_its_seed():
    H = qaware.channels.multipath(40, 2, 2, 2, size=40, rng=0, user_antennas=2, delay_spread=2e-7, spacing=3e4)
    assert H.shape == (40, 2, 80, 4)
    assert np.mean(abs(H) ** 2) == pytest.approx(1, abs=0.03)
    # Over a small step in frequency, a user's channel turns by its mean delay and changes by its spread.
    first, second = H.reshape(40, 2, 40, 8).transpose(1, 0, 2, 3)
    along = np.sum(first.conj() * second, -1, keepdims=True) / np.sum(abs(first) ** 2, -1, keepdims=True)
    change = np.sqrt(np.mean(abs(second - along * first) ** 2))
    assert 0.75 < change / (2 * np.pi * 3e4 * 2e-7) < 1
    flat = qaware.channels.multipath(2, 2, 2, 3, rng=1, delay_spread=0)
    np.testing.assert_allclose(flat, qaware.channels.multipath(2, 2, 2, 1, rng=1).repeat(3, 0))


def test_models_have_unit_gain_and_follow_their_seed():
    for draw in (lambda **k: qaware.channels.rician(4, 4, 4, **k), lambda **k: qaware.channels.rayleigh(4, 16, **k)):
        H = draw(size=(20, 15), rng=7)
        assert H.shape == (20, 15, 4, 16)
        assert np.mean(np.abs(H) ** 2) == pytest.approx(1, abs=0.04)
        np.testing.assert_array_equal(draw(rng=np.random.default_rng(7)), H[0, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qaware.Quantizer(1), "levels"),
        (lambda: qaware.Quantizer(4, step=0), "step"),
        (lambda: qaware.BlockFloat(1), "bits"),
        (lambda: qaware.BlockFloat(17), "bits"),
        (lambda: qaware.rates(np.ones((2, 3)), np.ones((2, 3)), 1), "P must have shape"),
        (lambda: qaware.rates(np.ones((2, 1, 1)), np.ones((3, 1, 1)), 1), "do not broadcast"),
        (lambda: qaware.rates([[1]], [[np.nan]], 1), r"P\[0, 0\] is nan"),
        (lambda: qaware.noise_for_snr(np.nan), "snr_db"),
        (lambda: qaware.noise_for_snr(1e6), "decibels"),
        (lambda: qaware.noise_for_snr(0, gain=0), "gain"),
        (lambda: qaware.channels.rician(0, 4, 4), "users"),
        (lambda: qaware.channels.rician(4, 4, 4, k_factor=-1), "k_factor"),
        (lambda: qaware.channels.rayleigh(4, 4, size=10**12), "entries"),
        (lambda: qaware.channels.multipath(4, 4, 4, 8, delay_spread=100), "in seconds"),
        (lambda: qaware.channels.multipath(4, 4, 4, 10**12), "entries"),
        (lambda: qaware.channels.rayleigh(4, 4, rng="seed"), "rng"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_documented_lines_undo_each_user_s_phase():
    rng, noise = np.random.default_rng(0), 1e-3
    H = qaware.channels.rayleigh(4, 16, size=10, rng=rng)
    P = qaware.precode(H, noise).matrix
    sent = rng.choice([-3, -1, 1, 3], (10, 4, 500, 2)) @ [1, 1j]
    gains = np.einsum("...km,...mk->...k", H, P)[..., None]

    def error_rate(symbols, assumed):
        disturbance = rng.normal(0, np.sqrt(noise / 2), (*sent.shape, 2)) @ [1, 1j]
        received = H @ P @ symbols / np.sqrt(10) + disturbance
        return np.mean(reference.nearest(received / assumed * np.sqrt(10), np.array([-3, -1, 1, 3])) != sent)

    assert error_rate(sent, gains) == 0
    assert error_rate(sent * np.exp(-1j * np.angle(gains)), abs(gains)) == 0
    assert error_rate(sent, abs(gains)) > 0.3
