"""`precode(beams=...)` keeps the caller's beams, and only puts them on the alphabet."""

import itertools
import re

import numpy as np
import pytest
from scipy.io import savemat
from scipy.linalg import null_space

import qaware
from qaware import BlockFloat, Quantizer

EFFORTS = ("realtime", "fast", "balanced", "best")
H16 = qaware.channels.rician(4, 4, 4, size=12, rng=0)

pytestmark = pytest.mark.filterwarnings("ignore:switched-off", "ignore:some beams came", "ignore:beams has exact zeros")


def regularised(H, noise):
    """Regularised zero-forcing with equal powers."""
    adjoint = H.conj().swapaxes(-1, -2)
    P = adjoint @ np.linalg.inv(H @ adjoint + H.shape[-2] * noise * np.eye(H.shape[-2]))
    return P / np.linalg.norm(P, axis=-2, keepdims=True)


def powers(P):
    each = np.sum(abs(P) ** 2, -2)
    return each / each.sum(-1, keepdims=True)


def cosines(P, Q):
    return abs(np.sum(P.conj() * Q, -2)) / np.linalg.norm(P, axis=-2) / np.linalg.norm(Q, axis=-2)


def k_best(h, p, noise):
    """The textbook's answer: the labels of least ‖h (q − p)‖² + K noise ‖q − p‖²."""
    A = np.vstack([h, np.sqrt(len(h) * noise) * np.eye(len(p))])
    A, p = np.block([[A.real, -A.imag], [A.imag, A.real]]), p / np.linalg.norm(p) * np.sqrt(2 * p.size)
    x = qaware.solve_ils(A, np.hstack([p.T.real, p.T.imag]) @ A.T, Quantizer(8).labels, method="kbest", width=64).x
    return (x[:, : len(p)] + 1j * x[:, len(p) :]).T


@pytest.mark.parametrize("noise", [1e-2, 1e-3])
def test_the_default_beats_k_best_and_realtime_is_near(noise):
    P = regularised(H16, noise)
    rival = qaware.rates(H16, [k_best(h, p, noise) for h, p in zip(H16, P, strict=True)], noise).sum(-1).mean()
    default, realtime = (qaware.precode(H16, noise, beams=P, effort=e).sum_rate.mean() for e in (None, "realtime"))
    assert default > rival
    assert realtime > 0.97 * rival


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("quantizer", [Quantizer(8), BlockFloat(3)])
def test_directions_and_powers_stay(effort, quantizer):
    """The matched filter at unequal powers is a poor design, which any redesign would leave."""
    P = H16[:4].conj().swapaxes(-1, -2) * [1, 0.8, 0.7, 0.5]
    result = qaware.precode(H16[:4], 1e-3, beams=P, effort=effort, quantizer=quantizer)
    assert cosines(P, result.matrix).min() > 0.92
    np.testing.assert_allclose(powers(result.matrix), powers(P), rtol=0.3)
    np.testing.assert_allclose(result.rates, qaware.rates(H16[:4], P, 1e-3), atol=0.35)


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("quantizer", [Quantizer(8), BlockFloat(3)])
def test_equal_rates_stay_equal(effort, quantizer):
    H = H16[:6] * np.array([[1], [0.6], [0.35], [0.2]])
    P = np.linalg.pinv(H)
    wanted, result = qaware.rates(H, P, 2e-3), qaware.precode(H, 2e-3, beams=P, effort=effort, quantizer=quantizer)
    assert (result.rates / wanted).min() > {"realtime": 0.8, "fast": 0.85}.get(effort, 0.9)
    assert (result.rates / wanted).max() < 1.04


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize(
    "options", [{}, {"quantizer": BlockFloat(3)}, {"power_group": 4}, {"objective": "max-min"}], ids=str
)
@pytest.mark.parametrize("share", [0, 1])
def test_a_null_towards_a_row_of_weight_zero_stays(effort, options, share):
    """The last row is a victim. Its own column is off, or is one more beam that avoids it."""
    H = H16[:4]
    P = np.linalg.pinv(H)
    P[..., 3] = [share * np.linalg.norm(p[:, 0]) * null_space(h).sum(-1) / 12**0.5 for h, p in zip(H, P, strict=True)]

    def leaks(**method):
        matrix = qaware.precode(H, 1e-3, beams=P, weights=[1, 1, 1, 0], **options, **method).matrix
        return np.sum(abs(H @ matrix)[:, 3, : 4 - share] ** 2, -1)

    assert leaks(effort=effort).max() < (5e-3 if effort == "realtime" else 2e-3)
    assert leaks(effort=effort).mean() < leaks(method="unaware").mean() / 20


def test_weights_and_objective_only_score():
    P = regularised(H16, 0.01)
    plain = qaware.precode(H16, 0.01, beams=P, effort="fast")
    other = qaware.precode(H16, 0.01, beams=P, effort="fast", weights=[2, 1, 0, 1], objective="max-min")
    np.testing.assert_array_equal(plain.codes, other.codes)
    np.testing.assert_allclose(other.utility, (other.rates[:, [0, 1, 3]] / [2, 1, 1]).min(-1))


def test_the_default_is_near_the_exhaustive_optimum():
    """For one column on two antennas, the distance is the angle that the user hears little of."""
    H, P = qaware.channels.rayleigh(1, 2, size=20, rng=1), qaware.channels.rayleigh(2, 1, size=20, rng=2)
    every = np.array(list(itertools.product(Quantizer(4).labels, repeat=4))).view(complex)[..., None]
    best = cosines(P[:, None], every).max((1, 2))
    found = cosines(P, qaware.precode(H, 100.0, beams=P, bits=2).matrix)[:, 0]
    assert (found <= best + 1e-12).all()
    assert (best - found).mean() < 0.01


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize(
    ("P", "quantizer"),
    [(np.eye(16, 4), BlockFloat(3)), ((1 + 1j) * 1j ** np.outer(range(16), range(4)), Quantizer(8))],
    ids=["antennas", "codebook"],
)
def test_beams_that_the_alphabet_holds_come_back_exactly(effort, P, quantizer):
    result = qaware.precode(P.conj().T, 1e-5, beams=P, quantizer=quantizer, effort=effort)
    np.testing.assert_allclose(cosines(P, result.matrix), 1)


def test_the_other_methods_round_refine_or_scale():
    P = 1e3 * regularised(H16, 0.01)
    ideal, rounded, refined = (
        qaware.precode(H16, 0.01, beams=P, method=method, power=2.0) for method in ("infinite", "unaware", "heuristic")
    )
    np.testing.assert_allclose(ideal.matrix, P / 2e3 * 2**0.5)
    np.testing.assert_allclose(ideal.rates, qaware.rates(H16, P, 0.01, power=2.0))
    parts = np.stack([ideal.matrix.real, ideal.matrix.imag], -1)
    np.testing.assert_array_equal(rounded.codes, abs(parts[..., None] - rounded.quantizer.labels).argmin(-1))
    assert abs(refined.codes - rounded.codes).max() == 1
    assert (refined.sum_rate > rounded.sum_rate).all()


def random_case(seed):
    rng = np.random.default_rng(seed)
    users, size, antennas = rng.choice([1, 2, 3, 5]), rng.choice([1, 1, 2]), rng.choice([2, 6, 16, 36])
    H = qaware.channels.rayleigh(users * size, antennas, size=(2, 1), rng=rng)
    H = H + rng.choice([0.02, 0.5]) * qaware.channels.rayleigh(users * size, antennas, size=(2, 5), rng=rng)
    H = H * 10 ** -rng.uniform(0, rng.choice([0, 1]), (users * size, 1)) * (rng.random((2, 5, users * size, 1)) > 0.1)
    options = {"bundle": rng.choice([1, 2, 5]), "user_antennas": size, "streams": rng.integers(1, size + 1)}
    options |= {"power_group": rng.choice([1, antennas // 2, antennas]), "weights": rng.uniform(0.3, 1, users)}
    options["objective"] = str(rng.choice(["sum-rate", "proportional-fair", "max-min"]))
    if rng.random() < 0.3:
        root = qaware.channels.rayleigh(antennas, 2, size=users * size, rng=rng)
        options |= {"error_covariance": 0.005 * root @ root.conj().swapaxes(-1, -2), "error_power": 1e-3}
    quantizers = [Quantizer(2), Quantizer(3), Quantizer(8), Quantizer(8), Quantizer(256), BlockFloat(3), BlockFloat(9)]
    return H, 10 ** -rng.uniform(0, 4), options, quantizers[rng.integers(len(quantizers))]


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.filterwarnings("ignore")
def test_any_conditions(seed):
    """Good beams lose less than under plain rounding, and the rates are those of the matrix."""
    H, noise, options, quantizer = random_case(seed)
    P = qaware.precode(H, noise, method="infinite", **options).matrix
    plain = qaware.precode(H, noise, beams=P, method="unaware", quantizer=quantizer, **options)
    for effort in EFFORTS[:3]:
        result = qaware.precode(H, noise, beams=P, effort=effort, quantizer=quantizer, **options)
        scored = qaware.precode(H, noise, beams=result.quantized, method="infinite", **options)
        np.testing.assert_allclose(result.matrix, scored.matrix, atol=1e-12)
        np.testing.assert_allclose(result.rates, scored.rates, atol=1e-9)
        assert result.utility.mean() > 0.98 * plain.utility.mean()


@pytest.mark.parametrize("effort", EFFORTS[:3])
@pytest.mark.parametrize("factor", [2.0**-900, 2.0**20, 2.0**900])
def test_neither_scale_nor_batch_nor_workers_matter(effort, factor):
    P = regularised(H16, 0.01)
    batch = qaware.precode(H16, 0.01, beams=np.asfortranarray(P), effort=effort, workers=2)
    np.testing.assert_array_equal(
        qaware.precode(H16[7], 0.01, beams=factor * P[7], effort=effort).codes, batch.codes[7]
    )


@pytest.mark.parametrize("noise", [1e-30, 1e30])
@pytest.mark.parametrize("effort", EFFORTS[:3])
@pytest.mark.filterwarnings("ignore")
def test_extreme_snrs(effort, noise):
    P = np.linalg.pinv(H16)
    result = qaware.precode(H16, noise, beams=P, effort=effort)
    assert cosines(P, result.matrix).mean() > 0.85
    np.testing.assert_allclose(result.rates, qaware.rates(H16, result.matrix, noise))


def test_one_matrix_serves_a_batch_and_a_batch_may_be_empty():
    assert qaware.precode(H16, 0.1, beams=np.ones((16, 4), int)).matrix.shape == (12, 16, 4)
    assert qaware.precode(H16[:0], 0.1, beams=np.ones((0, 16, 4))).matrix.shape == (0, 16, 4)


def test_an_empty_bundle_may_have_beams_of_zeros():
    H = H16[:5] * np.array([1, 0, 0, 0, 1])[:, None, None]
    with pytest.warns(UserWarning, match="no channel in bundle 1"):
        result = qaware.precode(H, 0.01, beams=np.linalg.pinv(H[::2]), bundle=2)
    assert (result.sum_rate > 10).tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beams": H16}, r"beams must have shape \(\.\.\., 16, 4\), antennas by columns, not \(12, 4, 16\)"),
        ({"beams": np.ones((12, 16, 4)), "bundle": 4}, r"beams has shape .*one for each bundle\), \(3, 16, 4\)"),
        ({"beams": np.ones((16, 4)) * [1, 1, np.nan, 1]}, r"beams must be finite, but beams\[0, 2\] is"),
        ({"beams": np.full((16, 4), np.inf), "effort": "realtime"}, "beams must be finite"),
        ({"beams": np.ones((16, 4)) * (np.arange(12) != 5)[:, None, None]}, r"all zero at \[5\], but H has a channel"),
        ({"beams": "zero-forcing"}, "beams must hold numbers"),
        ({"beams": np.ones((16, 4)), "method": "sd"}, "method 'sd' does not use beams"),
        ({"beams": np.ones((16, 4)), "method": "unaware", "init": "wiener"}, "init does not apply"),
        ({"beams": np.ones((16, 4)), "method": "infinite", "iterations": 3}, "iterations does not apply"),
    ],
)
def test_bad_beams(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qaware.precode(H16, 0.01, **options)


@pytest.mark.parametrize(
    ("name", "flags"), [("P.npy", []), ("both.mat", ["--beams-var", "P", "--beams-axes", "mkb"])], ids=["npy", "mat"]
)
def test_the_command(name, flags, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    P = regularised(H16, 0.01)
    np.save("H.npy", H16), np.save("P.npy", P), savemat("both.mat", {"H": H16, "P": np.moveaxis(P, 0, -1)})
    status, out, _ = cli(
        "precode", "H.npy", "--axes", "bkm", "--noise-power", 0.01, "--beams", name, *flags, "-o", "Q.npz"
    )
    assert status == 0 and f"Read the beams from {name}" in out
    np.testing.assert_array_equal(np.load("Q.npz")["codes"], qaware.precode(H16, 0.01, beams=P).codes)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--beams both.npz", "both.npz: several variables: .* choose one with --beams-var NAME$"),
        ("--beams both.npz --beams-var H", r"beams must have shape \(\.\.\., 16, 4\)"),
        ("--beams both.npz --beams-var bad", "both.npz: beams must be finite"),
        ("--beams both.npz --beams-var P -o both.npz", "that is the input file"),
        ("--beams absent.npy", "absent.npy"),
        ("--beams-var P", "need --beams"),
    ],
)
def test_the_command_s_errors(flags, message, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("H.npy", H16[0]), np.savez("both.npz", H=H16[0], P=H16[0].T, bad=np.nan * H16[0].T)
    status, _, error = cli("precode", "H.npy", "--snr-db", 20, *flags.split())
    assert status and re.search(message, error)
