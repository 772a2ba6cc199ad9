"""The site builds with no warning, online and offline, and with no Python on the path."""

import os
import shutil
import subprocess
import sys
import zlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
INDEX = b"# Sphinx inventory version 2\n# Project: NumPy\n# Version: 2\n# The rest is compressed with zlib.\n"
INDEX += zlib.compress(b"numpy.ndarray py:class 1 ndarray.html -\narray_like std:term -1 glossary.html -\n")
# The file `answer` stands for NumPy's site. Without it, the machine is offline.
BUILD = """
import pathlib, urllib.request
from sphinx.cmd.build import main
answer = pathlib.Path("answer").absolute()
urllib.request.urlopen = lambda url, timeout: answer.open("rb")
raise SystemExit(main(["-q", "-W", "docs", "site"]))
"""


@pytest.mark.slow
@pytest.mark.parametrize("answer", [INDEX, None, b"<html>Log in</html>"], ids=["online", "offline", "portal"])
def test_the_site(answer, tmp_path):
    pytest.importorskip("sphinx")
    for name in ("docs", "examples"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("api"))
    for name in ("README.md", "CHANGELOG.md", "CITATION.cff"):
        shutil.copy(ROOT / name, tmp_path)
    if answer:
        (tmp_path / "answer").write_bytes(answer)
    subprocess.run([sys.executable, "-c", BUILD], cwd=tmp_path, env=os.environ | {"PATH": ""}, check=True)
    page = (tmp_path / "site" / "api" / "qaware.rates.html").read_text("utf-8")
    assert "[source]" in page and "copybutton.js" in page
    for target in ("ndarray.html", "glossary.html"):
        assert (f"https://numpy.org/doc/stable/{target}" in page) == (answer == INDEX)
    assert "kwargs" not in (tmp_path / "site" / "api" / "qaware.sionna.Precoder.html").read_text("utf-8")
    assert "--beams" in (tmp_path / "site" / "commands.html").read_text("utf-8")
    formulas = (tmp_path / "site" / "pricing.html").read_text("utf-8")
    assert "<msub>" in formulas and 'src="http' not in formulas
    assert "USERS" in (tmp_path / "site" / "examples.html").read_text("utf-8")
