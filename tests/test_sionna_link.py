"""Coded links in Sionna, whose receivers learn their channel from pilots."""

import functools

import numpy as np
import pytest

import qaware

pytest.importorskip("sionna")

import torch
from sionna.phy import channel, config, fec, mapping, mimo, ofdm

SYMBOLS, SUBCARRIERS, ANTENNAS = 14, 48, 16


class Link:
    """Four streams in 6 slots of TDL-A, which makes 24 blocks."""

    def __init__(self, size=1, streams=1, kmh=0, bits=4, rate=0.5, delay_spread=100e-9, noise=0.01):
        config.seed, self.noise, users = 0, noise, 4 // streams
        pilots = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [2, 11]}
        self.grid = ofdm.ResourceGrid(SYMBOLS, SUBCARRIERS, 30e3, 1, 4, **pilots)
        self.streams = mimo.StreamManagement(np.ones((users, 1), int), 4)
        speeds = {"min_speed": kmh / 3.6, "max_speed": kmh / 3.6}
        model = channel.tr38901.TDL("A", delay_spread, 3.5e9, num_rx_ant=users * size, num_tx_ant=ANTENNAS, **speeds)
        h = channel.GenerateOFDMChannel(model, self.grid)(6)
        self.h = h.reshape(6, users, size, 1, ANTENNAS, SYMBOLS, SUBCARRIERS)
        coded = bits * self.grid.num_data_symbols
        self.encoder, self.bits = fec.ldpc.LDPC5GEncoder(int(rate * coded), coded, bits), bits
        self.message = mapping.BinarySource()([6, 1, 4, self.encoder.k])
        self.x = ofdm.ResourceGridMapper(self.grid)(mapping.Mapper("qam", bits)(self.encoder(self.message)))

    def lost(self, precoder):
        """The blocks that are lost with the nearest pilot, and with linear interpolation."""
        config.seed, counts = 1, []
        y = channel.ApplyOFDMChannel()(precoder(self.x, self.h), self.h, self.noise)
        for interpolation in ("nn", "lin"):
            estimate, error = ofdm.LSChannelEstimator(self.grid, interpolation_type=interpolation)(y, self.noise)
            symbols, variance = ofdm.LMMSEEqualizer(self.grid, self.streams)(y, estimate, error, self.noise)
            llrs = mapping.Demapper("maxlog", "qam", self.bits)(symbols, variance)
            decoded = fec.ldpc.LDPC5GDecoder(self.encoder, cn_update="offset-minsum", num_iter=10)(llrs)
            counts.append(int((decoded != self.message).any(-1).sum()))
        return counts

    def ours(self, **options):
        return self.lost(qaware.sionna.Precoder(self.grid, self.streams, noise_power=self.noise, **options))


link = functools.cache(Link)


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    """The tests run side by side."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(threads)


def cases(*users):
    """Every combination, of which only those with a still channel and 3 bits are quick."""
    for kmh in (0, 3):
        for bits in (3, 9):
            for bundle in (1, 24):
                marks = [pytest.mark.slow] if kmh or bits > 3 else []
                yield from (pytest.param(kmh, bits, bundle, *rest, marks=marks) for rest in users)


@pytest.mark.parametrize(("size", "kmh"), [(1, 0), (1, 3), (2, 0), (2, 3)])
def test_sionna_s_own_precoder_loses_nothing(size, kmh):
    case = link(size, size, kmh)
    assert case.lost(ofdm.RZFPrecoder(case.grid, case.streams)) == [0, 0]


@pytest.mark.parametrize(("kmh", "bits", "bundle", "size", "streams"), list(cases((1, 1), (2, 2), (2, 1), (4, 2))))
def test_the_swap_loses_nothing(kmh, bits, bundle, size, streams):
    assert link(size, streams, kmh).ours(bits=bits, bundle=bundle) == [0, 0]


@pytest.mark.parametrize(("kmh", "bits", "bundle", "size"), list(cases((1,), (2,))))
def test_sionna_s_beams_lose_nothing(kmh, bits, bundle, size):
    assert link(size, size, kmh).ours(bits=bits, bundle=bundle, beams="rzf") == [0, 0]


@pytest.mark.parametrize(("size", "streams"), [(1, 1), (2, 2), pytest.param(4, 2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kmh", [0, pytest.param(3, marks=pytest.mark.slow)])
def test_one_bit_with_full_mixing_loses_nothing(kmh, size, streams):
    assert link(size, streams, kmh).ours(bits=1, bundle=24, mixing="full", effort="fast") == [0, 0]


def test_without_mixing_the_pilots_fail():
    assert min(link(1, 1, 0).ours(mixing=None, effort="realtime")) > 12


def test_three_bits_carry_256_qam_and_rounding_does_not():
    case = Link(bits=8, rate=7 / 8, delay_spread=1e-9, noise=3e-3)
    assert case.ours(bundle=12, objective="max-min") == [0, 0]
    assert min(case.ours(bundle=12, objective="max-min", method="unaware")) > 18
