"""The command that writes the manual's outputs, on a manual of one page."""

import json
import re

import pytest
from PIL import Image

from docs.refresh.__main__ import ROOT, main
from docs.refresh._page import Page, pages
from docs.refresh._reference import PAGES, reference_page
from docs.refresh._stale import first_difference

PAGE = """# A trial

See [the plot](#a-trial) and [the start](../start.md).

```python
import matplotlib.pyplot as plt
import pandas as pd

table = pd.DataFrame({"y": [1.25, 2.5]})
table.to_csv("left-behind.csv")
print("rows:", len(table))
print(table)
plt.subplots()[1].set_title("Größe")  # returns a Text
```

<!-- not run -->
```python
read("yours.csv")
```

The end.
"""


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "docs" / "tutorials" / "trial.md"
    path.parent.mkdir(parents=True)
    path.write_text(PAGE, "utf-8")
    return path


def run(page, *options):
    return main(["trial", *options], page.parents[2])


def edit(page, old, new):
    page.write_text(page.read_text("utf-8").replace(old, new), "utf-8")


def test_outputs_pictures_and_notebook_are_written_once(page):
    assert run(page, "--check") == 1
    assert run(page) == 0
    text = page.read_text("utf-8")
    assert "```output\nrows: 2\n      y\n0  1.25\n1  2.50\n```\n\n![Größe](../images/trial-1.png)\n" in text
    assert Image.open(page.parents[1] / "images" / "trial-1.png").mode == "P"
    assert not list(page.parents[2].rglob("*.csv"))
    assert (run(page), run(page, "--check"), page.read_text("utf-8")) == (0, 0, text)

    prose, code, unrun, _ = json.loads(page.with_suffix(".ipynb").read_text("utf-8"))["cells"]
    assert "(trial.md#a-trial)" in prose["source"]
    assert code["source"].endswith('display(table)\nplt.subplots()[1].set_title("Größe");  # returns a Text')
    assert "<table" in code["outputs"][1]["data"]["text/html"]
    assert unrun["cell_type"] == "markdown"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("0  1.25", "0  1.35", "now prints\n    0  1.25"),
        ("trial-1.png", "trial-2.png", "has 0 pictures, and draws 1"),
        ("The end", "No end", "its notebook is not the page"),
        ("len(table)", "len(tabel)", "line 11 raises NameError"),
        ("# returns", "#" + " long" * 20, "110 fit on the page"),
        ("# A trial", "<!-- needs: absent.rda -->\n# A trial", "FAILED: it needs absent.rda"),
    ],
)
def test_the_check_names_what_is_wrong(page, capsys, old, new, said):
    run(page)
    edit(page, old, new)
    assert run(page, "--check") == 1
    assert said in capsys.readouterr().out


def test_a_page_is_skipped_only_on_request_and_aloud(page, capsys):
    edit(page, "# A trial", "<!-- needs: absent.rda -->\n# A trial")
    assert run(page, "--check", "--skip-missing-data") == 0
    assert "SKIPPED: it needs absent.rda" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("F  21.143 on 2", "F 21.142  on 2", True),
        ("333.41269", "333.41301", True),
        ("-0.000 1.2e-16", "0.000 -3.4e-15", True),
        ("0.0123", "0.0125", False),
        ("1.5e-05", "1.5e-06", False),
        ("100000 rows", "100001 rows", False),
        ("TV1 0.5", "TV2 0.5", False),
        ("0.04 *", "0.04", False),
        ("a", "a\nb", False),
    ],
)
def test_only_last_digits_may_change(old, new, same):
    assert (first_difference(old, new) is None) == same


def test_words_are_counted_outside_code_and_output(page):
    run(page)
    assert Page(page, page.parents[2]).count_words() == 10


@pytest.mark.parametrize("name", PAGES)
def test_the_reference_opens_with_the_main_function(name):
    text = reference_page(name)
    assert re.search(r"^## (?:class )?`(\w+)`", text, re.MULTILINE)[1] == PAGES[name][1][0]
    assert not re.search(r"^(:::|Args:)| at 0x", text, re.MULTILINE)


def test_the_links_of_the_notebooks_lead_to_files():
    for page in pages(ROOT):
        if page.notebook and page.notebook.exists():
            cells = json.loads(page.notebook.read_text("utf-8"))["cells"]
            prose = "\n".join(cell["source"] for cell in cells if cell["cell_type"] == "markdown")
            for link in re.findall(r"\]\((?!http)([\w./-]+\.\w+)(?:#.*?)?\)", prose):
                assert (page.notebook.parent / link).exists(), f"{page.notebook.name}: {link}"
