"""Interprets the R expressions in a formula. Nothing is handed to Python's eval."""

import math
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from multanova._arguments import suggestion
from multanova.errors import FormulaError, InputError
from multanova.formula.data._checks import warn_if_reordered
from multanova.formula.data._columns import read_variable
from multanova.formula.data._contrasts import with_stored_contrasts
from multanova.formula.data._foreign import from_foreign
from multanova.formula.data._tables import NamedColumns, UnknownNameError
from multanova.formula.data._variables import Factor, Numeric, Variable, logical, vector
from multanova.formula.evaluate._bases import BASES
from multanova.formula.evaluate._calls import CallSite, call_offered, call_users
from multanova.formula.evaluate._coding import CODINGS, CONTRAST_WORDS
from multanova.formula.evaluate._conditions import CONDITIONS
from multanova.formula.evaluate._conversions import CONVERSIONS, READS_LABELS
from multanova.formula.evaluate._maths import MATHS
from multanova.formula.evaluate._operators import ARITHMETIC, Operand, binary, single_number, unary
from multanova.formula.evaluate._scope import Scope, find_function, find_value
from multanova.formula.evaluate._subscripts import subset_frame, subset_variable
from multanova.formula.evaluate._vectors import VECTORS
from multanova.formula.syntax import _tree as syntax
from multanova.formula.syntax._tree import Node, error_at

FUNCTIONS = CONVERSIONS | MATHS | BASES | VECTORS | CODINGS | CONDITIONS
# A function of the user's with one of these names is called in place of ours.
_REPLACEABLE = frozenset({"bs", *VECTORS, *CODINGS, *CONDITIONS})
_BASE_VALUES = {"T": True, "F": False, "pi": math.pi}
_LONGEST_CONSTANT = 1000


class Evaluator:
    """Evaluates the variables of one formula on one set of data.

    Given the `memory` of a fit, it reads new data: the caller's scope then supplies functions only, so that
    a vector of the fit is never taken for one that newdata lacks. `given` has the values of some
    expressions, by their text.
    """

    def __init__(
        self,
        formula: str,
        table: NamedColumns,
        scope: Scope,
        memory: dict[str, object] | None = None,
        given: Mapping[str, Variable] | None = None,
    ) -> None:
        self.formula, self.table, self.scope = formula, table, scope
        self.reads_new_data = memory is not None
        self._memory = memory or {}
        self._given = given or {}
        self.sources: dict[str, Variable] = {}
        self._short_values: dict[str, Variable] = {}
        self._indexes = {} if table.row_labels is None else {table.name: table.row_labels}

    def variable(self, node: Node, as_factor: bool = False) -> Variable:
        """The value of one variable. `as_factor` is a hint that saves a conversion to floats."""
        if isinstance(node, syntax.Name):
            if node.name in self.table:
                return self._column(node, as_factor)
            # A term T is a column, perhaps a misspelt one, and never TRUE.
            return self._read(self._named(node, may_be_base_value=False), node, as_factor)
        return self.value(node, as_factor)

    def value(self, node: Node, as_factor: bool = False) -> Variable:
        """The value of any expression."""
        # As in R, 1/0 is Inf and 0/0 is NaN; the frame reports them by name.
        with np.errstate(all="ignore"):
            return self._value(node, as_factor)

    def memory(self, n_rows: int) -> dict[str, object]:
        """What functions learnt, and the constants that the formula named, such as a degree."""
        constants = {text: value for text, value in self._short_values.items() if len(value) != n_rows}
        return self._memory | constants

    def row_labels(self, n_rows: int) -> pd.Index:
        """The index of the data, or else of the first Series or DataFrame that was read."""
        indexes = [(name, index) for name, index in self._indexes.items() if len(index) == n_rows]
        if not indexes:
            return pd.RangeIndex(n_rows)
        (first_name, first), *others = indexes
        for name, index in others:
            warn_if_reordered(name, index, first_name, first)
        return first

    def _value(self, node: Node, as_factor: bool = False) -> Variable:
        if node.text in self._given:
            return self._given[node.text]
        match node:
            case syntax.Name() | syntax.Subscript():
                return self._source(node, as_factor)
            case syntax.Constant(value=bool(truth)):
                return logical(np.array([truth]))
            case syntax.Constant(value=str(text)):
                return Factor(np.zeros(1, dtype=np.int64), (text,), origin="text")
            case syntax.Constant(value=float(number)):
                return vector(number)
            case syntax.Group():
                return self._value(node.inner, as_factor)
            case syntax.Unary():
                return unary(node.operator, self._operand(node.operand))
            case syntax.Chain():
                return self._chain(node)
            case syntax.FunctionCall():
                return self._call(node)
        raise error_at(self.formula, node.position, "A value is needed here.")

    def _operand(self, node: Node, as_factor: bool = False) -> Operand:
        return self._value(node, as_factor), node.text

    def _source(self, node: Node, as_factor: bool) -> Variable:
        if isinstance(node, syntax.Name) and node.name in self.table:
            variable = self._column(node, as_factor)
        elif self.reads_new_data and node.text in self._memory:
            variable = self._read(self._memory[node.text], node, as_factor)
        else:
            variable = self._read(self._object(node), node, as_factor)
        if not isinstance(self.sources.get(node.text), Numeric):
            self.sources[node.text] = variable
        return variable

    def _column(self, node: syntax.Name, as_factor: bool) -> Variable:
        variable = self._read(self.table[node.name], node, as_factor)
        stored = None if self.reads_new_data else self.table.contrasts.get(node.name)
        return variable if stored is None else with_stored_contrasts(variable, stored, node.text)

    def _read(self, value: object, node: Node, as_factor: bool) -> Variable:
        if isinstance(value, pd.Series | pd.DataFrame) and not self._is_column(node):
            self._indexes[node.text] = value.index
        variable = read_variable(value, node.text, as_factor)
        is_named = not isinstance(node, syntax.Subscript) or node.is_element
        if is_named and len(variable) <= _LONGEST_CONSTANT:
            self._short_values[node.text] = variable
        return variable

    def _is_column(self, node: Node) -> bool:
        return self.table.row_labels is not None and isinstance(node, syntax.Name) and node.name in self.table

    def _chain(self, node: syntax.Chain) -> Variable:
        if node.operators[0] in ARITHMETIC:
            # In I(x * T), T is a temperature that the data lack, and never TRUE.
            for operand in map(syntax.ungrouped, node.operands):
                if isinstance(operand, syntax.Name) and operand.name in {"T", "F"} - self._given.keys():
                    self._named(operand, may_be_base_value=False)
        value, text = self._operand(node.operands[0])
        for operator, operand in zip(node.operators, node.operands[1:], strict=True):
            value = binary(operator, (value, text), self._operand(operand))
        return value

    def _object(self, node: Node) -> object:
        """What `node` names, as the user holds it: a frame stays a frame until columns are picked."""
        node = syntax.ungrouped(node)
        if isinstance(node, syntax.Name):
            return self._named(node)
        if not isinstance(node, syntax.Subscript):
            return self._value(node)
        if node.is_element:
            return self._memory[node.text] if node.text in self._memory else self._element(node)
        if any(argument.name not in (None, "drop") for argument in node.arguments):
            raise error_at(self.formula, node.position, "Subscripts take no argument names.")
        indices = [
            None if isinstance(argument.value, syntax.Empty) else self._operand(argument.value)
            for argument in node.arguments
            if argument.name is None
        ] or [None]
        target = from_foreign(self._object(node.target))
        if isinstance(target, pd.DataFrame):
            return subset_frame(target, indices, node.text)
        return subset_variable(self._read(target, node.target, False), indices, node.text)

    def _named(self, node: syntax.Name, may_be_base_value: bool = True) -> object:
        if node.name in self.table:
            return self.table[node.name]
        value = self._memory.get(node.text) if self.reads_new_data else find_value(node.name, self.scope)
        if value is None and may_be_base_value and not self.reads_new_data:
            value = _BASE_VALUES.get(node.name)
        if value is None:
            raise self.table.unknown(node.name, () if self.reads_new_data else self.scope)
        return value

    def _element(self, node: syntax.Subscript) -> object:
        key = self._operand(node.arguments[0].value)
        if len(node.arguments) != 1 or len(key[0]) != 1 or key[0].missing() is not None:
            raise error_at(self.formula, node.position, "[[ ]] takes one name or position.")
        try:
            table = NamedColumns(self._object(node.target), node.target.text)
        except UnknownNameError:
            if not (self.reads_new_data and isinstance(key[0], Factor)):
                raise
            # A fit on d$x predicts from the column x of newdata.
            table = self.table
        if isinstance(key[0], Factor):
            return table[key[0].levels[key[0].codes[0]]]
        position = int(single_number(key))
        if not 1 <= position <= len(table.names):
            raise FormulaError(f"In {node.text}: positions count from 1, here up to {len(table.names)}.")
        return table[table.names[position - 1]]

    def _call(self, call: syntax.FunctionCall) -> Variable:
        name, site = call.function, CallSite(call, self._memory)
        users = self._users_function(name) if name not in FUNCTIONS or name in _REPLACEABLE else None
        if users is not None:
            return call_users(
                users, site, [(each.name, self._operand(each.value)) for each in call.arguments]
            )
        if name not in FUNCTIONS:
            raise self._unknown_function(call)
        arguments = []
        for number, argument in enumerate(call.arguments):
            node = argument.value
            if name == "C" and number and node.text in CONTRAST_WORDS:
                node = syntax.Constant(node.text, node.position, node.text)
            # paste labels all its arguments, and NULL asks for an argument's default.
            as_factor = (name in READS_LABELS and number == 0) or name.startswith("paste")
            if not (argument.name and node.text == "NULL"):
                arguments.append((argument.name, self._operand(node, as_factor)))
        return call_offered(FUNCTIONS[name], site, arguments)

    def _users_function(self, name: str) -> Callable[..., object] | None:
        passed = {each: self.table[each] for each in (name, name.replace(".", "_")) if each in self.table}
        return find_function(name, passed) or find_function(name, self.scope)

    def _unknown_function(self, call: syntax.FunctionCall) -> InputError:
        if self.reads_new_data:
            return InputError(
                f"{call.function}() was called in the fit. Define it here, or pass it in newdata."
            )
        # np.log is what users of patsy write.
        meant = call.function.removeprefix("np.").removeprefix("math.")
        message = (
            f"{call.function}() is not a function that formulas offer, nor one of yours, passed in data or "
            f"defined under a plain name. {suggestion(meant, FUNCTIONS)}"
        )
        return error_at(self.formula, call.position, message)
