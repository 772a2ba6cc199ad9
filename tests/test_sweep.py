import csv
import itertools
import subprocess
import sys
import types
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy import stats
from waiting import wait_until

import qaware
from qaware._rates import mean_gain

SMALL = {"snr_db": [0, 30], "bits": [1, 3], "methods": ["infinite", "pricing", "unaware"], "users": 2, "antennas": 4}
LONG = {"snr_db": [20], "methods": ["half-aware"], "drops": 80}
LONG_COMMAND = [sys.executable, "-m", "qaware", "sweep", "--snr-db=20", "--methods=half-aware", "--drops=80"]


def means(path):
    with path.open() as stream:
        return [float(row["sum_rate"]) for row in csv.DictReader(stream)]


@pytest.fixture(scope="module")
def long_means():
    return [point.sum_rate for point in qaware.sweep(**LONG).points]


def test_points_equal_direct_calls_on_the_same_channels():
    H = 1e-5 * qaware.channels.rayleigh(2, 4, size=(5, 9), rng=0)
    result = qaware.sweep(H, snr_db=[0, 20], bits=[2, 3], methods=["infinite", "heuristic", "sd"], max_nodes=20)
    assert len(result.points) == 10
    for point, row in zip(result.points, result.sum_rates, strict=True):
        noise = np.mean(abs(H) ** 2) / 10 ** (point.snr_db / 10)
        budget = 20 if point.method == "sd" else None
        direct = qaware.precode(H, noise, method=point.method, bits=point.bits, max_nodes=budget)
        np.testing.assert_allclose(row, direct.sum_rate.ravel())
        np.testing.assert_allclose(
            (point.ci_low, point.ci_high), stats.t.interval(0.95, 44, row.mean(), stats.sem(row))
        )
        assert point.truncated_share == pytest.approx(direct.truncated.mean())
        assert point.seconds_per_channel > 0


def test_a_seed_gives_the_same_numbers_however_the_work_is_split():
    settings = SMALL | {"drops": 40, "csi_error_db": -20}
    expected = qaware.sweep(**settings, workers=1).sum_rates
    np.testing.assert_array_equal(qaware.sweep(**settings, workers=3).sum_rates, expected)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        np.testing.assert_array_equal(qaware.sweep(**settings, executor=pool).sum_rates, expected)
    other = qaware.sweep(**settings | {"drops": 3, "snr_db": 30, "bits": 3, "methods": ["unaware", "sd"]})
    np.testing.assert_array_equal(other.sum_rates[0], expected[-1, :3])
    assert (qaware.sweep(**settings, seed=1).sum_rates != expected).all()


def test_imperfect_csi_is_scored_on_the_true_channel():
    # A matched filter on an estimate with error ε keeps about 1 / (1 + ε) of a large array's gain.
    settings = {"users": 1, "antennas": 256, "snr_db": 20, "methods": "infinite", "drops": 40}
    perfect, noisy = (qaware.sweep("rayleigh", **settings, csi_error_db=error).points[0] for error in (None, 0))
    assert perfect.sum_rate - noisy.sum_rate == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "settings", [{"drops": 3}, {"drops": 1}, {"drops": 2, "snr_db": 10, "format": "bfp", "bits": [2, 4]}]
)
def test_outputs(settings, tmp_path):
    result = qaware.sweep(**SMALL | settings)
    result.to_csv(tmp_path / "out.csv")
    assert means(tmp_path / "out.csv") == [point.sum_rate for point in result.points]
    assert (tmp_path / "out.csv").read_text().splitlines()[0] == (
        "method,bits,snr_db,drops,sum_rate,ci_low,ci_high,seconds_per_channel,truncated_share,format_version"
    )
    assert len(str(result).splitlines()) == 1 + len(result.points)
    assert "nan" not in str(result)
    for name, magic in (("a.png", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")):
        figure = result.plot(tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(magic)
    assert {y for line in figure.axes[0].lines for y in line.get_ydata()} == {point.sum_rate for point in result.points}


def test_a_drop_of_bundles_is_a_whole_band(tmp_path):
    H = qaware.channels.multipath(2, 2, 2, 5, size=3, user_antennas=2, rng=0)
    conditions = {"bundle": 3, "user_antennas": 2, "power_group": 2, "objective": "max-min"}
    settings = {"snr_db": 10, "methods": "pricing", "checkpoint": tmp_path / "work"}
    result = qaware.sweep(H, **settings, **conditions)
    # The noise must be the sweep's to the last bit, which can break a tie.
    direct = qaware.precode(H, qaware.noise_for_snr(10, gain=mean_gain(H)), **conditions)
    np.testing.assert_allclose(result.utilities[0], direct.utility @ [0.6, 0.4])
    np.testing.assert_allclose(result.sum_rates[0], direct.sum_rate @ [0.6, 0.4])
    np.testing.assert_array_equal(qaware.sweep(H, **settings, **conditions).utilities, result.utilities)
    with pytest.raises(ValueError, match="other settings: conditions"):
        qaware.sweep(H, **settings, **conditions | {"power_group": 1})

    assert f"{result.utilities.mean():.2f}" in str(result)
    assert result.plot().axes[0].lines[0].get_ydata() == pytest.approx([result.utilities.mean()])
    result.to_csv(tmp_path / "out.csv")
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert (row["format_version"], row["objective"]) == ("2", "max-min")
    assert (float(row["utility"]), float(row["sum_rate"])) == (result.utilities.mean(), result.sum_rates.mean())


def test_a_robust_design_gains_on_poor_estimates():
    settings = {"bundle": 4, "snr_db": 30, "csi_error_db": -10, "methods": "infinite", "users": 6, "antennas": 8}
    naive, robust = (qaware.sweep("multipath", **settings, robust=flag).sum_rates.mean() for flag in (False, True))
    assert robust > 1.05 * naive


def test_a_killed_sweep_resumes_without_redoing_anything(tmp_path, long_means):
    folder = tmp_path / "work"
    with subprocess.Popen([*LONG_COMMAND, "--checkpoint", folder, "--workers=1"], cwd=tmp_path) as process:
        wait_until(lambda: len(list(folder.glob("*.npz"))) >= 5)
        process.kill()
    finished = len(list(folder.glob("*.npz")))

    class Counting(ThreadPoolExecutor):
        submitted = 0

        def submit(self, *arguments):
            self.submitted += 1
            return super().submit(*arguments)

    with Counting(2) as pool:
        resumed = qaware.sweep(**LONG, checkpoint=folder, executor=pool)
    assert 0 < pool.submitted == LONG["drops"] - finished
    assert [point.sum_rate for point in resumed.points] == long_means


def test_a_checkpoint_refuses_what_is_not_its_own(tmp_path):
    H, settings = qaware.channels.rayleigh(2, 4, size=3, rng=0), {"methods": "unaware", "checkpoint": tmp_path / "work"}
    first = qaware.sweep(H, **settings)
    before = {path: path.read_bytes() for path in (tmp_path / "work").iterdir()}
    with pytest.raises(ValueError, match=r"other settings: bits was \[3\], is \[2\]"):
        qaware.sweep(H, **settings, bits=2)
    with pytest.raises(ValueError, match="other settings: model"):
        qaware.sweep(H[::-1], **settings)
    with pytest.raises(ValueError, match="other files"):
        qaware.sweep(H, methods="unaware", checkpoint=tmp_path)
    assert before == {path: path.read_bytes() for path in (tmp_path / "work").iterdir()}

    (tmp_path / "work" / "snr0-drop0.npz").write_bytes(b"PK")
    with pytest.warns(UserWarning, match="damaged"):
        np.testing.assert_array_equal(qaware.sweep(H, **settings).sum_rates, first.sum_rates)
    for text, message in (('{"format_version": 99}', "newer qaware"), ("[", "damaged")):
        (tmp_path / "work" / "sweep.json").write_text(text)
        with pytest.raises(ValueError, match=message):
            qaware.sweep(H, **settings)


def test_a_pool_gives_seeded_groups_of_users_with_a_path():
    """Each user is heard on an antenna of its own, so that water-filling gives each pair's rate."""
    gains = np.array([1.0, 0, 4, 8, 0, 32])
    pool = np.zeros((300, 6))
    pool[:6] = np.diag(np.sqrt(gains))
    settings = {"users": 2, "methods": "infinite", "snr_db": 30, "drops": 40}
    result = qaware.sweep(pool, **settings)
    noise = gains.sum() / 4 / 6 / 1000
    pairs = np.array(list(itertools.combinations(gains[gains > 0], 2))) / noise
    water_filled = np.log2(pairs * (1 + (1 / pairs).sum(1, keepdims=True)) / 2).sum(1)
    matches = np.isclose(result.sum_rates[0, :, None], water_filled, rtol=1e-5)
    assert matches.any(1).all()
    assert matches.any(0).all()
    np.testing.assert_array_equal(qaware.sweep(pool[:, None], **settings, workers=1).sum_rates, result.sum_rates)
    assert not np.array_equal(qaware.sweep(pool, **settings, seed=1).sum_rates, result.sum_rates)


def test_a_pool_keeps_a_user_s_antennas_and_band_together():
    H = qaware.channels.multipath(2, 2, 4, 4, rng=0, user_antennas=2)
    settings = {"bundle": 4, "user_antennas": 2, "methods": "zero-forcing", "bits": 12, "snr_db": 20}
    pool = np.concatenate([H[:, :2], np.zeros((4, 2, 8)), H[:, 2:]], 1)
    drawn = qaware.sweep(pool, users=2, drops=5, **settings).sum_rates
    np.testing.assert_allclose(drawn, qaware.sweep(H, **settings).sum_rates[0, 0], rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"channels": "ray"}, "unknown channel model"),
        ({"channels": np.zeros((2, 2, 2))}, "mean"),
        ({"channels": np.ones((2, 2, 2)), "drops": 3}, "drops must be an integer from 1 to 2"),
        ({"channels": np.ones((2, 2, 2)), "antennas": 3}, "built-in models"),
        ({"channels": np.eye(4, 2), "users": 3}, "users=3 is more than the pool has: 2 of its 4 have a path"),
        ({"snr_db": []}, "snr_db"),
        ({"snr_db": [1, np.nan]}, "snr_db"),
        ({"methods": ["sd", "sd"]}, "none twice"),
        ({"methods": "zf"}, "unknown method"),
        ({"format": "bfp", "bits": 1}, "bits"),
        ({"effort": "max"}, "unknown effort"),
        ({"methods": "sd", "effort": "fast"}, "none of the methods uses effort"),
        ({"antennas": (2, 2, 2)}, "antennas"),
        ({"drops": 10**12}, "drops"),
        ({"seed": -1}, "seed"),
        ({"bundle": 2}, "bundle needs frequencies"),
        ({"user_antennas": 2}, "one antenna a user"),
        ({"robust": True}, "needs csi_error_db"),
        ({"power_group": 3}, "does not divide"),
        ({"channels": "multipath", "delay_spread": 100}, "in seconds"),
        ({"channels": "multipath", "objective": "max-min", "methods": "sd"}, "does not take objective"),
        ({"channels": np.ones((2, 2)), "bundle": 2}, "bundle needs channels of shape"),
        ({"channels": np.ones((3, 2)), "user_antennas": 2}, "does not divide"),
        ({"executor": "localhost"}, "executor"),
    ],
)
def test_bad_input_is_refused_before_a_checkpoint_is_made(change, message, tmp_path):
    with pytest.raises((ValueError, TypeError), match=message):
        qaware.sweep(**change, checkpoint=tmp_path / "work")
    assert not (tmp_path / "work").exists()


def test_times_are_not_zero_with_the_coarse_thread_clock_of_windows(monkeypatch):
    monkeypatch.setattr("qaware._sweep.plan.sys", types.SimpleNamespace(platform="win32"))
    monkeypatch.setattr("time.thread_time", lambda: 0.0)
    assert qaware.sweep(methods="wiener", snr_db=0, drops=2).points[0].seconds_per_channel > 0


def test_a_drop_can_be_drawn_alone():
    result = qaware.sweep("rician", methods="pricing", snr_db=20, drops=5, seed=7)
    H = qaware.channels.rician(4, 4, 4, size=1, rng=[7, 3, 0])
    assert qaware.precode(H, 0.01).sum_rate == pytest.approx(result.sum_rates[0, 3])
