"""Channels in parts, in nests and in other programs' formats."""

import shutil
import subprocess
import warnings
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import qaware

H = np.round(qaware.channels.rayleigh(3, 5, rng=0), 3)
NEST = {"data": np.array([{"user": np.array([{"channel": row[None]} for row in H], object), "id": 7}, "x"], object)}
PATH = "data/0/user/*/channel"
OCTAVE_FORMATS = {"text": "", "hdf5": "-hdf5", "v6": "-v6", "v7": "-v7"}


def check(path, expected=H, **request):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        np.testing.assert_allclose(qaware.load_channel(path, **request), expected, rtol=1e-14)


@pytest.mark.parametrize(
    ("stored", "request_"),
    [
        (np.stack([H.real, H.imag]), {"axes": "ckm"}),
        (np.stack([H.real.T, H.imag.T], 1), {"axes": "mck"}),
        (H.view(float), {"parts": "interleaved"}),
        (np.hstack([H.real, H.imag]).T, {"axes": "mk", "parts": "halves"}),
        (np.rec.fromarrays([H.imag, H.real], names="Im,Re"), {}),
    ],
)
def test_parts_in_one_array(stored, request_, tmp_path):
    np.save(tmp_path / "H.npy", stored)
    check(tmp_path / "H.npy", **request_)
    check(tmp_path / "H.npy", H[[2, 0]], **request_, select=[2, 0])


def test_parts_in_two_variables(tmp_path):
    np.savez(tmp_path / "H.npz", H_re=H.real, H_im=H.imag, other=H.real[:2])
    check(tmp_path / "H.npz", var=("H_re", "H_im"))
    check(tmp_path / "H.npz", var="H_re,H_im")
    with pytest.warns(UserWarning, match="real, and H_im looks like its other part"):
        qaware.load_channel(tmp_path / "H.npz", var="H_re")
    with pytest.raises(ValueError, match="differ in shape"):
        qaware.load_channel(tmp_path / "H.npz", var="H_re,other")


def test_an_axis_of_two_is_suspected(tmp_path):
    np.save(tmp_path / "H.npy", np.stack([H.real, H.imag]))
    with pytest.raises(ValueError, match=r"letter c in --axes.*--var RE,IM.*--parts"):
        qaware.load_channel(tmp_path / "H.npy")
    with pytest.warns(UserWarning, match="axis of 2"):
        qaware.load_channel(tmp_path / "H.npy", axes="bkm")
    with pytest.raises(ValueError, match="2"):
        qaware.load_channel(tmp_path / "H.npy", axes="kcm")


@pytest.mark.parametrize(
    "text",
    [
        "user,re0,im0,re1,im1\nA,1,2,3,-4\nB,5,6,7,8\n",
        "re0,im0,re1,im1\nV,V,V,V\n1,2,3,-4\n5,6,7,8\n",
        "h1_imag;h2_imag;h1_real;h2_real\n2;-4;1;3\n6;8;5;7\n",
        "1.0 + 2.0im\t3.0 - 4.0im\n5.0 + 6.0im\t7.0 + 8.0im\n",
        "(1,2) (3,-4)\n(5,6) (7,8)\n",
        "(1,2),(3,-4)\n(5,6),(7,8)\n",
        "a,place,b,remark\n1+2j,Malmö,3-4j,good\n5+6j,Umeå,7+8j,weak\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "latin-1", "utf-16"])
def test_text_forms(text, encoding, tmp_path):
    (tmp_path / "H.csv").write_text(text, encoding)
    check(tmp_path / "H.csv", [[1 + 2j, 3 - 4j], [5 + 6j, 7 + 8j]])


def test_magnitudes_and_phases_are_refused_also_above_units(tmp_path):
    (tmp_path / "H.csv").write_text("mag0,phase0,mag1,phase1\ndB,deg,dB,deg\n1,2,3,4\n")
    with pytest.raises(ValueError, match="magnitudes and phases"):
        qaware.load_channel(tmp_path / "H.csv")


def test_errors_count_columns_as_the_file_does(tmp_path):
    (tmp_path / "H.csv").write_text("A,1,2\nB,3,4\nC,5,6x\n")
    with pytest.raises(ValueError, match=r"line 3, column 3"):
        qaware.load_channel(tmp_path / "H.csv")


@pytest.mark.parametrize("compress", [False, True])
def test_a_matlab_nest(compress, tmp_path):
    scipy.io.savemat(tmp_path / "H.mat", NEST, do_compression=compress)
    check(tmp_path / "H.mat", var=PATH, axes="kkm")
    check(tmp_path / "H.mat", H[1:2], var="data/0/user/1/channel")
    with pytest.raises(ValueError, match="data/0/user/2/channel"):
        qaware.load_channel(tmp_path / "H.mat")


def test_a_v73_nest(tmp_path):
    def typed(item, kind):
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(tmp_path / "H.mat", "w", userblock_size=512) as file:
        users = [typed(file.create_group(f"#refs#/{k}"), "struct") for k in range(3)]
        for user, row in zip(users, H, strict=True):
            parts = np.rec.fromarrays([row[:, None].real, row[:, None].imag], names="real,imag")
            typed(user.create_dataset("channel", data=parts), "double")
        typed(file.create_dataset("user", data=[[user.ref] for user in users], dtype=h5py.ref_dtype), "cell")
        sparse = typed(file.create_group("S"), "double")
        sparse.attrs["MATLAB_sparse"], sparse["data"] = 3, np.ones((2, 2))
    with (tmp_path / "H.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    check(tmp_path / "H.mat", var="user/*/channel", axes="kkm")
    with pytest.raises(ValueError, match=r"no numeric variable .* S \(sparse\)"):
        qaware.load_channel(tmp_path / "H.mat", var="S/data")


@pytest.mark.parametrize("version", ["4", "5"])
def test_scalars_neither_win_nor_crowd_arrays_out(version, tmp_path):
    scalars = {f"a{i}": float(i) for i in range(100)}
    scipy.io.savemat(tmp_path / "H.mat", scalars | {"z": H}, format=version)
    check(tmp_path / "H.mat")
    scipy.io.savemat(tmp_path / "H.mat", scalars | {"y": H, "z": H}, format=version)
    with pytest.raises(ValueError, match=r"y \(3, 5\), z \(3, 5\)"):
        qaware.load_channel(tmp_path / "H.mat")


@pytest.fixture(scope="module")
def from_octave(tmp_path_factory):
    if not shutil.which("octave"):
        pytest.skip("needs Octave")
    folder = tmp_path_factory.mktemp("octave")
    scipy.io.savemat(folder / "in.mat", NEST | {"H": H})
    saves = [f"save {flag} {name} H cube data note;" for name, flag in OCTAVE_FORMATS.items()]
    script = f"load in.mat; cube = cat(3, H, 2 * H); note = 'text'; {' '.join(saves)}"
    subprocess.run(["octave", "--no-gui", "--quiet", "--norc", "--eval", script], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("name", OCTAVE_FORMATS)
def test_what_octave_saves(from_octave, name):
    check(from_octave / name, var="H")
    check(from_octave / name, [H, 2 * H], var="cube", axes="kmb")
    check(from_octave / name, var=PATH, axes="kkm")


def write_netcdf(path, stored):
    with scipy.io.netcdf_file(path, "w") as file:
        for name, length in zip("kmc", stored.shape, strict=True):
            file.createDimension(name, length)
        variable = file.createVariable("H", "h", tuple("kmc"))
        variable[:] = stored
        variable.scale_factor, variable.add_offset, variable._FillValue = (
            np.float64(1e-3),
            np.float64(1),
            np.int16(9999),
        )


def test_netcdf_is_unpacked_and_a_fill_value_is_missing_data(tmp_path):
    stored = np.round((np.stack([H.real, H.imag], -1) - 1) * 1000)
    write_netcdf(tmp_path / "H.nc", stored)
    np.testing.assert_allclose(qaware.load_channel(tmp_path / "H.nc", axes="kmc"), H, atol=1e-12)
    stored[2, 3, 1] = 9999
    write_netcdf(tmp_path / "H.nc", stored)
    with pytest.raises(ValueError, match=r"missing: the entry at \[2, 3, 1\]"):
        qaware.load_channel(tmp_path / "H.nc", axes="kmc", select=[2])


def test_hdf5_links_stay_inside_the_file(tmp_path):
    with h5py.File(tmp_path / "H.h5", "w", userblock_size=4096) as file:
        file["run/H"] = H
        file["latest"], file["outside"] = h5py.SoftLink("/run/H"), h5py.ExternalLink("other.h5", "H")
    check(tmp_path / "H.h5")
    check(tmp_path / "H.h5", var="latest")
    with pytest.raises(ValueError, match="kept in another file"):
        qaware.load_channel(tmp_path / "H.h5", var="outside")


@pytest.mark.parametrize(
    ("member", "advice"), [("H/data.pkl", "torch.load"), ("xl/workbook.xml", "CSV"), ("", "lfs pull")]
)
def test_files_that_are_not_read_are_named(member, advice, tmp_path):
    (tmp_path / "H.npz").write_text("version https://git-lfs.github.com/spec/v1\n")
    if member:
        with zipfile.ZipFile(tmp_path / "H.npz", "w") as archive:
            archive.writestr(member, "")
    with pytest.raises(ValueError, match=advice):
        qaware.load_channel(tmp_path / "H.npz")


def test_endless_nests_are_refused(tmp_path):
    cell = "# name: a\n# type: cell\n# rows: 1\n# columns: {}\n"
    for text, message in ((cell.format(1) * 5000, "deeper than the limit"), (cell.format(10**15), "truncated")):
        (tmp_path / "H.txt").write_text(text)
        with pytest.raises(ValueError, match=message):
            qaware.load_channel(tmp_path / "H.txt")
    with h5py.File(tmp_path / "H.h5", "w") as file:
        file["left"] = file["right"] = file["/"]
    with pytest.raises(ValueError, match="no numeric array"):
        qaware.load_channel(tmp_path / "H.h5")


def write_octave_text(path):
    rows = "\n".join(" ".join(f"({entry.real},{entry.imag})" for entry in row) for row in H)
    matrix = f"# name: H\n# type: complex matrix\n# rows: 3\n# columns: 5\n{rows}\n"
    path.write_text(f"# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1\n{matrix}")


DAMAGED = {
    "nest": (lambda path: scipy.io.savemat(path, NEST), {"var": PATH, "axes": "kkm"}),
    "packed nest": (lambda path: scipy.io.savemat(path, NEST, do_compression=True), {"var": PATH, "axes": "kkm"}),
    "v4": (lambda path: scipy.io.savemat(path, {"H": H}, format="4"), {}),
    "octave": (write_octave_text, {}),
    "netcdf": (lambda path: write_netcdf(path, np.ones((3, 5, 2))), {"axes": "kmc"}),
}


@pytest.mark.parametrize("form", DAMAGED)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.binary(max_size=4), st.integers(0, 4)), min_size=1, max_size=3))
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_damage_gives_an_error_that_names_the_file_or_a_finite_array(form, edits, tmp_path):
    path, (write, request) = tmp_path / "H.mat", DAMAGED[form]
    write(path)
    assert qaware.load_channel(path, **request).shape == H.shape
    data = bytearray(path.read_bytes())
    for where, new, removed in edits:
        start = int(where * len(data))
        data[start : start + removed] = new
    path.write_bytes(data)
    try:
        outcome = bool(np.isfinite(qaware.load_channel(path, **request)).all())
    except ValueError as error:
        outcome = str(error).startswith(str(path)) and "MemoryError" not in str(error)
    assert outcome


def test_tensors_of_every_kind():
    torch = pytest.importorskip("torch")
    rows = [torch.tensor(row, requires_grad=True) for row in H]
    np.testing.assert_array_equal(
        qaware.precode(rows, 0.1, bits=torch.tensor(2)).codes, qaware.precode(H, 0.1, bits=2).codes
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # torch calls the type experimental
        half = torch.tensor(H).to(torch.complex32)
    np.testing.assert_allclose(qaware.as_channel(half, "km"), H, atol=2e-3)


def test_a_tensor_selects_users(tmp_path):
    np.save(tmp_path / "H.npy", H)
    check(tmp_path / "H.npy", H[[2, 0]], select=pytest.importorskip("torch").tensor([2, 0]))
