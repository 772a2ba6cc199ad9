"""The program with which release 0.2.0 wrote this folder. Run it there, and never with a later release."""

import os
import pickle
from pathlib import Path

import numpy as np

import qaware
from qaware._cli import main

assert qaware.__version__ == "0.2.0"
H = qaware.channels.multipath(2, 2, 2, 4, user_antennas=2, rng=0, spacing=1e6)
np.save("H.npy", H)
conditions = "--bundle 2 --user-antennas 2 --streams 1 --power-group 2 --objective proportional-fair --error-power 0.01"
for alphabet in ("uniform", "bfp"):
    flags = f"--axes bkm --snr-db 20 --bits 3 --weights 1 2 --format {alphabet} -o {alphabet}.npz -o {alphabet}.mat"
    main(["precode", "H.npy", *flags.split(), *conditions.split()])

sweep = qaware.sweep(
    "multipath",
    snr_db=[0, 20],
    methods=["zero-forcing", "sd"],
    users=2,
    antennas=4,
    drops=2,
    bundle=2,
    subcarriers=4,
    delay_spread=3e-7,
    csi_error_db=-15,
    robust=True,
    format="bfp",
    checkpoint="checkpoint",
)
for snr_index in (0, 1):
    os.remove(f"checkpoint/snr{snr_index}-drop1.npz")

# The default methods under a deployed condition.
fair = qaware.sweep("multipath", snr_db=[0, 20], drops=2, bundle=2, objective="max-min", checkpoint="checkpoint-fair")
fair.to_csv("sweep.csv")
os.remove("checkpoint-fair/snr1-drop0.npz")

shared = {"bundle": 2, "user_antennas": 2, "streams": 1}
results = {
    "uniform": qaware.precode(H, 0.01, weights=[1, 2], objective="max-min", **shared),
    "bfp": qaware.precode(H, 0.01, quantizer=qaware.BlockFloat(3), effort="realtime", **shared),
    "infinite": qaware.precode(H, 0.01, method="infinite", **shared),
    "ils": qaware.solve_ils([[2, 1], [0, 1]], [2.2, -0.7], [-1, 0, 1]),
    "sweep": fair,
}
for name, result in results.items():
    Path(f"{name}.pickle").write_bytes(pickle.dumps(result, protocol=4))
Path("extension11.bin").write_bytes(b"".join(qaware.oran.pack_bundles(results["bfp"], prbs_per_bundle=2)))
