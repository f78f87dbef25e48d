"""HTML, workbooks and pages: formatted as the text is, with labels that stay text."""

import re
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ffmanovapy import ffmanova
from multanova import InputError, rbase
from multanova.datasets import load_TVbo
from multanova.results import Tables, titled
from multanova.results._export import write_workbook
from mummpy import lmer, mam, ranef

TV = load_TVbo()
HOSTILE = ["=1+1", "<b>", "$x$", "#N/A", "+A1", r"\(y\)"]


class Page(HTMLParser):
    """`rows` holds the text of the tables' cells, and `pieces` every run of text between two tags."""

    def __init__(self, html):
        super().__init__()
        self.rows, self.pieces, self.tags, self.in_cell = [], [], set(), False
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")
            self.in_cell = True

    def handle_endtag(self, tag):
        self.in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.pieces.append(data)
        if self.in_cell:
            self.rows[-1][-1] += data


def test_html_has_the_cells_of_rs_print():
    """R prints these rows for anova(lm(Cutting ~ TVset + Repeat, TVbo))."""
    assert Page(rbase.anova(rbase.lm("Cutting ~ TVset + Repeat", TV))._repr_html_()).rows == [
        ["", "Df", "Sum Sq", "Mean Sq", "F value", "Pr(>F)", ""],
        ["TVset", "2", "365.89", "182.947", "28.3450", "1.741e-11", "***"],
        ["Repeat", "1", "1.63", "1.632", "0.2528", "0.6157", ""],
        ["Residuals", "188", "1213.41", "6.454", "", "", ""],
    ]


def test_any_table_of_results_has_blanks_whole_numbers_and_stars():
    frame = pd.DataFrame(
        {"kind": ["a", None], "df": [2.0, 14.0], "F": [1.5, np.nan], "p.value": [1e-20, np.nan]}
    )
    assert Page(titled(frame)._repr_html_()).rows[1:] == [
        ["", "a", "2", "1.5", "< 2.2e-16", "***"],
        ["", "", "14", "", "", ""],
    ]


def test_dicts_of_tables_render():
    effects, tables = (
        ranef(lmer("Cutting ~ TVset + (1|Assessor)", TV)),
        mam("Cutting", "TVset", "Assessor", TV).anova,
    )
    assert [row[0] for row in Page(effects._repr_html_()).rows[1:]] == [*"12345678"]
    assert "***" in [cell for row in Page(tables._repr_html_()).rows for cell in row]


def test_labels_stay_text_in_a_notebook():
    page = Page(Tables({"<i>$a$": pd.DataFrame(dict.fromkeys(HOSTILE, HOSTILE), HOSTILE)})._repr_html_())
    assert (
        page.rows[0][1:] == [row[0] for row in page.rows[1:]] == [row[1] for row in page.rows[1:]] == HOSTILE
    )
    assert not page.tags & {"b", "i"}
    assert not [piece for piece in page.pieces if re.search(r"\$.*\$|\\\(", piece)]


@pytest.mark.filterwarnings("ignore:g has '#N/A' as a level")
def test_a_report_holds_the_fit_and_its_labels_as_text(tmp_path):
    table = pd.DataFrame({"g": HOSTILE * 3, "y": np.arange(18.0) ** 2, "=note": "=A1"})
    fit = rbase.lm("y ~ g", table)
    fit.to_excel(tmp_path / "fit.xlsx")
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "fit.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} <= {"s", "n", "b"}
    assert {*HOSTILE, "=note", "=A1"} <= {cell.value for cell in cells}
    data = pd.read_excel(tmp_path / "fit.xlsx", "Data")
    np.testing.assert_allclose(data[".fitted"], table.groupby("g").y.transform("mean"))
    fit.to_html(tmp_path / "fit.html")
    html = (tmp_path / "fit.html").read_text("utf-8")
    assert "b" not in Page(html).tags
    assert set(HOSTILE) <= {cell for row in Page(html).rows for cell in row}
    assert {link[:21] for link in re.findall(r'(?:src|href)="(.*?)"', html)} == {"data:image/png;base64"}
    with pytest.raises(InputError, match="folder exists"):
        fit.to_excel(tmp_path / "absent" / "fit.xlsx")


@given(st.lists(st.text(max_size=40), min_size=1, max_size=4, unique=True))
def test_any_text_can_name_a_sheet_and_fill_a_cell(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "any.xlsx"
    write_workbook({name: pd.DataFrame({"a": [name, np.inf]}) for name in names}, path)
    book = openpyxl.load_workbook(path)
    assert len(book.sheetnames) == len(names)
    for name, sheet in zip(names, book, strict=True):
        assert sheet["A2"].data_type != "f"
        assert sheet["A3"].value == "Inf"
        if name.isprintable() and name.strip() and "_x" not in name:
            assert sheet["A2"].value == name


def test_a_page_names_its_model_and_does_without_a_plot_that_cannot_be_drawn(tmp_path):
    with pytest.warns(UserWarning, match="saturated"):
        fit = ffmanova("cbind(Noise, Depth) ~ TVset * Picture", TV, subset="Assessor == 1 & Repeat == 0")
    figures = plt.get_fignums()
    fit.to_html(tmp_path / "fit.html")
    text = "".join(Page((tmp_path / "fit.html").read_text("utf-8")).pieces)
    assert "formula = cbind(Noise, Depth) ~ TVset * Picture, subset = Assessor == 1 & Repeat == 0" in text
    assert "A plot is left out. This fit has no residuals" in text
    assert plt.get_fignums() == figures
