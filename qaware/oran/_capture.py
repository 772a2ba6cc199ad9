"""A capture file of O-RAN control-plane messages, for reading in Wireshark. Nothing is sent anywhere."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._alphabet import BlockFloat
from .._constellation import AnyQuantizer
from .._files.atomic import atomic
from .._result import PrecodingResult, weights_shape
from . import _extension1, _extension11
from ._weights import refuse_points

DEFAULT_MTU = 1500
# Two locally administered addresses and the EtherType of eCPRI.
_ETHERNET = bytes.fromhex("020000000002 020000000001 aefe")
# Ethernet's shortest frame without its checksum, and the longest that the file declares.
_SHORTEST_FRAME, _LONGEST_FRAME = 60, 65535
# Before an extension come the headers of eCPRI, of the message and of its one section.
_HEADER_BYTES = 24
# The ranges of startPrbc and numPrbc.
_MAX_PRBS, _MAX_SECTION_PRBS = 1024, 255
# The O-RAN Software Community's parser holds this many bundles of an extension, and does not check.
_MAX_SECTION_BUNDLES = 64
# A section that has Extension 11 ignores its own beam ID.
_NO_BEAM = 0x7FFF
_SLOT_MICROSECONDS = 500


class Carrier(NamedTuple):
    """How a band's bundles lie on the PRBs, and how many of them go into one section."""

    prbs: int
    prbs_per_bundle: int
    bundles_per_section: int


class Section(NamedTuple):
    """`stream` is the eAxC ID, which is the column. Zero `prbs` means all."""

    stream: int
    identifier: int
    start: int
    prbs: int
    beam: int
    extension: bytes


def _width(quantizer: AnyQuantizer | None) -> int:
    refuse_points(quantizer)
    if not isinstance(quantizer, BlockFloat):
        raise ValueError("a .pcap file carries block floating point; precode with quantizer=qaware.BlockFloat(bits)")
    return quantizer.bits


def check_channels(antennas: int, quantizer: AnyQuantizer | None) -> None:
    """Refuse, before any work is done, weights that Extension 1 could not carry."""
    _extension1.checked_length(antennas, _width(quantizer))


def plan_carrier(
    band: int,
    bundle: int,
    shape: tuple[int, ...],
    quantizer: AnyQuantizer | None,
    prbs_per_bundle: int,
    mtu: int,
) -> Carrier:
    """The same for Extension 11, on a band of this many channels and with matrices of this shape."""
    (antennas, columns), width = shape, _width(quantizer)
    bundle = _checks.integer("bundle", bundle, 1)
    size = _checks.integer("prbs_per_bundle", prbs_per_bundle, 1, _extension11.MAX_PRBS_PER_BUNDLE)
    mtu = _checks.integer("mtu", mtu, _SHORTEST_FRAME - len(_ETHERNET), _LONGEST_FRAME - len(_ETHERNET))
    prbs = -(-band * size // bundle)
    if prbs > _MAX_PRBS:
        raise ValueError(f"{band} channels in bundles of {bundle} make {prbs} PRBs; startPrbc can address {_MAX_PRBS}")
    _extension11.check_beams(1, -(-band // bundle), columns)
    record = _extension11.record_length(antennas, width)
    most = min(_MAX_SECTION_PRBS // size, _MAX_SECTION_BUNDLES)
    needs = [_HEADER_BYTES + _extension11.extension_length(n, record) for n in range(1, most + 1)]
    if needs[0] > mtu:
        raise ValueError(
            f"one bundle of {antennas} antennas at {width} bits needs {needs[0]} bytes, more than the mtu of {mtu}, "
            "and the control plane is never fragmented"
        )
    return Carrier(prbs, size, len([need for need in needs if need <= mtu]))


def write_capture(path: Path, result: PrecodingResult, carrier: Carrier | None) -> None:
    """Successive carriers, or without one successive channels, take successive slots of 30 kHz numerology."""
    _width(result.quantizer)
    batch, sent = result.rates.shape[: -2 if carrier else -1], [0] * weights_shape(result)[-1]
    with atomic(path) as stream:
        stream.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, _LONGEST_FRAME, 1))
        for slot, index in enumerate(np.ndindex(batch)):
            for section in _carrier_sections(result, index, carrier) if carrier else _channel_sections(result, index):
                frame = _frame(slot, sent[section.stream], section).ljust(_SHORTEST_FRAME, b"\0")
                sent[section.stream] += 1
                stream.write(struct.pack("<4I", *divmod(slot * _SLOT_MICROSECONDS, 10**6), len(frame), len(frame)))
                stream.write(frame)


def _channel_sections(result: PrecodingResult, index: tuple[int, ...]) -> Iterator[Section]:
    for column, extension in enumerate(_extension1.pack_channel(result, index)):
        # Beam 0 means no beamforming.
        yield Section(column, identifier=column, start=0, prbs=0, beam=column + 1, extension=extension)


def _carrier_sections(result: PrecodingResult, index: tuple[int, ...], carrier: Carrier) -> Iterator[Section]:
    width, columns = _extension11.bundle_records(result, index, 1)
    size, step = carrier.prbs_per_bundle, carrier.bundles_per_section
    for column, records in enumerate(columns):
        for identifier, first in enumerate(range(0, len(records), step)):
            extension = _extension11.extension(records[first : first + step], width, size)
            count = min(step * size, carrier.prbs - first * size)
            yield Section(column, identifier, first * size, count, _NO_BEAM, extension)


def _frame(slot: int, sequence: int, section: Section) -> bytes:
    frame, subframe = divmod(slot // 2, 10)
    # Downlink, payload version 1; one section, of type 1.
    message = struct.pack(">BBHBBBB", 0x90, frame % 256, subframe << 12 | slot % 2 << 6, 1, 1, 0, 0)
    # All resource elements of 14 symbols; an extension follows.
    place = section.identifier << 20 | section.start << 8 | section.prbs
    message += struct.pack(">IHH", place, 0xFFF << 4 | 14, 0x8000 | section.beam) + section.extension
    # eCPRI revision 1, real-time control data, not fragmented.
    return _ETHERNET + struct.pack(">BBHHBB", 0x10, 2, 4 + len(message), section.stream, sequence % 256, 0x80) + message
