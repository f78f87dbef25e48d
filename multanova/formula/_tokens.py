"""Formula text to R's tokens, with every mistake of syntax reported at its token.

formulaic's tokenizer keeps a call as one piece of Python source and joins adjacent operators, so it
cannot read R inside `I(...)`.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from multanova.formula._limits import MAX_NESTING
from multanova.formula._syntax import RESERVED_WORDS, error_at

_TOKEN = re.compile(
    r"""(?P<space>\s+|\#[^\n]*)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?(?![\w.]))
      | (?P<name>[\w.]+)
      | (?P<quoted>`(?:[^`\\]|\\.)+`)
      | (?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
      | (?P<foreign><-|->|::|[@;{}?\\])
      | (?P<operator>%[^%\s]*%|\*\*|[=!<>]=|&&|\|\||[-+*/^:~!<>&|$=,])
      | (?P<open>\[\[|[(\[])
      | (?P<close>[)\]])""",
    re.VERBOSE | re.DOTALL,
)
_VALUES = ("number", "name", "quoted", "string")
_PREFIXES = ("+", "-", "!", "~")
# What a formula copied from a typeset page holds in place of plain characters.
_TYPESET = dict(zip("∼˜～−–—∗×∣“”‘’", "~~~---**|\"\"''", strict=True))


class Lexeme(NamedTuple):
    """`kind` is one of `_VALUES`, or empty, prefix, infix, open or close."""

    kind: str
    text: str
    position: int


def lexemes(formula: str) -> list[Lexeme]:
    """Tokens in which operands and operators alternate and brackets match.

    A call or subscript becomes an infix operator named after its bracket, and a grouping parenthesis a
    prefix one, so that precedence alone gives the tree.
    """
    reader = _Reader(formula)
    for lexeme in _scan(formula):
        reader.read(lexeme)
    tokens = reader.finish()
    _check_waiting_operators(formula, tokens)
    return tokens


def _check_waiting_operators(formula: str, tokens: list[Lexeme]) -> None:
    """Signs, powers and negations nest without brackets, and a long run takes quadratic time to arrange."""
    waiting: list[str] = []
    for kind, text, position in tokens:
        if kind == "open" or text == "^" or (kind == "prefix" and text != "("):
            waiting.append(text)
        elif kind == "close":
            while waiting.pop() != "(":
                pass
        elif kind == "infix" and text not in ("$", "(", "[", "[["):
            stops = ("(",) if text in ("&", "&&", "|", "||", ",", "=", "~") else ("(", "!")
            while waiting and waiting[-1] not in stops:
                waiting.pop()
        if len(waiting) > 2 * MAX_NESTING + 2:
            raise error_at(formula, position, too_deep())


def _scan(formula: str) -> Iterator[Lexeme]:
    position = 0
    while position < len(formula):
        match = _TOKEN.match(formula, position)
        if match is None:
            raise error_at(formula, position, _unreadable(formula[position]))
        kind, text = str(match.lastgroup), match[0]
        if kind == "foreign":
            raise error_at(formula, position, f"{text!r} cannot be used in a formula.")
        if kind == "name" and (text[0].isdigit() or text in RESERVED_WORDS):
            message = f"{text!r} cannot be used in a formula. If it names a column, write `{text}`."
            raise error_at(formula, position, message)
        if kind != "space":
            yield Lexeme(kind, "^" if text == "**" else text, position)
        position = match.end()


def _unreadable(character: str) -> str:
    if character in "`'\"":
        return f"The quote {character} is never closed, or holds no name."
    typed = f"If it stands for {_TYPESET[character]}, type that. " if character in _TYPESET else ""
    return (
        f"{character!r} cannot be used in a formula. {typed}Put a name that holds it in back quotes: `name`."
    )


class _Reader:
    def __init__(self, formula: str) -> None:
        self.formula = formula
        self.output: list[Lexeme] = []
        # Each open bracket, and whether it holds arguments.
        self.brackets: list[tuple[Lexeme, bool]] = []
        self.wants_operand = True
        self.wants_second_bracket = False

    def read(self, lexeme: Lexeme) -> None:
        if self.wants_second_bracket:
            if lexeme.text != "]":
                raise error_at(self.formula, lexeme.position, "'[[' must be closed by ']]'.")
            self.wants_second_bracket = False
        elif lexeme.kind in _VALUES:
            self._value(lexeme)
        elif lexeme.kind == "open":
            self._open(lexeme)
        elif lexeme.kind == "close":
            self._close(lexeme)
        else:
            self._operator(lexeme)

    def finish(self) -> list[Lexeme]:
        if self.brackets:
            bracket = self.brackets[-1][0]
            raise error_at(self.formula, bracket.position, f"This {bracket.text!r} is never closed.")
        if self.wants_second_bracket:
            raise error_at(self.formula, len(self.formula), "'[[' must be closed by ']]'.")
        if not self.output:
            raise error_at(self.formula, 0, "The formula is empty. Write it as in R: 'y ~ a + b'.")
        if self.wants_operand:
            last = self.output[-1]
            raise error_at(self.formula, last.position, f"A term is missing after {last.text!r}.")
        return self.output

    def _value(self, lexeme: Lexeme) -> None:
        if not self.wants_operand:
            message = (
                f"An operator is missing before {lexeme.text!r}. "
                "Join terms with +; put a name with spaces in back quotes: `my name`."
            )
            raise error_at(self.formula, lexeme.position, message)
        self.output.append(lexeme)
        self.wants_operand = False

    def _open(self, lexeme: Lexeme) -> None:
        if self.wants_operand and lexeme.text != "(":
            raise error_at(self.formula, lexeme.position, f"{lexeme.text!r} must follow a variable.")
        if len(self.brackets) == MAX_NESTING:
            raise error_at(self.formula, lexeme.position, too_deep())
        self.brackets.append((lexeme, not self.wants_operand))
        self.output.append(lexeme._replace(kind="prefix" if self.wants_operand else "infix"))
        self.output.append(lexeme._replace(text="("))
        self.wants_operand = True

    def _close(self, lexeme: Lexeme) -> None:
        if not self.brackets or (self.brackets[-1][0].text == "(") != (lexeme.text == ")"):
            raise error_at(self.formula, lexeme.position, f"This {lexeme.text!r} closes nothing.")
        self._require_operand(lexeme)
        self.wants_second_bracket = self.brackets.pop()[0].text == "[["
        self.output.append(lexeme._replace(text=")"))
        self.wants_operand = False

    def _operator(self, lexeme: Lexeme) -> None:
        if self.wants_operand and lexeme.text in _PREFIXES:
            self.output.append(lexeme._replace(kind="prefix"))
            return
        if lexeme.text in (",", "=") and not self._in_arguments():
            fix = "Join terms with +." if lexeme.text == "," else "Write 'response ~ terms'; compare with ==."
            message = f"{lexeme.text!r} belongs between the brackets of a function. {fix}"
            raise error_at(self.formula, lexeme.position, message)
        if lexeme.text == "!":
            raise error_at(self.formula, lexeme.position, "An operator is missing before '!'.")
        self._require_operand(lexeme)
        self.output.append(lexeme._replace(kind="infix"))
        self.wants_operand = True

    def _in_arguments(self) -> bool:
        return bool(self.brackets) and self.brackets[-1][1]

    def _require_operand(self, lexeme: Lexeme) -> None:
        if not self.wants_operand:
            return
        ends_argument = lexeme.text in (",", ")", "]") and self._in_arguments()
        if not (ends_argument and self.output[-1].text in ("(", ",")):
            raise error_at(self.formula, lexeme.position, f"A term is missing before {lexeme.text!r}.")
        self.output.append(Lexeme("empty", "", lexeme.position))


def too_deep() -> str:
    return f"The formula is nested more than {MAX_NESTING} deep. Compute the inner part as a column first."
