"""A small example of every kind of result, what a user goes on to do with it, and a deep comparison."""

import numpy as np
import pandas as pd

import ffmanovapy
import gemanovapy
import lmdmepy
import mummpy
from multanova import rbase
from multanova.datasets import load_TVbo
from multanova.results import Result
from mummpy import biadditive

TV = load_TVbo()[["Assessor", "TVset", "Picture", "Noise", "Depth", "Cutting", "Contrast"]]
SCORES = TV.select_dtypes("number")
MATRICES = {"Y": SCORES, **TV}
TWO_WAY = ("Noise", "Assessor", "Picture", TV[3:])
MULT = "Noise ~ Mult(Assessor, TVset, Picture)"
NEW = TV[:3]
BLOCKS = SCORES[:2], SCORES[2:12]


def mumm():
    return mummpy.mumm("Cutting ~ TVset + (1|Assessor) + (1|Assessor:TVset) + mp(Assessor, TVset)", TV)


def lmer():
    return mummpy.lmer("Cutting ~ TVset + (1|Assessor) + (1|Assessor:TVset)", TV, REML=False)


def lm():
    return rbase.lm("Noise ~ TVset + poly(Depth, 2)", TV)


def ffmanova():
    return ffmanovapy.ffmanova("Y ~ TVset", MATRICES)


def lmdme():
    return lmdmepy.lmdme("~ TVset * Picture", SCORES.T, TV, Bayes=True)


def asca():
    return lmdmepy.asca("~ TVset * Picture + (1|Assessor)", SCORES.T, TV)


def gemanova():
    return gemanovapy.gemanova(MULT, TV, rng=1)


def panel():
    return mummpy.PanelModel([4, 5, 7], sigma=1, sigma_scaling=0.3, n_assessors=5, n_replicates=2)


def predict(fit):
    return fit.predict(NEW)


def components(method):
    return lmdmepy.components(lmdmepy.decomposition(lmdme(), method, term="TVset:Picture"), "TVset:Picture")


def decompose(fit):
    return lmdmepy.components(lmdmepy.decomposition(fit.copy(), term="TVset:Picture"), "TVset:Picture").sdev


# name: (how to make it, a later use that needs what the result holds privately)
EXAMPLES = {
    "lm": (lm, predict),
    "lm, summary": (lambda: lm().summary(), str),
    "lm, two responses": (lambda: rbase.lm("cbind(Noise, Depth) ~ TVset", TV).summary(), str),
    "lm, prediction": (lambda: lm().predict(NEW, se_fit=True), str),
    "lm, anova": (lambda: rbase.anova(lm()), str),
    "lm, logLik": (lambda: lm().logLik(), lambda value: [value.df, value.nobs]),
    "aov": (lambda: rbase.aov("Noise ~ TVset * Picture", TV), predict),
    "aov, strata": (lambda: rbase.aov("Noise ~ TVset + Error(Assessor)", TV), lambda fit: fit.tidy()),
    "aov, strata, summary": (lambda: rbase.aov("Noise ~ TVset + Error(Assessor)", TV).summary(), str),
    "manova": (lambda: rbase.manova("cbind(Noise, Depth) ~ TVset", TV), lambda fit: fit.summary()),
    "prcomp": (lambda: rbase.prcomp(SCORES), lambda fit: fit.predict(SCORES[:3])),
    "prcomp, summary": (lambda: rbase.prcomp(SCORES).summary(), str),
    "mumm": (mumm, lambda fit: [predict(fit), fit.pairwise(), fit.obj.fn(fit.par)]),
    "mumm, summary": (lambda: mumm().summary(), str),
    "mumm, sdreport": (lambda: mumm().sdreport, lambda report: report.summary()),
    "mumm, obj": (lambda: mumm().obj, lambda obj: obj.fn(obj.par + 0.1)),
    "mumm, options": (
        lambda: mummpy.mumm(
            "Cutting ~ TVset + Picture + (1|Assessor) + mp(Assessor, TVset) + mp(Assessor, Picture)",
            TV,
            REML=True,
            dispformula="~ TVset",
        ),
        lambda fit: [predict(fit), fit.obj.fn(fit.par)],
    ),
    "lmer": (lmer, predict),
    "bootstrap_lrt": (lambda: mummpy.bootstrap_lrt(mumm(), lmer(), 9, rng=1), str),
    "mam": (lambda: mummpy.mam(["Noise", "Depth"], "TVset", "Assessor", TV), lambda m: m.confint("Noise")),
    "mam, lost scores": (
        lambda: mummpy.mam("Noise", ["TVset", "Picture"], "Assessor", TV[3:]),
        lambda m: m.pairwise(term="TVset"),
    ),
    "PanelModel": (panel, lambda model: model.simulate(rng=1)),
    "power_study": (lambda: mummpy.power_study(panel(), 5, lrt_df=2, rng=1), str),
    "coverage_study": (lambda: mummpy.coverage_study(panel(), 3, rng=1), str),
    "ammi": (lambda: biadditive.ammi(*TWO_WAY), lambda fit: [predict(fit), biadditive.gollob_test(fit)]),
    "ammi, summary": (lambda: biadditive.ammi(*TWO_WAY).summary(), str),
    "gge, blocks": (
        lambda: biadditive.gge("Noise", "Assessor", "Picture", TV, block="TVset", scale=True),
        predict,
    ),
    "finlay_wilkinson": (lambda: biadditive.finlay_wilkinson(*TWO_WAY), predict),
    "assessor_model": (lambda: biadditive.assessor_model(*TWO_WAY), predict),
    "shmm": (lambda: biadditive.shmm(*TWO_WAY), lambda fit: [predict(fit), fit.profile([0.0, 1.0])]),
    "mixed_ammi": (lambda: biadditive.mixed_ammi("Noise", "Picture", "Assessor", TV), predict),
    "ffmanova": (
        lambda: ffmanovapy.ffmanova("Y ~ TVset * Picture", MATRICES, nSim=9, verbose=False, rng=1),
        lambda fit: [predict(fit).YnewPred, fit.adjusted_means("TVset")],
    ),
    "ffmanova, strata": (
        lambda: ffmanovapy.ffmanova("Y ~ TVset + Error(Assessor)", MATRICES),
        lambda fit: fit.adjusted_means("TVset"),
    ),
    "ffmanova, prediction": (lambda: predict(ffmanova()), str),
    "ffmanovatest": (lambda: ffmanovapy.ffmanovatest(*BLOCKS), str),
    "unitest": (lambda: ffmanovapy.unitest(*BLOCKS), str),
    "rotationtest": (lambda: ffmanovapy.rotationtest(*BLOCKS, 9, dispsim=False, rng=1), str),
    "unitests": (lambda: ffmanovapy.unitests(ffmanovapy.xy_Obj(ffmanova().ffModel.xObj, SCORES)), str),
    "manova5050": (
        lambda: ffmanovapy.manova5050(ffmanovapy.xy_Obj(ffmanova().ffModel.xObj, SCORES), True),
        str,
    ),
    "rotationtests": (
        lambda: ffmanovapy.rotationtests(ffmanovapy.xy_Obj(ffmanova().ffModel.xObj, SCORES), 9, False, rng=1),
        str,
    ),
    "linregEst": (lambda: ffmanovapy.linregEst(SCORES.iloc[:9, :2], SCORES.iloc[:9, 2:]), str),
    "multiStatistics": (lambda: ffmanovapy.multiStatistics([0.6, 0.3]), str),
    "multiPvalues": (lambda: ffmanovapy.multiPvalues(0.5, 0.8, 0.4, 0.5, 20, 2, 3), str),
    "stdize3": (lambda: ffmanovapy.stdize3(SCORES[:9]), str),
    "ExpressionSet": (
        lambda: rbase.ExpressionSet({"exprs": SCORES[:9].T}, TV[:9], pd.DataFrame(index=SCORES.columns)),
        lambda data: data.exprs,
    ),
    "duplicateCorrelation": (lambda: lmdmepy.duplicateCorrelation(SCORES.T, block=TV.Assessor), str),
    "lmdme, terms": (lambda: lmdmepy.show(lmdme(), "TVset"), str),
    "permutation_test": (lambda: lmdmepy.permutation_test("~ TVset", SCORES.T, TV, 9, rng=1), str),
    "lmdme": (lmdme, decompose),
    "lmdme, pls": (lambda: lmdmepy.decomposition(lmdme(), "plsr", term="TVset:Picture"), decompose),
    "lmdme, pls components": (lambda: components("plsr"), str),
    "lmdme, pca components": (lambda: components("pca"), str),
    "lmdme, pca summary": (lambda: components("pca").summary(), str),
    "permutation": (
        lambda: lmdmepy.permutation("~ TVset", SCORES.T, TV, NPermutations=2, rng=1),
        lambda models: lmdmepy.coef(models["2"], "TVset"),
    ),
    "asca": (asca, lambda fit: [fit.test(9, rng=1), fit.pca("TVset").loadings]),
    "asca, components": (lambda: asca().pca("TVset"), str),
    "asca, bootstrap": (lambda: asca().bootstrap("TVset", 5, rng=1), str),
    "gemanova": (gemanova, lambda fit: [predict(fit), fit.crossvalidate(3, rng=1).rmsecv]),
    "gemanova, responses": (
        lambda: gemanovapy.gemanova("cbind(Noise, Depth) ~ Mult(Assessor, response)", TV, rng=1),
        lambda fit: fit.confint(),
    ),
    "gemanova, summary": (lambda: gemanova().summary(), str),
    "crossvalidate": (lambda: gemanova().crossvalidate(3, rng=1), str),
    "step": (lambda: gemanovapy.step("Noise ~ Assessor + TVset", TV, folds=3, steps=1, rng=1), predict),
    "by_group": (lambda: gemanovapy.by_group("Noise ~ Mult(Assessor, TVset)", TV, "Picture", rng=1), str),
}


def plain(value):
    """All that is public in a value, as builtins and arrays, which any version of pandas reads."""
    if isinstance(value, Result):
        return {name: plain(value[name]) for name in value.keys()}  # noqa: SIM118
    if isinstance(value, pd.DataFrame):
        return {"rows": list(value.index), "columns": [plain(column) for _, column in value.items()]}
    if isinstance(value, pd.Series):
        return {"name": value.name, "labels": list(value.index), "values": plain(np.asarray(value))}
    if hasattr(value, "items"):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, pd.Index | pd.Categorical) or (
        isinstance(value, np.ndarray) and value.dtype == object
    ):
        return plain(list(value))
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(value)
    return value if isinstance(value, np.ndarray | np.generic | int | str | None) else str(value)


def assert_holds(actual, expected, rtol=0.0, path="result"):
    """`actual` has all that `expected` has; both come from `plain`."""
    if isinstance(expected, dict):
        for name, item in expected.items():
            assert_holds(actual[name], item, rtol, f"{path}.{name}")
    elif isinstance(expected, list):
        for position, (ours, item) in enumerate(zip(actual, expected, strict=True)):
            assert_holds(ours, item, rtol, f"{path}[{position}]")
    elif rtol and np.asarray(expected).dtype.kind == "f":
        np.testing.assert_allclose(actual, expected, rtol=rtol, atol=rtol, err_msg=path)
    else:
        np.testing.assert_array_equal(actual, expected, err_msg=path, strict=True)
