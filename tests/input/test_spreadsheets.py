"""The shipped tables as spreadsheets save them: each gives the clean fit, or a message with the cause."""

import io
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ffmanovapy import ffAnova, ffmanova
from multanova import InputError, MultanovaWarning, datasets
from mummpy import mam, mumm
from tests.input.fits import flat


class Study(NamedTuple):
    load: Callable
    fit: Callable
    response: str
    covariate: str | None = None


def _tvbo():
    """As a sheet holds it: the labels 1, 2, ... are numbers."""
    return datasets.load_TVbo().iloc[:, :7].astype({"Assessor": int, "Picture": int, "Repeat": int})


def _mumm(d):
    fit = mumm("Noise ~ TVset + (1|Assessor) + (1|Assessor:TVset) + mp(Assessor, TVset)", d)
    return [fit.objective, fit.nobs]


def _ffmanova(d):
    fit = ffmanova("cbind(InstrumentalHardness, Whiteness) ~ factor(Day) + Fish + Cost", d)
    return [fit.exVarSS, fit.pValues]


STUDIES = {
    "TVbo, mumm": Study(_tvbo, _mumm, "Noise"),
    "TVbo, mam": Study(
        _tvbo, lambda d: mam("Noise", ["TVset", "Picture"], "Assessor", d).anova.values(), "Noise"
    ),
    "cheese": Study(
        datasets.load_cheese, lambda d: [ffAnova("DM ~ factor(Block) + P * S + T", d)], "DM", "P"
    ),
    "fish pudding": Study(
        lambda: datasets.load_fish_pudding().iloc[:, :12], _ffmanova, "InstrumentalHardness", "Cost"
    ),
}
every_study = pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
with_covariate = pytest.mark.parametrize(
    "study", [STUDIES["cheese"], STUDIES["fish pudding"]], ids=["cheese", "fish"]
)


def csv(edit=str, encoding="utf-8", read=None, **written):
    def saved_and_read(d):
        text = edit(d.to_csv(**{"index": False, "lineterminator": "\n", **written}))
        return pd.read_csv(io.BytesIO(text.encode(encoding)), **read or {})

    return saved_and_read


def xlsx(read=None, notes_first=False, **written):
    def saved_and_read(d):
        file = io.BytesIO()
        with pd.ExcelWriter(file, engine="openpyxl") as book:
            if notes_first:
                pd.DataFrame({"Notes on the trial": ["none"]}).to_excel(book, sheet_name="notes", index=False)
            d.to_excel(book, sheet_name="data", **{"index": False, **written})
        return pd.read_excel(file, **read or {})

    return saved_and_read


def after(change, save):
    return lambda d: save(change(d))


def with_empty_rows(d):
    return d.reindex([0, -1, *d.index[1:], -2, -3])


def in_commas(d):
    return d.map(lambda cell: str(cell).replace(".", ","))


def with_cell(d, column, value):
    return d.assign(**{column: [value, *d[column][1:]]})


HARMLESS = {
    "plain": csv(),
    "byte-order mark and CRLF": csv(encoding="utf-8-sig", lineterminator="\r\n"),
    "all quoted": csv(quoting=1),
    "exponents": csv(float_format="%.8E"),
    "row numbers": csv(index=True),
    "empty last column": csv(lambda text: text.replace("\n", ",\n")),
    "rows of bare separators": after(with_empty_rows, csv()),
    "semicolons, read so": csv(sep=";", decimal=",", read={"sep": ";", "decimal": ","}),
    "Unicode text, read so": csv(sep="\t", encoding="utf-16", read={"sep": "\t", "encoding": "utf-16"}),
    "nullable": csv(read={"dtype_backend": "numpy_nullable"}),
    "Arrow": csv(read={"dtype_backend": "pyarrow"}),
    "workbook": xlsx(),
    "workbook with empty rows": after(with_empty_rows, xlsx()),
    "workbook with an empty first column": xlsx(startcol=1),
    "workbook with numbers stored as text": after(lambda d: d.astype(str), xlsx()),
    "workbook read as objects": xlsx(read={"dtype": object}),
}
REFUSED = {
    "semicolons": (csv(sep=";"), "one column.*sep=';'"),
    "semicolons and decimal commas": (csv(sep=";", decimal=","), "one column.*sep=';'.*decimal=','"),
    "decimal commas, only the separator given": (csv(sep=";", decimal=",", read={"sep": ";"}), "decimal=','"),
    "quoted decimal commas": (csv(decimal=","), "decimal commas"),
    "tabs": (csv(sep="\t"), r"one column.*sep='\\t'"),
    "Excel's sep line": (csv("sep=,\n".__add__), "skiprows="),
    "a title": (csv("Results 2024\n\n".__add__), "skiprows="),
    "no header taken": (csv(read={"header": None}), "header="),
    "spaces after commas": (csv(lambda text: text.replace(",", ", ")), "str.strip"),
    "names in capitals": (after(lambda d: d.rename(columns=str.swapcase), csv()), "Did you mean"),
    "two files joined": (csv(lambda text: text + text), "holds text.*Not every value is a plain number"),
    "all read as text": (csv(read={"dtype": str}), "pandas.to_numeric"),
    "header only": (after(lambda d: d.head(0), csv()), "no rows"),
    "workbook with rows above": (xlsx(startrow=2), "skiprows="),
    "workbook with notes first": (xlsx(notes_first=True), "sheet_name="),
    "workbook with decimal commas": (after(in_commas, xlsx()), "decimal commas"),
}
FORMATS = pytest.mark.parametrize("save", [csv(), xlsx()], ids=["csv", "xlsx"])


@cache
def expected(study):
    return flat(study.fit(study.load()))


@every_study
@pytest.mark.parametrize("form", HARMLESS)
def test_the_fit_is_the_clean_one(form, study):
    assert_allclose(flat(study.fit(HARMLESS[form](study.load()))), expected(study), rtol=1e-9)


@every_study
@pytest.mark.parametrize("form", REFUSED)
def test_a_misread_table_is_refused_with_the_cause(form, study):
    save, words = REFUSED[form]
    with pytest.raises(InputError, match=words):
        study.fit(save(study.load()))


@every_study
@pytest.mark.parametrize(
    ("cell", "words"),
    [("#DIV/0!", r"na_values=\['#DIV/0!'\]"), ("about 5", "'about 5'"), ("５．１", "'５．１'")],
)
def test_one_bad_cell_in_the_response(cell, words, study):
    with pytest.raises(InputError, match=f"{study.response} must hold numbers.*{words}"):
        study.fit(csv()(with_cell(study.load(), study.response, cell)))


@with_covariate
@FORMATS
@pytest.mark.parametrize("cell", ["about 3", "３", "spilt"])
def test_one_bad_cell_in_a_design_variable(cell, save, study):
    with pytest.warns(MultanovaWarning, match=f"{study.covariate} is fitted as a factor.*'{cell}'"):
        study.fit(save(with_cell(study.load(), study.covariate, cell)))


@with_covariate
@FORMATS
@pytest.mark.parametrize("pattern", ["{} kg", "{}%", "${}"])
def test_units_typed_into_a_design_variable(pattern, save, study):
    d = study.load()
    d[study.covariate] = d[study.covariate].map(pattern.format)
    with pytest.warns(MultanovaWarning, match=f"{study.covariate} is fitted as a factor"):
        study.fit(save(d))


@pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
def test_rows_that_end_with_a_separator_shift_the_columns(study):
    def edit(text):
        header, rows = text.split("\n", 1)
        return header + "\n" + rows.replace("\n", ",\n")

    d = study.load().assign(last=1.5)
    # Warnings are errors in these tests, so a fit in silence is the only way to fail.
    with pytest.raises((MultanovaWarning, InputError), match="index_col=False"):
        study.fit(csv(edit)(d))
    assert_allclose(flat(study.fit(csv(edit, read={"index_col": False})(d))), expected(study), rtol=1e-9)


@FORMATS
@pytest.mark.parametrize("in_index", [False, True])
@pytest.mark.parametrize(("label", "statistic"), [("Total", np.sum), ("Average", np.mean)])
def test_a_row_of_totals(label, statistic, in_index, save):
    d = datasets.load_cheese()
    d = save(pd.concat([d, d.apply(statistic).to_frame().T.assign(nr=label)]))
    with pytest.warns(MultanovaWarning, match=rf"last row is labelled '{label}'.*iloc\[:-1\]"):
        STUDIES["cheese"].fit(d.set_index("nr") if in_index else d)


@FORMATS
def test_a_row_of_totals_without_levels_is_dropped(save):
    d = _tvbo()
    d = save(pd.concat([d, pd.DataFrame({"Assessor": ["Total"], "Noise": [d.Noise.sum()]})]))
    study = STUDIES["TVbo, mumm"]
    assert_allclose(flat(study.fit(d)), expected(study), rtol=1e-9)


@FORMATS
def test_a_label_typed_with_a_space(save):
    d = _tvbo()
    with pytest.warns(MultanovaWarning, match="TVset has levels.*'TV3' and 'TV3 '"):
        _mumm(save(with_cell(d, "TVset", "TV3 ")))
