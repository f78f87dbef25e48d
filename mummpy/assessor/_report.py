"""How a fitted Mixed Assessor Model prints."""

from collections.abc import Hashable, Mapping

from multanova.results import Report, anova_table, format_pval, frame_table
from mummpy.assessor._analysis import Analysis, Variant
from mummpy.assessor._panel import Panel, Panels
from mummpy.assessor._tables import anova_frame, product_tests_frame


def panel_size(assessors: int, products: int, replicates: int) -> str:
    return f"{assessors} assessors, {products} products, {replicates} replicate{'s' * (replicates > 1)}"


def _notes(panel: Panel, analysis: Analysis, variant: Variant) -> list[str]:
    notes = []
    if analysis.squares.n_replicates == 1:
        notes.append("With one replicate, Disagreement includes the error and cannot be tested.")
    slopes = zip(panel.assessors, analysis.squares.slopes, strict=True)
    if reversing := [assessor for assessor, slope in slopes if slope < 0]:
        counted_as = "disagreement" if variant.adjusted else "scaling"
        notes.append(f"Assessors with a negative slope, counted as {counted_as}: {', '.join(reversing)}")
    if not analysis.scaling_removed:
        notes.append("No scaling was found, so Product is tested against the whole interaction.")
    return notes


def fit_report(panels: Panels, variant: Variant, analyses: Mapping[Hashable, Analysis]) -> Report:
    report: Report = [str(variant)]
    if panels.n_dropped:
        report.append(f"({panels.n_dropped} row{'s' * (panels.n_dropped > 1)} dropped for missing values)")
    for attribute, analysis in analyses.items():
        panel = panels.by_attribute[attribute]
        tests = product_tests_frame(analysis)
        report += [
            f"\n{attribute}: {panel_size(*panel.scores.shape)}",
            anova_table(anova_frame(analysis), digits=4, stars=False, has_p=True),
            *_notes(panel, analysis, variant),
            "Tests of equal products:",
            frame_table(tests.assign(Pval=format_pval(tests["Pval"].to_numpy(), 3)), digits=4),
        ]
    return report
