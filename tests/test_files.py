"""`as_channel` and `load_channel`, on files written by other libraries."""

import contextlib
import io
import pickle
import struct
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io

import qaware

H = qaware.channels.rayleigh(3, 5, size=4, rng=0) * 1e-6
MKB = H.transpose(2, 1, 0)


def write_v73(path, array):
    """As MATLAB does: a text header before the HDF5 data, reversed axes and a compound type."""
    stored = np.rec.fromarrays([array.T.real, array.T.imag], names="real,imag")
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("H", data=stored, compression="gzip").attrs["MATLAB_class"] = np.bytes_("double")
        file.create_dataset("note", data=[[104], [105]], dtype="u2").attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_hdf5(path, array):
    with h5py.File(path, "w") as file:
        file["run/H"] = array


WRITERS = {
    "c.npy": np.save,
    "fortran.npy": lambda path, array: np.save(path, np.asfortranarray(array, ">c16")),
    "c.npz": lambda path, array: np.savez_compressed(path, H=array, note="text"),
    "plain.mat": lambda path, array: scipy.io.savemat(path, {"note": "text", "H": array}),
    "packed.mat": lambda path, array: scipy.io.savemat(path, {"H": array}, do_compression=True),
    "v73.mat": write_v73,
    "c.h5": write_hdf5,
}


def test_repeated_axes_merge_with_the_first_slowest():
    array = np.random.default_rng(0).normal(size=(2, 3, 2, 1, 4, 5, 6))
    channel = qaware.as_channel(array, "bkkmmbb")
    assert channel.shape == (2, 5, 6, 6, 4)
    assert channel[1, 4, 2, 2 * 2 + 1, 3] == array[1, 2, 1, 0, 3, 4, 2]


def test_conjugating_leaves_the_input_alone():
    array = H.transpose(2, 0, 1).copy()
    np.testing.assert_array_equal(qaware.as_channel(array, "mbk", conjugate=True), H.conj())
    np.testing.assert_array_equal(array, H.transpose(2, 0, 1))
    assert qaware.as_channel(H[0], "kmbb").shape == (1, 1, 3, 5)


@pytest.mark.parametrize("axes", ["km", "bbkm", "bkx", "bkk", None])
def test_axes_that_do_not_fit(axes):
    with pytest.raises(ValueError, match="axes"):
        qaware.as_channel(H, axes)


def test_torch_tensors_need_no_conversion():
    torch = pytest.importorskip("torch")
    tensor = torch.tensor(H.conj() * 1e6, dtype=torch.complex64, requires_grad=True).conj()
    plain = (H * 1e6).astype(np.complex64)
    result = qaware.precode(tensor, torch.tensor(0.125, dtype=torch.bfloat16), weights=torch.ones(3))
    np.testing.assert_array_equal(result.matrix, qaware.precode(plain, 0.125).matrix)
    np.testing.assert_array_equal(qaware.as_channel(tensor, "bkm"), plain)
    with pytest.raises(TypeError, match="cpu"):
        qaware.precode(tensor.to("meta"), 1)


@pytest.mark.parametrize("name", WRITERS)
class TestEveryFormat:
    def test_gives_the_same_channel(self, name, tmp_path):
        path = tmp_path / name
        WRITERS[name](path, MKB)
        np.testing.assert_array_equal(qaware.load_channel(path, axes="mkb"), H)
        np.testing.assert_array_equal(qaware.load_channel(path, axes="mkb", select=[2, 0]), H[:, [2, 0]])
        merged = qaware.load_channel(path.rename(tmp_path / "bare"), axes="mkk", select=[6], conjugate=True)
        np.testing.assert_array_equal(merged, H[2, 1:2].conj())

    def test_asks_for_axes(self, name, tmp_path):
        WRITERS[name](tmp_path / name, MKB)
        with pytest.raises(ValueError, match=rf"{name}.*\(5, 3, 4\).*--axes"):
            qaware.load_channel(tmp_path / name)

    def test_refuses_a_truncated_file(self, name, tmp_path):
        path = tmp_path / name
        WRITERS[name](path, MKB)
        data = path.read_bytes()
        for length in (0, 3, 100, 130, len(data) // 2, len(data) - 9):
            path.write_bytes(data[:length])
            with pytest.raises(ValueError, match=name):
                qaware.load_channel(path, axes="mkb")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["c.npy", "c.npz", "plain.mat", "packed.mat"])
def test_a_damaged_byte_gives_an_error_or_a_finite_array(name, tmp_path):
    path = tmp_path / name
    WRITERS[name](path, MKB)
    data, refused = path.read_bytes(), 0
    for position in range(260):
        for value in (0, 0x7F, 0xFF):
            path.write_bytes(data[:position] + bytes([value]) + data[position + 1 :])
            refused += 1
            with contextlib.suppress(ValueError):
                channel = qaware.load_channel(path, axes="mkb")
                refused -= 1
                assert np.isfinite(channel).all()
    assert refused > 50


def test_matlab_may_have_dropped_trailing_axes(tmp_path):
    scipy.io.savemat(tmp_path / "c.mat", {"H": np.ones((6, 2, 3)) * 1j})
    assert qaware.load_channel(tmp_path / "c.mat", axes="bbkm").shape == (6, 2, 3, 1)


def test_several_variables_are_listed(tmp_path):
    path = tmp_path / "c.mat"
    scipy.io.savemat(path, {"H": H[0], "G": H[1].real, "setup": {"fc": 3.5}})
    with pytest.raises(ValueError, match=r"H \(3, 5\), G \(3, 5\), setup/fc \(1, 1\).*--var"):
        qaware.load_channel(path)
    with pytest.raises(ValueError, match=r"no numeric variable 'h'.*H \(3, 5\)"):
        qaware.load_channel(path, var="h")
    np.testing.assert_array_equal(qaware.load_channel(path, var="G"), H[1].real)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([[Trap()]])
    np.save(tmp_path / "c.npy", objects)
    np.savez(tmp_path / "c.npz", H=objects)
    (tmp_path / "c.pkl").write_bytes(pickle.dumps(Trap()))
    for name in ("c.npy", "c.npz", "c.pkl"):
        with pytest.raises(ValueError, match=name):
            qaware.load_channel(tmp_path / name)


def test_enormous_declared_arrays_are_refused(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)})
    (tmp_path / "c.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "c.npz", "w") as archive:
        archive.writestr("H.npy", header.getvalue())
    for name, side in (("c.h5", 10**6), ("unwritten.h5", 10**4)):
        with h5py.File(tmp_path / name, "w") as file:
            file.create_dataset("H", (side, side), complex, chunks=True)
    scipy.io.savemat(tmp_path / "c.mat", {"H": H[0]})
    data = (tmp_path / "c.mat").read_bytes()
    (tmp_path / "c.mat").write_bytes(data.replace(struct.pack("<2i", 3, 5), struct.pack("<2i", 10**4, 10**4)))
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match=r"declare|limit"):
            qaware.load_channel(path)


def test_other_refusals(tmp_path):
    np.save(tmp_path / "c.npy", [[1, 2], [3, np.nan]])
    with pytest.raises(ValueError, match=r"c.npy.*\[1, 1\]"):
        qaware.load_channel(tmp_path / "c.npy")
    for select in ([2], [0, 0], [], [0.5], 1):
        with pytest.raises(ValueError, match="select"):
            qaware.load_channel(tmp_path / "c.npy", select=select)
    with pytest.raises(FileNotFoundError, match="absent"):
        qaware.load_channel(tmp_path / "absent.npy")
    with pytest.raises(ValueError, match="not a regular file"):
        qaware.load_channel(tmp_path)


@pytest.mark.filterwarnings("ignore:.*line 5 has no values")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "1.5+2i,-3e-7-4i\n0.25,-1i\n",
        " (1.5+2j), (-3e-7-4j)\r\n (0.25+0j), (0+-1j)\r\n",
        "# written by NumPy\n (1.5+2j)  (-3e-07-4j)\n (0.25+0j)  (-0-1j)",
        "   1.5 + 2i   -3E-07 - 4i\n  0.25 + 0i  0 - 1i\n",
        "Kanäle, Messung 3\n\nAntenne 1;Antenne 2\n1,5+2i;-3E-07-4i\n;\n0,25;-i\n\n",
        "sep=;\n;1.5+2i;-3e-7-4i;\n;0.25;-1i;\n",
        '"1,5+2i","-3e-7-4i"\r"0,25","-1i"\r',
        "a\tb\n1.5+2i\t-3e-7-4i\n0.25\t-1i\n",
        ",0,1\n0,(1.5+2j),(-3e-07-4j)\n1,(0.25+0j),-1j\n",
        "0,1\n(1.5+2j),(-3e-07-4j)\n(0.25+0j),-1j\n",
        "user,a1,a2\nUE 1,1.5+2i,-3e-7-4i\nUE 2,0.25,-1i\n",
        "2026-03-01 channel export\n1.5+2i,-3e-7-4i\n0.25,-1i\n",
    ],
)
def test_text(text, encoding, tmp_path):
    (tmp_path / "c.csv").write_bytes(text.encode(encoding))
    np.testing.assert_array_equal(qaware.load_channel(tmp_path / "c.csv"), [[1.5 + 2j, -3e-7 - 4j], [0.25, -1j]])


@pytest.mark.parametrize("shape", [(3, 5), (1, 5), (3, 1), (1, 1)])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_text_from_numpy_is_exact(shape, delimiter, tmp_path):
    for array in (H[0, : shape[0], : shape[1]], H[0, : shape[0], : shape[1]].real):
        np.savetxt(tmp_path / "c.txt", array, delimiter=delimiter)
        np.testing.assert_array_equal(qaware.load_channel(tmp_path / "c.txt"), array)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3\n", "line 2 has 1 entries"),
        ("1,2x\n3,4\n", "line 1, column 2: '2x'"),
        ("1,,2\n3,4,5\n", "line 1, column 2"),
        ("1,2\nNaN,4\n", "line 2, column 1"),
        ("#N/A,#N/A\n3,4\n", "line 1, column 1"),
        ("1,2\n#REF!,4\n", "line 2, column 1"),
        ("1,2\ntotal,4\n", "line 2, column 1"),
        ("1.234,5;2\n3;4\n", "line 1, column 1"),
        ("1,(0.3)\n3,4\n", "line 1, column 2"),
        ("1,5;2\n3.5;4\n", "mixes decimal"),
        ("re0,im0,re1\n1,2,3\n", "real and imaginary"),
        ("0,1,2\n0.5,1.5,2\n", "header or a user"),
        ("just words\n", "rows of numbers"),
    ],
)
def test_text_that_cannot_be_trusted(text, message, tmp_path):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(ValueError, match=f"c.csv.*{message}"):
        qaware.load_channel(tmp_path / "c.csv")
