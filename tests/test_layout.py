"""Imports and cimports point one way."""

import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "qaware"
# Each may use only itself and those after it.
ORDER = """__main__ _cli __init__ sionna _sweep _save oran _files channels _precode _carrier _pilots _output
_arguments _call estimates _advice _methods _phases _ils _labels _rates _covariance _mixing _following _realtime
_downlink _sd _search _result _model _constellation _alphabet _numerics
_progress _motion _checks _extras _version""".split()  # noqa: SIM905

pytestmark = pytest.mark.skipif(not PACKAGE.exists(), reason="needs the sources")


def sources(*suffixes):
    return [path for path in PACKAGE.rglob("*") if path.suffix in suffixes]


def imports(path):
    """The modules of the package that a file imports or cimports, each as a tuple of names."""
    text, folder = path.read_text("utf-8"), path.parent.relative_to(PACKAGE).parts
    assert not re.search(r"^\s*(from|c?import) qaware", text, re.MULTILINE), f"{path} must import relatively"
    for dots, module, names in re.findall(r"^\s*from (\.+)(\S*) c?import (.+)", text, re.MULTILINE):
        base = folder[: len(folder) + 1 - len(dots)]
        for name in [module] if module else re.findall(r"\w+", names):
            yield (*base, *name.split("."))


def test_imports_point_one_way():
    for path in sources(".py", ".pyi", ".pyx", ".pxd"):
        layer = path.relative_to(PACKAGE).parts[0].split(".")[0]
        for module in imports(path):
            assert ORDER.index(module[0]) >= ORDER.index(layer), f"{path} imports {'.'.join(module)}"


def test_exactly_the_kernels_that_python_imports_have_stubs():
    imported = {PACKAGE.joinpath(*module) for path in sources(".py") for module in imports(path)}
    kernels, stubs = ({path.with_suffix("") for path in sources(suffix)} for suffix in (".pyx", ".pyi"))
    assert stubs == kernels & imported


def test_a_type_s_name_means_one_thing():
    homes = {}
    for path in sources(".py", ".pyx", ".pxd"):
        for name in re.findall(
            r"^\s*(?:cdef |ctypedef )?(?:class|struct) (\w+)", path.read_text("utf-8"), re.MULTILINE
        ):
            assert homes.setdefault(name, path.with_suffix("")) == path.with_suffix(""), name
