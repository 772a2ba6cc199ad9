"""Cleaning and prediction: the error that is left, the rate that follows, and the time."""

import numpy as np
import pytest
from cells import ANTENNAS, Cell, Scheme

from qaware.channels import multipath, rayleigh
from qaware.estimates import Estimate, clean, predict

USERS, DEFAULT, REALTIME = 8, Scheme(3), Scheme(3, effort="realtime")


def decibels(power):
    return f"{10 * np.log10(np.mean(power)):.1f}".replace("-", "−")


def separable_lmmse(estimates, truth, error_power):
    """It is given each row's true covariances across frequency and across antennas, and takes them as a product."""
    X, T = (np.moveaxis(part, 2, 1) for part in (estimates, truth))
    (across, U), (spatial, V) = (np.linalg.eigh(G) for G in (T @ T.conj().swapaxes(2, 3), T.conj().swapaxes(2, 3) @ T))
    powers = across.clip(0)[..., None] * (spatial.clip(0) / spatial.sum(-1, keepdims=True))[..., None, :]
    coefficients = U.conj().swapaxes(2, 3) @ X @ V * powers / (powers + error_power)
    return np.moveaxis(U @ coefficients @ V.conj().swapaxes(2, 3), 1, 2)


@pytest.mark.parametrize(
    ("prbs", "delay_ns", "error_db"), [(273, 100, -5), (273, 100, -15), (273, 300, -15), (24, 100, -15)]
)
def test_cleaning(bench, prbs, delay_ns, error_db):
    bench.only_in_full(prbs > 24)
    truth = multipath(USERS, 8, 8, prbs, size=bench.size(3, 1), rng=4, spacing=360e3, delay_spread=delay_ns * 1e-9)
    power = 10 ** (error_db / 10)
    estimates = truth + np.sqrt(power) * rayleigh(USERS, ANTENNAS, size=truth.shape[:2], rng=5)
    _, results, _ = bench.run(lambda H: clean(H, power), estimates)
    found = {
        "Error given": np.array([e.H for e in results]),
        "Error measured": clean(estimates).H,
        "LMMSE, true covariances": separable_lmmse(estimates, truth, power),
    }
    worst = np.mean(abs(found["Error measured"] - truth) ** 2, (1, 3)).max()
    assert worst < power
    row = {"PRBs": prbs, "Delay spread (ns)": delay_ns, "Raw": decibels(power)}
    row |= {name: decibels(abs(H - truth) ** 2) for name, H in found.items()}
    bench.record(
        "cleaning", row | {"Worst row": decibels(worst), "Reported": decibels([e.error_power for e in results])}
    )


def autoregressive(soundings, order):
    """One period ahead, by least squares over all of a row. Its error is the residual."""
    drops, count, frequencies, users, antennas = soundings.shape
    series = soundings.transpose(0, 3, 2, 4, 1).reshape(drops, users, -1, count)
    windows = np.lib.stride_tricks.sliding_window_view(series, order + 1, -1).reshape(drops, users, -1, order + 1)
    past, present = windows[..., :-1], windows[..., -1:]
    taps = np.linalg.pinv(past) @ present
    ahead = (series[..., -order:] @ taps).reshape(drops, users, frequencies, antennas).swapaxes(1, 2)
    misses = (present - past @ taps).reshape(drops, users, -1, antennas, count - order).swapaxes(-1, -2)
    misses = misses.reshape(drops, users, -1, antennas)
    return Estimate(ahead, np.zeros(1), (misses.conj().swapaxes(-1, -2) @ misses / misses.shape[2])[:, None])


@pytest.mark.parametrize(("kmh", "period_ms"), [(0, 10), (3, 10), (3, 20), (10, 5), (30, 5)])
def test_prediction(bench, kmh, period_ms):
    bench.only_in_full(period_ms != 20)
    cell = Cell(
        **bench.size({"drops": 2}, {"drops": 1, "prbs": 16}), kmh=kmh, period=period_ms / 1e3, age=period_ms / 1e3
    )
    _, (e,), _ = bench.run(lambda H: predict(H, cell.times, cell.times[-1] + cell.age), [cell.soundings])
    truth, cleaned = cell.used[:, 2::4], clean(cell.steady_soundings, cell.error_power).H
    rates = {
        "Last sounding": cell.sum_rate(DEFAULT, cell.estimate("cleaned")),
        "Autoregressive": max(cell.sum_rate(DEFAULT, autoregressive(cleaned, order)) for order in (1, 2, 3)),
        "**`predict`**": cell.sum_rate(DEFAULT, e),
        "Fresh channel": cell.sum_rate(DEFAULT, Estimate(truth, np.zeros(1), None)),
    }
    assert rates["Fresh channel"] == max(rates.values())
    rates["Reported"] = DEFAULT.unchecked(e, cell.noise).sum_rate.mean()
    bench.record("prediction", {"km/h": kmh, "Period and age (ms)": period_ms} | rates)


@pytest.mark.parametrize("prbs", [273, 24])
@pytest.mark.parametrize("name", ["clean", "predict"])
def test_time_against_the_release(bench, released, name, prbs):
    cell = Cell(drops=1, prbs=prbs)
    soundings = cell.soundings[0]
    arguments = (soundings[-1],) if name == "clean" else (soundings, cell.times, cell.times[-1] + cell.age)

    def ours(_=None):
        return {"clean": clean, "predict": predict}[name](*arguments)

    with released.on_our_core():
        seconds, (e, *_), theirs = bench.run(
            ours, range(21), lambda _: [released(f"estimates.{name}", *arguments)[0] for _ in range(2)][1], ours
        )
    assert np.mean(abs(e.H) ** 2) == pytest.approx(np.mean(abs(cell.used) ** 2), rel=0.2)
    row = {"Function": name, "PRBs": prbs, "ms": 1e3 * np.median(seconds)}
    bench.record("estimator-release", row | {"Times faster": np.median(np.divide(theirs, seconds))})


EVEN, AT = 0.01 * np.arange(5) + 9, 9.045
# The times, those of the soundings that are tidy, and what happens to the others.
UNTIDY = {
    "Each sounding twice": (np.sort([*EVEN, *(EVEN - 36e-6)]), np.s_[1::2], None),
    "Four more, seconds old": (np.append([0, 3, 5, 8], EVEN), np.s_[4:], None),
    "One every 0.5 ms": (np.linspace(EVEN[0], EVEN[-1], 81), np.s_[::20], None),
    "The last is 20 dB noisier": (EVEN, np.s_[:-1], lambda X, noise: X + 9 * noise),
    "The last is another user's": (EVEN, np.s_[:-1], lambda X, noise: np.roll(X, 1, -2)),
    "The last has a turned chain": (EVEN, np.s_[:-1], lambda X, noise: X * np.where(np.arange(ANTENNAS) < 8, -1, 1)),
}


@pytest.mark.parametrize("case", UNTIDY)
def test_untidy_soundings(bench, case):
    times, tidy, spoil = UNTIDY[case]
    cell = Cell(**bench.size({"drops": 2, "prbs": 104}, {"drops": 1, "prbs": 16}), period=0, age=AT)
    noise = 10 ** (cell.error_db / 20) * rayleigh(USERS, ANTENNAS, size=(cell.drops, len(times), cell.prbs), rng=3)
    X = np.stack([cell.channel(time)[:, 2::4] for time in times], 1) + noise
    X[:, -1] = spoil(X[:, -1], noise[:, -1]) if spoil else X[:, -1]
    _, (e,), _ = bench.run(lambda X: predict(X, times, AT), [X])
    estimates = {
        "Last sounding": clean(X[:, -1]),
        "Tidy ones only": predict(X[:, tidy], times[tidy], AT),
        "**`predict`**": e,
    }
    row = {"Soundings": case} | {name: cell.sum_rate(REALTIME, found) for name, found in estimates.items()}
    row["Reported"] = REALTIME.unchecked(e, cell.noise).sum_rate.mean()
    bench.record("untidy", row)
