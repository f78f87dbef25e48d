"""MkDocs hook: run each page's Python blocks, show what they print and draw, and offer the notebook."""

import contextlib
import io
import json
import os
import posixpath
import re
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

matplotlib.use("Agg")

_PYTHON_BLOCK = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)
_NEEDS = re.compile(r"<!-- needs: (.+?) -->")


def _run(code: str, namespace: dict[str, Any], where: str) -> tuple[str, list[bytes]]:
    """What the code prints and warns, and the figures it opens."""
    import matplotlib.pyplot as plt

    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), warnings.catch_warnings():
        warnings.showwarning = lambda message, category, *_, **__: print(f"{category.__name__}: {message}")
        warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
        exec(compile(code, where, "exec"), namespace)
    pictures = []
    for number in plt.get_fignums():
        picture = io.BytesIO()
        plt.figure(number).savefig(picture, format="png", dpi=110, bbox_inches="tight")
        pictures.append(picture.getvalue())
    plt.close("all")
    return printed.getvalue(), pictures


def _with_outputs(markdown: str, uri: str, generated: dict[str, bytes]) -> str:
    namespace: dict[str, Any] = {"__name__": "__main__"}

    def with_output(block: re.Match[str]) -> str:
        printed, pictures = _run(block[1], namespace, uri)
        parts = [block[0], f"```text\n{printed.rstrip()}\n```" if printed.strip() else ""]
        for picture in pictures:
            name = f"{uri.removesuffix('.md')}-{len(generated)}.png"
            generated[name] = picture
            parts.append(f"![The figure that the code above draws]({posixpath.basename(name)})")
        return "\n\n".join(filter(None, parts))

    return _PYTHON_BLOCK.sub(with_output, markdown)


def _notebook(markdown: str) -> bytes:
    code_cell: dict[str, Any] = {"cell_type": "code", "execution_count": None, "outputs": []}
    cells = [
        {"metadata": {}, "source": text.strip(), **(code_cell if position % 2 else {"cell_type": "markdown"})}
        for position, text in enumerate(_PYTHON_BLOCK.split(markdown))
        if text.strip()
    ]
    metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    return json.dumps({"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 4}).encode()


def _missing_data(markdown: str) -> str | None:
    needs = _NEEDS.match(markdown)
    return needs[1] if needs and not Path(os.environ.get("MULTANOVA_DATA", ""), needs[1]).is_file() else None


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for page in files.documentation_pages():
        source = markdown = page.content_string
        generated: dict[str, bytes] = {}
        if missing := _missing_data(source):
            markdown += f"\n\nThe examples above were not run: MULTANOVA_DATA did not hold `{missing}`.\n"
        else:
            markdown = _with_outputs(source, page.src_uri, generated)
        if page.src_uri.startswith("tutorials/"):
            name = page.src_uri.removesuffix(".md") + ".ipynb"
            generated[name] = _notebook(source)
            markdown += f"\n\n[This page as a notebook]({posixpath.basename(name)})\n"
        page.content_string = markdown
        for name, content in generated.items():
            files.append(File.generated(config, name, content=content))
    return files
