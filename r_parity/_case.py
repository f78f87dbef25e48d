"""What a parity case is, and where cases are found."""

import os
import runpy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from multanova import DataUnavailableError, InputError
from multanova._public import public
from r_parity._tolerance import Tolerance

CASES_FOLDER = Path(__file__).parent / "cases"


@public
@dataclass(frozen=True, kw_only=True)
class TwoSided:
    """Shows that both sides minimise one function, where ours only has to end no higher than R's.

    Both sides evaluate the objective at R's parameters and at ours, and the value that our fit reports
    must be the objective at its own parameters. The field's limit then holds in both directions.
    Parameters are a vector or a matrix, or a list or mapping of them, laid out alike on both sides.

    Attributes:
        field: The compared field that holds the minimised value.
        r_parameters: R code for R's parameters. It runs after the case's snippet, and sees its variables.
        r_objective: R code for the objective at the variable `par`.
        our_parameters: Takes the twin's result; returns its parameters.
        our_objective: Takes the twin's result, parameters as arrays, and the case's data by name;
            returns the objective.
    """

    field: str
    r_parameters: str
    r_objective: str
    our_parameters: Callable[[Any], Any]
    our_objective: Callable[..., Any]


@public
@dataclass(frozen=True)
class Case:
    """Data, an R snippet, its Python twin and the fields to compare.

    Attributes:
        name: Unique within its file.
        r: R code whose value is a list or an S4 object that holds the fields.
        python: Takes the data by name; returns a result or a mapping that holds the same fields.
        fields: The tolerance of each field, by R's name; `"a$b"` reaches into a list.
        data: Values by name, or a function that returns them. They become R variables: a DataFrame a
            data.frame, a Categorical a factor, a Series a named vector, an ndarray an array, a list or a
            mapping a list (a numeric DataFrame within a mapping is a matrix, as in formulas).
        packages: The R packages to attach.
        thin: Record only each `thin`-th entry of an axis of 500 or more. A live run compares all.
        two_sided: The check that goes with the one-sided tolerances `OBJECTIVE` and `RSS`.
    """

    name: str
    _: KW_ONLY
    r: str
    python: Callable[..., Any]
    fields: Mapping[str, Tolerance]
    data: Mapping[str, Any] | Callable[[], Mapping[str, Any]] = dict
    packages: Sequence[str] = ()
    thin: int = 1
    two_sided: TwoSided | None = None

    def __post_init__(self) -> None:
        if not self.fields:
            raise InputError(f"Case {self.name!r} compares nothing: name at least one field in fields=.")
        if self.two_sided and self.two_sided.field not in self.fields:
            raise InputError(
                f"Case {self.name!r}: two_sided names {self.two_sided.field!r}; add it to fields=."
            )


def case_data(case: Case) -> Mapping[str, Any]:
    return case.data() if callable(case.data) else case.data


def fields_from_r(case: Case) -> list[str]:
    """The compared fields, and those that serve as their units."""
    units = [tolerance.scale_field for tolerance in case.fields.values() if tolerance.scale_field]
    return list(dict.fromkeys([*case.fields, *units]))


@public
def outside_file(name: str) -> Path:
    """The path of a data file in the folder named by `MULTANOVA_DATA`. Without it, the case is left out."""
    folder = os.environ.get("MULTANOVA_DATA")
    if not folder or not (Path(folder) / name).is_file():
        raise DataUnavailableError(f"{name} does not ship; put it in the folder named by MULTANOVA_DATA.")
    return Path(folder) / name


def suite_files() -> list[Path]:
    """The project's own case files. Those that start with an underscore only help the others."""
    return sorted(CASES_FOLDER.glob("[!_]*.py"))


def load_cases(file: Path) -> list[Case]:
    cases = runpy.run_path(str(file)).get("CASES")
    if not cases:
        raise InputError(f"{file} defines no cases: give it CASES = [Case(...), ...].")
    if len({case.name for case in cases}) < len(cases):
        raise InputError(f"Two cases in {file} have the same name; rename one.")
    return list(cases)
