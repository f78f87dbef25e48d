"""R's algebra of model terms. A term is a set of variables, held as the bits of an integer.

formulaic's algebra differs from R's in %in%, in the order of factors and terms, and in where an intercept
may be removed, and it cannot stop an expansion that is too large.
"""

from collections.abc import Iterable, Iterator
from functools import reduce
from operator import or_

from multanova.errors import FormulaError
from multanova.formula._limits import MAX_TERM_PRODUCTS, MAX_TERMS
from multanova.formula.syntax._specials import SpecialTerms
from multanova.formula.syntax._tree import Chain, Constant, Name, Node, Unary, error_at, quote_name, ungrouped

FORMULA_OPERATORS = frozenset({"+", "-", "*", "/", ":", "^", "%in%"})
# A dict serves as an ordered set.
TermSet = dict[int, None]


def members(term: int) -> Iterator[int]:
    """The positions of a term's variables, in ascending order."""
    while term:
        lowest = term & -term
        yield lowest.bit_length() - 1
        term ^= lowest


class Expansion:
    """Expands one right side, numbering variables in the order in which they appear."""

    def __init__(self, formula: str, dot: tuple[str, ...] | None, specials: SpecialTerms) -> None:
        self.formula, self.dot, self.specials = formula, dot, specials
        self.variables: dict[str, Node] = {}
        self.intercept = True
        self._bits: dict[str, int] = {}
        self._products = 0

    def variable(self, node: Node) -> int:
        self.variables.setdefault(node.text, node)
        if len(self.variables) > MAX_TERMS + 1:
            raise _too_many_terms()
        return self._bits.setdefault(node.text, 1 << len(self._bits))

    def expand(self, node: Node, adding: bool = True, in_sum: bool = True) -> TermSet:
        """`adding` flips under each minus; `in_sum` holds while only + lies between `node` and the top."""
        node = ungrouped(node)
        if self.specials.recognises(node):
            return self.special(node, in_sum)
        match node:
            case Constant():
                self._set_intercept(node, adding)
                return {}
            case Name(name="."):
                return self._expand_dot(node)
            case Unary(operator="+"):
                return self.expand(node.operand, adding, in_sum)
            case Unary(operator="-"):
                self.expand(node.operand, not adding, False)
                return {}
            case Chain(operators=("^",)):
                return self._power(self.expand(node.operands[0], adding, False), node.operands[1])
            case Chain() if FORMULA_OPERATORS.issuperset(node.operators):
                return self._expand_chain(node, adding, in_sum and node.operators[0] in "+-")
            case Chain() if "%in%" in node.operators:
                message = "Put parentheses or I() around the arithmetic next to %in%."
                raise error_at(self.formula, node.position, message)
        return {self.variable(node): None}

    def special(self, node: Node, stands_alone: bool) -> TermSet:
        self.specials.add(node, stands_alone)
        return {}

    def _set_intercept(self, node: Constant, adding: bool) -> None:
        if node.value is None:
            return
        if node.value not in (0, 1):
            fix = (
                f"Write the name without quotes, or in back quotes: {quote_name(node.value)}."
                if isinstance(node.value, str)
                else f"For arithmetic write I(...); for a column of that name, `{node.text}`."
            )
            raise error_at(self.formula, node.position, f"{node.text} is not a term. {fix}")
        self.intercept = adding == bool(node.value)

    def _expand_dot(self, node: Node) -> TermSet:
        if self.dot is None:
            message = "'.' stands for the other columns of `data`, and there are none. Pass data=."
            raise error_at(self.formula, node.position, message)
        return {self.variable(Name(quote_name(name), node.position, name)): None for name in self.dot}

    def _expand_chain(self, node: Chain, adding: bool, in_sum: bool) -> TermSet:
        left = self.expand(node.operands[0], adding, in_sum)
        for operator, operand in zip(node.operators, node.operands[1:], strict=True):
            right = self.expand(operand, adding != (operator == "-"), in_sum and operator == "+")
            left = self._combine(operator, left, right)
            if len(left) > MAX_TERMS:
                raise _too_many_terms()
        return left

    def _combine(self, operator: str, left: TermSet, right: TermSet) -> TermSet:
        if operator == "+":
            left.update(right)
            return left
        if operator == "-":
            for term in right:
                left.pop(term, None)
            return left
        if not left:
            # As in R, 1*a and 1/a hold no term.
            return left
        if operator == ":":
            return self._product(left, right)
        if operator == "*":
            return left | right | self._product(left, right)
        if operator == "/":
            return left | self._product([reduce(or_, left)], right)
        return self._product(left, [reduce(or_, right, 0)])

    def _power(self, base: TermSet, exponent: Node) -> TermSet:
        value = exponent.value if isinstance(exponent, Constant) else None
        if not (isinstance(value, float) and value.is_integer() and value >= 2):
            message = "A power of terms must be a whole number from 2 up. For arithmetic write I(x^p)."
            raise error_at(self.formula, exponent.position, message)
        terms = base
        for _ in range(int(value) - 1):
            previous, terms = terms, self._product(base, terms)
            if list(terms) == list(previous):
                break
        return terms

    def _product(self, left: Iterable[int], right: TermSet | list[int]) -> TermSet:
        terms: TermSet = {}
        for first in left:
            terms.update(dict.fromkeys(first | second for second in right))
            self._products += len(right)
            if len(terms) > MAX_TERMS or self._products > MAX_TERM_PRODUCTS:
                raise _too_many_terms()
        return terms


def _too_many_terms() -> FormulaError:
    return FormulaError(
        f"The formula expands past the limit of {MAX_TERMS:,} terms or variables, or {MAX_TERM_PRODUCTS:,} "
        "products of terms. Lower the order of the interactions, or pass many columns as one matrix."
    )
