"""lmdme, its getters, p.adjust and permutation, beside R."""

import contextlib
import inspect
import io
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import lmdmepy
from lmdmepy import lmdme, p_adjust, permutation
from multanova.rbase import runif, set_seed
from r_parity import Case
from r_parity import tolerances as tol
from r_parity.cases._lmdme_data import Data, expecting, simulated, stem_cells, televisions, weighted

TESTS = {"p.values": tol.P_VALUE, "F.p.values": tol.P_VALUE}
ESTIMATES = {"coefficients": tol.CLOSED_FORM, **TESTS}
SLOTS = {**ESTIMATES, "residuals": tol.CLOSED_FORM}
METHODS = ["holm", "hochberg", "hommel", "bonferroni", "BH", "BY", "fdr", "none"]
GETTERS = ["coef", "coefficients", "fitted", "fitted.values", "resid", "residuals", "p.values", "F.p.values"]
EXPORTS = [*GETTERS, "biplot", "components", "componentsType", "decomposition", "design", "leverage", "lmdme"]
EXPORTS += [
    "loadingplot",
    "model",
    "modelDecomposition",
    "p.adjust",
    "permutation",
    "screeplot",
    "show",
    "summary",
]


def case(
    name: str, r: str, python: Callable[..., Any], fields: Any, data: Any = simulated, thin: int = 1
) -> Case:
    return Case(name, r=r, python=python, fields=fields, data=data, packages=["lmdme"], thin=thin)


def fit_case(
    name: str, model: str, data: Callable[[], Data], fields: Any = SLOTS, Bayes: bool = False
) -> Case:
    def fit(M: Any, d: Any, w: Any = None) -> Any:
        return lmdme(model, M, d, Bayes=Bayes, weights=w)

    r = f"lmdme({model}, M, d, Bayes = {str(Bayes).upper()}, weights = get0('w'))"
    return case(
        name, r, expecting("The design is unbalanced|The covariate|There are as many", fit), fields, data
    )


def equal_variances() -> Data:
    """Variances that differ less than chance give a prior of infinite degrees of freedom."""
    M, d = simulated(4).values()
    return {"M": M.div(M.std(axis=1), axis=0), "d": d}


def sparse_genes() -> Data:
    """A gene with no value, one that lacks a cell, and a constant one, which bears on the prior."""
    M, d = simulated().values()
    M.iloc[0], M.iloc[1, :4], M.iloc[2] = np.nan, np.nan, 2.0
    return {"M": M, "d": d}


def typed_columns() -> Data:
    M, d = simulated().values()
    return {"M": M, "d": d.assign(o=d["A"].cat.as_ordered(), L=d["C"] == "u")}


def getters(M: Any, d: Any) -> dict[str, Any]:
    fit = lmdme("~ A * B", M, d)
    found = {
        name: [get(fit, "A:B"), get(fit, ["B", "(Intercept)"]), get(fit, term="A", drop=False)]
        for name in GETTERS
        for get in [getattr(lmdmepy, name.replace(".", "_"))]
    }
    return found | {
        "model": lmdmepy.model(fit),
        "design": lmdmepy.design(fit),
        "steps": lmdmepy.modelDecomposition(fit),
        "step": lmdmepy.modelDecomposition(fit, "A", drop=False),
        "empty": [len(lmdmepy.components(fit)), len(lmdmepy.componentsType(fit))],
    }


def printed(M: Any, d: Any) -> dict[str, Any]:
    with contextlib.redirect_stdout(io.StringIO()) as progress:
        fit = lmdme("~ A*B + C", M, d, verbose=True)
    return {
        "verbose": progress.getvalue().splitlines(),
        "show": str(fit).splitlines(),
        "summary": str(lmdmepy.summary(fit)).splitlines(),
        "table": lmdmepy.show(fit),
    }


def adjusted(M: Any, d: Any) -> dict[str, Any]:
    fit = lmdme("~ A * B", M, d)
    return {
        "methods": [p_adjust(fit, "A", method) for method in METHODS],
        "all": p_adjust(fit),
        "kept": p_adjust(fit, term="B", method="fdr", drop=False),
        "vector": [p_adjust([0.01, 0.04, 0.3], "BH", 7), p_adjust([0.01, 0.04, 0.3], method="BY")],
    }


def permuted(M: Any, d: Any, w: Any = None, **options: Any) -> dict[str, Any]:
    set_seed(11)
    models = permutation("~ A * B", M, d, NPermutations=3, weights=w, **options)
    slots = {
        "samples": lambda fit: list(fit.residuals["(Intercept)"].columns),
        "F": lambda fit: fit.F_p_values,
    }
    slots["coef"] = lambda fit: fit.coefficients["A:B"]
    return {name: {key: read(fit) for key, fit in models.items()} for name, read in slots.items()} | {
        "u": runif(1)
    }


def permutation_case(name: str, arguments: str, data: Any = simulated, **options: Any) -> Case:
    r = f"""set.seed(11); models <- permutation(~ A * B, M, d, NPermutations = 3{arguments})
        list(samples = lapply(models, function(fit) colnames(resid(fit, "(Intercept)"))), u = runif(1),
             F = lapply(models, F.p.values), coef = lapply(models, coef, "A:B"))"""
    fields = {"samples": tol.EXACT, "u": tol.EXACT, "F": tol.P_VALUE, "coef": tol.CLOSED_FORM}
    return case(name, r, partial(permuted, **options), fields, data)


def stem_cell_results(M: Any, d: Any, Bayes: bool) -> dict[str, Any]:
    fit = lmdme("~ time * oxygen", M, d, Bayes=Bayes)
    return {
        "p.values": fit.p_values,
        "F.p.values": fit.F_p_values,
        "interaction": fit.coefficients["time:oxygen"],
        "rss": (fit.residuals["time:oxygen"] ** 2).sum(axis=1),
        "found": (fit.F_p_values["time:oxygen"] < 0.001).sum(),
    }


def stem_cell_case(name: str, Bayes: bool = False, missing: float = 0.0) -> Case:
    """The means and the residuals themselves are not recorded: together they would give the data back."""
    r = f"""fit <- lmdme(~ time * oxygen, M, d, Bayes = {str(Bayes).upper()}); term <- "time:oxygen"
        rss <- rowSums(resid(fit, term)^2, na.rm = TRUE)
        list(p.values = p.values(fit), F.p.values = F.p.values(fit), interaction = coef(fit, term),
             rss = rss, found = sum(F.p.values(fit, term) < 0.001, na.rm = TRUE))"""
    fields = {**TESTS, "interaction": tol.CLOSED_FORM, "found": tol.EXACT}
    # R loses all residuals of a gene that lacks a cell.
    fields |= {} if missing else {"rss": tol.CLOSED_FORM}
    return case(
        name, r, partial(stem_cell_results, Bayes=Bayes), fields, partial(stem_cells, missing), thin=800
    )


def arguments() -> dict[str, Any]:
    """Each of R's exports, with our arguments in R's spelling, up to where R has its dots.

    R calls the fit `object`, `x` or `p`, so the first argument is left out unless it is the model.
    """
    fit = lmdme("~ A", *simulated().values())
    found = {}
    for name in (export.replace(".", "_") for export in EXPORTS):
        function = getattr(lmdmepy, name)
        parameters = inspect.signature(
            getattr(fit, name) if "_is_generic" in vars(function) else function
        ).parameters
        names = [key for key, p in parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD and key != "fit"]
        found[name] = " ".join(key.replace("_", ".") for key in names if key != "weights")
    # print(fit) is Python's own, and show takes over its term.
    found["print"], found["show"], found["summary"] = found["show"], "", ""
    return {"arguments": dict(sorted(found.items(), key=lambda item: item[0].replace("_", ".")))}


CASES = [
    case(
        "names and signatures",
        """exports <- grep("^[.]", getNamespaceExports("lmdme"), value = TRUE, invert = TRUE)
        exports <- sort(exports, method = "radix")
        list(arguments = sapply(exports, simplify = FALSE, function(name) {
          methods <- findMethods(name)
          method <- methods[[if ("lmdme" %in% names(methods)) "lmdme" else 1]]
          given <- formalArgs(unRematchDefinition(method))
          paste(setdiff(given, c("object", "x", "p", "...")), collapse = " ")
        }))""",
        arguments,
        {"arguments": tol.EXACT},
        dict,
    ),
    fit_case("two factors", "~ A * B", simulated),
    fit_case("two factors, Bayes", "~ A * B", partial(simulated, 40), TESTS, Bayes=True),
    fit_case("three factors", "~ A * B * C", partial(simulated, 4)),
    fit_case("four factors, Bayes", "~ (A + B + C + copy)^3", partial(simulated, 4), TESTS, Bayes=True),
    fit_case("nested, without an intercept", "~ -1 + B / A", partial(simulated, 4)),
    fit_case("terms out of order", "~ B:A + C + A", partial(simulated, 4)),
    fit_case("ordered and logical columns", "~ o * L", typed_columns, ESTIMATES),
    fit_case("unbalanced", "~ B * A", partial(simulated, 6, dropped=(0, 1, 2, 9, 22))),
    fit_case("covariates", "~ x + A + A:x + x:z", partial(simulated, 4)),
    fit_case("covariates, Bayes", "~ A * x", partial(simulated, missing=0.1), TESTS, Bayes=True),
    fit_case("missing values", "~ A * B", partial(simulated, missing=0.15)),
    fit_case("missing values, Bayes", "~ A * B", partial(simulated, 30, 0.15), TESTS, Bayes=True),
    fit_case("empty and constant genes, Bayes", "~ A * B", sparse_genes, ESTIMATES, Bayes=True),
    fit_case("an infinite prior", "~ C", equal_variances, TESTS, Bayes=True),
    fit_case("two genes, Bayes", "~ A * B", partial(simulated, 2), TESTS, Bayes=True),
    fit_case("weights by sample", "~ A * B", partial(weighted, (24,))),
    fit_case("weights by value", "~ A * B", partial(weighted, (10, 24))),
    fit_case("weights by gene, Bayes", "~ A * B", partial(weighted, (10,)), ESTIMATES, Bayes=True),
    fit_case("weights that fit both ways", "~ A", partial(weighted, (24,), 24), ESTIMATES, Bayes=True),
    fit_case(
        "weights, missing values, Bayes", "~ A * x", partial(weighted, (10, 24), 10, 0.1), ESTIMATES, True
    ),
    fit_case("TVbo", "~ Assessor + TVset * Picture", televisions, ESTIMATES),
    fit_case("TVbo, Bayes", "~ Assessor + TVset * Picture", televisions, TESTS, Bayes=True),
    case(
        "a bare matrix",
        "lmdme(~ A, unname(as.matrix(M)), d)",
        lambda M, d: lmdme("~ A", M.to_numpy(), d),
        SLOTS,
        partial(simulated, 4),
    ),
    case(
        "getters",
        f"""fit <- lmdme(~ A * B, M, d)
        ask <- function(get) list(get(fit, "A:B"), get(fit, c("B", "(Intercept)")),
                                  get(fit, term = "A", drop = FALSE))
        c(lapply(sapply(c{tuple(GETTERS)}, get), ask),
          list(model = deparse(model(fit)), design = design(fit),
               steps = lapply(modelDecomposition(fit), deparse),
               step = lapply(modelDecomposition(fit, "A", drop = FALSE), deparse),
               empty = lengths(list(components(fit), componentsType(fit)))))""",
        getters,
        dict.fromkeys(GETTERS, tol.CLOSED_FORM)
        | dict.fromkeys(["model", "design", "steps", "step", "empty"], tol.EXACT),
        partial(simulated, 2),
    ),
    case(
        "printing",
        """rownames(d) <- seq_len(nrow(d)) - 1
        verbose <- capture.output(fit <- lmdme(~ A*B + C, M, d, verbose = TRUE))
        list(verbose = verbose, show = capture.output(table <- show(fit)), table = table,
             summary = capture.output(summary(fit)))""",
        printed,
        dict.fromkeys(["verbose", "show", "summary", "table"], tol.EXACT),
    ),
    case(
        "p.adjust",
        f"""fit <- lmdme(~ A * B, M, d); p <- c(0.01, 0.04, 0.3)
        list(methods = unname(lapply(c{tuple(METHODS)}, function(method) p.adjust(fit, "A", method))),
             all = p.adjust(fit), kept = p.adjust(fit, term = "B", method = "fdr", drop = FALSE),
             vector = list(p.adjust(p, "BH", 7), p.adjust(p, method = "BY")))""",
        adjusted,
        dict.fromkeys(["methods", "all", "kept", "vector"], tol.P_VALUE),
    ),
    permutation_case("permutation", ""),
    permutation_case("permutation, Bayes, two cores", ", Bayes = TRUE, nCpus = 2", Bayes=True, nCpus=2),
    permutation_case(
        "permutation, weights", ", weights = w", partial(weighted, (10, 24), 10, 0.03), n_jobs=1
    ),
    stem_cell_case("stemHypoxia"),
    stem_cell_case("stemHypoxia, Bayes", Bayes=True),
    stem_cell_case("stemHypoxia, 2% missing, Bayes", Bayes=True, missing=0.02),
]
