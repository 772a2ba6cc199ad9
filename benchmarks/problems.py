"""Seeded integer least-squares problems, taken from inside the WMMSE loop."""

import functools
from typing import NamedTuple

import numpy as np

import qaware
from qaware._alphabet import resolve
from qaware._methods.interface import Link
from qaware._methods.linear import mmse_receivers, wiener_filter
from qaware._methods.subproblem import weighted_mse
from qaware._model import Model

ARRAYS = {4: (2, 2), 6: (2, 3), 8: (2, 4), 12: (3, 4), 16: (4, 4), 24: (4, 6), 32: (4, 8), 64: (8, 8), 128: (8, 16)}
ARRAYS |= {256: (16, 16), 512: (16, 32), 1024: (32, 32)}


class Instance(NamedTuple):
    """Minimise ‖y − A x‖² over `labels`. A is the real upper Cholesky factor of V / λ."""

    A: np.ndarray
    y: np.ndarray
    labels: np.ndarray

    def cost(self, x: np.ndarray) -> np.ndarray:
        return np.square(abs(self.y - x @ self.A.T)).sum(-1)

    def reordered(self, order: np.ndarray) -> "Instance":
        """The same problem in the unknowns x[order], triangular again."""
        q, r = np.linalg.qr(self.A[:, order])
        return Instance(r, self.y @ q, self.labels)

    def stacked_order(self) -> np.ndarray:
        """All real parts, then all imaginary ones."""
        return np.arange(len(self.A)).reshape(-1, 2).T.ravel()

    def pivot_order(self) -> np.ndarray:
        """Smallest pivot first, which leaves the large ones for the top of a search tree."""
        form, left, order = self.A.T @ self.A, list(range(len(self.A))), []
        while left:
            pick = left.pop(np.argmin(form.diagonal()[left]))
            order.append(pick)
            form = form - np.outer(form[pick], form[pick]) / form[pick, pick]
        return np.array(order)


def channels(count: int, antennas: int = 16, users: int = 4, seed: int = 0) -> np.ndarray:
    return qaware.channels.rician(users, *ARRAYS.get(antennas, (1, antennas)), size=count, rng=[seed, antennas, users])


def columns(channel: np.ndarray, levels: int, snr_db: float, iteration: int) -> list[Instance]:
    """The searches of one iteration of method "sd" at the natural λ, without those of switched-off users."""
    users, antennas = channel.shape
    quantizer, alphabet, _ = resolve(qaware.Quantizer(levels), users, antennas, 1.0)
    white, weights = channel * 10 ** (snr_db / 20), np.ones((1, users))
    link = Link(Model(users, antennas), white[None, None], weights)
    beams = wiener_filter(link)[0]
    for _ in range(iteration):
        step = qaware.precode(white, 1, method="sd", quantizer=quantizer, init=beams.T, iterations=1, max_nodes=10**5)
        beams = step.matrix.T.copy()
    problem = weighted_mse(link.channel, *mmse_receivers(link, np.ascontiguousarray(beams[None])))
    factor = np.linalg.cholesky(problem.rows.T @ problem.rows + np.eye(2 * antennas)).T.copy()
    centres = problem.ideal.view(float) / alphabet.step
    labels = np.arange(levels) - alphabet.zero
    return [Instance(factor, factor @ centre, labels) for centre in centres if np.sqrt(np.mean(centre**2)) >= 0.25]


@functools.cache
def instances(count: int, levels: int, snr_db: float, antennas: int = 16) -> list[Instance]:
    """`count` problems, from each of the loop's ten iterations in turn, and two from a channel at most."""
    found: list[Instance] = []
    for drop, channel in enumerate(channels(2 * count + 10, antennas, min(4, max(1, antennas // 2)))):
        found += columns(channel, levels, snr_db, drop % 10)[:2]
        if len(found) >= count:
            break
    return found[:count]
