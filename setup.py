"""Build the Cython kernels; everything else is in pyproject.toml.

QAWARE_BUILD=checked turns bounds checks on and run-time vector dispatch off.
QAWARE_BUILD=sanitize adds AddressSanitizer and UBSan to that.
"""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

MODE = os.environ.get("QAWARE_BUILD") or "release"
if MODE not in ("release", "checked", "sanitize"):
    sys.exit(f"QAWARE_BUILD must be release, checked or sanitize, not {MODE!r}")

# Without fused multiply-adds every vector width rounds alike, so results do not depend on the dispatch.
FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
if MODE == "sanitize":
    FLAGS += ["-O1", "-g1", *SANITIZERS]
# C's own complex product calls a library function to sort out infinities.
MACROS = [("CYTHON_CCOMPLEX", "0")] + ([] if MODE == "release" else [("QAWARE_NO_DISPATCH", "1")])

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=["qaware/_numerics", "qaware/_search"],
        depends=["qaware/_numerics/simd.h", "qaware/_search/lanes.h"],
        define_macros=MACROS,
        extra_compile_args=[] if sys.platform == "win32" else FLAGS,
        extra_link_args=SANITIZERS if MODE == "sanitize" else [],
    )
    for source in sorted(Path("qaware").rglob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir=f"build/{MODE}",
        compiler_directives={
            "language_level": 3,
            "boundscheck": MODE != "release",
            "initializedcheck": MODE != "release",
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
            "auto_pickle": False,
        },
    ),
    options={"build": {"build_base": f"build/{MODE}"}, "build_ext": {"parallel": os.cpu_count()}},
)
