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
from qaware.estimates._faults import find_faults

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


SIX = EVEN[0] + 0.005 * np.arange(1, 7)
LATER = SIX[-1] + 0.005


def assert_keeps_up_later(estimate, rival):
    delivered, reported = delivered_and_reported(estimate, LATER)
    assert delivered > 0.97 * delivered_and_reported(rival, LATER)[0]
    assert reported == pytest.approx(delivered, rel=0.12)


@pytest.mark.parametrize(
    ("stale", "source", "factor", "part"),
    [
        ([4, 5], [3, 3], 1, np.s_[:]),
        ([2, 3], [1, 1], 1, np.s_[:]),
        ([5], [3], 0.7j, np.s_[:]),
        ([4, 5], [3, 3], 1, np.s_[:, :26]),
        ([5], [4], 1, np.s_[:, :, 2]),
    ],
    ids=["last", "middle", "ring buffer", "half the band", "one user"],
)
@pytest.mark.parametrize("kind", [complex, np.complex64])
def test_a_stale_copy_counts_as_not_measured(stale, source, factor, part, kind):
    X, without = sound(SIX).astype(kind), sound(SIX).astype(kind)
    for t, old in zip(stale, source, strict=True):
        X[t][part], without[t][part] = factor * X[old][part], 0
    assert_keeps_up_later(predict(X, SIX, LATER), predict(without, SIX, LATER))


def test_a_buffer_that_never_changes_gets_a_warning():
    with pytest.warns(UserWarning, match="every sounding is a copy of the first"):
        predict(sound(SIX)[[0, 0, 0]], SIX[:3], LATER)


@pytest.mark.parametrize("is_told", [False, True])
@pytest.mark.parametrize(
    ("place", "size"),
    [(np.s_[:, :, 17], 10), (np.s_[:, :, [0, 50]], 3), (np.s_[:, :, 7:9], 10), (np.s_[-1, :, 20:23], 10)],
    ids=["one", "edges", "two", "last sounding"],
)
def test_a_burst_of_noise_counts_as_not_measured(place, size, is_told):
    is_hit = np.zeros((6, DROPS, PRBS, 1, 1), bool)
    is_hit[place] = True
    X = sound(SIX) + is_hit * size / ERROR * noise(6)[::-1]
    told = [(ERROR**2 + is_hit * size**2).swapaxes(0, 1)] * is_told
    assert_keeps_up_later(predict(X, SIX, LATER, *told), predict(X * ~is_hit, SIX, LATER, fill=True))
    cleaned, rival = clean(X[-1]).H, clean(X[-1] * ~is_hit[-1], fill=True).H
    np.testing.assert_allclose(cleaned, rival, atol=1e-6)


def test_a_drowned_part_of_the_band_is_left_empty_and_said_so():
    X = sound(SIX)
    X[:, :, :20] += 10 / ERROR * noise(6)[::-1, :, :20]
    with pytest.warns(UserWarning, match="noise drowns a part of the band"):
        found = predict(X, SIX, LATER).H
    assert found[:, 20:].all() and not found[:, :8].any()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("antennas", "spread"), [(1, 1e-7), (2, 3e-7), (4, 1e-6), (32, 3e-7)])
def test_a_fading_channel_has_no_bursts(antennas, spread):
    H = multipath(8, 1, antennas, 100, spacing=360e3, delay_spread=spread, size=25, rng=0)
    X = (H + 0.03 * rayleigh(8, antennas, size=(25, 100), rng=1)).swapaxes(1, 2).reshape(-1, 100, antennas)
    places = find_faults(X, np.ones(X.shape[:2], bool), None).places
    assert places is None or places.mean() < 1e-3


@pytest.mark.parametrize("foreign", [[0, 1], [0, 1, 2], [1, 2]], ids=str)
def test_a_run_of_another_user_s_soundings_is_left_out(foreign):
    X, own = sound(SIX), np.setdiff1d(range(6), foreign)
    X[foreign] = np.roll(X[foreign], 1, -2)
    assert_keeps_up_later(predict(X, SIX, LATER), predict(X[own], SIX[own], LATER))


def test_it_says_so_if_it_must_choose_between_two_users():
    X = sound(SIX)
    X[:4] = np.roll(X[:4], 1, -2)
    with pytest.warns(UserWarning, match="two different users"):
        assert_keeps_up_later(predict(X, SIX, LATER), predict(X[4:], SIX[4:], LATER))
