"""A user's program, written against release 0.1.0. It uses every function, argument, field and flag of that release.

Never edit these calls to make a change pass: add to them.
"""

import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import qaware
from qaware import channels, oran

H = channels.rayleigh(users=2, antennas=3, size=2, rng=0)
LOOP = {"iterations": 2, "init": "wiener"}
OPTIONS = {
    "pricing": [{"effort": effort, "bits": 2} for effort in ("fast", "balanced", "best")],
    "infinite": [LOOP, {"init": "wmmse"}, {"init": np.ones((3, 2))}],
    "wiener": [{"quantizer": qaware.Quantizer(levels=5, step=0.3)}],
    "unaware": [LOOP | {"quantizer": qaware.BlockFloat(bits=4)}],
    "heuristic": [LOOP],
    "half-aware": [LOOP | {"max_nodes": 1e4}],
    "sd": [LOOP | {"max_nodes": 1e4}],
    "ep": [LOOP],
    "miqp": [LOOP | {"bits": 1, "time_limit": 60}],
}
RESULT_FIELDS = "matrix quantized scale codes exponents rates sum_rate weighted_sum_rate quantizer method iterations"
RESULT_FIELDS += " history truncated"


@pytest.mark.parametrize("method", OPTIONS)
def test_precode(method):
    noise = qaware.noise_for_snr(snr_db=10, power=2, gain=1)
    for options in OPTIONS[method]:
        result = qaware.precode(H=H, noise_power=noise, method=method, power=2, weights=[1, 2], workers=-1, **options)
        np.testing.assert_allclose(qaware.rates(H=H, P=result.matrix, noise_power=noise, power=2), result.rates)
        np.testing.assert_allclose(result.weighted_sum_rate, result.rates @ [1, 2])
        fields = [getattr(result, name) for name in RESULT_FIELDS.split()]
        rebuilt = qaware.PrecodingResult(*fields)
        assert all(getattr(rebuilt, name) is getattr(result, name) for name in RESULT_FIELDS.split())


def test_alphabets():
    uniform, block = qaware.Quantizer(4, 2.0), qaware.BlockFloat(2)
    assert (uniform.levels, uniform.step, uniform.labels.tolist()) == (4, 2, [-3, -1, 1, 3])
    assert uniform.optimal_step == pytest.approx(0.9957, abs=1e-4)
    assert (block.bits, block.levels, block.labels.tolist()) == (2, 4, [-2, -1, 0, 1])


@pytest.mark.parametrize(
    "options",
    [{"max_nodes": 99}, {"method": "exhaustive", "max_nodes": 99}, {"method": "kbest", "width": 4}, {"method": "ep"}],
)
def test_solve_ils(options):
    result = qaware.solve_ils(A=np.eye(2), y=[0.9, -3], labels=[-1, 0, 1], **options)
    assert (result.x.tolist(), result.cost) == ([1, -1], pytest.approx(4.01))
    assert dataclasses.astuple(qaware.ILSResult(0, 1, result.nodes, result.optimal))[2] >= 0


def test_channels_and_files(tmp_path):
    angles = {"azimuth_deg": 30, "elevation_deg": 5, "spread_deg": 2}
    drawn = channels.rician(users=2, rows=1, columns=3, size=(4,), rng=1, k_factor=2, **angles)
    np.testing.assert_array_equal(qaware.as_channel(array=drawn.T, axes="mkb", conjugate=True), drawn.conj())
    np.savez(tmp_path / "H.npz", G=drawn.T, other=np.eye(2))
    loaded = qaware.load_channel(path=tmp_path / "H.npz", var="G", axes="mkb", conjugate=True, select=[1])
    np.testing.assert_array_equal(loaded, drawn[:, 1:].conj())


def test_oran():
    result = qaware.precode(H[0], 0.1, quantizer=qaware.BlockFloat(5))
    np.testing.assert_array_equal(oran.unpack(data=oran.pack(result=result)[1], antennas=3), result.quantized[:, 1])


def test_sweep(tmp_path):
    settings = {"snr_db": [0, 10], "bits": [2], "methods": ["pricing", "sd"], "format": "bfp", "drops": 2, "seed": 1}
    settings |= {"csi_error_db": -20, "effort": "fast", "iterations": 2, "max_nodes": 999, "progress": False}
    result = qaware.sweep(channels="rayleigh", users=2, antennas=(1, 3), workers=2, checkpoint=tmp_path, **settings)
    method, bits, snr_db, drops, sum_rate, ci_low, ci_high, seconds, truncated = point = result.points[0]
    assert (
        (point.method, point.bits, point.snr_db, point.drops) == (method, bits, snr_db, drops) == ("pricing", 2, 0, 2)
    )
    assert point.ci_low == ci_low < point.sum_rate == sum_rate == result.sum_rates[0].mean() < ci_high == point.ci_high
    assert (point.seconds_per_channel, point.truncated_share) == (seconds, truncated)
    assert str(qaware.SweepResult(result.points, result.sum_rates)) == str(result)
    result.to_csv(path=tmp_path / "a.csv")
    assert result.plot(path=tmp_path / "a.svg").axes
    with ThreadPoolExecutor(1) as pool:
        assert qaware.sweep(H, executor=pool, **settings).sum_rates.shape == (4, 2)


@pytest.mark.parametrize(
    "command",
    [
        "--version",
        "precode {file} --snr-db 10 --bits 2 --format bfp --effort fast --workers 1 -o P.npz --output P.pcap -o P.mat",
        "precode {file} --noise-power 0.1 --power 2 --weights 1 2 --method sd --iterations 2 --max-nodes 1e3",
        "precode {file} --snr-db 10 --method miqp --bits 1 --time-limit 60 --iterations 1 --format uniform",
        "sweep {file} --snr-db 0,10 --bits 2 3 --methods pricing sd --effort fast --iterations 1 --max-nodes 99",
        "sweep --model rayleigh --users 2 --antennas 1x3 --drops 2 --seed 1 --csi-error-db -20 --format bfp",
        "sweep --methods wiener --antennas 4 --workers 1 --checkpoint work --csv a.csv --plot a.svg --no-progress",
    ],
)
def test_commands(command, cli, tmp_path, monkeypatch):
    """The cluster tests use the one remaining flag, --scheduler."""
    monkeypatch.chdir(tmp_path)
    np.savez("H.npz", G=H.T, other=np.eye(2))
    status, out, _ = cli(*command.format(file="H.npz --var G --axes mkb --conjugate --select 0-1").split())
    assert status == 0
    assert (qaware.__version__ if command == "--version" else "rate") in out
