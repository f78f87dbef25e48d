"""The terms that are not fixed effects: random intercepts, and calls such as mp() and Mult()."""

from dataclasses import dataclass, replace

from multanova.formula._limits import MAX_TERMS
from multanova.formula.syntax._tree import (
    Chain,
    Constant,
    Empty,
    FunctionCall,
    Name,
    Node,
    Unary,
    error_at,
    ungrouped,
)

BARS = ("|", "||")
# What each is for, where this model does not take it.
NOT_OFFERED = {
    "mp": "It belongs to mumm().",
    "Mult": "It belongs to gemanova().",
    "instances": "It belongs to gemanova().",
    "offset": "Subtract it from the response instead: I(y - x) ~ ...",
    "Error": "It belongs to aov() and ffmanova(); in lmer() and mumm() write (1|g).",
}


@dataclass(frozen=True)
class RandomTerm:
    """A random intercept. `label` is lme4's name for its grouping: "a:b" for (1|a:b)."""

    label: str
    variables: tuple[str, ...]


@dataclass(frozen=True)
class Special:
    """A call such as mp(A, B:C), whose `arguments` are (("A",), ("B", "C"))."""

    name: str
    label: str
    arguments: tuple[tuple[str, ...], ...]


class SpecialTerms:
    """Collects the special terms of one formula, and the variables in them."""

    def __init__(self, formula: str, accepted: tuple[str, ...]) -> None:
        self.formula = formula
        self.accepted = (*accepted, "instances") if "Mult" in accepted else accepted
        self.random: list[RandomTerm] = []
        self.calls: list[Special] = []
        self.variables: dict[str, Node] = {}
        self.strata: Node | None = None

    def recognises(self, node: Node) -> bool:
        if isinstance(node, FunctionCall):
            return node.function in self.accepted or node.function in NOT_OFFERED
        return isinstance(node, Chain) and (node.operators[0] in BARS or self._is_mistyped_bar(node))

    def _is_mistyped_bar(self, node: Chain) -> bool:
        """R reads (1:g) as no term at all, and so fits a model without the random intercept."""
        return "|" in self.accepted and node.operators[0] == ":" and node.operands[0].text == "1"

    def add(self, node: Node, stands_alone: bool) -> None:
        if isinstance(node, Chain) and self._is_mistyped_bar(node):
            message = f"{node.text} is no term. For a random intercept write (1|{node.text[2:]})."
            raise error_at(self.formula, node.position, message)
        if isinstance(node, FunctionCall) and node.function not in self.accepted:
            message = f"{node.function}() is not offered in this model. {NOT_OFFERED[node.function]}"
            raise error_at(self.formula, node.position, message)
        if isinstance(node, Chain) and "|" not in self.accepted:
            message = (
                f"({node.text}) is a random term, which this model does not offer. "
                "Use mumm() or lmer(); for a logical 'or', write I(a | b)."
            )
            raise error_at(self.formula, node.position, message)
        if not stands_alone:
            message = f"{node.text} must be a term of its own, joined to the others with +."
            raise error_at(self.formula, node.position, message)
        if isinstance(node, FunctionCall):
            self._add_call(node)
        elif isinstance(node, Chain):
            self._add_random(node)

    def _add_call(self, call: FunctionCall) -> None:
        if call.function == "Error":
            if self.strata is not None or len(call.arguments) != 1 or call.arguments[0].name:
                message = "A formula takes one Error() term, with one argument: Error(block/plot)."
                raise error_at(self.formula, call.position, message)
            self.strata = call.arguments[0].value
            return
        if call.function == "instances":
            self._add_instances(call)
            return
        factors = [each for each in call.arguments if (call.function, each.name) != ("Mult", "inst")]
        if not factors or any(each.name for each in factors):
            message = f"{call.function}() takes factors, with no argument names: {call.function}(a, b)."
            raise error_at(self.formula, call.position, message)
        if any(call.text == earlier.label for earlier in self.calls):
            fix = f"For two such terms write instances({call.text}, 2)." if call.function == "Mult" else ""
            raise error_at(self.formula, call.position, f"{call.text} appears twice. {fix or 'Remove one.'}")
        if len(self.calls) == MAX_TERMS:
            raise error_at(
                self.formula, call.position, f"The formula passes the limit of {MAX_TERMS:,} terms."
            )
        arguments = tuple(self._crossed(each.value, call.text) for each in factors)
        self.calls.append(Special(call.function, call.text, arguments))

    def _add_instances(self, call: FunctionCall) -> None:
        """gnm's instances(Mult(a, b), 2) is Mult(a, b, inst = 1) + Mult(a, b, inst = 2)."""
        match [argument.value for argument in call.arguments]:
            case [FunctionCall(function="Mult") as term, Constant(value=float(count))] if count in range(
                1, MAX_TERMS
            ):
                for number in range(1, int(count) + 1):
                    self._add_call(replace(term, text=f"{term.text[:-1]}, inst = {number})"))
            case _:
                message = "instances() takes a Mult() term and a count: instances(Mult(a, b), 2)."
                raise error_at(self.formula, call.position, message)

    def _add_random(self, bar: Chain) -> None:
        effect, grouping = ungrouped(bar.operands[0]), ungrouped(bar.operands[-1])
        if bar.operators != ("|",) or effect.text != "1":
            message = (
                f"({bar.text}) is not offered: the only random terms are intercepts, each in its own "
                "parentheses, as (1|g), (1|a:b) or (1|a/b). For random slopes use statsmodels' MixedLM."
            )
            raise error_at(self.formula, bar.position, message)
        is_nested = isinstance(grouping, Chain) and set(grouping.operators) == {"/"}
        parts = grouping.operands if isinstance(grouping, Chain) and is_nested else bar.operands[1:]
        terms: list[RandomTerm] = []
        for part in parts:
            label, variables = part.text, self._crossed(part, f"({bar.text})")
            if terms:
                outer = terms[0]
                label = f"{label}:({outer.label})" if len(outer.variables) > 1 else f"{label}:{outer.label}"
                variables = tuple(dict.fromkeys(variables + outer.variables))
            terms.insert(0, RandomTerm(label, variables))
        for term in terms:
            if any(set(term.variables) == set(earlier.variables) for earlier in self.random):
                message = f"The random intercept for {term.label} appears twice. Remove one."
                raise error_at(self.formula, bar.position, message)
            self.random.append(term)

    def _crossed(self, node: Node, within: str) -> tuple[str, ...]:
        """The variables of `a` or `a:b`."""
        node = ungrouped(node)
        if isinstance(node, Chain) and node.operators[0] == ":":
            names = (name for operand in node.operands for name in self._crossed(operand, within))
            return tuple(dict.fromkeys(names))
        is_dot = isinstance(node, Name) and node.name == "."
        if is_dot or isinstance(node, Chain | Unary | Constant | Empty) or self.recognises(node):
            message = f"{within} needs a factor, or factors joined by ':', in place of {node.text!r}."
            raise error_at(self.formula, node.position, message)
        self.variables.setdefault(node.text, node)
        return (node.text,)
