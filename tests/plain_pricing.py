"""The core of interference pricing in plain NumPy. docs/pricing.md says what it leaves out. Read this first.

The channel H is (bundle, users, user antennas, antennas), whitened so that the power and the noise are 1. A precoder P
is (antennas, columns), at any scale. Rates are in nats.
"""

from typing import NamedTuple

import numpy as np


class Problem(NamedTuple):
    H: np.ndarray
    weights: np.ndarray
    groups: int = 1
    objective: str = "sum-rate"
    C: np.ndarray | None = None  # (bundle, users, user antennas, antennas, antennas): of each row's error


def adjoint(matrix):
    return matrix.conj().swapaxes(-1, -2)


def own_columns(problem, P):
    """(users, columns): whether a column is that user's."""
    users = len(problem.weights)
    return np.arange(P.shape[1]) // (P.shape[1] // users) == np.arange(users)[:, None]


def soft_extreme(values, exponent):
    """The power mean, which is the largest value at +∞ and the least at −∞; and its slope in each value."""
    if np.isinf(exponent):
        return values.max() if exponent > 0 else values.min(), None
    mean = np.mean(values**exponent) ** (1 / exponent)
    return mean, (values / mean) ** (exponent - 1) / len(values)


def noise(problem, P, exponent):
    """ν, which is the hottest group's power times the number of groups; and each group's price, ν's slope."""
    hottest, slopes = soft_extreme((abs(P) ** 2).reshape(problem.groups, -1).sum(-1), exponent)
    return problem.groups * hottest, None if slopes is None else problem.groups * slopes


def covariances(problem, P, exponent):
    """T, of all that each user receives on each channel, and I, the same without its own streams."""
    gains = problem.H @ P
    others = gains * ~own_columns(problem, P)[:, None]
    floor = noise(problem, P, exponent)[0] * np.eye(gains.shape[2])
    if problem.C is not None:
        leaked = np.einsum("mc,sknml,lc,kc->skn", P.conj(), problem.C, P, ~own_columns(problem, P))
        floor = floor + leaked[..., None] * np.eye(gains.shape[2])
    return floor + gains @ adjoint(gains), floor + others @ adjoint(others)


def rates(problem, P, exponent=np.inf):
    total, interference = covariances(problem, P, exponent)
    return (np.linalg.slogdet(total)[1] - np.linalg.slogdet(interference)[1]).mean(0)


def objective(problem, P, exponent=np.inf):
    """Its value, and c, its slope in each rate."""
    found, weights = rates(problem, P, exponent), problem.weights
    if problem.objective == "sum-rate":
        return weights @ found, weights
    if problem.objective == "proportional-fair":
        value = np.prod(found ** (weights / weights.sum()))
        return value, weights / weights.sum() * value / found
    value, slopes = soft_extreme(found / weights, -exponent)
    return value, None if slopes is None else slopes / weights


def prices(problem, P, exponent=2):
    """Π, of leaking to each user on each channel, and λ, of noise."""
    total, interference = covariances(problem, P, exponent)
    slopes = objective(problem, P, exponent)[1]
    leakage = slopes[:, None, None] * (np.linalg.inv(interference) - np.linalg.inv(total)) / len(problem.H)
    return leakage, np.einsum("sknn->", leakage).real


def form_and_target(problem, P, column, exponent=2):
    """BᴴB and t: the best column near this one is the label vector nearest to t in the norm of V = λ (D + BᴴB)."""
    H, w, user = problem.H, P[:, column], np.argmax(own_columns(problem, P)[:, column])
    leakage, noise_price = prices(problem, P, exponent)
    received = np.linalg.solve(covariances(problem, P, exponent)[0][:, user], H[:, user] @ w[:, None])
    g = objective(problem, P, exponent)[1][user] * (adjoint(H[:, user]) @ received).mean(0)[:, 0]
    through_errors = 0 if problem.C is None else np.einsum("sknn,sknml->skml", leakage, problem.C)
    others = np.delete(adjoint(H) @ leakage @ H + through_errors, user, 1).sum((0, 1))
    form = (others + np.outer(g, g.conj()) / np.vdot(g, w).real) / noise_price
    D = np.diag(np.repeat(noise(problem, P, exponent)[1], len(w) // problem.groups))
    direction = np.linalg.solve(D + form, g)
    return form, direction * np.vdot(g, w).real / abs(np.vdot(g, direction))


def plan(B, order):
    """For each place in this order of the antennas: its weight d, and the feedback from the state to its centre."""
    C, weights, feedback = np.eye(len(B)), [], []
    for antenna in order[::-1]:
        solved = C @ B[:, antenna]
        weights.append(1 + np.vdot(B[:, antenna], solved).real)
        feedback.append(-solved.conj() / weights[-1])
        C = C - np.outer(solved, solved.conj()) / weights[-1]
    return np.array(weights[::-1]), np.array(feedback[::-1])


def round_with_feedback(B, target, labels, order):
    """Decide the antennas in turn, each at the label nearest to where it best cancels the errors so far."""
    state, beam = np.zeros(len(B), complex), np.empty(len(target), complex)
    for antenna, feedback in zip(order, plan(B, order)[1], strict=True):
        centre = target[antenna] + feedback @ state
        beam[antenna] = labels[abs(labels - centre.real).argmin()] + 1j * labels[abs(labels - centre.imag).argmin()]
        state += B[:, antenna] * (beam[antenna] - target[antenna])
    return beam


def search(B, target, labels, order, phases=16):
    """Round at phases over a quarter turn, which maps the alphabet onto itself, and keep the cheapest."""
    turned = np.exp(0.5j * np.pi * np.arange(phases) / phases)[:, None] * target
    beams = np.array([round_with_feedback(B, t, labels, order) for t in turned])
    return beams[np.argmin((abs((beams - turned) @ B.T) ** 2).sum(-1) + (abs(beams - turned) ** 2).sum(-1))]


def select(problem, candidates, start, passes=3):
    """Go round the columns, giving each its best of `candidates` (columns, tries, antennas) against the others."""
    choice, columns = np.array(start), np.arange(len(candidates))
    for column in np.tile(columns, passes):
        trials = np.where(columns == column, np.arange(candidates.shape[1])[:, None], choice)
        choice[column] = np.argmax([objective(problem, candidates[columns, trial].T)[0] for trial in trials])
    return choice


def pricing(problem, ideal, labels, sizes=(0.86, 1, 1.16)):
    """One round from the continuous solution, whose typical part is scaled to a little over half of the box."""
    P = ideal * 0.55 * labels.max() / np.sqrt(np.mean(abs(ideal) ** 2) / 2)
    candidates = []
    for column in range(P.shape[1]):
        form, target = form_and_target(problem, P, column)
        values, vectors = np.linalg.eigh(form)
        B, order = np.sqrt(values.clip(0))[:, None] * adjoint(vectors), np.argsort(-abs(target))
        candidates.append([search(B, size * target, labels, order) for size in sizes])
    candidates, columns = np.array(candidates), np.arange(P.shape[1])
    # One column alone cannot change the scale of the whole matrix, so start from each size.
    choices = [select(problem, candidates, [size] * len(columns)) for size in range(len(sizes))]
    return max((candidates[columns, choice].T for choice in choices), key=lambda P: objective(problem, P)[0])
