"""Formula text to the tree of an R expression, with every mistake of syntax reported at its token."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from multanova.errors import FormulaError
from multanova.formula._limits import MAX_FORMULA_CHARACTERS, MAX_NESTING
from multanova.formula.syntax import _tree as tree
from multanova.formula.syntax._tree import Argument, Node, error_at, unquote

_TOKEN = re.compile(
    r"""(?P<space>\s+|\#[^\n]*)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?(?![\w.]))
      | (?P<name>[\w.]+)
      | (?P<quoted>`(?:[^`\\]|\\.)+`)
      | (?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
      | (?P<foreign><-|->|::|[@;{}?\\])
      | (?P<symbol>%[^%\s]*%|\*\*|[=!<>]=|&&|\|\||\[\[|[-+*/^:~!<>&|$=,()\[\]])""",
    re.VERBOSE | re.DOTALL,
)
# R's ?Syntax, loosest first. "%%" stands for every %op%.
_LEVELS = ("~", "| ||", "& &&", "not", "== != < > <= >=", "+ -", "* /", "%%", ":", "sign", "^")
_PRECEDENCE = {symbol: level for level, symbols in enumerate(_LEVELS, start=1) for symbol in symbols.split()}
_PREFIXES = {"~": "~", "!": "not", "+": "sign", "-": "sign"}
_CLOSERS = {"(": ")", "[": "]", "[[": "]]"}
# A bracket and the operator inside it are two levels of the tree.
_MAX_DEPTH = 2 * MAX_NESTING + 2
_TOO_DEEP = f"The formula is nested more than {MAX_NESTING} deep. Compute the inner part as a column first."
# What a formula copied from a typeset page holds in place of plain characters.
_TYPESET = dict(zip("∼˜～−–—∗×∣“”‘’", "~~~---**|\"\"''", strict=True))


class _Token(NamedTuple):
    """`kind` is a group of `_TOKEN`, or "end"."""

    kind: str
    text: str
    position: int

    @property
    def precedence(self) -> int:
        """As an infix operator; 0 for any other token."""
        return _PRECEDENCE.get("%%" if self.text[:1] == "%" else self.text, 0) * (self.kind == "symbol")


@lru_cache(maxsize=512)
def parse_formula(text: str) -> tuple[Node | None, Node]:
    """The left side, if there is one, and the right side."""
    parser = _Parser(text)
    tildes = [token for token in parser.tokens if token.text == "~"]
    if len(tildes) > 1:
        raise error_at(text, tildes[1].position, "A formula has only one '~'.")
    match tree.ungrouped(parser.whole()):
        case tree.Unary(operator="~", operand=right):
            return None, right
        case tree.Chain(operators=("~",), operands=(left, right)):
            return left, right
    if tildes:
        raise error_at(text, tildes[0].position, "'~' must stand between the response and the terms.")
    raise error_at(text, 0, "The formula has no '~'. Write 'response ~ terms', or '~ terms'.")


def parse_expression(text: str) -> Node:
    return _Parser(text).whole()


def _tokens(formula: str) -> Iterator[_Token]:
    position = 0
    while position < len(formula):
        match = _TOKEN.match(formula, position)
        if match is None:
            raise error_at(formula, position, _unreadable(formula[position]))
        kind, text = str(match.lastgroup), match[0]
        if kind == "foreign":
            fix = " To compare with a negative number, write x < -1." if text == "<-" else ""
            raise error_at(formula, position, f"{text!r} cannot be used in a formula.{fix}")
        if kind == "name" and (text[0].isdigit() or text in tree.RESERVED_WORDS):
            fix = "For membership write x %in% c(1, 2). " if text == "in" else ""
            message = f"{text!r} cannot be used in a formula. {fix}If it names a column, write `{text}`."
            raise error_at(formula, position, message)
        if kind != "space":
            yield _Token(kind, "^" if text == "**" else text, position)
        position = match.end()
    yield _Token("end", "", position)


def _unreadable(character: str) -> str:
    if character in "`'\"":
        return f"The quote {character} is never closed, or holds no name."
    typed = f"If it stands for {_TYPESET[character]}, type that. " if character in _TYPESET else ""
    return (
        f"{character!r} cannot be used in a formula. {typed}Put a name that holds it in back quotes: `name`."
    )


class _Parser:
    """Precedence climbing."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_FORMULA_CHARACTERS:
            raise FormulaError(
                f"The formula has {len(text):,} characters; the limit is {MAX_FORMULA_CHARACTERS:,}. "
                "Use '.' or a matrix variable for many columns."
            )
        self.text, self.tokens, self.at = text, list(_tokens(text)), 0
        self.brackets: list[_Token] = []

    def whole(self) -> Node:
        if self.next.kind == "end":
            raise error_at(self.text, 0, "The formula is empty. Write it as in R: 'y ~ a + b'.")
        root = self._expression(1, 0)
        if self.next.kind != "end":
            raise self._misplaced(in_arguments=False)
        nodes = [root]
        for _ in range(_MAX_DEPTH + 1):
            if not (nodes := [child for node in nodes for child in tree.children(node)]):
                return root
        raise self._error(nodes[0], _TOO_DEEP)

    @property
    def next(self) -> _Token:
        return self.tokens[self.at]

    def _take(self) -> _Token:
        self.at += 1
        return self.tokens[self.at - 1]

    def _error(self, where: _Token | Node, message: str) -> FormulaError:
        return error_at(self.text, where.position, message)

    def _expression(self, loosest: int, depth: int) -> Node:
        if depth > _MAX_DEPTH:
            raise self._error(self.next, _TOO_DEEP)
        node = self._operand(depth + 1)
        while (level := self.next.precedence) >= loosest:
            operators, operands = [], [node]
            while self.next.precedence == level:
                operators.append(self._take())
                # Powers alone group from the right.
                operands.append(self._expression(level + (operators[-1].text != "^"), depth + 1))
            if level == _PRECEDENCE["=="] and len(operators) > 1:
                raise self._error(operators[-1], "Comparisons cannot be chained. Join them with &.")
            node = tree.chain([operator.text for operator in operators], operands, operators[-1].position)
        return node

    def _operand(self, depth: int) -> Node:
        token = self.next
        if token.text in _PREFIXES:
            operand = self._expression(_PRECEDENCE[_PREFIXES[self._take().text]] + 1, depth)
            return tree.Unary(token.text + operand.text, token.position, token.text, operand)
        if token.text == "(":
            self._open()
            inner = self._expression(1, depth)
            self._close(in_arguments=False)
            node: Node = tree.Group(f"({inner.text})", token.position, inner)
        else:
            node = self._leaf()
        while self.next.text in ("$", *_CLOSERS):
            if (depth := depth + 1) > _MAX_DEPTH:
                raise self._error(self.next, _TOO_DEEP)
            node = self._element(node) if self.next.text == "$" else self._application(node, depth - 1)
        return node

    def _leaf(self) -> Node:
        token = kind, text, position = self.next
        if kind == "end" and self.brackets:
            raise self._misplaced(in_arguments=False)
        if kind == "end":
            raise self._error(self.tokens[-2], f"A term is missing after {self.tokens[-2].text!r}.")
        if kind == "symbol":
            problem = "{!r} must follow a variable." if text[0] == "[" else "A term is missing before {!r}."
            raise self._error(token, problem.format(text))
        self._take()
        if kind == "number":
            return tree.number_constant(float(text.removesuffix("L")), position)
        if kind == "string":
            return tree.Constant(tree.quote(unquote(text), '"'), position, unquote(text))
        if text in tree.CONSTANTS:
            return tree.Constant(text, position, tree.CONSTANTS[text])
        name = unquote(text) if kind == "quoted" else text
        return tree.Name(tree.quote_name(name), position, name)

    def _element(self, target: Node) -> Node:
        self._take()
        member = self._leaf()
        if (name := _name_of(member)) is None:
            raise self._error(member, "'$' must be followed by a name.")
        key = Argument(None, tree.Constant(member.text, member.position, name))
        return tree.Subscript(f"{target.text}${member.text}", target.position, target, (key,), True)

    def _application(self, target: Node, depth: int) -> Node:
        bracket = self._open()
        arguments = [self._argument(depth)]
        while self.next.text == ",":
            self._take()
            arguments.append(self._argument(depth))
        self._close(in_arguments=True)
        listed = ", ".join(argument.text for argument in arguments)
        text = f"{target.text}{bracket.text}{listed}{_CLOSERS[bracket.text]}"
        if bracket.text != "(":
            return tree.Subscript(text, target.position, target, tuple(arguments), bracket.text == "[[")
        if not isinstance(target, tree.Name):
            raise self._error(bracket, "An operator is missing before '(': only a plain name can be called.")
        return tree.FunctionCall(text, target.position, target.name, tuple(arguments) if listed else ())

    def _argument(self, depth: int) -> Argument:
        if self.next.text in (",", ")", "]"):
            return Argument(None, tree.Empty("", self.next.position))
        value = self._expression(1, depth)
        if self.next.text == "=" and (name := _name_of(value)):
            self._take()
            return Argument(name, self._expression(1, depth))
        return Argument(None, value)

    def _open(self) -> _Token:
        if len(self.brackets) == MAX_NESTING:
            raise self._error(self.next, _TOO_DEEP)
        self.brackets.append(self._take())
        return self.brackets[-1]

    def _close(self, in_arguments: bool) -> None:
        for number, closer in enumerate(_CLOSERS[self.brackets[-1].text]):
            if self.next.text != closer:
                unpaired = self._error(self.next, "'[[' must be closed by ']]'.")
                raise unpaired if number else self._misplaced(in_arguments)
            self._take()
        self.brackets.pop()

    def _misplaced(self, in_arguments: bool) -> FormulaError:
        """The error for the token that follows a whole expression."""
        text = self.next.text
        if self.next.kind == "end":
            return self._error(self.brackets[-1], f"This {self.brackets[-1].text!r} is never closed.")
        if text in (")", "]"):
            message = f"This {text!r} closes nothing."
        elif text == "=" and in_arguments:
            message = "'=' must follow the name of an argument."
        elif text in (",", "="):
            fix = "Join terms with +." if text == "," else "Write 'response ~ terms'; compare with ==."
            message = f"{text!r} belongs between the brackets of a function. {fix}"
        elif text in ("and", "or"):
            message = f"R writes {'&' if text == 'and' else '|'} for {text!r}."
        else:
            fix = "Join terms with +; put a name with spaces in back quotes: `my name`."
            message = f"An operator is missing before {text!r}. {fix}"
        return self._error(self.next, message)


def _name_of(node: Node) -> str | None:
    match node:
        case tree.Name(name=name) | tree.Constant(value=str(name)):
            return name
    return None
