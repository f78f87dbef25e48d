"""Frames, encodings and terms from their plain state. Each function also takes an object of format 1."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from multanova.formula.data._variables import Coding, Factor, Numeric, Variable
from multanova.formula.matrix._frame import Encoding, Exclusion, ModelFrame
from multanova.formula.syntax._specials import RandomTerm, Special
from multanova.formula.syntax._terms import Terms, expressions_of


def _state(stored: Any, kind: type) -> dict[str, Any]:
    """The fields of `kind` that `stored` holds, as keys or as attributes."""
    held = stored if isinstance(stored, Mapping) else vars(stored)
    return {field.name: held[field.name] for field in fields(kind) if field.name in held}


def restore_variable(stored: Any) -> Any:
    """A Factor or a Numeric."""
    state = _state(stored, Factor)
    if "codes" not in state:
        return Numeric(**_state(stored, Numeric))
    if isinstance(state.get("contrasts"), tuple):
        state["contrasts"] = Coding(*state["contrasts"])
    return Factor(**state)


def restore_terms(stored: Any) -> Terms:
    state = _state(stored, Terms)
    state["random"] = tuple(RandomTerm(**_state(term, RandomTerm)) for term in state["random"])
    state["specials"] = tuple(Special(**_state(term, Special)) for term in state["specials"])
    state["strata"] = state.get("strata") and restore_terms(state["strata"])
    state["expressions"] = expressions_of(state["text"], state["variables"])
    return Terms(**state)


def restore_encoding(stored: Any) -> Encoding:
    state = _state(stored, Encoding)
    return Encoding(restore_terms(state["terms"]), _variables(state["templates"]), _memory(state["memory"]))


def restore_frame(stored: Any) -> ModelFrame:
    state = _state(stored, ModelFrame)
    state["terms"], state["variables"] = restore_terms(state["terms"]), _variables(state["variables"])
    state["sources"] = _variables(state.get("sources", {}))
    state["exclusion"] = state.get("exclusion") and Exclusion(*state["exclusion"])
    state["memory"] = _memory(state["memory"])
    return ModelFrame(**state)


def _variables(stored: Mapping[str, Any]) -> dict[str, Variable]:
    return {name: restore_variable(variable) for name, variable in stored.items()}


def _memory(stored: Mapping[str, Any]) -> dict[str, object]:
    """What functions learn is a number or a tuple; all else is a constant that the formula named."""
    return {
        text: value if isinstance(value, float | tuple) else restore_variable(value)
        for text, value in stored.items()
    }
