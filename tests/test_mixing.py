"""`mixing="full"`, against closed forms, exhaustive search and the plain rival."""

import itertools
import tracemalloc

import numpy as np
import pytest
from test_ladder import hard_case

import qaware
from qaware import BlockFloat, Quantizer
from qaware._methods import METHODS
from qaware._methods.tuning import EFFORTS
from qaware.channels import multipath, rayleigh, rician
from qaware.estimates import Estimate, clean

pytestmark = pytest.mark.filterwarnings("ignore:the best user's SNR")
BAND = multipath(4, 4, 4, 10, spacing=360e3, rng=0)


def mixed(H, noise, **options):
    return qaware.precode(H, noise, mixing="full", **options)


def best_in_span(H, Q, noise, **options):
    """Each channel's rate with the best D, through the unquantized design on an orthonormal basis."""
    basis, sizes, _ = np.linalg.svd(Q, full_matrices=False)
    return qaware.precode(
        H @ (basis * (sizes > 1e-9 * sizes[..., :1])[..., None, :]), noise, method="infinite", **options
    )


def true_rates(e, P, noise, size):
    """(channels, users), from the definition: the other users' beams leak through each row's errors."""
    users = e.H.shape[-2] // size
    is_other = np.arange(users * size)[:, None] // size != np.arange(P.shape[-1]) // (P.shape[-1] // users)
    floor = np.broadcast_to(noise + e.error_power, e.H.shape[:-1])
    if e.error_covariance is not None:
        floor = floor + ((P[:, None].conj() * (e.error_covariance @ P[:, None])).sum(-2).real * is_other).sum(-1)
    gains = e.H @ P / np.sqrt(floor)[..., None]
    total, rest = (
        np.log2(1 + np.linalg.svd(part.reshape(len(P), users, size, -1), compute_uv=False) ** 2).sum(-1)
        for part in (gains, gains * is_other)
    )
    return total - rest


def assert_sound(result, H, noise, bundle=1, mixing_bundle=1, user_antennas=1, power_group=None, **_):
    """The codes and D give the matrix, which is at its limit and has the reported rates."""
    e = H if isinstance(H, Estimate) else Estimate(H, 0, None)
    count, _, antennas = e.H.shape
    if result.codes is not None:
        exponents = 0 if result.exponents is None else result.exponents[:, None]
        Q = result.quantizer.labels[result.codes] @ [1, 1j] * 2.0**exponents
        np.testing.assert_allclose(result.quantized, Q)
        bundles = np.arange(0, count, mixing_bundle) // bundle
        np.testing.assert_allclose(result.matrix, (result.scale[:, None, None] * Q)[bundles] @ result.mixing, atol=1e-9)
    group = power_group or antennas
    loads = np.square(abs(result.matrix)).reshape(len(result.matrix), antennas // group, -1).sum(-1) * antennas / group
    np.testing.assert_allclose(loads.max(-1), 1, 1e-5)
    rates = true_rates(e, result.matrix[np.arange(count) // mixing_bundle], noise, user_antennas)
    starts = np.arange(0, count, bundle)
    expected = np.add.reduceat(rates, starts) / np.diff(starts, append=count)[:, None]
    np.testing.assert_allclose(result.rates, expected, 1e-4, 1e-4)


def test_infinite_loses_nothing_where_the_chains_can_hold_every_channel():
    ideal = qaware.precode(BAND, 0.1, method="infinite").sum_rate
    np.testing.assert_allclose(mixed(BAND, 0.1, method="infinite").sum_rate, ideal, 1e-5)
    paired = mixed(BAND, 0.1, method="infinite", bundle=2, chains=8)
    np.testing.assert_allclose(paired.sum_rate, ideal.reshape(5, 2).mean(1), 2e-3)


def test_one_user_gets_the_strongest_direction_of_its_bundle_at_a_low_snr():
    H = rayleigh(1, 8, size=6, rng=0)
    strongest = np.linalg.svd(H[:, 0])[1][0] ** 2
    assert mixed(H, 1e4, method="infinite", bundle=6).sum_rate[0] == pytest.approx(strongest / 6e4 / np.log(2), 2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_best_effort_is_near_exhaustive_search(seed):
    H, labels = rayleigh(2, 4, rng=seed), np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    # A quarter turn changes no span, so the first entry of a column is fixed.
    columns = [(labels[0], *rest) for rest in itertools.product(labels, repeat=3)]
    optimum = best_in_span(H, np.array(list(itertools.combinations(columns, 2))).swapaxes(1, 2), 0.01).sum_rate.max()
    assert 0.99 * optimum < mixed(H, 0.01, bits=1, effort="best").sum_rate < optimum * (1 + 1e-6)


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"pricing", "infinite", "miqp"}))
def test_the_other_methods_keep_their_codes_and_get_the_best_d(method):
    H, options = BAND[:6, :3, :8], {"method": method, "bundle": 3, "bits": 2}
    plain, result = qaware.precode(H, 0.01, **options), mixed(H, 0.01, **options)
    np.testing.assert_array_equal(result.codes, plain.codes)
    expected = best_in_span(H, plain.quantized.repeat(3, 0), 0.01).sum_rate.reshape(2, 3).mean(1)
    np.testing.assert_allclose(result.sum_rate, expected, 1e-4)
    np.testing.assert_allclose(mixed(H, 0.01, **options, chains=5).sum_rate, expected, 1e-4)
    assert_sound(result, H, 0.01, **options)


@pytest.mark.parametrize(("effort", "share"), [("realtime", 0.95), ("fast", 0.965), ("balanced", 0.97)])
def test_one_bit_keeps_most_of_the_rate(effort, share):
    H = rician(8, 8, 8, size=6, rng=1)
    ideal, rival = qaware.precode(H, 1e-3, method="infinite"), mixed(H, 1e-3, bits=1, method="leakage")
    rates = mixed(H, 1e-3, bits=1, effort=effort).sum_rate
    assert (rates > share * ideal.sum_rate).all() and (rates > 1.01 * rival.sum_rate).all()


def test_more_chains_give_more_rate():
    rates = [mixed(BAND, 0.01, bits=1, bundle=10, chains=chains).sum_rate[0] for chains in (4, 5, 8, 16)]
    assert (np.diff(rates) > 0).all()
    assert rates[-1] == pytest.approx(qaware.precode(BAND, 0.01, method="infinite").sum_rate.mean(), 1e-4)


def test_a_beam_is_not_charged_for_its_own_user_s_errors():
    e = clean(BAND, 0, correlation=0.9)
    unmixed = qaware.precode(e, 1e-3, method="infinite").sum_rate.mean()
    for effort in ("realtime", "balanced"):
        assert mixed(e, 1e-3, bits=8, effort=effort).sum_rate.mean() > 0.985 * unmixed


def test_a_fine_alphabet_leaves_few_nulls_to_d():
    """The rounding errors of the samples reach the users through H Q, at the power that D gives each chain."""
    H = rician(8, 8, 8, size=8, rng=0)

    def heard_noise(result):
        chains = np.square(abs(H @ (result.scale[:, None, None] * result.quantized)))
        return (chains @ np.square(abs(result.mixing)).sum(-1, keepdims=True)).sum()

    assert heard_noise(mixed(H, 1e-3, bits=4)) < 1.1 * heard_noise(mixed(H, 1e-3, bits=4, method="leakage"))


@pytest.mark.parametrize("seed", [*range(16), *(pytest.param(s, marks=pytest.mark.slow) for s in range(16, 160))])
def test_hard_conditions_at_random(seed):
    H, noise, options = hard_case(seed)
    rng, (rows, antennas) = np.random.default_rng(seed), getattr(H, "H", H).shape[1:]
    columns = rows // options["user_antennas"] * options["streams"]
    extra = {
        "mixing_bundle": rng.choice([1, 1, options["bundle"]]),
        "chains": min(columns + rng.choice([0, 0, 2]), max(antennas, columns)),
    }
    how = {"leakage": {"method": "leakage"}, **{effort: {"effort": effort} for effort in EFFORTS[:3]}}
    results = {name: mixed(H, noise, **options, **extra, **choice) for name, choice in how.items()}
    plain = qaware.precode(H, noise, effort="realtime", **options).utility
    for name, result in results.items():
        assert_sound(result, H, noise, **options, **extra)
        assert result.utility.mean() >= 0.98 * results["leakage"].utility.mean(), name
        assert name in ("leakage", "realtime") or (result.utility >= plain * (1 - 1e-9)).all()


@pytest.mark.parametrize(
    "how", [{"effort": effort} for effort in EFFORTS] + [{"method": "leakage"}, {"method": "infinite"}], ids=str
)
@pytest.mark.parametrize("trouble", ["twins", "no channel", "empty", "crowded", "huge", "one antenna"])
def test_degenerate_channels(trouble, how):
    H = BAND[:5, :, :8].copy()
    if trouble == "twins":
        H[:, 1] = H[:, 0]
    H[:, 2] *= trouble != "no channel"
    H[1:4] *= trouble != "empty"
    H = {"crowded": H[..., :3], "huge": 1e5 * H, "one antenna": H[..., :1]}.get(trouble, H)
    alphabet = {} if how.get("method") == "infinite" else {"quantizer": Quantizer(3)}
    result = mixed(H, 0.01, bundle=2, **how, **alphabet)
    assert_sound(result, H, 0.01, bundle=2)
    assert result.sum_rate[0] > 1


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("part", [1, 3, 6])
def test_errors_that_differ_by_frequency_and_a_short_last_bundle(size, part):
    leaks = rayleigh(16, 2, size=(10, 4), rng=1) * np.linspace(0, 0.1, 10)[:, None, None, None]
    e = Estimate(BAND, 0, leaks @ leaks.conj().swapaxes(-1, -2))
    options = {"bundle": 6, "mixing_bundle": part, "user_antennas": size}
    assert_sound(mixed(e, 0.01, **options), e, 0.01, **options)


@pytest.mark.parametrize("how", [{}, {"effort": "realtime"}, {"method": "leakage"}], ids=str)
@pytest.mark.parametrize("noise", [1e-9, 1e-11])
def test_errors_that_drown_the_noise_in_every_direction(how, noise):
    leaks = 0.2 * rayleigh(8, 8, rng=1)
    e = Estimate(rayleigh(4, 8, size=10, rng=0), 0, np.stack(4 * [leaks @ leaks.conj().T]))
    result = mixed(e, noise, **how)
    assert_sound(result, e, noise)
    assert result.sum_rate.min() > 5


@pytest.mark.parametrize("how", [{}, {"effort": "realtime"}, {"method": "leakage"}], ids=str)
@pytest.mark.parametrize("part", [1, 2])
def test_gains_are_real(how, part):
    matrix = mixed(BAND, 0.01, bundle=4, mixing_bundle=part, **how).matrix
    gains = np.einsum("fkm,fmk->fk", BAND, matrix.repeat(part, 0)).reshape(-1, part, 4).sum(1)
    np.testing.assert_allclose(gains, abs(gains), atol=1e-4)


@pytest.mark.parametrize("how", [{}, {"effort": "realtime"}, {"method": "unaware"}, {"method": "infinite"}], ids=str)
@pytest.mark.parametrize("bundle", [1, 2])
def test_the_users_receive_what_given_beams_give_them(how, bundle):
    beams = np.linalg.pinv(BAND) * [1, 1j, -0.3, 0]
    beams /= np.linalg.norm(beams, axis=(1, 2), keepdims=True)
    result = mixed(BAND, 1e-3, beams=beams, bundle=bundle, **how)
    assert_sound(result, BAND, 1e-3, bundle=bundle)
    wanted, heard = BAND @ beams, BAND @ result.matrix
    scales = np.linalg.norm(heard, axis=(1, 2), keepdims=True) / np.linalg.norm(wanted, axis=(1, 2), keepdims=True)
    assert abs(heard / scales - wanted).max() < 0.03 * abs(wanted).max()
    assert (0.6 if "method" in how else 0.85) < scales.mean() < 1.01


def test_the_answer_depends_neither_on_the_batch_nor_on_the_workers():
    e = clean(multipath(4, 4, 4, 44, spacing=360e3, rng=0), 0, correlation=0.99)
    for effort in ("realtime", "balanced"):
        whole = mixed(e, 0.01, bundle=4, effort=effort, workers=2)
        alone = mixed(Estimate(e.H[36:40], e.error_power, e.error_covariance), 0.01, bundle=4, effort=effort)
        np.testing.assert_array_equal(alone.codes, whole.codes[9:10])
        np.testing.assert_array_equal(alone.mixing, whole.mixing[36:40])


def test_a_radio_that_decodes_the_messages_gets_the_reported_rates(tmp_path):
    result = mixed(BAND, 0.01, bundle=4, chains=5, quantizer=BlockFloat(2))
    messages = qaware.oran.pack_bundles(result, prbs_per_bundle=4)
    Q = np.stack([qaware.oran.unpack_bundles(message, 16, 3) for message in messages], -1) / 2**15
    assert 0.4 < np.square(abs(Q)).sum((1, 2)).min() <= np.square(abs(Q)).sum((1, 2)).max() < 2.1
    qaware.save(result, tmp_path / "weights.npz")
    saved = np.load(tmp_path / "weights.npz")
    P = (saved["scale"][:, None, None] * 2**15 * Q)[np.arange(10) // 4] @ saved["mixing"]
    rates = true_rates(Estimate(BAND, 0, None), P, 0.01, 1)
    np.testing.assert_allclose(np.add.reduceat(rates, [0, 4, 8]) / [[4], [4], [2]], result.rates, 1e-5)
    qaware.save(result, tmp_path / "weights.pcap", prbs_per_bundle=4)
    assert all(message in (tmp_path / "weights.pcap").read_bytes() for message in messages)


def test_the_command_and_a_sweep(cli, tmp_path):
    np.save(tmp_path / "H.npy", BAND)
    flags = ["--axes", "fkm", "--bundle", 5, "--bits", 1, "--mixing", "full", "--chains", 6]
    expected = mixed(BAND, 0.01 * np.mean(abs(BAND) ** 2), bundle=5, bits=1, chains=6).sum_rate.mean()
    assert f"{expected:.4f}" in cli("precode", tmp_path / "H.npy", "--snr-db", 20, *flags)[1]
    status, printed, _ = cli("sweep", tmp_path / "H.npy", "--snr-db", 20, *flags)
    assert status == 0 and f"{expected:.2f}" in printed and "leakage" in printed


@pytest.mark.parametrize("effort", ["realtime", "fast"])
def test_memory_grows_only_with_the_result(effort):
    def extra_bytes(count):
        H = np.resize(BAND, (count, 4, 16))
        tracemalloc.start()
        result = mixed(H, 0.01, bundle=4, effort=effort)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - 4 * (result.quantized.nbytes + result.mixing.nbytes)

    assert extra_bytes(12_000) < extra_bytes(3_000) + 10**6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chains": 3}, "chains must be from 4, the number of streams, to 16, but it is 3"),
        ({"chains": 17}, "chains must be from 4"),
        ({"chains": 4.5}, "chains must be an integer"),
        ({"chains": 4, "mixing": "phases"}, 'chains needs mixing="full"'),
        ({"bundle": 4, "mixing_bundle": 3}, "mixing_bundle=3 does not divide"),
        ({"bundle": 5, "beams": np.ones((2, 16, 4))}, r"one for each part\), \(10, 16, 4\)"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        qaware.precode(BAND, 0.01, **{"mixing": "full"} | options)
