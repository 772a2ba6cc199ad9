"""Section Extension 11 and captures of whole carriers, against a reader written here and against Wireshark."""

import dataclasses
import shutil
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from wireshark import read_capture

import qaware
from qaware import BlockFloat, oran
from qaware.channels import multipath, rayleigh

EXAMPLE = bytes.fromhex("0b 0005 00 02 31  05 0001 8f83c0  06 0002 29cbb8  0000")
EXAMPLE_MANTISSAS = [[(-4, 3), (-1, 0), (1, -1), (0, 0)], [(1, 2), (3, -4), (-3, -2), (-1, 0)]]


def result_of(mantissas, exponents, width):
    """A one-column result that holds the given (bundles, antennas, 2) mantissas."""
    codes = np.array(mantissas)[:, :, None] + 2 ** (width - 1)
    result = qaware.precode([[1]], 1, method="unaware", quantizer=BlockFloat(width))
    return dataclasses.replace(result, matrix=codes[..., 0], codes=codes, exponents=np.array(exponents)[:, None])


def read_records(extension, antennas, bundles):
    """Each bundle's beam ID, mantissas and exponent."""
    width, compressed, bits = extension[5] >> 4 or 16, extension[5] & 15, "".join(f"{x:08b}" for x in extension[6:])
    for _ in range(bundles):
        exponent, bits = (int(bits[:8], 2), bits[8:]) if compressed else (0, bits)
        fields = [bits[16 + i * width : 16 + (i + 1) * width] for i in range(2 * antennas)]
        yield int(bits[1:16], 2), np.array([int(field, 2) - int(field[0]) * 2**width for field in fields]), exponent
        bits = bits[16 + -(-antennas * width // 4) * 8 :]


def read_frames(path):
    data = path.read_bytes()[24:]
    while data:
        (length,) = struct.unpack_from("<I", data, 8)
        yield data[16 : 16 + length]
        data = data[16 + length :]


def test_the_worked_example():
    assert oran.pack_bundles(result_of(EXAMPLE_MANTISSAS, [5, 6], 3), prbs_per_bundle=2) == [EXAMPLE]
    np.testing.assert_array_equal(
        oran.unpack_bundles(EXAMPLE, 4, 2), EXAMPLE_MANTISSAS @ np.array([1, 1j]) * [[32], [64]]
    )
    assert oran.unpack_bundles(bytes.fromhex("8b 0003 00 01 00 0007 8000 7fff"), 1, 1).tolist() == [[-32768 + 32767j]]


@given(st.data(), st.integers(2, 16), st.integers(1, 9), st.integers(1, 40), st.integers(1, 255))
def test_round_trip(data, width, bundles, antennas, prbs):
    labels = st.integers(-(2 ** (width - 1)), 2 ** (width - 1) - 1)
    mantissas = data.draw(arrays(int, (bundles, antennas, 2), elements=labels))
    exponents = data.draw(arrays(int, bundles, elements=st.integers(0, 16 - width)))
    (extension,) = oran.pack_bundles(result_of(mantissas, exponents, width), prbs_per_bundle=prbs, first_beam=7)
    assert (len(extension), extension[4]) == (4 * int.from_bytes(extension[1:3], "big"), prbs)
    assert [beam for beam, _, _ in read_records(extension, antennas, bundles)] == list(range(7, 7 + bundles))
    expected = mantissas @ [1, 1j] * 2 ** exponents[:, None]
    np.testing.assert_array_equal(oran.unpack_bundles(extension, antennas, bundles), expected)


@settings(max_examples=500)
@given(st.data(), st.integers(1, 5), st.integers(1, 3))
def test_arbitrary_bytes_are_refused_or_mean_what_they_say(data, antennas, bundles):
    damaged = bytearray(data.draw(st.just(EXAMPLE) | st.binary(min_size=1, max_size=24)))
    damaged[data.draw(st.integers(0, len(damaged) - 1))] = data.draw(st.integers(0, 255))
    try:
        weights = oran.unpack_bundles(damaged, antennas, bundles)
    except ValueError:
        return
    expected = [mantissas * 2**exponent for _, mantissas, exponent in read_records(damaged, antennas, bundles)]
    np.testing.assert_array_equal(weights.view(float), expected)


def test_a_radio_s_int16_weights_keep_the_rate():
    H = multipath(4, 4, 4, 96, rng=0)
    result = qaware.precode(H, 0.01, bundle=8, quantizer=BlockFloat(3))
    columns = [list(read_records(extension, 16, 12)) for extension in oran.pack_bundles(result, prbs_per_bundle=2)]
    assert len({beam for column in columns for beam, _, _ in column}) == 48
    weights = np.array([[(mantissas << e).astype(np.int16) for _, mantissas, e in column] for column in columns])
    P = (weights / 2**15).view(complex).transpose(1, 2, 0)
    np.testing.assert_allclose(P * (result.scale * 2**15)[:, None, None], result.matrix)
    ceiling = qaware.precode(H, 0.01, bundle=8, method="infinite").sum_rate.mean()
    assert qaware.rates(H, P, 0.01, bundle=8).sum(-1).mean() > 0.975 * ceiling


@pytest.mark.parametrize(
    ("data", "antennas", "bundles", "message"),
    [
        (EXAMPLE[:5], 4, 2, "truncated"),
        (EXAMPLE[:16], 4, 2, "truncated"),
        (EXAMPLE + bytes(4), 4, 2, "too long"),
        (b"\x01" + EXAMPLE[1:], 4, 2, "extType 1"),
        (EXAMPLE[:3] + b"\x80" + EXAMPLE[4:], 4, 2, "disableBFWs"),
        (EXAMPLE[:4] + b"\x00" + EXAMPLE[5:], 4, 2, "numBundPrb"),
        (EXAMPLE[:5] + b"\x34" + EXAMPLE[6:], 4, 2, "compression method 4"),
        (EXAMPLE[:6] + b"\x15" + EXAMPLE[7:], 4, 2, "reserved"),
        (EXAMPLE[:-1] + b"\x01", 4, 2, "padding"),
        (EXAMPLE, 4, 3, "bundles=3"),
        (EXAMPLE, 4, 10**18, "bundles="),
        (EXAMPLE, 3, 2, "padding"),
    ],
)
def test_bad_bytes(data, antennas, bundles, message):
    with pytest.raises(ValueError, match=message):
        oran.unpack_bundles(data, antennas, bundles)


def test_results_that_cannot_be_packed():
    result = result_of(EXAMPLE_MANTISSAS, [5, 6], 3)
    for keywords, message in (({"prbs_per_bundle": 256}, "1 to 255"), ({"first_beam": 32767}, "beam IDs up to 32768")):
        with pytest.raises(ValueError, match=message):
            oran.pack_bundles(result, **{"prbs_per_bundle": 2} | keywords)
    with pytest.raises(ValueError, match="at most 262,140"):
        oran.pack_bundles(result_of(np.zeros((70, 1024, 2), int), [0] * 70, 16), prbs_per_bundle=1)
    with pytest.raises(ValueError, match="one carrier"):
        oran.pack_bundles(qaware.precode([[1]], 1, quantizer=BlockFloat(3)), prbs_per_bundle=1)
    with pytest.raises(ValueError, match="BlockFloat"):
        oran.pack_bundles(qaware.precode([[[1]]], 1), prbs_per_bundle=1)


@pytest.fixture
def capture(cli, tmp_path):
    """Precode channels to a capture file; returns the command's status and errors, and the saved precoder."""

    def run(H, flags):
        np.save(tmp_path / "H.npy", H)
        common = f"--axes {'b' * (H.ndim - 2)}km --snr-db 20 --format bfp --effort realtime"
        outputs = ["-o", tmp_path / "P.pcap", "-o", tmp_path / "P.npz"]
        status, _, err = cli("precode", tmp_path / "H.npy", *f"{common} {flags}".split(), *outputs)
        return status, err, dict(np.load(tmp_path / "P.npz")) if status == 0 else None

    return run


@pytest.mark.parametrize(("band", "bundle", "prbs", "mtu"), [(23, 4, 2, 48), (299, 1, 1, 9000), (7, 3, 200, 1500)])
def test_sections_tile_the_carrier(capture, tmp_path, band, bundle, prbs, mtu):
    _, _, saved = capture(
        rayleigh(2, 3, size=(2, band), rng=0), f"--bundle {bundle} --prbs-per-bundle {prbs} --mtu {mtu}"
    )
    sections, sequences = {}, {0: [], 1: []}
    for frame in read_frames(tmp_path / "P.pcap"):
        assert 60 <= len(frame) <= mtu + 14
        size, column, sequence, timing, place = struct.unpack_from(">HHBx2xH4xI", frame, 16)
        sequences[column].append(sequence)
        fields = (place >> 20, place >> 8 & 1023, place & 255, frame[38 : 18 + size])
        sections.setdefault((timing >> 6, column), []).append(fields)
    assert all(numbers == list(range(len(numbers))) for numbers in sequences.values())
    assert sections.keys() == set(np.ndindex(2, 2))
    quantized = saved["labels"][saved["codes"]] @ [1, 1j] * 2.0 ** saved["exponents"][..., None, :]
    for (slot, column), parts in sections.items():
        identifiers, starts, counts, _ = zip(*parts, strict=True)
        assert len(set(identifiers)) == len(parts)
        assert max(counts) <= 64 * prbs
        assert [*starts, -(-band * prbs // bundle)] == np.cumsum([0, *counts]).tolist()
        weights = [oran.unpack_bundles(extension, 3, -(-count // prbs)) for _, _, count, extension in parts]
        np.testing.assert_array_equal(np.concatenate(weights), quantized[slot, ..., column])


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
@pytest.mark.parametrize(("users", "side", "prbs", "width"), [(16, 8, 273, 3), (16, 8, 273, 9), (1, 2, 1, 2)])
def test_tshark_reads_back_a_whole_carrier(capture, tmp_path, users, side, prbs, width):
    H = multipath(users, side, side, prbs, spacing=360e3, rng=0)
    _, _, saved = capture(H, f"--bundle 2 --prbs-per-bundle 2 --bits {width}")
    found, mantissas = read_capture(tmp_path / "P.pcap", saved["exponents"], width, side**2)
    assert found == users * prbs
    np.testing.assert_array_equal(mantissas, saved["labels"][saved["codes"]])


@pytest.mark.parametrize(
    ("shape", "flags", "message"),
    [
        ((4, 1, 64), "--bundle 2", "needs --prbs-per-bundle"),
        ((4, 1, 64), "--mtu 9000", "needs --prbs-per-bundle"),
        ((4, 1, 64), "--prbs-per-bundle 2", "needs --bundle"),
        ((1, 64), "--bundle 2 --prbs-per-bundle 2", "need a frequency axis"),
        ((4, 1, 64), "--bundle 2 --prbs-per-bundle 256", "prbs_per_bundle must be"),
        ((4, 1, 64), "--bundle 2 --prbs-per-bundle 2 --bits 9 --mtu 150", "needs 180 bytes, more than the mtu of 150"),
        ((600, 1, 4), "--bundle 1 --prbs-per-bundle 2", "1200 PRBs"),
        ((1000, 40, 40), "--bundle 1 --prbs-per-bundle 1", "beam IDs up to 40000"),
    ],
)
def test_a_carrier_that_cannot_be_written_is_refused(capture, tmp_path, shape, flags, message):
    status, err, _ = capture(np.ones(shape), flags)
    assert (status, list(tmp_path.glob("P.*"))) == (2, [])
    assert message in err
