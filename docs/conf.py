"""Sphinx builds the site from the Markdown pages here, and the reference from the docstrings."""

import subprocess
import sys
import tempfile
import urllib.request
from http.client import HTTPException
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective
from sphinx.util.inspect import signature, stringify_signature

import qaware

project = "qaware"
author = "The qaware developers"
release = qaware.__version__

extensions = ["myst_parser", "sphinx_copybutton"]
extensions += [f"sphinx.ext.{name}" for name in ("autodoc", "autosummary", "intersphinx", "napoleon", "viewcode")]
templates_path = exclude_patterns = ["templates"]
html_theme = "furo"
html_title = f"qaware {release}"
html_show_copyright = False
html_static_path = html_css_files = ["site.css"]
copybutton_exclude = ".linenos, .gp, .go"

# GitHub renders the same mathematics, and gives headings the same anchors.
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
html_math_renderer = "mathml"

# The docstrings give shapes, which say more than the type annotations.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_mock_imports = ["sionna", "torch"]
maximum_signature_line_length = 100
default_role = "literal"
napoleon_use_ivar = True

NUMPY, PATIENCE_SECONDS = "https://numpy.org/doc/stable/", 5
NUMPY_TYPES = {"ndarray": ("py", "class", "numpy.ndarray"), "array_like": ("std", "term", "array_like")}
scratch = tempfile.TemporaryDirectory()


def link_numpy() -> dict[str, tuple[str, str]]:
    """Sphinx would warn if it fetched the index itself and failed. Offline, the types are plain text."""
    index = Path(scratch.name, "objects.inv")
    try:
        with urllib.request.urlopen(NUMPY + index.name, timeout=PATIENCE_SECONDS) as response:
            index.write_bytes(response.read())
    except (OSError, HTTPException):
        return {}
    return {"numpy": (NUMPY, str(index))} if index.read_bytes().startswith(b"# Sphinx inventory") else {}


intersphinx_mapping = link_numpy()


def name_in_full(app: Sphinx, environment: object, node: nodes.Element, text: nodes.Element) -> None:
    """The docstrings use NumPy's short names."""
    if node["refdomain"] == "py" and node["reftarget"] in NUMPY_TYPES:
        node["refdomain"], node["reftype"], node["reftarget"] = NUMPY_TYPES[node["reftarget"]]


def sign_blocks(app: Sphinx, kind: str, name: str, block: Any, *rest: object) -> tuple[str, None] | None:
    """The blocks would show the signature of the mock that stands in for Sionna."""
    if kind == "class" and name.startswith("qaware.sionna."):
        return stringify_signature(signature(block.__init__, bound_method=True), show_annotation=False), None
    return None


class CommandHelp(SphinxDirective):
    """Runs Sphinx's own Python, which may not be on the path, and outside the clone, which may not be compiled."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        command = [sys.executable, "-X", "utf8", "-m", "qaware", *self.arguments, "--help"]
        text = subprocess.check_output(command, cwd=scratch.name, encoding="utf-8")
        return [nodes.literal_block(text, text, language="text")]


def write_mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the formulas need no script from the network."""
    formula = tex2mathml(node.astext(), isinstance(node, nodes.math_block))
    writer.body.append(f'<div class="math">{formula}</div>' if isinstance(node, nodes.math_block) else formula)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.add_directive("command-help", CommandHelp)
    app.connect("autodoc-process-signature", sign_blocks)
    app.connect("missing-reference", name_in_full, priority=0)
