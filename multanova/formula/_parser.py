"""Formula text to the tree of an R expression."""

from functools import lru_cache
from typing import TYPE_CHECKING

from multanova.errors import FormulaError
from multanova.formula import _syntax as syntax
from multanova.formula._limits import MAX_FORMULA_CHARACTERS, MAX_NESTING
from multanova.formula._syntax import Argument, Node, error_at, unquote
from multanova.formula._tokens import Lexeme, lexemes, too_deep

if TYPE_CHECKING:
    from multanova.formula._formulaic import Branch

_CLOSERS = {"(": ")", "[": "]", "[[": "]]"}
_COMPARISONS = ("==", "!=", "<", ">", "<=", ">=")


def parse_formula(text: object) -> tuple[Node | None, Node]:
    """The left side, if there is one, and the right side."""
    if not isinstance(text, str):
        raise FormulaError(
            f"The formula must be a string in R's syntax, such as 'y ~ a + b', not {type(text).__name__}."
        )
    if len(text) > MAX_FORMULA_CHARACTERS:
        raise FormulaError(
            f"The formula has {len(text):,} characters; the limit is {MAX_FORMULA_CHARACTERS:,}. "
            "Use '.' or a matrix variable for many columns."
        )
    return _sides(text)


def parse_expression(text: str) -> Node:
    return _Builder(text).build(lexemes(text))


@lru_cache(maxsize=512)
def _sides(text: str) -> tuple[Node | None, Node]:
    tokens = lexemes(text)
    tildes = [token for token in tokens if token.text == "~"]
    if len(tildes) > 1:
        raise error_at(text, tildes[1].position, "A formula has only one '~'.")
    match syntax.ungrouped(_Builder(text).build(tokens)):
        case syntax.Unary(operator="~", operand=right):
            return None, right
        case syntax.Chain(operators=("~",), operands=(left, right)):
            return left, right
    if tildes:
        raise error_at(text, tildes[0].position, "'~' must stand between the response and the terms.")
    raise error_at(text, 0, "The formula has no '~'. Write 'response ~ terms', or '~ terms'.")


class _Builder:
    def __init__(self, formula: str) -> None:
        from multanova.formula import _formulaic

        self.formula = formula
        self.arrange, self.branch = _formulaic.arrange, _formulaic.branch

    def build(self, tokens: list[Lexeme]) -> Node:
        return self._node(self.arrange(tokens), 0)

    def _node(self, tree: object, depth: int) -> Node:
        top = self.branch(tree)
        kind, symbol, position = top.lexeme
        # A bracket and the operator inside it are two levels of the tree.
        if depth > 2 * MAX_NESTING + 2:
            raise error_at(self.formula, position, too_deep())
        if not top.operands:
            return _leaf(top.lexeme)
        if kind == "prefix":
            operand = self._node(top.operands[0], depth + 1)
            if symbol == "(":
                return syntax.Group(f"({operand.text})", position, operand)
            return syntax.Unary(symbol + operand.text, position, symbol, operand)
        if symbol == "$":
            return self._element(top, depth + 1)
        if symbol in _CLOSERS:
            return self._application(top, depth + 1)
        if symbol == "=":
            raise error_at(self.formula, position, "'=' must follow the name of an argument.")
        operators, operands = self._left_spine(top)
        if symbol in _COMPARISONS and len(operators) > 1:
            raise error_at(self.formula, position, "Comparisons cannot be chained. Join them with &.")
        return syntax.chain(operators, [self._node(operand, depth + 1) for operand in operands], position)

    def _left_spine(self, top: "Branch") -> tuple[list[str], list[object]]:
        operators, operands = [], []
        while True:
            operators.append(top.lexeme.text)
            operands.append(top.operands[1])
            left = self.branch(top.operands[0])
            if left.precedence != top.precedence or left.lexeme.kind != "infix":
                return operators[::-1], [top.operands[0], *operands[::-1]]
            top = left

    def _element(self, top: "Branch", depth: int) -> Node:
        target, member = (self._node(operand, depth) for operand in top.operands)
        name = _name_of(member)
        if name is None:
            raise error_at(self.formula, member.position, "'$' must be followed by a name.")
        key = Argument(None, syntax.Constant(member.text, member.position, name))
        return syntax.Subscript(f"{target.text}${member.text}", target.position, target, (key,), True)

    def _application(self, top: "Branch", depth: int) -> Node:
        bracket = top.lexeme.text
        target, inside = self._node(top.operands[0], depth), self.branch(top.operands[1])
        trees = self._left_spine(inside)[1] if inside.lexeme.text == "," else top.operands[1:]
        arguments = tuple(self._argument(tree, depth) for tree in trees)
        listed = ", ".join(argument.text for argument in arguments)
        text = f"{target.text}{bracket}{listed}{_CLOSERS[bracket]}"
        if bracket != "(":
            return syntax.Subscript(text, target.position, target, arguments, bracket == "[[")
        if not isinstance(target, syntax.Name):
            message = "An operator is missing before '(': only a plain name can be called."
            raise error_at(self.formula, top.lexeme.position, message)
        return syntax.Call(text, target.position, target.name, arguments if listed else ())

    def _argument(self, tree: object, depth: int) -> Argument:
        top = self.branch(tree)
        if top.lexeme.text == "=" and (name := _name_of(self._node(top.operands[0], depth))):
            return Argument(name, self._node(top.operands[1], depth))
        return Argument(None, self._node(tree, depth))


def _name_of(node: Node) -> str | None:
    match node:
        case syntax.Name(name=name) | syntax.Constant(value=str(name)):
            return name
    return None


def _leaf(lexeme: Lexeme) -> Node:
    kind, text, position = lexeme
    if kind == "empty":
        return syntax.Empty("", position)
    if kind == "number":
        return syntax.number_constant(float(text.removesuffix("L")), position)
    if kind == "string":
        return syntax.Constant(syntax.quote(unquote(text), '"'), position, unquote(text))
    if text in syntax.CONSTANTS:
        return syntax.Constant(text, position, syntax.CONSTANTS[text])
    name = unquote(text) if kind == "quoted" else text
    return syntax.Name(syntax.quote_name(name), position, name)
