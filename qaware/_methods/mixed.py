"""The methods under full mixing. Pricing and `infinite` design Q for its D; the others choose Q as they always do."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._alphabet import Alphabet
from .._checks import Array
from .._mixing.labels import Labels
from .._phases import mean_beams
from .._rates import unit_power
from . import continuous, mixed_beams, rounding, tuning
from .interface import Design, Link, Options
from .parts import Mixed, Parts, improve_mixing, quick_mixing, unmixed
from .pricing import pricing as unmixed_pricing
from .spans import first_design, improve_spans, labels_of

Designer = Callable[[Link, Link, Options], Design]


def pricing(link: Link, given: Link, options: Options) -> Design:
    (parts, chains), alphabet, effort = _parts(given, options), options.alphabet, options.effort
    if options.beams is not None:
        matrices = _given_beams(parts, options.beams)
        best = mixed_beams.follow(parts, matrices, chains, labels_of(alphabet), effort)
        if alphabet.has_zero and len(rows := mixed_beams.sparse_bundles(matrices)):
            own = unmixed_pricing(link[rows], given[rows], replace(options, beams=mean_beams(matrices[rows])))
            best.keep(rows, mixed_beams.sparse_mixing(parts[rows], _spans_of(own, alphabet, chains), matrices[rows]))
        return _on_labels(best, alphabet)
    best = first_design(parts, chains, labels_of(alphabet))
    rival = rounding.leakage if effort == "realtime" else unmixed_pricing
    plain = unmixed(parts, _spans_of(rival(link, given, replace(options, effort="realtime")), alphabet, chains))
    _improve(parts, best, plain, 0 if effort == "realtime" else tuning.WORTH_MIXING, labels_of(alphabet), effort)
    return _on_labels(best, alphabet)


def infinite(link: Link, given: Link, options: Options) -> Design:
    if options.init is not None or options.iterations is not None:
        return with_best_mixing(continuous.infinite, link, given, options)
    parts, chains = _parts(given, options)
    if options.beams is not None:
        matrices = _given_beams(parts, options.beams)
        best = mixed_beams.follow(parts, matrices, chains, None, "infinite")
        if len(rows := mixed_beams.sparse_bundles(matrices)):
            spans = mean_beams(matrices[rows]).take(np.arange(chains) % link.model.columns, -1)
            best.keep(rows, mixed_beams.sparse_mixing(parts[rows], spans, matrices[rows]))
    else:
        best = first_design(parts, chains, None)
        plain = unmixed(parts, _spans_of(continuous.infinite(link, given, options), options.alphabet, chains))
        _improve(parts, best, plain, 0, None, "infinite")
    return _as_design(best, beams=np.ascontiguousarray(best.spans.swapaxes(1, 2)))


def with_best_mixing(method: Designer, link: Link, given: Link, options: Options) -> Design:
    """Spare chains repeat the first columns, so they add nothing."""
    parts, chains = _parts(given, options)
    matrices = None if options.beams is None else _given_beams(parts, options.beams)
    design = method(link, given, options if matrices is None else replace(options, beams=mean_beams(matrices)))
    spans = _spans_of(design, options.alphabet, chains)
    if matrices is None:
        best = quick_mixing(parts, spans)
        best.keep_better(np.arange(len(spans)), unmixed(parts, spans))
        improve_mixing(parts, best)
    else:
        best, _ = mixed_beams.nearest_mixing(parts, spans, matrices)
        if (design.codes is None or options.alphabet.has_zero) and len(rows := mixed_beams.sparse_bundles(matrices)):
            best.keep(rows, mixed_beams.sparse_mixing(parts[rows], spans[rows], matrices[rows]))
    columns = np.arange(chains) % link.model.columns
    beams, codes, exponents = (
        None if part is None else part.take(columns, 1) for part in (design.beams, design.codes, design.exponents)
    )
    return replace(design, beams=beams, codes=codes, exponents=exponents, score=best.score, mixing=best.mixing)


def _parts(given: Link, options: Options) -> tuple[Parts, int]:
    assert options.mixing is not None
    return Parts(given, min(options.mixing.part, given.model.bundle)), options.mixing.chains


def _given_beams(parts: Parts, matrices: Array) -> Array:
    """At unit power. A part with no channel gets none, so that it does not change the Q of the other parts."""
    is_heard = np.asarray(parts.given.channel.reshape(len(matrices), parts.count, -1).any(-1))
    return unit_power(matrices) * (is_heard | ~is_heard.any(-1, keepdims=True))[..., None, None]


def _spans_of(design: Design, alphabet: Alphabet, chains: int) -> Array:
    """(B, M, chains): the Q of a design without mixing."""
    beams = design.beams
    if beams is None:
        assert design.codes is not None and design.exponents is not None
        beams = alphabet.whole(design.codes, design.exponents)
    return np.ascontiguousarray(beams.take(np.arange(chains) % beams.shape[1], 1).swapaxes(1, 2))


def _improve(parts: Parts, best: Mixed, plain: Mixed, worth: float, labels: Labels | None, effort: str) -> None:
    """Improve a first design, so that it is at least as good as a `plain` one that has no mixing.

    That one gets its own D if it has the share `worth` of the objective without.
    """
    everywhere = np.arange(len(best.spans))
    if len(rows := np.flatnonzero(plain.score.utility >= worth * best.score.utility)):
        plain.keep_better(rows, quick_mixing(parts[rows], plain.spans[rows]))
    best.keep_better(everywhere, plain)
    improve_spans(parts, best, labels, effort)
    best.keep_better(everywhere, plain)
    improve_mixing(parts, best)


def _on_labels(best: Mixed, alphabet: Alphabet) -> Design:
    """The columns of Q are labels times powers of two, at any common scale."""
    beams = np.ascontiguousarray(best.spans.swapaxes(1, 2))
    in_steps = replace(alphabet, step=1.0)
    exponents = in_steps.fit(beams)
    codes = in_steps.nearest(beams, exponents)
    shifts = np.minimum(alphabet.common_exponents(best.score.load), alphabet.max_exponent - exponents.max(-1))
    exponents += shifts[:, None]
    best.score = best.score._replace(load=np.ldexp(best.score.load, 2 * shifts))
    return _as_design(best, codes=codes, exponents=exponents)


def _as_design(
    best: Mixed, beams: Array | None = None, codes: Array | None = None, exponents: Array | None = None
) -> Design:
    history = best.score.utility[:, None]
    return Design(history, np.ones(len(history), int), beams, codes, exponents, score=best.score, mixing=best.mixing)
