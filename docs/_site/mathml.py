"""Typeset formulas as MathML while the site is built, so that a reader needs no script."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger
from sphinx.writers.html5 import HTML5Translator

_TIGHT = r'<mo lspace="0" rspace="0"\1'


def _mathml(node: nodes.Element, display: str) -> str:
    tex = re.sub(
        r"\\arg(?![A-Za-z])", r"\\operatorname{arg}", node.astext()
    )  # The converter lacks it.
    markup = convert(tex, display=display)
    # The converter passes on a command that it does not know.
    for command in re.findall(r"\\[A-Za-z]+", markup):
        getLogger(__name__).warning(f"{command} can't be typeset", location=node)
    # TeX sets no space around a bar or a slash, where MathML would.
    return re.sub(r"<mo\b([^>]*>(?:&#x0007C;|&#x0002F;|&#x02016;|[|/])</mo>)", _TIGHT, markup)


def _inline(translator: HTML5Translator, node: nodes.math) -> None:
    translator.body.append(_mathml(node, "inline"))
    raise nodes.SkipNode


def _block(translator: HTML5Translator, node: nodes.math_block) -> None:
    translator.body.append(f'<div class="math">{_mathml(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
