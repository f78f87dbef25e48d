"""The functions that stand for a fit's methods, as R's generics do."""

from typing import Any

from multanova.results import generic


@generic()
def fixef(fit: Any) -> Any:
    """The fixed effects of a mixed model, as a Series."""


@generic()
def ranef(fit: Any) -> Any:
    """The predicted random effects of a mixed model, in a dict by term.

    For a `mumm` fit each is a Series by level, and the slopes are under "mp group:factor". For an `lmer` fit
    each is a DataFrame with the column "(Intercept)", as in lme4.
    """


@generic()
def ranova(fit: Any) -> Any:
    """lmerTest's likelihood ratio test of each random term of an `lmer` fit, or of each attribute of `mam`.

    A REML fit is compared with REML fits. The p-values are those of one degree of freedom, as in lmerTest.
    A variance is tested on its boundary, so they are about twice too large.

    Returns:
        The row "<none>", then one for each term; the columns npar, logLik, AIC, LRT, Df and Pr(>Chisq).
    """


@generic()
def simulate(fit: Any, nsim: int = 1, seed: int | None = None, *, rng: Any = None) -> Any:
    """New responses from a `mumm` or `lmer` fit, with new random effects: columns sim_1, sim_2, ...

    Args:
        fit: The fit.
        nsim: How many.
        seed: R's name for `rng`. For an `lmer` fit, a seed gives lme4's numbers.
        rng: A seed or a NumPy Generator; by default, the stream that `set_seed` seeds.
    """


@generic()
def limits_of_agreement(fit: Any, at: Any = None, level: float = 0.95, *, method: str | None = None) -> Any:
    """The range of the difference between two methods that measure the same item.

    Fixed methods get limits for each pair. Without replicates they are Bland and Altman's, from that pair's
    own differences. With replicates or covariates, or where a pair shares fewer than 3 items, they are the
    model's bias ±z sqrt(2 σ²).

    For two methods drawn at random the limits are ±z sqrt(2 (σ_a² + σ²)), and in a `mumm` fit ±z sqrt(2 (σ_a²
    + ν² σ_b² + 2 ν ρ σ_a σ_b + σ²)), where ν is the item's value less the items' mean. The variance of a
    random term nested in the methods is added; that of a term crossed with them cancels. In the model all
    methods share one σ², or under `dispformula` the mean of theirs.

    Args:
        fit: A `mumm` fit with `mp(method, item)`, or an `lmer` fit.
        at: For random methods, the item's true values, on the scale of the response. By default, the
            estimate for each item; for an `lmer` fit, the mean.
        level: The share of differences that lie within the limits.
        method: For an `lmer` fit, the fixed factor or the random term that holds the methods. Leaving it
            out gives a warning or an error, since no formula tells methods from items.

    Returns:
        For fixed methods, rows "A - B" with the columns bias, lower and upper. Otherwise the columns at,
        lower and upper.
    """


@generic()
def plot_regression_lines(
    fit: Any, groups: Any = None, *, points: bool = True, ax: Any = None, **options: Any
) -> Any:
    """Each group's fitted line against the consensus values.

    Args:
        fit: A `mumm`, `mam` or biadditive fit.
        groups: The labels of the groups to draw, or a mask; by default all.
        points: Whether to draw their observations too.
        ax: The axes to draw on; by default those of a new figure.
        options: R's graphical arguments; `term=` among several `mp()` factors, and `attr=` for `mam`.
    """


@generic()
def plot_profile(fit: Any, parm: Any = None, level: float = 0.95, *, ax: Any = None, **options: Any) -> Any:
    """The profile deviance of parameters, with the cut-off and the confidence limits.

    Args:
        fit: A `mumm` fit. A `shmm` fit draws its RSS against the shift, with the arguments of its own method.
        parm: As for `confint`; by default the SDs and the correlation.
        level: The confidence level.
        ax: One axes for each parameter; by default those of a new figure.
        options: R's graphical arguments.

    Returns:
        An array of the axes.
    """


@generic()
def plot_pairwise(fit: Any, level: float = 0.95, *, ax: Any = None, **options: Any) -> Any:
    """The intervals of `pairwise` in the order of their estimates; those that exclude zero stand out.

    More than 12 levels give a matrix of the differences, with a star where the interval excludes zero.

    Args:
        fit: A `mumm`, `lmer` or `mam` fit.
        level: The confidence level.
        ax: The axes to draw on; by default those of a new figure.
        options: `term=`, `adjust=` and `attr=` as for `pairwise`, and R's graphical arguments.
    """


@generic()
def plot_limits_of_agreement(
    fit: Any, level: float = 0.95, *, method: str | None = None, ax: Any = None, **graphics: Any
) -> Any:
    """The limits of agreement over the range of the items; for `mumm` or fixed methods, with the differences.

    Args:
        fit: As for `limits_of_agreement`. Draw a `mumm` and an `lmer` fit on one axes to compare them.
        level: The share of differences that lie within the limits.
        method: As for `limits_of_agreement`.
        ax: The axes to draw on; by default those of a new figure.
        graphics: R's graphical arguments.
    """
