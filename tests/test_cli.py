import sys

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


@pytest.mark.parametrize("alphabet", ["uniform", "bfp", "bfp-symmetric"])
def test_precode_saves_all_that_rebuilds_the_matrix(cli, alphabet):
    status, out, err = cli(
        *f"precode H.mat --axes mkb --snr-db 20 --bits 2 --format {alphabet} -o P.npz -o P.mat".split()
    )
    quantizer = qaware.Quantizer(4) if alphabet == "uniform" else qaware.BlockFloat(2, symmetric=alphabet != "bfp")
    expected = qaware.precode(H, NOISE, quantizer=quantizer)
    assert (status, err) == (0, "")
    for phrase in (
        "axes mkb",
        "users: 3, antennas: 6",
        "relative to the file's mean",
        f"{expected.sum_rate.mean():.4f}",
    ):
        assert phrase in out
    for saved in (dict(np.load("P.npz")), scipy.io.loadmat("P.mat", squeeze_me=True)):
        assert (saved["format_version"], saved["method"], saved["bits"], saved["snr_db"]) == (2, "pricing", 2, 20)
        rebuilt = saved["labels"][saved["codes"].astype(int)] @ [1, 1j] * 2.0 ** saved["exponents"][:, None, :]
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


def test_precode_takes_and_saves_the_deployed_conditions(cli):
    band = qaware.channels.multipath(2, 2, 4, 5, user_antennas=3, rng=0)
    np.save("band.npy", band)
    conditions = {"bundle": 2, "user_antennas": 3, "streams": 2, "power_group": 4, "objective": "max-min"}
    conditions["error_power"] = 0.01
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in conditions.items()]
    status, out, _ = cli("precode", "band.npy", "--axes=bkm", "--noise-power=0.1", *flags, "-o", "P.npz")
    expected = qaware.precode(band, 0.1, **conditions)
    assert status == 0
    assert f"max-min {expected.utility.mean():.4f}" in out
    with np.load("P.npz") as saved:
        assert {name: saved[name] for name in conditions} == conditions
        assert (saved["noise_power"], saved["exponents"].shape) == (0.1, (3, 4))
        np.testing.assert_array_equal(saved["matrix"], expected.matrix)
        np.testing.assert_array_equal(saved["utility"], expected.utility)


def test_sweep_takes_the_deployed_conditions(cli):
    settings = {"bundle": 2, "user_antennas": 2, "streams": 1, "power_group": 1, "objective": "proportional-fair"}
    settings |= {"subcarriers": 3, "delay_spread": 3e-7, "spacing": 6e4, "csi_error_db": -10, "drops": 2, "snr_db": 10}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    status, out, _ = cli("sweep", "--model=multipath", "--robust", *flags)
    assert status == 0
    assert "zero-forcing" in out
    assert "leakage" in out
    for row in qaware.sweep("multipath", robust=True, **settings).utilities:
        assert f" {row.mean():.2f} " in out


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
    assert err == ""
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


@pytest.mark.parametrize("command", ["precode", "sweep"])
def test_only_a_terminal_gets_a_progress_bar(cli, monkeypatch, command):
    monkeypatch.setattr("qaware._progress._DELAY_SECONDS", 0)
    arguments = (command, "H.mat", "--axes=mkb", "--snr-db=20")
    assert cli(*arguments)[2] == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert cli(*arguments, "--no-progress")[2] == ""
    assert "%|" in cli(*arguments)[2]


@pytest.mark.parametrize("values", ["-10,0", "-1e1 0", "-10, -.0"])
def test_negative_snrs_are_not_flags(cli, tmp_path, values):
    assert cli("sweep", "--snr-db", *values.split(), "--methods=wiener", "--drops=1", "--csv=a.csv")[0] == 0
    assert np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1, usecols=2).tolist() == [-10, 0]


def test_sweep_draws_users_from_a_file(cli):
    np.save("pool.npy", qaware.channels.rayleigh(8, 2000, rng=0).T)
    status, out, err = cli("sweep", "pool.npy", "--users=3", "--methods=wiener", "--drops=7")
    assert (status, err) == (0, "")
    assert "mean of 7 drops" in out
    assert "2,000 antennas are more than most" in cli("sweep", "pool.npy", "--axes=mk", "--methods=wiener")[2]


@pytest.mark.parametrize("command", ["precode", "sweep"])
def test_help(cli, command):
    status, out, _ = cli(command, "--help")
    assert (status, "--period SECONDS" in out) == (0, True)


@pytest.fixture
def soundings():
    np.save("X.npy", [qaware.channels.multipath(2, 2, 2, 12, age=0.01 * t, rng=0) for t in range(4)])
    return "precode X.npy --axes tfkm --snr-db 20 --error-power 0.01"


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--bits 17", "bits"),
        ("--weights 1,2,3", "weights"),
        ("--iterations 0", "iterations"),
        ("--method unaware --effort fast", "effort"),
        ("--method sd --objective max-min", "objective"),
    ],
)
@pytest.mark.parametrize("estimate", ["--period 0.01 --age 0.005", "--clean"])
def test_a_bad_flag_is_refused_before_the_estimate_is_made(cli, soundings, estimate, flags, named):
    status, out, err = cli(*f"{soundings} {estimate} {flags}".split())
    assert status == 2
    assert named in err
    assert "Predicted" not in out
    assert "Cleaned" not in out


@pytest.mark.parametrize("flags", ["--period 0.01 --age 0.005", "--correlation 0.9"])
def test_a_method_that_takes_no_covariance_is_refused_in_the_command_s_words(cli, soundings, flags):
    status, _, err = cli(*f"{soundings} --method sd {flags}".split())
    assert status == 2
    assert "Leave out --method" in err


@pytest.mark.parametrize(("frequency", "warns"), [(3.5, True), (3500, True), (3.5e9, False)])
@pytest.mark.filterwarnings("always")
def test_a_frequency_in_another_unit_gets_a_warning(cli, soundings, frequency, warns):
    for command in (soundings, "sweep --model multipath --drops 1 --snr-db 10 --methods unaware"):
        status, _, err = cli(*f"{command} --age 0.005 --speed 1 --frequency {frequency}".split())
        assert (status, "taken as hertz" in err) == (0, warns)
