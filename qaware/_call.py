"""A checked call of `precode`, and the share of it that one chunk of the batch gets."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._alphabet import Alphabet
from ._checks import Array
from ._constellation import AnyQuantizer
from ._covariance import Covariances
from ._methods import METHODS, Method
from ._methods.interface import Link, Options
from ._model import Chunk, Conditions, Mixing, Model, take
from ._rates import unit_power, whitened


@dataclass(frozen=True)
class Call:
    """`check_call` makes one. The arrays broadcast against their whole shapes, and are never copied whole."""

    name: str  # of the method
    channel: Array
    results: tuple[int, ...]  # its batch axes, with one entry for each bundle
    noise: Array  # with the white part of the errors
    power: float
    weights: Array
    covariances: Covariances | None
    conditions: Conditions
    model: Model
    quantizer: AnyQuantizer
    labels: Alphabet  # in the user's units; the options hold the alphabet at unit power
    options: Options
    settings: dict[str, Any]  # what the result remembers for `save`

    @property
    def method(self) -> Method:
        return METHODS[self.name]

    @property
    def mixing(self) -> Mixing | None:
        return self.options.mixing

    @property
    def batch(self) -> tuple[int, ...]:
        return self.channel.shape[:-2]

    @property
    def parts(self) -> tuple[int, ...]:
        """The batch axes with one entry for each part."""
        return (*self.batch[:-1], self.mixing.count(self.batch[-1])) if self.mixing and self.batch else ()

    def parts_of(self, chunk: Chunk) -> slice | Array:
        """Its place among the flat parts."""
        assert self.mixing is not None
        if self.mixing.part == 1:
            return chunk.channels
        assert isinstance(chunk.results, slice)
        band, count = self.batch[-1] if self.batch else 1, self.mixing.count
        bands, bundles = divmod(chunk.results.start, -(-band // self.model.bundle))
        first = bands * count(band) + bundles * count(self.model.bundle)
        return slice(first, first + (chunk.results.stop - chunk.results.start) * count(chunk.model.bundle))

    def link(self, chunk: Chunk) -> tuple[Link, Array]:
        """A chunk's given link, and the squared length of each of its rows."""
        white, gains = whitened(self.channel, self.noise, self.power, self.batch, chunk)
        errors = self.covariances.whitened(self.noise, self.power, self.batch, chunk) if self.covariances else None
        weights = take(self.weights, self.results, (self.model.users,), chunk.results, float)
        if not gains.all():  # a user with no channel is left out
            by_user = white.reshape(*white.shape[:2], self.model.users, -1)
            weights = np.where(by_user.any((1, 3)), weights, 0)
        return Link(chunk.model, white, weights, errors), gains

    def options_for(self, chunk: Chunk) -> Options:
        shape = self.model.antennas, self.model.columns
        if self.options.beams is not None and self.mixing and self.mixing.is_full:
            beams = take(self.options.beams, self.parts, shape, self.parts_of(chunk), complex)
            return replace(self.options, beams=beams.reshape(-1, self.mixing.count(chunk.model.bundle), *shape))
        if self.options.beams is not None:
            return replace(self.options, beams=take(self.options.beams, self.results, shape, chunk.results, complex))
        if not isinstance(self.options.init, np.ndarray):
            return self.options
        start = take(self.options.init, self.results, shape, chunk.results, complex)
        return replace(self.options, init=unit_power(start.swapaxes(-1, -2)))
