"""Build the Cython kernels; everything else is in pyproject.toml.

QAWARE_BUILD=checked turns bounds checks on, and uses the plain C that MSVC gets.
QAWARE_BUILD=sanitize turns on bounds checks, AddressSanitizer and UBSan.
"""

import gc
import os
import re
import shutil
import sys
import zlib
from pathlib import Path

import Cython
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

MODE = os.environ.get("QAWARE_BUILD") or "release"
if MODE not in ("release", "checked", "sanitize"):
    sys.exit(f"QAWARE_BUILD must be release, checked or sanitize, not {MODE!r}")

# Modules that share Cython's utility code must all come from one Cython. Another compiler starts afresh too.
TOOLS = [Cython.__version__, *map(os.environ.get, ("CC", "CFLAGS", "CPPFLAGS", "LDFLAGS", "ARCHFLAGS"))]
# So does a header that has moved, because Cython leaves a copy at its old place.
HEADERS = sorted(Path("qaware").rglob("*.h"))
BUILD = Path("build", f"{MODE}-{zlib.crc32(repr([TOOLS, HEADERS]).encode()):08x}")
# One copy of Cython's memoryview code, which is larger than any kernel.
UTILITY = "qaware._numerics._cyutility"
# Windows refuses a larger pool of processes.
MOST_WORKERS = 61

# Without fused multiply-adds every vector width rounds alike, so results do not depend on the processor.
# loop_bodies.h allows them in the few loops that need their speed.
FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
# Python passes one of these on from its own build. They keep loops over an int from being vectorised.
WRAPPING = ("-fwrapv", "-fno-strict-overflow")
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
if MODE == "sanitize":
    FLAGS += ["-O1", "-g1", *SANITIZERS]
OWN_FLAGS = {UTILITY: ["-O1"]}  # it only calls Python, and gains nothing from more
# C's own complex product calls a library function to sort out infinities.
MACROS: list[tuple[str, str | None]] = [("CYTHON_CCOMPLEX", "0")]
if MODE == "checked":
    MACROS.append(("QAWARE_PLAIN_C", "1"))
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": MODE != "release",
    "initializedcheck": MODE != "release",
    "wraparound": False,
    "cdivision": True,
    "cpow": True,
    "auto_pickle": False,
    "binding": False,
}


def extension(name: str, source: Path) -> Extension:
    # C files that are named after a kernel, such as loops_avx2.c, are parts of it.
    parts = sorted(source.parent.glob(f"{source.stem}_*.c"))
    return Extension(
        name,
        [path.as_posix() for path in (source, *parts)],
        include_dirs=sorted({header.parent.as_posix() for header in HEADERS}),
        define_macros=MACROS,
        extra_link_args=SANITIZERS if MODE == "sanitize" else [],
    )


def inputs(source: Path, found: set[Path]) -> set[Path]:
    """Add to `found` the file, and the declarations and headers of this project that it reads, directly or not."""
    if source.exists() and source not in found:
        found.add(source)
        text = source.read_text("utf-8")
        inputs(source.with_suffix(".pxd"), found)
        for dots, module in re.findall(r"^from (\.+)(\S+) cimport", text, re.MULTILINE):
            inputs(source.parents[len(dots) - 1].joinpath(*module.split(".")).with_suffix(".pxd"), found)
        for name in re.findall(r'(?:extern from|#include) "(\w+\.h)"', text):
            inputs(next(Path("qaware").rglob(name)), found)
    return found


class BuildKernels(build_ext):
    """Translate and compile, in parallel, only the kernels whose own inputs have changed.

    The stock commands rebuild everything under pip: each run has a new temporary folder, and a new copy of Cython
    whose files look newer than ours.
    """

    def run(self) -> None:
        if self.inplace:
            self.build_lib = str(BUILD / "inplace")
        super().run()

    def is_stale(self, module: Extension) -> bool:
        built = Path(self.get_ext_fullpath(module.name))
        found = {Path("setup.py")}
        for source in module.sources:
            inputs(Path(source), found)
        newest = max(path.stat().st_mtime for path in found)
        return self.force or not built.exists() or built.stat().st_mtime < newest

    def build_extensions(self) -> None:
        # Every other compiler that setuptools knows takes GCC's flags.
        takes_our_flags = self.compiler.compiler_type != "msvc"
        if takes_our_flags:
            command = self.compiler.compiler_so
            if not shutil.which(command[0]):
                sys.exit(f"qaware needs a C compiler, and {command[0]} was not found. Install one, or use a wheel.")
            self.compiler.compiler_so = [word for word in command if word not in WRAPPING]
        gc.set_threshold(200_000)  # at the default, Cython spends a quarter of its time collecting garbage
        everything, self.parallel = self.extensions, min(os.cpu_count() or 1, MOST_WORKERS)
        self.extensions = cythonize(
            [module for module in everything if self.is_stale(module)],
            build_dir=str(BUILD),
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=UTILITY,
            nthreads=self.parallel,
            force=True,
        )
        self.check_extensions_list(self.extensions)
        for module in self.extensions:
            module._needs_stub = False  # setuptools sets this only on the objects it was given
            if takes_our_flags:
                module.extra_compile_args = FLAGS + OWN_FLAGS.get(module.name, [])
        super().build_extensions()
        self.extensions = everything


if __name__ == "__main__":
    kernels = [extension(".".join(path.with_suffix("").parts), path) for path in sorted(Path("qaware").rglob("*.pyx"))]
    utility = extension(UTILITY, Path(*UTILITY.split(".")).with_suffix(".c"))
    setup(
        ext_modules=[utility, *kernels],
        cmdclass={"build_ext": BuildKernels},
        options={"build": {"build_base": str(BUILD)}},
    )
