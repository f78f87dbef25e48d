"""R's read.table and its relatives."""

from typing import Any

import pandas as pd

from multanova._public import public
from multanova.errors import InputError
from multanova.rbase.files._source import kind_of_content, read_source
from multanova.rbase.files.tables._encoding import decode
from multanova.rbase.files.tables._fields import split_lines
from multanova.rbase.files.tables._frame import data_frame
from multanova.rbase.files.tables._options import as_list, read_options


@public
def read_csv(
    file: Any = None,
    header: bool = True,
    sep: str = ",",
    quote: str = '"',
    dec: str = ".",
    fill: bool = True,
    comment_char: str = "",
    **options: Any,
) -> pd.DataFrame:
    """Read a table with commas between its fields, as R's `read.csv` does.

    Only `NA` is missing, so a level named None or null stays a level. Where the file does not fit the
    defaults, its encoding, separator, decimal mark, title and row of units are inferred, and one warning
    says what was done. `read_table` describes the arguments.

    Examples:
        >>> d = read_csv(text="dose (mg),y\\nNone,5.1\\nLow,NA\\nHigh,2.0")
        >>> d.columns.tolist(), d["dose..mg."].tolist()
        (['dose..mg.', 'y'], ['None', 'Low', 'High'])
    """
    given = {"header": header, "sep": sep, "quote": quote, "dec": dec, "fill": fill}
    return _read("read_csv", file, {**given, "comment_char": comment_char, **options}, ",", ".")


@public
def read_csv2(
    file: Any = None,
    header: bool = True,
    sep: str = ";",
    quote: str = '"',
    dec: str = ",",
    fill: bool = True,
    comment_char: str = "",
    **options: Any,
) -> pd.DataFrame:
    """`read_csv` for semicolons and decimal commas, as R's `read.csv2`."""
    given = {"header": header, "sep": sep, "quote": quote, "dec": dec, "fill": fill}
    return _read("read_csv2", file, {**given, "comment_char": comment_char, **options}, ";", ",")


@public
def read_delim(
    file: Any = None,
    header: bool = True,
    sep: str = "\t",
    quote: str = '"',
    dec: str = ".",
    fill: bool = True,
    comment_char: str = "",
    **options: Any,
) -> pd.DataFrame:
    """`read_csv` for tabs, as R's `read.delim`."""
    given = {"header": header, "sep": sep, "quote": quote, "dec": dec, "fill": fill}
    return _read("read_delim", file, {**given, "comment_char": comment_char, **options}, "\t", ".")


@public
def read_table(
    file: Any = None,
    header: bool = False,
    sep: str = "",
    quote: str = "\"'",
    dec: str = ".",
    **options: Any,
) -> pd.DataFrame:
    """Read a table with white space between its fields, as R's `read.table` does.

    Args:
        file: A path or an open file, perhaps compressed with gzip, bzip2 or xz.
        header: Whether the first row holds names. If it is one field short, the first column holds row names.
        sep: The separator; "" is any white space. Another is inferred only in place of the default.
        quote: The characters that may enclose a field.
        dec: The decimal mark. Another is inferred only in place of the default.
        **options: R's other arguments, and three more:

            - `row_names`: the column of row names (its name, or 0 or 1 for the first), or the names.
            - `col_names`: names for the columns. `check_names=False` keeps names as they are written.
            - `na_strings`: the texts that mean a missing value; "NA" by default.
            - `colClasses`: a class, a list of them or a dict by column, of "character", "factor",
              "numeric", "integer", "logical", "Date", "POSIXct" and "NULL", which drops the column.
            - `stringsAsFactors`: make text categorical, but for the columns named in `as_is`.
            - `skip`, `nrows`: how many lines to skip, and how many rows to read.
            - `text`: the table itself, in place of `file`.
            - `fileEncoding`, `encoding`, `fill`, `strip_white`, `blank_lines_skip`, `comment_char`, `flush`,
              `numerals`, `skipNul`: as in R.
            - `thousands`: the mark that groups digits.
            - `infer=False` reads the file strictly as the arguments say, and `quiet=True` hides the
              warning that says what was inferred.

    Returns:
        A DataFrame. Whole numbers with gaps are floats, and `T`, `F`, `TRUE`, `FALSE` are booleans.
    """
    defaults = {"fill": not options.get("blank_lines_skip", True), "comment_char": "#"}
    given = {"header": header, "sep": sep, "quote": quote, "dec": dec}
    return _read("read_table", file, {**defaults, **given, **options}, "", ".")


def _read(function: str, file: Any, given: dict[str, Any], usual_sep: str, usual_dec: str) -> pd.DataFrame:
    options = read_options(function, given)
    options.infers_sep = options.infer and options.sep == usual_sep
    options.infers_dec = options.infer and options.dec == usual_dec and not options.thousands
    if (file is None) == (options.text is None):
        raise InputError(f"{function}() needs either a file or text=.")
    content: bytes | str
    if file is None:
        content = "\n".join(map(str, as_list(options.text)))
    else:
        content, options.name = read_source(file)
    if isinstance(content, bytes):
        if kind := kind_of_content(content):
            raise InputError(f"{options.name} is {kind}.")
        declared = options.fileEncoding or ("" if options.encoding == "unknown" else options.encoding)
        content = decode(content, declared, options.name, options.notes)
    return data_frame(split_lines(content, options), options)
