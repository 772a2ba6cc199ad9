"""Sphinx builds the site from the Markdown pages here, and the reference from the docstrings."""

import qaware

project = "qaware"
author = "The qaware developers"
release = qaware.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxcontrib.programoutput"]
html_theme = "furo"
html_show_copyright = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]

# GitHub renders the same mathematics, and gives headings the same anchors.
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3

# The docstrings give shapes, which say more than the type annotations.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
default_role = "literal"
napoleon_use_ivar = True
napoleon_use_rtype = False
