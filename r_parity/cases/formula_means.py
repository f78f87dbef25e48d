"""Marginal means, their differences and letters, against emmeans and multcomp."""

import numpy as np
import pandas as pd

from multanova.datasets import load_cheese, load_TVbo
from multanova.rbase import aov, emmeans, lm, pairwise
from multanova.rbase.means._studentised_range import range_quantile, range_tail
from mummpy import lmer
from r_parity import Case
from r_parity import tolerances as tol

_R_TABLES = """
grid <- suppressMessages(
  emmeans(fit, unlist(term), by = if (length(by)) unlist(by), lmer.df = "satterthwaite"))
means <- summary(grid, level = 0.9)
compared <- summary(pairs(grid), infer = TRUE, adjust = adjust, level = 0.9)
compared <- compared[compared$contrast != "(nothing)", ]
named <- means[seq_len(match("emmean", names(means)) - 1)]
list(rows = do.call(paste, unname(as.list(named))), emmean = means$emmean, SE = means$SE, df = means$df,
     lower = means$lower.CL, upper = means$upper.CL, estimate = compared$estimate, pair_SE = compared$SE,
     pair_df = compared$df, width = compared$upper.CL - compared$lower.CL, pvalue = compared$p.value)
"""


def panel():
    """TVbo with a tenth of its rows lost, a nested factor, an indicator and a logical."""
    d = load_TVbo()[["Assessor", "TVset", "Repeat", "Picture", "Cutting", "Noise", "Depth"]]
    d = d.drop(d.index[3::10]).reset_index(drop=True)
    product = (d.TVset.astype(str) + "p" + d.Picture.astype(str)).replace({"TV3p4": "TV3p3"})
    return d.assign(
        Product=pd.Categorical(product),
        k=d.Picture.astype(int),
        two=1 + 4 * d.Repeat.cat.codes.astype(float),
        deep=d.Depth > 7,
    )


def with_empty_cell():
    d = panel()
    return d[~((d.TVset == "TV1") & (d.Picture == "1"))].reset_index(drop=True)


def means_case(formula, term, by=(), adjust="tukey", *, table=panel, model=lm):
    term, by = term.split(), list(by)

    def ours(d, term, by, adjust):
        fit = model(formula, d)
        means = emmeans(fit, term, by=by or None, level=0.9)
        pairs = pairwise(fit, 0.9, term=term, adjust=adjust, by=by or None)
        return {
            "rows": [label if isinstance(label, str) else " ".join(label) for label in means.index],
            **{name: means[name].to_numpy() for name in ("emmean", "SE", "df", "lower", "upper")},
            **{name: pairs[name].to_numpy() for name in ("estimate", "pvalue")},
            "pair_SE": pairs.SE.to_numpy(),
            "pair_df": pairs.df.to_numpy(),
            "width": (pairs.upper - pairs.lower).to_numpy(),
        }

    numbers = ("emmean", "SE", "df", "lower", "upper", "estimate", "pair_SE", "pair_df", "width", "pvalue")
    fields = dict.fromkeys(numbers, tol.SATTERTHWAITE if model is lmer else tol.CLOSED_FORM)
    if model is not lmer:
        fields |= (
            {"width": tol.QTUKEY, "pvalue": tol.PTUKEY} if adjust == "tukey" else {"pvalue": tol.P_VALUE}
        )
    return Case(
        f"{model.__name__}({formula}) on {table.__name__}: {' '.join([*term, *by])}, {adjust}",
        data=lambda: {"d": table(), "term": term, "by": by, "adjust": adjust},
        r=f'options(contrasts = c("contr.sum", "contr.poly"))\nfit <- {model.__name__}({formula}, d)\n'
        f'options(contrasts = c("contr.treatment", "contr.poly")){_R_TABLES}'
        if "Error" in formula
        else f"fit <- {model.__name__}({formula}, d){_R_TABLES}",
        python=ours,
        fields={"rows": tol.EXACT, **fields},
        packages=("emmeans", "lmerTest") if model is lmer else ("emmeans",),
    )


def letters_case(response):
    def ours(d):
        groups = emmeans(lm(f"{response} ~ Assessor + Product", d), "Product", adjust="holm").group
        return {"share": [float(bool(set(a) & set(b))) for a in groups for b in groups]}

    return Case(
        f"who shares a letter, {response}",
        data=lambda: {"d": panel()},
        r=f"""
        tests <- glht(lm({response} ~ Assessor + Product, d), mcp(Product = "Tukey"))
        letters <- strsplit(cld(summary(tests, adjusted("holm")))$mcletters$Letters[levels(d$Product)], "")
        list(share = as.numeric(sapply(letters, function(a) sapply(letters, function(b) any(a %in% b)))))
        """,
        python=ours,
        fields={"share": tol.EXACT},
        packages=("multcomp",),
    )


def _range(q, df, sizes):
    return {
        "p": np.concatenate([range_tail(q[:, None], int(k), df).T.ravel() for k in sizes]),
        "q": np.concatenate([range_quantile(0.95, int(k), df) for k in sizes]),
    }


_MIXED = "Cutting ~ TVset * Picture + (1|Assessor) + (1|Assessor:TVset)"
CASES = [
    Case(
        "ptukey and qtukey",
        data={
            "q": np.array([0, 0.3, 1, 2.5, 4, 5.5, 8]),
            "df": np.array([10, 17.5, 60, 500, np.inf]),
            "sizes": np.array([2.0, 3, 6, 12]),
        },
        r="""
        list(p = c(sapply(sizes, function(k) sapply(df, function(n) ptukey(q, k, n, lower.tail = FALSE)))),
             q = c(sapply(sizes, function(k) qtukey(0.95, k, df))))
        """,
        python=_range,
        fields={"p": tol.PTUKEY, "q": tol.QTUKEY},
    ),
    *(
        means_case("Cutting ~ Assessor + TVset * Picture", "Picture", adjust=adjust)
        for adjust in ("none", "tukey", "holm", "hochberg", "hommel", "bonferroni", "BH", "BY")
    ),
    means_case("Cutting ~ Assessor + TVset * Picture", "TVset Picture", model=aov),
    means_case("Cutting ~ TVset * Picture * Repeat", "TVset", ["Repeat", "Picture"], "holm"),
    means_case("Cutting ~ 0 + TVset:Picture + Noise", "TVset"),
    means_case("Cutting ~ TVset * poly(Noise, 2) + log(Depth + 1) + I(Noise * Depth)", "TVset"),
    means_case("Cutting ~ TVset * two + deep + scale(Noise) + I(Depth > 5)", "TVset"),
    means_case("Cutting ~ TVset * two + deep", "deep", ["two"]),
    means_case("Cutting ~ factor(k) + k:TVset + ordered(Assessor)", "k"),
    means_case("Cutting ~ TVset / Product + Assessor", "TVset"),
    means_case("Cutting ~ TVset + Product + Assessor", "Product", adjust="none"),
    means_case("Cutting ~ TVset / Product", "Product", ["TVset"], "none"),
    means_case("Cutting ~ TVset / Picture", "TVset", table=with_empty_cell),
    means_case("Cutting ~ TVset * Picture", "Picture", table=with_empty_cell),
    means_case("Cutting ~ TVset * Picture", "TVset", ["Picture"], "BH", table=with_empty_cell),
    means_case("DM ~ factor(Block) + P * S + I(T^2)", "Block", table=load_cheese),
    means_case("Cutting ~ TVset * Picture + Error(Assessor / TVset)", "TVset", table=load_TVbo, model=aov),
    means_case(
        "Cutting ~ TVset * Picture + Error(Assessor / TVset)", "TVset Picture", table=load_TVbo, model=aov
    ),
    means_case(_MIXED, "TVset", model=lmer),
    means_case(_MIXED + " + log(Noise + 1)", "TVset", ["Picture"], "holm", model=lmer),
    # Beside a pair that it cannot estimate, emmeans rounds the df in Tukey's p-values. So this is Holm's.
    means_case(_MIXED, "TVset Picture", adjust="holm", table=with_empty_cell, model=lmer),
    *map(letters_case, ("Cutting", "Noise", "Depth")),
]
