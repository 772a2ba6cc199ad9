"""Full mixing: its rate beside plain rounding with a D, and what the samples lose."""

import checks
import numpy as np
import pytest
from problems import channels

import qaware
from qaware.channels import multipath, rayleigh

FULL = {"mixing": "full"}
SCHEMES = {
    "No mixing": {},
    "Leakage, mixed": FULL | {"method": "leakage"},
    "Realtime, mixed": FULL | {"effort": "realtime"},
    "Default, mixed": FULL,
}
# Each makes this many drops, and gives the SNR and the options.
CASES = {
    "16×4, 30 dB, 1 bit": lambda n: (channels(n, 16, 4), 30, {"bits": 1}),
    "64×8, 30 dB, 1 bit": lambda n: (channels(n, 64, 8), 30, {"bits": 1}),
    "64×8, 30 dB, 2 bits": lambda n: (channels(n, 64, 8), 30, {"bits": 2}),
    "64×32, 30 dB, 2 bits": lambda n: (rayleigh(32, 64, size=n // 3 + 1, rng=0), 30, {"bits": 2}),
    "64×8, 20 dB, 2 bits, 16 PRBs": lambda n: (
        multipath(8, 8, 8, 16, size=n, spacing=360e3, rng=0),
        20,
        {"bits": 2, "bundle": 16},
    ),
    "64×8, 20 dB, 3 bits, each antenna limited": lambda n: (channels(n, 64, 8), 20, {"power_group": 1}),
}


@pytest.mark.filterwarnings("ignore:switched-off users")
@pytest.mark.parametrize("case", CASES)
def test_rates(bench, case):
    H, snr_db, options = CASES[case](bench.size(12, 1))
    noise = qaware.noise_for_snr(snr_db)
    seconds, results, _ = bench.run(lambda how: qaware.precode(H, noise, **how, **options), list(SCHEMES.values()))
    ceiling = qaware.precode(H, noise, method="infinite", power_group=options.get("power_group")).sum_rate.mean()
    row = {"Case": case}
    for (name, how), result in zip(SCHEMES.items(), results, strict=True):
        row[f"{name} (%)"] = 100 * checks.checked(result, H, noise, **how, **options).sum_rate.mean() / ceiling
    bench.record("mixing", row | {"Time over no mixing's": seconds[-1] / seconds[0]})


def in_block_float(samples, bits=9):
    """As O-RAN compresses them: one exponent for each 12 samples on the last axis."""
    parts, half = samples.view(float).reshape(*samples.shape[:-1], -1, 24), 2 ** (bits - 1)
    steps = 2.0 ** np.frexp(abs(parts).max(-1, keepdims=True) / half)[1]
    return (np.clip(np.rint(parts / steps), -half, half - 1) * steps).reshape(*samples.shape[:-1], -1).view(complex)


def with_rounded_samples(H, result, noise):
    """The sum rate when the users also hear what rounding does to the samples of 256-QAM."""
    rng, users = np.random.default_rng(0), H.shape[-2]
    symbols = (2 * rng.integers(0, 16, (len(H), users, 1200, 2)) - 15) @ [1, 1j] / np.sqrt(170)
    samples = symbols if result.mixing is None else result.mixing @ symbols
    errors = H @ (result.scale[:, None, None] * result.quantized) @ (in_block_float(samples) - samples)
    return qaware.rates(H, result.matrix, noise + np.square(abs(errors)).mean(-1)).sum(-1).mean()


@pytest.mark.filterwarnings("ignore:switched-off users")
@pytest.mark.parametrize("scheme", SCHEMES)
def test_rounded_samples(bench, scheme):
    H, how, snrs = (
        channels(bench.size(24), 64, 8),
        SCHEMES[scheme] | {"bits": 1 if SCHEMES[scheme] else 3},
        (20, 30, 40),
    )
    _, results, _ = bench.run(lambda snr_db: qaware.precode(H, qaware.noise_for_snr(snr_db), **how), snrs)
    row = {"Weights": scheme}
    for snr_db, result in zip(snrs, results, strict=True):
        noise = qaware.noise_for_snr(snr_db)
        rate, whole = with_rounded_samples(H, result, noise), checks.checked(result, H, noise, **how).sum_rate.mean()
        row |= {f"Rate at {snr_db} dB": rate, f"Lost at {snr_db} dB (%)": 100 * (1 - rate / whole)}
    bench.record("samples", row)
