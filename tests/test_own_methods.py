"""A user's functions among the methods of a sweep."""

import functools
import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import qaware

SMALL = {"snr_db": [10, 20], "drops": 3}
BAND = {"channels": "multipath", "subcarriers": 13, "spacing": 360e3, "users": 2, "antennas": 8}


def inverse(H, noise_power, **options):
    return 7 * np.linalg.pinv(H)


def same(H, noise_power, **options):
    return qaware.precode(H, noise_power, **options)


def test_a_function_s_rates_are_those_of_the_closed_form():
    H = 1e-3 * qaware.channels.rayleigh(3, 5, size=4, rng=0)
    result = qaware.sweep(H, methods=inverse, snr_db=20)
    power, noise = np.sum(abs(np.linalg.pinv(H)) ** 2, (1, 2)), np.mean(abs(H) ** 2) / 100
    np.testing.assert_allclose(result.sum_rates[0], 3 * np.log2(1 + 1 / (power * noise)))


@pytest.mark.parametrize(
    "settings",
    [
        {"bits": [2, 3], "effort": "fast"},
        {"csi_error_db": -10, "robust": True, "format": "bfp"},
        BAND | {"bundle": 4, "user_antennas": 2, "streams": 1, "power_group": 4, "objective": "proportional-fair"},
        BAND | {"csi_error_db": -15, "soundings": 3, "period": 0.01, "age": 0.005},
        BAND | {"subcarriers": 1, "clean": True, "age": 0.005},
        BAND | {"subcarriers": 1, "bundle": 2},
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_a_function_gets_all_that_precode_gets(settings):
    result = qaware.sweep(methods=[same, "pricing"], **SMALL, **{"effort": "realtime"} | settings)
    assert (result.points[0].method, result.points[-1].method) == ("same", "pricing")
    np.testing.assert_allclose(*np.split(result.utilities, 2))


def test_a_function_that_overwrites_its_input_harms_nobody():
    def vandal(H, noise_power, error_power, **options):
        P = inverse(H, noise_power)
        H[...], error_power[...] = 0, np.nan
        return P

    settings = SMALL | {"csi_error_db": -20, "robust": True}
    result, alone = (qaware.sweep(methods=methods, **settings) for methods in ([vandal, same], [inverse, "pricing"]))
    np.testing.assert_allclose(result.sum_rates, alone.sum_rates)


def test_a_function_is_in_the_table_the_csv_and_the_plot(tmp_path):
    pytest.importorskip("matplotlib")
    result = qaware.sweep(
        methods=[functools.partial(inverse, unused=1), "unaware", lambda H, *_, **__: H.conj().swapaxes(1, 2)], **SMALL
    )
    result.to_csv(tmp_path / "rates.csv")
    assert "\ninverse " in str(result)
    assert "\ninverse,,10" in (tmp_path / "rates.csv").read_text()
    assert [line.get_label() for line in result.plot().axes[0].lines] == ["inverse", "unaware", "<lambda>"]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda H: H, r"shape \(3, 4, 16\).*\(3, 16, 4\)"),
        (lambda H: np.linalg.pinv(H[0]), r"shape \(16, 4\)"),
        (lambda H: np.linalg.pinv(H)[..., :2], r"shape \(3, 16, 2\)"),
        (lambda H: np.nan * np.linalg.pinv(H), "finite|NaN"),
        (lambda H: None, "its answer"),
        (lambda H: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_fault_names_the_function_and_leaves_the_finished_work(answer, cause, tmp_path):
    def mine(H, noise_power, **options):
        return answer(H)

    with pytest.raises(ValueError, match=f"method 'mine'.*({cause})"):
        qaware.sweep(methods=[mine, "unaware"], checkpoint=tmp_path, **SMALL)
    assert len(list(tmp_path.glob("*.npz"))) == 2


def test_a_function_neither_enters_a_checkpoint_nor_ties_it(tmp_path):
    first = qaware.sweep(methods="unaware", checkpoint=tmp_path, **SMALL)
    stored = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for function in (inverse, same):
        result = qaware.sweep(methods=["unaware", function], effort="fast", checkpoint=tmp_path, **SMALL)
        assert result.points[:2] == first.points  # with the very same times, so they were not computed again
        alone = qaware.sweep(methods=function, effort="fast", checkpoint=tmp_path, **SMALL)
        np.testing.assert_array_equal(result.sum_rates[2:], alone.sum_rates)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == stored


def test_clashing_names_get_a_number():
    def pricing(H, noise_power, **options):
        return inverse(H, noise_power)

    methods = [inverse, functools.partial(inverse), pricing, "pricing", {"bits": 1}, lambda *a, **k: same(*a, **k)]
    result = qaware.sweep(methods=[*methods, lambda *a, **k: inverse(*a)], snr_db=10, drops=2)
    labels = ["inverse", "inverse 2", "pricing 2", "pricing", "pricing 3", "<lambda>", "<lambda> 2"]
    assert [point.method for point in result.points] == labels
    np.testing.assert_allclose(result.sum_rates[[1, 2, 5, 6]], result.sum_rates[[0, 0, 3, 0]])


@pytest.mark.parametrize(
    "alphabet",
    [{"bits": 1}, {"bits": 16}, {"bits": 2, "format": "bfp"}, {"quantizer": qaware.Constellation([1, 2j, -0.3, -1j])}],
)
def test_only_matrices_on_the_alphabet_have_bits(alphabet):
    methods = {
        "off": inverse,
        "on": lambda *a, **k: 0.3 * same(*a, **k).matrix.astype(np.complex64),
        "unquantized": lambda H, noise, **_: qaware.precode(H, noise, method="infinite"),
        "its own": lambda H, noise, **_: qaware.precode(H, noise, bits=5),
    }
    result = qaware.sweep(methods=methods, snr_db=10, drops=2, **alphabet)
    assert [point.bits for point in result.points] == [None, alphabet.get("bits", 1), None, 5]


def test_a_function_that_ignores_the_bits_is_shown_once():
    def coarse(H, noise_power, quantizer):
        P = np.linalg.pinv(H)
        return P + 1 / quantizer.levels

    result = qaware.sweep(methods=[inverse, coarse], bits=[1, 3], snr_db=10, drops=2)
    assert [point.bits for point in result.points] == [None, None, 1, 3]
    assert str(result).count("inverse") == 1
    labels = [line.get_label() for line in result.plot(kind="snr").axes[0].lines]
    assert labels == ["inverse", "coarse, 1 bit", "coarse, 3 bits"]


def test_a_function_that_cannot_be_sent_is_named():
    with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match="method 'inverse' cannot be sent"):
        qaware.sweep(methods=functools.partial(inverse, lock=threading.Lock()), executor=pool, **SMALL)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["processes", "dask"])
def test_functions_run_in_other_processes(kind):
    distributed = pytest.importorskip("distributed")
    methods = ["unaware", lambda H, noise_power, **options: np.linalg.pinv(H)]
    if kind == "dask":
        owner = distributed.Client(n_workers=1, host="127.0.0.1", dashboard_address=None)
    else:
        owner = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with owner:
        executor = owner.get_executor() if kind == "dask" else owner
        result = qaware.sweep(methods=methods, executor=executor, **SMALL)
        with pytest.raises(ValueError, match="method '<lambda>' raised ModuleNotFoundError"):
            qaware.sweep(methods=lambda *_, **__: __import__("absent_module"), executor=executor, **SMALL)
    np.testing.assert_allclose(result.sum_rates, qaware.sweep(methods=methods, **SMALL).sum_rates)
