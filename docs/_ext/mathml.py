"""Turns TeX into MathML while the site is built. Browsers draw that without a script."""

from docutils import nodes
from latex2mathml.converter import convert

#: Those of Windows, macOS and Linux. Browsers do not always find one by themselves.
FONTS = "'Cambria Math', 'STIX Two Math', 'Latin Modern Math', 'DejaVu Math TeX Gyre', math"


def mathml(node, display):
    text = convert(node.astext(), display=display).replace("<math", f'<math style="font-family: {FONTS}"', 1)
    # The converter takes ⪯ and ⪰ for letters, which get no space around them.
    return text.replace("<mi>&#x02AAF;</mi>", "<mo>⪯</mo>").replace("<mi>&#x02AB0;</mi>", "<mo>⪰</mo>")


def inline(writer, node):
    writer.body.append(mathml(node, "inline"))
    raise nodes.SkipNode


def block(writer, node):
    writer.body.append(f'<div style="overflow-x: auto; padding: 0.5em 0">{mathml(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (inline, None), (block, None))
