import argparse
import itertools
import json
import sys
import traceback
from collections.abc import Iterator, Sequence
from pathlib import Path

from docs.refresh._notebook import notebook_cells, notebook_text
from docs.refresh._page import Page, pages
from docs.refresh._reference import PAGES, reference_page
from docs.refresh._run import WIDTH, Outcome, run_page
from docs.refresh._stale import first_difference

ROOT = Path(__file__).resolve().parents[2]


def _options(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m docs.refresh",
        description="Write what the manual's examples print and draw, its notebooks and its reference.",
    )
    parser.add_argument("pages", nargs="*", help="text that a page's path must contain; default: all pages")
    parser.add_argument("--check", action="store_true", help="write nothing, and fail if a page is stale")
    parser.add_argument("--words", action="store_true", help="only count the words of prose")
    parser.add_argument(
        "--skip-missing-data", action="store_true", help="list, and do not fail, pages whose data are absent"
    )
    return parser.parse_args(arguments)


def _write(page: Page, outcomes: list[Outcome]) -> None:
    for old in itertools.takewhile(Path.exists, map(page.picture, itertools.count(1))):
        old.unlink()
    files, written = map(page.picture, itertools.count(1)), []
    for outcome in outcomes:
        written.append(f"\n\n```output\n{outcome.printed}\n```" if outcome.printed else "")
        for (description, png), file in zip(outcome.pictures, files, strict=False):
            file.parent.mkdir(exist_ok=True)
            file.write_bytes(png)
            written[-1] += f"\n\n![{description}]({page.link_to(file)})"
    page.path.write_text(page.markdown(written), "utf-8", newline="\n")
    if page.notebook:
        page.notebook.write_text(notebook_text(notebook_cells(page, outcomes)), "utf-8", newline="\n")


def _stale_parts(page: Page, outcomes: list[Outcome]) -> Iterator[str]:
    for block, outcome in zip(page.blocks, outcomes, strict=True):
        if lines := first_difference(block.printed, outcome.printed):
            yield f"the block at line {block.line} shows\n    {lines[0]}\n  and now prints\n    {lines[1]}"
        present = sum((page.path.parent / link).is_file() for link in block.pictures)
        if not present == len(block.pictures) == len(outcome.pictures):
            yield f"the block at line {block.line} has {present} pictures, and draws {len(outcome.pictures)}"
    if page.notebook:
        committed = json.loads(page.notebook.read_text("utf-8"))["cells"] if page.notebook.exists() else []
        if [cell["source"] for cell in committed] != [
            cell["source"] for cell in notebook_cells(page, outcomes)
        ]:
            yield "its notebook is not the page"


def _problems(page: Page, check: bool) -> Iterator[str]:
    for block in page.blocks:
        if (longest := max(map(len, block.code.split("\n")))) > WIDTH:
            yield f"the block at line {block.line} is {longest} characters wide; {WIDTH} fit on the page"
    try:
        outcomes = run_page(page, draw=not check)
    except Exception as error:
        frames = [
            frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(page.path)
        ]
        yield f"{f'line {frames[0].lineno}' if frames else 'it'} raises {type(error).__name__}: {error}"
        return
    if check:
        yield from _stale_parts(page, outcomes)
    else:
        _write(page, outcomes)


def _reference_problems(name: str, file: Path, check: bool) -> list[str]:
    text = reference_page(name)
    if not check:
        file.write_text(text, "utf-8", newline="\n")
    return [] if file.exists() and file.read_text("utf-8") == text else ["the docstrings have changed"]


def _report(name: str, problems: list[str]) -> bool:
    print("\n".join(f"{name}: FAILED: {problem}" for problem in problems) or f"{name}: ok", flush=True)
    return not problems


def main(arguments: Sequence[str] | None = None, root: Path = ROOT) -> int:
    options = _options(arguments)

    def is_chosen(name: str) -> bool:
        return any(text in name for text in options.pages or [""])

    chosen = [page for page in pages(root) if is_chosen(page.name)]
    if options.words:
        counts = {page.name: page.count_words() for page in chosen}
        print(
            "\n".join(
                f"{count:6} {name}" for name, count in {**counts, "in all": sum(counts.values())}.items()
            )
        )
        return 0
    passed, n_skipped = [], 0
    for page in (page for page in chosen if page.blocks):
        lack = f"it needs {', '.join(page.missing_data)} in the folder named by MULTANOVA_DATA"
        if page.missing_data and options.skip_missing_data:
            print(f"{page.name}: SKIPPED: {lack}")
            n_skipped += 1
        else:
            passed.append(
                _report(page.name, [lack] if page.missing_data else list(_problems(page, options.check)))
            )
    for name in PAGES:
        if is_chosen(path := f"docs/reference/{name}.md"):
            passed.append(_report(path, _reference_problems(name, root / path, options.check)))
    print(f"{sum(passed)} ok, {passed.count(False)} failed, {n_skipped} skipped")
    if options.check and not all(passed):
        print("Refresh the pages with `python -m docs.refresh`, and see that their prose still holds.")
    return 0 if all(passed) and (passed or n_skipped) else 1


if __name__ == "__main__":
    sys.exit(main())
