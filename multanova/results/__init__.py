"""What every result shares: the protocol of fits, generics, reports, export and storage. Internal."""

from typing import TYPE_CHECKING

from multanova._lazy import lazy_names

if TYPE_CHECKING:
    from multanova.results._anova_table import AnovaTable, titled
    from multanova.results._calls import argument_texts, fit_names, fitting
    from multanova.results._comparison import likelihood_ratio_table
    from multanova.results._dispatch import dispatch, generic
    from multanova.results._fit import Fit
    from multanova.results._html import report_html
    from multanova.results._numbers import format_number, format_numbers, format_pval
    from multanova.results._readable import readable
    from multanova.results._result import (
        PICKLE_FORMAT,
        Result,
        Tables,
        blocks_of,
        report_text,
        restored_report,
        stored_report,
    )
    from multanova.results._text import (
        Report,
        Table,
        anova_table,
        coefficient_table,
        dropped_note,
        frame_table,
        matrix_table,
        results_table,
        vector_table,
    )
else:
    __getattr__, __dir__ = lazy_names(__name__)

__all__ = [
    "PICKLE_FORMAT",
    "AnovaTable",
    "Fit",
    "Report",
    "Result",
    "Table",
    "Tables",
    "anova_table",
    "argument_texts",
    "blocks_of",
    "coefficient_table",
    "dispatch",
    "dropped_note",
    "fit_names",
    "fitting",
    "format_number",
    "format_numbers",
    "format_pval",
    "frame_table",
    "generic",
    "likelihood_ratio_table",
    "matrix_table",
    "readable",
    "report_html",
    "report_text",
    "restored_report",
    "results_table",
    "stored_report",
    "titled",
    "vector_table",
]
