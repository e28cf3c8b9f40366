"""Sphinx's settings for `make docs`. The site loads nothing from outside its folder."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger
from sphinx.writers.html5 import HTML5Translator

import tomo_core

project = "cosmic-tomo"
author = "The cosmic-tomo developers"
copyright = f"2026, {author}"
release = tomo_core.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
highlight_language = "python"

default_role = "literal"
autodoc_member_order = "bysource"
# The docstrings give types and units in words; the annotations are internal aliases.
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"cosmic-tomo {release}"
html_math_renderer = "mathml"
# Excerpts of the results need a server: a browser does not let a script fetch local files.
html_show_search_summary = False
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]


def write_mathml(translator: HTML5Translator, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the equations need no script and no network."""
    is_block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if is_block else "inline")
    if "\\" in mathml:
        getLogger(__name__).warning("unknown LaTeX command in %s", node.astext(), location=node)
    # As identifiers, the names of functions would run into their arguments.
    mathml = re.sub(r"<mi>(ln|exp|sin|cos|tan)</mi>", r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', mathml)
    translator.body.append(f'<div class="equation">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
