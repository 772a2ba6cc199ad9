"""A 100 MHz carrier on 64 antennas: its soundings, the estimates made from them, and the true channel later."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import checks
import numpy as np
from threadpoolctl import threadpool_limits
from timing import timed

import qaware
from qaware._motion import correlation_after
from qaware.channels import multipath, rayleigh
from qaware.estimates import Estimate, clean, predict

ANTENNAS, PRBS, SOUNDINGS = 64, 273, 4


@dataclass(frozen=True)
class Cell:
    """There is one estimate for each PRB, at its middle.

    The SNR is the strongest user's, and the error is relative to each user's gain.
    """

    drops: int = 4
    prbs: int = PRBS
    users: int = 8
    snr_db: float = 20
    spread_db: float = 0
    error_db: float = -15
    kmh: float = 3
    period: float = 10e-3
    age: float = 5e-3
    delay_spread: float = 100e-9

    @property
    def noise(self) -> float:
        return qaware.noise_for_snr(self.snr_db)

    @property
    def gains(self) -> np.ndarray:
        return 10 ** np.linspace(0, -self.spread_db / 10, self.users)

    @property
    def error_power(self) -> np.ndarray:
        return self.gains * 10 ** (self.error_db / 10)

    @property
    def times(self) -> np.ndarray:
        return self.period * np.arange(SOUNDINGS)

    def channel(self, time: float) -> np.ndarray:
        """(drops, 4 channels for each PRB, users, antennas)."""
        motion = {"age": time, "speed": self.kmh / 3.6, "delay_spread": self.delay_spread}
        return multipath(self.users, 8, 8, 4 * self.prbs, size=self.drops, rng=2, **motion) * self.gains[:, None] ** 0.5

    @functools.cached_property
    def used(self) -> np.ndarray:
        return self.channel(self.times[-1] + self.age)

    @functools.cached_property
    def steady_soundings(self) -> np.ndarray:
        """(drops, soundings, PRBs, users, antennas), from a radio whose phase, timing and gain never change."""
        H = np.stack([self.channel(time)[:, 2::4] for time in self.times], 1)
        return H + np.sqrt(self.error_power)[:, None] * rayleigh(self.users, ANTENNAS, size=H.shape[:3], rng=3)

    @functools.cached_property
    def soundings(self) -> np.ndarray:
        """Each but the last has a random phase, and deviations of 20 ns and of 0.5 dB, as real ones do."""
        phase, timing, gain = np.random.default_rng(4).standard_normal((3, self.drops, SOUNDINGS, 1, self.users))
        frequencies = 360e3 * np.arange(self.prbs)[:, None]
        jumps = np.exp(2j * np.pi * (phase + 20e-9 * timing * frequencies)) * 10 ** (0.5 * gain / 20)
        jumps[:, -1] = 1
        return (self.steady_soundings * jumps[..., None]).astype(np.complex64)

    def estimate(self, kind: str, drops: slice = slice(None)) -> Estimate:
        """The cleaned last sounding is told the users' true correlation. Prediction needs none."""
        soundings = self.soundings[drops]
        if kind == "raw":
            return Estimate(soundings[:, -1], self.error_power, None)
        if kind == "cleaned":
            return clean(soundings[:, -1], self.error_power, correlation=correlation_after(self.age, self.kmh / 3.6))
        assert kind == "predicted"
        return predict(soundings, self.times, self.times[-1] + self.age, self.error_power)

    def sum_rate(self, design: Callable[[Estimate, float], np.ndarray], e: Estimate) -> float:
        """`design` takes an estimate and the noise power, and gives a matrix for every fourth bundle of 2 PRBs."""
        matrix = design(Estimate(_sample(e.H, 2), e.error_power, e.error_covariance), self.noise)
        return qaware.rates(_sample(self.used, 8), matrix, self.noise, bundle=8).sum(-1).mean()

    def delivered(self, matrices: np.ndarray) -> float:
        """The sum rate of matrices that share the whole band evenly."""
        return qaware.rates(self.used, matrices, self.noise, bundle=4 * self.prbs // matrices.shape[1]).sum(-1).mean()


def weight_bits(bits: int, bundle: int) -> float:
    """For each PRB and stream, in block floating point."""
    return (2 * ANTENNAS * bits + 4) / bundle


def _sample(H: np.ndarray, bundle: int) -> np.ndarray:
    bundles = H[:, : H.shape[1] // bundle * bundle].reshape(len(H), -1, bundle, *H.shape[2:])
    return bundles[:, ::4].reshape(len(H), -1, *H.shape[2:])


@dataclass(frozen=True)
class Scheme:
    """A call of `precode` in block floating point."""

    bits: int
    method: str = "pricing"
    effort: str | None = None
    bundle: int = 2
    mixing: str | None = None

    def unchecked(self, e: Estimate, noise: float) -> qaware.PrecodingResult:
        options = {"method": self.method, "effort": self.effort, "quantizer": qaware.BlockFloat(self.bits)}
        return qaware.precode(self._given(e), noise, bundle=self.bundle, mixing=self.mixing, **options)

    def __call__(self, e: Estimate, noise: float) -> np.ndarray:
        conditions = {"bundle": self.bundle, "mixing": self.mixing} | vars(self._given(e))
        return checks.checked(self.unchecked(e, noise), noise=noise, **conditions).matrix

    def _given(self, e: Estimate) -> Estimate:
        """Zero-forcing would use the covariance only to report its rates, so it is spared that time."""
        return Estimate(e.H, e.error_power, None) if "zero-forcing" in self.method else e


@functools.cache
def _carrier(is_predicted: bool, user_antennas: int) -> Estimate:
    cell = Cell(drops=1)
    H = [multipath(8, 8, 8, PRBS, spacing=360e3, age=t, user_antennas=user_antennas, rng=0) for t in cell.times]
    if not is_predicted:
        return Estimate(H[0], np.zeros(()), None)
    errors = 10 ** (cell.error_db / 20) * rayleigh(*H[0].shape[1:], size=(SOUNDINGS, PRBS), rng=1)
    return predict(H + errors, cell.times, cell.times[-1] + cell.age)


def carrier_call(case: str, effort: str, prbs: int) -> tuple[tuple[Estimate, float], dict]:
    """The arguments and keywords of `precode` for a carrier's first PRBs, under the conditions that `case` names."""
    options = {"effort": effort, "quantizer": qaware.BlockFloat(3), "bundle": 2, "user_antennas": 1 + ("2 ant" in case)}
    options |= {"objective": "proportional-fair", "power_group": 1} if "fair" in case else {}
    e = _carrier("Predicted" in case, options["user_antennas"])
    return (Estimate(e.H[:prbs], e.error_power, e.error_covariance), 0.01), options


def time_calls(call: tuple[tuple, dict], count: int, workers: int = 1) -> float:
    """The mean seconds of this many calls of `precode` in a row, after one that is not timed."""
    with threadpool_limits(1):
        seconds = [timed(qaware.precode, *call[0], **call[1], workers=workers)[0] for _ in range(count + 1)]
    return float(np.mean(seconds[1:]))
