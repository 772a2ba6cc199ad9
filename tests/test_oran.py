import dataclasses
import shutil
import subprocess
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import qaware
from qaware import BlockFloat, oran
from qaware.channels import rayleigh, rician

EXAMPLE = bytes.fromhex("01 02 31 05 8f 83 c0 00")


def result_of(mantissas, exponent, width):
    """A one-user result that holds the given (antennas, 2) mantissas."""
    return dataclasses.replace(
        qaware.precode([[1]], 1, method="unaware", quantizer=BlockFloat(width)),
        codes=np.array(mantissas)[:, None] + 2 ** (width - 1),
        exponents=np.array([exponent]),
    )


def expand(extension, antennas):
    """What a radio makes of an extension: each mantissa shifted into an int16, whose full scale is 1."""
    width, bits = extension[2] >> 4 or 16, "".join(f"{byte:08b}" for byte in extension[4:])
    fields = [bits[i * width : (i + 1) * width] for i in range(2 * antennas)]
    shifted = np.array([int(field, 2) - int(field[0]) * 2**width << extension[3] for field in fields])
    return (shifted.astype(np.int16) / 2**15).view(complex)


@pytest.mark.parametrize("method", ["pricing", "wiener", "unaware", "heuristic", "half-aware", "sd", "ep", "miqp"])
def test_a_radio_transmits_the_matrix_at_every_width(method):
    options = {"iterations": 1, "time_limit": 0.05} if method == "miqp" else {}
    for width in range(2, 17):
        # One antenna alone takes a weight of full scale.
        for H in (rayleigh(2, 3, rng=width), np.eye(1, 3)):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "SCIP")
                result = qaware.precode(H, 1e-3, method=method, quantizer=BlockFloat(width), power=4, **options)
            received = np.array([expand(extension, 3) for extension in oran.pack(result)]).T
            np.testing.assert_allclose(received * (result.scale * 2**15), result.matrix)


@pytest.mark.parametrize("width", [2, 3, 9, 16])
def test_the_packed_power_is_near_nominal(width):
    result = qaware.precode(rician(4, 4, 4, size=20, rng=0), 1e-3, quantizer=BlockFloat(width))
    assert np.abs(20 * np.log10(result.scale * 2**15)).max() < 5


@pytest.mark.parametrize(("width", "exponents"), [(3, [14, 12]), (9, [13, 11]), (16, [13, 12])])
def test_exponents_of_release_0_1_are_lowered(width, exponents):
    result = qaware.precode(rayleigh(2, 4, rng=0), 0.01, quantizer=BlockFloat(width))
    old = dataclasses.replace(result, exponents=np.array(exponents))
    factor = 2 ** (exponents[0] + width - 16)
    with pytest.warns(UserWarning, match=f"multiply result.scale by {factor}"):
        received = np.array([expand(extension, 4) for extension in oran.pack(old)]).T
    expected = result.quantizer.labels[result.codes] @ [1, 1j] * 2.0**old.exponents / factor
    np.testing.assert_allclose(received * 2**15, expected, atol=0.71 if width == 16 else 0)


def test_unpack_reads_any_exponent():
    assert oran.unpack(bytes.fromhex("01 02 31 0f 8f 83 c0 00"), 4)[0] == (-4 + 3j) * 2**15


def test_the_worked_example():
    assert oran.pack(result_of([(-4, 3), (-1, 0), (1, -1), (0, 0)], 5, 3)) == [EXAMPLE]
    assert oran.unpack(EXAMPLE, 4).tolist() == [-128 + 96j, -32, 32 - 32j, 0]


def test_uncompressed_weights_and_a_following_extension():
    assert oran.unpack(bytes.fromhex("81 02 00 8000 7fff 00"), 1).tolist() == [-32768 + 32767j]


@given(st.data(), st.integers(2, 16), st.integers(1, 254))
def test_round_trip(data, width, antennas):
    exponent = data.draw(st.integers(0, 16 - width))
    mantissas = data.draw(arrays(int, (antennas, 2), elements=st.integers(-(2 ** (width - 1)), 2 ** (width - 1) - 1)))
    (extension,) = oran.pack(result_of(mantissas, exponent, width))
    assert len(extension) == 4 * extension[1]
    np.testing.assert_array_equal(oran.unpack(extension, antennas), mantissas @ [1, 1j] * 2**exponent)


@settings(max_examples=500)
@given(st.binary(max_size=12) | st.binary(min_size=6, max_size=6).map(b"\x01\x02".__add__), st.integers(1, 9))
def test_arbitrary_bytes_are_refused_or_mean_what_they_say(data, antennas):
    try:
        weights = oran.unpack(data, antennas)
    except ValueError:
        return
    width, compressed = data[2] >> 4 or 16, data[2] & 15
    bits = "".join(f"{byte:08b}" for byte in data[3 + compressed :])
    fields = [bits[i * width : (i + 1) * width] for i in range(2 * antennas)]
    expected = [(int(field, 2) - int(field[0]) * 2**width) * 2 ** (data[3] * compressed) for field in fields]
    assert weights.view(float).tolist() == expected


@pytest.mark.parametrize(
    ("data", "antennas", "message"),
    [
        (EXAMPLE[:2], 4, "truncated"),
        (EXAMPLE[:4], 4, "truncated"),
        (EXAMPLE + bytes(4), 4, "too long"),
        (b"\x02" + EXAMPLE[1:], 4, "extType 2"),
        (b"\x01\x02\x33" + EXAMPLE[3:], 4, "compression method 3"),
        (b"\x01\x02\x31\x15" + EXAMPLE[4:], 4, "reserved"),
        (EXAMPLE, 9, "antennas=9"),
        (EXAMPLE, 2, "padding"),
        (EXAMPLE, 0, "antennas"),
        ("0102", 4, "must be bytes"),
    ],
)
def test_bad_bytes(data, antennas, message):
    with pytest.raises((ValueError, TypeError), match=message):
        oran.unpack(data, antennas)


def test_results_that_cannot_be_packed():
    with pytest.raises(ValueError, match=r"at most 1020, which is 254 antennas"):
        oran.pack(result_of(np.zeros((255, 2), int), 0, 16))
    with pytest.raises(ValueError, match="BlockFloat"):
        oran.pack(qaware.precode([[1]], 1))
    with pytest.raises(ValueError, match="batch"):
        oran.pack(qaware.precode([[[1]]], 1, quantizer=BlockFloat(3)))


@pytest.mark.parametrize("width", [2, 3, 9, 12])
def test_unaware_takes_the_smallest_exponent_that_fits(width):
    H, weights = rayleigh(3, 8, rng=width), [1, 0.03, 0.002]
    result = qaware.precode(H, 1e-5, method="unaware", quantizer=BlockFloat(width), weights=weights)
    ideal = qaware.precode(H, 1e-5, method="infinite", init="wiener", weights=weights).matrix * 2**15
    assert len(set(result.exponents)) > 1
    for column, exponent, found in zip(ideal.T, result.exponents, result.quantized.T, strict=True):
        fits = [np.isin(np.round(column / 2**e).view(float), result.quantizer.labels).all() for e in range(16)]
        assert exponent == fits.index(True)
        np.testing.assert_array_equal(found, np.round(column / 2**exponent) * 2**exponent)


def test_every_search_gains_on_block_floating_point():
    H, options = rician(4, 4, 4, size=4, rng=0), {"quantizer": BlockFloat(3), "workers": 2}
    methods = ("unaware", "heuristic", "half-aware", "sd", "pricing")
    means = [qaware.precode(H, 1e-3, method=method, **options).sum_rate.mean() for method in methods]
    assert means[0] < means[1] < min(means[2:4]) <= max(means[2:4]) < means[4]


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_tshark_reads_back_the_exact_weights(cli, tmp_path):
    capture, expected = b"", []
    for antennas in (8, 9, 16, 31, 32, 64):
        np.save(tmp_path / "H.npy", rayleigh(2, antennas, size=2, rng=antennas))
        for width in range(2, 17):
            flags = f"--axes bkm --snr-db 20 --format bfp --effort fast --bits {width}".split()
            assert (
                cli("precode", tmp_path / "H.npy", *flags, "-o", tmp_path / "P.pcap", "-o", tmp_path / "P.npz")[0] == 0
            )
            capture += (tmp_path / "P.pcap").read_bytes()[24 if capture else 0 :]
            with np.load(tmp_path / "P.npz") as saved:
                mantissas = saved["labels"][saved["codes"]].swapaxes(1, 2).reshape(4, antennas, 2)
                expected += zip(mantissas, 2.0 ** (saved["exponents"].ravel() - width + 1), strict=True)
    (tmp_path / "all.pcap").write_bytes(capture)
    fields = ["-T", "fields", "-e", "oran_fh_cus.bfwI", "-e", "oran_fh_cus.bfwQ"]
    lines = subprocess.check_output(["tshark", "-n", "-r", tmp_path / "all.pcap", *fields], text=True).splitlines()
    for line, (mantissas, unit) in zip(lines, expected, strict=True):
        # Padding shows as extra zero weights, and versions after 4.0 divide by a further 2^15.
        parts = [np.array(field.split(","), float) / unit for field in line.split("\t")]
        assert not any(part[len(mantissas) :].any() for part in parts)
        shown = np.column_stack([part[: len(mantissas)] for part in parts])
        assert any(np.array_equal(np.rint(shown * factor), mantissas) for factor in (1, 2**15))


def test_a_short_frame_is_padded_to_ethernet_s_least_length(tmp_path):
    qaware.save(qaware.precode(rayleigh(1, 8, rng=0), 0.1, quantizer=qaware.BlockFloat(2)), tmp_path / "P.pcap")
    frame = (tmp_path / "P.pcap").read_bytes()[24 + 16 :]  # after the headers of the file and of the record
    assert len(frame) == 60


def compress_again(weights, width):
    """As a sender that is given int16 does: each beam's exponent from its largest magnitude, then a shift."""
    parts = np.stack([weights.real, weights.imag]).astype(int)
    exponents = np.maximum(np.frexp(abs(parts).max((0, -2), keepdims=True))[1] - (width - 1), 0)
    real, imaginary = parts >> exponents << exponents
    return real + 1j * imaginary


@pytest.mark.parametrize("width", [2, 3, 4, 9, 16])
@pytest.mark.parametrize(
    "options",
    [{}, {"effort": "realtime"}, *({"method": name} for name in ("heuristic", "eigen-zero-forcing", "half-aware"))],
    ids=str,
)
def test_symmetric_weights_survive_a_second_compression(options, width):
    result = qaware.precode(rayleigh(3, 8, size=6, rng=0), 0.01, quantizer=BlockFloat(width, symmetric=True), **options)
    np.testing.assert_array_equal(compress_again(result.quantized, width), result.quantized)


def test_the_symmetric_alphabet_costs_little_and_packs_alike():
    H = rayleigh(8, 64, size=4, rng=0)
    full, symmetric = (qaware.precode(H, 0.01, quantizer=BlockFloat(3, symmetric=flag)) for flag in (False, True))
    assert qaware.rates(H, compress_again(full.quantized, 3), 0.01).sum() < 0.7 * full.sum_rate.sum()
    assert symmetric.sum_rate.sum() > 0.99 * full.sum_rate.sum()
    for column, data in enumerate(oran.pack_bundles(symmetric, prbs_per_bundle=1)):
        np.testing.assert_array_equal(oran.unpack_bundles(data, 64, 4), symmetric.quantized[..., column])
    swept = qaware.sweep(H / np.sqrt(np.mean(abs(H) ** 2)), snr_db=20, methods="pricing", format="bfp-symmetric")
    assert swept.sum_rates.mean() == pytest.approx(symmetric.sum_rate.mean(), rel=0.01)
    with pytest.raises(TypeError, match="symmetric must be True or False"):
        BlockFloat(3, symmetric="no")
