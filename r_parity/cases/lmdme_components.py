"""decomposition and leverage, beside R. R's components beyond the rank are noise, and are cut off there."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lmdmepy import components, componentsType, decomposition, leverage, lmdme
from r_parity import Case
from r_parity import tolerances as tol
from r_parity.cases._lmdme_data import Data, expecting, simulated, stem_cells, televisions

SIGNED = tol.CLOSED_FORM.up_to_sign()
PCA_FIELDS = {"sdev": tol.CLOSED_FORM, "rotation": SIGNED, "x": SIGNED}
PCA_FIELDS |= {"center": tol.CLOSED_FORM, "scale": tol.CLOSED_FORM}
PLS_FIELDS = dict.fromkeys(
    ["scores", "loadings", "loading.weights", "projection", "Yscores", "Yloadings"], SIGNED
)
PLS_FIELDS |= dict.fromkeys(["Xmeans", "Ymeans", "Xvar", "Xtotvar"], tol.CLOSED_FORM)
PLS_FIELDS |= dict.fromkeys(["coefficients", "fitted.values", "residuals"], tol.CLOSED_FORM.by_position())
# Sums that are zero but for rounding have no relative accuracy, so they are compared one unit up.
NEAR_ZERO = ("center", "Xmeans", "residuals")

R_HELPERS = """
real <- function(found) {
  if (inherits(found, "prcomp")) {
    kept <- which(found$sdev[seq_len(ncol(found$rotation))] > 1e-9)
    found$rotation <- found$rotation[, kept, drop = FALSE]
    found$x <- found$x[, kept, drop = FALSE]
  }
  for (name in intersect(c("center", "Xmeans", "residuals"), names(found))) found[[name]] <- found[[name]] + 1
  unclass(found)
}
"""


def case(
    name: str, r: str, python: Callable[..., Any], fields: Any, data: Any = simulated, thin: int = 1
) -> Case:
    return Case(name, r=R_HELPERS + r, python=python, fields=fields, data=data, packages=["lmdme"], thin=thin)


def fields_of(found: Any, fields: Any) -> dict[str, Any]:
    return {name: found[name] + 1 if name in NEAR_ZERO else found[name] for name in fields}


def term_case(
    name: str,
    arguments: str,
    data: Callable[[], Data] = simulated,
    model: str = "~ A * B",
    warning: str = "The design is unbalanced",
    **options: Any,
) -> Case:
    """`arguments` are R's and `options` ours. The data's `O` and `id` are the Omatrix and the subset."""
    fields = PLS_FIELDS | {"ncomp": tol.EXACT} if options.get("decomposition") == "plsr" else PCA_FIELDS

    def python(M: Any, d: Any, **extra: Any) -> dict[str, Any]:
        fit = decomposition(
            lmdme(model, M, d), Omatrix=extra.get("O"), **{"subset": extra.get("id"), **options}
        )
        return fields_of(components(fit), fields) | {"settings": componentsType(fit)}

    r = f"""fit <- lmdme({model}, M, d); decomposition(fit, {arguments})
        c(real(components(fit)), list(settings = componentsType(fit)))"""
    return case(name, r, expecting(warning, python), fields | {"settings": tol.EXACT}, data)


def grid_case(method: str, kind: str, scale: str) -> Case:
    arguments = f'"{method}", "A:B", type = "{kind}", scale = "{scale}"'
    options: dict[str, Any] = {"decomposition": method, "term": "A:B", "type": kind, "scale": scale}
    if method == "plsr":
        # R's default would go past the rank.
        arguments, options["ncomp"] = arguments + ", ncomp = 2", 2
    return term_case(f"{method} of {kind}s, scale {scale}", arguments, partial(simulated, 7), **options)


def with_extra(**extra: Any) -> Callable[[], Data]:
    return lambda: {**simulated(), **extra}


def all_terms(M: Any, d: Any) -> dict[str, Any]:
    fit = lmdme("~ A * B", M, d)
    found = {kind: components(decomposition(fit.copy(), type=kind)) for kind in ("coefficient", "residual")}
    sizes = {kind: {term: pca.sdev for term, pca in terms.items()} for kind, terms in found.items()}
    pls = components(decomposition(fit, "plsr"), ["A", "B"], drop=False)
    return sizes | {"plsr": {term: found.Xvar for term, found in pls.items()}}


def leverages(M: Any, d: Any) -> dict[str, Any]:
    fit = decomposition(lmdme("~ Assessor + TVset * Picture", M, d), scale="row", subset=range(5))
    return {
        "default": leverage(fit, term="TVset:Picture"),
        "chosen": leverage(fit, comps=(1, 3, 4), term="Assessor", level=0.6),
        "past the rank": leverage(fit, (1, 2, 3), "TVset"),
    }


def vignette(M: Any, d: Any) -> dict[str, Any]:
    fit = lmdme("~ time * oxygen", M, d)
    options: dict[str, Any] = {"term": "time:oxygen", "scale": "row"}
    options["subset"] = fit.F_p_values["time:oxygen"] < 0.001
    asca, apca = (
        components(decomposition(fit.copy(), type=kind, **options)) for kind in ("coefficient", "residual")
    )
    pls = components(decomposition(fit, "plsr", **options))
    return {
        "sdev": [asca.sdev, apca.sdev],
        "vectors": [asca.rotation, asca.x.iloc[:, :2], apca.rotation, pls.scores, pls.Yloadings],
        "Xvar": pls.Xvar,
        "leverage": leverage(fit, term="time:oxygen"),
    }


def help_pages(M: Any, d: Any) -> dict[str, Any]:
    fit, term = lmdme("~time+oxygen+time:oxygen", M, d), "time:oxygen"
    chosen = fit.F_p_values[term] < 0.001

    def sizes(method: str, kind: str, field: str) -> dict[str, Any]:
        found = components(decomposition(fit.copy(), method, subset=chosen, scale="row", type=kind))
        return {name: np.asarray(one[field])[:2] for name, one in found.items()}

    small = [(table < 0.05).to_numpy().sum() for table in (fit.p_values[term], fit.p_adjust(term, "fdr"))]
    return {
        "pca": [sizes("pca", kind, "sdev") for kind in ("coefficient", "residual")],
        "plsr": [sizes("plsr", kind, "Xvar") for kind in ("coefficient", "residual")],
        "leverage": leverage(fit, comps=range(1, 4), term=term, level=0.99),
        "corrected": small[0] - small[1],
    }


RESPONSES = pd.DataFrame({"dose": [1.0, 2, 4, 8, 3, 1], "toxic": [0.0, 1, 1, 0, 1, 1]})
PLS: dict[str, Any] = {"decomposition": "plsr"}

CASES = [
    *(
        grid_case(method, kind, scale)
        for method in ("pca", "plsr")
        for kind in ("coefficient", "residual")
        for scale in ("none", "row", "column")
    ),
    term_case("pca, not centred", 'term = "A", center = FALSE', term="A", center=False),
    term_case(
        "pca, rows, not centred",
        'term = "A", scale = "row", center = FALSE',
        term="A",
        scale="row",
        center=False,
    ),
    term_case("pca, scale.", 'term = "A", scale = "row", scale. = TRUE', term="A", scale="row", scale_=True),
    term_case("pca, rank.", 'term = "A", type = "residual", rank. = 2', term="A", type="residual", rank_=2),
    term_case(
        "pca, given centres and scales",
        'term = "A", center = c(0.1, 0, -1), scale. = 1:3, retx = TRUE',
        term="A",
        center=[0.1, 0, -1],
        scale_=[1, 2, 3],
        retx=True,
    ),
    term_case("pca, tol", 'term = "B", type = "residual", tol = 0.5', term="B", type="residual", tol=0.5),
    term_case("pca, a mask", 'term = "A", subset = id', with_extra(id=np.arange(10) % 3 > 0), term="A"),
    term_case("pca, labels", 'term = "A", subset = id', with_extra(id=["g7", "g0", "g3", "g9"]), term="A"),
    term_case("pca, positions", 'term = "A", subset = c(8, 1, 4, 4)', term="A", subset=[7, 0, 3, 3]),
    term_case("pca, unbalanced", 'term = "A:B"', partial(simulated, dropped=(0, 1, 9)), term="A:B"),
    term_case("pca, slopes", 'term = "A:x"', model="~ A * x", warning="The (design|covariate)", term="A:x"),
    term_case("pca, TVbo", 'term = "TVset:Picture"', televisions, "~ TVset * Picture", term="TVset:Picture"),
    term_case("plsr, all components", '"plsr", "A"', term="A", **PLS),
    term_case(
        "plsr, widekernelpls",
        '"plsr", "A", method = "widekernelpls"',
        term="A",
        method="widekernelpls",
        **PLS,
    ),
    # R's iteration would stop at 1e-8.
    term_case(
        "plsr, oscorespls",
        '"plsr", "A", method = "oscorespls", tol = 1e-13',
        term="A",
        method="oscorespls",
        **PLS,
    ),
    term_case(
        "plsr, all of the residuals'",
        '"plsr", "A", type = "residual"',
        partial(simulated, 6),
        term="A",
        type="residual",
        **PLS,
    ),
    term_case(
        "plsr, two levels",
        '"plsr", "B", type = "residual", ncomp = 3',
        term="B",
        type="residual",
        ncomp=3,
        **PLS,
    ),
    term_case(
        "plsr, not centred",
        '"plsr", "A", scale = "column", center = FALSE',
        term="A",
        scale="column",
        center=False,
        **PLS,
    ),
    term_case(
        "plsr, Omatrix",
        '"plsr", "A:B", Omatrix = as.matrix(O), ncomp = 2',
        with_extra(O=RESPONSES),
        term="A:B",
        ncomp=2,
        **PLS,
    ),
    term_case(
        "plsr, one response",
        '"plsr", "A", Omatrix = O',
        with_extra(O=np.array([0.5, 1, 10])),
        term="A",
        **PLS,
    ),
    term_case(
        "plsr, Omatrix for residuals",
        '"plsr", "B", type = "residual", Omatrix = O, ncomp = 3',
        lambda: {**simulated(), "O": simulated()["d"][["x", "z"]].to_numpy()},
        term="B",
        type="residual",
        ncomp=3,
        **PLS,
    ),
    term_case(
        "plsr, missing values",
        '"plsr", "A", type = "residual", scale = "row", ncomp = 3',
        partial(simulated, missing=0.02),
        warning="As in R, PLS of A leaves out",
        term="A",
        type="residual",
        scale="row",
        ncomp=3,
        **PLS,
    ),
    case(
        "all terms at once",
        """fit <- lmdme(~ A * B, M, d)
        read <- function(field, ...) { decomposition(fit, ...); lapply(components(fit), `[[`, field) }
        list(coefficient = read("sdev"), residual = read("sdev", type = "residual"),
             plsr = read("Xvar", "plsr")[c("A", "B")])""",
        all_terms,
        dict.fromkeys(["coefficient", "residual", "plsr"], tol.CLOSED_FORM),
    ),
    case(
        "leverage",
        """fit <- lmdme(~ Assessor + TVset * Picture, M, d); decomposition(fit, scale = "row", subset = 1:5)
        list(default = leverage(fit, term = "TVset:Picture"), `past the rank` = leverage(fit, 1:3, "TVset"),
             chosen = leverage(fit, comps = c(1, 3, 4), term = "Assessor", level = 0.6))""",
        leverages,
        dict.fromkeys(["default", "chosen", "past the rank"], tol.CLOSED_FORM),
        televisions,
    ),
    case(
        "stemHypoxia",
        """fit <- lmdme(~ time * oxygen, M, d); id <- F.p.values(fit, "time:oxygen") < 0.001
        read <- function(...) {
          decomposition(fit, ..., term = "time:oxygen", subset = id, scale = "row"); real(components(fit))
        }
        asca <- read(); apca <- read(type = "residual"); pls <- read("plsr")
        list(sdev = list(asca$sdev, apca$sdev), Xvar = pls$Xvar[1:4],
             leverage = leverage(fit, term = "time:oxygen"),
             vectors = list(asca$rotation, asca$x[, 1:2], apca$rotation, pls$scores[, 1:4],
                            pls$Yloadings[, 1:4]))""",
        vignette,
        {"vectors": SIGNED} | dict.fromkeys(["sdev", "Xvar", "leverage"], tol.CLOSED_FORM),
        stem_cells,
        thin=400,
    ),
    case(
        "stemHypoxia, the help pages",
        """fit <- lmdme(~time+oxygen+time:oxygen, M, d); term <- "time:oxygen"
        id <- F.p.values(fit, term) < 0.001
        sizes <- function(kind, method, field) {
          decomposition(fit, method, subset = id, scale = "row", type = kind)
          lapply(components(fit), function(one) unname(one[[field]][1:2]))
        }
        kinds <- c("coefficient", "residual")
        list(pca = lapply(kinds, sizes, "pca", "sdev"), plsr = lapply(kinds, sizes, "plsr", "Xvar"),
             leverage = leverage(fit, comps = 1:3, term = term, level = 0.99),
             corrected = sum(p.values(fit, term) < 0.05) - sum(p.adjust(fit, term, "fdr") < 0.05))""",
        help_pages,
        dict.fromkeys(["pca", "plsr", "leverage"], tol.CLOSED_FORM) | {"corrected": tol.EXACT},
        stem_cells,
        thin=400,
    ),
]
