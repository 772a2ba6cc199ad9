"""qaware_precode.m in Octave, in folders with spaces and quotes in their names."""

import os
import shutil
import subprocess
import sysconfig

import numpy as np
import pytest
import scipy.io

import qaware
from qaware.channels import rayleigh

pytestmark = pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
PATH = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])


@pytest.fixture
def octave(tmp_path, cli):
    """Runs lines on some variables, and returns all variables. The call must leave no file behind."""
    scratch, installed = tmp_path / 'it\'s a "temp" $dir [1]', tmp_path / "qaware's folder"
    scratch.mkdir()
    shutil.copytree(cli("matlab")[1].strip(), installed)

    def run(lines, **variables):
        scipy.io.savemat(tmp_path / "in.mat", variables | {"installed": str(installed)})
        (tmp_path / "job.m").write_text(f"load in.mat; addpath(installed);\n{lines}\nsave -v6 out.mat", "utf-8")
        environment = os.environ | {"PATH": PATH, "TMPDIR": str(scratch), "TMP": str(scratch)}
        subprocess.run(["octave", "--no-gui", "--norc", "job.m"], cwd=tmp_path, env=environment, check=True)
        assert not list(scratch.iterdir())
        return scipy.io.loadmat(tmp_path / "out.mat", simplify_cells=True)

    return run


def test_pages_and_conditions_give_python_s_answer(octave):
    H, noise = rayleigh(4, 8, size=(3, 5), rng=0), np.random.default_rng(0).uniform(0.01, 0.1, (5, 4))
    leak = rayleigh(8, 1, size=4, rng=1)
    covariance = 0.01 * leak * leak.conj().swapaxes(1, 2)
    conditions = {"bundle": 2, "user_antennas": 2, "streams": 1, "objective": "proportional-fair", "weights": [1, 3]}
    expected = qaware.precode(
        H, noise, quantizer=qaware.BlockFloat(4), effort="fast", error_covariance=covariance, **conditions
    )
    found = octave(
        """r = qaware_precode(H, noise, 'format', 'bfp', 'bits', 4, 'effort', 'fast', 'bundle', 2, 'weights', [1 3], ...
            'user_antennas', 2, 'streams', int8(1), 'objective', 'proportional-fair', 'error_covariance', C);
        rebuilt = r.scale .* complex(r.labels(real(r.codes) + 1), r.labels(imag(r.codes) + 1)) .* 2 .^ r.exponents;""",
        H=H.transpose(2, 3, 1, 0),
        noise=noise.T[:, None],
        C=covariance.transpose(1, 2, 0),
    )
    for matrix in (found["r"]["matrix"], found["rebuilt"]):
        np.testing.assert_allclose(matrix, expected.matrix.transpose(2, 3, 1, 0))
    np.testing.assert_allclose(found["r"]["rates"], expected.rates.T)
    np.testing.assert_allclose(found["r"]["utility"], expected.utility.T)


def test_beams_have_their_pages_last_too(octave):
    H = rayleigh(2, 4, size=3, rng=0)
    found = octave("r = qaware_precode(H, 0.01, 'beams', conj(permute(H, [2 1 3])));", H=H.transpose(1, 2, 0))
    np.testing.assert_allclose(found["r"]["rates"], qaware.precode(H, 0.01, beams=H.conj().swapaxes(1, 2)).rates.T)


def test_one_real_row_has_the_rate_of_a_matched_filter(octave):
    found = octave(
        "r = qaware_precode(single([3 4]), 1, 'method', 'infinite', 'bundle', 2, 'weights', [], 'power', []);"
    )
    assert found["r"]["sum_rate"] == pytest.approx(np.log2(26))


@pytest.mark.parametrize(
    ("call", "identifier", "cause"),
    [
        ("eye(2), 1, 'method', 'it''s \"50%s\"; $(touch made) é'", "error", "50%s"),
        ("eye(2), 1, 'bitz', 3", "error", "unknown option 'bitz'"),
        ("sparse(2^14, 2^14), 1", "input", "H takes 2.0 GB, and the limit is 2 GB"),
        ("eye(2), 1, 'phases', 4, 'bits', 2", "error", "give phases or bits"),
        ("ones(2, 2, 3), ones(1, 1, 2)", "error", "noise_power has shape"),
        ("[1 NaN], 1", "error", "H"),
        ("eye(2), ones(2)", "error", "noise_power must be a column"),
        ("eye(2), 1, 'bits'", "input", "pairs"),
        ("eye(2), 1, 3, 3", "input", "argument 3"),
        ("eye(2), 1, 'bits', 3, 'BITS', 4", "input", "bits is given twice"),
        ("{1}, 1", "input", "H must be numbers"),
    ],
)
def test_an_error_arrives_as_octave_s(octave, tmp_path, call, identifier, cause):
    found = octave(f"try, qaware_precode({call}); catch e, said = double(e.message); kind = e.identifier; end, clear e")
    assert found["kind"] == f"qaware:{identifier}"
    assert cause in bytes(found["said"].astype(np.uint8)).decode()
    assert not (tmp_path / "made").exists()


def test_a_warning_arrives_as_octave_s(octave):
    with pytest.warns(UserWarning, match="SNR") as caught:
        qaware.precode(np.eye(2), 1e12)
    found = octave("r = qaware_precode(eye(2), 1e12); [said, kind] = lastwarn(); said = double(said);")
    assert (bytes(found["said"].astype(np.uint8)).decode(), found["kind"]) == (
        str(caught[-1].message),
        "qaware:warning",
    )


def test_a_missing_command_is_named(octave):
    found = octave("setenv('PATH', ''); try, qaware_precode(1, 1); catch e, said = e.message; end, clear e")
    assert "not on the PATH" in found["said"]


@pytest.mark.parametrize("mixing", ["phases", "full"])
def test_mixing_has_a_page_for_each_part(octave, mixing):
    H = rayleigh(2, 4, size=6, rng=0)
    expected = qaware.precode(H, 0.01, bundle=4, mixing=mixing, mixing_bundle=2)
    found = octave(
        f"r = qaware_precode(H, 0.01, 'bundle', 4, 'mixing', '{mixing}', 'mixing_bundle', 2);", H=H.transpose(1, 2, 0)
    )
    np.testing.assert_allclose(found["r"]["mixing"], expected.mixing.transpose(1, 2, 0), atol=1e-12)
    np.testing.assert_allclose(found["r"]["matrix"], expected.matrix.transpose(1, 2, 0))


def test_phases_and_labels(octave):
    H, labels = rayleigh(2, 4, size=3, rng=0), [0, 1, 0.8j, -0.7 - 0.1j]
    found = octave(
        """r = qaware_precode(H, 0.01, 'labels', labels); rebuilt = r.scale .* r.labels(r.codes + 1);
        s = qaware_precode(H, 0.01, 'phases', 8, 'mixing', 'full');""",
        H=H.transpose(1, 2, 0),
        labels=labels,
    )
    expected = qaware.precode(H, 0.01, quantizer=qaware.Constellation(labels))
    np.testing.assert_allclose(found["rebuilt"], expected.matrix.transpose(1, 2, 0))
    expected = qaware.precode(H, 0.01, quantizer=qaware.Constellation.phases(8), mixing="full")
    np.testing.assert_allclose(found["s"]["sum_rate"], expected.sum_rate)


@pytest.mark.parametrize("noise", ["reshape([1 0.1 0.01], 1, 1, [])", "[1 0.1 0.01]"])
def test_one_channel_at_several_noise_powers_with_logical_weights_and_capitals(octave, noise):
    H = rayleigh(2, 4, rng=0)
    found = octave(f"r = qaware_precode(H, {noise}, 'Weights', [true false], 'BITS', 2);", H=H)
    expected = [qaware.precode(H, noise, weights=[1, 0], bits=2).rates for noise in (1, 0.1, 0.01)]
    np.testing.assert_allclose(found["r"]["rates"].T, expected)


def test_a_copy_of_the_function_from_release_0_5_still_gets_its_answer(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("QAWARE_MATLAB_FOLDER", str(tmp_path))
    for request, field in (({"H": np.eye(2), "noise_power": 1.0}, "result"), ({"noise_power": 1.0}, "error")):
        scipy.io.savemat(tmp_path / "request.mat", request)
        assert cli("matlab", "--answer")[0] == 0
        answer = scipy.io.loadmat(tmp_path / "answer.mat")[field]
    assert b"H did not arrive. MATLAB skips a variable over 2 GB" in answer.tobytes()
