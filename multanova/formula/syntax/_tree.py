"""The tree of an R expression, and R's way of writing it back."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from multanova.errors import FormulaError
from multanova.formula._labels import number_label

_SYNTACTIC_NAME = re.compile(r"(?:[^\W\d_]|\.(?!\d))[\w.]*")
RESERVED_WORDS = frozenset({"if", "else", "repeat", "while", "function", "for", "in", "next", "break"})
CONSTANTS = {"TRUE": True, "FALSE": False, "NULL": None, "NA": math.nan, "NaN": math.nan, "Inf": math.inf}
_UNSPACED_OPERATORS = frozenset({"/", "^", ":", "%%", "%/%", "$"})
_ESCAPES = str.maketrans({"\\": "\\\\", "\n": "\\n", "\t": "\\t", "\r": "\\r"})
_ESCAPED = {"n": "\n", "t": "\t", "r": "\r"}
_CHARACTERS_SHOWN = 40


@dataclass(frozen=True)
class Node:
    """`text` is R's deparse; `position` is where the node's own token stands in the formula."""

    text: str
    position: int = field(compare=False)


@dataclass(frozen=True)
class Name(Node):
    name: str


@dataclass(frozen=True)
class Constant(Node):
    value: float | bool | str | None


@dataclass(frozen=True)
class Empty(Node):
    """An argument left out, as the rows are in `Y[, 1]`."""


@dataclass(frozen=True)
class Group(Node):
    inner: Node


@dataclass(frozen=True)
class Unary(Node):
    operator: str
    operand: Node


@dataclass(frozen=True)
class Chain(Node):
    """Operators of one precedence, applied from the left. Flat, so that a long sum is not deep."""

    operators: tuple[str, ...]
    operands: tuple[Node, ...]


@dataclass(frozen=True)
class Argument:
    name: str | None
    value: Node

    @property
    def text(self) -> str:
        return self.value.text if self.name is None else f"{quote_name(self.name)} = {self.value.text}"


@dataclass(frozen=True)
class FunctionCall(Node):
    function: str
    arguments: tuple[Argument, ...]


@dataclass(frozen=True)
class Subscript(Node):
    """`target[...]`; `target$name` and `target[["name"]]` have `is_element` set."""

    target: Node
    arguments: tuple[Argument, ...]
    is_element: bool


def quote_name(name: str) -> str:
    """`name` as it must be written in a formula."""
    if _SYNTACTIC_NAME.fullmatch(name) and name not in RESERVED_WORDS and name not in CONSTANTS:
        return name
    return quote(name, "`")


def unquote_name(text: str) -> str:
    """The column's own name, for a variable that is one name in back quotes."""
    return unquote(text) if re.fullmatch(r"`(?:[^`\\]|\\.)+`", text) else text


def unquote(text: str) -> str:
    return re.sub(r"\\(.)", lambda match: _ESCAPED.get(match[1], match[1]), text[1:-1], flags=re.DOTALL)


def quote(text: str, mark: str) -> str:
    return mark + text.translate(_ESCAPES).replace(mark, "\\" + mark) + mark


def number_constant(value: float, position: int) -> Constant:
    return Constant(number_label(value), position, value)


def chain(operators: list[str], operands: list[Node], position: int) -> Chain:
    pieces = [operands[0].text]
    for operator, operand in zip(operators, operands[1:], strict=True):
        pieces += [operator if operator in _UNSPACED_OPERATORS else f" {operator} ", operand.text]
    return Chain("".join(pieces), position, tuple(operators), tuple(operands))


def ungrouped(node: Node) -> Node:
    while isinstance(node, Group):
        node = node.inner
    return node


def children(node: Node) -> tuple[Node, ...]:
    match node:
        case Group(inner=child) | Unary(operand=child):
            return (child,)
        case Chain():
            return node.operands
        case FunctionCall():
            return tuple(argument.value for argument in node.arguments)
        case Subscript():
            return (node.target, *(argument.value for argument in node.arguments))
    return ()


def nodes_in(node: Node) -> Iterator[Node]:
    """`node` and all below it."""
    yield node
    for child in children(node):
        yield from nodes_in(child)


def names_in(node: Node) -> Iterator[str]:
    """Every name that stands for a value in `node`, with the `x` of `d$x`."""
    match node:
        case Name():
            yield node.name
        case Subscript(is_element=True, arguments=(Argument(value=Constant(value=str(member))),)):
            yield from (*names_in(node.target), member)
        case _:
            for child in children(node):
                yield from names_in(child)


def sources_in(node: Node) -> Iterator[str]:
    """The text of each name or subscript from which `node` is computed."""
    if isinstance(node, Name | Subscript):
        yield node.text
    else:
        for child in children(node):
            yield from sources_in(child)


def error_at(formula: str, position: int, message: str) -> FormulaError:
    """An error that shows the formula with a caret under the character at `position`."""
    start, stop = max(0, position - _CHARACTERS_SHOWN), position + _CHARACTERS_SHOWN
    before = ("..." if start else "") + formula[start:position]
    line = before + formula[position:stop] + ("..." if stop < len(formula) else "")
    printable = "".join(character if character.isprintable() else " " for character in line)
    return FormulaError(f"{message}\n  {printable}\n  {' ' * len(before)}^")
