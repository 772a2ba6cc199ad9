"""Soundings as radios deliver them, each beside a plain rival."""

import datetime
import functools
import tracemalloc

import numpy as np
import pytest
from test_prediction import missed_db

import qaware
from qaware.channels import multipath, rayleigh
from qaware.estimates import Estimate, clean

DROPS, USERS, ANTENNAS, PRBS, ERROR = 4, 6, 32, 52, 0.15
EVEN, AT = 5 + 0.01 * np.arange(5), 5.045


@functools.cache
def channel(time):
    return multipath(USERS, 4, 8, PRBS, spacing=360e3, age=time, size=DROPS, rng=7)


def noise(count):
    return ERROR * rayleigh(USERS, ANTENNAS, size=(count, DROPS, PRBS), rng=8)


def sound(times):
    phases = np.exp(2j * np.pi * np.random.default_rng(9).random((len(times), DROPS, 1, USERS, 1)))
    return np.array([channel(time) for time in times]) * phases + noise(len(times))


def predict(X, *arguments, **options):
    """The soundings are the first axis here, and the drops the second."""
    return qaware.estimates.predict(X.swapaxes(0, 1), *arguments, **options)


def delivered_and_reported(estimate, at=AT):
    result = qaware.precode(estimate, 0.01, bundle=2, quantizer=qaware.BlockFloat(3), effort="realtime")
    return qaware.rates(channel(at), result.matrix, 0.01, bundle=2).sum(-1).mean(), result.sum_rate.mean()


def assert_keeps_up(estimate, rival):
    delivered, reported = delivered_and_reported(estimate)
    assert delivered > 0.97 * delivered_and_reported(rival)[0]
    assert reported < 1.1 * delivered


@pytest.mark.parametrize(
    "more",
    [EVEN - 36e-6, np.add.outer(EVEN, -7e-5 * np.arange(1, 5)), [0, 2, 3, 4.5], 5.00025 + 5e-4 * np.arange(79)],
    ids=["repeats", "bursts", "seconds old", "dense"],
)
def test_more_soundings_never_hurt(more):
    times = np.union1d(EVEN, more)
    X, tidy = sound(times), np.isin(times, EVEN)
    assert_keeps_up(predict(X, times, AT), predict(X[tidy], EVEN, AT))


FIRST_ANTENNAS = np.arange(ANTENNAS) < 8
FAULTS = {
    "noisy": lambda X: X + 10 * noise(1)[0][::-1],
    "another user's": lambda X: np.roll(X, 1, -2),
    "never sent": lambda X: noise(1)[0][::-1],
    "antennas missing": lambda X: X * ~FIRST_ANTENNAS,
    "chain turned": lambda X: X * np.where(FIRST_ANTENNAS, -1, 1),
}


@pytest.mark.parametrize("place", range(5))
@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_sounding_does_no_harm(fault, place):
    X, others = sound(EVEN), np.arange(5) != place
    X[place] = FAULTS[fault](X[place])
    assert_keeps_up(predict(X, EVEN, AT), predict(X[others], EVEN[others], AT))


def test_a_sounding_counts_less_if_its_error_is_said_to_be_larger():
    X, variances = sound(EVEN), np.full((1, 5, 1, 1, 1), ERROR**2)
    trusted, without = predict(X, EVEN, AT, variances).H, predict(X[:-1], EVEN[:-1], AT, variances[:, :-1]).H
    variances[:, -1] *= 1e4
    np.testing.assert_allclose(predict(X, EVEN, AT, variances).H, without, atol=1e-9)
    assert (missed_db(trusted[0], channel(AT)[0]) < missed_db(without[0], channel(AT)[0]) - 2).all()


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 2, 1, 3]])
def test_the_errors_of_hops_include_their_age(order):
    X = sound(EVEN[1:]) * (np.arange(PRBS) // 13 == np.array(order)[:, None])[:, None, :, None, None]
    quarters = [clean(X[order.index(n), :, 13 * n : 13 * n + 13], ERROR**2) for n in range(4)]
    rival = Estimate(np.concatenate([e.H for e in quarters], 1), quarters[0].error_power, None)
    assert_keeps_up(predict(X, EVEN[1:], AT, fill=True), rival)


def test_fill_leaves_far_frequencies_empty_and_says_so():
    X = sound(EVEN) * ((np.arange(PRBS) < 13)[:, None] | (np.arange(USERS) < 2))[..., None]
    with pytest.warns(UserWarning, match="fill leaves some frequencies empty"):
        e = predict(X, EVEN, AT, fill=True)
    assert e.H[:, :14].all()
    assert not e.H[:, 30:, 2:].any()
    assert_keeps_up(e, predict(X, EVEN, AT))


@pytest.mark.filterwarnings("ignore:the error of some rows")
@pytest.mark.parametrize("jitter_db", [0, 2])
@pytest.mark.parametrize(("antennas", "frequencies"), [(3, 30), (4, 52), (8, 24)])
def test_still_users_on_a_small_array_get_what_the_mean_gives(antennas, frequencies, jitter_db):
    """The jitter is a gain for each chain, as from a Wi-Fi card's gain control."""
    H = multipath(8, 1, antennas, frequencies, spacing=625e3, rng=3)
    gains = 10 ** (jitter_db / 20 * np.random.default_rng(4).standard_normal((8, 1, 8, antennas)))
    X = H * gains + 0.2 * rayleigh(8, antennas, size=(8, frequencies), rng=5)
    ours, mean = (
        np.mean(10 ** (missed_db(found, H) / 10))
        for found in (qaware.estimates.predict(X, np.arange(8), 8).H, X.mean(0))
    )
    assert 10 * np.log10(ours / mean) < (1 if jitter_db else 0.5)


def test_an_age_in_the_place_of_a_time_gets_a_warning():
    with pytest.warns(UserWarning, match="at is before the last sounding"):
        predict(sound(EVEN), EVEN, 0.005)


def test_dates_and_durations():
    X, ms, start = sound(EVEN), np.arange(0, 50, 10), np.datetime64("2025-06-01T12:00:00")
    expected, durations, later = predict(X, ms, 45).H, ms.astype("timedelta64[ms]"), np.timedelta64(45_000, "us")
    python = [datetime.datetime(2025, 6, 1) + datetime.timedelta(milliseconds=int(n)) for n in (*ms, 45)]
    for times, at in ((durations, later), (start + durations, start + later), (python[:-1], python[-1])):
        np.testing.assert_allclose(predict(X, times, at).H, expected, atol=1e-9)
    for times, at in ((durations, 45), (ms, later), (start + durations, later)):
        with pytest.raises(TypeError, match="times and at must both be"):
            predict(X, times, at)
    with pytest.raises(ValueError, match="at must be a time"):
        predict(X, durations, np.timedelta64("NaT", "s"))


def test_workers_change_nothing():
    X = sound(EVEN)
    for function, arguments in ((predict, (X, EVEN, AT)), (clean, (X,))):
        one, two = (function(*arguments, workers=workers) for workers in (1, 2))
        for ours, theirs in zip(vars(one).values(), vars(two).values(), strict=True):
            np.testing.assert_array_equal(ours, theirs)
        with pytest.raises(ValueError, match="workers"):
            function(*arguments, workers=0)


def test_a_sweep_draws_only_the_soundings_that_it_uses():
    settings = {"snr_db": 20, "methods": "wiener", "drops": 1, "subcarriers": 64, "antennas": 32, "workers": 1}
    settings |= {"period": 5e-4, "age": 5e-3, "csi_error_db": -15}
    peaks = []
    for soundings in (12, 12, 1000):  # the first also imports
        tracemalloc.start()
        qaware.sweep("multipath", soundings=soundings, **settings)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]
    with pytest.raises(ValueError, match=r"a drop would have .* use fewer subcarriers"):
        qaware.sweep("multipath", soundings=1000, **settings | {"subcarriers": 10**5})
