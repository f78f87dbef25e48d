"""The columns of a response matrix are measured on one sample, so their errors go together."""

import itertools

import numpy as np
import pandas as pd
import pytest

from gemanovapy import gemanova

GROUPS = np.repeat(["a", "b"], 4)
VALUES = np.array([1.0, 2.9, 4.2, 6.1, 3.3, 5.4, 7.5, 4.8])


def between(values):
    return abs(values[:4].mean() - values[4:].mean())


@pytest.mark.parametrize("with_gaps", [False, True])
def test_copies_of_a_response_add_no_evidence(with_gaps):
    Y, groups = VALUES[:, None] + np.arange(6), GROUPS
    splits = [[*c, *(k for k in range(8) if k not in c)] for c in itertools.combinations(range(8), 4)]
    exact = np.mean([between(VALUES[split]) >= between(VALUES) - 1e-9 for split in splits])
    if with_gaps:
        # No other row has this gap, so it stays in its place.
        Y, groups = np.vstack([Y, [np.nan, *(VALUES.mean() + np.arange(1, 6))]]), [*GROUPS, "a"]
    table = gemanova("Y ~ g:response", {"Y": Y, "g": groups}).permutation_test(nsim=400, rng=1)
    assert table.loc["g", "Shuffled"] == 48
    assert table.loc["g", "p.value"] == pytest.approx(exact, abs=0.08)


def test_the_responses_are_compared_within_rows():
    # Of the 2^8 swaps within rows, only none and all give so large a difference.
    Y = np.column_stack([VALUES, VALUES + 0.1])
    fit = gemanova("Y ~ response", {"Y": Y})
    assert fit.permutation_test(nsim=400, rng=1).loc["response", "p.value"] < 2 / 256 + 0.02


def test_intervals_and_f_tests_say_what_they_assume():
    data = pd.DataFrame({"g": GROUPS, "u": VALUES, "v": VALUES[::-1] ** 2})
    small, large = (gemanova(f"cbind(u, v) ~ {terms}", data) for terms in ("response", "g + response"))
    for table in (large.confint(), large.drop1(), small.anova(large), large.summary()):
        assert "taken as independent" in str(table)
    assert "taken as independent" not in str(gemanova("u ~ g", data).drop1())
