"""Realtime's quality beside the continuous solution, and its versions for each kind of processor."""

import numpy as np
import pytest

try:
    from numpy._core._multiarray_umath import __cpu_features__
except ImportError:  # NumPy 1
    from numpy.core._multiarray_umath import __cpu_features__

import qaware
from qaware import BlockFloat
from qaware._methods import fallbacks, tuning
from qaware._numerics import loops
from qaware.channels import multipath, rayleigh, rician

STEEP = [10, 10, 1, 1, 0.1, 0.1, 0.1, 0.1]


def realtime(H, noise, quantizer=None, **options):
    return qaware.precode(H, noise, effort="realtime", quantizer=quantizer or BlockFloat(3), **options)


def share(H, noise, quantizer=None, **conditions):
    ceiling = qaware.precode(H, noise, method="infinite", **conditions).utility.mean()
    return realtime(H, noise, quantizer, **conditions).utility.mean() / ceiling


@pytest.mark.parametrize(
    ("size", "spread_db", "snr_db", "conditions", "least"),
    [
        ((8, 8, 8), 0, 0, {"bundle": 8, "weights": STEEP}, 0.97),
        ((8, 8, 8), 0, 10, {"bundle": 8, "weights": STEEP[::-1]}, 0.97),
        ((8, 8, 8), 30, 0, {"bundle": 8}, 0.97),
        ((8, 8, 8), 40, 30, {"bundle": 2}, 0.96),
        ((4, 4, 4), 30, 10, {"bundle": 64}, 0.96),
        ((8, 8, 8), 40, 30, {"bundle": 8, "objective": "proportional-fair"}, 0.94),
        ((8, 8, 8), 40, 30, {"bundle": 8, "objective": "max-min"}, 0.88),
        ((4, 4, 4), 60, 60, {"objective": "max-min"}, 0.88),
        ((8, 8, 8), 30, 20, {"bundle": 8, "power_group": 1}, 0.93),
        ((4, 4, 8), 0, 30, {"bundle": 8, "user_antennas": 4, "streams": 2}, 0.9),
        ((16, 4, 4), 0, 20, {"bundle": 8}, 0.88),
    ],
)
def test_unequal_and_crowded_users(size, spread_db, snr_db, conditions, least):
    rows = conditions.get("user_antennas", 1)
    H = multipath(*size, conditions.get("bundle", 1), size=6, user_antennas=rows, rng=0)
    gains = np.repeat(10 ** np.linspace(0, -spread_db / 20, size[0]), rows)
    assert least < share(H * gains[:, None], qaware.noise_for_snr(snr_db), **conditions) < 1


@pytest.mark.parametrize("snr_db", [-30, 0, 40, 80])
@pytest.mark.parametrize("bundle", [1, 2])
def test_sixteen_bits_lose_next_to_nothing(bundle, snr_db):
    H = multipath(4, 4, 8, bundle, size=10, rng=1)
    assert share(H, qaware.noise_for_snr(snr_db), BlockFloat(16), bundle=bundle) > 0.98


@pytest.mark.parametrize("conditions", [{}, {"bundle": 4}, {"bundle": 4, "objective": "max-min"}])
@pytest.mark.parametrize("exponent", [-498, -100, 100, 498])
def test_units_change_nothing(exponent, conditions):
    H, gain = multipath(4, 4, 4, 8, rng=2), 2.0**exponent
    scaled = realtime(H * gain, 0.01 * gain**2, **conditions)
    np.testing.assert_array_equal(scaled.codes, realtime(H, 0.01, **conditions).codes)


def test_single_precision_input_gives_the_answer_of_its_values():
    H = multipath(4, 3, 5, 6, rng=3).astype(np.complex64)
    narrow, wide = (realtime(channel, 0.01, bundle=3) for channel in (H, H.astype(complex)))
    np.testing.assert_array_equal(narrow.matrix, wide.matrix)
    np.testing.assert_allclose(narrow.rates, qaware.rates(H, narrow.matrix, 0.01, bundle=3), rtol=1e-12)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1j * np.inf])
def test_a_bad_entry_late_in_a_batch_is_named(value):
    H = rayleigh(8, 64, size=600, rng=0)
    H[599, 7, 3] = value
    with pytest.raises(ValueError, match=r"H must be finite, but H\[599, 7, 3\]"):
        realtime(H, 0.01, workers=2)


@pytest.mark.parametrize("conditions", [{}, {"bundle": 4}, {"bundle": 2, "power_group": 1}, {"user_antennas": 2}])
def test_no_answer_depends_on_the_call_before(conditions):
    H = multipath(6, 3, 7, 4, rng=4, spacing=1e6)
    first = realtime(H, 0.01, **conditions)
    for other in (1e5 * rayleigh(6, 21, size=4, rng=5), H * np.array([0, 1, 0, 1e-9, 1, 0])[:, None], 0 * H):
        realtime(other, 0.01, **conditions)
        np.testing.assert_array_equal(realtime(H, 0.01, **conditions).matrix, first.matrix)


@pytest.mark.parametrize("conditions", [{}, {"bundle": 5}, {"power_group": 1}])
def test_every_version_of_the_loops_reaches_the_same_rate(conditions):
    H, rates, skipped = rician(5, 3, 7, size=100, rng=6), [], 0
    try:
        while loops.use_version(skipped):
            result, skipped = realtime(H, 0.01, **conditions), skipped + 1
            np.testing.assert_allclose(result.rates, qaware.rates(H, result.matrix, 0.01, **conditions), rtol=1e-10)
            rates.append(result.sum_rate.mean())
    finally:
        loops.use_version(0)
    if skipped < 2:
        # A build with wider versions must run one, on any x86-64 processor that has AVX2.
        assert not (loops.has_dispatch() and __cpu_features__["AVX2"])
        pytest.skip("this build has one version of the loops")
    assert rates == pytest.approx([rates[0]] * skipped, rel=2e-3)


def test_a_negligible_covariance_costs_next_to_nothing():
    """Users from nearly one direction, of whom some must be dropped."""
    H = multipath(4, 4, 8, 2, size=12, rng=0, spacing=360e3)
    H = np.concatenate([H, H + 0.1 * multipath(4, 4, 8, 2, size=12, rng=1, spacing=360e3)], -2)
    plain, told = (realtime(H, 0.01, bundle=2, error_covariance=C).sum_rate for C in (None, 1e-9 * np.eye(32)))
    np.testing.assert_allclose(told, plain, rtol=5e-3)


COMB = (np.arange(8)[:, None] % 4 == np.arange(8) % 4)[..., None]


@pytest.mark.parametrize(
    ("H", "noise", "conditions"),
    [
        (rayleigh(8, 64, size=(6, 2), rng=0), 0.1, {"bundle": 2}),
        (rayleigh(8, 64, size=(3, 8), rng=0), 0.1, {"bundle": 8}),
        (rayleigh(8, 64, size=(6, 2), rng=0), 0.1, {"bundle": 2, "user_antennas": 2}),
        (multipath(8, 8, 8, 8, size=6, rng=0) * COMB, 0.01, {"bundle": 8}),
        (multipath(8, 8, 8, 8, size=6, rng=0) * COMB, 0.01, {"bundle": 8, "objective": "proportional-fair"}),
    ],
    ids=["independent", "many independent", "independent and wide", "combs", "fair combs"],
)
def test_nine_bits_keep_up_with_rounding_when_a_bundle_s_channels_differ(H, noise, conditions, monkeypatch):
    rounded = qaware.precode(H, noise, method="unaware", quantizer=BlockFloat(9), **conditions)
    monkeypatch.setattr(fallbacks, "FALLBACKS", ())  # there is no reason for any
    assert (realtime(H, noise, BlockFloat(9), **conditions).utility > 0.97 * rounded.utility).all()


@pytest.mark.parametrize("effort", ["realtime", "fast"])
def test_backing_off_never_lowers_the_rate(effort, monkeypatch):
    H, options = multipath(8, 2, 4, 4, size=30, rng=0), {"bundle": 4, "bits": 2, "effort": effort}
    backed_off = qaware.precode(H, 1e-4, **options).sum_rate
    monkeypatch.setattr(tuning, "LADDER_DB", ())
    first = qaware.precode(H, 1e-4, **options).sum_rate
    assert (backed_off >= first).all()
    assert (backed_off > first).any()


def test_spare_antennas_under_a_limit_on_each_amplifier():
    H = multipath(4, 4, 8, 2, size=8, user_antennas=4, rng=0, spacing=360e3)
    conditions = {"bundle": 2, "user_antennas": 4, "streams": 2, "power_group": 1}
    ceiling = qaware.precode(H, 0.01, method="infinite", **conditions).utility
    assert (realtime(H, 0.01, **conditions).utility > 0.9 * ceiling).all()


@pytest.mark.parametrize("spread_db", [0, 25])
@pytest.mark.parametrize(("size", "users", "least"), [(1, 8, 0.92), (2, 8, 0.91), (2, 14, 0.87)])
def test_the_deployed_cell(size, users, least, spread_db):
    H = multipath(users, 8, 8, 24, user_antennas=size, rng=0, spacing=360e3)
    e = qaware.estimates.clean(
        H * np.repeat(np.logspace(0, -spread_db / 20, users), size)[:, None], 0, correlation=0.98
    )
    conditions = {"bundle": 2, "user_antennas": size, "power_group": 1, "objective": "proportional-fair"}
    assert least < share(e.H[:4], 0.01, error_covariance=e.error_covariance, **conditions) < 1


@pytest.mark.parametrize("conditions", [{}, {"user_antennas": 2, "power_group": 1}, {"user_antennas": 2, "streams": 1}])
def test_bundles_that_share_errors_do_not_see_each_other(conditions):
    """The array is crowded, so that some bundles drop users, and with them their errors."""
    H, F = multipath(6, 2, 3, 8, size=2, rng=0, spacing=1e6), 0.2 * rayleigh(2, 6, size=(2, 1, 6), rng=1)
    C, noise = F.conj().swapaxes(-1, -2) @ F, np.repeat([0.01, 0.01, 0.1, 0.01], 2)[:, None]
    whole = realtime(H, noise, bundle=2, error_covariance=C, **conditions).matrix
    for drop, b in np.ndindex(2, 4):
        alone = realtime(H[drop, 2 * b : 2 * b + 2], noise[2 * b], bundle=2, error_covariance=C[drop], **conditions)
        np.testing.assert_array_equal(alone.matrix[0], whole[drop, b])
