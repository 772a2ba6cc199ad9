"""setup.py under stand-ins for the compilers of macOS and Windows. Nothing is translated or compiled."""

import os
import runpy
import sys
from pathlib import Path

import pytest

setuptools = pytest.importorskip("setuptools")
CCompiler = pytest.importorskip("distutils.ccompiler").CCompiler  # setuptools provides it
ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.skipif(not (ROOT / "setup.py").exists(), reason="needs the sources")


class Compiler(CCompiler):
    """Keeps the command that each module would be compiled with."""

    def __init__(self, kind, command=()):
        self.compiler_type, self.compiler_so, self.commands = kind, command, []

    def compile(self, sources, extra_postargs, **_):
        self.commands.append([*self.compiler_so, *sources, *extra_postargs])
        return []

    def detect_language(self, sources):
        return "c"

    def link_shared_object(self, *_, **__):
        pass


@pytest.fixture
def build(monkeypatch, tmp_path):
    """Runs our build command with a compiler, and returns what Cython was asked for."""
    cython, asked = pytest.importorskip("Cython.Build"), {}
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(cython, "cythonize", lambda modules, **options: asked.update(options) or modules)
    monkeypatch.setattr("gc.set_threshold", lambda _: None)
    script = runpy.run_path("setup.py")

    def run(compiler):
        (tmp_path / "kernel.c").touch()
        modules = [script["extension"]("kernel", tmp_path / "kernel.c")]
        command = script["BuildKernels"](setuptools.Distribution({"ext_modules": modules}))
        command.build_lib = command.build_temp = str(tmp_path)
        command.ensure_finalized()
        command.compiler = compiler
        command.build_extensions()
        return asked

    return run


def test_a_universal_build_on_a_mac_gets_our_flags(build):
    # Like Apple's clang with two architectures, this program fails if it is asked for its macros.
    clang = Compiler("unix", [sys.executable, "-fno-strict-overflow", "-arch", "arm64", "-arch", "x86_64"])
    build(clang)
    (command,) = clang.commands
    assert {"-O3", "-ffp-contract=off", "arm64", "x86_64"} <= set(command)
    assert "-fno-strict-overflow" not in command


@pytest.mark.parametrize(("cores", "workers"), [(128, 61), (4, 4), (None, 1)])
def test_msvc_gets_no_flags_of_gcc_and_few_enough_workers(build, monkeypatch, cores, workers):
    monkeypatch.setattr(os, "cpu_count", lambda: cores)
    msvc = Compiler("msvc")
    assert build(msvc)["nthreads"] == workers
    assert [[Path(word).stem for word in command] for command in msvc.commands] == [["kernel"]]


def test_a_missing_compiler_is_named(build):
    with pytest.raises(SystemExit, match="no-such-cc was not found"):
        build(Compiler("unix", ["no-such-cc"]))
