"""Slow, plain versions of the formulas, which share no code with the package."""

import itertools

import numpy as np


def rates(H, P, noise, power=1.0):
    gains = np.abs(H @ (P * np.sqrt(power) / np.linalg.norm(P))) ** 2
    leakage = (gains * (1 - np.eye(len(H)))).sum(1)
    return np.log2(1 + gains.diagonal() / (leakage + noise))


def wiener(H, noise):
    P = H.conj().T @ np.linalg.inv(H @ H.conj().T + len(H) * noise * np.eye(len(H)))
    return P / np.linalg.norm(P)


def receivers(H, P, noise, weights=1.0):
    gains = H @ P
    total = (np.abs(gains) ** 2).sum(1) + noise * np.linalg.norm(P) ** 2
    beta = gains.diagonal().conj() / total
    return beta, weights / (1 - (beta * gains.diagonal()).real)


def quadratic(H, beta, d, multiplier):
    """V and the columns f_k of the cost pᴴ V p − 2 Re(f_kᴴ p)."""
    V = (H.conj().T * (d * np.abs(beta) ** 2)) @ H + multiplier * np.eye(H.shape[1])
    return V, H.conj().T * (d * beta.conj())


def wmmse(H, P, noise, iterations, weights=1.0):
    for _ in range(iterations):
        beta, d = receivers(H, P, noise, weights)
        P = np.linalg.solve(*quadratic(H, beta, d, noise * np.sum(d * np.abs(beta) ** 2)))
        P /= np.linalg.norm(P)
    return P


def all_vectors(labels, n, is_complex=False):
    alphabet = np.add.outer(labels, 1j * labels).ravel() if is_complex else labels
    return np.array(list(itertools.product(alphabet, repeat=n)))


def least_cost(A, y, labels):
    candidates = all_vectors(labels, A.shape[1], np.iscomplexobj(A))
    return (np.abs(y - candidates @ A.T) ** 2).sum(1).min()


def nearest(P, labels):
    real, imaginary = (labels[np.abs(part[..., None] - labels).argmin(-1)] for part in (P.real, P.imag))
    return real + 1j * imaginary


def joint_rates(H, noise, P, user_antennas):
    """log2 det T − log2 det I for each user, by singular values, with P as it is transmitted."""
    users = len(H) // user_antennas
    gains = (H / np.sqrt(noise)[:, None] @ P).reshape(users, user_antennas, -1)
    own = np.arange(P.shape[1]) // (P.shape[1] // users) == np.arange(users)[:, None]
    total, rest = (np.linalg.svd(part, compute_uv=False) for part in (gains, gains * ~own[:, None]))
    return (np.log1p(total**2).sum(-1) - np.log1p(rest**2).sum(-1)) / np.log(2)


def utility(objective, rates, weights):
    rates, weights = rates[weights > 0], weights[weights > 0]
    if objective == "sum-rate" or not len(rates):
        return weights @ rates
    return min(rates / weights) if objective == "max-min" else np.prod(rates ** (weights / weights.sum()))


def balanced_rate(H, noise):
    """The largest rate that all users can have at once, by the fixed point of the dual uplink's powers."""
    powers = np.ones(len(H)) / len(H)
    for _ in range(300):
        covariance = (H.conj().T * powers) @ H + noise * np.eye(H.shape[1])
        captured = powers * np.einsum("km,mk->k", H, np.linalg.solve(covariance, H.conj().T)).real
        sinrs = captured / (1 - captured)
        powers = powers / np.sqrt(sinrs)
        powers /= powers.sum()
    return np.log2(1 + sinrs.min())
