"""R's C(), and the contr.* functions that it may be given."""

from dataclasses import replace

import numpy as np

from multanova.formula._limits import MAX_MATRIX_COLUMNS
from multanova.formula.data._columns import as_factor
from multanova.formula.data._contrasts import CONTRAST_NAMES, contrast_name, named_coding, with_contrasts
from multanova.formula.data._variables import Coding, Factor, Numeric
from multanova.formula.evaluate._calls import CallSite, Function
from multanova.formula.evaluate._conversions import in_fitted_levels
from multanova.formula.evaluate._operators import Operand, is_labelled, labels_of, single_number

# Within C() these names stand for themselves.
CONTRAST_WORDS = frozenset({*CONTRAST_NAMES, *(name.removeprefix("contr.") for name in CONTRAST_NAMES)})


def _coded(
    site: CallSite,
    object: Operand,
    contr: Operand | None = None,
    how_many: Operand | None = None,
    *,
    base: Operand | None = None,
) -> Factor:
    given = as_factor(*object)
    factor = in_fitted_levels(site, Factor(given.codes, given.levels, given.ordered))
    size, name = len(factor.levels), site.call.text
    if size < 2:
        return factor
    if contr is None or is_labelled(contr[0]):
        factor = with_contrasts(
            factor, contrast_name(factor) if contr is None else "".join(labels_of(contr)), name
        )
        # R hands a function only the number of levels, so its columns are numbered.
        is_function = base is not None or (contr is not None and contr[1] in CONTRAST_NAMES)
        if not is_function and how_many is None:
            return factor
        levels = _numbered(size) if is_function else factor.levels
        values, columns = _named(site, str(factor.contrasts), levels, base)
    else:
        coding = with_contrasts(factor, contr[0], name).contrasts
        assert isinstance(coding, Coding)
        values, columns = _completed(site, coding, isinstance(contr[0], Numeric) and contr[0].column_labels)
    width = size - 1 if how_many is None else _whole(site, how_many, size - 1)
    return replace(factor, contrasts=Coding(values[:, :width], columns[:width]))


def _completed(site: CallSite, coding: Coding, is_named: object) -> Coding:
    """Too few contrasts are filled up with orthonormal ones."""
    size, width = coding.values.shape
    if width == size - 1:
        return coding
    spanned = np.column_stack([np.ones(size), coding.values])
    if np.linalg.matrix_rank(spanned) <= width:
        raise site.error("the contrasts depend on each other or on the constant. Leave one out.")
    rest = np.linalg.qr(spanned, mode="complete")[0][:, width + 1 :]
    columns = coding.columns + ("",) * rest.shape[1] if is_named else _numbered(size - 1)
    return Coding(np.hstack([coding.values, rest]), columns)


def _named(site: CallSite, kind: str, levels: tuple[str, ...], base: Operand | None) -> Coding:
    if base is not None and kind != "contr.treatment":
        raise site.error("only treatment contrasts have a base.")
    return named_coding(
        kind, levels, site.call.text, 0 if base is None else _whole(site, base, len(levels)) - 1
    )


def _whole(site: CallSite, operand: Operand, most: int, least: int = 1) -> int:
    number = None if is_labelled(operand[0]) else single_number(operand)
    if number is None or not (number.is_integer() and least <= number <= most):
        raise site.error(f"{operand[1]} must be a whole number from {least} to {most:,}.")
    return int(number)


def _numbered(size: int) -> tuple[str, ...]:
    return tuple(map(str, range(1, size + 1)))


def _contrast_matrix(site: CallSite, n: Operand, base: Operand | None = None) -> Numeric:
    levels = _numbered(_whole(site, n, MAX_MATRIX_COLUMNS, 2)) if len(n[0]) == 1 else tuple(labels_of(n))
    if len(levels) < 2:
        raise site.error("give the number of levels, or the levels.")
    values, columns = _named(site, site.call.function, levels, base)
    return Numeric(values.copy(), columns, is_matrix=True)


CODINGS: dict[str, Function] = {"C": _coded, **dict.fromkeys(CONTRAST_NAMES, _contrast_matrix)}
