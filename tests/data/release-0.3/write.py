"""The program with which release 0.3.0 wrote this folder. Run it there, and never with a later release."""

import os
import pickle
from pathlib import Path

import numpy as np

import qaware
from qaware._cli import main

assert qaware.__version__ == "0.3.0"
H = qaware.channels.multipath(2, 2, 2, 6, rng=0, spacing=360e3)
np.save("H.npy", H)
conditions = "--bundle 2 --clean --error-power 0.01 --correlation 0.9"
for alphabet in ("uniform", "bfp-symmetric"):
    flags = f"--axes bkm --snr-db 20 --bits 3 --weights 1 2 --format {alphabet} -o {alphabet}.npz -o {alphabet}.mat"
    main(["precode", "H.npy", *flags.split(), *conditions.split()])

# The default methods under a deployed condition, on cleaned and aged estimates.
band = {"users": 2, "antennas": 4, "bundle": 2, "subcarriers": 6, "spacing": 360e3, "csi_error_db": -15, "age": 5e-3}
sweep = qaware.sweep("multipath", snr_db=[0, 20], drops=2, clean=True, checkpoint="checkpoint", **band)
sweep.to_csv("sweep.csv")
os.remove("checkpoint/snr1-drop0.npz")

aged = qaware.estimates.clean(H, 0.01, correlation=0.9)
errors = {"bundle": 2, "error_power": aged.error_power, "error_covariance": aged.error_covariance}
results = {
    "estimate": aged,
    "fresh-estimate": qaware.estimates.clean(H, 0.01),
    "bfp": qaware.precode(aged.H, 0.01, quantizer=qaware.BlockFloat(3, symmetric=True), effort="realtime", **errors),
    "infinite": qaware.precode(aged.H, 0.01, method="infinite", **errors),
    "ils": qaware.solve_ils([[2, 1], [0, 1]], [2.2, -0.7], [-1, 0, 1]),
    "sweep": sweep,
}
for name, result in results.items():
    Path(f"{name}.pickle").write_bytes(pickle.dumps(result, protocol=4))
Path("extension11.bin").write_bytes(b"".join(qaware.oran.pack_bundles(results["bfp"], prbs_per_bundle=2)))
