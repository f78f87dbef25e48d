"""The result of `asca`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from lmdmepy._design import Experiment
from lmdmepy.joint import _plots, _report
from lmdmepy.joint._bootstrap import AscaBootstrap, bootstrap_components
from lmdmepy.joint._components import AscaComponents, term_components
from lmdmepy.joint._design import INTERCEPT, RESIDUALS, TOTAL, JointDesign, joint_design
from lmdmepy.joint._estimates import Estimates, cross_product_root, filled, sums_of_squares
from lmdmepy.joint._hypotheses import term_hypothesis
from lmdmepy.joint._influence import carrier_note
from lmdmepy.joint._strata import Stratum, term_stratum
from lmdmepy.joint._terms_test import term_p_values
from multanova._arguments import check_choice, check_count, check_flag, check_level
from multanova._public import public
from multanova.errors import InputError, warn
from multanova.formula import restore_frame
from multanova.kernel.asca.reml import NOT_CONVERGED
from multanova.parallel import check_n_jobs
from multanova.plotting import Graphics
from multanova.rbase.random import resolve_stream
from multanova.results import Fit, Report, Tables, readable, titled

# Above this, the search for a sample that carries a term would cost more than the fit. `test` still does it.
_MOST_SAMPLES_SCREENED = 600
# An effect with a smaller percent of the variation is rounding error.
_NO_PERCENT = 1e-20


def standardised(experiment: Experiment, scale: bool) -> tuple[np.ndarray, np.ndarray]:
    """The variables x samples less their means, and what of those means belongs to the intercept."""
    values = np.array(experiment.values.T, order="C")
    counts = np.maximum(np.count_nonzero(~np.isnan(values), axis=1), 1)
    means = np.nansum(values, axis=1) / counts
    values -= means[:, None]
    if not scale:
        return values, means + experiment.origins
    spreads = np.sqrt(np.nansum(values**2, axis=1) / np.maximum(counts - 1, 1))
    return values / np.where(spreads > 0, spreads, 1.0)[:, None], np.zeros(len(values))


class _Effects(Mapping[str, pd.DataFrame]):
    """Each matrix is made when it is read. A key may be a sum of terms."""

    def __init__(self, fit: "AscaFit") -> None:
        self._fit = fit

    def __getitem__(self, term: str) -> pd.DataFrame:
        return self._fit._labelled(self._fit._effect(self._fit._design.summands(term)))

    def __iter__(self) -> Iterator[str]:
        return iter([*self._fit._design.fixed, *self._fit._design.random, RESIDUALS])

    def __len__(self) -> int:
        return len(list(iter(self)))

    def __repr__(self) -> str:
        return f"Effect matrices of {', '.join(self)}"

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


@public
@dataclass(frozen=True, repr=False, eq=False)
class AscaFit(Fit):
    """The result of `asca`. A `term` is a label such as "time", or a sum such as "time + time:arm".

    Attributes:
        model: The formula, as R prints it.
        scale: Whether the variables were standardised. All results are then in those units.
    """

    model: str
    scale: bool
    _experiment: Experiment
    _design: JointDesign
    _estimates: Estimates

    @property
    def design(self) -> pd.DataFrame:
        """The design of the fitted samples."""
        return self._experiment.design.copy()

    @property
    def nobs(self) -> int:
        """The number of fitted samples."""
        return len(self._experiment.samples)

    @property
    def n_dropped(self) -> int:
        """The number of samples dropped for a missing value in the design."""
        return self._experiment.n_dropped

    @property
    def converged(self) -> bool:
        """Whether REML converged for every variable."""
        return not np.any(self._estimates.status == NOT_CONVERGED)

    @property
    def effects(self) -> Mapping[str, pd.DataFrame]:
        """Variables x samples, by term. With "(Intercept)" and "Residuals" they add up to the data."""
        return _Effects(self)

    @property
    def percent(self) -> pd.Series:
        """Each term's type III sum of squares, as a percentage of that of the data less the intercept.

        The shares add up to 100 only in a balanced design. A random term has the rise in the residual sum of
        squares when its predicted effects are left out.
        """
        sums = self._sums.sum()
        return (100 * sums.drop(TOTAL) / sums[TOTAL]).rename("percent")

    @property
    def variances(self) -> pd.DataFrame:
        """Each variable's variance of each random term, and its residual variance."""
        names = [*self._design.random, RESIDUALS]
        return pd.DataFrame(self._estimates.variances, self._experiment.genes, names, copy=True)

    def coef(self, term: str | None = None, drop: bool = True) -> Any:
        """A term's effects, variables x levels, which sum to zero; for a covariate, the slopes.

        Without `term`, or with `drop=False`, they come in a dict by term.
        """
        names = list(self._design.fixed) if term is None else self._fixed_terms(term, "coef")
        tables = Tables()
        for name in names:
            coded = self._design.fixed[name]
            values = self._estimates.coefficients[:, coded.columns] @ coded.to_levels.T
            values += self._standardised[1][:, None] if name == INTERCEPT else 0.0
            tables[name] = pd.DataFrame(values, self._experiment.genes, coded.levels)
        return tables[names[0]] if check_flag("drop", drop) and len(names) == 1 else tables

    @readable
    def fitted(self) -> pd.DataFrame:
        """Variables x samples, with the random effects. It also predicts the missing values."""
        return self._labelled(self._effect([*self._design.fixed, *self._design.random]))

    @readable
    def residuals(self) -> pd.DataFrame:
        """Variables x samples; NaN where a value is missing."""
        return self._labelled(self._effect([RESIDUALS]))

    def pca(self, term: str, type: str = "asca") -> AscaComponents:
        """The principal components of a term.

        Args:
            term: A term, or a sum of terms.
            type: "asca" decomposes the effect, "apca" the effect plus its error, and "asca-e" projects that
                sum on the effect's components. The error is the residuals, and for a term that varies only
                between subjects also their effects.
        """
        kind = check_choice(
            "type", type.lower() if isinstance(type, str) else type, ("asca", "apca", "asca-e")
        )
        terms = self._design.summands(term)
        if not self._varies(terms):
            raise InputError(
                f"The effect of {' + '.join(terms)} is the same in all samples, so it has no components. "
                "Choose a term with a share in fit.percent."
            )
        errors = [RESIDUALS, *(r for t in terms if t in self._design.tested for r in self._design.between(t))]
        error = np.nan_to_num(self._effect([name for name in dict.fromkeys(errors) if name not in terms]))
        points = self._design.points(terms).set_axis(self._experiment.samples)
        return term_components(
            " + ".join(terms),
            kind,
            self._factors(terms),
            error,
            self._estimates.usable,
            self._experiment.genes,
            points,
        )

    def test(self, nsim: int = 1000, *, rng: Any = None, n_jobs: int | None = None) -> pd.DataFrame:
        """The permutation test of each fixed term, by the scheme of `permutation_test`.

        With `(1|id)`, a term that varies within subjects is permuted within them, and for any other the
        subjects move whole. A missing value is filled in from the model without the term.

        Args:
            nsim: The number of permutations for each term.
            rng: A seed or a NumPy Generator, in place of the stream that `set_seed` seeds.
            n_jobs: The number of joblib workers. The result does not depend on it.

        Returns:
            A row for each term, with SS, percent, permuted and pvalue.
        """
        count, stream, n_jobs = check_count("nsim", nsim), resolve_stream(rng), check_n_jobs(n_jobs)
        terms = self._design.tested
        p_values, notes = term_p_values(self._design, self._strata, self._root_without, count, stream, n_jobs)
        columns = {
            "SS": self._sums.sum()[terms],
            "percent": self.percent[terms],
            "permuted": [stratum.scheme for stratum in self._strata],
            "pvalue": p_values,
        }
        footer = [f"pvalue: out of {count} permutations of the reduced model's residuals, plus 1", *notes]
        return titled(pd.DataFrame(columns, terms), _report.heading(self, "Permutation test"), footer)

    def bootstrap(
        self,
        term: str,
        nsim: int = 1000,
        *,
        level: float = 0.95,
        ncomp: int | None = None,
        rng: Any = None,
        n_jobs: int | None = None,
    ) -> AscaBootstrap:
        """Intervals for the ASCA scores and loadings of a term.

        With `(1|id)`, subjects are drawn with replacement within the groups of the design; without, the
        samples' residuals are. Each resample's components are rotated onto the fit's (Procrustes). A limit
        is the estimate plus or minus a t quantile times the resamples' root mean square deviation from it.

        Args:
            term: A fixed term, or a sum of them.
            nsim: The number of resamples.
            level: The confidence level of each interval.
            ncomp: The number of components; by default two, if the term has them.
            rng: A seed or a NumPy Generator, in place of the stream that `set_seed` seeds.
            n_jobs: The number of joblib workers. The result does not depend on it.
        """
        terms = self._fixed_terms(term, "bootstrap")
        if INTERCEPT in terms:
            raise InputError(f"bootstrap takes the design's terms, without {INTERCEPT}.")
        count, level, components = check_count("nsim", nsim, 2), check_level("level", level), self.pca(term)
        available = len(components.explained)
        ncomp = min(2, available) if ncomp is None else check_count("ncomp", ncomp)
        if ncomp > available:
            raise InputError(f"{components.term} has {available} component(s), so ncomp={ncomp} is too many.")
        stream, n_jobs = resolve_stream(rng), check_n_jobs(n_jobs)
        fitted = self._design, self._standardised[0], self._estimates
        return bootstrap_components(*fitted, terms, components, count, level, ncomp, stream, n_jobs)

    def summary(self) -> pd.DataFrame:
        """A row for each term, with Df, SS and percent."""
        widths = {term: self._design.fixed[term].to_levels.shape[1] for term in self._design.tested}
        widths |= {} if self._design.random else {RESIDUALS: self.nobs - self._design.matrix.shape[1]}
        columns = {"Df": pd.Series(widths, dtype=float), "SS": self._sums.sum(), "percent": self.percent}
        return titled(
            pd.DataFrame(columns, self.percent.index), _report.heading(self, "ASCA"), _report.footer(self)
        )

    def tidy(self) -> pd.DataFrame:
        """A row for each variable and term, with the sum of squares and its percent of the variable's."""
        sums, total = self._sums.drop(columns=TOTAL), self._sums[TOTAL].to_numpy()
        percent = 100 * sums.to_numpy() / np.where(total > 0, total, np.nan)[:, None]
        columns = {
            "variable": self._experiment.genes.to_flat_index().repeat(sums.shape[1]),
            "term": np.tile(sums.columns, len(sums)),
            "sumsq": sums.to_numpy().ravel(),
            "percent": percent.ravel(),
        }
        return pd.DataFrame(columns)

    def glance(self) -> pd.DataFrame:
        """One row: the numbers of variables and samples, and the share of the variation that is fitted."""
        row = {
            "n.variables": len(self._experiment.genes),
            "nobs": self.nobs,
            "n.dropped": self.n_dropped,
            "n.missing": int(np.isnan(self._experiment.values).sum()),
            "r.squared": 1 - self.percent[RESIDUALS] / 100,
            "converged": self.converged,
        }
        return pd.DataFrame([row])

    def augment(self) -> pd.DataFrame:
        """A row for each variable and sample: the design, .variable, .sample, .value, .fitted and .resid."""
        (values, offsets), experiment = self._standardised, self._experiment
        samples = np.tile(np.arange(self.nobs), len(values))
        added = {
            ".variable": experiment.genes.to_flat_index().repeat(self.nobs),
            ".sample": experiment.samples.to_flat_index().take(samples),
            ".value": (values + offsets[:, None]).ravel(),
            ".fitted": self.fitted().to_numpy().ravel(),
            ".resid": self.residuals().to_numpy().ravel(),
        }
        return experiment.design.take(samples).reset_index(drop=True).assign(**added)

    def plot(self, ax: Any = None, **graphics: Any) -> Any:
        """Each term's share of the variation, as bars. `pca` and `bootstrap` have the other plots."""
        return _plots.draw_shares(self.percent, ax, Graphics.read(AscaFit.plot, graphics))

    @cached_property
    def _standardised(self) -> tuple[np.ndarray, np.ndarray]:
        return standardised(self._experiment, self.scale)

    @cached_property
    def _sums(self) -> pd.DataFrame:
        return pd.DataFrame(sums_of_squares(self._design, self._standardised[0], self._estimates))

    @cached_property
    def _strata(self) -> list[Stratum]:
        pooled = np.nansum(self._estimates.variances, axis=0)
        ratios = pooled[:-1] / (pooled[-1] or 1.0)
        return [term_stratum(self._design, t, ratios, self._experiment.samples) for t in self._design.tested]

    @cached_property
    def _root(self) -> np.ndarray:
        values, usable = self._standardised[0], self._estimates.usable
        if len(self._experiment.incomplete):
            predicted = self._estimates.fitted(self._design.matrix, self._design.groupings)
            values = np.where(np.isnan(values), predicted, values)[usable]
        return cross_product_root(values)

    def _root_without(self, term: str) -> np.ndarray:
        if not len(self._experiment.incomplete):
            return self._root
        values = self._standardised[0][self._estimates.usable]
        return cross_product_root(filled(values, self._design.without(term), self._design.groupings))

    def _warn_of_carriers(self) -> None:
        if self.nobs > _MOST_SAMPLES_SCREENED:
            return
        for term, stratum in zip(self._design.tested, self._strata, strict=True):
            hypothesis = term_hypothesis(self._design, term, stratum, self._root)
            if not isinstance(hypothesis, str) and (
                note := carrier_note(self._design, term, hypothesis, stratum)
            ):
                warn(note)

    def _fixed_terms(self, term: str, method: str) -> list[str]:
        terms = self._design.summands(term)
        if others := [name for name in terms if name not in self._design.fixed]:
            raise InputError(f"{method} takes fixed terms, and {others[0]} is none. See fit.effects for it.")
        return terms

    def _factors(self, terms: list[str]) -> tuple[np.ndarray | None, np.ndarray]:
        """The effect as columns by sample, and coefficients by variable. None stands for the identity."""
        if not set(terms) <= set(self._design.tested):
            return None, np.nan_to_num(self._effect(terms))
        columns = self._design.columns(terms)
        return self._design.matrix[:, columns], self._estimates.coefficients[:, columns]

    def _effect(self, terms: list[str]) -> np.ndarray:
        design, estimates, (values, offsets) = self._design, self._estimates, self._standardised
        columns = design.columns(terms)
        total = estimates.coefficients[:, columns] @ design.matrix[:, columns].T
        if INTERCEPT in terms:
            total += offsets[:, None]
        for (label, factor), effects in zip(design.random.items(), estimates.random_effects, strict=True):
            if label in terms:
                total += effects[:, factor.codes]
        if RESIDUALS in terms:
            total += values - estimates.fitted(design.matrix, design.groupings)
        return np.asarray(total)

    def _labelled(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, self._experiment.genes, self._experiment.samples, copy=False)

    def _report(self) -> Report:
        return list(self.summary()._report())

    def _tables(self) -> dict[str, Any]:
        components = {term: self.pca(term) for term in self._varying_terms()}
        return {
            "Overview": self.glance(),
            "Terms": self.summary(),
            "Variables": self.tidy(),
            "Effects": self.coef(drop=False),
            "Loadings": {term: found.loadings for term, found in components.items()},
            "Variances": self.variances,
        }

    def _plots(self) -> list[Callable[[], Any]]:
        return [self.plot, *(partial(AscaComponents.plot, self.pca(term)) for term in self._varying_terms())]

    def _varying_terms(self) -> list[str]:
        return [term for term in self._design.tested if self._varies([term])]

    def _varies(self, terms: list[str]) -> bool:
        return bool(self.percent.reindex(terms).abs().sum() > _NO_PERCENT)

    def _stored(self) -> dict[str, Any]:
        """The coefficients depend on the basis that codes them, so the effects by level are stored too."""
        fixed, estimates = self._design.fixed.items(), self._estimates
        return {
            "scale": self.scale,
            "experiment": dict(vars(self._experiment)),
            "frame": self._design.frame.stored(),
            "level_effects": {t: estimates.coefficients[:, c.columns] @ c.to_levels.T for t, c in fixed},
            "coefficients": estimates.coefficients,
            "random_effects": estimates.random_effects,
            "variances": estimates.variances,
            "status": estimates.status,
        }

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> dict[str, Any]:
        experiment, design = Experiment(**state["experiment"]), joint_design(restore_frame(state["frame"]))
        parts = [
            state["level_effects"][t] @ np.linalg.pinv(c.to_levels, 0.0).T for t, c in design.fixed.items()
        ]
        found, exact = np.hstack(parts), state["coefficients"]
        if np.nanmax(np.abs(exact - found)) <= 1e-12 * np.nanmax(np.abs(found)):
            found = exact
        estimates = Estimates(found, state["random_effects"], state["variances"], state["status"])
        return dict(vars(cls(experiment.model, state["scale"], experiment, design, estimates)))
