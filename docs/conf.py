"""Sphinx's settings for the manual: sphinx-build -W docs build/manual"""

import sys
from pathlib import Path

import fracx

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = html_title = "fracx"
release = fracx.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "mathml", "pages"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False

default_role = "code"
autodoc_member_order = "bysource"
# The docstrings give the types, in the words of the public modules.
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False
# A word of a type, such as "shape", is looked up as a name, and several classes have it.
suppress_warnings = ["ref.python"]

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["_site/site.css"]
html_css_files = ["site.css"]
html_show_copyright = False
