"""R's terms(): what a formula says, before any data are read."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from multanova.errors import InputError
from multanova.formula._formulaic import formula_text
from multanova.formula.syntax._algebra import Expansion, members
from multanova.formula.syntax._parser import parse_expression, parse_formula
from multanova.formula.syntax._specials import RandomTerm, Special, SpecialTerms
from multanova.formula.syntax._tree import Name, Node, error_at, names_in, nodes_in


@dataclass(frozen=True)
class Terms:
    """The expanded formula. Variables are named by R's deparse, back quotes included.

    Attributes:
        text: The formula as it was given.
        deparsed: The formula as R prints it.
        variables: The response, the fixed terms' variables, then those found only in other terms.
        labels: R's term.labels, for the fixed terms.
        term_variables: The variables of each fixed term.
        term_codings: For each of those, 1 where a factor is coded by contrasts and 2 by indicators.
        expressions: The tree of each of `variables`.
        strata: The terms within Error(), if the formula has it.
    """

    text: str
    deparsed: str
    response: str | None
    intercept: bool
    variables: tuple[str, ...]
    labels: tuple[str, ...] = ()
    term_variables: tuple[tuple[str, ...], ...] = ()
    term_codings: tuple[tuple[int, ...], ...] = ()
    random: tuple[RandomTerm, ...] = ()
    specials: tuple[Special, ...] = ()
    expressions: tuple[Node, ...] = field(default=(), repr=False)
    strata: "Terms | None" = None

    def stored(self) -> dict[str, Any]:
        """Plain state for `restore_terms`, which parses the text again."""
        state = {
            name: value
            for name, value in vars(self).items()
            if name not in ("expressions", "grouping_variables")
        }
        return state | {
            "random": tuple(map(asdict, self.random)),
            "specials": tuple(map(asdict, self.specials)),
            "strata": self.strata and self.strata.stored(),
        }

    @property
    def order(self) -> tuple[int, ...]:
        return tuple(map(len, self.term_variables))

    @property
    def factors(self) -> np.ndarray:
        """R's 0/1/2 matrix: a row for each of `variables` and a column for each of `labels`."""
        row = {name: position for position, name in enumerate(self.variables)}
        table = np.zeros((len(self.variables), len(self.labels)), dtype=np.int64)
        for column, names in enumerate(self.term_variables):
            table[[row[name] for name in names], column] = self.term_codings[column]
        return table

    @property
    def predictor_names(self) -> tuple[str, ...]:
        """R's all.vars of the right side: "press" for log(press), and both "d" and "x" for d$x."""
        nodes = self.expressions[self.response is not None :]
        return tuple(dict.fromkeys(name for node in nodes for name in names_in(node)))

    @cached_property
    def grouping_variables(self) -> frozenset[str]:
        """The variables of the random and special terms."""
        groups = [term.variables for term in self.random]
        groups += [argument for special in self.specials for argument in special.arguments]
        return frozenset(name for group in groups for name in group)


def parse_terms(formula: object, columns: Iterable[str] = (), specials: Iterable[str] = ()) -> Terms:
    """The terms of a formula.

    Args:
        formula: Text, or a Formula of formulaic.
        columns: What "." stands for, less the names in the response.
        specials: What the model accepts beside fixed terms: "|", "mp", "Mult" or "Error".
    """
    text = formula_text(formula)
    return _expand(text, tuple(columns) if _has_dot(text) else (), tuple(specials))


@lru_cache(maxsize=512)
def _has_dot(text: str) -> bool:
    return "." in names_in(parse_formula(text)[1])


@lru_cache(maxsize=512)
def _expand(text: str, columns: tuple[str, ...], accepted: tuple[str, ...]) -> Terms:
    return _terms_of(text, *parse_formula(text), columns, accepted)


def expressions_of(text: str, variables: Iterable[str]) -> tuple[Node, ...]:
    """The trees of variables. Without a formula they are plain column names."""
    if not text:
        return tuple(Name(name, 0, name) for name in variables)
    written = {node.text: node for side in parse_formula(text) if side for node in nodes_in(side)}
    return tuple(written.get(name) or parse_expression(name) for name in variables)


def _terms_of(
    text: str, left: Node | None, right: Node, columns: tuple[str, ...], accepted: tuple[str, ...]
) -> Terms:
    specials = SpecialTerms(text, accepted)
    expansion = Expansion(text, _dot_columns(columns, left), specials)
    if left is not None:
        expansion.variable(left)
    terms = sorted(expansion.expand(right), key=int.bit_count)
    variables = expansion.variables | specials.variables
    strata = None
    if specials.strata is not None:
        strata = _terms_of(text, None, specials.strata, (), ())
        if not strata.labels:
            raise error_at(text, specials.strata.position, "Error() needs a factor, as in Error(plot).")
        strata = replace(strata, intercept=expansion.intercept)
        variables |= zip(strata.variables, strata.expressions, strict=True)
    names = tuple(variables)
    term_variables = tuple(tuple(names[position] for position in members(term)) for term in terms)
    return Terms(
        text=text,
        deparsed=f"~{right.text}" if left is None else f"{left.text} ~ {right.text}",
        response=None if left is None else left.text,
        intercept=expansion.intercept,
        variables=names,
        labels=tuple(map(":".join, term_variables)),
        term_variables=term_variables,
        term_codings=_codings(terms),
        random=tuple(specials.random),
        specials=tuple(specials.calls),
        expressions=tuple(variables.values()),
        strata=strata,
    )


def _dot_columns(columns: tuple[str, ...], response: Node | None) -> tuple[str, ...] | None:
    if not columns:
        return None
    repeated = [name for name, count in Counter(columns).items() if count > 1]
    if repeated:
        raise InputError(f"'.' is ambiguous: the data have two columns named {repeated[0]!r}. Rename one.")
    taken = set() if response is None else set(names_in(response))
    return tuple(name for name in columns if name not in taken)


def _codings(terms: list[int]) -> tuple[tuple[int, ...], ...]:
    """Contrasts for a variable where the rest of its term lies within an earlier term, else indicators."""
    # For each variable, the earlier terms that hold it, again as bits.
    holders: dict[int, int] = {}
    codings = []
    for number, term in enumerate(terms):
        variables = list(members(term))
        lacking_none, lacking_one = (1 << number) - 1, 0
        for variable in variables:
            holding = holders.get(variable, 0)
            lacking_none, lacking_one = (
                lacking_none & holding,
                lacking_one & holding | lacking_none & ~holding,
            )
        # Terms come in order of size, so no earlier one holds the whole of this one.
        codings.append(
            tuple(1 if len(variables) == 1 or lacking_one & ~holders.get(v, 0) else 2 for v in variables)
        )
        for variable in variables:
            holders[variable] = holders.get(variable, 0) | 1 << number
    return tuple(codings)
