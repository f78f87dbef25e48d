"""The principal components of a term, which stop at its rank and say so."""

from dataclasses import dataclass

import numpy as np

from lmdmepy._design import dropped_samples_note
from multanova._public import public
from multanova.rbase.statistics._prcomp import PrincipalComponents, PrincipalComponentsSummary
from multanova.results import Report


@public
@dataclass(repr=False, eq=False)
class TermComponentsSummary(PrincipalComponentsSummary):
    """The share of each of a term's components. `importance` has zeros beyond the rank; print omits them."""

    n_dropped: int = 0

    def _report(self) -> Report:
        sdev = self.importance.iloc[0].to_numpy()
        real = PrincipalComponentsSummary(self.importance.loc[:, sdev > 0], self._n_kept)
        return [*real._report(), *_rank_note(sdev), *dropped_samples_note(self.n_dropped)]


@public
@dataclass(repr=False, eq=False)
class TermComponents(PrincipalComponents):
    """The PCA of one term, with the fields of `multanova.rbase.prcomp`'s result.

    Beyond the rank, where R has rounding noise, `sdev` has zeros and `rotation` and `x` have no columns.
    `n_dropped` counts the samples that the fit dropped.
    """

    n_dropped: int = 0

    @property
    def rank(self) -> int:
        """The number of components that have any variance."""
        return int(np.count_nonzero(self.sdev))

    def summary(self) -> TermComponentsSummary:
        """The importance of each component."""
        return TermComponentsSummary(super().summary().importance, self.rotation.shape[1], self.n_dropped)

    def _report(self) -> Report:
        return [*super()._report(), *_rank_note(self.sdev), *dropped_samples_note(self.n_dropped)]


def _rank_note(sdev: np.ndarray) -> Report:
    rank, total = np.count_nonzero(sdev), len(sdev)
    beyond = f"PC{total} is" if total == rank + 1 else f"PC{rank + 1} to PC{total} are"
    return [f"The rank is {rank}, so {beyond} zero (rounding noise in R)."] if rank < total else []
