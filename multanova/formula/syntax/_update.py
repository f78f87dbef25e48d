"""R's update.formula."""

from functools import reduce
from operator import or_

from multanova.errors import FormulaError, warn
from multanova.formula._formulaic import formula_text
from multanova.formula.syntax._algebra import Expansion, TermSet, members
from multanova.formula.syntax._parser import parse_expression, parse_formula
from multanova.formula.syntax._specials import SpecialTerms
from multanova.formula.syntax._tree import Chain, Name, Node, Unary, children, names_in, nodes_in


def updated_formula(old: object, new: object) -> str:
    """`new`, where a dot stands for the same side of `old`, simplified as R does."""
    old_text, text = formula_text(old), formula_text(new)
    (old_left, old_right), (left, right) = parse_formula(old_text), parse_formula(text)
    response = "" if old_left is None else old_left.text
    if left is not None and left.text != ".":
        if not response and "." in names_in(left):
            raise FormulaError(f"{old_text!r} has no response for the dot in {left.text} to stand for.")
        response = _filled(left, response, isinstance(old_left, Chain | Unary))
    if "." in names_in(old_right):
        # Only the data can expand this dot. It must not take in a response that is given up.
        kept = set(names_in(parse_expression(response))) if response else set()
        nodes = nodes_in(old_left) if old_left else ()
        gone = "".join(
            f" - {node.text}" for node in nodes if isinstance(node, Name) and node.name not in kept
        )
        return f"{response} ~ {_filled(right, old_right.text + gone)}".lstrip()
    terms = _simplified(_filled(right, old_right.text))
    if " - " in right.text and "." in names_in(right) and terms == _simplified(old_right.text):
        warn(f"{text!r} removes nothing from {old_text!r}. Write the term as it stands in the model.")
    return f"{response} ~ {terms}" if response else f"~{terms}"


def _filled(side: Node, old: str, is_compound: bool = True) -> str:
    """The text of `side`, with `old` in the place of each dot, in parentheses where an operator binds it."""
    text = side.text
    nodes = list(nodes_in(parse_expression(text)))
    bound = {each.position for node in nodes if isinstance(node, Chain | Unary) for each in children(node)}
    for position in sorted((node.position for node in nodes if node.text == "."), reverse=True):
        text = (
            text[:position]
            + (f"({old})" if is_compound and position in bound else old)
            + text[position + 1 :]
        )
    return text


class _ExpansionOfAllTerms(Expansion):
    """Takes random terms, mp() and the like for variables, so that they can be removed."""

    def __init__(self, formula: str) -> None:
        super().__init__(formula, None, SpecialTerms(formula, ()))
        self.special_bits = 0
        self._random: dict[frozenset[str], Node] = {}

    def special(self, node: Node, stands_alone: bool) -> TermSet:
        nodes = [node]
        if isinstance(node, Chain):
            # (1|a/b) is two terms, and (1|a:b) is (1|b:a).
            found = SpecialTerms(self.formula, ("|",))
            found.add(node, stands_alone=True)
            nodes = [
                self._random.setdefault(
                    frozenset(term.variables), Node(f"(1 | {':'.join(term.variables)})", 0)
                )
                for term in found.random
            ]
        bits = [self.variable(each) for each in nodes]
        self.special_bits = reduce(or_, bits, self.special_bits)
        return dict.fromkeys(bits)


def _simplified(right: str) -> str:
    expansion = _ExpansionOfAllTerms(f"~{right}")
    found = expansion.expand(parse_formula(expansion.formula)[1])
    # In ". ~ .^2" and ". ~ . * x", a special term stays as it is.
    crossed = [term for term in found if term & expansion.special_bits and term.bit_count() > 1]
    terms = dict.fromkeys(term for term in found if term not in crossed)
    terms |= dict.fromkeys(1 << bit for term in crossed for bit in members(term & expansion.special_bits))
    names = list(expansion.variables)
    labels = [":".join(names[bit] for bit in members(term)) for term in sorted(terms, key=int.bit_count)]
    return (" + ".join(labels) or "1") + ("" if expansion.intercept else " - 1")
