"""The program with which release 0.1.0 wrote this folder. Run it there, and never with a later release."""

import os
import pickle
from pathlib import Path

import numpy as np

import qaware
from qaware._cli import main

assert qaware.__version__ == "0.1.0"
H = qaware.channels.rayleigh(2, 4, size=2, rng=0)
np.save("H.npy", H)
for alphabet in ("uniform", "bfp"):
    flags = f"--axes bkm --snr-db 20 --bits 3 --weights 1 2 --format {alphabet} -o {alphabet}.npz -o {alphabet}.mat"
    main(["precode", "H.npy", *flags.split()])

sweep = qaware.sweep(
    "rayleigh", snr_db=[0, 20], methods=["infinite", "sd"], users=2, antennas=4, drops=2, checkpoint="checkpoint"
)
sweep.to_csv("sweep.csv")
for snr_index in (0, 1):
    os.remove(f"checkpoint/snr{snr_index}-drop1.npz")

results = {
    "uniform": qaware.precode(H, 0.01, weights=[1, 2]),
    "bfp": qaware.precode(H[0], 0.01, quantizer=qaware.BlockFloat(3)),
    "infinite": qaware.precode(H, 0.01, method="infinite"),
    "ils": qaware.solve_ils([[2, 1], [0, 1]], [2.2, -0.7], [-1, 0, 1]),
    "sweep": sweep,
}
for name, result in results.items():
    Path(f"{name}.pickle").write_bytes(pickle.dumps(result, protocol=4))
Path("extension1.bin").write_bytes(b"".join(qaware.oran.pack(results["bfp"])))
