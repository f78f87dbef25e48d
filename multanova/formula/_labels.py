"""How R labels numbers and sorts text."""

import math
import unicodedata
from functools import lru_cache

# ICU's root order of the white space, punctuation and symbols that labels commonly hold.
_SYMBOL_ORDER = (
    "\t\n\v\f\r _-‐‒–—,;:!¡?¿.·'‘’‚‹›\"“”„«»()[]{}§¶@*/\\&#%‰†‡•`´¨^¯°©®←→↑↓+±÷×<=>¬|¦~−√∞≈≤≥¤¢$£¥€"
)
_SYMBOL_RANK = {symbol: rank for rank, symbol in enumerate(_SYMBOL_ORDER)}
# Acute, grave, breve, circumflex, caron, ring, diaeresis, double acute, tilde, dot, slash, cedilla,
# ogonek, macron, stroke.
_ACCENT_ORDER = "\u0301\u0300\u0306\u0302\u030c\u030a\u0308\u030b\u0303\u0307\u0338\u0327\u0328\u0304\u0335"
_ACCENT_RANK = {accent: rank for rank, accent in enumerate(_ACCENT_ORDER, start=1)}
# Letters that Unicode does not decompose, but ICU sorts as accented forms of others.
_VARIANT_LETTERS = {
    "ø": "o\u0338",
    "ł": "l\u0335",
    "đ": "d\u0335",
    "ħ": "h\u0335",
    "ð": "d\u0361",
    "æ": "a\u0361e",
    "œ": "o\u0361e",
    "ß": "s\u0361s",
    "ς": "σ",
}
# Letters of their own, each straight after a plain one.
_FOLLOWING_LETTERS = {"ı": "i", "ŋ": "n", "þ": "z"}
_SYMBOLS, _DIGITS, _LETTERS = (group << 24 for group in range(3))

_Weights = tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]


def number_label(number: float) -> str:
    """R's as.character of a double: 15 significant digits, scientific where that is shorter."""
    if math.isnan(number):
        return "NaN"
    if math.isinf(number):
        return "Inf" if number > 0 else "-Inf"
    if abs(number) < 100_000 and number == int(number):
        return str(int(number))
    mantissa, exponent = f"{number:.14e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    decimals = max(0, len(mantissa.partition(".")[2]) - int(exponent))
    fixed, scientific = f"{number:.{decimals}f}", f"{mantissa}e{exponent}"
    return fixed if len(fixed) <= len(scientific) else scientific


def collation_key(text: str) -> tuple[list[int], list[int], list[int], str]:
    """Sort key for ICU's root collation, which R uses: letters first, then accents, then case."""
    letters: list[int] = []
    accents: list[int] = []
    cases: list[int] = []
    for character in text:
        letter, accent, case = _weights(character)
        letters += letter
        accents += accent
        cases += case
    return letters, accents, cases, text


@lru_cache(maxsize=4096)
def _weights(character: str) -> _Weights:
    if character in _SYMBOL_RANK:
        return (_SYMBOLS + _SYMBOL_RANK[character],), (0,), (0,)
    if unicodedata.category(character) in ("Cc", "Cf"):
        return (), (), ()
    parts = unicodedata.normalize("NFKD", character)
    is_compatibility_form = parts != unicodedata.normalize("NFD", character)
    case = 2 * parts[0].isupper() + is_compatibility_form
    parts = "".join(_VARIANT_LETTERS.get(part, part) for part in parts.lower())
    letters = tuple(_letter_weight(part) for part in parts if not unicodedata.combining(part))
    accents = tuple(_ACCENT_RANK.get(part, ord(part)) if unicodedata.combining(part) else 0 for part in parts)
    return letters, accents, tuple(0 if accent else case for accent in accents)


def _letter_weight(character: str) -> int:
    if character.isdecimal():
        return _DIGITS + int(character)
    if character in _FOLLOWING_LETTERS:
        return _LETTERS + 2 * ord(_FOLLOWING_LETTERS[character]) + 1
    if character.isalpha():
        return _LETTERS + 2 * ord(character)
    return _SYMBOLS + _SYMBOL_RANK.get(character, ord(character))
