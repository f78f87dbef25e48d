"""A design that is kept from an earlier fit changes no later one."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from multanova import MultanovaWarning
from multanova.datasets import load_TVbo
from multanova.rbase import lm
from mummpy import lmer, lrt, mumm
from mummpy._design import recent

TV = load_TVbo().assign(x=np.arange(192.0) % 7)
MODEL = "Cutting ~ TVset + x + (1|Assessor) + mp(Assessor, TVset)"
RENAMED = TV.TVset.cat.rename_categories(["a", "b", "c"])


def numbers(fit):
    report = fit.sdreport
    return [fit.par_fix, fit.sigmas, fit.fitted(), fit.par_rand, report.summary(), fit.data, fit.call]


def assert_same(found, expected):
    assert [pickle.dumps(np.asarray(each).tolist()) for each in found] == [
        pickle.dumps(np.asarray(each).tolist()) for each in expected
    ]
    assert list(map(str, found)) == list(map(str, expected))


@pytest.mark.parametrize(
    "change",
    [
        {"formula": MODEL.replace("Cutting", "Noise")},
        {"formula": MODEL.replace("~", "~ -1 +")},
        {"formula": MODEL.replace("+ x", "* x")},
        {"formula": MODEL.replace("+ x", "+ poly(x, 2)")},
        {"formula": MODEL + " + (1|Assessor:TVset)"},
        {"data": TV.assign(Cutting=TV.Depth)},
        {"data": TV.assign(Cutting=TV.Cutting.mask(TV.index == 5))},
        {"data": TV.set_axis([f"r{row}" for row in TV.index])},
        {"data": TV.iloc[::-1]},
        {"data": TV.assign(x=TV.x**2)},
        {"data": TV.assign(TVset=RENAMED)},
        {"data": TV.assign(TVset=TV.TVset.cat.as_ordered())},
        {"data": TV.assign(Assessor=TV.Assessor.astype(int))},
        {"contrasts": "contr.sum"},
        {"contrasts": {"TVset": np.array([[1.0, 0], [2, 1], [0, 3]])}},
        {"cor": False},
        {"REML": True},
        {"dispformula": "~ Picture"},
        {"dispformula": "~ Picture", "prior_df": 3},
    ],
    ids=lambda change: "-".join(change),
)
def test_a_fit_after_another_equals_a_first_fit(change):
    def fit(**changed):
        with warnings.catch_warnings(action="ignore"):
            return numbers(mumm(**{"formula": MODEL, "data": TV} | changed))

    alone = fit(**change)
    recent.forget()
    first = fit()
    assert_same(fit(**change), alone)
    assert_same(fit(), first)


def test_attributes_share_one_design_and_not_their_responses():
    first, second = (mumm(MODEL.replace("Cutting", name), TV) for name in ("Cutting", "Noise"))
    assert first._optimum.design.equations is second._optimum.design.equations
    assert list(pickle.loads(pickle.dumps(second)).data) == ["Noise", "TVset", "x", "Assessor"]


def test_models_without_predictors_differ_in_their_rows():
    for rows in TV, TV.iloc[:100]:
        larger, smaller = lmer("Noise ~ 1 + (1|Assessor)", rows, REML=False), lm("Noise ~ 1", rows)
        expected = 2 * (float(larger.logLik()) - float(smaller.logLik()))
        assert lrt(larger, smaller).Chisq.iloc[1] == pytest.approx(expected, rel=1e-9)


def test_editing_a_result_leaves_the_next_fit_alone():
    fit = mumm(MODEL, TV)
    expected = pickle.loads(pickle.dumps(numbers(fit)))
    report = fit.sdreport
    for table in (
        *numbers(fit)[:2],
        fit.par_rand,
        report.par_fixed,
        report.value,
        report.par_random,
        report.cov_fixed,
    ):
        table.index.name = "edited"
        if table.index.dtype == object:
            table.index.values[0] = "edited"
    assert_same(numbers(mumm(MODEL, TV)), expected)


def test_each_fit_to_a_kept_design_warns_of_its_model():
    for attribute in "Noise", "Depth":
        with pytest.warns(MultanovaWarning, match="reference level of Picture"):
            mumm(f"{attribute} ~ TVset * Picture + (1|Assessor) + mp(Assessor, TVset)", TV)


def test_a_later_edit_of_the_table_does_not_reach_a_fit_to_a_kept_design():
    expected, table = numbers(mumm(MODEL, TV)), TV.copy()
    fit = mumm(MODEL, table)
    table.loc[:, ["x", "Cutting"]], table.loc[:, "TVset"] = 0.0, table.TVset.iloc[0]
    assert_same(numbers(fit)[:-1], expected[:-1])


def test_threads_may_share_designs():
    formulas = [
        f"{y} ~ {f} + (1|Assessor) + mp(Assessor, {f})" for f in ("TVset", "Picture") for y in TV.columns[4:9]
    ]
    expected = [mumm(formula, TV).sdreport.diag_cov_random for formula in formulas]
    recent.forget()
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda formula: mumm(formula, TV).sdreport.diag_cov_random, formulas * 3))
    assert_same(found, expected * 3)


def test_only_a_few_small_designs_are_kept():
    for n_rows in range(100, 110):
        mumm(MODEL, TV.iloc[:n_rows])
    assert len(recent._designs) == recent._MOST_DESIGNS
    recent.forget()
    mumm(MODEL, pd.concat([TV] * 30))
    assert not recent._designs
