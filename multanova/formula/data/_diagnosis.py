"""Text that should have been numbers, and labels that should have been one: the cause, and the fix."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from multanova.errors import InputError, warn
from multanova.formula.data._variables import Factor

NUMBER = re.compile(r"\s*[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?\s*")
_WHOLE_NUMBER = re.compile(r"\s*[+-]?[0-9]+\s*")
_DECIMAL_COMMA = re.compile(
    r"\s*[+−-]?(?:[0-9]*|[0-9]{1,3}(?:[.\s'][0-9]{3})+),[0-9]+(?:[eE][+-]?[0-9]+)?\s*"
)
_THOUSANDS = re.compile(r"\s*[+-]?[1-9][0-9]{0,2}([,\s'’])[0-9]{3}(?:\1[0-9]{3})*(?:\.[0-9]+)?\s*")
# A number with something attached: 12%, $3.50, <0.1, (4.2), 5 mg, or a typographic minus.
_DECORATED = re.compile(r"[\s(<>≤≥~'=$€£¥+−–-]*[0-9][0-9.,]*\s*(?:[^\s0-9]{1,4}\s*)?")
_DIGIT = re.compile(r"\d")
_FRACTION = re.compile(r"[0-9][.,][0-9]")
_ALWAYS_MISSING = frozenset({"", "n/a", "#n/a", "n.a.", "nan", "<na>", "null", "#div/0!", "#value!", "#ref!"})
# These can be real labels (the low level, North America), so they count only among numbers.
_MISSING = _ALWAYS_MISSING | {"na", "-", "--", "–", "—", ".", "..", "?", "*", "missing", "nd", "n.d."}
_SHOWN = 3
# A column with this many distinct numbers, and few other labels, is a measurement with slips in it.
_MANY_NUMBERS, _MOST = 8, 0.75
_FEW_ROWS = 0.1


def not_numeric(factor: Factor, name: str, fix: str = "use a numeric column") -> InputError:
    """The error for text or a factor where numbers are needed. `fix` is for labels unlike any number."""
    levels = factor.drop_unused_levels().levels
    if factor.origin == "date":
        return InputError(f"{name} holds dates or times, not numbers. Convert it first, for example to days.")
    if factor.origin != "text" and all(map(NUMBER.fullmatch, levels)):
        return InputError(
            f"{name} must hold numbers, but is a factor (categorical). Convert it with .astype(float), or "
            "in a formula with as.numeric(as.character(x))."
        )
    cause = _cause(levels) or f"Its values are labels such as {_listed(levels)}; {fix}."
    return InputError(f"{name} must hold numbers, but holds text. {cause}")


def check_text_predictor(factor: Factor, name: str) -> None:
    """Refuse a covariate that was read as text, which would become a factor with a level for each value."""
    if factor.origin == "date":
        raise InputError(
            f"{name} holds dates or times. Write factor({name}) for groups, or convert it to a number, such "
            "as days, for a trend."
        )
    if factor.origin != "text" or not _DIGIT.search("".join(factor.levels)):
        return
    looks_measured = _looks_measured(factor.levels)
    if looks_measured and not _is_replicated(factor):
        raise InputError(
            f"{name} holds numbers read as text, and would be fitted as a factor. {_cause(factor.levels)} "
            f"If it is meant as a factor, write factor({name})."
        )
    if looks_measured or _has_slips(factor) or _is_unreplicated_count(factor) or _has_one_unit(factor.levels):
        warn(
            f"{name} is fitted as a factor, but looks like numbers read as text. {_cause(factor.levels)} "
            f"If it is meant as a factor, write factor({name})."
        )


def warn_of_doubtful_levels(factor: Factor, name: str) -> None:
    if factor.origin not in ("text", "factor"):
        return
    by_spelling: dict[str, list[str]] = {}
    for level in factor.levels:
        spelling = level if level.isascii() else unicodedata.normalize("NFC", level).strip("\ufeff\u200b")
        by_spelling.setdefault(spelling.strip().casefold(), []).append(level)
    alike = [" and ".join(map(repr, levels)) for levels in by_spelling.values() if len(levels) > 1]
    if alike:
        warn(
            f"{name} has levels that differ only in case, surrounding spaces or encoding: "
            f"{'; '.join(alike[:_SHOWN])}. They are fitted as different levels. If they are the same, "
            "clean the column, as with .str.strip().str.lower()."
        )
    markers = by_spelling.keys() & _MISSING
    if markers and not all(NUMBER.fullmatch(each) for each in by_spelling.keys() - markers):
        markers &= _ALWAYS_MISSING
    if markers and factor.origin == "text":
        spellings = [level for marker in sorted(markers) for level in by_spelling[marker]]
        warn(
            f"{name} has {_listed(spellings)} as a level. If that marks a missing value, read the file "
            f"with na_values={spellings!r}."
        )


def _looks_measured(levels: Sequence[str]) -> bool:
    """Whole numbers alone are taken for labels, as are a few doses beside a word such as "control"."""
    present = [level for level in levels if level.strip().casefold() not in _MISSING]
    numbers = [level for level in present if _is_number_like(level)]
    if len(numbers) < len(present):
        has_fractions = any(map(_FRACTION.search, numbers))
        is_mostly_numbers = len(numbers) >= max(_MANY_NUMBERS, _MOST * len(present))
        return is_mostly_numbers and (has_fractions or all(map(_WHOLE_NUMBER.fullmatch, numbers)))
    if len(numbers) < 2:
        return False
    plain = [level for level in numbers if _is_spelt_number(level.replace("−", "-"))]
    if len(plain) == len(numbers):
        is_whole = all(map(_WHOLE_NUMBER.fullmatch, plain))
        return len(present) < len(levels) or not is_whole
    return len(numbers) >= _MANY_NUMBERS and (
        any(map(_FRACTION.search, numbers)) or 2 * len(plain) > len(numbers)
    )


def _is_replicated(factor: Factor) -> bool:
    """Set values such as "0.3" recur, and bear no mark of a misread file. A word among them recurs too."""
    recurs = np.bincount(factor.codes + 1, minlength=len(factor.levels) + 1)[1:] > 1
    words = {level: recurs[code] for code, level in enumerate(factor.levels) if not NUMBER.fullmatch(level)}
    is_misread = any(
        _is_spelt_number(word.replace("−", "-")) or word.strip().casefold() in _MISSING for word in words
    )
    return 2 * recurs.sum() >= len(recurs) and all(words.values()) and not is_misread


def _has_slips(factor: Factor) -> bool:
    """A few set values beside "about 3.5" or a stray word. A "control" has as many rows as a dose."""
    is_number = np.array([_is_spelt_number(level) for level in factor.levels])
    if is_number.sum() < 2 or is_number.all():
        return False
    counts = np.bincount(factor.codes + 1, minlength=len(is_number) + 1)[1:]
    odd = (level for level, plain in zip(factor.levels, is_number, strict=True) if not plain)
    return all(map(_DIGIT.search, odd)) or counts[~is_number].sum() <= _FEW_ROWS * counts.sum()


def _is_unreplicated_count(factor: Factor) -> bool:
    """Whole numbers that label groups have two rows or more each; ages and counts mostly have one."""
    n_levels = len(factor.levels)
    is_sparse = n_levels >= _MANY_NUMBERS and 2 * n_levels > len(factor)
    return is_sparse and all(map(_WHOLE_NUMBER.fullmatch, factor.levels))


def _has_one_unit(levels: Sequence[str]) -> bool:
    """Such as "35 %" or "2 kg". Codes such as "6h" are labels, and with two levels it makes no difference."""
    units = {re.sub("[0-9][0-9.,]*", "#", level) for level in levels}
    if len(levels) < 3 or len(units) > 1 or not all(map(_DECORATED.fullmatch, levels)):
        return False
    return any(mark in levels[0].strip() for mark in " \u00a0%$€£¥") or any(map(_FRACTION.search, levels))


def _is_spelt_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in (NUMBER, _DECIMAL_COMMA, _THOUSANDS))


def _is_number_like(text: str) -> bool:
    return _is_spelt_number(text) or _DECORATED.fullmatch(text) is not None


def _cause(levels: Sequence[str]) -> str | None:
    """Why these labels were not read as numbers; None where they are nothing like numbers."""
    odd = [level for level in levels if not NUMBER.fullmatch(level)]
    if not odd:
        return f"All its values spell numbers ({_listed(levels)}): convert it with pandas.to_numeric."
    markers = [level for level in odd if level.strip().casefold() in _MISSING]
    commas = [level for level in odd if _DECIMAL_COMMA.fullmatch(level)]
    grouped = [level for level in odd if _THOUSANDS.fullmatch(level)]
    if len(odd) == len(levels) and len(markers) < len(odd) and not any(map(_is_number_like, odd)):
        return None
    causes = []
    if set(commas) - set(grouped):
        causes.append(f"It has decimal commas ({_listed(commas)}): read the file with decimal=','.")
    elif grouped:
        either = ", or decimal=',' if these are decimal commas" if commas else ""
        mark = next(character for character in grouped[0].strip(" +-") if not character.isdigit())
        causes.append(
            f"It has grouped digits ({_listed(grouped)}): read the file with thousands={mark!r}{either}."
        )
    if markers:
        causes.append(f"Missing values seem to be written as text: read the file with na_values={markers!r}.")
    explained = {*markers, *commas, *grouped}
    if others := [level for level in odd if level not in explained]:
        causes.append(
            f"Not every value is a plain number ({_listed(others)}): correct those, or make them missing "
            "with pandas.to_numeric(column, errors='coerce')."
        )
    return " ".join(causes)


def _listed(labels: Sequence[str]) -> str:
    return ", ".join(repr(label[:40]) for label in labels[:_SHOWN]) + (
        ", ..." if len(labels) > _SHOWN else ""
    )
