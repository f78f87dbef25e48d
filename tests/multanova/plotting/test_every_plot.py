"""Every plot of every package with R's eight graphical arguments, on data whose labels are hostile."""

import functools
import inspect
import re

import pytest

import ffmanovapy
import gemanovapy
import lmdmepy
import mummpy
from multanova import rbase
from multanova.datasets import load_TVbo
from mummpy import biadditive
from tests import plot_checks as checks
from tests.release.public import public_objects

# The levels, the rows and the responses all have such names.
Y, Z = f"{checks.HOSTILE} y", f"{checks.HOSTILE} z"
TV = load_TVbo().query("Assessor in ['1', '2', '3', '4', '5']")
DATA = TV[["Cutting", "Depth", "Noise", "Contrast"]].set_axis([Y, Z, "Noise", "Contrast"], axis=1)
RESPONSES = DATA = DATA.rename(index=lambda row: f"{checks.HOSTILE} {row}")
for short, name in {"A": "Assessor", "T": "TVset", "P": "Picture"}.items():
    DATA = DATA.assign(**{f"{short}f": [f"{checks.HOSTILE} {level}" for level in TV[name]]})
DATA = DATA.assign(TP=DATA["Tf"] + TV["Picture"].astype(str).to_numpy(), AT=DATA["Af"] + DATA["Tf"].str[-1])


def decomposed(kind):
    fit = lmdmepy.lmdme("~ Tf * Pf", RESPONSES.T, DATA)
    lmdmepy.decomposition(fit, kind, term="Tf:Pf")
    return fit


FITS = {
    "lm": lambda: rbase.lm("Noise ~ Tf", DATA),
    "strata": lambda: rbase.aov("Noise ~ Tf + Error(Af)", DATA),
    "prcomp": lambda: rbase.prcomp(RESPONSES[:12]),
    "mumm": lambda: mummpy.mumm("Noise ~ Tf + (1|Af) + mp(Af, Tf)", DATA),
    "lmer": lambda: mummpy.lmer("Noise ~ Tf + (1|Af)", DATA),
    "lmer, many levels": lambda: mummpy.lmer("Noise ~ AT + (1|Pf)", DATA),
    "mam": lambda: mummpy.mam([Y, Z], "Tf", "Af", DATA),
    "coverage": lambda: mummpy.coverage_study(
        mummpy.PanelModel([4, 5, 7], sigma=1, n_assessors=5, n_replicates=2), 3, rng=1
    ),
    "shmm": lambda: biadditive.shmm(Y, "Af", "Pf", DATA, 2),
    "ffmanova": lambda: ffmanovapy.ffmanova("Y ~ Tf + Pf", {"Y": RESPONSES, **DATA}),
    "lmdme": lambda: decomposed("pca"),
    "asca": lambda: lmdmepy.asca("~ Tf * Pf", RESPONSES.T, DATA),
    "components": lambda: fit_of("asca").pca("Pf"),
    "bootstrap": lambda: fit_of("asca").bootstrap("Tf:Pf", 20, rng=1),
    "gemanova": lambda: gemanovapy.gemanova("Noise ~ Mult(Af, Tf)", DATA, rng=1),
    "crossvalidation": lambda: fit_of("gemanova").crossvalidate(3, rng=1),
    "groups": lambda: gemanovapy.by_group("Noise ~ Mult(Af, Tf)", DATA, "Pf", rng=1),
}


def plot(fit, name, *args, without=(), labels=True, **options):
    """`without` are the arguments that mean nothing in this plot; `labels` is whether it names anything."""
    return pytest.param(fit, name, args, options, without, labels, id=f"{fit}: {name}")


BARS = ("pch",)
PLOTS = [
    plot("lm", "plot", which=1),
    plot("strata", "plot", which=2),
    plot("prcomp", "plot", without=BARS, labels=False),
    plot("prcomp", "screeplot", type="lines", labels=False),
    plot("prcomp", "biplot"),
    plot("mumm", "plot", which=1),
    plot("mumm", "plot_regression_lines"),
    plot("mumm", "plot_profile", "Residual", labels=False),
    plot("mumm", "plot_pairwise"),
    plot("mumm", "plot_limits_of_agreement", labels=False),
    plot("lmer", "plot_limits_of_agreement", method="Af", labels=False),
    plot("lmer, many levels", "plot_pairwise", without=BARS),
    plot("mam", "plot"),
    plot("mam", "plot_pairwise", attr=Y),
    plot("mam", "plot_regression_lines", attr=Y),
    plot("mam", "plot_intervals", Y, 1),
    plot("mam", "plot_panel", "scaling", without=BARS),
    plot("coverage", "plot", labels=False),
    plot("shmm", "plot", which=3),
    plot("shmm", "biplot", polygon=True),
    plot("shmm", "plot_regression_lines"),
    plot("shmm", "plot_profile", [0, 1, 2]),
    plot("ffmanova", "plot", which=1),
    plot("ffmanova", "plot_scores", "Tf"),
    plot("ffmanova", "plot_loadings"),
    plot("ffmanova", "plot_mean_curves", "Tf"),
    plot("lmdme", "plot", without=BARS, labels=False),
    plot("lmdme", "biplot"),
    plot("lmdme", "screeplot", labels=False),
    plot("lmdme", "loadingplot", "Tf", "Pf"),
    plot("lmdme", "scoreplot", "Tf"),
    plot("asca", "plot", without=BARS, labels=False),
    plot("components", "plot"),
    plot("components", "plot_loadings"),
    plot("components", "screeplot", without=BARS, labels=False),
    plot("bootstrap", "plot"),
    plot("bootstrap", "plot_loadings"),
    plot("gemanova", "plot"),
    plot("gemanova", "predplot", labels=False),
    plot("crossvalidation", "predplot", labels=False),
    plot("groups", "plot"),
]


@functools.cache
def fit_of(name):
    return FITS[name]()


def function_of(fit, name):
    """The fit's method, or else its package's function."""
    result = fit_of(fit)
    package = ffmanovapy if fit == "ffmanova" else lmdmepy
    return getattr(result, name, None) or functools.partial(getattr(package, name), result)


@pytest.mark.filterwarnings("ignore::multanova.MultanovaWarning")
@pytest.mark.parametrize(("fit", "name", "args", "options", "without", "labels"), PLOTS)
def test_a_plot_obeys_the_arguments_and_keeps_labels_as_text(fit, name, args, options, without, labels):
    def check(axes):
        assert not labels or any(checks.HOSTILE in text for text in checks.all_text(axes))
        checks.assert_legend_clear(axes, required=False)

    checks.assert_obeys_graphics(functools.partial(function_of(fit, name), *args, **options), without, check)


@pytest.mark.filterwarnings("ignore::multanova.MultanovaWarning")
def test_no_plot_is_left_out():
    def source(function):
        function = inspect.unwrap(getattr(function, "__func__", getattr(function, "func", function)))
        return function.__code__.co_filename, function.__name__

    tried = {source(function_of(*case.values[:2])) for case in PLOTS}
    offered = []
    for path, value in public_objects():
        if value is rbase.AnovaTable:
            continue
        members = inspect.getmembers(value, inspect.isfunction) if inspect.isclass(value) else [(path, value)]
        offered += [
            member
            for name, member in members
            if re.search(r"(^|\.)(plot_\w+|[a-z]*plot)$", name) and not getattr(member, "_is_generic", False)
        ]
    # predplot() only calls the method of its name.
    assert {source(member) for member in offered} - tried <= {source(gemanovapy.predplot)}
