"""Input that cannot be fitted gets an error that names the column and the fix."""

import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest

from multanova import FormulaError, InputError, MultanovaWarning
from mummpy import mumm
from tests.input.fits import Names, assert_same, clean_table, for_fits


def refuses(words, error=InputError):
    return pytest.raises(error, match="(?s)" + ".*".join(map(re.escape, words.split("..."))))


def with_value(value):
    return lambda d: d.assign(Noise=[value if row == 5 else y for row, y in enumerate(d.Noise)])


def as_text(pattern):
    return lambda d: d.assign(Noise=d.Noise.map(pattern))


BAD_RESPONSES = {
    "text": (as_text(str), "holds text...pandas.to_numeric"),
    "decimal commas": (as_text(lambda y: str(y).replace(".", ",")), "decimal commas...decimal=','"),
    "thousands": (as_text(lambda y: f"{1000 * y + 1000:,.1f}"), "thousands=','"),
    "units": (as_text("{} dB".format), "plain number...dB"),
    "a marker of missing values": (with_value("n.d."), "na_values=['n.d.']"),
    "a detection limit": (with_value("<0.1"), "'<0.1'...correct those"),
    "infinity": (with_value(np.inf), "infinite...NaN"),
    "minus infinity": (with_value(-np.inf), "infinite...NaN"),
}


@for_fits()
@pytest.mark.parametrize("mess", BAD_RESPONSES)
def test_a_response_that_is_not_numbers(mess, fit):
    spoil, words = BAD_RESPONSES[mess]
    if mess == "minus infinity" and fit.reads_a_matrix:
        with pytest.warns(MultanovaWarning, match="-Inf|missing values") as caught:
            result, expected = fit(spoil(clean_table())), fit(with_value(np.nan)(clean_table()))
        assert "count as missing" in str(caught[0].message)
        assert_same(fit, result, expected)
        return
    # In an expression matrix, the response is a row and the columns are the samples.
    with pytest.raises(InputError, match="column '?[05]" if fit.reads_a_matrix else "Noise") as caught:
        fit(spoil(clean_table()))
    assert re.search(".*".join(map(re.escape, words.split("..."))), str(caught.value))


@for_fits(lambda fit: not fit.reads_a_matrix)
@pytest.mark.parametrize(
    ("column", "words"),
    [
        (lambda d: d.Noise.astype("category"), "Noise...is a factor...astype(float)"),
        (lambda d: pd.to_datetime(d.Noise, unit="D"), "Noise holds dates...Convert"),
        (lambda d: np.nan, "Noise"),
    ],
    ids=["categorical", "dates", "empty"],
)
def test_a_response_of_the_wrong_kind(column, words, fit):
    if fit.name in ("ffmanova", "manova"):
        # As in R, cbind takes a factor for its codes; a lone response does not.
        fit = fit._replace(formula="{y} ~ {A} * {P}")
    with refuses(words):
        fit(clean_table().assign(Noise=column))


@for_fits(lambda fit: fit.formula is not None and fit.name != "gemanova")
def test_a_covariate_with_decimal_commas(fit):
    d = clean_table().assign(dose=np.resize(["0,5", "1", "1,5", "2", "2,5"], 96))
    with refuses("dose holds numbers read as text...decimal=','...factor(dose)"):
        fit._replace(formula=fit.formula + " + dose")(d)


@for_fits()
@pytest.mark.parametrize(("sep", "decimal"), [(";", ","), (";", "."), ("\t", "."), (" ", ".")])
def test_a_table_read_into_one_column(sep, decimal, fit):
    d = pd.read_csv(io.StringIO(clean_table().to_csv(sep=sep, decimal=decimal, index=False)))
    with refuses("read into one column...sep="):
        fit(d)


@for_fits()
@pytest.mark.parametrize("wrong", ["Asessor", "assessor", "ASSESSOR"])
@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, dict])
def test_a_misspelt_factor(library, wrong, fit):
    with refuses(
        f"'{wrong}' is not a column of {'design' if fit.reads_a_matrix else 'data'}...mean 'Assessor'"
    ):
        fit(library(clean_table()), Names(assessor=wrong))


@for_fits(lambda fit: not fit.reads_a_matrix)
@pytest.mark.parametrize("actual", ["noise", "Noize", "Noise ", "\ufeffNoise"])
def test_a_misspelt_response(actual, fit):
    with refuses(f"'Noise' is not a column...Did you mean {actual!r}"):
        fit(clean_table().rename(columns={"Noise": actual}))


BAD_TABLES = {
    "one product": (lambda d: d[d.Product == "TV1p1"], "Product has only one level...two"),
    "one assessor": (lambda d: d[d.Assessor == "a1"], "Assessor has only one level...two"),
    "one row": (lambda d: d.head(1), "has only one level"),
    "no rows": (lambda d: d.head(0), "no rows"),
    "no rows in polars": (
        lambda d: pl.from_pandas(d).select("Assessor", "Product", "Noise", "Depth").head(0),
        "no rows",
    ),
    "an empty factor": (lambda d: d.assign(Product=None), "No rows are left...Product"),
    "a short factor": (lambda d: {**d, "Product": d.Product[:-1]}, "Lengths differ...Product has 95"),
    "a factor in the index": (lambda d: d.set_index("Product"), "'Product'...reset_index()"),
    "a column twice": (lambda d: pd.concat([d, d.Product], axis=1), "more than one column named 'Product'"),
    "an infinite level": (lambda d: d.assign(Assessor=[np.inf, 1, 2] * 32), "Assessor holds infinite"),
    "lists in a column": (lambda d: d.assign(Product=[[1]] * 96), "Product holds lists"),
}


@for_fits()
@pytest.mark.parametrize("mess", BAD_TABLES)
def test_a_bad_table(mess, fit):
    spoil, words = BAD_TABLES[mess]
    with refuses(words):
        fit(spoil(clean_table()))


@for_fits(lambda fit: not fit.reads_a_matrix)
def test_a_short_response(fit):
    d = clean_table()
    with refuses("Lengths differ...Noise...95...one value for each row"):
        fit({**d, "Noise": d.Noise[:-1]})


@for_fits(lambda fit: not fit.reads_a_matrix)
def test_a_file_name_for_a_table(fit):
    with refuses("must be a data frame...pandas.read_csv"):
        fit("TVbo.csv")


@for_fits(lambda fit: fit.formula is not None)
@pytest.mark.parametrize(
    ("ending", "token"),
    [(" +", "+"), (" + * x", "*"), (" + (x", "("), (" + x)", ")"), (" + x z", "z"), (" ~ x", "~")],
)
def test_a_broken_formula_points_at_its_token(ending, token, fit):
    with pytest.raises(FormulaError) as caught:
        fit._replace(formula=fit.formula + ending)(clean_table())
    shown, caret = str(caught.value).splitlines()[-2:]
    assert caret.index("^") == shown.rindex(token)


@for_fits(lambda fit: fit.formula is not None)
@pytest.mark.parametrize(
    ("ending", "words"),
    [(" + {A}" * 20_000, "limit is 100,000"), (" + " + "(" * 60 + "{A}" + ")" * 60, "more than 50 deep")],
    ids=["long", "deep"],
)
def test_a_formula_past_the_limits(ending, words, fit):
    with refuses(words, FormulaError):
        fit._replace(formula=fit.formula + ending)(clean_table())


# These three form no model matrix of all the combinations.
@for_fits(lambda fit: fit.formula is not None and fit.name not in ("gemanova", "asca", "permutation_test"))
def test_a_model_matrix_past_the_limits(fit):
    d = clean_table().assign(**{name: pd.Categorical(np.arange(96) // 2) for name in "uvw"})
    with refuses("u:v:w...columns"):
        fit._replace(formula=fit.formula + " + u:v:w")(d)


@for_fits(lambda fit: fit.formula is not None)
def test_an_id_column_as_a_fixed_factor(fit):
    d = clean_table().assign(id=[f"s{row}" for row in range(96)])
    with refuses("id has a level for each of the 96 rows...Leave it out"):
        fit._replace(formula=fit.formula + " + id")(d)


def test_mp_reversed():
    with refuses("reversed...Write mp(Assessor, Product)", FormulaError):
        mumm("Noise ~ Product + (1|Assessor) + mp(Product, Assessor)", clean_table())
