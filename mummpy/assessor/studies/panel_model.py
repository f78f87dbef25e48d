"""The parameters and size of a panel to simulate."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from multanova._arguments import check_count
from multanova._public import public
from multanova.errors import InputError
from multanova.formula import as_numeric_matrix, label_of
from multanova.rbase.random import resolve_stream
from multanova.results import Report, Result, vector_table
from mummpy._result import MummFit
from mummpy.assessor._report import panel_size
from mummpy.assessor._result import MamFit
from mummpy.assessor.balanced.squares import Floats
from mummpy.likelihood import MixedOptimum, partition

_SIGMAS = ("sigma", "sigma_assessor", "sigma_scaling", "sigma_disagreement")
_MOST_SCORES = 10**8


def _checked_means(means: Any) -> pd.Series:
    means = pd.Series(means) if isinstance(means, Mapping) else means
    values = as_numeric_matrix(means, "product_means").values
    if values.shape[1] != 1 or len(values) < 3:
        raise InputError("product_means must be a vector with a mean for each of at least 3 products.")
    numbered = (f"P{number}" for number in range(1, len(values) + 1))
    labels = pd.Index(map(label_of, means.index) if isinstance(means, pd.Series) else numbered)
    if labels.has_duplicates:
        raise InputError(f"product_means names {labels[labels.duplicated()][0]!r} twice. Rename one.")
    return pd.Series(values[:, 0], labels)


def _checked_number(argument: str, value: object, low: float, high: float, wanted: str) -> float:
    if isinstance(value, numbers.Real) and math.isfinite(value) and low <= float(value) <= high:
        return float(value)
    raise InputError(f"{argument} must be {wanted}, not {value!r}.")


@public
@dataclass(frozen=True, repr=False, eq=False)
class PanelModel(Result):
    """A multiplicative mixed model and the size of a panel: what `power_study` and `coverage_study` simulate.

    Assessor i gives product j the score `m[j] + a[i] + b[i] * (m[j] - mean(m)) + d[i, j] + e`, where m holds
    the product means and the other terms are normal with mean zero.

    Attributes:
        product_means: At least 3 numbers, kept as a Series. A Series or a mapping also names the products;
            otherwise they are P1, P2 and so on.
        sigma: The standard deviation of the error e, above zero.
        sigma_assessor: That of the assessors' levels a.
        sigma_scaling: That of their slopes b, which has no unit.
        sigma_disagreement: That of d.
        rho: The correlation of a and b.
        n_assessors: The number of assessors.
        n_replicates: How often each of them scores each product.

    Examples:
        >>> model = PanelModel([4, 5, 7], sigma=1, sigma_scaling=0.4, n_assessors=10, n_replicates=2)
        >>> model.simulate(rng=1).shape
        (60, 4)
    """

    product_means: Any
    _: KW_ONLY
    sigma: float
    sigma_assessor: float = 0.0
    sigma_scaling: float = 0.0
    sigma_disagreement: float = 0.0
    rho: float = 0.0
    n_assessors: int
    n_replicates: int

    def __post_init__(self) -> None:
        checked = vars(self)
        checked["product_means"] = _checked_means(self.product_means)
        for name in _SIGMAS:
            checked[name] = _checked_number(name, checked[name], 0, math.inf, "a finite number, 0 or more")
        if self.sigma == 0:
            raise InputError("sigma must be above 0: without error, the likelihood has no maximum.")
        checked["rho"] = _checked_number("rho", self.rho, -1, 1, "a correlation from -1 to 1")
        checked["n_assessors"] = check_count("n_assessors", self.n_assessors, minimum=2)
        checked["n_replicates"] = check_count("n_replicates", self.n_replicates)
        if math.prod(self._shape) > _MOST_SCORES:
            raise InputError(f"A panel of {panel_size(*self._shape)} is too large; the limit is 1e8 scores.")

    @classmethod
    def from_fit(cls, fit: MamFit | MummFit, attr: Hashable = None) -> PanelModel:
        """The estimates and the size of a fitted panel.

        A fit of one replicate cannot tell disagreement from error, and counts both as error.

        Args:
            fit: From `mam`, which does not estimate `rho` and gives 0; or from `mumm`, with no terms but the
                products, the assessors and their interaction. For an unbalanced panel, `n_replicates` is
                the rounded mean number of scores in the cells that have any.
            attr: The attribute, where a `mam` fit has several.
        """
        if isinstance(fit, MamFit):
            return _from_mam(fit, fit._attribute(attr))
        if not isinstance(fit, MummFit):
            raise InputError(f"A fit from mam() or mumm() is needed here, not a {type(fit).__name__}.")
        if attr is not None:
            raise InputError("attr= chooses among the attributes of a mam() fit. Leave it out for mumm().")
        return _from_mumm(fit._optimum)

    def simulate(self, rng: Any = None) -> pd.DataFrame:
        """One simulated panel, with columns Assessor, Product, Replicate and y.

        Args:
            rng: A seed or a NumPy Generator; by default, the stream that `set_seed` seeds. Successive calls
                on one stream give the panels that a study would analyse.
        """
        scores = self._centred_scores(resolve_stream(rng).rnorm(self._n_draws)[None])
        assessors, products, replicates = np.indices(self._shape).reshape(3, -1)
        columns = {
            "Assessor": pd.Categorical(assessors + 1),
            "Product": pd.Categorical.from_codes(products, self.product_means.index),
            "Replicate": pd.Categorical(replicates + 1),
            "y": scores.ravel() + self.product_means.mean(),
        }
        return pd.DataFrame(columns)

    @property
    def _shape(self) -> tuple[int, int, int]:
        return self.n_assessors, len(self.product_means), self.n_replicates

    @property
    def _n_draws(self) -> int:
        return self.n_assessors * (2 + len(self.product_means) * (1 + self.n_replicates))

    @property
    def _effects(self) -> Floats:
        shifted = self.product_means.to_numpy() - self.product_means.iloc[0]
        return np.asarray(shifted - shifted.mean())

    def _centred_scores(self, normals: Floats) -> Floats:
        """A panel for each row of standard normals, without the overall mean."""
        assessors, products, _ = self._shape
        level, free, disagreement, error = np.split(
            normals, assessors * np.array([1, 2, 2 + products]), axis=1
        )
        slopes = 1 + self.sigma_scaling * (self.rho * level + math.sqrt(1 - self.rho**2) * free)
        cells = self.sigma_assessor * level[..., None] + slopes[..., None] * self._effects
        cells += self.sigma_disagreement * disagreement.reshape(cells.shape)
        return cells[..., None] + self.sigma * error.reshape(-1, *self._shape)

    def _report(self) -> Report:
        parameters = pd.Series({name: self[name] for name in (*_SIGMAS, "rho")})
        return [
            f"Panel of {panel_size(*self._shape)}",
            "Product means:",
            vector_table(self.product_means, digits=5),
            vector_table(parameters, digits=4),
        ]


def _has_further_terms(terms: list[str]) -> InputError:
    return InputError(
        "A simulated panel has only products, assessors and their interaction, but the fit also has "
        f"{', '.join(terms)}. Refit without that, or give a PanelModel."
    )


def _from_mam(fit: MamFit, attribute: Hashable) -> PanelModel:
    route, sds = fit._routes[attribute], fit.sigmas[attribute]
    if len(sds) > 4:
        raise _has_further_terms([f"(1|{label})" for label in sds.index[4:]])
    level, scaling, disagreement, error = sds
    replicates = round(len(route.panel.y) / len(np.unique(route.panel.cells)))
    if math.isnan(scaling):
        raise InputError(f"The fit has no estimate of scaling for {attribute}. Give a PanelModel instead.")
    return PanelModel(
        fit.coef()[attribute].dropna(),
        sigma=error if route.is_replicated else disagreement,
        sigma_assessor=level,
        sigma_scaling=scaling,
        sigma_disagreement=disagreement if route.is_replicated else 0.0,
        n_assessors=len(route.panel.assessor.levels),
        n_replicates=replicates,
    )


def _from_mumm(optimum: MixedOptimum) -> PanelModel:
    design, terms = optimum.design, optimum.design.cells.terms
    assessor, product = map(frozenset, design.mp_terms[0])
    fixed = zip(terms.labels, terms.term_variables, strict=True)
    extra = [label for label, names in fixed if not product.issuperset(names)]
    extra += [
        f"(1|{t.label})" for t in design.random if set(t.variables) not in (assessor, assessor | product)
    ]
    extra += [term.label for term in design.mp_terms[1:]] + ["a dispformula"] * bool(design.dispersion)
    if extra:
        raise _has_further_terms(extra)
    *intercepts, scaling, error = optimum.sds
    sds = {frozenset(term.variables): sd for term, sd in zip(design.random, intercepts, strict=True)}
    n_pairs = partition(design.cells, [*assessor, *product]).size
    replicates = round(design.n_obs / n_pairs)
    disagreement = sds.get(assessor | product, 0.0)
    if design.n_obs == n_pairs:
        error, disagreement = math.hypot(error, disagreement), 0.0
    products = design.cells.take(np.unique(design.level_codes[0], return_index=True)[1])
    means = products.matrix().values[:, design.basis.columns] @ optimum.coefficients
    return PanelModel(
        pd.Series(means, design.level_labels(0)),
        sigma=error,
        sigma_assessor=sds.get(assessor, 0.0),
        sigma_scaling=scaling,
        sigma_disagreement=disagreement,
        rho=np.nansum(optimum.correlations),
        n_assessors=design.n_groups,
        n_replicates=replicates,
    )
