"""Designs on any labels, with and without mixing."""

import itertools
import pickle

import numpy as np
import pytest
import reference
import scipy.io

import qaware
from qaware import Constellation

EFFORTS = ("realtime", "fast", "balanced", "best")
LLOYD_MAX = Constellation.square([-1.51, -0.4528, 0.4528, 1.51])
# A shifter whose loss and phase error depend on its state, and which can be switched off.
MEASURED = Constellation([0, 1, 0.8 * np.exp(1.4j), 0.7 * np.exp(3.3j), 0.9 * np.exp(4.5j)])
ALPHABETS = [Constellation.phases(2), Constellation.phases(3), Constellation.phases(8), LLOYD_MAX, MEASURED]
ALPHABETS += [Constellation([0, 1]), Constellation([3e-9, 2e-9 + 1e-9j, 5e-9j]), Constellation.phases(256)]
H16 = qaware.channels.rician(4, 4, 4, size=10, rng=0)

pytestmark = pytest.mark.filterwarnings("ignore:switched-off")


def test_the_constructors():
    np.testing.assert_allclose(Constellation.phases(6).points, np.exp(1j * np.pi * np.arange(6) / 3), atol=1e-15)
    assert Constellation.square([2, -1]).points.tolist() == [2 + 2j, 2 - 1j, -1 + 2j, -1 - 1j]
    assert pickle.loads(pickle.dumps(MEASURED)) == MEASURED != LLOYD_MAX
    assert repr(Constellation([1, -1])) == "Constellation.phases(2)"


@pytest.mark.parametrize(
    ("make", "value", "message"),
    [
        (Constellation, [1, 1j, 1], r"points\[2\] repeats points\[0\]"),
        (Constellation, np.exp(1j * np.linspace(0, 2 * np.pi, 5)), r"points\[4\] repeats points\[0\]"),
        (Constellation, [], "too few"),
        (Constellation, [1], "too few"),
        (Constellation, range(257), "too many"),
        (Constellation, [1, np.inf], r"points\[1\] is inf"),
        (Constellation, [1, np.nan], r"points\[1\] is nan"),
        (Constellation, [1, None], "numbers"),
        (Constellation, 8, "Constellation.phases"),
        (Constellation, [0, 1e200], "between"),
        (Constellation.phases, 1, "number of phases"),
        (Constellation.phases, 2.5, "number of phases"),
        (Constellation.square, range(17), "too many"),
        (Constellation.square, [1, 1j], "real"),
    ],
)
def test_bad_labels(make, value, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make(value)


@pytest.mark.parametrize("method", ["ep", "miqp"])
def test_a_method_that_needs_a_grid_names_another(method):
    with pytest.raises(ValueError, match="Use 'sd'"):
        qaware.precode(H16, 0.01, quantizer=MEASURED, method=method)


@pytest.mark.parametrize("quantizer", ALPHABETS[:5], ids=range(5))
def test_the_default_is_near_the_exhaustive_optimum(quantizer):
    antennas = 2 if quantizer.levels > 5 else 3
    H = qaware.channels.rayleigh(2, antennas, size=12, rng=1)
    every = np.array(list(itertools.product(quantizer.points, repeat=2 * antennas))).reshape(-1, antennas, 2)
    best = np.array([qaware.rates(h, every[every.any((1, 2))], 0.05).sum(-1).max() for h in H])
    found = qaware.precode(H, 0.05, quantizer=quantizer).sum_rate
    assert (found <= best + 1e-9).all()
    assert found.mean() > 0.97 * best.mean()


def test_a_phase_shifter_rounds_the_phase():
    ideal = np.linalg.pinv(H16) / np.linalg.norm(np.linalg.pinv(H16), axis=1, keepdims=True)
    rounded = qaware.precode(H16, 0.01, beams=ideal, method="unaware", quantizer=Constellation.phases(8))
    np.testing.assert_array_equal(rounded.codes, np.round(np.angle(ideal) * 4 / np.pi) % 8)


@pytest.mark.parametrize("quantizer", [Constellation.phases(8), LLOYD_MAX, MEASURED], ids=range(3))
@pytest.mark.filterwarnings("ignore:on some channels")
def test_the_methods_rank_as_on_a_grid(quantizer):
    def rate(**way):
        return qaware.precode(H16[:4], 0.001, quantizer=quantizer, **way).sum_rate

    efforts = [rate(effort=effort) for effort in EFFORTS]
    unaware, heuristic = rate(method="unaware"), rate(method="heuristic")
    assert (heuristic >= unaware).all() and (efforts[2] >= heuristic).all() and (efforts[2] >= efforts[0]).all()
    assert heuristic.mean() < efforts[0].mean() < efforts[2].mean() <= efforts[3].mean()
    assert heuristic.mean() < rate(method="sd", max_nodes=3000).mean() < efforts[2].mean()
    assert unaware.mean() < rate(method="half-aware", max_nodes=3000).mean()


@pytest.mark.parametrize(
    "quantizer", [Constellation([0, 1]), Constellation([2, 1 + 1j, 3 - 1j]), LLOYD_MAX], ids=range(3)
)
@pytest.mark.parametrize("effort", EFFORTS[:3])
@pytest.mark.filterwarnings("ignore:on some channels")
def test_no_channel_loses_to_the_textbook_at_a_low_snr(quantizer, effort):
    H = qaware.channels.rayleigh(8, 8, size=100, rng=0)
    ours = qaware.precode(H, 10, quantizer=quantizer, effort=effort).sum_rate
    assert (ours >= qaware.precode(H, 10, quantizer=quantizer, method="leakage").sum_rate - 1e-9).all()


def test_the_labels_scale_and_order_do_not_matter():
    plain = qaware.precode(H16, 0.01, quantizer=MEASURED)
    other = qaware.precode(H16, 0.01, quantizer=Constellation(2.0**-70 * MEASURED.points[::-1]), workers=2)
    np.testing.assert_allclose(other.matrix, plain.matrix)


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("quantizer", [Constellation.phases(2), Constellation.phases(8), MEASURED], ids=range(3))
def test_hybrid_beamforming_beats_rounded_phases_and_gains_from_chains(effort, quantizer):
    H = qaware.channels.rayleigh(4, 32, size=6, rng=0)
    common = {"quantizer": quantizer, "mixing": "full"}
    rival = qaware.precode(H, 0.1, method="leakage", **common).sum_rate.mean()
    few, more = (qaware.precode(H, 0.1, effort=effort, chains=n, **common).sum_rate.mean() for n in (4, 8))
    assert rival < few < more < qaware.precode(H, 0.1, method="infinite").sum_rate.mean()


def random_call(rng):
    users, size, antennas = rng.choice([1, 2, 3, 5]), rng.choice([1, 1, 2]), rng.choice([2, 6, 16, 36])
    H = qaware.channels.rayleigh(users * size, antennas, size=(2, 1), rng=rng)
    H = H + rng.choice([0.02, 0.5]) * qaware.channels.rayleigh(users * size, antennas, size=(2, 5), rng=rng)
    H = H * 10 ** -rng.uniform(0, rng.choice([0, 2]), (users * size, 1)) * (rng.random((2, 5, users * size, 1)) > 0.1)
    scored = {"bundle": rng.choice([1, 2, 5]), "user_antennas": size, "power": rng.choice([1, 7])}
    scored["power_group"] = rng.choice([1, antennas // 2, antennas, antennas])
    options = {"streams": rng.integers(1, size + 1), "weights": rng.uniform(0.3, 1, users) * (rng.random(users) > 0.1)}
    options |= {"objective": str(rng.choice(["sum-rate", "sum-rate", "proportional-fair", "max-min"]))}
    options |= {
        "quantizer": ALPHABETS[rng.integers(len(ALPHABETS))],
        "mixing": [None, "phases", "full"][rng.integers(3)],
    }
    columns = users * options["streams"]
    if options["mixing"] == "full":
        options["chains"] = min(columns + rng.integers(3), max(columns, antennas))
    method = str(rng.choice(["pricing"] * 4 + ["unaware", "heuristic", "leakage", "zero-forcing"]))
    options |= {"method": method} | ({"effort": EFFORTS[rng.integers(3)]} if method == "pricing" else {})
    if method in ("pricing", "unaware", "heuristic") and rng.random() < 0.3:
        options["beams"] = qaware.channels.rayleigh(antennas, columns, rng=rng) * (rng.random((antennas, 1)) < 0.9)
        options["beams"][0, 0] = 1
    return H, 10 ** -rng.uniform(-1, 5), scored, options


@pytest.mark.parametrize("seed", range(120))
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_any_conditions(seed):
    H, noise, scored, options = random_call(np.random.default_rng(seed))
    result = qaware.precode(H, noise, **scored, **options)
    np.testing.assert_array_equal(result.quantized, options["quantizer"].points[result.codes])
    sent, length = result.scale[..., None, None] * result.quantized, scored["bundle"]
    if options["mixing"]:
        sent = sent.repeat(length, 1)[:, :5] @ result.mixing
    np.testing.assert_allclose(result.matrix, sent, atol=1e-9)
    loads = np.sum(abs(sent) ** 2, -1).reshape(*sent.shape[:2], -1, scored["power_group"]).sum(-1)
    np.testing.assert_allclose(loads.max(-1) * loads.shape[-1], scored["power"], rtol=1e-6)
    each = sent if options["mixing"] else sent.repeat(length, 1)[:, :5]
    first = [
        reference.joint_rates(H[0, f], np.full(H.shape[2], noise), each[0, f], scored["user_antennas"])
        for f in range(length)
    ]
    np.testing.assert_allclose(result.rates[0, 0], np.mean(first, 0), atol=1e-5)
    alone = qaware.precode(H[1], noise, **scored, **options)
    np.testing.assert_array_equal(alone.codes, result.codes[1])
    if options["method"] == "pricing" and "beams" not in options:
        plain = qaware.precode(H, noise, **scored, **options | {"method": "unaware", "effort": None})
        assert result.utility.mean() >= 0.95 * plain.utility.mean()


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_save_keeps_the_labels(suffix, tmp_path):
    result, path = qaware.precode(H16, 0.01, quantizer=MEASURED, mixing="full", chains=5), tmp_path / f"out{suffix}"
    qaware.save(result, path)
    saved = dict(np.load(path)) if suffix == ".npz" else scipy.io.loadmat(path, squeeze_me=True)
    assert (saved["format"], saved["format_version"]) == ("constellation", 3)
    Q = saved["labels"][saved["codes"].astype(int)]
    np.testing.assert_allclose(saved["scale"][:, None, None] * Q @ saved["mixing"], result.matrix)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).quantized, Q)


def test_o_ran_refuses_them(tmp_path):
    result, path = qaware.precode(H16, 0.01, quantizer=MEASURED, bundle=2), tmp_path / "out.pcap"
    for write in (
        lambda: qaware.oran.pack(qaware.precode(H16[0], 0.01, quantizer=MEASURED)),
        lambda: qaware.oran.pack_bundles(result, prbs_per_bundle=2),
        lambda: qaware.save(result, path),
        lambda: qaware.save(result, path, prbs_per_bundle=2),
    ):
        with pytest.raises(ValueError, match="cannot carry the labels of a Constellation"):
            write()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        ("", "--phases 8", Constellation.phases(8)),
        ("0\n1\n0.5j\n-1-1j\n", "--labels labels.txt", Constellation([0, 1, 0.5j, -1 - 1j])),
        ("0, 1, 0.5j, -1-1i\n", "--labels labels.txt", Constellation([0, 1, 0.5j, -1 - 1j])),
        ("re,im\n0,0\n1,0\n0,0.5\n", "--labels labels.txt", Constellation([0, 1, 0.5j])),
        ("0 0\n1 0\n2 0.5\n", "--labels labels.txt", Constellation([0, 1, 2 + 0.5j])),
        ("-1.51 -0.4528 0.4528 1.51\n", "--labels labels.txt --square", LLOYD_MAX),
    ],
)
def test_the_command(text, flags, expected, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("H.npy", H16[0]), (tmp_path / "labels.txt").write_text(text)
    assert cli("precode", "H.npy", "--noise-power", 0.01, *flags.split(), "-o", "Q.npz")[0] == 0
    saved = np.load("Q.npz")
    np.testing.assert_array_equal(saved["labels"], expected.points)
    np.testing.assert_array_equal(saved["codes"], qaware.precode(H16[0], 0.01, quantizer=expected).codes)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("", "--phases 8 --bits 3", "give --phases or --bits"),
        ("", "--phases 8 -o out.pcap", "no other labels"),
        ("", "--square", "--square needs --labels"),
        ("1j\n2\n1j", "--labels labels.txt", "labels.txt: points must be distinct"),
        ("1j\n2", "--labels labels.txt --square", "needs real labels"),
        ("1 2 3\n4 5 6.5", "--labels labels.txt", "labels are one row or column"),
        ("", "--labels absent.txt", "absent.txt"),
    ],
)
def test_the_command_s_errors(text, flags, message, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("H.npy", H16[0]), (tmp_path / "labels.txt").write_text(text)
    status, _, error = cli("precode", "H.npy", "--snr-db", 20, *flags.split())
    assert status == 2 and message in error


def test_the_command_names_an_empty_column_of_parts(cli, tmp_path):
    (tmp_path / "labels.csv").write_text("re,im\n0.5,\n1.5,\n")
    assert "column 2 (im) has no values" in cli("sweep", "--labels", tmp_path / "labels.csv", "--drops", 0)[2]
