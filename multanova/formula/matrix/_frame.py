"""The model frame: a formula's variables, evaluated and checked, and what is kept of them for new data."""

import difflib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from multanova.errors import InputError, warn
from multanova.formula.data._checks import check_finite, common_length
from multanova.formula.data._columns import as_factor, as_numeric
from multanova.formula.data._contrasts import recoded
from multanova.formula.data._tables import NamedColumns, UnknownNameError
from multanova.formula.data._variables import Factor, Numeric, Rows, Variable, cross
from multanova.formula.evaluate._evaluator import Evaluator
from multanova.formula.evaluate._scope import Scope
from multanova.formula.matrix._model_matrix import ModelMatrix, build_matrix, term_columns
from multanova.formula.syntax._terms import Terms
from multanova.formula.syntax._tree import Node, names_in, nodes_in, sources_in

_NEAR_SPELLING = 0.8
# The peak memory of a least-squares fit, in model matrices.
_USUAL_COPIES = 3
ByRow = TypeVar("ByRow", pd.Series, pd.DataFrame)


class Exclusion(NamedTuple):
    """The rows before those with NA were dropped: their labels, positions in the data, and which stayed."""

    labels: pd.Index
    rows: np.ndarray
    is_used: np.ndarray


@dataclass(frozen=True, eq=False)
class ModelFrame:
    """Variables of equal length, by the names in `terms.variables`.

    Attributes:
        row_labels: The data's labels of the kept rows.
        kept_rows: Their positions in the data; None where all are kept. `kept` always gives positions.
        memory: What poly, scale and the like learnt from the data, by call.
        exclusion: What `padded` needs, where na_action="exclude" dropped rows.
        sources: What predictors were computed from, such as the x of log(x), unless it is a variable too.
    """

    terms: Terms
    variables: Mapping[str, Variable]
    row_labels: pd.Index
    n_dropped: int
    kept_rows: np.ndarray | None
    memory: Mapping[str, object]
    exclusion: Exclusion | None = None
    sources: Mapping[str, Variable] = field(default_factory=dict)

    def stored(self) -> dict[str, Any]:
        """Plain state for `restore_frame`."""
        return vars(self) | {
            "terms": self.terms.stored(),
            "variables": _stored(self.variables),
            "memory": _stored(self.memory),
            "sources": _stored(self.sources),
            "exclusion": self.exclusion and tuple(self.exclusion),
        }

    @property
    def n_rows(self) -> int:
        return len(self.row_labels)

    @property
    def kept(self) -> np.ndarray:
        return np.arange(self.n_rows) if self.kept_rows is None else self.kept_rows

    @property
    def padded_rows(self) -> np.ndarray:
        """The positions in the data of the rows that `padded` gives."""
        return self.kept if self.exclusion is None else self.exclusion.rows

    def padded(self, values: ByRow) -> ByRow:
        """Values of the frame's rows, with NaN for the rows that na_action="exclude" dropped."""
        if self.exclusion is None:
            return values
        labels, _, is_used = self.exclusion
        return values.set_axis(np.flatnonzero(is_used)).reindex(range(len(labels))).set_axis(labels)

    @property
    def response(self) -> Numeric | None:
        variable = None if self.terms.response is None else self.variables.get(self.terms.response)
        return variable if isinstance(variable, Numeric) else None

    @property
    def encoding(self) -> "Encoding":
        no_rows = np.zeros(0, dtype=np.int64)
        crossed = {name for names in self.terms.term_variables if len(names) > 1 for name in names}
        templates = {
            name: variable.take(no_rows)
            for name, variable in self.variables.items()
            if name != self.terms.response or name in crossed
        }
        return Encoding(self.terms, templates, self.memory)

    def factor(self, name: str) -> Factor:
        """The variable `name`, as a factor."""
        variable = self.variables[name]
        return variable if isinstance(variable, Factor) else as_factor(variable, name)

    def numeric(self, name: str) -> Numeric:
        """The variable `name`, which must hold numbers."""
        return as_numeric(self.variables[name], name)

    def sources_of(self, name: str) -> tuple[str, ...]:
        """The keys of `sources` and `variables` from which a variable comes; itself if they are lost."""
        texts = dict.fromkeys(sources_in(self.terms.expressions[self.terms.variables.index(name)]))
        held = tuple(text for text in texts if text in self.sources or text in self.variables)
        is_lost = any(text not in held and text not in self.memory and "[" not in text for text in texts)
        return (name,) if not held or (is_lost and isinstance(self.variables[name], Numeric)) else held

    def scores_of(self, source: str) -> tuple[str, Numeric] | None:
        """A call such as as.numeric(f), and its value, if the formula uses the factor f in no other way."""
        if not isinstance(self.sources.get(source), Factor):
            return None
        nodes = [node for each in self.terms.expressions for node in nodes_in(each)]
        conversions = product(("numeric", "double", "integer"), (source, f"as.character({source})"))
        for text in (f"as.{kind}({inner})" for kind, inner in conversions):
            calls = [node for node in nodes if node.text == text]
            if calls and len(calls) == sum(node.text == source for node in nodes):
                evaluator = Evaluator(text, NamedColumns(None), {}, dict(self.memory), self.sources)
                return text, as_numeric(evaluator.value(calls[0]), text)
        return None

    def matrix(self, copies: float = _USUAL_COPIES) -> ModelMatrix:
        """The fixed terms, as R's model.matrix. It is refused unless `copies` of it fit into memory."""
        return build_matrix(self.terms, self.variables, self.n_rows, copies)

    def strata_matrix(self, as_factors: bool = False) -> ModelMatrix:
        """The model matrix of the terms in Error(). As in aov, numbers stay numbers, unless `as_factors`."""
        strata = self.terms.strata
        assert strata is not None
        variables = {name: self.variables[name] for name in strata.variables}
        for name, variable in variables.items():
            if isinstance(variable, Factor) or as_factors:
                variables[name] = replace(self.factor(name), ordered=False, contrasts=None)
            elif len(np.unique(variable.values)) > 2:
                warn(
                    f"{name} holds numbers, so Error() takes it for a slope with one degree of freedom, as "
                    f"in R. If it labels plots or subjects, write factor({name})."
                )
        return build_matrix(strata, variables, self.n_rows, _USUAL_COPIES)

    def with_contrasts(self, contrasts: object) -> "ModelFrame":
        """The same frame under R's `contrasts=`. One name codes all factors; None is R's default."""
        return replace(self, variables=recoded(self.variables, contrasts))

    def interaction(self, names: Iterable[str]) -> Factor:
        """R's a:b, with only the combinations that occur."""
        return cross([self.factor(name) for name in names])

    def take(self, rows: Rows) -> "ModelFrame":
        """Some rows, with the same levels and encodings."""
        if isinstance(rows, slice):
            rows = np.arange(*rows.indices(self.n_rows))
        rows = np.asarray(rows)
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.int64)
        return replace(
            self,
            variables={name: variable.take(rows) for name, variable in self.variables.items()},
            row_labels=self.row_labels.take(rows),
            kept_rows=rows if self.kept_rows is None else self.kept_rows[rows],
            exclusion=None,
            sources={text: source.take(rows) for text, source in self.sources.items()},
        )

    def with_variables(self, variables: Mapping[str, Variable]) -> "ModelFrame":
        """The same frame with some variables replaced or added."""
        merged = {**self.variables, **variables}
        common_length(merged, self.n_rows)
        return replace(self, variables=merged)


@dataclass(frozen=True, eq=False)
class Encoding:
    """All that is needed to code new data as the fitted data were coded. It holds no rows.

    Attributes:
        templates: Each predictor with its levels or column labels, and no rows.
    """

    terms: Terms
    templates: Mapping[str, Variable]
    memory: Mapping[str, object]

    def stored(self) -> dict[str, Any]:
        """Plain state for `restore_encoding`."""
        return {
            "terms": self.terms.stored(),
            "templates": _stored(self.templates),
            "memory": _stored(self.memory),
        }

    def frame(self, newdata: object, scope: Scope, allow_missing: bool = False) -> ModelFrame:
        """The predictors of `newdata`. Rows with NA stay; `allow_missing` makes an absent variable all NA."""
        evaluator = Evaluator(self.terms.text, NamedColumns(newdata, "newdata"), scope, dict(self.memory))
        found: dict[str, Variable] = {}
        for name, node in zip(self.terms.variables, self.terms.expressions, strict=True):
            template = self.templates.get(name)
            if template is None:
                continue
            try:
                variable = evaluator.variable(node, as_factor=isinstance(template, Factor))
            except UnknownNameError:
                if not allow_missing:
                    raise
                self._refuse_misspelling(node, evaluator.table)
                continue
            found[name] = _conformed(variable, template, name)
        n_rows = common_length(found, evaluator.table.n_rows())
        if (given := evaluator.table.row_labels) is not None and len(given) != n_rows:
            warn(
                f"newdata has {len(given)} rows, but the result has {n_rows}, since {', '.join(found)} does "
                "not come from its columns. Make that a column of the data, and fit again."
            )
        variables = {
            name: found[name] if name in found else _all_missing(template, n_rows)
            for name, template in self.templates.items()
        }
        return ModelFrame(self.terms, variables, evaluator.row_labels(n_rows), 0, None, self.memory)

    def term_columns(self, term: int, given: Mapping[str, Variable], n_rows: int, scope: Scope) -> np.ndarray:
        """One term's columns of the model matrix, at `given` values of its variables or their sources."""
        evaluator = Evaluator(self.terms.text, NamedColumns(None), scope, dict(self.memory), given)
        nodes = dict(zip(self.terms.variables, self.terms.expressions, strict=True))
        variables = dict(self.templates)
        for name in self.templates.keys() & self.terms.term_variables[term]:
            variables[name] = _conformed(evaluator.value(nodes[name]), self.templates[name], name)
        return term_columns(self.terms, variables, n_rows, term)

    def _refuse_misspelling(self, absent: Node, newdata: NamedColumns) -> None:
        """A column that is nearly the absent variable's name was meant for it; x2 is not nearly x1."""
        in_formula = {name for node in self.terms.expressions for name in names_in(node)}
        spare = {name.strip().casefold(): name for name in newdata.names if name not in in_formula}
        for name in names_in(absent):
            for near in difflib.get_close_matches(name.casefold(), spare, cutoff=_NEAR_SPELLING):
                if name not in newdata and re.findall(r"\d+", name) == re.findall(r"\d+", near):
                    raise InputError(
                        f"newdata lacks {name!r} but has {spare[near]!r}, which the model does not use. "
                        f"Rename it, or drop it to leave {name} out."
                    )


def _stored(values: Mapping[str, object]) -> dict[str, object]:
    return {name: each.stored() if isinstance(each, Variable) else each for name, each in values.items()}


def _conformed(variable: Variable, template: Variable, name: str) -> Variable:
    if isinstance(template, Factor):
        return replace(template, codes=as_factor(variable, name).with_levels(template.levels, name).codes)
    numeric = as_numeric(variable, name)
    if numeric.values.shape[1] != template.values.shape[1]:
        raise InputError(
            f"{name} has {numeric.values.shape[1]} columns in newdata, but had {template.values.shape[1]} "
            "in the fit. Give the same columns."
        )
    check_finite(numeric, name, None)
    values, fitted, given = numeric.values, template.column_labels, numeric.column_labels
    if fitted and given and fitted != given and len(set(fitted)) == len(fitted) and set(fitted) == set(given):
        values = values.take([given.index(label) for label in fitted], axis=1)
    elif fitted and given and any(a != b and b in fitted for a, b in zip(fitted, given, strict=True)):
        warn(
            f"{name} has other columns in newdata than in the fit, and some in other places. They are taken "
            "by position, as in R. Give the columns of the fit."
        )
    return replace(template, values=values, row_labels=None)


def _all_missing(template: Variable, n_rows: int) -> Variable:
    if isinstance(template, Factor):
        return replace(template, codes=np.full(n_rows, -1, dtype=np.int64))
    return replace(template, values=np.full((n_rows, template.values.shape[1]), np.nan), row_labels=None)
