"""Rate, time and memory under deployed conditions, on the multipath model."""

import checks
import numpy as np
import pytest
from timing import timed

import qaware
from qaware.channels import multipath, rayleigh

FAIR, LEAST, LIMITED = {"objective": "proportional-fair"}, {"objective": "max-min"}, {"power_group": 1}
HANDSETS = {"user_antennas": 4, "streams": 2}
# Users, rows and columns of the array; the spread of their gains in dB; the strongest one's SNR; conditions.
CASES = {
    "64×8, 20 dB": ((8, 8, 8), 0, 20, {}),
    "64×8, 30 dB, 8 PRBs": ((8, 8, 8), 0, 30, {"bundle": 32}),
    "64×8, 20 dB, each antenna limited": ((8, 8, 8), 0, 20, LIMITED),
    "64×8, 30 dB, 40 dB apart, fair": ((8, 8, 8), 40, 30, FAIR),
    "The same, max-min": ((8, 8, 8), 40, 30, LEAST),
    "32×4, 30 dB, handsets": ((4, 4, 8), 0, 30, HANDSETS),
    "64×16, 30 dB": ((16, 8, 8), 0, 30, {}),
    "16×16, 20 dB": ((16, 4, 4), 0, 20, {}),
    "64×32, 30 dB, Rayleigh": (None, 0, 30, {"bundle": 1}),
}
SCHEMES = {
    "Zero-forcing, 9 bits": {"method": "eigen-zero-forcing", "quantizer": qaware.BlockFloat(9)},
    "Leakage, 9 bits": {"method": "leakage", "quantizer": qaware.BlockFloat(9)},
    "`heuristic`, 5 bits": {"method": "heuristic", "quantizer": qaware.BlockFloat(5)},
    "Realtime, 3 bits": {"effort": "realtime", "quantizer": qaware.BlockFloat(3)},
    "Default, 3 bits": {"quantizer": qaware.BlockFloat(3)},
}


@pytest.mark.parametrize("case", CASES)
def test_conditions(bench, case):
    array, spread_db, snr_db, conditions = CASES[case]
    conditions, noise, drops = {"bundle": 8} | conditions, qaware.noise_for_snr(snr_db), bench.size(12, 1)
    if array:
        H = multipath(*array, conditions["bundle"], size=drops, rng=0, user_antennas=conditions.get("user_antennas", 1))
    else:
        H = rayleigh(32, 64, size=(drops, 1), rng=0)
    H = H * 10 ** np.linspace(0, -spread_db / 20, H.shape[-2])[:, None]
    seconds, results, _ = bench.run(lambda how: qaware.precode(H, noise, **how, **conditions), list(SCHEMES.values()))
    ceiling = checks.precode(H, noise, method="infinite", **conditions).utility.mean()
    shares = [100 * checks.checked(result, H, noise, **conditions).utility.mean() / ceiling for result in results]
    row = {"Case": case} | {f"{name} (%)": share for name, share in zip(SCHEMES, shares, strict=True)}
    bench.record("deployed", row | {"ms": 1e3 * seconds[-1] / drops})


@pytest.mark.parametrize("snr_db", [10, 20, 30])
@pytest.mark.parametrize("delay_ns", [100, 300])
def test_cost_of_a_bundle(bench, delay_ns, snr_db):
    noise, options = qaware.noise_for_snr(snr_db), {"delay_spread": delay_ns * 1e-9, "spacing": 30e3}

    def shorter(H):
        singles = timed(qaware.precode, H[::48], noise)[0] / 4
        return singles, timed(qaware.precode, H[:24:3], noise, bundle=8)[0]

    drops = multipath(8, 8, 8, 192, size=bench.size(5, 1), rng=1, **options)
    shorter(drops[0])
    seconds, results, theirs = bench.run(lambda H: qaware.precode(H, noise, bundle=192), drops, shorter)
    for result, H in zip(results, drops, strict=True):
        checks.checked(result, H, noise, bundle=192)
    single, eight = np.transpose(theirs)
    row = {"Delay spread (ns)": delay_ns, "SNR (dB)": snr_db, "One channel (ms)": 1e3 * np.median(single)}
    bench.record(
        "bundles", row | {"8 channels, 2 PRBs": np.median(eight / single), "192, 16 PRBs": np.median(seconds / single)}
    )
