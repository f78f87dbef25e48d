"""A page as a notebook that has been run: tables in HTML, and no line of `<Axes>`."""

import ast
import base64
import json
import re
from typing import Any

from docs.refresh._page import Block, Page
from docs.refresh._run import Outcome

_KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}


def notebook_cells(page: Page, outcomes: list[Outcome]) -> list[dict[str, Any]]:
    cells, count = [], 0
    for block, outcome in zip(page.blocks, outcomes, strict=True):
        cells.append(_prose(block.before + block.source * (block.mode == "not run"), page))
        if block.mode != "not run":
            count += 1
            cell = {"execution_count": count, "source": _code(block, outcome), "outputs": _outputs(outcome)}
            cells.append({"cell_type": "code", "metadata": {}, **cell})
    return [cell for cell in [*cells, _prose(page.ending, page)] if cell["source"]]


def notebook_text(cells: list[dict[str, Any]]) -> str:
    notebook = {"cells": cells, "metadata": _KERNEL, "nbformat": 4, "nbformat_minor": 4}
    return json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"


def _prose(text: str, page: Page) -> dict[str, Any]:
    # Jupyter spells the anchors of headings in its own way, so these links go to the page.
    text = re.sub(r"<!--.*?-->\n?", "", text).replace("](#", f"]({page.path.name}#")
    return {"cell_type": "markdown", "metadata": {}, "source": text.strip()}


def _code(block: Block, outcome: Outcome) -> str:
    """A notebook shows HTML through `display`, and hides the last value after a semicolon."""
    lines = block.code.rstrip("\n").split("\n")
    if outcome.ends_in_a_value:
        last = ast.parse(block.code).body[-1]
        assert last.end_lineno is not None
        line = lines[last.end_lineno - 1].encode()
        rest = line[last.end_col_offset :].removeprefix(b";")
        lines[last.end_lineno - 1] = (line[: last.end_col_offset] + b";" + rest).decode()
    for row in {piece.line - block.line - 1 for piece in outcome.shown if piece.html} & {*range(len(lines))}:
        lines[row] = re.sub(r"^(\s*)print\(", r"\1display(", lines[row])
    return "\n".join(lines)


def _outputs(outcome: Outcome) -> list[dict[str, Any]]:
    def displayed(data: dict[str, str]) -> dict[str, Any]:
        return {"output_type": "display_data", "metadata": {}, "data": data}

    outputs = [
        displayed({"text/html": piece.html, "text/plain": piece.text})
        if piece.html
        else {"output_type": "stream", "name": "stdout", "text": piece.text}
        for piece in outcome.shown
    ]
    for description, png in outcome.pictures:
        outputs.append(displayed({"image/png": base64.b64encode(png).decode(), "text/plain": description}))
    return outputs
