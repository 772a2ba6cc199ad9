"""Every file that qaware writes replaces the old one whole, or leaves it as it was."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import qaware

RESULT = qaware.precode(qaware.channels.rayleigh(2, 4, rng=0), 0.1, quantizer=qaware.BlockFloat(3))
POSIX = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")


def write(path):
    if path.suffix == ".csv":
        qaware.sweep(methods="unaware", drops=1, snr_db=10).to_csv(path)
    else:
        qaware.save(RESULT, path)


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".pcap", ".csv"])
def test_a_read_only_file_is_refused(suffix, tmp_path):
    (path := tmp_path / f"old{suffix}").write_text("old")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match=f"old{suffix}: exists and is read-only"):
        write(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@POSIX
@pytest.mark.parametrize("mode", [0o600, 0o664])
@pytest.mark.parametrize("suffix", [".npz", ".mat", ".pcap", ".csv"])
def test_a_replaced_file_keeps_its_permissions(suffix, mode, tmp_path):
    (path := tmp_path / f"old{suffix}").write_text("old")
    path.chmod(mode)
    write(path)
    assert path.read_bytes() != b"old"
    assert path.stat().st_mode & 0o777 == mode


@POSIX
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_during_a_write_leaves_only_the_old_file(name, tmp_path):
    (tmp_path / "old.npz").write_text("old")
    code = f"""
import os, signal, qaware
signal.signal(signal.{name}, signal.SIG_DFL)
os.fsync = lambda _: signal.raise_signal(signal.{name})
qaware.save(qaware.precode([[1, 2j]], 0.1), "old.npz")
"""
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == -getattr(signal, name)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("handler", ["signal.SIG_DFL", "signal.SIG_IGN", "print"])
def test_a_write_leaves_the_program_s_signal_handler(handler, tmp_path):
    code = f"""
import signal, qaware
signal.signal(signal.SIGTERM, handler := {handler})
qaware.save(qaware.precode([[1, 2j]], 0.1), "P.npz")
assert signal.getsignal(signal.SIGTERM) == handler
"""
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0


def test_any_thread_can_write(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(write, tmp_path / "P.npz").result()
    with np.load(tmp_path / "P.npz") as saved:
        np.testing.assert_array_equal(saved["matrix"], RESULT.matrix)


@POSIX
def test_a_handler_that_was_set_from_c_stays(tmp_path):
    code = """
import faulthandler, signal, qaware
faulthandler.register(signal.SIGTERM)
qaware.save(qaware.precode([[1, 2j]], 0.1), "P.npz")
signal.raise_signal(signal.SIGTERM)
"""
    run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0 and b"most recent call first" in run.stderr


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid(), reason="needs the superuser")
@pytest.mark.parametrize("may_give_away", [True, False])
def test_a_replaced_file_keeps_its_owner_and_group(may_give_away, tmp_path, monkeypatch):
    def as_a_member(path, owner, group):
        if owner != -1:
            raise PermissionError
        chown(path, owner, group)

    (path := tmp_path / "old.npz").write_text("old")
    (chown := os.chown)(path, 1234, 5678)
    if not may_give_away:
        monkeypatch.setattr(os, "chown", as_a_member)
    write(path)
    assert (path.stat().st_uid, path.stat().st_gid) == (1234 * may_give_away, 5678)


def test_a_system_with_no_owners_can_write(tmp_path, monkeypatch):
    for name in ("chown", "getxattr"):
        monkeypatch.delattr(os, name, raising=False)
    (path := tmp_path / "old.npz").write_text("old")
    write(path)
    np.testing.assert_array_equal(dict(np.load(path))["matrix"], RESULT.matrix)


@pytest.mark.parametrize("refusals", [3, 1000])
def test_a_file_that_a_scanner_holds(refusals, tmp_path, monkeypatch):
    def as_on_windows(self, target):
        if next(left, None) is not None:
            raise PermissionError(13, "The process cannot access the file")
        os.replace(self, target)

    left = iter(range(refusals))
    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr("time.sleep", int)
    (path := tmp_path / "old.npz").write_text("old")
    if refusals == 3:
        write(path)
        assert list(tmp_path.iterdir()) == [path]
    else:
        with pytest.raises(PermissionError, match=r"old\.npz: cannot be replaced") as caught:
            write(path)
        assert path.read_text() == "old"
        path = Path(str(caught.value).partition("are in ")[2])
    np.testing.assert_array_equal(dict(np.load(path))["matrix"], RESULT.matrix)
