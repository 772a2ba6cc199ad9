"""The program with which release 0.4.0 wrote this folder. Run it there, and never with a later release."""

import os
import pickle
from pathlib import Path

import numpy as np

import qaware
from qaware._cli import main

assert qaware.__version__ == "0.4.0"
times = [0, 0.01, 0.02]
H = np.array([qaware.channels.multipath(2, 2, 2, 6, rng=0, spacing=360e3, age=t) for t in times])
np.save("H.npy", H)
conditions = "--bundle 2 --period 0.01 --age 0.005 --error-power 0.01"
for alphabet in ("uniform", "bfp"):
    flags = f"--axes tfkm --snr-db 20 --bits 3 --weights 1 2 --format {alphabet} -o {alphabet}.npz -o {alphabet}.mat"
    main(["precode", "H.npy", *flags.split(), *conditions.split()])

# The default methods under a deployed condition, on predicted channels.
band = {"users": 2, "antennas": 4, "bundle": 2, "subcarriers": 6, "spacing": 360e3, "csi_error_db": -15, "age": 5e-3}
sweep = qaware.sweep("multipath", snr_db=[0, 20], drops=2, soundings=3, period=0.01, checkpoint="checkpoint", **band)
sweep.to_csv("sweep.csv")
os.remove("checkpoint/snr1-drop0.npz")

predicted = qaware.estimates.predict(H, times, 0.025, 0.01)
results = {
    "estimate": predicted,
    "bfp": qaware.precode(predicted, 0.01, bundle=2, quantizer=qaware.BlockFloat(3), effort="realtime", weights=[1, 2]),
    "infinite": qaware.precode(predicted, 0.01, method="infinite", bundle=2),
    "ils": qaware.solve_ils([[2, 1], [0, 1]], [2.2, -0.7], [-1, 0, 1]),
    "sweep": sweep,
}
for name, result in results.items():
    Path(f"{name}.pickle").write_bytes(pickle.dumps(result, protocol=4))
qaware.save(results["bfp"], "saved.npz")
qaware.save(results["bfp"], "saved.pcap", prbs_per_bundle=2)
