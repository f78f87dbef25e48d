"""How R labels numbers and sorts text."""

import math
import unicodedata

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
# A letter's weight starts with its group: symbols come before digits, and digits before letters.
_SYMBOL, _DIGIT, _LETTER, _AFTER_ALL = "1234"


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


class _Weights(dict[int, str]):
    """A table for str.translate, from each character to its weights at one strength of comparison."""

    def __init__(self, strength: int) -> None:
        self.strength = strength

    def __missing__(self, code_point: int) -> str:
        self[code_point] = _weights(chr(code_point))[self.strength]
        return self[code_point]


_LETTERS, _ACCENTS, _CASES = map(_Weights, range(3))


def collation_key(text: str) -> tuple[str, str, str, str]:
    """Sort key for ICU's root collation, which R uses: letters first, then accents, then case."""
    return text.translate(_LETTERS), text.translate(_ACCENTS), text.translate(_CASES), text


def _weights(character: str) -> tuple[str, str, str]:
    if character in _SYMBOL_RANK:
        return _letter_weight(character), "\0", "\0"
    if unicodedata.category(character) in ("Cc", "Cf"):
        return "", "", ""
    parts = unicodedata.normalize("NFKD", character)
    is_compatibility_form = parts != unicodedata.normalize("NFD", character)
    case = chr(2 * parts[0].isupper() + is_compatibility_form)
    letters = accents = cases = ""
    for part in "".join(_VARIANT_LETTERS.get(part, part) for part in parts.lower()):
        if unicodedata.combining(part):
            accents += chr(_ACCENT_RANK.get(part, ord(part)))
            cases += "\0"
        else:
            letters += _letter_weight(part)
            accents += "\0"
            cases += case
    return letters, accents, cases


def _letter_weight(character: str) -> str:
    if character.isdecimal():
        return _DIGIT + str(int(character))
    if character in _FOLLOWING_LETTERS:
        return _LETTER + _FOLLOWING_LETTERS[character] + _AFTER_ALL
    if character.isalpha():
        return _LETTER + character
    return _SYMBOL + chr(_SYMBOL_RANK.get(character, ord(character)))
