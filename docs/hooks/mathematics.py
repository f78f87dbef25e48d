"""MkDocs hook: turn LaTeX into MathML, so that the manual reads offline and loads no script."""

import html
import re
from typing import Any

from latex2mathml.converter import convert

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content: str, **_: Any) -> str:
    def mathml(formula: re.Match[str]) -> str:
        return str(convert(html.unescape(formula[2]), display="block" if formula[1] == "div" else "inline"))

    return _FORMULA.sub(mathml, content)
