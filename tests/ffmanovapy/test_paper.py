"""Tables 4 to 12 of Langsrud, Jørgensen, Ofstad and Næs (2007), to the printed digits.

Where an entry is not the rounded exact value, the test shows how the paper came by it, or that it cannot be.
"""

from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest
from scipy import stats

from ffmanovapy import adjusted_means, ffAnova, ffmanova
from multanova.datasets import load_cheese
from tests.ffmanovapy.examples import FISH_SURFACE, fish

FISH_FACTORS = "InstrumentalHardness ~ factor(Fish) + factor(Cost)"
FISH_NUMBERS = f"InstrumentalHardness ~ {FISH_SURFACE}"
CHEESE_FACTORS = "DM ~ Block + (P + S + R) * T"
CHEESE_NUMBERS = "DM ~ factor(Block) + (P + S + R) * T + I(T^2)"


def replicated_cheese():
    return load_cheese().iloc[:13].astype(dict.fromkeys(["Block", "P", "S", "R", "T"], "category"))


def assert_printed(values, printed):
    """Each number, rounded to the decimals of its entry in the paper, is that entry."""
    entries = printed.split()
    rounded = [
        f"{value:.{len(entry.partition('.')[2])}f}" for value, entry in zip(values, entries, strict=False)
    ]
    assert rounded == entries


def assert_anova(formula, data, columns, rows):
    table = ffAnova(formula, data).assign(exVarSS=ffmanova(formula, data).exVarSS)
    assert set(table.index) == set(rows)
    for term, printed in rows.items():
        assert_printed(table.loc[term, columns], printed)


def rounded_twice(value):
    """To four decimals, and from there to three."""
    return Decimal(f"{value:.4f}").quantize(Decimal("0.001"), ROUND_HALF_UP)


def assert_means(fit, variables, means, errors, rounding=float):
    table = adjusted_means(fit, variables).map(rounding)
    assert len(table) == len(means.split())
    assert_printed(table["Mean"], means)
    assert_printed(table["Std"], errors)


def test_table_4():
    rows = {
        "factor(Fish)": "5 0.048455 0.3513 4.86 0.016262",
        "factor(Cost)": "2 0.069544 0.5042 17.45 0.000548",
        "Residuals": "10 0.019928 0.1445",
    }
    assert_anova(FISH_FACTORS, fish(), ["Df", "Sum Sq", "exVarSS", "F value", "Pr(>F)"], rows)


def test_table_5():
    fit = ffmanova(FISH_FACTORS, fish())
    assert_means(fit, "Fish", "3.859 3.851 3.837 3.734 3.807 3.734", "0.026 " * 6)
    assert_means(fit, "Cost", "3.737 3.788 3.887", "0.018 " * 3)


def test_table_6():
    rows = {
        "Block": "1 0.0003 0.01 0.918431",
        "P": "1 0.1364 5.97 0.070950",
        "S": "1 0.0185 0.81 0.418790",
        "R": "1 0.0001 0.00 0.959302",
        "T": "1 0.6758 29.57 0.005552",
        "P:T": "1 0.0965 4.22 0.109157",
        "S:T": "1 0.0258 1.13 0.347689",
        "R:T": "1 0.0126 0.55 0.498726",
        "Residuals": "4 0.0914",
    }
    assert_anova(CHEESE_FACTORS, replicated_cheese(), ["Df", "exVarSS", "F value", "Pr(>F)"], rows)


def test_table_6_has_its_sums_of_squares_from_rounded_shares():
    cheese = replicated_cheese()
    total = 12 * cheese["DM"].var()
    shares = ffAnova(CHEESE_FACTORS, cheese)["Sum Sq"] / total
    assert_printed(
        shares.round(6) * round(total, 4),
        "0.00400 2.00894 0.27285 0.00099 9.94981 1.42007 0.38025 0.18579 1.34600",
    )


@pytest.mark.parametrize(
    ("variables", "means", "errors"),
    [
        ("P", "56.277 57.106", "0.239 0.221"),
        ("S", "56.584 56.842", "0.245 0.226"),
        ("R", "56.719 56.728", "0.221 0.239"),
        ("T", "55.616 57.415", "0.263 0.207"),
        (["P", "T"], "54.641 57.233 56.351 57.533", "0.415 0.291 0.348 0.291"),
    ],
)
def test_table_7(variables, means, errors):
    assert_means(ffmanova(CHEESE_FACTORS, replicated_cheese()), variables, means, errors)


def test_table_7_cuts_off_the_means_of_the_blocks():
    cheese = replicated_cheese()
    table = adjusted_means(ffmanova(CHEESE_FACTORS, cheese), "Block")
    assert_printed(np.floor(table["Mean"] * 1000) / 1000, "56.744 56.704")
    assert_printed(table["Std"], "0.255 0.234")
    # Weighted by the blocks' sizes the means give the total, which no numbers that round to those do.
    sizes = cheese["Block"].value_counts(sort=False).to_numpy()
    assert sizes @ table["Mean"] == pytest.approx(cheese["DM"].sum(), rel=1e-13)
    assert sizes @ [56.7445, 56.7045] < cheese["DM"].sum()


@pytest.mark.parametrize(
    ("df", "p", "printed", "right"), [(2, 0.298150, 2.66, 1.33), (1, 0.008170, 9.71, 9.72)]
)
def test_table_8_has_two_f_values_that_contradict_their_p_values(df, p, printed, right):
    assert round(stats.f.isf(p, df, 13), 2) == right != printed


def test_table_8():
    rows = {
        "factor(Block)": "2 0.0448 1.33 0.298150",
        "P": "1 0.1638 9.72 0.008170",
        "S": "1 0.0144 0.85 0.372108",
        "R": "1 0.0001 0.00 0.956868",
        "T": "1 0.5246 31.13 0.000089",
        "P:T": "1 0.0748 4.44 0.055203",
        "S:T": "1 0.0197 1.17 0.299426",
        "R:T": "1 0.0095 0.56 0.466837",
        "I(T^2)": "1 0.0066 0.39 0.542859",
        "Residuals": "13 0.2191",
    }
    assert_anova(CHEESE_NUMBERS, load_cheese(), ["Df", "exVarSS", "F value", "Pr(>F)"], rows)


@pytest.mark.parametrize(
    ("variables", "means", "errors"),
    [
        ("Block", "56.759 56.726 56.124", "0.313 0.179 0.302"),
        ("P", "56.095 56.951", "0.185 0.169"),
        ("S", "56.423 56.683", "0.209 0.197"),
        ("R", "56.560 56.555", "0.158 0.244"),
        ("T", "55.487 56.593 57.245", "0.269 0.240 0.235"),
        (["P", "T"], "54.494 56.005 57.062 56.173 56.985 57.344", "0.421 0.279 0.284 0.307 0.273 0.315"),
    ],
)
def test_table_9_which_is_rounded_twice(variables, means, errors):
    assert_means(ffmanova(CHEESE_NUMBERS, load_cheese()), variables, means, errors, rounded_twice)


def test_table_10():
    rows = {
        "Day": "1 0.0001 0.00 0.958269",
        "Fish": "1 0.2290 10.91 0.007031",
        "Cost": "1 0.4873 23.22 0.000537",
        "Fish:Cost": "1 0.0344 1.64 0.226919",
        "I(Fish^2)": "1 0.0001 0.01 0.941576",
        "I(Cost^2)": "1 0.0170 0.81 0.387976",
        "Residuals": "11 0.2308",
    }
    assert_anova(FISH_NUMBERS, fish(), ["Df", "exVarSS", "F value", "Pr(>F)"], rows)


def test_table_11():
    fit = ffmanova(FISH_NUMBERS, fish())
    assert_means(fit, "Day", "3.804 3.803", "0.018 0.018")
    assert_means(fit, "Fish", "3.867 3.803 3.743", "0.028 0.020 0.028")
    assert_means(fit, "Cost", "3.737 3.788 3.887", "0.022 0.022 0.022")
    assert adjusted_means(fit, "Fish").index.tolist() == [35, 41.25, 47.5]


def test_table_12():
    rows = {
        "Day": "1 0.0040 2 3 0.898 0.969 0.472886",
        "Fish": "1 0.6661 1 3 0.968 0.991 0.000012",
        "Cost": "1 0.1221 1 3 0.910 0.972 0.004913",
        "Fish:Cost": "1 0.0097 2 3 0.897 0.969 0.017699",
        "I(Fish^2)": "1 0.0101 2 3 0.890 0.967 0.009342",
        "I(Cost^2)": "1 0.0171 2 3 0.910 0.970 0.648315",
        "Residuals": "11 0.1582",
    }
    table = ffmanova(f"Y ~ {FISH_SURFACE}", fish(), stand=False).tidy().set_index("term")
    assert set(table.index) == set(rows)
    for term, printed in rows.items():
        assert_printed(table.loc[term], printed)
