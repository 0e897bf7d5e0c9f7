"""A Sphinx extension that turns equations into MathML as the site is built, so that no script has to draw them.

The pages write equations as GitHub does: inline as $`x^2`$, and on their own in a fence marked `math`.
"""

import re

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

logger = logging.getLogger(__name__)

_ACCENTED = re.compile(r"\\(bar|hat|tilde|dot|vec)\b\s*(\{[^{}]*\}|\\[a-zA-Z]+|\w)")


def mark_inline_equations(app: Sphinx, page: nodes.document) -> None:
    """Replace each code span that stands between two dollar signs by an equation."""
    for code in list(page.findall(nodes.literal)):
        siblings, place = code.parent, code.parent.index(code)
        if not 0 < place < len(siblings) - 1:
            continue
        before, after = siblings[place - 1], siblings[place + 1]
        if isinstance(before, nodes.Text) and isinstance(after, nodes.Text) and before[-1:] == after[:1] == "$":
            equation = nodes.math(text=code.astext())
            equation.source, equation.line = code.source, code.line
            siblings[place - 1 : place + 2] = [nodes.Text(before[:-1]), equation, nodes.Text(after[1:])]


def write_equation(writer: HTML5Translator, equation: nodes.math | nodes.math_block) -> None:
    """Write an equation as MathML. LaTeX that cannot be converted is a warning, which fails the build."""
    is_block = isinstance(equation, nodes.math_block)
    latex = re.sub(r"\\tag\{(.*?)\}", r"\\qquad\\text{(\1)}", equation.astext())  # docutils has no \tag
    latex = _ACCENTED.sub(r"{\g<0>}", latex)  # or docutils sets a subscript under the symbol, and not beside it
    try:
        mathml = tex2mathml(latex, as_block=is_block)
    except MathError as error:
        logger.warning("The equation %s cannot be drawn: %s", latex, error, location=equation)
    else:
        writer.body.append(f'<div class="math">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", mark_inline_equations)
    app.add_html_math_renderer("mathml", (write_equation, None), (write_equation, None))
