"""A MkDocs hook that turns formulas into MathML, which browsers draw without a script."""

import html
import logging
import re

from latex2mathml.converter import convert
from mkdocs.structure.pages import Page

logger = logging.getLogger("mkdocs.formulas")

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
"""As pymdownx.arithmatex marks one, within a line or on its own."""

BAR = re.compile(r"<mo>(&#x02016;|&#x0007C;)</mo>")
"""Of a norm or a magnitude. As an operator it would be spaced apart, and sink under an exponent in Chromium."""


def on_page_content(content: str, *, page: Page, **_: object) -> str:
    def as_mathml(found: re.Match[str]) -> str:
        tag, latex = found[1], html.unescape(found[2])
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        mathml = BAR.sub(r'<mo stretchy="false" lspace="0" rspace="0">\1</mo>', mathml)
        # The converter passes on a command that it does not know.
        if unknown := re.search(r"\\[a-zA-Z]+", mathml):
            logger.warning(f"{page.file.src_uri}: {unknown[0]} cannot be drawn in {latex.strip()}")
        return f'<{tag} class="arithmatex">{mathml}</{tag}>'

    return FORMULA.sub(as_mathml, content)
