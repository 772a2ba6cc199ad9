"""Random matrices of the kinds that trouble an integer least-squares search."""

import numpy as np

KINDS = ["plain", "far", "scaled", "deficient", "wide", "low rank plus ridge", "ties"]


def random_matrix(rng, kind, n, normal):
    """It has n columns. `normal` draws real or complex entries of a given shape."""
    A = normal(int(rng.integers(1, n + 1)) if kind == "wide" else n + int(rng.integers(3)), n)
    if kind == "scaled":
        A = A * 10.0 ** rng.uniform(-6, 6, n) * 10.0 ** rng.uniform(-40, 40)
    elif kind == "deficient":
        rank = int(rng.integers(n))
        A = normal(len(A), rank) @ normal(rank, n) * (rng.random(n) > 0.1)
    elif kind == "low rank plus ridge":
        A = np.vstack([normal(max(1, n // 4), n) * 10 ** rng.uniform(0, 4), np.eye(n)])
    elif kind == "ties":
        A = np.round(A)
    return A
