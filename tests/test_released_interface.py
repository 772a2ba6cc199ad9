"""A user's program, written against releases 0.1.0 to 0.3.0. It uses every function, argument, field and flag.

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


# What release 0.2.0 added.

BAND = channels.multipath(
    users=2, rows=1, columns=4, subcarriers=4, size=(2,), rng=0, user_antennas=2, delay_spread=2e-7, spacing=6e4
)
SHARED = {"bundle": 2, "user_antennas": 2, "power_group": 2}


@pytest.mark.parametrize("objective", ["sum-rate", "proportional-fair", "max-min"])
@pytest.mark.parametrize(
    "options",
    [{"effort": effort} for effort in ("realtime", "fast", "balanced", "best")]
    + [{"method": name} for name in ("infinite", "unaware", "heuristic", "wiener", "zero-forcing")],
)
def test_deployed_conditions(options, objective):
    result = qaware.precode(BAND, 0.1, streams=1, objective=objective, error_power=0.01, **SHARED, **options)
    np.testing.assert_allclose(qaware.rates(BAND, result.matrix, 0.11, **SHARED), result.rates)
    fields = [getattr(result, name) for name in [*RESULT_FIELDS.split(), "utility"]]
    assert qaware.PrecodingResult(*fields).utility.shape == (2, 2)


@pytest.mark.parametrize("method", ["sd", "half-aware", "ep", "miqp"])
def test_the_paper_s_searches_on_a_bundle(method):
    assert qaware.precode(H, 0.1, method=method, bits=1, iterations=1, bundle=2, error_power=0.01).rates.shape == (1, 2)


def test_parts(tmp_path):
    np.testing.assert_array_equal(qaware.as_channel(H.view(float), "bkm", parts="interleaved"), H)
    np.save(tmp_path / "H.npy", np.concatenate([H.real, H.imag], -1))
    np.testing.assert_array_equal(qaware.load_channel(tmp_path / "H.npy", axes="bkm", parts="halves"), H)


def test_oran_bundles():
    result = qaware.precode(BAND[0], 0.1, bundle=2, quantizer=qaware.BlockFloat(4))
    data = oran.pack_bundles(result=result, prbs_per_bundle=2, first_beam=5)[1]
    np.testing.assert_array_equal(oran.unpack_bundles(data=data, antennas=4, bundles=2), result.quantized[..., 1])


def test_deployed_sweep():
    settings = {"snr_db": 10, "drops": 2, "streams": 1, "objective": "max-min", "csi_error_db": -20, "robust": True}
    band = {"subcarriers": 4, "delay_spread": 2e-7, "spacing": 6e4}
    result = qaware.sweep("multipath", users=2, antennas=4, **band, **settings, **SHARED)
    assert [point.method for point in result.points[:4]] == ["infinite", "pricing", "unaware", "zero-forcing"]
    assert (result.objective, result.utilities.shape) == ("max-min", result.sum_rates.shape)
    assert str(qaware.SweepResult(result.points, result.sum_rates, result.objective, result.utilities)) == str(result)
    pool = channels.rayleigh(1, 4, size=20, rng=0)[:, 0]
    assert qaware.sweep(pool, users=2, snr_db=10, methods="zero-forcing", drops=3).sum_rates.shape == (1, 3)


@pytest.mark.parametrize(
    "command",
    [
        "precode {file} --snr-db 10 --bundle 2 --user-antennas 2 --streams 1 --power-group 2 --objective max-min",
        "precode {file} --snr-db 10 --method zero-forcing --error-power 0.01 --no-progress",
        "precode {file} --snr-db 10 --effort realtime --format bfp --bundle 2 --prbs-per-bundle 2 --mtu 99 -o P.pcap",
        "sweep {file} --snr-db 10 --users 2 --drops 2 --methods pricing --effort realtime",
        "sweep --model multipath --subcarriers 4 --delay-spread 2e-7 --spacing 6e4 --bundle 2 --snr-db 10 --drops 1",
        "sweep --user-antennas 2 --streams 1 --power-group 4 --objective max-min --model rayleigh --snr-db 9 --drops 1",
        "sweep --csi-error-db -20 --robust --methods wiener",
    ],
)
def test_deployed_commands(command, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("H.npy", BAND[0].view(float))
    status, out, _ = cli(*command.format(file="H.npy --axes bkm --parts interleaved").split())
    assert status == 0
    assert "rate" in out


# What release 0.3.0 added.


def test_noisy_and_stale_estimates():
    later = channels.multipath(2, 2, 4, 24, rng=0, age=1e-3, speed=1, frequency=3e9)
    e = qaware.estimates.clean(H=later, error_power=0.01, correlation=0.9)
    e = qaware.estimates.Estimate(H=e.H, error_power=e.error_power, error_covariance=e.error_covariance)
    options = {"method": "eigen-zero-forcing", "quantizer": qaware.BlockFloat(bits=3, symmetric=True), "bundle": 2}
    result = qaware.precode(e.H, 0.1, error_power=e.error_power, error_covariance=e.error_covariance, **options)
    assert (result.rates.shape, result.quantizer.symmetric) == ((12, 2), True)
    band = {"users": 2, "antennas": 4, "subcarriers": 8, "bundle": 2, "snr_db": 10, "drops": 2, "csi_error_db": -10}
    aging = {"clean": True, "age": 1e-3, "speed": 1, "frequency": 3e9}
    assert qaware.sweep("multipath", methods="pricing", format="bfp-symmetric", **band, **aging).sum_rates.all()


@pytest.mark.parametrize(
    "command",
    [
        "precode H.npy --axes bkm --snr-db 10 --clean --error-power 0.1 --correlation 0.9 --format bfp-symmetric",
        "sweep --model multipath --subcarriers 8 --bundle 2 --csi-error-db -10 --clean --age 1e-3 --speed 1"
        " --frequency 3e9 --methods eigen-zero-forcing --drops 1",
    ],
)
def test_commands_that_clean(command, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("H.npy", BAND[0])
    status, out, _ = cli(*command.split())
    assert status == 0
    assert "rate" in out


# What release 0.4.0 added.


def test_from_soundings_to_fronthaul(tmp_path):
    H = qaware.as_channel([channels.multipath(2, 2, 4, 24, rng=0, age=t) for t in (0, 0.01)], "tfkm")
    e = qaware.estimates.predict(H=H, times=[0, 1], at=2, error_power=0.01, fill=True)
    assert qaware.estimates.clean(H[0], 0.01, fill=True).H.shape == e.H.shape
    result = qaware.precode(e, 0.1, method="leakage", bundle=2, quantizer=qaware.BlockFloat(3))
    assert qaware.save(result=result, path=tmp_path / "P.pcap", prbs_per_bundle=2, mtu=1500) is None
    band = {"users": 2, "antennas": 4, "subcarriers": 8, "snr_db": 10, "drops": 1, "age": 0.01}
    assert qaware.sweep("multipath", methods="leakage", soundings=2, period=0.01, **band).sum_rates.all()


@pytest.mark.parametrize(
    "command",
    [
        "precode H.npy --axes tfkm --snr-db 10 --period 0.01 --age 0.01 --method leakage",
        "precode H.npy --axes bfkm --snr-db 10 --age 0.01 --speed 1 --frequency 3e9",
        "sweep --model multipath --subcarriers 8 --soundings 2 --period 0.01 --methods leakage --drops 1",
    ],
)
def test_commands_that_predict(command, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("H.npy", BAND)
    status, out, _ = cli(*command.split())
    assert status == 0
    assert "rate" in out
