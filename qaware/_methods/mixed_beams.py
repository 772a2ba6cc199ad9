"""Full mixing for given beams, one matrix P for each part. Q·D is to give every row of H what P gives it."""

from dataclasses import replace

import numpy as np

from .._checks import Array
from .._mixing.labels import Labels
from .._model import Model
from .._rates import abs2, adjoint
from . import tuning
from .interface import Link
from .linear import unit_rows
from .parts import Mixed, Parts, Reduced
from .spans import design_spans

# Spare chains repeat others. This share of the trace makes their equations solvable, and changes no rate.
_RIDGE = 1e-13


def follow(parts: Parts, matrices: Array, chains: int, labels: Labels | None, effort: str) -> Mixed:
    """For matrices (B, parts, M, columns) of unit power.

    A span that holds the beams gives the users exactly what they give. If that needs more chains than there are, a
    span that reaches the users well may come nearer.
    """
    count, _, antennas, columns = matrices.shape
    posed = np.ascontiguousarray(unit_rows(adjoint(matrices))) * np.sqrt(tuning.POSED_SNR)
    posed_link = Link(Model(columns, antennas, parts.count), posed, np.ones((count, columns)))
    spans = design_spans(Parts(posed_link, 1), chains, labels, effort)
    best, distances = nearest_mixing(parts, spans, matrices)
    if parts.count > 1:
        model = parts.bundles.model._replace(objective="sum-rate")
        everybody = replace(parts.bundles, model=model, weights=np.ones_like(parts.bundles.weights))
        others = design_spans(Parts(everybody, parts.length), chains, labels, effort)
        is_nearer = nearest_mixing(parts, others, matrices)[1] < distances
        best, _ = nearest_mixing(parts, np.where(is_nearer[:, None, None], others, spans), matrices)
    return best


def nearest_mixing(parts: Parts, spans: Array, matrices: Array) -> tuple[Mixed, Array]:
    """The D of least ‖B (Q D − P)‖² + ‖Q D − P‖², and that distance for each bundle."""
    reduced, model = Reduced.of(parts, spans), parts.given.model
    wanted = matrices.reshape(-1, *matrices.shape[2:])
    rows, roots, heard = _whitening(parts.given, wanted)
    seen = roots * reduced.given.channel.reshape(len(wanted), rows.shape[1], -1)
    inside = (adjoint(spans @ reduced.mixes)[:, None] @ matrices).reshape(len(wanted), -1, model.columns)
    beams = np.linalg.solve(adjoint(seen) @ seen + np.eye(spans.shape[-1]), adjoint(seen) @ heard + inside)
    distances = abs2(seen @ beams - heard).sum((1, 2)) + (abs2(beams - inside) - abs2(inside)).sum((1, 2))
    return reduced.mixed(np.ascontiguousarray(beams.swapaxes(1, 2))), distances.reshape(len(spans), -1).sum(-1)


def sparse_bundles(matrices: Array) -> Array:
    """Those in which a beam leaves out some antennas, as where an access point does not hold a user's data."""
    is_used = np.asarray(matrices.any(1))
    return np.flatnonzero((~is_used & is_used.any(-2, keepdims=True)).any((1, 2)))


def sparse_mixing(parts: Parts, spans: Array, matrices: Array) -> Mixed:
    """As `nearest_mixing`, but a stream takes only its own chain and those that keep the zeros of its beam."""
    count, chains, columns = len(spans), spans.shape[-1], matrices.shape[-1]
    wanted, sizes = matrices.reshape(-1, *matrices.shape[2:]), np.sqrt(abs2(spans).sum(1)).repeat(parts.count, 0)
    sizes[sizes == 0] = 1
    unit = spans.repeat(parts.count, 0) / sizes[:, None]
    rows, roots, heard = _whitening(parts.given, wanted)
    seen = roots * (rows @ unit)
    gram, aims = adjoint(seen) @ seen + adjoint(unit) @ unit, adjoint(seen) @ heard + adjoint(unit) @ wanted
    gram += np.eye(chains) * (_RIDGE * (1 + np.trace(gram, 0, 1, 2).real))[:, None, None]
    mixing = np.zeros(aims.shape, complex)
    for c in range(columns):
        is_free = ~((unit != 0) & (wanted[..., [c]] == 0)).any(1)
        is_free[:, c] = True
        own = np.where(is_free[:, None] & is_free[..., None], gram, np.eye(chains))
        mixing[..., c] = np.linalg.solve(own, (aims[..., c] * is_free)[..., None])[..., 0]
    mixing[~(unit @ mixing).any((1, 2))] = np.eye(chains, columns)  # where nobody can be reached, any beams will do
    rates, loads, _ = parts.given.score(np.ascontiguousarray((unit @ mixing).swapaxes(1, 2)))
    powers = abs2(spans).sum((1, 2))
    mixing *= (np.sqrt(powers.repeat(parts.count) / loads)[:, None] / sizes)[..., None]
    multipliers = np.ones((count, parts.count, parts.given.model.users))
    return Mixed(spans, mixing.reshape(count, -1, chains, columns), multipliers, parts.score(rates, powers))


def _whitening(given: Link, wanted: Array) -> tuple[Array, Array, Array]:
    """Each part's rows, the factors that make B of them, and B P. B is whitened by the noise and interference of P."""
    model = given.model
    rows = given.channel.reshape(len(wanted), -1, model.antennas)
    users = np.arange(rows.shape[1]) // model.user_antennas % model.users
    is_other = users[:, None] != np.arange(model.columns) // model.streams
    gains, heard = np.maximum(abs2(rows).sum(-1), 1e-200), rows @ wanted
    prices = 1 / (model.columns * (1 + (abs2(heard) * is_other).sum(-1)))
    held = np.clip(prices, tuning.LEAST_HELD_SNR / gains, tuning.MOST_HELD_SNR / gains)
    roots = np.sqrt(held / model.bundle)[..., None]
    return rows, roots, roots * heard
