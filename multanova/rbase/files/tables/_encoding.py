"""Bytes to text, in whichever encoding the file was saved."""

import codecs
import itertools
import re
import unicodedata

from multanova.errors import InputError

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LATIN_PAGES = ("cp1252", "cp1250", "mac_roman", "cp850")
_OTHER_PAGES = (
    "cp1251",
    "gb18030",
    "cp932",
    "cp949",
    "big5",
    "cp1253",
    "cp1255",
    "cp1256",
    "euc_jp",
    "koi8_r",
)
# Signs that stand in labels and units; those of the second kind never stand between two letters.
_SIGNS, _OUTER_SIGNS = "°µ–—’´·×\xa0", "±²³½¼¾€£¥§‰®©™‘“”«»…¿¡"
_WORD = re.compile(r"[A-Za-z]*[^\x00-\x7f][^\x00-@\[-`{-\x7f]*")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_MOST_FIELDS_SAMPLED = 500


def decode(content: bytes, declared: str, name: str, notes: list[str]) -> str:
    marked = next((encoding for mark, encoding in _MARKS.items() if content.startswith(mark)), None)
    if encoding := marked or declared:
        return _strictly(content, encoding, name)
    head = content[:2000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes) and head.count(0) < 1.2 * len(high_bytes):
            notes.append(f"fileEncoding={encoding!r}")
            return _strictly(content, encoding, name)
    if len(re.findall(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]", head)) > 0.02 * len(head):
        raise InputError(f"{name} is not a text file. Save the table as CSV, or name its fileEncoding=.")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return _guessed(content, name, notes)


def _strictly(content: bytes, encoding: str, name: str) -> str:
    spelling = {"utf-8-bom": "utf-8", "ucs-2le": "utf-16-le", "ucs-2be": "utf-16-be"}
    try:
        return content.decode(spelling.get(encoding.lower(), encoding))
    except LookupError:
        raise InputError(f"The encoding {encoding!r} is not known. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(
            f"{name} is not in the encoding {encoding!r}: line {line} cannot be read so. Name another in "
            "fileEncoding=, or none to have it found."
        ) from None


def _guessed(content: bytes, name: str, notes: list[str]) -> str:
    text = content.decode("utf-8", "surrogateescape")
    n_strays = len(_STRAY_BYTE.findall(text))
    if len(re.findall("[^\x00-\x7f]", text)) > 3 * n_strays:
        notes.append(f"UTF-8, but for {n_strays} byte(s) that were read as cp1252")
        return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 255]).decode("cp1252", "replace"), text)
    # A table is mostly digits, which would drown the few words that tell the encoding.
    fields: list[bytes] = re.split(rb'[,;\t\r\n"]', content)
    distinct = list(dict.fromkeys(field for field in fields if not field.isascii()))
    sample = b" ".join(distinct[:_MOST_FIELDS_SAMPLED])
    latin = next((page for page in _LATIN_PAGES if _reads_as_latin(sample, page)), None)
    guesses = [latin] if latin else _detected(sample)
    if not guesses:
        raise InputError(
            f"{name} is not in UTF-8, and its encoding cannot be told. Name it, as in fileEncoding='cp1252'."
        )
    first, *others = [f"{page!r} gives {distinct[0].decode(page, 'replace')[:30]!r}" for page in guesses]
    notes.append(f"fileEncoding= is a guess: {first}" + (f" (whereas {', '.join(others)})" if others else ""))
    return _strictly(content, guesses[0], name)


def _reads_as_latin(sample: bytes, encoding: str) -> bool:
    """A few accented letters are too little for statistics, but a wrong code page breaks the words."""
    try:
        words = _WORD.findall(sample.decode(encoding))
    except UnicodeDecodeError:
        return False
    for word in words:
        letters = word.strip(_OUTER_SIGNS + _SIGNS).translate(dict.fromkeys(map(ord, _SIGNS)))
        accented = [letter for letter in letters if not letter.isascii()]
        if not all(unicodedata.name(letter, "").startswith("LATIN") for letter in accented):
            return False
        has_capital_inside = any(
            before.islower() and letter.isupper() and not letter.isascii()
            for before, letter in itertools.pairwise(letters)
        )
        if has_capital_inside or len(accented) > max(1, 0.67 * len(letters)):
            return False
    return True


def _detected(sample: bytes) -> list[str]:
    """The likeliest encodings. A word or two cannot tell Chinese from Korean."""
    from charset_normalizer import from_bytes

    # It distrusts a sample of a few bytes.
    repeated = b" ".join([sample] * (1 + 200 // len(sample)))
    found = [match.encoding for match in from_bytes(repeated, cp_isolation=[*_OTHER_PAGES, *_LATIN_PAGES])]
    # Korean bytes are always valid Chinese. Chinese read as Korean shows, sooner or later, Chinese letters.
    if found[:1] == ["cp949"] and "\ufffd" not in sample.decode("gb18030", "replace"):
        found.insert(0 if re.search("[\u4e00-\u9fff\uf900-\ufaff]", sample.decode("cp949")) else 1, "gb18030")
    return list(dict.fromkeys(found))[:2]
