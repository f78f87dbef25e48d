"""Evaluates the variables of a formula."""

from multanova._arguments import suggestion
from multanova.errors import InputError
from multanova.formula._columns import read_variable
from multanova.formula._syntax import Name, Node
from multanova.formula._tables import Scope, Table
from multanova.formula._variables import Variable


class UnknownNameError(InputError):
    """A name is neither in the data nor among the caller's variables."""


class Evaluator:
    def __init__(self, formula: str, table: Table, scope: Scope, memory: dict[str, object]) -> None:
        self.formula, self.table, self.scope, self.memory = formula, table, scope, memory
        self.row_labels = table.row_labels

    def variable(self, node: Node, as_factor: bool = False) -> Variable:
        if not isinstance(node, Name):
            raise InputError(f"{node.text} cannot be evaluated.")
        if node.name in self.table:
            return read_variable(self.table[node.name], node.text, as_factor)
        if node.name in self.scope:
            return read_variable(self.scope[node.name], node.text, as_factor)
        raise UnknownNameError(f"{node.name!r} is not found. {suggestion(node.name, self.table.names)}")
