"""Warnings about results that are valid, but probably not what the user wanted."""

import warnings

import numpy as np

from ._alphabet import Alphabet
from ._checks import Array
from ._model import Model

_ABSURD_SNR_DB = -40
# A column is switched off if its parts lie within a step of zero in the mean square, and its user gets under this
# share of the best user's rate.
_OFF_RATE = 0.05
_MOST_IDLE_POWER = 0.1
_MOST_NAMED = 12
# A given beam's share of the power may change by this factor, which is 4 dB. Plain rounding at 3 bits stays within it.
_MOST_POWER_CHANGE = 2.5
# The paper's case gets no warning. A rare channel of it passes the limit, but loses under 1 dB.
_PAPER_USERS, _PAPER_ANTENNAS, _PAPER_LEVELS = 4, 16, 8


def check_snr(best_snr: float) -> None:
    if 0 < best_snr < 10 ** (_ABSURD_SNR_DB / 10):
        warnings.warn(
            f"the best user's SNR is below {_ABSURD_SNR_DB} dB. Does H include path loss while noise_power does not? "
            "For an SNR relative to H, use noise_for_snr(snr_db, gain=np.mean(abs(H[H != 0])**2)), or --snr-db.",
            stacklevel=4,
        )


def check_empty_bundles(is_empty: Array) -> None:
    """`is_empty` has the batch axes of the results."""
    if is_empty.any():
        by_carrier = is_empty.reshape(-1, is_empty.shape[-1])
        numbers = np.flatnonzero(by_carrier.any(0))
        runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
        names = [f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs]
        listed = ", ".join(names[:_MOST_NAMED] + ["…"] * (len(names) > _MOST_NAMED))
        where = " in some carriers" if len(by_carrier) > 1 else ""
        warnings.warn(
            f"H has no channel in bundle{'s' * (len(numbers) > 1)} {listed} (counted from 0){where}, so the weights "
            "there serve nobody. To estimate frequencies near the measured ones, give fill=True to estimates.clean or "
            "estimates.predict, or give --clean to the command",
            stacklevel=4,
        )


def idle_power(model: Model, alphabet: Alphabet, codes: Array, rates: Array) -> float:
    """The share of the power in switched-off columns, summed over a batch of codes."""
    few_users = model.users <= _PAPER_USERS and model.antennas >= _PAPER_ANTENNAS
    if alphabet.has_zero or (few_users and model.is_flat and alphabet.levels**alphabet.parts >= _PAPER_LEVELS**2):
        return 0
    unserved = rates < _OFF_RATE * rates.max(-1, keepdims=True)
    if not unserved.any():
        return 0
    powers = np.square(alphabet.whole(codes, np.zeros(codes.shape[:2], np.intc)).view(float)).mean(-1)
    off = np.repeat(unserved, model.streams, -1) & (powers < 1)
    return float(((powers * off).sum(-1) / powers.sum(-1)).sum())


def check_idle_power(mean_share: float) -> None:
    # The text holds no figure, so that Python shows it once however often a simulator calls.
    if mean_share > _MOST_IDLE_POWER:
        warnings.warn(
            "switched-off users take over a tenth of the power, because this alphabet has no zero. Use one that has "
            "(BlockFloat, a Quantizer of odd levels, or --format bfp), or precode only the users who are served.",
            stacklevel=4,
        )


def beam_faults(wanted: Array, sent: Array, alphabet: Alphabet | None) -> set[str]:
    """The warnings for given beams and what became of them, both (..., M, columns)."""
    faults = set()
    if not wanted.real.all() and sent[wanted == 0].any():
        remedy = "give a user's streams, and all parts of a bundle, the same zeros"
        if alphabet and not alphabet.has_zero:
            remedy = "use an alphabet that has a zero: BlockFloat, a Quantizer of odd levels, or --format bfp"
        faults.add(f"beams has exact zeros, but the result sends from those antennas too. To keep the zeros, {remedy}")
    if alphabet and not alphabet.is_block_float:
        before, after = _shares(wanted), _shares(sent)
        if ((before > 0) & (np.maximum(before, after) > _MOST_POWER_CHANGE * np.minimum(before, after))).any():
            faults.add(
                "some beams came out over 4 dB too strong or too weak, and may point elsewhere, because all beams "
                "share one scale on this alphabet. Use BlockFloat (--format bfp), which has an exponent for each "
                'beam, or mixing="full"'
            )
    return faults


def _shares(matrices: Array) -> Array:
    """Of the power, for each column."""
    parts = np.ones(matrices.shape[-2]) @ np.square(matrices.view(float))
    powers = parts[..., ::2] + parts[..., 1::2]
    return powers / powers.sum(-1, keepdims=True)


def check_beams(faults: set[str]) -> None:
    for fault in sorted(faults):
        warnings.warn(fault, stacklevel=4)
