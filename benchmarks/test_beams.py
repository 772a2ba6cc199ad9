"""Given beams: the rate that they keep on the alphabet, beside rounding and K-best."""

import baselines
import checks
import numpy as np
import pytest
from problems import channels
from timing import timed

import qaware


@pytest.mark.filterwarnings("ignore:some beams came out")
@pytest.mark.parametrize(
    ("antennas", "users", "snr_db", "bits"),
    [
        (16, 4, 20, 3),
        (16, 4, 30, 3),
        (64, 8, 20, 3),
        (64, 8, 30, 3),
        (16, 12, 30, 3),
        (16, 4, 50, 3),
        (16, 4, 30, 2),
        (16, 4, 20, 1),
    ],
)
def test_regularised_zero_forcing(bench, antennas, users, snr_db, bits):
    H, noise = channels(bench.size(137), antennas, users), qaware.noise_for_snr(snr_db)
    P = np.linalg.solve(H @ H.conj().swapaxes(1, 2) + users * noise * np.eye(users), H).conj().swapaxes(1, 2)
    P = np.ascontiguousarray(P / np.linalg.norm(P, axis=1, keepdims=True))

    def realtime(beams):
        return qaware.precode(H, noise, beams=beams, bits=bits, effort="realtime")

    seconds, (result, *_), designing = bench.run(realtime, [P] * bench.size(21), lambda _: timed(realtime, None)[0])
    matrices = {
        "Nearest labels": checks.precode(H, noise, beams=P, bits=bits, method="unaware").matrix,
        "K-best": baselines.k_best_labels(H, P, noise, bits),
        "Realtime": checks.checked(result, H, noise).matrix,
        "Default": checks.precode(H, noise, beams=P, bits=bits).matrix,
    }
    given = qaware.rates(H, P, noise).sum()
    row = {"Case": f"{antennas}×{users}, {snr_db} dB" + {1: ", 1 bit", 2: ", 2 bits", 3: ""}[bits]}
    row |= {f"{name} (%)": 100 * qaware.rates(H, Q, noise).sum() / given for name, Q in matrices.items()}
    bench.record("beams", row | {"Realtime's time": np.median(np.divide(seconds, designing))})
