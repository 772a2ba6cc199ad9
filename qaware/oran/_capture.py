"""A capture file of O-RAN control-plane messages, for reading in Wireshark. Nothing is sent anywhere."""

import struct
from pathlib import Path

import numpy as np

from .._alphabet import BlockFloat, Quantizer
from .._files.save import atomic
from .._result import PrecodingResult
from ._extension1 import checked_length, pack_channel

# Two locally administered addresses and the EtherType of eCPRI.
_ETHERNET = bytes.fromhex("020000000002 020000000001 aefe")
_SLOT_MICROSECONDS = 500


def check_capture(antennas: int, quantizer: Quantizer | BlockFloat | None) -> None:
    """Refuse, before any work is done, weights that a capture file could not carry."""
    if not isinstance(quantizer, BlockFloat):
        raise ValueError("a .pcap file carries block floating point weights; add --format bfp")
    checked_length(antennas, quantizer.bits)


def write_capture(path: Path, result: PrecodingResult) -> None:
    """One frame for each user of each channel. Successive channels take successive slots of a 30 kHz carrier."""
    with atomic(path) as stream:
        stream.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1))
        for slot, index in enumerate(np.ndindex(result.rates.shape[:-1])):
            for user, extension in enumerate(pack_channel(result, index)):
                frame = _frame(slot, user, extension)
                stream.write(struct.pack("<4I", *divmod(slot * _SLOT_MICROSECONDS, 10**6), len(frame), len(frame)))
                stream.write(frame)


def _frame(slot: int, user: int, extension: bytes) -> bytes:
    frame, subframe = divmod(slot // 2, 10)
    # Downlink, payload version 1; one section, of type 1.
    message = struct.pack(">BBHBBBB", 0x90, frame % 256, subframe << 12 | slot % 2 << 6, 1, 1, 0, 0)
    # All resource blocks, all resource elements of 14 symbols; an extension follows. Beam 0 means no beamforming.
    message += struct.pack(">IHH", user << 20, 0xFFF << 4 | 14, 0x8000 | user + 1) + extension
    # eCPRI revision 1, real-time control data, one stream for each user, not fragmented.
    return _ETHERNET + struct.pack(">BBHHBB", 0x10, 2, 4 + len(message), user, slot % 256, 0x80) + message
