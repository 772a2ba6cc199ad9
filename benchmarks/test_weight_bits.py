"""Rate against the bits of weights for each PRB and stream, with every scheme at many bundle widths and resolutions."""

import functools
import itertools

import baselines
import beamspace
import checks
import pytest
from cells import ANTENNAS, Cell, weight_bits

import qaware
from qaware import BlockFloat

BUNDLES, DFT_BEAMS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 96), (6, 10, 14, 20, 26, 34, 44)
# The keywords of each, and the bits to try. More or fewer bits are never the best choice.
METHODS = {
    "Zero-forcing": ({"method": "eigen-zero-forcing"}, (3, 4, 5, 6, 7)),
    "Leakage": ({"method": "leakage"}, (3, 4, 5, 6, 7)),
    "heuristic": ({"method": "heuristic"}, (2, 3, 4, 5)),
    "qaware": ({}, (2, 3, 4)),
    "qaware, mixed": ({"mixing": "full"}, (2, 3)),
}


@functools.cache
def carrier(drops, prbs):
    cell = Cell(drops=drops, prbs=prbs)
    return cell, cell.estimate("predicted")


def by_method(name, cell, e, bundle):
    how, resolutions = METHODS[name]
    for bits in resolutions:
        result = qaware.precode(e, cell.noise, bundle=bundle, quantizer=BlockFloat(bits), workers=-1, **how)
        yield (
            weight_bits(bits, bundle),
            checks.checked(result, noise=cell.noise, bundle=bundle, **vars(e), **how).matrix,
        )


def by_rounded_directions(cell, e, bundle):
    for bits in (2, 3):
        points = qaware.Constellation.square(BlockFloat(bits).labels).points
        yield weight_bits(bits, bundle), baselines.rounded_directions(e, cell.noise, bundle, points)


def in_beamspace(cell, e, bundle):
    """A mask of one bit for each DFT beam says which are sent."""
    found = beamspace.sparse_beams(e, cell.noise, bundle, DFT_BEAMS)
    for (count, coefficients), bits in itertools.product(found, (4, 5, 6, 7, 8)):
        yield (2 * count * bits + 4 + ANTENNAS) / bundle, beamspace.sent(coefficients, bits)


SCHEMES = {name: functools.partial(by_method, name) for name in METHODS}
SCHEMES |= {"Beamspace": in_beamspace, "Rounded directions, mixed": by_rounded_directions}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_best_rate_for_the_bits(bench, scheme):
    cell, e = carrier(*bench.size((4, 96), (1, 12)))

    def points(bundle):
        return [(bits, cell.delivered(matrix), bundle) for bits, matrix in SCHEMES[scheme](cell, e, bundle)]

    _, found, _ = bench.run(points, bench.size(BUNDLES, (6,)))
    front = []
    for bits, rate, bundle in sorted(itertools.chain(*found), key=lambda point: (point[0], -point[1])):
        if not front or rate > front[-1]["Rate"]:
            front.append({"Scheme": scheme, "Bits": bits, "Rate": rate, "Bundle": bundle})
    bench.record("weight-bits", *front)
