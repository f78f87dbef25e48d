"""Reading text files, workbooks and R data files."""

from typing import TYPE_CHECKING

from multanova._lazy import lazy_names

if TYPE_CHECKING:
    from multanova.rbase.files._expression_set import ExpressionSet
    from multanova.rbase.files._rdata import read_rdata
    from multanova.rbase.files.tables._text import read_csv, read_csv2, read_delim, read_table
    from multanova.rbase.files.tables._workbook import read_excel
else:
    __getattr__, __dir__ = lazy_names(__name__)

__all__ = ["ExpressionSet", "read_csv", "read_csv2", "read_delim", "read_excel", "read_rdata", "read_table"]
