"""What users run today in the place of `precode`, each in its best form. None of them computes rates."""

import importlib.util

import numpy as np
from timing import timed

import qaware

# Over an octave: the scales that `fitted_rounding` tries for a matrix.
FITTED_SCALES = 2 ** (np.arange(8) / 8)


def _inverted_and_rounded(H: np.ndarray, ridge: float, bits: int) -> np.ndarray:
    """In complex64 on the whole batch, with columns of equal power rounded in place at the Gaussian optimum."""
    H = H.astype(np.complex64, copy=False)
    users, antennas = H.shape[-2:]
    conjugate, levels = H.conj(), 2**bits
    beams = np.linalg.inv(conjugate @ H.swapaxes(-1, -2) + np.float32(ridge) * np.eye(users, dtype=np.float32))
    beams = beams @ conjugate
    parts = beams.view(np.float32)
    step = np.float32(qaware.Quantizer(levels).optimal_step / np.sqrt(2 * antennas))
    parts *= 1 / (np.sqrt(np.einsum("...m,...m->...", parts, parts))[..., None] * step)
    np.clip(np.floor(parts, out=parts), -levels / 2, levels / 2 - 1, out=parts)
    parts += 0.5
    return beams.swapaxes(-1, -2)


def numpy_rzf(H: np.ndarray, noise_power: float, bits: int = 3) -> np.ndarray:
    """Regularised zero-forcing, rounded."""
    return _inverted_and_rounded(H, H.shape[-2] * noise_power, bits)


def numpy_mean_zero_forcing(bundles: np.ndarray, bits: int) -> np.ndarray:
    """Zero-forcing on the mean of (..., S, K, M), rounded: the cheapest design that sees all of a bundle."""
    return _inverted_and_rounded(bundles.sum(-3), 0, bits)


def sionna_rzf(H: np.ndarray, noise_power: float) -> float | None:
    """The seconds that Sionna's RZF takes on one thread, in its default single precision and with no rounding."""
    if importlib.util.find_spec("sionna") is None:
        return None
    import torch
    from sionna.phy.mimo import rzf_precoding_matrix

    torch.set_num_threads(1)
    return timed(rzf_precoding_matrix, torch.from_numpy(H).to(torch.complex64), alpha=H.shape[-2] * noise_power)[0]


def fitted_rounding(H: np.ndarray, noise_power: float, bits: int, bundle: int = 1, **errors: np.ndarray) -> np.ndarray:
    """`infinite`, rounded to block floating point as well as rounding alone can do it.

    Each beam takes the exponent of least error, clipping included, and each matrix the scale of highest sum rate.
    """
    ideal = qaware.precode(H, noise_power, method="infinite", bundle=bundle, **errors).matrix
    noise = noise_power + errors.get("error_power", 0)
    half, best, best_rates = 2 ** (bits - 1), ideal, -np.inf
    for scale in FITTED_SCALES:
        parts = scale * np.stack([ideal.real, ideal.imag])
        unclipped = 2.0 ** np.frexp(abs(parts).max((0, -2), keepdims=True) / half)[1]
        tries = np.array([np.clip(np.rint(parts / s), -half, half - 1) * s for s in (unclipped, unclipped / 2)])
        misses = np.square(tries - parts).sum((1, -2), keepdims=True)
        real, imaginary = np.where(misses[0] <= misses[1], *tries)
        rates = qaware.rates(H, real + 1j * imaginary, noise, bundle=bundle).sum(-1)[..., None, None]
        best, best_rates = np.where(rates > best_rates, real + 1j * imaginary, best), np.maximum(rates, best_rates)
    return best


def k_best_labels(H: np.ndarray, P: np.ndarray, noise_power: float, bits: int) -> np.ndarray:
    """The labels Q of least ‖H (Q − P)‖² + K noise ‖Q − P‖² that K-best finds at width 64, with P at the usual size."""
    count, users, antennas = H.shape
    A = np.concatenate([H, np.tile(np.sqrt(users * noise_power) * np.eye(antennas), (count, 1, 1))], 1)
    P = P / np.linalg.norm(P, axis=(1, 2), keepdims=True) * np.sqrt(2 * users * antennas)
    labels = qaware.Quantizer(2**bits).labels
    return qaware.solve_ils(A[:, None], (A @ P).swapaxes(1, 2), labels, method="kbest", width=64).x.swapaxes(1, 2)


def rounded_directions(e: qaware.estimates.Estimate, noise_power: float, bundle: int, labels: np.ndarray) -> np.ndarray:
    """The plain rival for full mixing: each user's strongest direction in a bundle, rounded, and then the best D.

    The directions are whitened by the errors, and each is rounded at the best of some sizes. `labels` is complex, and
    the answer has a matrix for each channel of `e.H`, (drops, frequencies, users, antennas).
    """
    drops, _, users, antennas = e.H.shape
    noise, whitener = noise_power + e.error_power, np.eye(antennas)
    if e.error_covariance is not None:
        values, vectors = np.linalg.eigh((e.error_covariance / noise[..., None, None]).mean(-3, keepdims=True))
        whitener = (vectors / np.sqrt(1 + values[..., None, :])) @ vectors.conj().swapaxes(-1, -2)
    rows = e.H.reshape(drops, -1, bundle, users, antennas).swapaxes(2, 3) @ whitener
    beams = (whitener @ np.linalg.svd(rows, full_matrices=False)[2][..., 0, :, None].conj())[..., 0]
    beams *= np.sqrt(np.mean(abs(labels) ** 2) * antennas) / np.linalg.norm(beams, axis=-1, keepdims=True)
    tries = np.array([labels[abs(size * beams[..., None] - labels).argmin(-1)] for size in (0.6, 0.75, 0.9)])
    fits = abs((tries.conj() * beams).sum(-1, keepdims=True)) / np.linalg.norm(tries, axis=-1, keepdims=True)
    U = np.linalg.qr(np.take_along_axis(tries, fits.argmax(0)[None], 0)[0].swapaxes(-1, -2))[0].repeat(bundle, 1)
    errors = e.error_covariance
    if errors is not None:
        errors = U.conj().swapaxes(-1, -2)[:, :, None] @ errors @ U[:, :, None]
    return U @ qaware.precode(e.H @ U, noise, method="infinite", error_covariance=errors).matrix
