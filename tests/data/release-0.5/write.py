"""The program with which release 0.5.0 wrote this folder. Run it there, and never with a later release."""

import os
import pickle
from pathlib import Path

import numpy as np

import qaware
from qaware._cli import main

assert qaware.__version__ == "0.5.0"
H = qaware.channels.multipath(2, 2, 2, 5, rng=0, spacing=360e3)
beams = np.linalg.pinv(H[::2])
np.save("H.npy", H)
np.save("beams.npy", beams)
for alphabet in ("uniform", "bfp"):
    flags = f"--axes fkm --snr-db 20 --bits 3 --weights 1 2 --format {alphabet} -o {alphabet}.npz -o {alphabet}.mat"
    main(["precode", "H.npy", *flags.split(), "--bundle", "2", "--beams", "beams.npy"])


def matched(H, noise_power, **options):
    return H[:, ::2].conj().swapaxes(-1, -2)


band = {"users": 2, "antennas": 4, "bundle": 2, "subcarriers": 6, "spacing": 360e3, "bits": [2, 3]}
methods = ["pricing", matched, "leakage"]
sweep = qaware.sweep("multipath", snr_db=[0, 20], drops=2, methods=methods, checkpoint="checkpoint", **band)
sweep.to_csv("sweep.csv")
os.remove("checkpoint/snr1-drop0.npz")

cleaned = qaware.estimates.clean(H, 0.01, correlation=0.95)
results = {
    "estimate": cleaned,
    "bfp": qaware.precode(H, 0.01, bundle=2, quantizer=qaware.BlockFloat(3), beams=beams, weights=[1, 2]),
    "infinite": qaware.precode(cleaned, 0.01, method="infinite", bundle=2),
    "ils": qaware.solve_ils([[[2, 1], [0, 1]]] * 2, [[2.2, -0.7], [-1.1, 1.2]], [-1, 0, 1]),
    "sweep": sweep,
}
for name, result in results.items():
    Path(f"{name}.pickle").write_bytes(pickle.dumps(result, protocol=4))
qaware.save(results["bfp"], "saved.npz")
qaware.save(results["bfp"], "saved.pcap", prbs_per_bundle=2)
