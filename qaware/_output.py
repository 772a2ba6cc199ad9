"""The arrays of a `PrecodingResult`, while the chunks of a batch fill them."""

import math
from typing import Any

import numpy as np

from . import _advice
from ._alphabet import Alphabet, BlockFloat
from ._call import Call
from ._checks import Array
from ._constellation import Constellation
from ._downlink.passes import assemble
from ._methods.interface import Design, Link
from ._model import Chunk, by_part
from ._rates import utility
from ._result import PrecodingResult


class Output:
    """The result's arrays over a flat batch, filled chunk by chunk. `labels` is None if there is no quantizer."""

    def __init__(self, call: Call) -> None:
        model, count, parts = call.model, math.prod(call.results), math.prod(call.parts) if call.mixing else 0
        self.call, self.power = call, call.power
        self.labels = call.labels if "quantizer" in call.method.options else None
        chains, on_alphabet = call.mixing.chains if call.mixing else model.columns, count if self.labels else 0
        self.matrix = np.empty((count, model.antennas, chains), complex)  # α Q
        self.quantized = np.empty((on_alphabet, model.antennas, chains), complex)
        pair = () if isinstance(call.quantizer, Constellation) else (2,)
        self.codes = np.empty((on_alphabet, model.antennas, chains, *pair), np.int32)
        self.exponents = np.empty((on_alphabet, chains), np.int32)
        self.mixing = np.empty((parts, chains, model.columns), complex)
        # A result can work out α Q D by itself only if it keeps Q.
        self.mixed = np.empty((0 if self.labels else parts, model.antennas, model.columns), complex)
        self.rates = np.empty((count, model.users))
        self.scale, self.weighted, self.utility = np.empty(count), np.empty(count), np.empty(count)
        self.iterations, self.truncated = np.empty(count, int), np.empty(count, bool)
        self.is_empty, self.is_starved = np.zeros(count, bool), False
        self.histories: list[tuple[slice | Array, Array]] = []
        self.best_snrs: list[float] = []
        self.idle_powers: list[float] = []
        self.beam_faults: set[str] = set()

    def store(self, rows: slice | Array, given: Link, design: Design) -> None:
        if self.labels is None:
            assert design.beams is not None
            score = design.score or given.score(design.beams)
            self.scale[rows] = 1
            factors = math.sqrt(self.power) / np.sqrt(score.load)
            self.matrix[rows] = (design.beams.view(float) * factors[:, None, None]).view(complex).swapaxes(1, 2)
        else:
            assert design.codes is not None and design.exponents is not None
            score = design.score or given.score(self.labels.whole(design.codes, design.exponents))
            factors = math.sqrt(self.power) / np.sqrt(score.load)
            self.exponents[rows], self.scale[rows] = design.exponents, factors / self.labels.step
            self._store_weights(rows, self.labels, design.codes, design.exponents, factors)
            if design.mixing is None:  # a full D can send nothing, whatever the labels
                self.idle_powers.append(_advice.idle_power(given.model, self.labels, design.codes, score.rates))
        self.rates[rows], self.utility[rows] = score.rates, score.utility
        self.weighted[rows] = (given.weights * score.rates).sum(-1)
        self.iterations[rows], self.truncated[rows] = design.iterations, design.truncated
        if design.starved:
            self.is_starved = True
        self.histories.append((rows, design.history))

    def _store_weights(
        self, rows: slice | Array, labels: Alphabet, codes: Array, exponents: Array, factors: Array
    ) -> None:
        if isinstance(self.call.quantizer, Constellation):
            self.codes[rows] = codes.swapaxes(1, 2)
            self.quantized[rows] = self.call.quantizer.points[self.codes[rows]]
            self.matrix[rows] = self.scale[rows, None, None] * self.quantized[rows]
            return
        outputs = self.codes[rows], self.quantized[rows], self.matrix[rows]
        assemble(codes, exponents, labels.zero, labels.step, factors, *outputs)
        if not isinstance(rows, slice):  # those were copies
            self.codes[rows], self.quantized[rows], self.matrix[rows] = outputs

    def store_rest(self, rows: slice, weights: Array, powers: Array, gains: Array) -> None:
        """For bundles whose codes, D and rates are in place. `powers` are those of the codes, and `gains` the SNRs."""
        assert self.labels is not None
        exponents = self.call.options.alphabet.common_exponents(powers)
        self.exponents[rows] = exponents[:, None]
        self.scale[rows] = np.ldexp(math.sqrt(self.power) / np.sqrt(powers), -exponents) / self.labels.step
        # Here only a user with no channel has a rate of 0 under a fair objective, and it is left out.
        self.utility[rows] = utility(self.call.model.objective, self.rates[rows], weights * (self.rates[rows] > 0))
        self.weighted[rows] = (weights * self.rates[rows]).sum(-1)
        self.iterations[rows], self.truncated[rows] = 1, False
        self.histories.insert(0, (rows, self.utility[rows, None].copy()))
        self.best_snrs.append(gains.max())

    def store_mixing(self, chunk: Chunk, mixing: Array) -> None:
        """After `store`."""
        parts = self.call.parts_of(chunk)
        self.mixing[parts] = mixing.reshape(-1, *mixing.shape[2:])
        if self.labels is None:
            self.mixed[parts] = (self.matrix[chunk.results, None] @ mixing).reshape(-1, *self.mixed.shape[1:])

    def note_gains(self, rows: slice | Array, given: Link, gains: Array) -> None:
        """For the advice. `gains` holds the squared length of each row."""
        # A channel so weak that its square underflows still differs from one that is zero.
        self.best_snrs.append(gains.max() or (np.finfo(float).tiny if given.channel.any() else 0))
        if not gains.all():
            self.is_empty[rows] = ~given.channel.any((1, 2, 3))

    def note_beams(self, chunk: Chunk, given: Link, wanted: Array) -> None:
        """For the advice, after all is stored. Beams do not matter where there is no channel."""
        sent, part = self.matrix[chunk.results, None], chunk.model.bundle
        if self.call.mixing:
            sent = sent @ self.mixing[self.call.parts_of(chunk)].reshape(len(sent), -1, *self.mixing.shape[1:])
            part = min(part, self.call.mixing.part)
        wanted = np.broadcast_to(wanted.reshape(len(sent), -1, *sent.shape[2:]), sent.shape)
        if not given.channel[..., 0, 0].all():
            is_heard = by_part(given.channel, part).any((2, 3, 4))
            wanted, sent = wanted[is_heard], sent[is_heard]
        self.beam_faults |= _advice.beam_faults(wanted, sent, self.labels)

    def history(self) -> Array:
        """Each channel's, with its last value repeated up to the longest."""
        history = np.empty((len(self.iterations), max((chunk.shape[1] for _, chunk in self.histories), default=0)))
        for rows, chunk in self.histories:
            if history.shape[1] <= 1:
                history[rows] = chunk
            else:
                columns = np.minimum(np.arange(history.shape[1]), self.iterations[rows, None] - 1)
                history[rows] = np.take_along_axis(chunk, columns, 1)
        return history

    def result(self) -> PrecodingResult:
        call, has_codes, quantizer = self.call, self.labels is not None, self.call.quantizer

        def shaped(array: Array, axes: tuple[int, ...] = call.results) -> Any:
            return array.reshape(axes + array.shape[1:]) if axes else array[0]

        matrix = shaped(self.matrix)
        if call.mixing:
            matrix = None if has_codes else shaped(self.mixed, call.parts)
        return PrecodingResult(
            matrix=matrix,
            quantized=shaped(self.quantized) if has_codes and not call.mixing else None,
            scale=shaped(self.scale),
            codes=shaped(self.codes) if has_codes else None,
            exponents=shaped(self.exponents) if isinstance(quantizer, BlockFloat) else None,
            rates=shaped(self.rates),
            sum_rate=shaped(self.rates.sum(-1)),
            weighted_sum_rate=shaped(self.weighted),
            quantizer=quantizer if has_codes else None,
            method=call.name,
            iterations=shaped(self.iterations),
            history=shaped(self.history()),
            truncated=shaped(self.truncated),
            utility=shaped(self.utility),
            mixing=shaped(self.mixing, call.parts) if call.mixing else None,
            _settings=call.settings,
        )
