"""P-values adjusted for multiplicity by rotation testing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ffmanovapy.matrices._arguments import Labelled, MatrixLike, as_list
from ffmanovapy.matrices._regression import ErrorObs, Errors
from ffmanovapy.model._hierarchy import find_term
from ffmanovapy.model._responses import XYObj, read_model
from ffmanovapy.significance._arguments import read_test_data
from multanova._arguments import check_count, check_flag
from multanova._public import public
from multanova.errors import InputError, warn
from multanova.results import Result

Simulations: TypeAlias = int | Sequence[int] | np.ndarray | pd.Series | Mapping[str, int]
Seed: TypeAlias = "int | np.random.Generator | None"


@public
@dataclass(frozen=True, repr=False, eq=False)
class RotationTest(Result):
    """The rotation test of one term.

    Attributes:
        pAdjusted: Each response's p-value, adjusted for the familywise error rate.
        pAdjFDR: The same, adjusted for the false discovery rate.
        simN: The number of simulations.
    """

    pAdjusted: np.ndarray
    pAdjFDR: np.ndarray
    simN: int


@public
@dataclass(frozen=True, repr=False, eq=False)
class RotationTests(Result):
    """The rotation tests of every term (rows) and response (columns).

    Attributes:
        pAdjusted: The p-values adjusted for the familywise error rate; 1 for a term without simulations.
        pAdjFDR: The same, adjusted for the false discovery rate.
        simN: The number of simulations for each term.
    """

    pAdjusted: Labelled
    pAdjFDR: Labelled
    simN: pd.Series


def _test(
    hypothesis: np.ndarray, errors: Errors, simulations: int, stream: Any, name: str, show: bool
) -> RotationTest:
    testable = len(hypothesis) > 0 and errors.df > 0
    if not (testable and simulations):
        varies = hypothesis.any(axis=0) | (errors.squares > 0)
        unadjusted = np.where(varies & testable, 1.0, np.nan)
        return RotationTest(unadjusted, unadjusted.copy(), simulations)
    from ffmanovapy.rotation._simulation import simulate

    return RotationTest(*simulate(hypothesis, errors, simulations, stream, name, show), simulations)


def _stream(rng: object, is_needed: bool) -> Any:
    """A fit without rotations loads neither the generator nor numba."""
    if rng is None and not is_needed:
        return None
    from multanova.rbase.random import resolve_stream

    return resolve_stream(rng)


def simulations_by_term(nSim: object, terms: Sequence[object]) -> list[int]:
    """A count for each term, from one count, a vector (recycled, as in R) or a mapping by term."""
    if isinstance(nSim, pd.Series) and nSim.index.inferred_type == "string":
        nSim = nSim.to_dict()
    if isinstance(nSim, Mapping):
        by_position = {find_term(name, terms, "nSim"): count for name, count in nSim.items()}
        if len(by_position) < len(nSim):
            raise InputError(f"nSim names one term twice among {list(nSim)}. Keep one of them.")
        nSim = [by_position.get(position, 0) for position in range(len(terms))]
    counts = [check_count("nSim", count, 0) for count in as_list(nSim)]
    if not counts:
        raise InputError("nSim is empty. Give one number, or one for each term.")
    if len(counts) not in (1, len(terms)):
        warn(
            f"nSim has {len(counts)} entries for {len(terms)} terms, starting at {terms[0]!r}; it is "
            "repeated or cut to fit, as in R. To be sure of the terms, name them: nSim={'A:B': 999}."
        )
    return [counts[position % len(counts)] for position in range(len(terms))]


@public
def rotationtest(
    modelData: MatrixLike,
    errorData: MatrixLike | ErrorObs,
    simN: int = 999,
    dfE: int = -1,
    dispsim: bool = True,
    *,
    rng: Seed = None,
) -> RotationTest:
    """Adjust one term's single-response p-values by rotation testing.

    After the same `set_seed`, the results are R's exactly, and the stream is left where R leaves it.

    Args:
        modelData: The term's hypothesis observations, one of `hypObs`.
        errorData: The error observations, `errorObs`.
        simN: The number of simulations. The smallest possible p-value is `1 / (simN + 1)`.
        dfE: The error degrees of freedom, if rows of zeros were left out of `errorData`; else -1.
        dispsim: Show a progress bar during a long run.
        rng: A seed or a NumPy Generator, in place of the stream that `set_seed` seeds.

    Returns:
        The p-values adjusted for the familywise error rate and for the false discovery rate.
    """
    df = None if isinstance(dfE, int | float | np.number) and dfE < 0 else dfE
    hypothesis, errors = read_test_data(modelData, errorData, df, "dfE")
    simulations, show = check_count("simN", simN, 0), check_flag("dispsim", dispsim)
    return _test(hypothesis, errors, simulations, _stream(rng, True), "rotations", show)


@public
def rotationtests(
    xyObj: XYObj, nSim: Simulations, verbose: bool = True, *, rng: Seed = None
) -> RotationTests:
    """Adjust every term's single-response p-values by rotation testing.

    Args:
        xyObj: The result of `xy_Obj`, or a fit's `ffModel`.
        nSim: The number of simulations: one for all terms, one for each (the intercept first), or a
            mapping from some terms to theirs.
        verbose: Show a progress bar during a long run.
        rng: A seed or a NumPy Generator, in place of the stream that `set_seed` seeds.

    Returns:
        The adjusted p-values, by term and response.
    """
    observations = read_model(xyObj)
    terms = xyObj.xObj._term_labels()
    counts = simulations_by_term(nSim, terms.tolist())
    stream, show = _stream(rng, any(counts)), check_flag("verbose", verbose)
    tests = [
        _test(hypothesis, errors, count, stream, f"rotations of {term}", show)
        for hypothesis, errors, count, term in zip(
            observations.testable(), observations.term_errors(), counts, terms.tolist(), strict=True
        )
    ]
    return RotationTests(
        xyObj._by_term([test.pAdjusted for test in tests]),
        xyObj._by_term([test.pAdjFDR for test in tests]),
        pd.Series(np.array(counts), terms),
    )
