"""All that is taken from formulaic: operator precedence and orthogonal polynomials.

Import this module on first use: it brings scipy.sparse along, which a fit with no formula never needs.
"""

import math
from collections.abc import Generator, Iterable
from typing import NamedTuple

import numpy as np
from formulaic.parser.algos import tokens_to_ast
from formulaic.parser.types import ASTNode, Operator, OperatorResolver, Token
from formulaic.transforms import poly
from formulaic.transforms.contrasts import HelmertContrasts

from multanova.formula._tokens import Lexeme

# R's ?Syntax, loosest first. "%%" stands for every %op%.
_LEVELS = (
    ("infix", ","),
    ("infix", "="),
    ("both", "~"),
    ("infix", "| ||"),
    ("infix", "& &&"),
    ("prefix", "!"),
    ("infix", "== != < > <= >="),
    ("infix", "+ -"),
    ("infix", "* /"),
    ("infix", "%%"),
    ("infix", ":"),
    ("prefix", "+ -"),
    ("infix", "^"),
    ("infix", "$ ( [ [["),
    ("prefix", "("),
)
_PRECEDENCE = {
    (kind, symbol): precedence
    for precedence, (kinds, symbols) in enumerate(_LEVELS)
    for kind in (("prefix", "infix") if kinds == "both" else (kinds,))
    for symbol in symbols.split()
}
_TOKEN_KINDS = {"open": "context", "close": "context", "prefix": "operator", "infix": "operator"}


class Branch(NamedTuple):
    """An operator with its operands, each a tree for `branch` to open in turn."""

    lexeme: Lexeme
    precedence: float
    operands: list[object]


class _RToken(Token):
    def __init__(self, lexeme: Lexeme) -> None:
        kind = _TOKEN_KINDS.get(lexeme.kind, "value")
        # The shunting yard finds an open bracket by its text, which the call operator must not share.
        super().__init__(f"{lexeme.kind} {lexeme.text}" if kind == "operator" else lexeme.text, kind=kind)
        self.lexeme = lexeme


class _ROperator(Operator):
    def __init__(self, lexeme: Lexeme) -> None:
        symbol = "%%" if lexeme.text.startswith("%") else lexeme.text
        is_prefix = lexeme.kind == "prefix"
        super().__init__(
            lexeme.text,
            arity=1 if is_prefix else 2,
            precedence=_PRECEDENCE[lexeme.kind, symbol],
            associativity="right" if is_prefix or symbol == "^" else "left",
            fixity=lexeme.kind,
        )
        self.lexeme = lexeme


class _RResolver(OperatorResolver):
    @property
    def operators(self) -> list[Operator]:
        """None are listed: `resolve` makes one for each token, so that the tree remembers positions."""
        return []

    def resolve(self, token: Token) -> Generator[tuple[Token, Iterable[Operator]], None, None]:
        assert isinstance(token, _RToken)
        operator = _ROperator(token.lexeme)
        precedence = operator.precedence
        if token.lexeme.kind == "prefix":
            # While it is being stacked, the minus of 2^-1 must not set off the power that waits for it.
            operator.precedence = math.inf
        yield token, [operator]
        operator.precedence = precedence


def arrange(lexemes: list[Lexeme]) -> object:
    """The tree that R's precedence gives to well-formed tokens. Read it with `branch`."""
    return tokens_to_ast(map(_RToken, lexemes), _RResolver())


def branch(tree: object) -> Branch:
    """The top of a tree. A leaf has no operands."""
    if isinstance(tree, _RToken):
        return Branch(tree.lexeme, math.inf, [])
    assert isinstance(tree, ASTNode)
    assert isinstance(tree.operator, _ROperator)
    return Branch(tree.operator.lexeme, tree.operator.precedence, list(tree.args))


def orthogonal_polynomials(x: np.ndarray, degree: int, recurrence: dict[str, object]) -> np.ndarray:
    """R's poly. An empty `recurrence` is filled from `x`; a filled one is applied to it."""
    return np.array(poly(x, degree=degree, _state=recurrence), dtype=np.float64, order="C")


def helmert_contrasts(n_levels: int) -> np.ndarray:
    return np.array(HelmertContrasts().get_coding_matrix(list(range(n_levels))), dtype=np.float64)
