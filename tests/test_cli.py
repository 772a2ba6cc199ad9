import numpy as np
import pytest
import scipy.io

import qaware

H = 1e-6 * qaware.channels.rayleigh(3, 6, size=2, rng=0)
NOISE = np.mean(abs(H) ** 2) / 100


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scipy.io.savemat("H.mat", {"H": H.T})
    np.save("one.npy", H[0])


@pytest.mark.parametrize("alphabet", ["uniform", "bfp"])
def test_precode_saves_all_that_rebuilds_the_matrix(cli, alphabet):
    status, out, err = cli(
        *f"precode H.mat --axes mkb --snr-db 20 --bits 2 --format {alphabet} -o P.npz -o P.mat".split()
    )
    expected = qaware.precode(H, NOISE, quantizer=qaware.BlockFloat(2) if alphabet == "bfp" else qaware.Quantizer(4))
    assert (status, err) == (0, "")
    for phrase in (
        "axes mkb",
        "users: 3, antennas: 6",
        "relative to the file's mean",
        f"{expected.sum_rate.mean():.4f}",
    ):
        assert phrase in out
    for saved in (dict(np.load("P.npz")), scipy.io.loadmat("P.mat", squeeze_me=True)):
        assert (saved["format_version"], saved["method"], saved["bits"], saved["snr_db"]) == (1, "pricing", 2, 20)
        rebuilt = saved["labels"][saved["codes"]] @ [1, 1j] * 2.0 ** saved["exponents"][:, None, :]
        np.testing.assert_allclose(rebuilt * saved["scale"][:, None, None], expected.matrix)
        np.testing.assert_allclose(saved["matrix"], expected.matrix)
        np.testing.assert_allclose(saved["rates"], qaware.rates(H, saved["matrix"], saved["noise_power"]))


def test_precode_passes_its_flags_on(cli):
    flags = "--method infinite --conjugate --select 2,0:1 --power 4 --weights 1,3 --noise-power 1e-13 -o P.npz"
    assert cli("precode", "one.npy", *flags.split())[0] == 0
    expected = qaware.precode(H[0, [2, 0]].conj(), 1e-13, method="infinite", power=4, weights=[1, 3])
    with np.load("P.npz") as saved:
        np.testing.assert_array_equal(saved["matrix"], expected.matrix)
        assert "codes" not in saved


def test_the_two_common_mistakes_are_named_once(cli):
    status, _, err = cli(*["precode", "one.npy", "--axes", "mk", "--noise-power", "1"])
    assert (status, err.count("path loss"), err.count("swapped")) == (0, 1, 1)


def test_a_failed_write_keeps_the_old_file(cli, monkeypatch, tmp_path):
    def fill_the_disk(stream, **_):
        stream.write(b"half")
        raise OSError("No space left on device")

    (tmp_path / "P.npz").write_bytes(b"old")
    monkeypatch.setattr(np, "savez", fill_the_disk)
    assert cli(*["precode", "one.npy", "--snr-db", "0", "-o", "P.npz"])[0] == 2
    assert (tmp_path / "P.npz").read_bytes() == b"old"
    assert len(list(tmp_path.iterdir())) == 3


def test_an_error_with_no_message_is_named(cli, monkeypatch):
    def exhaust(*_, **__):
        raise MemoryError

    monkeypatch.setattr(np, "savez", exhaust)
    status, _, err = cli("precode", "one.npy", "--snr-db", "0", "-o", "P.npz")
    assert (status, err) == (2, "qaware: error: MemoryError\n")


def test_sweep_over_a_file(cli, tmp_path):
    flags = "--axes mkb --snr-db -5 20 --methods sd,unaware --csv a.csv --plot a.svg"
    status, out, err = cli("sweep", "H.mat", *flags.split())
    assert status == 0
    assert f"{qaware.precode(H, NOISE, method='sd').sum_rate.mean():.2f}" in out
    assert "Read H.mat" in out
    assert "%|" in err
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 5
    assert (tmp_path / "a.svg").exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required"),
        ("precode one.npy", "--snr-db --noise-power is required"),
        ("precode absent.npy --snr-db 0", "absent.npy"),
        ("precode H.mat --snr-db 0", "--axes"),
        ("precode one.npy --snr-db nan", "snr_db"),
        ("precode one.npy --snr-db 0 --bits 99", "bits"),
        ("precode one.npy --snr-db 0 --select 3", "select"),
        ("precode one.npy --snr-db 0 --select 0-99999999999", "--select"),
        ("precode one.npy --snr-db 0 --weights 1 x", "--weights"),
        ("precode one.npy --snr-db 0 --method sd --effort fast", "does not use effort"),
        ("precode one.npy --snr-db 0 -o P.txt", "must end in"),
        ("precode one.npy --snr-db 0 -o no/P.npz", "does not exist"),
        ("precode one.npy --snr-db 0 -o P.pcap", "--format bfp"),
        ("precode H.mat --axes mkb --snr-db 0 -o H.mat", "the input file"),
        ("sweep --plot a.gif", "must end in"),
        ("sweep --axes km", "need a FILE"),
        ("sweep one.npy --model rician", "not both"),
        ("sweep --antennas 4by4", "--antennas"),
    ],
)
def test_bad_input(cli, command, message):
    status, _, err = cli(*command.split())
    assert status == 2
    assert message in err
