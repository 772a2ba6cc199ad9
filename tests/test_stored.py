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
H = np.load(FIRST / "H.npy")
SWEEP = {"snr_db": [0, 20], "methods": ["infinite", "sd"], "users": 2, "antennas": 4, "drops": 2}

needs_numpy_2 = pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1 cannot read NumPy 2's pickles")


def unpickle(name):
    return pickle.loads((FIRST / f"{name}.pickle").read_bytes())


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
def test_a_pickled_sweep_prints_plots_and_writes_its_csv(tmp_path):
    result = unpickle("sweep")
    assert f"{result.sum_rates[-1].mean():.2f}" in str(result)
    assert (result.objective, result.utilities.tolist()) == ("sum-rate", result.sum_rates.tolist())
    assert len(result.plot().axes[0].lines) == 2
    result.to_csv(tmp_path / "sweep.csv")
    old, new = (list(csv.DictReader((folder / "sweep.csv").read_text().splitlines())) for folder in (FIRST, tmp_path))
    for before, now in zip(old, new, strict=True):
        assert before.pop("format_version") == "1"
        assert list(now.items())[: len(before)] == list(before.items())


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
