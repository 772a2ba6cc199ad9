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
