"""Profile likelihood intervals. R takes some seconds for each."""

from mummpy import confint, mumm, pairwise
from r_parity import Case
from r_parity import tolerances as tol
from r_parity.cases._mumm import MODEL, contrast_matrix, help_page_data, tvbo, unbalanced

WITH_WIDTHS = "list(limits = limits, width = limits[, 2] - limits[, 1])"
FIELDS = {"limits": tol.PROFILE_LIMIT.per("width")}
HELP_MODEL = "y ~ 1 + Product + (1|Assessor) + (1|Assessor:Product) + mp(Assessor, Product)"
CROSSED = "y ~ x + TVset + (1|Assessor) + (1|Picture) + mp(Assessor, TVset)"
NAMES = ["x", "TVsetTV3", "Assessor", "Residual"]


def contrast_limits(d, contrasts):
    fit = mumm(MODEL, d)
    return {"limits": confint(fit, parm=contrasts, level=0.95), "pairwise": pairwise(fit).iloc[::5, 1:]}


CASES = [
    Case(
        "every fifth contrast of TVbo",
        packages=["mumm"],
        data=lambda: {"d": tvbo(), "contrasts": contrast_matrix(12, 5)[::5]},
        r=f"limits <- confint(mumm({MODEL}, d), contrasts, 0.95); c({WITH_WIDTHS}, list(pairwise = limits))",
        python=contrast_limits,
        fields=FIELDS | {"pairwise": FIELDS["limits"].by_position()},
    ),
    Case(
        "help page",
        packages=["mumm"],
        data=lambda: {"d": help_page_data()},
        r=f"limits <- confint(mumm({HELP_MODEL}, d), c('Product3', 'mp Assessor:Product'), 0.9); "
        f"{WITH_WIDTHS}",
        python=lambda d: {"limits": confint(mumm(HELP_MODEL, d), ["Product3", "mp Assessor:Product"], 0.9)},
        fields=FIELDS,
    ),
    Case(
        "unbalanced, with a covariate and a crossed term",
        packages=["mumm"],
        data=lambda: {"d": unbalanced()},
        r=f"limits <- confint(mumm({CROSSED}, d), c({', '.join(map(repr, NAMES))})); {WITH_WIDTHS}",
        python=lambda d: {"limits": confint(mumm(CROSSED, d), NAMES)},
        fields=FIELDS,
    ),
]
