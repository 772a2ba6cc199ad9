"""Realtime's full mixing in vector lanes, beside the definition of the rates and beside the general way."""

import numpy as np
import pytest
from test_mixing import assert_sound

import qaware
from qaware import BlockFloat, Quantizer, _carrier
from qaware._methods import lanes, tuning
from qaware._numerics import loops
from qaware.channels import multipath, rayleigh
from qaware.estimates import Estimate, clean

BAND = multipath(4, 4, 8, 43, spacing=360e3, rng=0)


def realtime(H, noise, **options):
    return qaware.precode(H, noise, effort="realtime", mixing="full", **options)


@pytest.fixture
def kernels(monkeypatch):
    """Counts the bundles that get single precision, double precision, and in the end the general way."""
    counts = {"single": 0, "double": 0, "general": 0}

    class Counted:
        def __init__(self, *arguments):
            self.kernel, self.name = designer(*arguments), "double" if arguments[-1] else "single"

        def solve(self, piece, errors, bundles):
            counts[self.name] += len(bundles)
            self.kernel.solve(piece, errors, bundles)

    def design(*arguments):
        is_sound = lanes.design_in_lanes(*arguments)
        counts["general"] += np.count_nonzero(~is_sound)
        return is_sound

    designer = lanes.LaneDesigner
    monkeypatch.setattr(lanes, "LaneDesigner", Counted)
    monkeypatch.setattr(_carrier, "design_in_lanes", design)
    return counts


def roomy_case(seed):
    rng = np.random.default_rng([seed, 46])
    size, users, bundle = rng.choice([1, 1, 2, 3]), rng.integers(1, 5), rng.integers(1, 7)
    streams = rng.integers(1, size + 1)
    H = multipath(users, 2, 2 * users * streams + rng.integers(1, 9), 19, spacing=360e3, user_antennas=size, rng=rng)
    H = H * np.repeat(10 ** rng.uniform(-rng.choice([0, 1]), 0, users), size)[:, None]
    e = clean(H, 0, correlation=rng.choice([1, 1, 0.97]))
    options = {
        "quantizer": rng.choice([BlockFloat(2), BlockFloat(9), Quantizer(3), Quantizer(8)]),
        "bundle": bundle,
        "user_antennas": size,
        "streams": streams,
        "power_group": rng.choice([None, None, 1, 2]),
        "objective": str(rng.choice(["sum-rate", "proportional-fair"])),
        "weights": 10 ** rng.uniform(-0.5, 0.5, users),
    }
    kind = rng.choice([np.complex64, np.complex128])
    return Estimate(e.H.astype(kind), e.error_power, e.error_covariance), 10 ** rng.uniform(-4, -1.5), options


@pytest.mark.parametrize("seed", [*range(40), *(pytest.param(s, marks=pytest.mark.slow) for s in range(40, 300))])
def test_random_conditions_on_every_version_of_the_loops(seed):
    e, noise, options = roomy_case(seed)
    rival, skipped = qaware.precode(e, noise, method="leakage", mixing="full", **options).utility.mean(), 0
    try:
        while loops.use_version(skipped):
            result, skipped = realtime(e, noise, **options), skipped + 1
            assert_sound(result, e, noise, **options)
            assert result.utility.mean() > 0.97 * rival
    finally:
        loops.use_version(0)


@pytest.mark.parametrize("correlation", [1, 0.98])
@pytest.mark.parametrize("size", [1, 2])
def test_the_lanes_keep_up_with_the_general_way(correlation, size, kernels, monkeypatch):
    e = clean(multipath(4, 8, 8, 24, spacing=360e3, user_antennas=size, rng=1), 0, correlation=correlation)
    options = {"bundle": 4, "quantizer": BlockFloat(2), "user_antennas": size}
    rates = realtime(e, 0.01, **options).sum_rate
    assert kernels == {"single": 0, "double": 6, "general": 0}
    monkeypatch.setattr(tuning, "ROOMY_ARRAY", 100)
    assert (rates > 0.975 * realtime(e, 0.01, **options).sum_rate).all()


def twins(H):
    H = H.copy()
    H[:, 1] = H[:, 0] + 1e-3 * H[:, 1]
    return H


@pytest.mark.parametrize(
    ("H", "noise", "way"),
    [
        (BAND, 0.01, "single"),
        (BAND * 1e-20, 1e-42, "single"),
        (BAND, 1e-7, "double"),
        (BAND * [[1e3], [1], [1], [0.1]], 0.01, "double"),
        (twins(BAND), 0.001, "double"),
        (BAND * 1e-30, 1e-80, "general"),
        (BAND, 10, "general"),
        (rayleigh(4, 32, size=43, rng=0), 0.01, "general"),
    ],
    ids=["usual", "tiny units", "high SNR", "gains far apart", "twins", "huge SNR", "low SNR", "independent"],
)
def test_what_single_precision_cannot_do_is_noticed(H, noise, way, kernels):
    H = H.astype(np.complex64)
    result = realtime(H, noise, bundle=4, bits=6)
    assert (
        kernels[way] == 11
        and (way == "general" or not kernels["general"])
        and (way != "single" or not kernels["double"])
    )
    rival = qaware.precode(H, noise, bundle=4, bits=6, mixing="full", method="leakage")
    assert (result.sum_rate > 0.99 * rival.sum_rate).all()
    if noise > 1e-50:  # beyond that, no two ways to work out a rate agree
        assert_sound(result, H.astype(complex), noise, bundle=4)


def test_empty_subcarriers_leave_the_other_bundles_in_the_lanes(kernels):
    H = np.stack([BAND, BAND[::-1]]).astype(np.complex64)
    H[0, :5], H[1, 20], H[1, 30, 2] = 0, 0, 0
    result = realtime(H, 0.01, bundle=4, workers=2)
    assert 3 <= kernels["general"] <= 4
    for carrier, channel in enumerate(H):
        alone = realtime(channel, 0.01, bundle=4)
        assert_sound(alone, channel, 0.01, bundle=4)
        for name in ("codes", "mixing", "rates", "scale", "utility", "history"):
            np.testing.assert_array_equal(getattr(result, name)[carrier], getattr(alone, name))


def test_each_carrier_has_its_own_errors():
    e = clean(multipath(2, 4, 4, 9, size=3, spacing=360e3, rng=0), 0, correlation=0.98)
    noise = np.array([1e-2, 1e-9, 1e-3])
    result = realtime(e, noise[:, None, None], bundle=2)
    for i in range(3):
        alone = Estimate(e.H[i], e.error_power[i], e.error_covariance[i])
        np.testing.assert_array_equal(result.matrix[i], realtime(alone, noise[i], bundle=2).matrix)


def test_a_channel_that_is_not_finite_is_named():
    H = BAND.astype(np.complex64)
    H[17, 2, 5] = np.nan
    with pytest.raises(ValueError, match=r"H\[17, 2, 5\]"):
        realtime(H, 0.01, bundle=4)


def test_a_user_with_spare_antennas_gets_its_strongest_direction(kernels):
    H = rayleigh(4, 32, size=40, rng=0) * np.array([0.1, 1, 1, 1.5])[:, None]
    result = realtime(H, 1, user_antennas=4, streams=1, quantizer=BlockFloat(9))
    best = np.log2(1 + np.linalg.svd(H)[1][:, 0] ** 2)
    assert kernels["general"] == 0 and (result.sum_rate > 0.97 * best).all()


def test_unlike_channels_are_noticed_in_a_short_bundle_too(kernels):
    realtime(rayleigh(2, 40, size=9, rng=0), 0.01, bundle=6)
    assert kernels["general"] == 2
