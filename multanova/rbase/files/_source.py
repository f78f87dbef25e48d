"""The bytes of a file, for every reader."""

import bz2
import gzip
import lzma
import os
import re
import zlib
from pathlib import Path
from typing import Any

from multanova._arguments import suggestion
from multanova.errors import InputError

_COMPRESSIONS = {
    rb"\x1f\x8b": gzip.decompress,
    rb"BZh[1-9]1AY": bz2.decompress,
    rb"\xfd7zXZ": lzma.decompress,
}
_OTHER_KINDS = {
    rb"PK\x03\x04": "a workbook or a zip archive. Read a workbook with read_excel, and unpack an archive",
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as .xlsx or CSV",
    rb"RD[XAB][23]\n|[XB]\n\x00\x00\x00[\x02\x03]|A\r?\n[23]\r?\n\d{6}": "an R data file. Use read_rdata",
    rb"%PDF-": "a PDF document. Save the table as CSV",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd. Save it again with gzip, bzip2 or xz",
}


def read_source(file: Any) -> tuple[bytes | str, str]:
    """The content of a path or an open file, decompressed, and its name for messages."""
    if hasattr(file, "read"):
        content, name = file.read(), Path(str(getattr(file, "name", "The file"))).name
    elif isinstance(file, str | os.PathLike):
        content, name = _read_path(file), Path(file).name
    else:
        raise InputError(f"file must be a path or an open file, not {type(file).__name__}.")
    for signature, decompress in _COMPRESSIONS.items():
        if isinstance(content, bytes) and re.match(signature, content):
            try:
                return decompress(content), name
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{name} is damaged or cut short: {error}. Copy it again.") from None
    return content, name


def kind_of_content(content: bytes) -> str | None:
    """What a file that is no text is, and what to do with it."""
    return next((kind for signature, kind in _OTHER_KINDS.items() if re.match(signature, content)), None)


def _read_path(file: str | os.PathLike[str]) -> bytes:
    if re.match("(https?|ftp)://", str(file)):
        raise InputError(f"{file} is a web address. Download the file, and give its path.")
    path = Path(file).expanduser()
    try:
        return path.read_bytes()
    except (OSError, ValueError) as error:
        advice = ""
        if re.search("[\x00-\x1f]", str(file)):
            advice = r' Write a Windows path as r"C:\data\trial.csv", and give a table itself as text=.'
        elif isinstance(error, FileNotFoundError) and path.parent.is_dir():
            nearest = suggestion(path.name, os.listdir(path.parent))
            advice = f" {nearest}" if nearest.startswith("Did") else f" The working folder is {Path.cwd()}."
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.{advice}") from error
