"""The code in the docstrings, the README, docs/ and examples/ runs."""

import doctest
import importlib
import os
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qaware
from qaware._methods import METHODS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
ENVIRONMENT = os.environ | {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}


def test_docstring_examples():
    names = {module.name for module in pkgutil.walk_packages(qaware.__path__, "qaware.")}
    names -= {"qaware.__main__", "qaware.sionna"}
    outcomes = [
        doctest.testmod(importlib.import_module(name), optionflags=doctest.NORMALIZE_WHITESPACE) for name in names
    ]
    assert sum(outcome.attempted for outcome in outcomes) > 10
    assert not any(outcome.failed for outcome in outcomes)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, tmp_path, monkeypatch, capsys):
    """Blocks marked python or sh run in order. Those marked bash install, benchmark or need other machines."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    text, names = page.read_text("utf-8"), {}
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists()
    for language, code in re.findall(r"^```(python|sh)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            if "sionna" in code:
                pytest.importorskip("sionna")
            exec(code, names)
        elif not shutil.which("sh"):
            pytest.skip("needs a POSIX shell")
        else:
            subprocess.run(["sh", "-ec", code], check=True, env=ENVIRONMENT)
    # A block marked text shows what the block before it prints. The last digits depend on the machine.
    printed = capsys.readouterr().out
    for shown in re.findall(r"^```text\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        found = re.search(re.sub(r"\d+\\\.\d+", r"(\\d+\\.\\d+)", re.escape(shown)), printed)
        assert list(map(float, found.groups())) == pytest.approx(list(map(float, re.findall(r"\d+\.\d+", shown))), 0.02)


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_the_matlab_script(tmp_path):
    (script,) = re.findall(r"```matlab\n(.*?)```", (ROOT / "docs" / "simulator.md").read_text("utf-8"), re.DOTALL)
    (tmp_path / "example.m").write_text(script)
    printed = subprocess.check_output(["octave", "--no-gui", "--norc", "example.m"], cwd=tmp_path, env=ENVIRONMENT)
    assert 30 < float(printed) < 36


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_the_matlab_lines_that_rebuild_a_batch(tmp_path):
    """As many matrices as antennas is the case in which a wrong shape gives no error."""
    H = qaware.channels.rayleigh(3, 4, size=4, rng=0) * [[1], [0.3], [0.1]]
    qaware.save(qaware.precode(H, 0.01, quantizer=qaware.BlockFloat(3)), tmp_path / "precoder.mat")
    (script,) = re.findall(r"```matlab\n(.*?)```", (ROOT / "docs" / "files.md").read_text("utf-8"), re.DOTALL)
    (tmp_path / "example.m").write_text(script + "disp(size(P))")
    printed = subprocess.check_output(["octave", "--no-gui", "--norc", "example.m"], cwd=tmp_path, env=ENVIRONMENT)
    assert printed.split() == [b"4", b"4", b"3"]


def test_the_citation_and_the_changelog_name_this_release():
    assert f"\nversion: {qaware.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert re.findall(r"\n## (.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"))[0] == qaware.__version__


def test_the_reference_shows_everything_public():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    modules = ("channels", "estimates", "oran")
    public = {f"{module}.{name}" for module in modules for name in getattr(qaware, module).__all__}
    public |= {*qaware.__all__, "sionna.Precoder", "sionna.PrecodedChannel"} - {*modules, "__version__"}
    assert set(re.findall(r"^   qaware\.(\S+)$", text, re.MULTILINE)) == public


def test_the_examples_draw_each_method_in_its_own_colour():
    text = "".join(script.read_text("utf-8") for script in ROOT.glob("examples/*.py"))
    colours = set(re.findall(r'"([\w-]+)": "(#\w{6})"', text))
    assert len(colours) > 4 and colours <= {(name, method.style[0]) for name, method in METHODS.items()}


def test_the_readme_and_the_manual_are_short():
    readme, _, *manual = (len(page.read_text("utf-8").split()) for page in PAGES)
    assert readme <= 900 and sum(manual) <= 14_500


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "needs", "arguments", "printed"),
    [
        ("paper_figures.py", "pyscipopt", "--drops 1 --size 1 2 2", "half-aware"),
        ("hybrid.py", "matplotlib", "", "8 phases keep"),
        ("users.py", "matplotlib", "", "1 bit, mixed"),
        ("quadriga_indoor.py", "quadriga_lib", "", "Mbit/s"),
        ("sionna_link.py", "sionna", "--drops 2 --codings 1", "qaware realtime"),
    ],
)
def test_examples(script, needs, arguments, printed, tmp_path):
    if importlib.util.find_spec(needs) is None:
        pytest.skip(f"needs {needs}")
    command = [sys.executable, ROOT / "examples" / script, *arguments.split()]
    assert printed in subprocess.check_output(command, cwd=tmp_path, text=True)
