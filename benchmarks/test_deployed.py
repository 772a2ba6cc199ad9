"""Rate, time and memory under deployed conditions, on the multipath model."""

import numpy as np
import pytest
from timing import timed

import qaware
from qaware.channels import multipath, rayleigh

# Users, rows and columns of the array; channels of a drop; SNR; conditions. There are 4 channels to a PRB.
CASES = {
    "64×8, 2 PRBs, 20 dB": ((8, 8, 8), 8, 20, {"bundle": 8}),
    "64×8, 8 PRBs, 30 dB": ((8, 8, 8), 32, 30, {"bundle": 32}),
    "64×16, 2 PRBs, 30 dB": ((16, 8, 8), 8, 30, {"bundle": 8}),
    "16×4, each antenna limited, 10 dB": ((4, 4, 4), 1, 10, {"power_group": 1}),
    "16×4, worst user, 10 dB": ((4, 4, 4), 1, 10, {"objective": "max-min"}),
    "16×4, proportional fair, 10 dB": ((4, 4, 4), 1, 10, {"objective": "proportional-fair"}),
    "32×4 of 4 antennas and 2 streams, 2 PRBs, 30 dB": (
        (4, 4, 8),
        8,
        30,
        {"bundle": 8, "user_antennas": 4, "streams": 2},
    ),
    "The same, each antenna limited, proportional fair, 20 dB": (
        (4, 4, 8),
        8,
        20,
        {"bundle": 8, "user_antennas": 4, "streams": 2, "power_group": 1, "objective": "proportional-fair"},
    ),
}
SCHEMES = {
    "Zero-forcing, 16 bits (%)": {"method": "zero-forcing", "bits": 16},
    "Rounded (%)": {"method": "unaware"},
    "Realtime (%)": {"effort": "realtime"},
}


@pytest.mark.parametrize("case", CASES)
def test_conditions(bench, case):
    array, band, snr_db, conditions = CASES[case]
    H = multipath(*array, band, size=bench.size(12, 1), rng=0, user_antennas=conditions.get("user_antennas", 1))
    noise = qaware.noise_for_snr(snr_db)
    (seconds,), (result,), _ = bench.run(lambda H: qaware.precode(H, noise, **conditions), [H])
    ceiling = qaware.precode(H, noise, method="infinite", **conditions).utility.mean()
    row = {"Case": case, "`infinite` (bit/s/Hz)": ceiling}
    for name, options in SCHEMES.items():
        row[name] = 100 * qaware.precode(H, noise, **options, **conditions).utility.mean() / ceiling
    bench.record("deployed", row | {"Default (%)": 100 * result.utility.mean() / ceiling, "ms": 1e3 * seconds / len(H)})


@pytest.mark.parametrize("snr_db", [10, 20, 30])
@pytest.mark.parametrize("delay_ns", [100, 300])
def test_cost_of_a_bundle(bench, delay_ns, snr_db):
    noise, options = qaware.noise_for_snr(snr_db), {"delay_spread": delay_ns * 1e-9, "spacing": 30e3}

    def shorter(H):
        singles = timed(qaware.precode, H[::48], noise)[0] / 4
        return singles, timed(qaware.precode, H[:24:3], noise, bundle=8)[0]

    drops = multipath(8, 8, 8, 192, size=bench.size(5, 1), rng=1, **options)
    shorter(drops[0])
    seconds, _, theirs = bench.run(lambda H: qaware.precode(H, noise, bundle=192), drops, shorter)
    single, eight = np.transpose(theirs)
    row = {"Delay spread (ns)": delay_ns, "SNR (dB)": snr_db, "One channel (ms)": 1e3 * np.median(single)}
    bench.record(
        "bundles", row | {"8 channels, 2 PRBs": np.median(eight / single), "192, 16 PRBs": np.median(seconds / single)}
    )


def test_a_carrier_beside_zero_forcing(bench):
    """273 PRBs of 30 kHz at 64×8 and 20 dB, in block floating point. Each step changes one thing."""
    prbs, noise = bench.size(273, 3), qaware.noise_for_snr(20)
    H = multipath(8, 8, 8, 4 * prbs, size=bench.size(3, 1), rng=2)
    variance = 10**-1.5
    # One estimate for each PRB, at its middle.
    estimates = H[:, 2::4] + np.sqrt(variance) * rayleigh(8, 64, size=(len(H), prbs), rng=3)
    steps = [
        ("Zero-forcing on the middle channel, rounded", 9, {"method": "zero-forcing"}),
        ("Designed for the bundle, rounded", 9, {"method": "unaware"}),
        ("Zero-forcing on the middle channel, rounded", 3, {"method": "zero-forcing"}),
        ("Designed for the bundle, rounded", 3, {"method": "unaware"}),
        ("Designed for the bundle, rounded", 5, {"method": "unaware"}),
        ("And for the alphabet: realtime", 3, {"effort": "realtime"}),
        ("And for the alphabet: default", 3, {}),
    ]

    def design(step):
        return qaware.precode(H, noise, bundle=8, quantizer=qaware.BlockFloat(step[1]), **step[2])

    seconds, results, _ = bench.run(design, steps)
    rows = []
    for (name, bits, options), time, result in zip(steps, seconds, results, strict=True):
        error_power = None if "forcing" in name else variance
        noisy = qaware.precode(
            estimates, noise, bundle=2, quantizer=result.quantizer, error_power=error_power, **options
        )
        row = {
            "Weights": name,
            "Bits": bits,
            "Fronthaul (kbit)": round(result.exponents[0].size * (128 * bits + 4) / 1e3),
        }
        row["Sum rate, perfect estimates"] = result.sum_rate.mean()
        row["With −15 dB error"] = qaware.rates(H, noisy.matrix, noise, bundle=8).sum(-1).mean()
        rows.append(row | {"ms a carrier": 1e3 * time / len(H)})
    bench.record("carrier", *rows)


@pytest.mark.parametrize("users", [8, 16, 32])
def test_many_streams(bench, users):
    H = rayleigh(users, 64, size=bench.size(8 if users < 32 else 3, 1), rng=0)
    (seconds,), (result,), _ = bench.run(lambda H: qaware.precode(H, 1e-3), [H])
    ceiling = qaware.precode(H, 1e-3, method="infinite").sum_rate.mean()
    row = {"Size": f"64×{users}"}
    for name, options in {
        "Rounded": {"method": "unaware"},
        "Realtime": {"effort": "realtime"},
        "Fast": {"effort": "fast"},
    }.items():
        row[f"{name} (%)"] = 100 * qaware.precode(H, 1e-3, **options).sum_rate.mean() / ceiling
    bench.record("streams", row | {"Default (%)": 100 * result.sum_rate.mean() / ceiling, "ms": 1e3 * seconds / len(H)})
