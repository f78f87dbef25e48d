"""What a model says, apart from its data: a sum of terms, each a product of vectors."""

from collections.abc import Iterable
from dataclasses import dataclass

from multanova.errors import FormulaError
from multanova.formula import Terms, unquote_name

CONSTANT = "(Intercept)"

# The factors that index one vector: one as a rule, several for a:b, none for the constant.
Mode = tuple[str, ...]


def mode_name(mode: Mode) -> str:
    return ":".join(map(unquote_name, mode)) or CONSTANT


@dataclass(frozen=True)
class ModelTerm:
    label: str
    modes: tuple[Mode, ...]

    @property
    def is_product(self) -> bool:
        return len(self.modes) > 1

    @property
    def variables(self) -> frozenset[str]:
        return frozenset(variable for mode in self.modes for variable in mode)

    def coefficient_prefix(self, mode: Mode) -> str:
        """What gnm puts before the names of a vector's values: "Mult(., b, inst = 2)."."""
        if not self.is_product:
            return ""
        arguments = ["." if other == mode else mode_name(other) for other in self.modes]
        _, has_instance, instance = self.label.rpartition(", inst = ")
        return f"Mult({', '.join(arguments)}{has_instance + instance if has_instance else ')'}."


def with_term(terms: tuple[ModelTerm, ...], modes: Iterable[Mode]) -> tuple[ModelTerm, ...]:
    """`terms` and one more, labelled as gnm would, and numbered if its label is taken."""
    kept = tuple(dict.fromkeys(mode for mode in modes if mode)) or ((),)
    arguments = ", ".join(map(":".join, kept))
    label = f"Mult({arguments})" if len(kept) > 1 else arguments or CONSTANT
    taken, instance = {term.label for term in terms}, 1
    while label in taken:
        instance += 1
        label = f"Mult({arguments or 1}, inst = {instance})"
    return (*terms, ModelTerm(label, kept))


def without_spare_terms(terms: Iterable[ModelTerm]) -> tuple[ModelTerm, ...]:
    """Products first. A repeated additive term goes, as does a constant that a main effect holds."""
    terms = list(terms)
    additive: dict[frozenset[str], ModelTerm] = {}
    for term in terms:
        if not term.is_product:
            additive.setdefault(term.variables, term)
    if len(additive) > 1:
        additive.pop(frozenset(), None)
    return (*(term for term in terms if term.is_product), *additive.values())


def terms_of_formula(parsed: Terms) -> tuple[ModelTerm, ...]:
    terms = [ModelTerm(special.label, special.arguments) for special in parsed.specials]
    for term in terms:
        if len(set(map(frozenset, term.modes))) < len(term.modes):
            raise FormulaError(f"{term.label} holds a factor twice. Name each factor once in a product.")
    terms += [
        ModelTerm(label, (mode,)) for label, mode in zip(parsed.labels, parsed.term_variables, strict=True)
    ]
    if parsed.intercept:
        terms.append(ModelTerm(CONSTANT, ((),)))
    if not terms:
        raise FormulaError(f"{parsed.deparsed} has no terms. Add one, such as Mult(a, b).")
    return without_spare_terms(terms)


def write_formula(response: str, terms: tuple[ModelTerm, ...]) -> str:
    """A formula that gives these terms."""
    labels = [term.label for term in terms if term.label != CONSTANT]
    if all(term.is_product for term in terms):
        labels.insert(0, "-1")
    return f"{response} ~ {' + '.join(labels) or 1}"
