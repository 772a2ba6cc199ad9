"""The whole job, from a file of soundings to the fronthaul: its axes, its gaps, and `save`."""

import pickle
import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy.special import j0
from wireshark import read_capture

import qaware
from qaware.channels import multipath, rayleigh
from qaware.estimates import clean, predict

EXAMPLES = Path(__file__).parent.parent / "examples"
SERIES = np.array([multipath(3, 4, 4, 48, spacing=360e3, age=t / 100, rng=0) for t in range(3)])
SOUNDINGS = SERIES + 0.1 * rayleigh(3, 16, size=(3, 48), rng=1)
BAND, BFP = SERIES[0], qaware.BlockFloat(3)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def precode(cli):
    """Run the command on an array. Returns its output, its error output and what it saved."""

    def run(array, flags):
        np.save("H.npy", array)
        status, out, err = cli("precode", "H.npy", "--effort=realtime", "-o", "P.npz", *flags.split())
        assert status == 0, err
        return out, err, dict(np.load("P.npz"))

    return run


def printed(out, name):
    return float(re.search(rf"  {name} +(\S+)", out)[1])


@pytest.mark.parametrize(
    ("axes", "order"), [("ftkmb", "btfkm"), ("mfbkt", "btfkm"), ("fkm", "fkm"), ("tmkb", "btkm"), ("fmkB", "Bfkm")]
)
def test_time_and_frequency_become_the_last_batch_axes(axes, order):
    array = np.random.default_rng(0).standard_normal(range(2, 2 + len(axes)))
    expected = np.einsum(f"{axes}->{order}", array)
    np.testing.assert_array_equal(qaware.as_channel(array, axes.lower()), expected)
    scipy.io.savemat("H.mat", {"H": 1j * array}, format="5")
    np.save("H.npy", 1j * array)
    for name in ("H.mat", "H.npy"):
        found = qaware.load_channel(name, axes=axes.lower(), select=[1, 0])
        np.testing.assert_array_equal(found, 1j * expected[..., [1, 0], :])


def test_a_single_sounding_may_lack_its_axis_but_no_axis_comes_twice():
    assert qaware.as_channel(BAND, "fkmt").shape == (1, 48, 3, 16)
    for axes in ("ffkm", "ttkm"):
        with pytest.raises(ValueError, match="at most one f, t and c"):
            qaware.as_channel(SERIES, axes)


def test_a_grid_of_subcarriers_by_symbols_is_bundled_along_its_subcarriers(precode):
    grid, flags = SOUNDINGS.swapaxes(0, 1), "--noise-power 0.01 --bundle 2 --clean --error-power 0.01"
    for axes in ("ftkm", "fbkm", "btkm"):
        out, err, saved = precode(grid, f"--axes {axes} {flags}")
        assert ("Cleaned 48 frequencies" in out, err, saved["matrix"].shape) == (True, "", (3, 24, 16, 3))
        assert ("axis 1 of btkm, of length 48, is taken for frequency" in out) == ("f" not in axes)
    out, err, _ = precode(grid, f"--axes bbkm {flags}")
    assert "axis 2 of bbkm, of length 3, is taken for frequency" in out
    assert "a batch axis of length 48 comes before it" in err


@pytest.mark.parametrize("is_staggered", [False, True])
@pytest.mark.parametrize("bundle", [4, 20])
def test_a_comb_changes_neither_the_noise_nor_the_printed_rates(precode, is_staggered, bundle):
    measured = (np.arange(48)[:, None] + is_staggered * np.arange(3)) % 4 == 0
    flags = f"--axes fkm --snr-db 20 --bundle {bundle} --objective proportional-fair --weights 1 2 3"
    out, _, saved = precode(BAND * measured[..., None], flags)
    assert saved["noise_power"] == pytest.approx(np.mean(abs(BAND[measured]) ** 2) / 100)
    each = qaware.rates(BAND, saved["matrix"].repeat(bundle, 0)[:48], saved["noise_power"])
    rates = np.array([each[f : f + bundle].mean(0, where=measured[f : f + bundle]) for f in range(0, 48, bundle)])
    assert printed(out, "sum rate") == pytest.approx(rates.sum(-1).mean(), abs=1e-4)
    assert printed(out, "weighted") == pytest.approx((rates @ [1, 2, 3]).mean(), abs=1e-4)
    assert printed(out, "proportional-fair") == pytest.approx(np.exp(np.log(rates) @ [1, 2, 3] / 6).mean(), abs=1e-4)
    assert "75.0% of the channels that were not measured" in out


def test_a_user_with_no_path_counts_but_an_empty_channel_does_not(precode):
    drops = BAND[:4].copy()
    drops[0, 1] = drops[3] = 0
    out, _, saved = precode(drops, "--axes bkm --noise-power 0.01")
    assert printed(out, "sum rate") == pytest.approx(saved["sum_rate"][:3].mean(), abs=1e-4)
    assert printed(precode(0 * drops, "--axes bkm --noise-power 1 --objective max-min")[0], "max-min") == 0


def test_a_sweep_takes_its_snr_from_the_measured_rows_and_keeps_that_of_a_checkpoint(cli):
    comb, settings = BAND * (np.arange(48) % 4 == 0)[:, None, None], {"snr_db": 0, "methods": "infinite"}
    expected = qaware.sweep(BAND[::4], **settings).sum_rates
    np.testing.assert_allclose(qaware.sweep(comb, **settings, checkpoint="kept").sum_rates[:, ::4], expected)
    # Release 0.3 counted the zeros.
    manifest = Path("kept", "sweep.json")
    manifest.write_text(re.sub(r'"gain": [^,]+', f'"gain": {np.mean(abs(comb) ** 2)}', manifest.read_text()))
    for part in Path("kept").glob("*.npz"):
        part.unlink()
    louder = qaware.sweep(BAND[::4], snr_db=10 * np.log10(4), methods="infinite").sum_rates
    np.testing.assert_allclose(qaware.sweep(comb, **settings, checkpoint="kept").sum_rates[:, ::4], louder, 1e-5)
    np.save("H.npy", comb)
    assert "108 of the file's 144 rows are zero" in cli(*["sweep", "H.npy", "--axes", "fkm", "--methods", "wiener"])[2]


@pytest.mark.parametrize("effort", ["realtime", "fast"])
def test_precode_names_the_bundles_that_have_no_channel(effort):
    H = BAND[:47].copy()
    H[:6] = H[9] = H[46] = 0
    with pytest.warns(UserWarning, match=r"bundles 0 to 2, 23 \(counted from 0\), so .* fill=True"):
        qaware.precode(H, 0.01, bundle=2, effort=effort, workers=2)


@pytest.mark.filterwarnings("always:H has no channel")
def test_the_command_fills_the_last_prb_when_it_cleans(precode):
    H, flags = SOUNDINGS[0, :47] * (np.arange(47) < 46)[:, None, None], "--axes fkm --noise-power 0.01 --bundle 2"
    assert "no channel in bundle 23 " in precode(H, flags)[1]
    out, err, saved = precode(H, f"{flags} --clean")
    assert "Filled in 3 of 141 rows" in out
    rates = qaware.rates(BAND[:47], saved["matrix"], 0.01, bundle=2).sum(-1)
    assert (err, rates[-1] > 0.7 * rates[-2]) == ("", True)


def test_an_estimate_brings_its_errors():
    e = clean(SOUNDINGS[0], correlation=0.9)
    errors = {"error_power": e.error_power, "error_covariance": e.error_covariance}
    found, expected = qaware.precode(e, 0.01, effort="realtime"), qaware.precode(e.H, 0.01, effort="realtime", **errors)
    np.testing.assert_array_equal(found.matrix, expected.matrix)
    for name, value in errors.items():
        with pytest.raises(ValueError, match=f"Leave out {name}"):
            qaware.precode(e, 0.01, **{name: value})
    assert re.fullmatch(
        r"Estimate\(shape=\(48, 3, 16\), mean_power=\S+, error_power=\S+, covariance_power=\S+", repr(e)
    )
    assert repr(clean(np.ones((0, 9, 1, 4)))) == "Estimate(shape=(0, 9, 1, 4))"


def test_the_command_predicts_and_ages_as_the_functions_do(precode):
    rho, base = j0(2 * np.pi * 0.005 * 2 * 3e9 / 299_792_458), "--noise-power 0.01 --bundle 2"
    for array, flags, estimate in [
        (SOUNDINGS, "--axes tfkm --period 0.01 --age 0.005", predict(SOUNDINGS, [0, 0.01, 0.02], 0.025)),
        (
            SOUNDINGS[0],
            "--axes fkm --clean --age 0.005 --speed 2 --frequency 3e9",
            clean(SOUNDINGS[0], correlation=rho),
        ),
        (BAND, "--axes fkm --age 0.005 --speed 2 --frequency 3e9", clean(BAND, 0, correlation=rho)),
    ]:
        saved = precode(array, f"{base} {flags}")[2]
        np.testing.assert_allclose(saved["matrix"], qaware.precode(estimate, 0.01, bundle=2, effort="realtime").matrix)
        assert saved["age"] == 0.005


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--axes tfkm -o P.pcap", "--snr-db|--format bfp|needs --bundle|needs --prbs-per-bundle"),
        ("--period 0.01 --mtu 900", "--snr-db|--age|a t in --axes|add --axes|--bundle|--prbs-per-bundle|-o OUT.pcap"),
        ("--axes tfkm --snr-db 0 --age 0.01", "needs --period"),
        ("--axes bfkm --snr-db 0 --age 0.01", "--speed and --frequency"),
        ("--axes bfkm --speed 1", "--snr-db|--age and --frequency"),
        ("--axes tkkm --snr-db 0 --period 1 --age 1", "add an f to --axes"),
        ("--axes tfkm --snr-db 0 --period 1 --age 1 --speed 1", "does not use --speed"),
        ("--axes tfkm --snr-db 0 --correlation 1 --age 1", "--correlation or --age, not both"),
        ("--axes tfkm --snr-db 0 --period 0 --age 1", "--period must be positive"),
        ("--axes tfkm --snr-db 0 --period 1 --age -1", "--age"),
    ],
)
def test_one_message_names_every_missing_flag(cli, flags, named):
    np.save("H.npy", SOUNDINGS)
    status, _, err = cli("precode", "H.npy", *flags.split())
    assert (status, err.count("error:")) == (2, 1)
    assert [flag for flag in named.split("|") if flag not in err] == []


def test_messages_name_the_likely_remedy():
    result = qaware.precode(BAND[:47], 0.01, bundle=2, method="wiener")
    with pytest.raises(ValueError, match="such as bundle=2"):
        qaware.rates(BAND[:47], result.matrix, 0.01)
    with pytest.raises(ValueError, match="give user_antennas"):
        qaware.rates(BAND, np.ones((16, 1)), 0.01)
    with pytest.raises(TypeError, match=r"pass its \.matrix"):
        qaware.rates(BAND, result, 0.01)
    with pytest.raises(TypeError, match=r"pass its \.H"):
        qaware.rates(clean(BAND, 0), result.matrix, 0.01)


def test_save_writes_what_the_command_writes(precode):
    flags = "--axes fkm --noise-power 0.01 --bundle 2 --format bfp --weights 1 2 3 --prbs-per-bundle 2 --mtu 300"
    theirs = precode(BAND[:47], f"{flags} -o P.pcap -o P.mat")[2]
    weights = np.array([1.0, 2, 3])
    result = qaware.precode(BAND[:47], 0.01, bundle=2, quantizer=BFP, weights=weights, effort="realtime")
    weights[:] = 0
    result = pickle.loads(pickle.dumps(result))
    qaware.save(result, "ours.pcap", prbs_per_bundle=2, mtu=300)
    qaware.save(result, Path("ours.NPZ"))
    qaware.save(result, "ours.mat")
    assert Path("ours.pcap").read_bytes() == Path("P.pcap").read_bytes()
    ours, in_mat = dict(np.load("ours.NPZ")), scipy.io.loadmat("ours.mat", squeeze_me=True)
    assert ours.keys() == theirs.keys() - {"axes"}
    for name in ours.keys() - {"source"}:
        np.testing.assert_array_equal(ours[name], theirs[name])
        np.testing.assert_array_equal(in_mat[name], theirs[name])


@pytest.mark.parametrize(
    ("options", "name", "keywords", "message"),
    [
        ({}, "P.txt", {}, "must end in"),
        ({}, 3, {}, "path must be a file name"),
        ({}, "P.pcap", {}, "BlockFloat"),
        ({"bundle": 2}, "P.pcap", {}, "needs prbs_per_bundle.* and a result in qaware.BlockFloat"),
        ({"bundle": 2, "quantizer": BFP}, "P.pcap", {"prbs_per_bundle": 2, "mtu": 46}, "more than the mtu"),
        ({}, "P.npz", {"prbs_per_bundle": 2}, "only for a .pcap"),
    ],
)
def test_save_refuses_and_keeps_the_old_file(options, name, keywords, message):
    Path(str(name)).write_text("old")
    with pytest.raises((ValueError, TypeError), match=message):
        qaware.save(qaware.precode(BAND, 0.01, method="wiener", **options), name, **keywords)
    assert [path.read_text() for path in Path().iterdir()] == ["old"]


@pytest.mark.skipif(not all(map(shutil.which, ["octave", "tshark"])), reason="needs Octave and tshark")
def test_the_example_goes_from_octave_to_wireshark(cli):
    subprocess.run(["octave", "--no-gui", "--norc", EXAMPLES / "soundings.m"], check=True)
    names = runpy.run_path(str(EXAMPLES / "carrier.py"))
    result, noise, capture = names["result"], names["noise"], Path("weights.pcap").read_bytes()
    command = shlex.split(names["__doc__"].partition("qaware ")[2].replace("\\\n", ""))
    assert (cli(*command)[::2], Path("weights.pcap").read_bytes()) == ((0, ""), capture)

    later = qaware.load_channel("soundings.mat", var="later", axes="fmk")
    rates = qaware.rates(later, result.matrix, noise, bundle=2).sum(-1)
    stale = qaware.precode(names["soundings"][-1, :272], noise, bundle=2, method="leakage", bits=9).matrix
    assert rates.mean() > 1.1 * qaware.rates(later[:272], stale, noise, bundle=2).sum(-1).mean()
    assert rates[-1] > 0.8 * rates[-2]

    prbs, mantissas = read_capture("weights.pcap", result.exponents, 3, 32)
    assert prbs == 4 * 273
    np.testing.assert_array_equal(mantissas, BFP.labels[result.codes])
