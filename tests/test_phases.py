"""`mixing="phases"`: the same codes and rates, and an effective channel that a receiver can interpolate."""

import dataclasses
import pickle

import numpy as np
import pytest
import scipy.io
import scipy.linalg

import qaware
from qaware._methods import METHODS
from qaware._phases import find_turn
from qaware.channels import multipath, rayleigh

BAND = multipath(3, 2, 4, 11, size=2, spacing=360e3, rng=0)


def mean_gains(H, matrix, part):
    gains = np.einsum("...km,...mk->...k", H, matrix[..., np.arange(H.shape[-3]) // part, :, :])
    return np.add.reduceat(gains, range(0, H.shape[-3], part), -2)


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"miqp"}))
@pytest.mark.parametrize(("bundle", "part"), [(None, 1), (4, 1), (4, 2), (6, 6), (16, 4), (32, 16)])
def test_gains_are_real_and_nothing_else_changes(method, bundle, part):
    H, noise = BAND[..., :4], np.random.default_rng(0).uniform(0.01, 0.3, (11, 3))
    options = {"method": method, "bundle": bundle, "power": 2.0}
    plain = qaware.precode(H, noise, **options)
    result = qaware.precode(H, noise, **options, mixing="phases", mixing_bundle=part)
    assert plain.mixing is None and result.mixing.shape == (2, -(-11 // part), 3, 3)
    for name in ("codes", "quantized", "scale", "rates", "utility"):
        np.testing.assert_array_equal(getattr(result, name), getattr(plain, name))
    np.testing.assert_allclose(abs(result.mixing), np.broadcast_to(np.eye(3), result.mixing.shape))
    bundles = np.arange(0, 11, part) // (bundle or 1)
    np.testing.assert_allclose(result.matrix, plain.matrix[:, bundles] @ result.mixing, atol=1e-14)
    gains = mean_gains(H, result.matrix, part)
    np.testing.assert_allclose(gains, abs(gains), atol=1e-12)


@pytest.mark.parametrize("scale", [1e-140, 1, 1e140])
def test_one_channel_at_any_scale_and_a_user_with_none(scale):
    H = scale * rayleigh(3, 8, rng=0) * [[1], [0], [1]]
    result = qaware.precode(H, 0.01 * scale**2, quantizer=qaware.BlockFloat(3), mixing="phases")
    gains = np.diag(H @ result.matrix) / scale
    np.testing.assert_allclose(gains, abs(gains), atol=1e-12)
    np.testing.assert_allclose(abs(result.mixing), np.eye(3))


@pytest.mark.parametrize(("size", "streams"), [(2, 2), (2, 1), (4, 2)])
@pytest.mark.parametrize("bundle", [1, 6])
def test_users_with_several_antennas_get_a_smooth_channel(size, streams, bundle):
    H = multipath(2, 4, 4, 48, user_antennas=size, spacing=30e3, rng=1)
    options = {"bundle": bundle, "user_antennas": size, "streams": streams, "bits": 9, "effort": "fast"}
    plain, result = (qaware.precode(H, 0.01, **options, mixing=mixing) for mixing in (None, "phases"))

    def roughness(values):
        return np.linalg.norm(np.diff(values, axis=0)) / np.linalg.norm(values)

    own = (H @ result.matrix)[:, :size, :streams]
    # With fewer streams than antennas, the design may move a user to another direction, which no turn can undo.
    smoothest = own.copy()
    for f in range(1, len(own)):
        smoothest[f] = own[f] @ scipy.linalg.polar(own[f].conj().T @ smoothest[f - 1])[0]
    assert roughness(own) < max(2 * roughness(H), 1.2 * roughness(smoothest))
    assert roughness(own) < 0.5 * roughness((H @ plain.matrix.repeat(bundle, 0))[:, :size, :streams])
    rates = qaware.rates(H, result.matrix, 0.01, user_antennas=size)
    np.testing.assert_allclose(rates.reshape(-1, bundle, 2).mean(1), plain.rates)
    assert not result.mixing[:, :streams, streams:].any()


def test_without_a_band_a_channel_s_turn_does_not_depend_on_the_others():
    H, options = rayleigh(6, 8, size=3, rng=0), {"user_antennas": 3, "streams": 2, "mixing": "phases"}
    alone, together = (qaware.precode(given, 0.01, **options).mixing for given in (H[1], H))
    np.testing.assert_allclose(alone, together[1], atol=1e-12)


@pytest.mark.parametrize("size", [1, 2])
def test_given_beams_keep_their_phases(size):
    H = rayleigh(4, 16, size=5, rng=0)
    beams = np.linalg.pinv(H) @ np.diag(np.exp(1j * np.arange(4)))
    beams /= np.linalg.norm(beams, axis=(1, 2), keepdims=True)
    result = qaware.precode(H, 0.01, beams=beams, bits=7, user_antennas=size, mixing="phases")
    assert np.linalg.norm(H @ (result.matrix - beams)) < 0.02 * np.linalg.norm(H @ beams)


def test_the_matrix_survives_copies_before_it_is_read():
    def design():
        return qaware.precode(BAND, 0.01, bundle=4, mixing="phases", mixing_bundle=2, workers=2)

    expected = design().matrix
    for result in (pickle.loads(pickle.dumps(design())), dataclasses.replace(design(), method="mine")):
        np.testing.assert_array_equal(result.matrix, expected)
    np.testing.assert_array_equal(dataclasses.asdict(design())["matrix"], expected)
    assert not hasattr(design(), "matrices") and "mixing=(2, 6, 3, 3)" in repr(design())


@pytest.mark.parametrize("shape", [(0, 5, 4, 8), (2, 0, 4, 8)])
def test_an_empty_batch(shape):
    result = qaware.precode(np.ones(shape), 0.01, bundle=2, user_antennas=2, streams=1, mixing="phases")
    assert result.matrix.shape == (*shape[:2], 8, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mixing": "phase"}, "unknown mixing 'phase'"),
        ({"mixing": True}, "unknown mixing True"),
        ({"mixing_bundle": 2, "bundle": 4}, "mixing_bundle needs mixing"),
        ({"mixing": "phases", "mixing_bundle": 3, "bundle": 4}, "mixing_bundle=3 does not divide bundle=4"),
        ({"mixing": "phases", "mixing_bundle": 2}, "mixing_bundle=2 does not divide bundle=1"),
        ({"mixing": "phases", "mixing_bundle": 0}, "mixing_bundle must be an integer"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        qaware.precode(BAND, 0.01, **options)


def test_the_command_saves_d_and_sends_the_same_messages(cli, tmp_path):
    np.save(tmp_path / "H.npy", BAND[0, :10])
    flags = [tmp_path / "H.npy", "--axes", "fkm", "--noise-power", 0.01, "--format", "bfp", "--bundle", 4]
    flags += ["--prbs-per-bundle", 4]
    outputs = [word for suffix in ("npz", "mat", "pcap") for word in ("-o", tmp_path / f"mixed.{suffix}")]
    assert cli("precode", *flags, "--mixing", "phases", "--mixing-bundle", 2, *outputs)[0] == 0
    assert cli("precode", *flags, "-o", tmp_path / "plain.pcap")[0] == 0
    assert (tmp_path / "mixed.pcap").read_bytes() == (tmp_path / "plain.pcap").read_bytes()
    for saved in (np.load(tmp_path / "mixed.npz"), scipy.io.loadmat(tmp_path / "mixed.mat", squeeze_me=True)):
        assert (saved["format_version"], saved["mixing_kind"], saved["mixing_bundle"]) == (3, "phases", 2)
        Q = saved["labels"][saved["codes"].astype(int)] @ [1, 1j] * 2.0 ** saved["exponents"][:, None]
        np.testing.assert_allclose(
            (saved["scale"][:, None, None] * Q)[[0, 0, 1, 1, 2]] @ saved["mixing"], saved["matrix"]
        )


def test_a_sweep_has_the_rates_of_one_without(tmp_path):
    def matched(H, noise_power, **options):
        return H[:, ::4].conj().swapaxes(-1, -2)

    settings = {"snr_db": 20, "drops": 2, "bundle": 4, "subcarriers": 7, "objective": "proportional-fair"}
    settings["methods"] = ["pricing", "infinite", qaware.precode, matched]
    mixed = qaware.sweep("multipath", **settings, mixing="phases", mixing_bundle=2, checkpoint=tmp_path)
    np.testing.assert_allclose(mixed.utilities, qaware.sweep("multipath", **settings).utilities)
    with pytest.raises(ValueError, match="other settings"):
        qaware.sweep("multipath", **settings, checkpoint=tmp_path)


def test_a_turn_does_not_depend_on_the_rest_of_the_batch():
    gains = rayleigh(2, 2, size=(3, 1, 1), rng=0)
    gains[1, ..., 1] = gains[2] = 0
    turns = find_turn(gains, np.eye(2)[None, None])
    np.testing.assert_allclose(turns @ turns.conj().swapaxes(1, 2), np.stack(3 * [np.eye(2)]), atol=1e-14)
    for own, turn in zip(gains, turns, strict=True):
        np.testing.assert_array_equal(find_turn(own, np.eye(2)[None, None]), turn)
