"""Rate, time and memory under deployed conditions, on the multipath model."""

import checks
import numpy as np
import pytest
from timing import timed

import qaware
from qaware.channels import multipath, rayleigh

# Users, rows and columns of the array; channels of a drop; SNR; conditions. There are 4 channels to a PRB.
CASES = {
    "64×4, one channel, 20 dB": ((4, 8, 8), 1, 20, {}),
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
    "Eigen zero-forcing, 16 bits (%)": {"method": "eigen-zero-forcing", "bits": 16},
    "Leakage, 16 bits (%)": {"method": "leakage", "bits": 16},
    "Rounded (%)": {"method": "unaware"},
    "`heuristic` (%)": {"method": "heuristic"},
    "Realtime (%)": {"effort": "realtime"},
}


@pytest.mark.parametrize("case", CASES)
def test_conditions(bench, case):
    array, band, snr_db, conditions = CASES[case]
    H = multipath(*array, band, size=bench.size(12, 1), rng=0, user_antennas=conditions.get("user_antennas", 1))
    noise = qaware.noise_for_snr(snr_db)
    (seconds,), (result,), _ = bench.run(lambda H: qaware.precode(H, noise, **conditions), [H])
    ceiling = checks.precode(H, noise, method="infinite", **conditions).utility.mean()
    assert checks.checked(result, H, noise, **conditions).utility.mean() < ceiling
    row = {"Case": case, "`infinite` (bit/s/Hz)": ceiling}
    for name, options in SCHEMES.items():
        row[name] = 100 * checks.precode(H, noise, **options, **conditions).utility.mean() / ceiling
    bench.record("deployed", row | {"Default (%)": 100 * result.utility.mean() / ceiling, "ms": 1e3 * seconds / len(H)})


# Users, rows and columns of the array; the spread of their gains in dB; the strongest one's SNR; conditions.
UNEQUAL = {
    "64×8, weights from 10 to 0.1, 10 dB": ((8, 8, 8), 0, 10, {"weights": [10, 10, 1, 1, 0.1, 0.1, 0.1, 0.1]}),
    "64×8, 30 dB apart, 0 dB": ((8, 8, 8), 30, 0, {}),
    "64×8, 40 dB apart, 30 dB": ((8, 8, 8), 40, 30, {}),
    "The same, proportional fair": ((8, 8, 8), 40, 30, {"objective": "proportional-fair"}),
    "The same, max-min": ((8, 8, 8), 40, 30, {"objective": "max-min"}),
    "64×8, 30 dB apart, each antenna limited, 20 dB": ((8, 8, 8), 30, 20, {"power_group": 1}),
    "16×4, 60 dB apart, max-min, 60 dB": ((4, 4, 4), 60, 60, {"objective": "max-min"}),
    "16×16, equal users, 20 dB": ((16, 4, 4), 0, 20, {}),
}


@pytest.mark.parametrize("case", UNEQUAL)
def test_unequal_users(bench, case):
    array, spread_db, snr_db, conditions = UNEQUAL[case]
    gains = 10 ** np.linspace(0, -spread_db / 20, array[0])
    H, noise = multipath(*array, 8, size=bench.size(12, 1), rng=0) * gains[:, None], qaware.noise_for_snr(snr_db)
    schemes = {
        "Eigen zero-forcing, 9 bits": {"method": "eigen-zero-forcing", "quantizer": qaware.BlockFloat(9)},
        "Leakage, 9 bits": {"method": "leakage", "quantizer": qaware.BlockFloat(9)},
    }
    for effort in bench.size(("realtime", "fast", "balanced", "best"), ("realtime",)):
        schemes[effort.capitalize()] = {"effort": effort, "quantizer": qaware.BlockFloat(3)}

    def objective(options):
        return checks.precode(H, noise, bundle=8, **options, **conditions).utility.mean()

    ceiling, (_, values, _) = objective({"method": "infinite"}), bench.run(objective, list(schemes.values()))
    assert max(values) < ceiling
    shares = {f"{name} (%)": 100 * value / ceiling for name, value in zip(schemes, values, strict=True)}
    bench.record("unequal", {"Case": case} | shares)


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


@pytest.mark.parametrize("users", [8, 16, 32])
def test_many_streams(bench, users):
    H = rayleigh(users, 64, size=bench.size(8 if users < 32 else 3, 1), rng=0)
    (seconds,), (result,), _ = bench.run(lambda H: qaware.precode(H, 1e-3), [H])
    ceiling = checks.precode(H, 1e-3, method="infinite").sum_rate.mean()
    assert checks.checked(result, H, 1e-3).sum_rate.mean() < ceiling
    row = {"Size": f"64×{users}"}
    for name, options in {
        "Eigen zero-forcing, 16 bits": {"method": "eigen-zero-forcing", "bits": 16},
        "Leakage, 16 bits": {"method": "leakage", "bits": 16},
        "Rounded": {"method": "unaware"},
        "Realtime": {"effort": "realtime"},
        "Fast": {"effort": "fast"},
    }.items():
        row[f"{name} (%)"] = 100 * checks.precode(H, 1e-3, **options).sum_rate.mean() / ceiling
    bench.record("streams", row | {"Default (%)": 100 * result.sum_rate.mean() / ceiling, "ms": 1e3 * seconds / len(H)})
