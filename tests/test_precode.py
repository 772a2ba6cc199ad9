"""What `precode` promises for every method: valid results on awkward input, invariances and clear errors."""

import dataclasses
import tracemalloc
import warnings

import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st

import qaware
from qaware.channels import rayleigh

METHODS = ["pricing", "infinite", "wiener", "zero-forcing", "eigen-zero-forcing", "unaware", "heuristic"]
METHODS += ["leakage", "half-aware", "sd", "ep"]
H0 = rayleigh(3, 6, rng=0)
AWKWARD = {
    "one user": (H0[:1], 0.01),
    "one antenna": (H0[:, :1], 0.01),
    "one of each": (H0[:1, :1], 0.01),
    "more users than antennas": (H0.T, 0.01),
    "identical users": (H0[[0, 0, 1]], 0.01),
    "identical users at 200 dB": (H0[[0, 0, 1]], 1e-20),
    "a zero user": (H0 * [[1], [0], [1]], 0.01),
    "all zero": (0 * H0, 0.01),
    "users 400 dB apart": (H0 * [[1e-10], [1], [1e10]], 1),
    "-30 dB": (H0, 1e3),
    "80 dB": (H0, 1e-8),
    "noise for each user": (H0, np.array([1, 1e-2, 1e-4])),
    "real": (H0.real, 0.01),
    "integers": (np.eye(3, 6, dtype=np.int8), 0.01),
}


def assert_valid(result, H, noise, power=1.0):
    assert np.linalg.norm(result.matrix) ** 2 == pytest.approx(power)
    # Cancellation at an extreme SNR leaves the last digits of the interference to rounding.
    np.testing.assert_allclose(result.rates, reference.rates(H, result.matrix, noise, power), rtol=1e-4, atol=1e-9)
    assert result.sum_rate == pytest.approx(result.rates.sum())
    assert np.isfinite(result.history).all()
    assert result.history.shape == (result.iterations,)
    if result.method == "infinite":
        assert result.codes is result.quantized is result.quantizer is None
        return
    assert result.codes.min() >= 0
    rebuilt = result.quantizer.labels[result.codes] @ [1, 1j]
    if isinstance(result.quantizer, qaware.BlockFloat):
        assert ((result.exponents >= 0) & (result.exponents <= 16 - result.quantizer.bits)).all()
        rebuilt *= 2.0**result.exponents
    np.testing.assert_allclose(result.quantized, rebuilt)
    np.testing.assert_allclose(result.matrix, result.scale * rebuilt)


def alphabets(method):
    if method == "infinite":
        return [{}]
    return [{}, {"bits": 1}, {"bits": 16}, {"quantizer": qaware.Quantizer(3)}, {"quantizer": qaware.BlockFloat(3)}]


@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.parametrize("method", METHODS)
def test_awkward_channels(method, case):
    H, noise = AWKWARD[case]
    # Exact search on singular forms would spend its whole default budget.
    budget = {"max_nodes": 50_000} if method in ("sd", "half-aware") else {}
    for options in alphabets(method):
        assert_valid(qaware.precode(H, noise, method=method, **options, **budget), H, noise)


@pytest.mark.filterwarnings("ignore:SCIP stopped")
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_channels_with_miqp(case):
    H, noise = AWKWARD[case]
    for options in ({"bits": 2}, {"quantizer": qaware.BlockFloat(2)}):
        assert_valid(qaware.precode(H, noise, method="miqp", iterations=2, time_limit=0.1, **options), H, noise)


@pytest.mark.filterwarnings("ignore:the best user's SNR")
@settings(max_examples=250)
@given(st.integers(0, 2**32), st.sampled_from(METHODS))
def test_any_input_gives_a_valid_result(seed, method):
    rng = np.random.default_rng(seed)
    users, antennas = rng.integers(1, 6), rng.choice([1, 2, 3, 5, 9, 27])
    H = rayleigh(users, antennas, rng=rng)[rng.integers(0, users, users) if rng.random() < 0.3 else slice(None)]
    H = H * 10 ** rng.uniform(-3, 3, (users, 1)) * (rng.random((users, antennas)) > rng.choice([0, 0.5]))
    noise, power = 10 ** rng.uniform(-8, 30 if rng.random() < 0.2 else 2), 10 ** rng.uniform(-3, 3)
    options = {"weights": rng.choice([0, 1e-40, 1e-9, 1, 3, 1e9], users), "power": power}
    if method != "infinite":
        step = 10 ** rng.uniform(-4, 4) if rng.random() < 0.3 else None
        uniform = qaware.Quantizer(rng.choice([2, 3, 4, 7, 256]), step)
        options["quantizer"] = uniform if rng.random() < 0.7 else qaware.BlockFloat(rng.integers(2, 17))
    if method in ("sd", "half-aware"):
        options |= {"max_nodes": 3000, "iterations": 2}
    assert_valid(qaware.precode(H, noise, method=method, **options), H, noise, power)


@pytest.mark.parametrize("method", METHODS)
class TestInvariance:
    def test_units(self, method):
        H = rayleigh(3, 8, size=4, rng=1)
        expected = qaware.precode(H, 0.01, method=method).rates
        for scale in (1e-9, 1e6, 1e-140):
            np.testing.assert_allclose(qaware.precode(H * scale, 0.01 * scale**2, method=method).rates, expected, 1e-5)
        np.testing.assert_allclose(qaware.precode(H, 0.4, method=method, power=40).rates, expected, 1e-5)
        np.testing.assert_allclose(qaware.precode(H, 0.01, method=method, weights=7).rates, expected, 1e-5)
        gains = np.array([1e-4, 1, 30])
        per_user = qaware.precode(H * gains[:, None], 0.01 * gains**2, method=method)
        np.testing.assert_allclose(per_user.rates, expected, 1e-5)

    def test_memory_layout(self, method):
        single = H0.astype(np.complex64)
        H = single.astype(complex)
        frozen = H.copy()
        frozen.flags.writeable = False
        expected = qaware.precode(H, 0.01, method=method).matrix
        for form in (single, H.astype(">c16"), frozen, np.asfortranarray(H), H.repeat(2, 1)[:, ::2], H.tolist()):
            np.testing.assert_array_equal(qaware.precode(form, 0.01, method=method).matrix, expected)
        np.testing.assert_array_equal(H, frozen)

    def test_batch_and_workers(self, method):
        H, rng = rayleigh(3, 5, size=(2, 4), rng=2), np.random.default_rng(3)
        noise, weights = 10 ** rng.uniform(-4, 0, (2, 4, 1)), rng.uniform(0.5, 2, (4, 3))
        batch = qaware.precode(H, noise, method=method, weights=weights)
        threaded = qaware.precode(H, noise, method=method, weights=weights, workers=3)
        np.testing.assert_array_equal(threaded.matrix, batch.matrix)
        np.testing.assert_array_equal(threaded.history, batch.history)
        for index in np.ndindex(2, 4):
            alone = qaware.precode(H[index], noise[index], method=method, weights=weights[index[1]])
            np.testing.assert_array_equal(alone.matrix, batch.matrix[index])
            np.testing.assert_array_equal(alone.rates, batch.rates[index])
            np.testing.assert_array_equal(alone.history, batch.history[index][: alone.iterations])

    def test_empty_batch(self, method):
        result = qaware.precode(np.empty((0, 2, 3, 5)), 1, method=method, workers=-1)
        assert (result.matrix.shape, result.rates.shape, result.sum_rate.shape) == ((0, 2, 5, 3), (0, 2, 3), (0, 2))
        assert "(0, 2, 5, 3)" in repr(result)

    def test_a_zero_weight_frees_the_others(self, method):
        weighted = qaware.precode(H0, 0.1, method=method, weights=[1, 0, 1])
        assert weighted.weighted_sum_rate == pytest.approx(weighted.rates[[0, 2]].sum())
        assert weighted.weighted_sum_rate > qaware.precode(H0, 0.1, method=method).rates[[0, 2]].sum()


@pytest.mark.parametrize("method", ["infinite", "unaware", "heuristic", "sd"])
def test_permuting_users_permutes_the_rates(method):
    expected = qaware.precode(H0, 0.01, method=method).rates[::-1]
    np.testing.assert_allclose(qaware.precode(H0[::-1], 0.01, method=method).rates, expected, 1e-5)


def test_the_largest_size_in_real_use():
    H = rayleigh(64, 1024, rng=4)
    assert_valid(qaware.precode(H, 0.01, method="heuristic"), H, 0.01)


def test_working_memory_does_not_grow_with_the_batch():
    H = np.broadcast_to(rayleigh(4, 16, rng=5).astype(np.complex64), (100, 200, 4, 16))
    qaware.precode(H[0, 0], 0.01, method="unaware")
    tracemalloc.start()
    result = qaware.precode(H, 0.01, method="unaware")
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak - kept < result.matrix.nbytes / 4


def test_the_result_is_frozen_and_short():
    result = qaware.precode(rayleigh(4, 16, size=50, rng=6), 0.01, effort="fast")
    assert len(repr(result)) < 100
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.rates = None


def test_path_loss_beside_unit_noise_warns_once():
    with pytest.warns(UserWarning, match="path loss") as caught:
        qaware.precode(1e-6 * rayleigh(2, 4, size=9, rng=7), 1, workers=2)
    assert len(caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        qaware.precode(H0, 1e3)
        qaware.precode(H0 * [[1], [1e-9], [0]], 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"H": np.where(np.arange(6) == 4, np.nan, H0)}, r"H\[0, 4\] is \(nan"),
        ({"H": [[[1, 2], [np.inf, 3]]]}, r"H\[0, 1, 0\] is inf"),
        ({"H": np.ones(4)}, "H must have shape"),
        ({"H": np.ones((0, 4))}, "at least one"),
        ({"H": [[1, 2], [3]]}, "H is not a rectangular"),
        ({"H": "channel.npy"}, "H must hold numbers"),
        ({"H": np.ma.masked_less(H0.real, 0)}, "masked"),
        ({"H": np.broadcast_to(1.0, (4, 10**9))}, "limits are 256 and 4096"),
        ({"H": np.broadcast_to(1.0, (10**10, 4, 4))}, "Split the batch"),
        ({"H": H0 * 1e300}, "SNR above"),
        ({"noise_power": 0}, "noise_power must be positive"),
        ({"noise_power": [1, -1, 1]}, r"noise_power\[1\] is -1"),
        ({"noise_power": [1, 1]}, "noise_power has shape"),
        ({"noise_power": 1j}, "noise_power must hold real"),
        ({"power": np.nan}, "power must be positive"),
        ({"power": [1, 2]}, "power must be one number"),
        ({"weights": [1, -1, 1]}, r"weights\[1\]"),
        ({"weights": np.ones((2, 3))}, "weights has shape"),
        ({"method": "zf"}, "unknown method 'zf'; choose from pricing"),
        ({"bits": 0}, "bits must be an integer from 1 to 16"),
        ({"bits": 2.5}, "bits must be an integer"),
        ({"bits": 10**400}, "bits must be an integer"),
        ({"bits": True}, "bits must be an integer"),
        ({"bits": 3, "quantizer": qaware.Quantizer(8)}, "not both"),
        ({"quantizer": 8}, "quantizer must be"),
        ({"quantizer": qaware.Quantizer(8, 1e-30)}, "step"),
        ({"workers": 0}, "workers"),
        ({"effort": "max"}, "unknown effort"),
        ({"iterations": 3}, "'pricing' does not use iterations"),
        ({"method": "infinite", "bits": 3}, "does not use bits"),
        ({"method": "sd", "effort": "fast"}, "does not use effort"),
        ({"method": "ep", "max_nodes": 9}, "does not use max_nodes"),
        ({"method": "sd", "iterations": 0}, "iterations"),
        ({"method": "sd", "init": "zf"}, "unknown init"),
        ({"method": "sd", "init": H0}, "init must have shape"),
        ({"method": "sd", "init": 0 * H0.T}, "all zero"),
        ({"method": "miqp", "time_limit": 0}, "time_limit"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qaware.precode(**{"H": H0, "noise_power": 0.1, **change})
