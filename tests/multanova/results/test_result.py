import contextlib
import copy
import io
import pickle
from dataclasses import dataclass

import pandas as pd
import pytest

from multanova import InputError
from multanova.results import PICKLE_FORMAT, Result, Table, titled
from multanova.results.generics import coef, fitted


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    par_fix: pd.Series
    _hidden: int = 0

    @property
    def fitted(self):
        return self.par_fix * 2

    def _report(self):
        return ["a <b>heading</b>", Table(self.par_fix.to_frame(), "as R prints it")]


@pytest.fixture
def fit():
    return Fit(pd.Series({"<script>": 1.0}))


def test_fields_answer_to_r_and_python_names(fit):
    assert fit["par.fix"] is fit["par_fix"] is fit.par_fix
    assert fit.keys() == ["par_fix", "fitted"]


def test_an_unknown_field_suggests_the_nearest(fit):
    with pytest.raises(KeyError, match="Did you mean 'par_fix'") as caught:
        fit["parfix"]
    assert isinstance(caught.value, InputError)
    assert "_hidden" not in fit


def test_a_copy_is_independent(fit):
    copied = copy.copy(fit).par_fix
    copied.iloc[0] = 5
    assert fit.par_fix.iloc[0] == 1


def test_one_report_gives_text_and_escaped_html(fit):
    assert str(fit) == "a <b>heading</b>\nas R prints it"
    page = fit._repr_html_()
    assert "<table" in page
    assert "&lt;script&gt;" in page
    assert "<b>" not in page


def test_a_pickle_from_a_later_release_is_refused_by_name(fit, monkeypatch):
    monkeypatch.setattr("multanova.results._result.PICKLE_FORMAT", PICKLE_FORMAT + 1)
    stored = pickle.dumps(fit)
    monkeypatch.undo()
    with pytest.raises(InputError, match="Upgrade multanova"):
        pickle.loads(stored)


def test_a_generic_returns_a_field_or_says_that_there_is_none(fit):
    assert fitted(fit).tolist() == [2.0]
    with pytest.raises(InputError, match=r"coef\(\) has no method for a Fit.* par_fix, fitted"):
        coef(fit)


def test_printing_falls_back_to_what_the_console_has():
    table = titled(pd.DataFrame({"Df": [1], "Pr(>F)": [0.01]}, ["é"]), layout="anova")
    assert "‘***’" in repr(table)
    for encoding, label in ("ascii", r"\xe9"), ("cp437", "é"):
        with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as console:
            print(table, flush=True)
        shown = console.buffer.getvalue().decode(encoding)
        assert "'***' 0.001" in shown
        assert label in shown
