"""A page as prose and Python blocks, apart from what an earlier refresh wrote into it.

A comment on the line above a block changes what is done with it: `<!-- not run -->`, `<!-- no output -->`
or `<!-- pictures only -->`. `<!-- needs: file -->` names data that do not ship.
"""

import os
import re
from dataclasses import dataclass
from pathlib import Path

_BLOCK = re.compile(
    r"^(?:<!-- (?P<mode>not run|no output|pictures only) -->\n)?```python\n(?P<code>.*?)^```$(?P<written>"
    r"(?:\n\n```output\n(?P<printed>.*?)\n```$)?(?P<pictures>(?:\n\n!\[[^\n]*\]\([./\w]*images/[\w-]+-\d+\.png\)$)*))",
    re.MULTILINE | re.DOTALL,
)
_NOTEBOOK_LINK = re.compile(r"\n+\[This page as a notebook\]\(.*\)\n")
_FENCED = re.compile(r"^ *```.*?^ *```$", re.MULTILINE | re.DOTALL)
_NOT_READ = re.compile(r"<!--.*?-->|!\[.*?\]\(.*?\)|(?<=\])\(.*?\)")


@dataclass(frozen=True)
class Block:
    """`before` is the prose above it and `source` its Markdown. `printed` and `pictures` are committed."""

    before: str
    source: str
    code: str
    mode: str | None
    line: int
    printed: str
    pictures: list[str]


class Page:
    def __init__(self, path: Path, root: Path) -> None:
        self.path, self.root = path, root
        self.name = path.relative_to(root).as_posix()
        self.text = path.read_text("utf-8")
        text = _NOTEBOOK_LINK.sub("\n", self.text)
        self.needs: list[str] = re.findall(r"<!-- needs: (.+?) -->", text)
        self.blocks: list[Block] = []
        end = 0
        for found in _BLOCK.finditer(text):
            self.blocks.append(
                Block(
                    before=text[end : found.start()],
                    source=text[found.start() : found.start("written")],
                    code=found["code"],
                    mode=found["mode"],
                    line=text.count("\n", 0, found.start("code")),
                    printed=found["printed"] or "",
                    pictures=re.findall(r"\]\((\S+)\)$", found["pictures"], re.MULTILINE),
                )
            )
            end = found.end()
        self.ending = text[end:]

    @property
    def notebook(self) -> Path | None:
        """It lies beside its page, so that the page's links hold in it too."""
        is_tutorial = self.path.parent.name == "tutorials" or self.name == "docs/start.md"
        return self.path.with_suffix(".ipynb") if is_tutorial else None

    @property
    def missing_data(self) -> list[str]:
        return [name for name in self.needs if not Path(os.environ.get("MULTANOVA_DATA", ""), name).is_file()]

    def picture(self, number: int) -> Path:
        stem = (
            self.name.removeprefix("docs/").removeprefix("tutorials/").removesuffix(".md").replace("/", "-")
        )
        return self.root / "docs" / "images" / f"{stem}-{number}.png"

    def link_to(self, file: Path) -> str:
        return Path(os.path.relpath(file, self.path.parent)).as_posix()

    def markdown(self, written: list[str]) -> str:
        """The page with `written` below each of its blocks."""
        parts = [block.before + block.source + more for block, more in zip(self.blocks, written, strict=True)]
        link = f"\n[This page as a notebook]({self.notebook.name})\n" if self.notebook else ""
        return ("".join(parts) + self.ending).rstrip("\n") + "\n" + link

    def count_words(self) -> int:
        prose = _NOT_READ.sub("", _FENCED.sub("", _NOTEBOOK_LINK.sub("\n", self.text)))
        return sum(any(map(str.isalnum, word)) for word in prose.split())


def pages(root: Path) -> list[Page]:
    """All that people write; the reference is generated."""
    paths = [*root.glob("README.md"), *sorted((root / "docs").rglob("*.md"))]
    return [Page(path, root) for path in paths if path.parent.name != "reference"]
