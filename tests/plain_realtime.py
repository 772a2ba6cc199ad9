"""Realtime's main steps in plain NumPy, with whole M×M forms. The kernels in qaware/_realtime/ are tested against them.

H is whitened, of shape (bundle, users, streams, antennas). C (users, antennas, antennas) is the mean covariance of each
user's rows' errors. Beams are the columns of P, and q holds each stream's power in the dual uplink.
"""

import numpy as np
import plain_pricing
from plain_pricing import adjoint
from scipy import linalg, optimize


def covariances(H, combiners):
    """streams.pyx: what each stream's receiver hears, in the mean over the channels where it is measured."""
    rows = (combiners @ H).reshape(len(H), -1, H.shape[-1])
    shares = rows.any(-1).mean(0)
    return np.einsum("scm,scn->cmn", rows.conj(), rows) / (len(H) * shares[:, None, None]), shares


def listen(H, P, downlink):
    """streams.pyx: orthonormal combiners that follow the MMSE receivers."""
    bundle, users, streams, _ = H.shape
    gains = (H @ P).reshape(bundle, users, streams, users, streams)
    others = gains * np.sqrt(downlink).reshape(users, streams) * (1 - np.eye(users))[:, None, :, None]
    others = others.reshape(bundle, users, streams, -1)
    own = np.einsum("sknkd->sknd", gains)
    return adjoint(np.linalg.qr(np.linalg.solve(np.eye(streams) + others @ adjoint(others), own))[0])


def own_forms(R, C, q, error_prices):
    """errors.pyx, form.pyx and beams.pyx: each user's V, which prices the leakage to all the others."""
    each = (q[:, None, None] * R).reshape(len(C), -1, *R.shape[1:]).sum(1) + error_prices[:, None, None] * C
    return np.eye(R.shape[-1]) + each.sum(0) - each


def find_beams(R, V):
    """beams.pyx: each user's top generalised eigenvectors."""
    own = R.reshape(len(V), -1, *R.shape[1:])
    return np.hstack([linalg.eigh(r.sum(0), v)[1][:, ::-1][:, : len(r)] for r, v in zip(own, V, strict=True)])


def couplings(R, C, q, P):
    """powers.pyx: each beam's cost; and for a cost of 1, its gain at its own user and its leak to each stream."""
    users = np.arange(len(q)) // (len(q) // len(C))
    heard, is_own = np.einsum("mc,imn,nc->ic", P.conj(), R, P).real, users[:, None] == users
    leaks = np.where(is_own, 0, heard + np.einsum("mc,imn,nc->ic", P.conj(), C[users], P).real)
    costs = (abs(P) ** 2).sum(0) + q @ leaks
    return costs, (heard * is_own).sum(0) / costs, leaks / costs


def refill(weights, q, gains, leaks):
    """powers.pyx: the water-filling against the price of each stream's interference."""
    prices = leaks @ (weights * q * gains / (1 + q * gains))

    def powers(level):
        return np.maximum(weights / (level + prices) - 1 / gains, 0)

    least = (weights / (1 + 1 / gains) - prices)[weights > 0].max()
    return powers(optimize.brentq(lambda level: powers(level).sum() - 1, least - 1e-12, weights.sum()))


def downlink(q, costs, leaks):
    """powers.pyx: the factor on each beam's power at which every stream gets its uplink SINR."""
    return q * np.linalg.solve(np.eye(len(q)) - leaks * q, np.ones(len(q))) / costs


def closed_forms(H, C, weights, is_fair, rounds=8):
    """closed.pyx, with no dropping of streams and no polish. Returns P at unit power, R and q."""
    _, users, streams, _ = H.shape
    error_prices, combiners = weights / weights.sum(), np.eye(streams)
    q = np.repeat(error_prices / streams, streams)
    for _ in range(rounds):
        R, shares = covariances(H, combiners)
        P = find_beams(R, own_forms(R, C, q, error_prices))
        costs, gains, leaks = couplings(R, C, q, P)
        factors = downlink(q, costs, leaks)
        combiners = listen(H, P, factors)
        rates = (shares * np.log1p(q * gains)).reshape(users, streams).sum(1)
        slopes = weights / rates if is_fair else weights
        last, q = q, (q + refill(np.repeat(slopes, streams) * shares, q, gains, leaks)) / 2
    return P * np.sqrt(factors), R, last


def level(P, R, q, groups, penalty=6, sweeps=4):
    """groups.pyx: even out the groups' powers by ADMM."""
    start, Z, form = P, 0 * P, penalty * np.eye(len(P)) + np.tensordot(q, R, 1)
    for _ in range(sweeps):
        even = (P + Z).reshape(groups, -1)
        even = (even / np.linalg.norm(even, axis=1, keepdims=True) / np.sqrt(groups)).reshape(P.shape)
        Z = Z + P - even
        P = start + np.linalg.solve(form, penalty * (even - Z) - (penalty - 1) * start)
    return P / np.linalg.norm(P)


def round_beams(P, R, q, labels, size, phases=16):
    """rounding.pyx: one plan for all the beams, and the cheapest of each beam's phases."""
    values, vectors = np.linalg.eigh(np.tensordot(q, R, 1))
    B = adjoint(vectors * np.sqrt(values.clip(0)))
    targets = P * size / np.sqrt(((abs(P) ** 2).sum(0) ** 2).sum() / (2 * len(P)))
    order = np.argsort(-abs(targets).max(1))
    rounded = []
    for target in targets.T:
        turned = target * np.exp(0.5j * np.pi * np.arange(phases) / phases)[:, None]
        tries = np.array([plain_pricing.search(B, t, labels, order) for t in turned])
        errors = tries - turned
        rounded.append(tries[np.argmin((abs(errors) ** 2).sum(1) + (abs(errors @ B.T) ** 2).sum(1))])
    return np.transpose(rounded)
