"""What an answer must pass before its rate or its time counts. No formula here is shared with the package."""

from typing import Any

import numpy as np

import qaware


def checked(result: qaware.PrecodingResult, H: np.ndarray, noise: Any, **options: Any) -> qaware.PrecodingResult:
    """A result of `precode` with these arguments: on its alphabet, at its power limit, with its first rates true."""
    P, (rows, antennas), bundle = result.matrix, H.shape[-2:], options.get("bundle", 1)
    if result.codes is not None:
        exponents = 0 if result.exponents is None else result.exponents[..., None, :]
        if isinstance(result.quantizer, qaware.Constellation):
            values = result.quantizer.points[result.codes]
        else:
            values = result.quantizer.labels[result.codes] @ [1, 1j] * 2.0**exponents
        values = np.asarray(result.scale)[..., None, None] * values
        if result.mixing is not None:  # with one D for each channel
            values = (
                values.repeat(bundle, -3)[..., : H.shape[-3], :, :] @ result.mixing
                if bundle > 1
                else values @ result.mixing
            )
        np.testing.assert_allclose(P, values, atol=1e-12)
    group = options.get("power_group", antennas)
    loads = np.square(abs(P)).reshape(*P.shape[:-2], antennas // group, -1).sum(-1) * antennas / group
    # Realtime's full mixing keeps the precision of H.
    tolerance = 1e-5 if result.mixing is not None and H.dtype == np.complex64 else 1e-7
    np.testing.assert_allclose(loads.max(-1), 1, tolerance)

    def first_bundle(array: Any, *item: int) -> np.ndarray:
        whole = np.broadcast_to(array, (*H.shape[:-1], *item))
        return whole[(0,) * (H.ndim - 3)][:bundle] if H.ndim > 2 else whole[None]

    P, size = P.reshape(-1, *P.shape[-2:])[: 1 if result.mixing is None else bundle], options.get("user_antennas", 1)
    is_other = np.arange(rows)[:, None] // size != np.arange(P.shape[2]) // (P.shape[2] * size // rows)
    floor = first_bundle(noise + options.get("error_power", 0))
    if options.get("error_covariance") is not None:
        leaked = (
            (P[:, None].conj() * (first_bundle(options["error_covariance"], antennas, antennas) @ P[:, None]))
            .sum(-2)
            .real
        )
        floor = floor + (leaked * is_other).sum(-1)
    gains = first_bundle(H, antennas) @ P / np.sqrt(floor)[..., None]
    total, rest = (
        np.log2(1 + np.linalg.svd(part.reshape(len(part), -1, size, P.shape[2]), compute_uv=False) ** 2).sum(-1)
        for part in (gains, gains * is_other)
    )
    np.testing.assert_allclose(result.rates.reshape(-1, rows // size)[0], (total - rest).mean(0), 10 * tolerance, 1e-9)
    return result


def precode(H: np.ndarray, noise: Any, **options: Any) -> qaware.PrecodingResult:
    return checked(qaware.precode(H, noise, **options), H, noise, **options)
