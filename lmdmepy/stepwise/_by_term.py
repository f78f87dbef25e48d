"""R has a slot and a getter of each name, so a value by term can be both read and called."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Generic, TypeVar

import pandas as pd

from multanova._arguments import check_flag, suggestion
from multanova._public import public
from multanova.errors import ArgumentError, UnknownFieldError
from multanova.results import Report, Table, Tables, blocks_of

Value = TypeVar("Value")
TermNames = str | Iterable[str] | None


def choose_terms(
    term: TermNames, known: Sequence[str], lacking: str = "is not a term of the model"
) -> list[str]:
    """The named terms in the order given, or all of them."""
    if term is None:
        return list(known)
    names = [term] if isinstance(term, str) or not isinstance(term, Iterable) else list(term)
    for name in names:
        if not isinstance(name, str) or name not in known:
            reordered = [k for k in known if sorted(k.split(":")) == sorted(str(name).split(":"))]
            raise UnknownFieldError(f"{name!r} {lacking}. {suggestion(next(iter(reordered), name), known)}")
    return list(dict.fromkeys(names))


class _GeneTables(Tables):
    """Tables of thousands of genes print shortened, as pandas prints them."""

    def _report(self) -> Report:
        return [block for name, value in self.items() for block in (f"${name}", *_shortened(value), "")]


def _shortened(value: object) -> Report:
    if isinstance(value, pd.Series):
        return [Table(value.to_frame("p.value"), repr(value))]
    return [Table(value, repr(value))] if type(value) is pd.DataFrame else blocks_of(value)


@public
class ByTerm(Mapping[str, Value], Generic[Value]):
    """A value for each term, worked out when it is read: `slot["time"]`, or `slot(term=None, drop=True)`."""

    def __init__(self, names: Iterable[str], read: Callable[[str], Value], **wording: str) -> None:
        self._names, self._read, self._wording = list(names), read, wording

    def __call__(self, term: TermNames = None, drop: bool = True, **others: Any) -> Any:
        for name in others:
            raise ArgumentError(
                f"lmdme's getters have no argument {name!r}. {suggestion(name, ['term', 'drop'])}"
            )
        values = {name: self._read(name) for name in choose_terms(term, self._names, **self._wording)}
        return (
            next(iter(values.values()))
            if check_flag("drop", drop) and len(values) == 1
            else _GeneTables(values)
        )

    def __getitem__(self, term: str) -> Value:
        return self._read(*choose_terms([term], self._names, **self._wording))

    def __contains__(self, term: object) -> bool:
        return term in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return repr(_GeneTables(self))

    def _repr_html_(self) -> str:
        return _GeneTables(self)._repr_html_()

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)
