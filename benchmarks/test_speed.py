"""Time beside the two things that users have today: batched zero-forcing in NumPy, and release 0.1.0."""

import baselines
import numpy as np
import pytest
from problems import channels, instances
from timing import timed

import qaware

CARRIER = 137
SIZES = {"16×4": (16, 4), "64×8": (64, 8), "256×16": (256, 16)}


def carrier(bench, size, bundle):
    antennas, users = SIZES[size]
    if bundle:
        return qaware.channels.multipath(users, 8, antennas // 8, bundle * bench.size(CARRIER), rng=0)
    return np.resize(
        channels(bench.size(20 if antennas > 64 else CARRIER), antennas, users), (bench.size(CARRIER), users, antennas)
    )


@pytest.mark.parametrize("snr_db", [10, 20, 30])
@pytest.mark.parametrize(
    ("size", "case"),
    [("16×4", "batch"), ("16×4", "single call"), ("64×8", "batch"), ("256×16", "batch"), ("64×8", "bundles of 8")],
)
def test_realtime_against_zero_forcing(bench, size, case, snr_db):
    bundle, noise = 8 if "bundles" in case else None, qaware.noise_for_snr(snr_db)
    whole = carrier(bench, size, bundle).astype(np.complex64)
    H = whole[0] if case == "single call" else whole

    def ours(H):
        return qaware.precode(H, noise, effort="realtime", bundle=bundle)

    def rivals(H):
        return timed(baselines.numpy_rzf, H, noise)[0], baselines.sionna_rzf(H, noise)

    ours(H)
    seconds, _, theirs = bench.run(ours, [H] * bench.size(101 if case == "single call" else 7, 1), rivals)
    numpy, sionna = zip(*theirs, strict=True)
    start = {} if bundle else {"init": "wiener"}
    ceiling = qaware.precode(whole, noise, method="infinite", bundle=bundle, **start).sum_rate.mean()
    rounded = qaware.rates(whole, baselines.numpy_rzf(whole, noise), noise).sum(-1).mean()
    matrices = ours(H).sum_rate.size
    row = {"Size": size, "Case": case, "SNR (dB)": snr_db, "Realtime (%)": 100 * ours(whole).sum_rate.mean() / ceiling}
    row |= {"Baseline (%)": 100 * rounded / ceiling, "µs a matrix": 1e6 * np.median(seconds) / matrices}
    row["Time over the baseline's"] = np.median(np.divide(seconds, numpy))
    if sionna[0] is not None:
        row["Over Sionna's"] = np.median(np.divide(seconds, sionna))
    bench.record("realtime", row)


@pytest.mark.parametrize(
    ("name", "options", "size", "snr_db", "batch"),
    [
        *[("default", {}, "16×4", snr_db, 20) for snr_db in (10, 30)],
        *[("default", {}, "64×8", snr_db, 4) for snr_db in (10, 30)],
        ("default", {}, "256×16", 30, 1),
        *[("fast", {"effort": "fast"}, "64×8", snr_db, 16) for snr_db in (10, 30, 40)],
        ("default, 1 bit", {"bits": 1}, "16×4", 30, 8),
        ("default", {}, "8×8", 30, 4),
        *[("sd", {"method": "sd"}, "16×4", snr_db, 1) for snr_db in (10, 30)],
    ],
)
def test_precoding_against_the_release(bench, released, name, options, size, snr_db, batch):
    (antennas, users), noise = map(int, size.split("×")), qaware.noise_for_snr(snr_db)
    batches = [channels(batch, antennas, users, seed) for seed in range(bench.size(15 if name == "sd" else 7, 1))]
    released("precode", batches[0][:1], noise, effort="fast")
    seconds, results, theirs = bench.run(
        lambda H: qaware.precode(H, noise, **options), batches, lambda H: released("precode", H, noise, **options)
    )
    before, old = zip(*theirs, strict=True)
    rates = [np.mean([result.sum_rate for result in side]) for side in (results, old)]
    row = {"Method": name, "Size": size, "SNR (dB)": snr_db, "Times faster": np.median(np.divide(before, seconds))}
    bench.record("release", row | {"Change in rate": f"{rates[0] / rates[1] - 1:+.2%}"})


@pytest.mark.parametrize("snr_db", [10, 20, 30])
def test_decoder_against_the_release(bench, released, snr_db):
    problems = [tuple(problem) for problem in instances(bench.size(41), 8, snr_db)]
    seconds, results, theirs = bench.run(
        lambda problem: qaware.solve_ils(*problem), problems, lambda problem: released("solve_ils", *problem)
    )
    before, old = zip(*theirs, strict=True)
    assert np.allclose([result.cost for result in results], [result.cost for result in old])
    row = {"Method": "solve_ils", "Size": "32 unknowns", "SNR (dB)": snr_db}
    bench.record(
        "release", row | {"Times faster": np.median(np.divide(before, seconds)), "Change in rate": "same optima"}
    )
