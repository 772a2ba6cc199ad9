"""Labelled curves, each user's rate, and the plots of a sweep."""

import csv
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import qaware
from qaware._rates import mean_gain

FIFTH = Path(__file__).with_name("data") / "release-0.5"
SMALL = {"users": 2, "antennas": 4, "drops": 3}


def inverse(H, noise_power, **options):
    return np.linalg.pinv(H)


def colours(figure):
    return {line.get_label(): line.get_color() for line in figure.axes[0].lines}


def test_each_curve_equals_a_direct_call_on_the_same_drops():
    H = qaware.channels.rayleigh(2, 6, size=40, rng=0)
    weights = np.random.default_rng(0).uniform(0.5, 2, (40, 2))
    curves = {
        "3 bits": {},
        "1 bit, mixed": {"bits": 1, "mixing": "full", "chains": 3},
        "phases": {"quantizer": qaware.Constellation.phases(8), "effort": "fast"},
        "rounded": {"method": "unaware", "quantizer": qaware.BlockFloat(4)},
        "louder": {"power": 10, "power_group": 2, "objective": "max-min", "weights": [1, 2]},
        "for each drop": {"beams": np.linalg.pinv(H), "weights": weights},
    }
    result = qaware.sweep(H, snr_db=20, methods=curves)
    assert [(point.method, point.bits) for point in result.points] == list(
        zip(curves, [3, 1, 1.5, 4, 3, 3], strict=True)
    )
    for keywords, rates in zip(curves.values(), result.user_rates, strict=True):
        direct = qaware.precode(H, qaware.noise_for_snr(20, gain=mean_gain(H)), **keywords)
        np.testing.assert_allclose(rates, direct.rates, atol=1e-9)
    np.testing.assert_allclose(result.user_rates.sum(-1), result.sum_rates)


def test_curves_with_other_bundles_share_their_bands():
    H = qaware.channels.multipath(2, 2, 2, 6, size=2, user_antennas=2, rng=0)
    curves = {
        "as the sweep": {},
        "alone": {"bundle": None, "mixing": None},
        "wide": {"bundle": 6, "mixing": "phases"},
        "separate antennas": {"user_antennas": 1, "chains": None},
    }
    common = {"bundle": 2, "user_antennas": 2, "mixing": "full", "mixing_bundle": 2, "chains": 4}
    result = qaware.sweep(H, snr_db=10, methods=curves, **common)
    noise = qaware.noise_for_snr(10, gain=mean_gain(H))
    expected = [
        qaware.precode(H, noise, **common).rates,
        qaware.precode(H, noise, user_antennas=2).rates,
        qaware.precode(H, noise, user_antennas=2, bundle=6).rates,
        qaware.precode(H, noise, bundle=2, mixing="full", mixing_bundle=2).rates.reshape(2, 3, 2, 2).sum(-1),
    ]
    np.testing.assert_allclose(result.user_rates, [rates.mean(1) for rates in expected], atol=1e-9)


def test_a_model_s_band_is_the_widest_bundle():
    both = qaware.sweep("multipath", snr_db=10, methods={"one": {}, "four": {"bundle": 4}}, **SMALL)
    alone = qaware.sweep("multipath", snr_db=10, methods="pricing", subcarriers=4, **SMALL)
    np.testing.assert_array_equal(both.user_rates[0], alone.user_rates[0])


def test_a_curve_can_drop_the_errors_that_the_sweep_tells():
    settings = SMALL | {"snr_db": 30, "csi_error_db": -5}
    both = qaware.sweep(methods={"robust": {}, "naive": {"error_power": None}}, robust=True, **settings)
    np.testing.assert_array_equal(both.sum_rates[1], qaware.sweep(methods="pricing", **settings).sum_rates[0])
    assert not np.allclose(*both.sum_rates)


def test_a_function_takes_keywords_too():
    H = qaware.channels.rayleigh(2, 4, size=3, rng=0)
    mine = {"method": lambda H, noise, beams, quantizer: beams, "beams": np.linalg.pinv(H)}
    result = qaware.sweep(H, snr_db=10, methods={"mine": mine, "inverse": inverse})
    np.testing.assert_allclose(*result.user_rates)


def test_curves_enter_a_checkpoint_and_travel_to_workers(tmp_path):
    def curves(phases=4, weight=2):
        return {
            "a": {"quantizer": qaware.Constellation.phases(phases)},
            "b": {"weights": [1, weight], "bits": np.int8(2)},
        }

    settings = SMALL | {"snr_db": 10, "checkpoint": tmp_path}
    with ThreadPoolExecutor(1) as pool:
        first = qaware.sweep(methods=curves(), executor=pool, **settings)
    again = qaware.sweep(methods=curves(), **settings)
    assert again.points == first.points  # with the very same times, so they were not computed again
    np.testing.assert_array_equal(again.user_rates, first.user_rates)
    for other in (curves(phases=8), curves(weight=3)):
        with pytest.raises(ValueError, match="other settings: methods"):
            qaware.sweep(methods=other, **settings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"methods": {}}, "at least one"),
        ({"methods": {3: {}}}, "keys of methods"),
        ({"methods": {"bits": 1}}, r"curve 'bits'.*methods=\{label: keywords\}"),
        ({"methods": {"a": {"bitz": 1}}}, "curve 'a': unknown keyword 'bitz'"),
        ({"methods": {"a": {"noise_power": 1}}}, "curve 'a': unknown keyword"),
        ({"methods": {"a": {"bits": [1, 2]}}}, "curve 'a': bits"),
        ({"methods": {"a": {"bits": 1, "quantizer": qaware.Quantizer(3)}}}, "curve 'a': give bits or quantizer"),
        ({"methods": {"a": {"quantizer": 3}}}, "curve 'a': quantizer must be"),
        ({"methods": {"a": {"method": "infinite", "bits": 1}}}, "curve 'a': method 'infinite' does not use"),
        ({"methods": {"a": {"chains": 5}}}, "curve 'a': chains needs"),
        ({"methods": {"a": {"weights": np.ones((7, 4))}}}, "curve 'a': weights is for 7 drops, but the sweep has 20"),
        ({"methods": {"a": {"bundle": 2}}}, "bundle needs frequencies"),
        ({"quantizer": qaware.Quantizer(3), "bits": 2}, "give bits or quantizer"),
        ({"quantizer": "phases"}, "quantizer must be"),
        ({"quantizer": qaware.Constellation.phases(4), "methods": "ep"}, "does not take a Constellation"),
    ],
)
def test_a_bad_curve_is_refused_before_a_checkpoint_is_made(change, message, tmp_path):
    with pytest.raises((ValueError, TypeError), match=message):
        qaware.sweep(**change, checkpoint=tmp_path / "work")
    assert not (tmp_path / "work").exists()


def test_the_distribution_is_the_empirical_one():
    result = qaware.sweep(methods="unaware", snr_db=[0, 20], bits=[1, 3], **SMALL)
    panels = result.plot(kind="cdf").axes
    assert [axes.get_title() for axes in panels] == ["SNR 0 dB", "SNR 20 dB"]
    rates, shares = panels[1].lines[0].get_data()
    np.testing.assert_array_equal(rates[1:], np.sort(result.user_rates[1], axis=None))
    np.testing.assert_allclose(shares[1:], stats.rankdata(rates[1:]) / 6)


def test_rate_against_bits_has_a_level_line_for_no_alphabet():
    result = qaware.sweep(methods=["infinite", "unaware"], snr_db=[0, 20], bits=[3, 1], **SMALL)
    level, rising = result.plot(kind="bits").axes[1].lines
    np.testing.assert_allclose(level.get_ydata(), [result.sum_rates[1].mean()] * 2)
    np.testing.assert_allclose(rising.get_xydata(), [[1, result.sum_rates[5].mean()], [3, result.sum_rates[3].mean()]])
    with pytest.raises(ValueError, match="unknown kind 'pie'"):
        result.plot(kind="pie")
    with pytest.raises(ValueError, match="needs a curve that is on an alphabet"):
        qaware.sweep(methods="infinite", **SMALL).plot(kind="bits")


def test_a_method_has_one_colour_in_every_plot():
    curves = {"_mine": inverse, "ours": "pricing", "1 bit": {"bits": 1}, "unaware": "unaware"}
    result = qaware.sweep(methods=curves, snr_db=10, **SMALL)
    expected = colours(result.plot())
    assert len(set(expected.values())) == 4
    assert expected["ours"] == colours(qaware.sweep(methods="pricing", snr_db=10, **SMALL).plot())["pricing"]
    for kind in ("bits", "cdf"):
        figure = pickle.loads(pickle.dumps(result)).plot(kind=kind)
        assert colours(figure) == expected
        assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()] == list(curves)
    fewer = qaware.sweep(methods={name: curves[name] for name in ("unaware", "1 bit")}, snr_db=10, **SMALL)
    assert colours(fewer.plot()).items() <= expected.items()


def test_what_an_old_checkpoint_lacks_is_marked(tmp_path):
    folder = shutil.copytree(FIFTH.with_name("release-0.1") / "checkpoint", tmp_path / "work")
    settings = {"snr_db": [0, 20], "methods": ["infinite", "sd"], "users": 2, "antennas": 4, "drops": 2}
    for _ in range(2):
        with pytest.warns(UserWarning, match="NaN in user_rates"):
            result = qaware.sweep("rayleigh", **settings, checkpoint=folder)
        assert np.isnan(result.user_rates[:, 0]).all()
        np.testing.assert_allclose(result.user_rates[:, 1].sum(-1), result.sum_rates[:, 1])
    assert list(colours(result.plot(kind="cdf"))) == ["infinite (1 of 2 drops)", "sd (1 of 2 drops)"]


@pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1 cannot read NumPy 2's pickles")
def test_an_old_pickle_has_no_user_rates():
    result = pickle.loads((FIFTH / "sweep.pickle").read_bytes())
    assert result.user_rates is None
    with pytest.raises(ValueError, match=r"releases before 0\.6"):
        result.plot(kind="cdf")


def test_the_command_writes_user_rates_and_their_plot(cli, tmp_path):
    flags = "sweep --snr-db 10 --methods pricing --drops 3 --users 2 --antennas 4 --phases 8".split()  # noqa: SIM905
    outputs = ["--user-rates", tmp_path / "users.csv", "--plot", tmp_path / "cdf.svg", "--plot-kind", "cdf"]
    assert cli(*flags, *outputs)[0] == 0
    expected = qaware.sweep(snr_db=10, methods="pricing", quantizer=qaware.Constellation.phases(8), **SMALL)
    rows = list(csv.DictReader((tmp_path / "users.csv").read_text().splitlines()))
    assert [float(row["rate"]) for row in rows] == expected.user_rates.ravel().tolist()
    assert [rows[-1][name] for name in ("bits", "drop", "user", "format_version")] == ["1.5", "2", "1", "1"]
    assert "Share of the users" in (tmp_path / "cdf.svg").read_text()
    assert "--plot-kind needs --plot" in cli(*flags, "--plot-kind", "cdf")[2]
    assert "different files" in cli(*flags, "--csv", tmp_path / "a", "--user-rates", tmp_path / "a")[2]
