"""What users stored with an earlier release stays usable. Each folder of data/ was written by its release."""

import csv
import dataclasses
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import qaware

FIRST = Path(__file__).with_name("data") / "release-0.1"
SECOND, THIRD, FOURTH, FIFTH = (FIRST.with_name(f"release-0.{minor}") for minor in (2, 3, 4, 5))
H, BAND, CARRIER = (np.load(release / "H.npy") for release in (FIRST, SECOND, THIRD))
SWEEP = {"snr_db": [0, 20], "methods": ["infinite", "sd"], "users": 2, "antennas": 4, "drops": 2}

needs_numpy_2 = pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1 cannot read NumPy 2's pickles")


def unpickle(name, release=FIRST):
    return pickle.loads((release / f"{name}.pickle").read_bytes())


def load_saved(path):
    return dict(np.load(path)) if path.suffix == ".npz" else scipy.io.loadmat(path, squeeze_me=True)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("alphabet", ["uniform", "bfp"])
def test_a_saved_precoder_keeps_its_meaning(alphabet, suffix, cli, tmp_path):
    path = FIRST / f"{alphabet}{suffix}"
    old = load_saved(path)
    matrix = qaware.load_channel(path, var="matrix", axes="bkm")
    np.testing.assert_allclose(qaware.rates(H, matrix, old["noise_power"]), old["rates"])

    flags = f"--axes bkm --snr-db 20 --bits 3 --weights 1 2 --format {alphabet}".split()
    assert cli("precode", FIRST / "H.npy", *flags, "-o", tmp_path / path.name)[0] == 0
    new = load_saved(tmp_path / path.name)
    for name in (name for name in old if not name.startswith("__")):
        assert np.shape(new[name]) == np.shape(old[name]), name
    for saved in (old, new):
        quantized = saved["labels"][saved["codes"].astype(int)] @ [1, 1j] * 2.0 ** saved["exponents"][:, None]
        np.testing.assert_allclose(saved["scale"][:, None, None] * quantized, saved["matrix"])
        np.testing.assert_allclose(saved["rates"] @ [1, 2], saved["weighted_sum_rate"])


@needs_numpy_2
@pytest.mark.parametrize(("name", "weights"), [("uniform", [1, 2]), ("bfp", [1, 1]), ("infinite", [1, 1])])
def test_a_pickled_precoding_result(name, weights):
    result = unpickle(name)
    np.testing.assert_allclose(qaware.rates(H[0] if name == "bfp" else H, result.matrix, 0.01), result.rates)
    np.testing.assert_allclose(result.rates @ weights, result.weighted_sum_rate)
    np.testing.assert_array_equal(result.utility, result.weighted_sum_rate)
    assert "sum_rate" in repr(result)
    assert dataclasses.asdict(result).keys() == dataclasses.asdict(dataclasses.replace(result)).keys()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).matrix, result.matrix)
    if result.quantizer is not None:
        assert qaware.precode(H, 0.01, quantizer=result.quantizer).quantizer == result.quantizer


@needs_numpy_2
def test_a_pickled_ils_result():
    result = unpickle("ils")
    assert (result.x.tolist(), result.optimal, result.cost) == ([1, 0], True, pytest.approx(0.53))


@needs_numpy_2
def test_a_pickled_sweep_prints_and_writes_its_csv(tmp_path):
    result = unpickle("sweep")
    assert f"{result.sum_rates[-1].mean():.2f}" in str(result)
    assert (result.objective, result.utilities.tolist()) == ("sum-rate", result.sum_rates.tolist())
    result.to_csv(tmp_path / "sweep.csv")
    old, new = (list(csv.DictReader((folder / "sweep.csv").read_text().splitlines())) for folder in (FIRST, tmp_path))
    for before, now in zip(old, new, strict=True):
        assert before.pop("format_version") == "1"
        assert list(now.items())[: len(before)] == list(before.items())


@needs_numpy_2
def test_a_pickled_sweep_plots():
    pytest.importorskip("matplotlib")
    assert len(unpickle("sweep").plot().axes[0].lines) == 2


@needs_numpy_2
@pytest.mark.filterwarnings("ignore:result's exponents")
def test_extension_1_bytes():
    data, result = (FIRST / "extension1.bin").read_bytes(), unpickle("bfp")
    stored = np.array([qaware.oran.unpack(data[first : first + 8], 4) for first in (0, 8)]).T
    np.testing.assert_array_equal(stored, result.quantized)
    packed = np.array([qaware.oran.unpack(extension, 4) for extension in qaware.oran.pack(result)]).T
    np.testing.assert_allclose(packed / np.linalg.norm(packed), result.matrix)


def test_a_half_finished_checkpoint_resumes(tmp_path):
    folder = shutil.copytree(FIRST / "checkpoint", tmp_path / "work")
    with pytest.warns(UserWarning, match=r"begun by qaware 0\.1\.0 .* mixes releases"):
        resumed = qaware.sweep("rayleigh", **SWEEP, checkpoint=folder).sum_rates
    stored = [np.load(FIRST / "checkpoint" / f"snr{i}-drop0.npz")["outcome"][0, :, 0] for i in (0, 1)]
    np.testing.assert_array_equal(resumed[:, 0], np.transpose(stored).ravel())
    np.testing.assert_array_equal(resumed[:, 1], qaware.sweep("rayleigh", **SWEEP).sum_rates[:, 1])


def test_a_seed_draws_the_channels_that_a_checkpoint_was_made_with(tmp_path):
    folder = shutil.copytree(FIRST / "checkpoint-wiener", tmp_path / "work")
    with pytest.warns(UserWarning, match="mixes releases"):
        result = qaware.sweep(snr_db=[10, 20], methods="wiener", drops=2, checkpoint=folder)
    stored = np.load(folder / "snr0-drop0.npz")["outcome"]
    assert result.points[0].seconds_per_channel == stored[1].mean()
    np.testing.assert_allclose(qaware.sweep(snr_db=10, methods="wiener", drops=2).sum_rates, stored[0])


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("alphabet", ["uniform", "bfp"])
def test_a_saved_precoder_with_deployed_conditions(alphabet, suffix, cli, tmp_path):
    path, shared = SECOND / f"{alphabet}{suffix}", {"bundle": 2, "user_antennas": 2, "power_group": 2}
    old, matrix = load_saved(path), qaware.load_channel(path, var="matrix", axes="bkm")
    noise = old["noise_power"] + old["error_power"]
    np.testing.assert_allclose(qaware.rates(BAND, matrix, noise, **shared), old["rates"])

    flags = f"--axes bkm --snr-db 20 --bits 3 --weights 1 2 --format {alphabet} --bundle 2 --user-antennas 2"
    flags += " --streams 1 --power-group 2 --objective proportional-fair --error-power 0.01"
    assert cli("precode", SECOND / "H.npy", *flags.split(), "-o", tmp_path / path.name)[0] == 0
    new = load_saved(tmp_path / path.name)
    for name in (name for name in old if not name.startswith("__")):
        assert np.shape(new[name]) == np.shape(old[name]), name
    np.testing.assert_allclose(new["labels"], old["labels"])


@needs_numpy_2
@pytest.mark.parametrize("name", ["uniform", "bfp", "infinite"])
def test_a_pickled_result_for_bundles(name):
    result = unpickle(name, SECOND)
    np.testing.assert_allclose(qaware.rates(BAND, result.matrix, 0.01, bundle=2, user_antennas=2), result.rates)
    np.testing.assert_allclose(
        result.utility, (result.rates / [1, 2]).min(-1) if name == "uniform" else result.sum_rate
    )
    assert dataclasses.asdict(result).keys() == dataclasses.asdict(dataclasses.replace(result)).keys()
    if result.quantizer is not None:
        assert qaware.precode(BAND, 0.01, quantizer=result.quantizer).quantizer == result.quantizer


@needs_numpy_2
def test_extension_11_bytes():
    data, result = (SECOND / "extension11.bin").read_bytes(), unpickle("bfp", SECOND)
    assert result.quantizer == qaware.BlockFloat(3)
    assert b"".join(qaware.oran.pack_bundles(result, prbs_per_bundle=2)) == data
    np.testing.assert_array_equal(qaware.oran.unpack_bundles(data[: len(data) // 2], 4, 2), result.quantized[..., 0])


@needs_numpy_2
def test_a_pickled_fair_sweep_writes_the_same_csv(tmp_path):
    result = unpickle("sweep", SECOND)
    assert f"{result.utilities[-1].mean():.2f}" in str(result)
    assert unpickle("ils", SECOND).x.tolist() == [1, 0]
    result.to_csv(tmp_path / "sweep.csv")
    old, new = (list(csv.reader((folder / "sweep.csv").read_text().splitlines())) for folder in (SECOND, tmp_path))
    assert new[0] == old[0]
    for before, now in zip(old[1:], new[1:], strict=True):
        assert now[:-2] == before[:-2]
        assert list(map(float, now[-2:])) == pytest.approx(list(map(float, before[-2:])))


@pytest.mark.filterwarnings("ignore:checkpoint .* mixes releases")
def test_a_checkpoint_with_deployed_conditions_resumes(tmp_path):
    settings = {"snr_db": [0, 20], "methods": ["zero-forcing", "sd"], "users": 2, "antennas": 4, "drops": 2}
    settings |= {"bundle": 2, "subcarriers": 4, "delay_spread": 3e-7, "csi_error_db": -15, "robust": True}
    folder = shutil.copytree(SECOND / "checkpoint", tmp_path / "work")
    resumed = qaware.sweep("multipath", **settings, format="bfp", checkpoint=folder).sum_rates
    stored = [np.load(SECOND / "checkpoint" / f"snr{i}-drop0.npz")["outcome"][0, :, 0] for i in (0, 1)]
    np.testing.assert_array_equal(resumed[:, 0], np.transpose(stored).ravel())
    # The seed still draws the same channels and errors.
    np.testing.assert_allclose(qaware.sweep("multipath", **settings, format="bfp").sum_rates[:2], resumed[:2])


@pytest.mark.filterwarnings("ignore:checkpoint .* mixes releases")
def test_a_checkpoint_keeps_the_default_methods_of_its_release(tmp_path):
    folder = shutil.copytree(SECOND / "checkpoint-fair", tmp_path / "work")
    result = qaware.sweep("multipath", snr_db=[0, 20], drops=2, bundle=2, objective="max-min", checkpoint=folder)
    np.testing.assert_array_equal(result.utilities[::2], np.load(folder / "snr0-drop0.npz")["outcome"][3])
    assert [point.method for point in result.points[::2]] == ["infinite", "pricing", "unaware", "zero-forcing"]


def assert_saved_alike(path, again, rtol):
    old, new = load_saved(path), load_saved(again)
    for name in (name for name in old if not name.startswith("__")):
        assert np.shape(new[name]) == np.shape(old[name]), name
    np.testing.assert_array_equal(qaware.load_channel(path, var="matrix", axes="bkm"), old["matrix"])
    np.testing.assert_allclose(new["weighted_sum_rate"], old["weighted_sum_rate"], rtol=rtol)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("alphabet", ["uniform", "bfp-symmetric"])
def test_a_saved_precoder_of_cleaned_estimates(alphabet, suffix, cli, tmp_path):
    path = THIRD / f"{alphabet}{suffix}"
    flags = f"--axes bkm --snr-db 20 --bits 3 --weights 1 2 --format {alphabet} --bundle 2 --clean --error-power 0.01"
    assert cli("precode", THIRD / "H.npy", *flags.split(), "--correlation", 0.9, "-o", tmp_path / path.name)[0] == 0
    assert_saved_alike(path, tmp_path / path.name, rtol=0.1)


@needs_numpy_2
def test_pickled_estimates_are_still_designed_on():
    aged, fresh, stored = (unpickle(name, THIRD) for name in ("estimate", "fresh-estimate", "infinite"))
    assert type(aged) is type(fresh) is qaware.estimates.Estimate
    assert (fresh.error_covariance, fresh.error_power.shape) == (None, (1, 2))
    np.testing.assert_allclose(aged.H, 0.9 * fresh.H)
    errors = {"error_power": aged.error_power, "error_covariance": aged.error_covariance}
    again = qaware.precode(aged.H, 0.01, method="infinite", bundle=2, **errors)
    np.testing.assert_allclose(again.sum_rate, stored.sum_rate, rtol=1e-3)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(aged)).error_covariance, aged.error_covariance)


@needs_numpy_2
def test_pickled_results_of_cleaned_estimates(tmp_path):
    result = unpickle("bfp", THIRD)
    assert result.quantizer == qaware.BlockFloat(3, symmetric=True)
    assert b"".join(qaware.oran.pack_bundles(result, prbs_per_bundle=2)) == (THIRD / "extension11.bin").read_bytes()
    assert unpickle("ils", THIRD).x.tolist() == [1, 0]
    unpickle("sweep", THIRD).to_csv(tmp_path / "sweep.csv")
    assert (tmp_path / "sweep.csv").read_bytes() == (THIRD / "sweep.csv").read_bytes()


@pytest.mark.filterwarnings("ignore:checkpoint .* mixes releases")
def test_a_checkpoint_of_cleaned_estimates_resumes_with_its_default_methods(tmp_path):
    folder = shutil.copytree(THIRD / "checkpoint", tmp_path / "work")
    band = {"users": 2, "antennas": 4, "bundle": 2, "subcarriers": 6, "spacing": 360e3, "csi_error_db": -15}
    result = qaware.sweep("multipath", snr_db=[0, 20], drops=2, clean=True, age=5e-3, checkpoint=folder, **band)
    np.testing.assert_array_equal(result.sum_rates[::2], np.load(folder / "snr0-drop0.npz")["outcome"][0])
    assert [point.method for point in result.points[::2]][3:] == ["zero-forcing", "eigen-zero-forcing"]


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("alphabet", ["uniform", "bfp"])
def test_a_saved_precoder_of_a_prediction(alphabet, suffix, cli, tmp_path):
    path = FOURTH / f"{alphabet}{suffix}"
    flags = f"--axes tfkm --snr-db 20 --bits 3 --weights 1 2 --format {alphabet} --bundle 2 --period 0.01 --age 0.005"
    assert cli("precode", FOURTH / "H.npy", *flags.split(), "--error-power", 0.01, "-o", tmp_path / path.name)[0] == 0
    assert_saved_alike(path, tmp_path / path.name, rtol=0.15)


@needs_numpy_2
@pytest.mark.parametrize("release", [FOURTH, FIFTH], ids=["0.4", "0.5"])
def test_a_pickled_estimate_gives_the_stored_rates(release):
    estimate, stored = unpickle("estimate", release), unpickle("infinite", release)
    again = qaware.precode(estimate, 0.01, method="infinite", bundle=2)
    np.testing.assert_allclose(again.sum_rate, stored.sum_rate, rtol=1e-3)


@needs_numpy_2
@pytest.mark.parametrize(("release", "x"), [(FOURTH, [1, 0]), (FIFTH, [[1, 0], [-1, 1]])], ids=["0.4", "0.5"])
def test_a_pickled_result_is_saved_with_its_settings(release, x, tmp_path):
    result = unpickle("bfp", release)
    qaware.save(result, tmp_path / "saved.npz")
    old, new = (load_saved(folder / "saved.npz") for folder in (release, tmp_path))
    for name in old.keys() - {"qaware_version"}:
        np.testing.assert_array_equal(new[name], old[name], name)
    qaware.save(result, tmp_path / "saved.pcap", prbs_per_bundle=2)
    assert (tmp_path / "saved.pcap").read_bytes() == (release / "saved.pcap").read_bytes()
    assert unpickle("ils", release).x.tolist() == x
    unpickle("sweep", release).to_csv(tmp_path / "sweep.csv")
    assert (tmp_path / "sweep.csv").read_bytes() == (release / "sweep.csv").read_bytes()


@pytest.mark.filterwarnings("ignore:checkpoint .* mixes releases")
def test_a_checkpoint_of_predictions_resumes(tmp_path):
    folder = shutil.copytree(FOURTH / "checkpoint", tmp_path / "work")
    band = {"users": 2, "antennas": 4, "bundle": 2, "subcarriers": 6, "spacing": 360e3, "csi_error_db": -15}
    band |= {"age": 5e-3, "soundings": 3, "period": 0.01}
    result = qaware.sweep("multipath", snr_db=[0, 20], drops=2, checkpoint=folder, **band)
    np.testing.assert_array_equal(
        result.sum_rates[::2], np.load(FOURTH / "checkpoint" / "snr0-drop0.npz")["outcome"][0]
    )
    np.testing.assert_array_equal(
        result.sum_rates[1::2], qaware.sweep("multipath", snr_db=20, drops=2, **band).sum_rates
    )


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("alphabet", ["uniform", "bfp"])
def test_a_saved_precoder_of_given_beams(alphabet, suffix, cli, tmp_path):
    path = FIFTH / f"{alphabet}{suffix}"
    flags = f"--axes fkm --snr-db 20 --bits 3 --weights 1 2 --format {alphabet} --bundle 2".split()
    assert cli("precode", FIFTH / "H.npy", *flags, "--beams", FIFTH / "beams.npy", "-o", tmp_path / path.name)[0] == 0
    assert_saved_alike(path, tmp_path / path.name, rtol=0.1)


@pytest.mark.filterwarnings("ignore:checkpoint .* mixes releases")
def test_a_checkpoint_beside_a_function_resumes(tmp_path):
    def matched(H, noise_power, **options):
        return H[:, ::2].conj().swapaxes(-1, -2)

    folder = shutil.copytree(FIFTH / "checkpoint", tmp_path / "work")
    band = {"users": 2, "antennas": 4, "bundle": 2, "subcarriers": 6, "spacing": 360e3, "bits": [2, 3]}
    methods = ["pricing", matched, "leakage"]
    result = qaware.sweep("multipath", snr_db=[0, 20], drops=2, methods=methods, checkpoint=folder, **band)
    stored = np.load(FIFTH / "checkpoint" / "snr0-drop0.npz")["outcome"]
    np.testing.assert_array_equal(result.sum_rates[[0, 2, 8, 10]], stored[0])
    assert result.points[0].seconds_per_channel == stored[1, 0].mean()
