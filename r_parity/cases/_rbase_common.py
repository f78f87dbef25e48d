"""What the cases of base R share."""

from collections.abc import Callable, Mapping
from typing import Any

from r_parity import Case, tolerances
from r_parity._tolerance import Tolerance

# An R expression, its Python twin and, unless the two must be equal, a tolerance.
Twin = tuple[str, Callable[..., Any]] | tuple[str, Callable[..., Any], Tolerance]

# The runner turns R's curly quotes off, and scripts have them on.
SHOWN = """
shown <- function(x, ..., by = print) {
  old <- options(useFancyQuotes = TRUE)
  on.exit(options(old))
  capture.output(by(x, ...))
}
"""


def lines(value: object) -> list[str]:
    """The twin of R's `shown`."""
    return str(value).split("\n")


def twins_case(
    name: str,
    twins: Mapping[str, Twin],
    *,
    r_setup: str = "",
    setup: Callable[..., Any] = lambda: None,
    **options: Any,
) -> Case:
    """A case of several fields, which both sides evaluate in order. Each twin gets what `setup` returns."""

    def python(**data: Any) -> dict[str, Any]:
        subject = setup(**data)
        arguments = () if subject is None else (subject,)
        return {field: twin[1](*arguments) for field, twin in twins.items()}

    expressions = ", ".join(f"`{field}` = {twin[0]}" for field, twin in twins.items())
    fields = {field: twin[2] if len(twin) == 3 else tolerances.EXACT for field, twin in twins.items()}
    return Case(name, r=f"{SHOWN}{r_setup}\nlist({expressions})", python=python, fields=fields, **options)
