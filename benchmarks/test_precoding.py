"""Rate, time and memory of the precoding methods."""

import functools
import subprocess
import sys
import tracemalloc
from pathlib import Path

import baselines
import numpy as np
import pytest
from problems import channels
from timing import timed

import qaware
from qaware import BlockFloat
from qaware._numerics import spares

METHODS = {
    "infinite": {"method": "infinite"},
    "pricing": {},
    "pricing, realtime": {"effort": "realtime"},
    "pricing, fast": {"effort": "fast"},
    "pricing, best": {"effort": "best"},
    **{name: {"method": name} for name in ("sd", "half-aware", "ep", "heuristic", "unaware", "wiener")},
    **{name: {"method": name} for name in ("zero-forcing", "leakage", "miqp")},
    "half-aware from WMMSE": {"method": "half-aware", "init": "wmmse"},
    "pricing, 2 bits": {"bits": 2},
    "pricing, 1 bit": {"bits": 1},
    "pricing, 16 bits": {"bits": 16},
}
# Antennas, users and channels.
SIZES = {"4×2": (4, 2, 16), "16×4": (16, 4, 64), "64×8": (64, 8, 8), "256×16": (256, 16, 2)}
# A method that takes less for a channel is timed on a whole carrier's batch, so that the call itself hardly counts.
QUICK_SECONDS = 5e-3


def checked_rate(H, result, noise):
    """The mean sum rate, worked out again from the codes."""
    P = result.matrix if result.codes is None else result.quantizer.labels[result.codes] @ [1, 1j]
    if result.exponents is not None:
        P = P * 2.0 ** result.exponents[..., None, :]
    rates = qaware.rates(H, P, noise)
    assert np.allclose(rates, result.rates)
    return rates.sum(-1).mean()


def ceiling(H, noise):
    return qaware.precode(H, noise, method="infinite").sum_rate.mean()


def peak_megabytes(function, *arguments, **options):
    spares._spares.clear()
    tracemalloc.start()
    function(*arguments, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


@functools.cache
def warm_up():
    for bits in (1, 2, 3, 16):
        qaware.precode(channels(1), 1, bits=bits)


CASES = [(name, "16×4", snr) for name in METHODS if name != "miqp" for snr in (0, 10, 20, 30, 40)]
CASES += [(name, size, 30) for size in ("4×2", "64×8", "256×16") for name in [*list(METHODS)[:13], "pricing, 1 bit"]]
CASES += [("miqp", "4×2", 30)]
# These take tens of seconds a channel.
CASES = [case for case in CASES if case[1] != "256×16" or case[0] not in ("sd", "ep")]


@pytest.mark.filterwarnings("ignore:SCIP stopped")
@pytest.mark.parametrize(("name", "size", "snr_db"), CASES)
def test_method(bench, name, size, snr_db):
    bench.only_in_full(size != "16×4" or snr_db != 20)
    if name == "miqp":
        pytest.importorskip("pyscipopt")
    antennas, users, count = SIZES[size]
    H, noise, options = channels(bench.size(count), antennas, users), qaware.noise_for_snr(snr_db), METHODS[name]
    if antennas > 16 and name in ("sd", "half-aware"):
        options = options | {"max_nodes": 20_000}
    (seconds,), (result,), _ = bench.run(lambda H: qaware.precode(H, noise, **options), [H], warm_up=warm_up)
    rate, seconds = checked_rate(H, result, noise), seconds / len(H)
    if seconds < QUICK_SECONDS:
        batch = np.resize(H, (bench.size(137), users, antennas))
        seconds = np.median([timed(qaware.precode, batch, noise, **options)[0] for _ in range(3)]) / len(batch)
    once = {"iterations": 1} if name in ("sd", "ep", "miqp") else {}
    peak = peak_megabytes(qaware.precode, H[0], noise, **options, **once)
    row = {"Method": name, "Size": size, "SNR": snr_db, "rate": rate, "share": 100 * rate / ceiling(H, noise)}
    bench.record("methods", row | {"ms": 1e3 * seconds, "MB": peak})


@pytest.mark.parametrize("size", ["16×4", "64×8", "256×16"])
def test_numpy_baseline(bench, size):
    antennas, users, count = SIZES[size]
    H = np.resize(channels(bench.size(count), antennas, users), (137, users, antennas)).astype(np.complex64)
    seconds, (P, *_), _ = bench.run(lambda H: baselines.numpy_rzf(H, 1e-3), [H] * 5)
    rate = qaware.rates(H, P, 1e-3).sum(-1).mean()
    row = {"Method": "NumPy baseline", "Size": size, "SNR": 30, "rate": rate, "share": 100 * rate / ceiling(H, 1e-3)}
    bench.record(
        "methods",
        row | {"ms": 1e3 * np.median(seconds) / len(H), "MB": peak_megabytes(baselines.numpy_rzf, H[0], 1e-3)},
    )


@pytest.mark.parametrize("antennas", [64, 128, 256, 512, 1024])
def test_growth_with_antennas(bench, antennas):
    drops, small = channels(bench.size(9, 1), antennas, 8), channels(1, 64, 8)
    seconds, results, theirs = bench.run(
        lambda H: qaware.precode(H, 1e-3), drops, lambda _: timed(qaware.precode, small, 1e-3)[0], warm_up
    )
    rate = np.mean([checked_rate(H, result, 1e-3) for H, result in zip(drops, results, strict=True)])
    row = {
        "Antennas": antennas,
        "ms": 1e3 * np.median(seconds),
        "Relative to 64": np.median(np.divide(seconds, theirs)),
    }
    bench.record("antennas", row | {"Share of `infinite` (%)": 100 * rate / ceiling(drops, 1e-3)})


def test_two_workers(bench):
    batches = [channels(bench.size(1024), seed=seed) for seed in range(bench.size(5, 1))]
    seconds, results, theirs = bench.run(
        lambda H: qaware.precode(H, 1e-3, workers=2), batches, lambda H: timed(qaware.precode, H, 1e-3), warm_up
    )
    for result, (_, alone) in zip(results, theirs, strict=True):
        assert np.array_equal(result.matrix, alone.matrix)
    speedup = np.median([answer[0] for answer in theirs] / np.array(seconds))
    bench.record("batches", {"Measure": "Speed of two workers over one, on 1,024 channels", "Value": speedup})


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak resident size from /proc")
@pytest.mark.parametrize(
    ("count", "what", "source", "options"),
    [
        (100_000, "16×4 channels, fast", "problems.channels(100)", "effort='fast'"),
        (
            10_000,
            "bundles of 8 at 64×8, fast",
            "qaware.channels.multipath(8, 8, 8, 800, rng=0)",
            "effort='fast', bundle=8",
        ),
    ],
)
def test_memory_of_a_large_batch(bench, count, what, source, options):
    count = bench.size(count, 100)
    code = f"""
import numpy as np, qaware, problems
def status(name):
    return next(1024 * int(line.split()[1]) for line in open("/proc/self/status") if line.startswith(name))
H = np.tile({source}, ({count // 100}, 1, 1))
qaware.precode(H[0], 1e-3)
before = status("VmRSS")
result = qaware.precode(H, 1e-3, workers=2, {options})
assert (result.sum_rate[-100:] == result.sum_rate[:100]).all()
print(status("VmHWM") - before - sum(field.nbytes for field in vars(result).values() if hasattr(field, "nbytes")))
"""
    _, (output,), _ = bench.run(
        lambda code: subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parent), [code]
    )
    measure = f"Peak resident memory beyond input and output, {count:,} {what}, two workers (MB)"
    bench.record("batches", {"Measure": measure, "Value": int(output) / 1e6})


@pytest.mark.parametrize(
    ("size", "snr_db", "bits"), [("16×4", 30, 3), ("64×8", 10, 3), ("64×8", 20, 3), ("64×8", 30, 3), ("64×8", 30, 2)]
)
def test_block_floating_point(bench, size, snr_db, bits):
    antennas, users, _ = SIZES[size]
    H, noise = channels(bench.size(100), antennas, users), qaware.noise_for_snr(snr_db)
    _, (result,), _ = bench.run(lambda H: qaware.precode(H, noise, quantizer=BlockFloat(bits)), [H])
    rate = checked_rate(H, result, noise)
    rivals = {
        "Rounding": lambda width: qaware.precode(H, noise, method="unaware", quantizer=BlockFloat(width)).matrix,
        "Fitted rounding": lambda width: baselines.fitted_rounding(H, noise, width),
        "`heuristic`": lambda width: qaware.precode(H, noise, method="heuristic", quantizer=BlockFloat(width)).matrix,
    }
    symmetric, full = qaware.precode(H, noise, quantizer=BlockFloat(bits, symmetric=True)), ceiling(H, noise)
    row = {"Case": f"{size}, {snr_db} dB", "Bits": bits, "Default (%)": 100 * rate / full}
    row["Symmetric (%)"] = 100 * checked_rate(H, symmetric, noise) / full
    for name, design in rivals.items():
        row[name] = next(w for w in range(bits, 17) if qaware.rates(H, design(w), noise).sum(-1).mean() >= rate)
    bench.record("bfp", row)
