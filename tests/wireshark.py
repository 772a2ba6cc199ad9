"""Reading a carrier's capture file with tshark."""

import subprocess

import numpy as np


def read_capture(path, exponents, width, antennas):
    """The number of PRBs in all its sections, and the mantissas (bundles, antennas, columns, 2)."""
    known = subprocess.check_output(["tshark", "-G", "defaultprefs"], text=True, stderr=subprocess.DEVNULL)
    setting = next(name for name in ("num_weights_per_bundle", "num_bf_antennas") if f"oran.{name}" in known)
    command = ["tshark", "-n", "-r", path, "-o", f"oran_fh_cus.oran.{setting}:{antennas}"]
    assert subprocess.check_output([*command, "-Y", "_ws.malformed || _ws.expert.severity >= warning"]) == b""
    fields = [word for name in ("bfwI", "bfwQ", "numPrbc") for word in ("-e", f"oran_fh_cus.{name}")]
    lines = subprocess.check_output([*command, "-T", "fields", *fields], text=True).splitlines()
    real, imaginary, counts = (
        np.array(",".join(part).split(","), float) for part in zip(*map(str.split, lines), strict=True)
    )
    shown = np.stack([real, imaginary], -1).reshape(exponents.shape[1], -1, antennas, 2).transpose(1, 2, 0, 3)
    shown /= 2.0 ** (exponents - width + 1)[:, None, :, None]
    # Versions after 4.0 divide by a further 2^15.
    return counts.sum(), np.rint(shown * (1 if abs(shown).max() > 0.5 else 2**15))
