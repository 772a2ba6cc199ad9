"""Predicting a channel from its soundings, row by row against the true one."""

import functools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qaware
from qaware.channels import multipath, rayleigh
from qaware.estimates import clean, predict
from qaware.estimates._doppler import _lines
from qaware.estimates._spectra import Spectra

TIMES, ERROR, F = np.array([0, 10, 20, 30]), 0.03, np.arange(52)[:, None]


@functools.cache
def channel(ms, speed=3 / 3.6):
    return multipath(4, 4, 8, 52, spacing=360e3, age=ms / 1e3, speed=speed, rng=0)


def sound(times, jump_ns=20, **motion):
    """Every sounding but the last has a phase, a timing and a gain of its own for each row."""
    rng, times = np.random.default_rng(1), np.broadcast_to(np.reshape(times, (len(times), -1)), (len(times), 4))
    H = np.array([np.stack([channel(t, **motion)[:, k] for k, t in enumerate(row)], 1) for row in times])
    phase, timing, gain = rng.uniform(-1, 1, (3, len(H), 1, 4))
    jumps = np.exp(1j * np.pi * phase + 2j * np.pi * 360e3 * jump_ns * 1e-9 * F * np.sign(timing)) * 10 ** (gain / 10)
    jumps[-1] = 1
    return H * jumps[..., None] + np.sqrt(ERROR) * rayleigh(4, 32, size=H.shape[:2], rng=rng)


def rows_db(found, truth):
    """The error of each row, after its best common phase."""
    power = np.mean(abs(found) ** 2 + abs(truth) ** 2, (0, 2))
    return 10 * np.log10(power - 2 * abs((found.conj() * truth).mean((0, 2))))


def missed_db(found, truth):
    """The power of each row that lies beside the direction found at each frequency, which is what a null misses."""
    caught = abs(np.mean(found.conj() * truth, -1)) ** 2 / np.mean(abs(found) ** 2, -1)
    return 10 * np.log10(np.mean(np.mean(abs(truth) ** 2, -1) - caught, 0))


def claimed_db(e):
    return 10 * np.log10(e.error_power[0] + np.einsum("kmm->k", e.error_covariance[0]).real / e.H.shape[-1])


@pytest.mark.parametrize("error_power", [None, ERROR])
@pytest.mark.parametrize(
    ("times", "jump_ns"),
    [(TIMES, 0), (TIMES, 350), ([0, 7, 22, 30], 20), (TIMES[:, None] - 2 * np.arange(4) + 6, 20)],
    ids=["steady", "timing jumps", "uneven", "in turn"],
)
def test_prediction_beats_the_last_sounding_and_knows_its_error(times, jump_ns, error_power):
    soundings, at = sound(times, jump_ns), np.max(times) + 10
    e = predict(soundings, times, at, error_power)
    assert (rows_db(e.H, channel(at)) < rows_db(clean(soundings[-1]).H, channel(at)) - 4).all()
    found = missed_db(e.H, channel(at))
    np.testing.assert_allclose(claimed_db(e), found, atol=4)
    assert claimed_db(e).mean() == pytest.approx(found.mean(), abs=3)


def test_a_missed_sounding_is_one_that_is_left_out():
    soundings = sound(TIMES)
    soundings[1, :, 2] = soundings[3, :, 3] = 0
    found = predict(soundings, TIMES, 40).H
    for row, kept in ((2, [0, 2, 3]), (3, [0, 1, 2])):
        np.testing.assert_allclose(found[:, row], predict(soundings[kept], TIMES[kept], 40).H[:, row], atol=1e-9)


@pytest.mark.parametrize("is_hopping", [False, True])
def test_combs(is_hopping):
    measured = (F + np.arange(4) + is_hopping * np.arange(4)[:, None, None]) % 2 == 0
    soundings = sound(TIMES) * measured[..., None]
    assert (predict(soundings, TIMES, 40).H.any(-1) == measured.any(0)).all()
    stale = rows_db(clean(soundings[-1], fill=True).H, channel(40))
    assert (rows_db(predict(soundings, TIMES, 40, fill=True).H, channel(40)) < stale - 3).all()


def test_soundings_that_hop_between_halves_of_the_band():
    times = np.arange(0, 40, 5)
    soundings = sound(times) * (np.arange(8)[:, None, None] % 2 == F // 26)[..., None]
    found = predict(soundings, times, 45, ERROR).H
    for half, last in ((slice(26), -2), (slice(26, None), -1)):
        stale = clean(soundings[last, half], ERROR).H
        assert (missed_db(found[half], channel(45)[half]) < missed_db(stale, channel(45)[half]) - 3).all()


def test_still_users_gain_from_the_average():
    soundings = sound(TIMES, speed=0)
    e = predict(soundings, TIMES, 40)
    assert (rows_db(e.H, channel(0)) < rows_db(clean(soundings[-1]).H, channel(0))).all()
    assert (claimed_db(e) < -18).all()


@pytest.mark.parametrize("at", [2e3, 1e300])
def test_far_beyond_the_channel_s_memory_it_gives_mean_directions(at):
    e = predict(sound(TIMES), TIMES, at)
    powers = np.mean(abs(channel(30)) ** 2, (0, 2))
    np.testing.assert_allclose(claimed_db(e), 10 * np.log10(powers), atol=1.5)
    for k in range(4):
        sizes, directions = np.linalg.svd(e.H[:, k])[1:]
        past = np.concatenate([channel(t)[:, k] for t in TIMES])
        assert sizes[1] < 0.05 * sizes[0]
        assert np.linalg.norm(past @ directions[0].conj()) > 0.9 * np.linalg.norm(past, 2)


def test_cleaning_is_the_case_of_one_sounding():
    soundings = sound(TIMES)[-1:]
    for ours, theirs in zip(
        *(vars(e).values() for e in (predict(soundings, [5], 5), clean(soundings[0]))), strict=True
    ):
        np.testing.assert_array_equal(ours, theirs)
    with pytest.warns(UserWarning, match="only one sounding"):
        predict(soundings, [5], 6)


def test_neither_the_unit_of_time_nor_the_batch_matters():
    soundings = sound(TIMES)
    expected, start = predict(soundings, TIMES, 40).H, 1_800_000_000_000_000_001
    np.testing.assert_allclose(predict(soundings, TIMES / 1e3, 0.04).H, expected, atol=1e-6)
    np.testing.assert_allclose(predict(soundings, start + TIMES, start + 40).H, expected, atol=1e-12)
    np.testing.assert_array_equal(predict([2 * soundings, soundings], TIMES, 40).H[1], expected)


@pytest.mark.parametrize("speed", [3 / 3.6, 3, 8])
def test_designing_with_the_errors_pays(speed):
    times = TIMES // 2
    e, truth = predict(sound(times, speed=speed), times, 20), channel(20, speed=speed)
    told, blind = (
        qaware.rates(
            truth, qaware.precode(e.H, 0.01, bundle=2, effort="realtime", **errors).matrix, 0.01, bundle=2
        ).sum()
        for errors in ({"error_power": e.error_power, "error_covariance": e.error_covariance}, {})
    )
    assert told > (1.05 if speed > 5 else 0.985) * blind


def test_the_kernel_of_the_spectra_beside_numpy():
    between, ahead = _lines((-3.5, -2.0, -1.0))
    widths = np.random.default_rng(0).random(len(ahead)) / len(ahead)
    heard, levels, kernel = rayleigh(3, 5, size=2, rng=0), np.array([0.1, 0.2, 0.3]), Spectra(between, ahead)
    samples, spectra, lines = (
        heard @ heard.conj().swapaxes(1, 2),
        np.array([widths, widths**2]),
        between.reshape(-1, 3, 3),
    )
    inverse = np.linalg.inv(np.tensordot(spectra, lines, 1) + np.diag(levels))
    weights, variances = kernel.wiener(spectra, levels)
    np.testing.assert_allclose(weights, np.einsum("gs,gst->gt", (spectra @ ahead).conj(), inverse))
    np.testing.assert_allclose(variances, spectra.sum(-1) - (weights * (spectra @ ahead)).sum(-1).real)
    found, expected = (np.einsum("gst,lts->gl", part, lines).real for part in (inverse @ samples @ inverse, inverse))
    stepped = spectra * found / expected
    kernel.fit(spectra, samples, levels, 1)
    np.testing.assert_allclose(spectra, stepped)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=150)
@given(st.integers(0, 2**32))
def test_any_soundings_give_an_estimate_that_precode_takes(seed):
    rng = np.random.default_rng(seed)
    shape = [rng.choice(sizes) for sizes in ([1, 2, 3, 14], [1, 2, 5, 30], [1, 2], [1, 3, 16])]
    H = rayleigh(*shape[2:], size=[rng.choice([1, n]) for n in shape[:2]], rng=rng) * np.ones(shape)
    H += rng.choice([0, 1e-9, 0.1]) * rayleigh(*shape[2:], size=shape[:2], rng=rng)
    H *= rng.random([rng.choice([1, n]) for n in shape]) > rng.choice([0, 0.3])
    H = (H * 10 ** rng.uniform(-8, 8, (rng.choice([1, len(H)]), 1, 1, 1))).astype(rng.choice([np.complex64, complex]))
    times = np.cumsum(10 ** rng.uniform(-3, 3, len(H)))
    error = [None, 0, 1e-30, 1e30, rng.random(shape) * (rng.random(shape[-1]) > 0.3)][rng.integers(5)]
    e = predict(H, times, times[-1] * rng.choice([0, 1, 1.1, 1e9]), error, fill=bool(rng.integers(2)))
    assert (e.H.any((0, 2)) == H.any((0, 1, 3))).all()
    noise = np.mean(abs(e.H) ** 2) + e.error_power.max() or 1
    errors = {"error_power": e.error_power, "error_covariance": e.error_covariance}
    assert np.isfinite(qaware.precode(e.H, noise, method="wiener", **errors).rates).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"H": np.ones((4, 2, 2))}, "soundings, frequencies, rows, antennas"),
        ({"H": np.ones((0, 3, 2, 2)), "times": []}, "soundings, frequencies, rows, antennas"),
        ({"H": np.full((4, 3, 2, 2), np.nan)}, "H must be finite"),
        ({"H": np.broadcast_to(1j, (4, 10**6, 50, 50))}, "10,000,000,000 entries"),
        ({"H": np.broadcast_to(1j, (4, 1, 100, 4096))}, "covariances"),
        ({"times": [0, 1, 2]}, r"times must have shape \(4,\) or \(4, 2\)"),
        ({"times": [0, 1, 1, 2]}, "times must rise"),
        ({"times": np.array([3, 2, 1, 0], np.uint8)}, "times must rise"),
        ({"times": [0, 1, 2, np.inf]}, "times must be finite"),
        ({"at": [4, 5]}, "at must be one number"),
        ({"at": np.nan}, "at must be finite"),
        ({"error_power": np.ones(3)}, "error_power has shape"),
        ({"fill": "yes"}, "fill must be True or False"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        predict(**{"H": np.ones((4, 3, 2, 2)), "times": TIMES, "at": 40} | change)


SWEEP = {"users": 3, "antennas": 16, "subcarriers": 24, "spacing": 360e3, "bundle": 2, "drops": 2, "snr_db": 20}
SWEEP |= {"methods": ["leakage", "pricing"], "effort": "realtime", "bits": 6, "csi_error_db": -15, "age": 0.01}


def test_a_sweep_predicts_for_every_method_and_resumes_anywhere(tmp_path, cli):
    predicted = qaware.sweep("multipath", **SWEEP, soundings=4, period=0.01, checkpoint=tmp_path).sum_rates
    assert (predicted.mean(-1) > 1.1 * qaware.sweep("multipath", **SWEEP, clean=True).sum_rates.mean(-1)).all()
    (tmp_path / "snr0-drop1.npz").unlink()
    with ThreadPoolExecutor(1) as pool:
        resumed = qaware.sweep("multipath", **SWEEP, soundings=4, period=0.01, checkpoint=tmp_path, executor=pool)
    np.testing.assert_array_equal(resumed.sum_rates, predicted)
    with pytest.raises(ValueError, match="soundings was 4"):
        qaware.sweep("multipath", **SWEEP, soundings=3, period=0.01, checkpoint=tmp_path)
    flags = "--model multipath --subcarriers 12 --soundings 2 --period 0.01 --age 0.01 --methods wiener --drops 1"
    assert cli("sweep", *flags.split())[0] == 0


@pytest.mark.parametrize(
    ("channels", "change", "message"),
    [
        ("multipath", {"soundings": 4}, "soundings needs period"),
        ("multipath", {"period": 0.01}, "period needs soundings"),
        ("multipath", {"soundings": 4, "period": 0}, "period must be positive"),
        ("multipath", {"soundings": 4, "period": 1e3}, "soundings and period"),
        ("rayleigh", {"soundings": 4, "period": 0.01}, "needs the 'multipath' model"),
        (np.ones((2, 2)), {"soundings": 4, "period": 0.01}, "needs the 'multipath' model"),
    ],
)
def test_a_bad_sweep(channels, change, message):
    with pytest.raises(ValueError, match=message):
        qaware.sweep(channels, **change)
