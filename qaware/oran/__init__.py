"""Beamforming weights as O-RAN control-plane section extensions.

The layout follows Wireshark's dissector and the O-RAN Software Community's library, not the specification itself.
"""

from ._extension1 import pack, unpack
from ._extension11 import pack_bundles, unpack_bundles

__all__ = ["pack", "pack_bundles", "unpack", "unpack_bundles"]
