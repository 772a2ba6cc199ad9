"""A number in a file is read, or named in a message: a known matrix in decorated and in damaged forms."""

import re
import warnings

import h5py
import numpy as np
import pandas as pd
import pytest

import qaware
from qaware.channels import rayleigh


def outcome(path, **request):
    """The matrix or None, and whatever was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return qaware.load_channel(path, **request), " ".join(str(warning.message) for warning in caught)
        except ValueError as error:
            return None, str(error)


def matrix(rng):
    return np.round(rayleigh(rng.integers(3, 6), rng.integers(3, 7), rng=rng), 3) + 0.0004 + 0.0004j


def by_hand(H, rng):
    """Lines above the data, and the data's rows as a label and cells; and the separator."""
    separator, form = rng.choice([",", ", ", ";", "\t", " ", "|"]), rng.choice(["{:.4f}{:+.4f}j", "({:.4e}{:+.4e}j)"])
    label = str(rng.choice(["", "UE{}: ", "user {} = ", "UE{}#", "{}#", "10{}#"])).replace("#", separator)
    rows = [[label.format(k), *(form.format(h.real, h.imag) for h in row)] for k, row in enumerate(H)]
    above = [str(line) for line in ("Campaign 2026", "# 3.5 GHz, 4 panels", "") if rng.random() < 0.4]
    if rng.random() < 0.5:
        names = [f"ant{m}" for m in range(H.shape[1])]
        above.append(separator.join(["ue_id"] * label.endswith(separator) * ("{}" + separator in label) + names))
    return above, rows, separator


def write(path, above, rows, separator):
    path.write_text("\n".join([*above, *(row[0] + separator.join(row[1:]) for row in rows)]) + "\n")


def with_pandas(H, rng, path):
    users, antennas = H.shape
    frame, header = pd.DataFrame(H), bool(rng.random() < 0.7)
    if header and rng.random() < 0.3:
        frame = pd.DataFrame(H.view(float), columns=[f"{p}{m}" for m in range(antennas) for p in ("re", "im")])
    elif rng.random() < 0.5:
        frame.columns = [[f"a{m}" for m in range(antennas)], pd.MultiIndex.from_product([["panel"], range(antennas)])][
            rng.integers(2)
        ]
    frame.index = [range(users), pd.Index(17 + 25 * np.arange(users), name="ue_id"), [f"UE {k}" for k in range(users)]][
        rng.integers(3)
    ]
    frame.to_csv(path, sep=str(rng.choice([",", ";", "\t"])), header=header, index=bool(rng.random() < 0.7))


@pytest.mark.parametrize("seed", range(10))
def test_decorated_tables_are_read_in_silence(seed, tmp_path):
    rng, path = np.random.default_rng(seed), tmp_path / "H.csv"
    for turn in range(30):
        H = matrix(rng)
        write(path, *by_hand(H, rng)) if turn % 2 else with_pandas(H, rng, path)
        found, said = outcome(path)
        assert said == "", path.read_text()
        np.testing.assert_allclose(found, H, err_msg=path.read_text())


def changed(row, place, cell):
    return [*row[:place], cell, *row[place + 1 :]]


DAMAGE = {
    "a user of missing values": lambda rows, k, m: changed(rows, k, [rows[k][0], *[""] * (len(rows[k]) - 1)]),
    "a short row": lambda rows, k, m: changed(rows, k, rows[k][:-1]),
    "a long row": lambda rows, k, m: changed(rows, k, [*rows[k], "1.5+2j"]),
    "a word in a cell": lambda rows, k, m: changed(rows, k, changed(rows[k], m, "lost")),
    "a unit in a cell": lambda rows, k, m: changed(rows, k, changed(rows[k], m, rows[k][m] + "V")),
    "a label in each first cell": lambda rows, k, m: [changed(row, 1, "h/" + row[1]) for row in rows],
    "lists": lambda rows, k, m: [[row[0], "CSI", "-60", f"[{' '.join(row[1:])} ]"] for row in rows],
    "a column of real values": lambda rows, k, m: [[*row, f"{i + 0.25}"] for i, row in enumerate(rows)],
    "a header of frequencies": lambda rows, k, m: [[rows[0][0], *(f"3.{i}" for i in range(1, len(rows[0])))], *rows],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_tables_give_the_matrix_or_a_message_with_the_place(damage, tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "H.csv"
    for _ in range(60):
        H = matrix(rng)
        above, rows, separator = by_hand(H, rng)
        if separator == " " and "missing" in damage and not rows[0][0]:
            continue  # that is a wholly blank line
        write(path, above, DAMAGE[damage](rows, rng.integers(len(H)), rng.integers(1, H.shape[1] + 1)), separator)
        found, said = outcome(path)
        assert re.search(r"(line|column) \d", said) or np.array_equal(found, H), path.read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a0,a1,a2\n1+2j,3j,\n4j,5j,\n", r"column 3 \(a2\) has no values"),
        ("user,antenna,H\n0,0,1j\n0,1,2j\n1,0,3j\n1,1,4j\n", r"columns \[1, 2\] repeat.*long table"),
        (",user,antenna,re,im\n0,0,0,1.5,2\n1,0,1,2.5,3\n2,1,0,1,2\n3,1,1,1,2\n", "long table"),
        ("kind,rssi,csi\nCSI,-60,[12 -3 5 7 ]\nCSI,-61,[1 2 3 4 ]\n", "line 2, column . ?:.*without brackets"),
        ('kind,rssi,csi\nCSI,-60,"[12,-3,5,7]"\nCSI,-61,"[1,2,3,4]"\n', "line 2, column 3.*without brackets"),
        ("UE0 0.5,1.5,2.5\nUE1 0.25,3.5,4.5\n", "column 1 was skipped"),
        ("1,1j,2j\n1,3j,4j\n", "column 1 was skipped"),
        ("0,0.5,1.5,2.5\n1,3.5,4.5,5.5\n", "column 1 is unlike the others"),
        (" ".join(["0.5"] * 24), "24 numbers are one row.*--parts"),
        ("S11_dB,S11_deg,S12_dB,S12_deg\n-3.5,10,-6.5,20\n", "magnitudes and phases, such as 'S11_dB'"),
        ("amp1,deg1,amp2,deg2\n0.5,10,1.5,20\n", "magnitudes and phases"),
        ("# magS11 angS11 magS21 angS21\n0.5 10 1.5 20\n", "magnitudes and phases"),
        ("h1,h1,h2,h2\ndBm,°,dBm,°\n0.5,10,1.5,20\n", "magnitudes and phases"),
        ("|h1|,|h2|\n0.5,1.5\n", "magnitudes and phases"),
        ("mag,0.5,1.5\nphase,10.5,20\n", "labels name magnitudes and phases"),
        ("re,0.5,1.5\nim,1.5,2\nre,2.5,3\n", "'re' has no partner"),
        ("re,1j,1.5\nim,1.5,2\n", "complex already"),
        ("7,re,0.5,1.5\n7,im,1.5,2\n", "column 1 has numbers before the labels"),
        ("a,0.5,1.5\nb,1.25,2\nc,1,1\nInsgesamt,2.75,4.5\n", "line 4 is the sum"),
        ("a0,a1,a2\n,1j,2j\n,3j,4j\n", r"column 1 \(a0\) has no values"),
        ("good,1j,2j\naverage,3j,4j\npoor,5j,7j\n", "line 2 was skipped as a summary"),
        ("1j,,2j\n3j,,4j\n", "column 2 has no values"),
        ("1 2 3\n\x01\x00\n4 5 6\n", "binary file"),
    ],
)
def test_what_has_two_readings_is_named(text, message, tmp_path):
    (tmp_path / "H.csv").write_text(text, "utf-8")
    assert re.search(message, outcome(tmp_path / "H.csv")[1])


@pytest.mark.parametrize(
    "text",
    [
        "re,1.5,3\nim,2,-4\nre,5,7.5\nim,6,8\n",
        "Real: 1.5 3\nReal: 5 7.5\nImag: 2 -4\nImag: 6 8\n",
        "ue1_I;1,5;3\nue2_I;5;7,5\nue2_Q;6;8\nue1_Q;2;-4\n",
        ",user,part,a0,a1\n0,1,re,1.5,3\n1,2,re,5,7.5\n2,2,im,6,8\n3,1,im,2,-4\n",
        "UE1,1.5+2j,3-4j\nUE2,5+6j,7.5+8j\nTotal,6.5+8j,10.5+4j\n",
        "id,re0,im0,re1,im1\n1,1.5,2,3,-4\n2,5,6,7.5,8\nGrand total:,6.5,8,10.5,4\n",
        ",1.5+2j,3-4j\n,5+6j,7.5+8j\nSUM,6.5+8j,10.5+4j\n",
        "a0,a1,Total\n1.5+2j,3-4j,4.5-2j\n5+6j,7.5+8j,12.5+14j\n",
        "label,a,b\n,1.5+2j,3-4j\n,5+6j,7.5+8j\n",
        "id,site,re0,im0,re1,im1,notes\n1,,1.5,2,3,-4,\n2,,5,6,7.5,8,\n",
        "Max,1.5+2j,3-4j\nQ,5+6j,7.5+8j\n",
        "amp1,amp2\n1.5+2j,3-4j\n5+6j,7.5+8j\n",
    ],
)
def test_rows_of_parts_summaries_and_empty_labels(text, tmp_path):
    (tmp_path / "H.csv").write_text(text)
    found, said = outcome(tmp_path / "H.csv")
    assert said == ""
    assert found.tolist() == [[1.5 + 2j, 3 - 4j], [5 + 6j, 7.5 + 8j]]


@pytest.mark.parametrize("name", ["id", "ID", "user", "ue_id", "index"])
@pytest.mark.parametrize("form", ["{:.1f}", "{:.18e}"])
@pytest.mark.parametrize("identifiers", [(1, 2, 3), (17, 4, 250)])
@pytest.mark.parametrize("kind", [np.real, np.asarray])
def test_identifiers_written_with_decimals_are_no_antenna(name, form, identifiers, kind, tmp_path):
    H = kind(np.round(rayleigh(3, 3, rng=0), 3))
    rows = [",".join([form.format(i), *map(str, row)]) for i, row in zip(identifiers, H, strict=True)]
    (tmp_path / "H.csv").write_text("\n".join([f"{name},h1,h2,h3", *rows]))
    read, said = outcome(tmp_path / "H.csv")
    np.testing.assert_array_equal(read, H)
    assert not said


def test_whole_numbers_under_an_antenna_s_name_are_read(tmp_path):
    (tmp_path / "H.csv").write_text("h1,h2,h3\n1.0,0.5,2.0")
    np.testing.assert_array_equal(qaware.load_channel(tmp_path / "H.csv"), [[1, 0.5, 2]])


def test_the_command_says_which_labels_it_skipped(cli, tmp_path):
    (tmp_path / "H.csv").write_text("ue_id,a,b,c\n17,1j,2j,3\n42,3j,1+1j,4j\n")
    status, out, err = cli("precode", tmp_path / "H.csv", "--snr-db", "10")
    assert (status, err) == (0, "")
    assert "column 1 skipped as labels" in out


RECORDS = np.rec.fromarrays(np.int16([[[1, 2, 3]], [[4, -99, 6]]]), names="re,im")


@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        *[(np.array([[1, 2, np.iinfo(t).max - (t == "u8")]], t), {}, r"\[0, 2\] is") for t in ("u1", "u2", "u4", "u8")],
        (np.array([[1, 2 - 2**63, 3]]), {}, r"missing: the entry at \[0, 1\]"),
        (np.array([[1j, 0, 2]]), {}, r"\[0, 1\].*may be missing"),
        (np.int16([[1, 2, 301]]), {"valid_range": np.int16([0, 300])}, r"\[0, 2\] is above the valid range"),
        (np.float32([[-1, 2, 3]]), {"valid_min": 0}, r"\[0, 0\] is below the valid range"),
        (np.float32([[1, -999, 3]]), {"missing_value": np.bytes_("-999")}, r"\[0, 1\] is the fill value"),
        (np.float32([[1, 2, 3]]), {"missing_value": "none"}, [[1, 2, 3]]),
        (np.int8([[1, -56, 3]]), {"_Unsigned": "true", "valid_range": np.int8([0, -2])}, [[1, 200, 3]]),
        (RECORDS, {"scale_factor": 0.5, "add_offset": 1}, [[1.5 + 3j, 2 - 48.5j, 2.5 + 4j]]),
        (RECORDS, {"_FillValue": np.int16(-99)}, r"\[0, 1\] is the fill value"),
    ],
)
def test_netcdf_conventions(stored, attributes, expected, tmp_path):
    with h5py.File(tmp_path / "H.nc", "w") as file:
        file.attrs["_NCProperties"] = "version=2"
        file.create_dataset("H", data=stored).attrs.update(attributes)
    found, said = outcome(tmp_path / "H.nc")
    assert re.search(expected, said) if isinstance(expected, str) else (found.tolist(), said) == (expected, "")


def test_arrays_of_python_numbers_are_numbers():
    H = rayleigh(2, 3, rng=0)
    result = qaware.precode(H.astype(object), np.array([1, 0.5], object), weights=np.array([1, 2], object))
    np.testing.assert_array_equal(result.matrix, qaware.precode(H, [1, 0.5], weights=[1, 2]).matrix)
    np.testing.assert_array_equal(qaware.as_channel(pd.DataFrame(H).astype(object), "km"), H)
    for entry in (None, "1", True):
        with pytest.raises(TypeError, match="H must hold numbers"):
            qaware.precode(np.array([[1, entry]], object), 1)
    with pytest.raises(ValueError, match="H is not"):
        qaware.precode([[1, 10**400]], 1)
