"""Run a page's blocks as one script, in an empty folder, and collect what they print, warn and draw."""

import ast
import contextlib
import io
import sys
import tempfile
import textwrap
import warnings
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import pandas as pd

from docs.refresh._page import Block, Page
from multanova import MultanovaWarning

WIDTH = 110
_DOTS_AN_INCH, _MOST_PIXELS, _COLOURS = 90, 1000, 96


@dataclass
class Shown:
    """One piece of output. `line` is that of the `print` that showed a table."""

    text: str
    html: str | None = None
    line: int = 0


@dataclass
class Outcome:
    shown: list[Shown] = field(default_factory=list)
    pictures: list[tuple[str, bytes]] = field(default_factory=list)
    ends_in_a_value: bool = False

    @property
    def printed(self) -> str:
        lines = "".join(piece.text for piece in self.shown).splitlines()
        return "\n".join(line.rstrip() for line in lines).strip("\n")

    def write(self, text: str) -> int:
        if self.shown and self.shown[-1].html is None:
            self.shown[-1].text += text
        else:
            self.shown.append(Shown(text))
        return len(text)

    def flush(self) -> None:
        pass

    def print(self, *values: Any, **options: Any) -> None:
        html = getattr(values[0], "_repr_html_", None) if len(values) == 1 and not options else None
        if html:
            self.shown.append(Shown(f"{values[0]}\n", html(), sys._getframe(1).f_lineno))
        else:
            print(*values, **options)

    def warn(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        self.write(textwrap.fill(f"{category.__name__}: {message}", WIDTH, break_on_hyphens=False) + "\n")


def run_page(page: Page, draw: bool) -> list[Outcome]:
    """Without `draw`, figures are counted and not rendered."""
    matplotlib.use("Agg")
    namespace: dict[str, Any] = {"__name__": "__main__"}
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        matplotlib.rc_context(),
        # pandas would otherwise fit its tables to the terminal at hand.
        pd.option_context("display.width", WIDTH, "display.max_columns", 20),
    ):
        return [_run_block(block, namespace, page, draw) for block in page.blocks]


def _run_block(block: Block, namespace: dict[str, Any], page: Page, draw: bool) -> Outcome:
    import matplotlib.pyplot as plt

    outcome = Outcome()
    if block.mode == "not run":
        return outcome
    tree = ast.parse("\n" * block.line + block.code, str(page.path))
    last = tree.body.pop() if tree.body and isinstance(tree.body[-1], ast.Expr) else None
    namespace["print"] = outcome.print
    try:
        with contextlib.redirect_stdout(outcome), warnings.catch_warnings():
            warnings.showwarning = outcome.warn
            warnings.simplefilter("always", MultanovaWarning)
            warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
            exec(compile(tree, page.path, "exec"), namespace)
            if isinstance(last, ast.Expr):
                value = eval(compile(ast.Expression(last.value), page.path, "eval"), namespace)
                outcome.ends_in_a_value = value is not None
        for figure in map(plt.figure, plt.get_fignums()):
            outcome.pictures.append((_description(figure), _small_png(figure) if draw else b""))
    finally:
        plt.close("all")
    outcome.shown *= block.mode is None
    outcome.pictures *= block.mode != "no output"
    return outcome


def _description(figure: Any) -> str:
    titles = [figure.get_suptitle()] if figure.get_suptitle() else [axes.get_title() for axes in figure.axes]
    first = figure.axes[0] if figure.axes else None
    labels = " against ".join(filter(None, (first.get_ylabel(), first.get_xlabel()))) if first else ""
    text = (
        "; ".join(list(dict.fromkeys(filter(None, titles)))[:3]) or labels or "The figure that the code draws"
    )
    return " ".join(text.translate(dict.fromkeys(map(ord, "[]\\$<>"))).split())


def _small_png(figure: Any) -> bytes:
    from PIL import Image

    full, small = io.BytesIO(), io.BytesIO()
    resolution = min(_DOTS_AN_INCH, _MOST_PIXELS / figure.get_figwidth())
    figure.savefig(full, format="png", dpi=resolution, bbox_inches="tight")
    # The default method spends its palette on the greys of the text, and shifts the few pixels of a marker.
    palette = Image.open(full).convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    palette.save(small, format="png", optimize=True)
    return small.getvalue()
