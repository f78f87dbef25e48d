"""Every tolerance of the parity suite, with its reason."""

from r_parity._tolerance import Tolerance

__all__ = [
    "CLOSED_FORM",
    "ESTIMATE",
    "EXACT",
    "ITERATED_REML",
    "MONTE_CARLO",
    "OBJECTIVE",
    "PROFILE_LIMIT",
    "PTUKEY",
    "P_VALUE",
    "QTUKEY",
    "RNORM",
    "RSS",
    "SATTERTHWAITE",
]

EXACT = Tolerance(
    "absolute", 0.0, "Labels, counts, seeded uniforms and whatever is made from them by counting."
)
CLOSED_FORM = Tolerance(
    "relative",
    1e-9,
    "Rounding in two orderings of one computation. Entries under 1e-4 of the field's largest are measured "
    "against that floor, since their rounding comes from the larger ones.",
    floor_share=1e-4,
)
P_VALUE = Tolerance("relative", 1e-7, "A far tail magnifies the statistic's rounding. Holds down to 1e-300.")
RNORM = Tolerance("absolute", 1e-14, "The normal quantile's polynomials may round differently.")
OBJECTIVE = Tolerance("not above", 1e-6, "R's optimiser may stop short; ours may not end higher.")
RSS = Tolerance("relative, not above", 1e-8, "R's optimiser may stop short; ours may not end higher.")
ESTIMATE = Tolerance("scaled", 1e-3, "In standard errors, as far as R's own optimiser converges.")
PROFILE_LIMIT = Tolerance("scaled", 2e-3, "In widths of the interval; R interpolates a grid.")
MONTE_CARLO = Tolerance("scaled", 4.5, "In Monte Carlo standard errors, where R changes with its BLAS.")
ITERATED_REML = Tolerance(
    "relative", 1e-5, "lme4 searches for the variances that mean squares give exactly.", floor_share=0.1
)
PTUKEY = Tolerance("absolute", 2e-7, "R's ptukey integrates to about eight decimals.")
QTUKEY = Tolerance("relative", 1e-6, "R's qtukey stops its secant steps at 1e-4, which leaves this much.")
SATTERTHWAITE = Tolerance(
    "relative", 1e-3, "lmerTest differentiates numerically, at lme4's optimum.", floor_share=1e-2
)
