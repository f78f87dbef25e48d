"""The fit that lmdme returns, and the list of them that permutation returns."""

import numbers
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from lmdmepy._plots import _biplot, _overview, _profile_plots, _scoreplot
from lmdmepy._report import augment, fit_report, glance, report_tables, show, tidy
from lmdmepy.latent import _decomposition
from lmdmepy.stepwise._by_term import ByTerm
from lmdmepy.stepwise._state import LOOP_ADVICE, FitState
from multanova import rbase
from multanova._public import public
from multanova.errors import UnknownFieldError
from multanova.results import Report


@public
class LmdmeFit(FitState):
    """The result of `lmdme`.

    A slot with a value for each term is a mapping that can also be called as R's getter:
    `fit.residuals["time"]`, `fit.residuals("time")` and `residuals(fit, "time")` are the same. Each reading
    makes a new table, so bind it to a name before a loop. Every function that takes a fit is a method too.
    """

    decomposition = _decomposition.decomposition
    leverage = _decomposition.leverage
    show = summary = show
    tidy = tidy
    glance = glance
    augment = augment
    plot = _overview.plot
    biplot = _biplot.biplot
    screeplot = _profile_plots.screeplot
    loadingplot = _profile_plots.loadingplot
    scoreplot = _scoreplot.scoreplot

    @property
    def coef(self) -> ByTerm[pd.DataFrame]:
        """The same as `coefficients`."""
        return self.coefficients

    @property
    def fitted(self) -> ByTerm[pd.DataFrame]:
        """The same as `fitted_values`."""
        return self.fitted_values

    @property
    def resid(self) -> ByTerm[pd.DataFrame]:
        """The same as `residuals`."""
        return self.residuals

    def p_adjust(
        fit, term: Any = None, method: Any = "holm", drop: bool = True, *, n: int | None = None
    ) -> Any:
        """Adjust the t tests for the number of genes. Each coefficient's column is one family, as in R.

        Args:
            term: A term's label, several labels, or None for all.
            method: "holm", "hochberg", "hommel", "bonferroni", "BH" (or "fdr"), "BY" or "none".
            drop: Whether a single term's value comes by itself rather than in a dict.
            n: The number of comparisons in a family, where it is more than the p-values given.

        Returns:
            The adjusted p-values, laid out as those of `p_values`.
        """

        def adjusted(name: str) -> pd.DataFrame:
            return fit._noted(fit.p_values[name].apply(lambda p: rbase.p_adjust(p.to_numpy(), method, n)))

        return ByTerm(fit._terms, adjusted)(term, drop)

    def _report(self) -> Report:
        return fit_report(self)

    def _tables(self) -> dict[str, Any]:
        return report_tables(self)

    def _plots(self) -> list[Callable[[], Any]]:
        can_draw = [name for name, found in self.components.items() if _biplot.has_plane(found)]
        return [self.plot, *[lambda: self.biplot(term=can_draw)] * bool(can_draw)]


class _FitName(str):
    """A key that explains itself when a loop ported from R takes it for the fit."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"The text {str(self)!r} has no attribute {name!r}. {LOOP_ADVICE}")

    def __getitem__(self, key: Any) -> str:
        if isinstance(key, str):
            raise TypeError(f"The text {str(self)!r} has no field {key!r}. {LOOP_ADVICE}")
        return super().__getitem__(key)

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


@public
class PermutedFits(dict[str, LmdmeFit]):
    """The result of `permutation`: a dict of fits with the keys "Original", "1", "2", ...

    It takes positions from 0 too: `fits[0]` is the original, `fits[1]` is `fits["1"]`, and `fits[1:]` is a
    list of the permuted ones. As with any dict, a loop gives the keys; loop over `fits.values()`.
    """

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            return list(self.values())[key]
        if key not in self and isinstance(key, numbers.Integral) and -len(self) <= int(key) < len(self):
            return list(self.values())[key]
        return super().__getitem__(key)

    def __missing__(self, key: Any) -> LmdmeFit:
        raise UnknownFieldError(
            f'There is no fit {key!r}. Give "Original", the number of a permutation, or a position from 0 to '
            f"{len(self) - 1}."
        )

    def __iter__(self) -> Iterator[str]:
        return (_FitName(key) if isinstance(key, str) else key for key in self.keys())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self.items()),)

    def copy(self) -> "PermutedFits":
        """A new list of the same fits."""
        return PermutedFits(self.items())

    def __repr__(self) -> str:
        if "Original" not in self:
            return super().__repr__()
        return f'{len(self) - 1} permuted fits, and the "Original":\n{self["Original"]}'
