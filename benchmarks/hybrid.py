"""Hybrid beamforming with few phases: its usual channel, and its rivals in NumPy."""

import numpy as np

import qaware

# The published loops run until they converge. On these channels they have done so by then.
_POWER_ROUNDS, _MOST_SWEEPS = 2, 10


def adjoint(A: np.ndarray) -> np.ndarray:
    return A.conj().swapaxes(-1, -2)


def few_paths(drops: int, users: int = 4, antennas: int = 64, paths: int = 15) -> np.ndarray:
    """A linear array at half a wavelength, and paths from any direction."""
    rng = np.random.default_rng(1)
    gains = qaware.channels.rayleigh(users, paths, size=drops, rng=rng) / np.sqrt(paths)
    phases = np.pi * np.sin(rng.uniform(-np.pi, np.pi, (drops, users, paths)))
    return np.einsum("bkp,bkpm->bkm", gains, np.exp(1j * phases[..., None] * np.arange(antennas)))


def with_best_mixing(H: np.ndarray, Q: np.ndarray, noise: float) -> np.ndarray:
    U = np.linalg.qr(Q)[0]
    return U @ qaware.precode(H @ U, noise, method="infinite").matrix


def rounded_phases(H: np.ndarray, count: int) -> np.ndarray:
    """The nearest phases to each user's matched filter."""
    return np.exp(2j * np.pi / count * np.rint(np.angle(adjoint(H)) * count / (2 * np.pi)))


def sohrabi_yu(H: np.ndarray, noise: float, count: int, chains: int) -> np.ndarray:
    """The phase shifters of Sohrabi and Yu's design for several users (IEEE JSTSP 10(3), 2016), on a whole batch.

    It lowers the power that zero-forcing needs, one shifter at a time, and water-fills in between. In its favour, it
    starts from rounded phases, and tries every phase of a shifter. The paper needs a spare chain; a ridge lifts that.
    """
    drops, users, antennas = H.shape
    phases = np.exp(2j * np.pi * np.arange(count) / count)
    spare = np.random.default_rng(0).choice(phases, (drops, antennas, chains - users))
    Q, powers = np.concatenate([rounded_phases(H, count), spare], -1), np.ones((drops, users))
    for _ in range(_POWER_ROUNDS):
        scaled = H / np.sqrt(powers / powers.mean(-1, keepdims=True))[..., None]
        for _ in range(_MOST_SWEEPS):
            before = Q.copy()
            for chain in range(chains):
                _improve_chain(scaled, Q, chain, phases, users * antennas * noise)
            if np.mean(before != Q) < 1e-3:
                break
        costs = np.sum(abs(Q @ np.linalg.pinv(H @ Q)) ** 2, -2)
        level = (1 + noise * costs.sum(-1, keepdims=True)) / users
        powers = np.maximum(level / costs - noise, 1e-3 * noise)
    return Q


def _improve_chain(H: np.ndarray, Q: np.ndarray, chain: int, phases: np.ndarray, ridge: float) -> None:
    """With z = H q, and A from the other chains, the chain lowers the power by ‖A⁻¹ z‖² / (1 + zᴴ A⁻¹ z)."""
    others = H @ np.delete(Q, chain, -1)
    inverse = np.linalg.inv(others @ adjoint(others) + ridge * np.eye(H.shape[1]))
    solved, everyone = inverse @ H, np.arange(len(H))
    z = (H @ Q[..., [chain]])[..., 0]
    w = (inverse @ z[..., None])[..., 0]
    for m in range(H.shape[-1]):
        moves = (phases - Q[:, m, [chain]])[..., None]
        zs, ws = z[:, None] + moves * H[:, None, :, m], w[:, None] + moves * solved[:, None, :, m]
        savings = np.einsum("bpk,bpk->bp", ws.conj(), ws).real / (1 + np.einsum("bpk,bpk->bp", zs.conj(), ws).real)
        best = savings.argmax(-1)
        Q[:, m, chain], z, w = phases[best], zs[everyone, best], ws[everyone, best]
