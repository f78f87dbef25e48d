"""What lmdme passes on to limma and pls: robust and blocked fits, SIMPLS and cross-validation."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lmdmepy import RMSEP, components, decomposition, duplicateCorrelation, lmdme, permutation
from multanova.rbase import model_matrix, runif, set_seed
from r_parity import Case, TwoSided
from r_parity import tolerances as tol
from r_parity.cases._lmdme_data import Data, expecting, simulated, stem_cells, televisions, weighted

TESTS = {"p.values": tol.P_VALUE, "F.p.values": tol.P_VALUE}
ESTIMATES = {"coefficients": tol.CLOSED_FORM, **TESTS}
SLOTS = {**ESTIMATES, "residuals": tol.CLOSED_FORM}
EXPECTED = "The design is unbalanced|The covariate|The robust fit had not|data has -Inf|Each coefficient is"
EXPECTED += "|The term .* samples for each coefficient"
ROBUST: dict[str, Any] = {"method": "robust"}
# Blocks of unequal size that cut across the factors.
BLOCKS = np.array([0, 1, 2, 3, 0, 1, 4, 5, 2, 3, 6, 0, 1, 2, 4, 5, 6, 3, 0, 1, 2, 4, 7, 0])


def case(name: str, r: str, python: Callable[..., Any], fields: Any, data: Any, thin: int = 1) -> Case:
    python = expecting(EXPECTED, python)
    return Case(
        name, r=r, python=python, fields=fields, data=data, packages=["limma", "pls", "lmdme"], thin=thin
    )


def r_arguments(options: dict[str, Any]) -> str:
    values = {True: "TRUE", False: "FALSE"}
    texts = {name: values[v] if isinstance(v, bool) else repr(v) for name, v in options.items()}
    return "".join(f", {name.replace('_', '.')} = {text}" for name, text in texts.items())


def in_blocks(data: Callable[[], Data]) -> Callable[[], Data]:
    def with_blocks() -> Data:
        found = data()
        return found | {
            "M": found["M"] + np.outer(np.arange(len(found["M"])) % 3, np.sin(BLOCKS)),
            "b": BLOCKS,
        }

    return with_blocks


def fit_case(
    name: str, model: str, data: Callable[[], Data], fields: Any = ESTIMATES, **options: Any
) -> Case:
    """The data's `w` and `b`, where there, are the weights and the blocks."""

    def fit(M: Any, d: Any, w: Any = None, b: Any = None) -> Any:
        return lmdme(model, M, d, weights=w, block=b, **options)

    arguments = f"weights = get0('w'), block = get0('b'){r_arguments(options)}"
    r = f"suppressWarnings(lmdme({model}, M, d, {arguments}))"
    return case(name, r, fit, fields, data)


def with_minus_infinity() -> Data:
    M, d = simulated().values()
    M.iloc[1, 3] = M.iloc[4, 20] = -np.inf
    return {"M": M, "d": d}


def positive_weights() -> Data:
    data = weighted((24,))
    return data | {"w": data["w"] + 0.1}


def stem_cell_case(name: str, **options: Any) -> Case:
    """The two replicates stand for two batches."""

    def fit(M: Any, d: Any) -> Any:
        return lmdme(
            "~ time * oxygen", M, d, block=np.arange(18) % 2 if "correlation" in options else None, **options
        )

    block = ", block = rep(1:2, 9)" if "correlation" in options else ""
    r = f"suppressWarnings(lmdme(~ time * oxygen, M, d{block}{r_arguments(options)}))"
    return case(name, r, fit, TESTS, lambda: stem_cells() | {"M": stem_cells()["M"].iloc[::20]}, thin=100)


def permuted(M: Any, d: Any, b: Any) -> dict[str, Any]:
    set_seed(3)
    found = {}
    for name, options in ("blocked", {"block": b, "correlation": 0.4}), ("robust", ROBUST):
        found[name] = permutation("~ A * B", M, d, NPermutations=2, **options)[2].p_values
    return found


CORRELATIONS = """X <- model.matrix({model}, d); M <- as.matrix(M); w <- get0("w")
    found <- duplicateCorrelation(M, X, block = b, trim = {trim}, weights = w)
    genes <- tanh(found$atanh.correlations)
    """
R_DEVIANCES = """if (is.null(w)) w <- 1 + 0 * M
    deviances <- function(par) sapply(seq_along(par), function(g) {
      used <- which(w[g, ] > 0); x <- X[used, , drop = FALSE] * sqrt(w[g, used])
      V <- par[g] * outer(b[used], b[used], "=="); diag(V) <- 1; U <- chol(V)
      fit <- lm.fit(backsolve(U, x, transpose = TRUE),
                    backsolve(U, M[g, used] * sqrt(w[g, used]), transpose = TRUE))
      2 * sum(log(abs(c(diag(U), diag(qr.R(fit$qr)))))) + fit$df.residual * log(sum(fit$residuals^2))
    })
    list(deviance = deviances(genes))"""


def correlation_case(name: str, model: str, data: Callable[[], Data], trim: float = 0.15) -> Case:
    def python(M: Any, d: Any, b: Any) -> dict[str, Any]:
        found = duplicateCorrelation(M, model_matrix(model, d), block=b, trim=trim)
        return {"consensus": found.consensus, "genes": np.tanh(found.atanh_correlations.to_numpy())}

    # A correlation's standard error is about this unit.
    r = "list(consensus = found$consensus.correlation, genes = genes, unit = 1 / sqrt(length(unique(b))))"
    fields = dict.fromkeys(["consensus", "genes"], tol.ESTIMATE.per("unit"))
    return case(name, CORRELATIONS.format(model=model, trim=trim) + r, python, fields, data)


def restricted_deviance(y: np.ndarray, X: np.ndarray, w: np.ndarray, b: np.ndarray, rho: float) -> float:
    used = w > 0
    root = np.linalg.cholesky(np.where(np.eye(used.sum()), 1.0, rho * (b[used, None] == b[used])))
    triangle = np.linalg.qr(np.linalg.solve(root, (np.column_stack([X, y]).T * np.sqrt(w)).T[used]), mode="r")
    logs = 2 * np.log(np.abs(np.diag(triangle)))
    return float(2 * np.log(np.diag(root)).sum() + logs[:-1].sum() + (used.sum() - X.shape[1]) * logs[-1])


def likelihood_case(name: str, model: str, data: Callable[[], Data]) -> Case:
    """limma's search stalls for some genes here, so the likelihood at each estimate is compared."""

    def deviances(result: Any, par: Any, M: Any, d: Any, b: Any, w: Any = None) -> np.ndarray:
        X, weights = model_matrix(model, d).to_numpy(), np.ones(M.shape) if w is None else np.nan_to_num(w)
        genes = zip(M.to_numpy(), weights, np.ravel(par), strict=True)
        return np.array([restricted_deviance(y, X, own, b, rho) for y, own, rho in genes])

    def python(M: Any, d: Any, b: Any, w: Any = None) -> dict[str, Any]:
        found = duplicateCorrelation(M, model_matrix(model, d), block=b, weights=w)
        genes = np.tanh(found.atanh_correlations.to_numpy())
        return {"genes": genes, "deviance": deviances(None, genes, M, d, b, w)}

    r = CORRELATIONS.format(model=model, trim=0.15) + R_DEVIANCES
    both = TwoSided(
        field="deviance",
        r_parameters="genes",
        r_objective="deviances(par)",
        our_parameters=lambda result: result["genes"],
        our_objective=deviances,
    )
    return replace(case(name, r, python, {"deviance": tol.OBJECTIVE}, data), two_sided=both)


def by_assessor() -> Data:
    data = televisions()
    return data | {"b": data["d"]["Assessor"].to_numpy(dtype=int)}


SIGNED = tol.CLOSED_FORM.up_to_sign()
UNLABELLED = tol.CLOSED_FORM.by_position()
SIMPLS = dict.fromkeys(["scores", "loadings", "projection", "Yscores", "Yloadings"], SIGNED)
SIMPLS |= {"Xvar": tol.CLOSED_FORM, "Xtotvar": tol.CLOSED_FORM, "method": tol.EXACT}
SIMPLS |= dict.fromkeys(["coefficients", "fitted.values"], UNLABELLED)
VALIDATED = dict.fromkeys(["PRESS", "PRESS0", "adj"], tol.CLOSED_FORM) | dict.fromkeys(
    ["pred", "RMSEP"], UNLABELLED
)
VALIDATED |= dict.fromkeys(["segments", "ncomp", "next"], tol.EXACT)


def simpls_case(name: str, term: str, **options: Any) -> Case:
    def python(M: Any, d: Any) -> Any:
        return components(decomposition(lmdme("~ A * B", M, d), "plsr", term, method="simpls", **options))

    r = f"""fit <- lmdme(~ A * B, M, d)
        decomposition(fit, "plsr", "{term}", method = "simpls"{r_arguments(options)})
        unclass(components(fit))"""
    return case(f"simpls, {name}", r, python, SIMPLS, simulated)


def validation_case(
    name: str, term: str, data: Any = simulated, model: str = "~ A * B", given: str = "", **options: Any
) -> Case:
    """`given` is R's list of segments, where ours is among the options."""
    arguments = (
        r_arguments({key: value for key, value in options.items() if not isinstance(value, list)}) + given
    )

    def python(M: Any, d: Any) -> dict[str, Any]:
        set_seed(7)
        pls = components(decomposition(lmdme(model, M, d), "plsr", term, **options))
        segments = [" ".join(map(str, rows + 1)) for rows in pls.validation["segments"]]
        errors = RMSEP(pls, "all").to_numpy().reshape(-1, 3, pls.ncomp + 1).transpose(1, 0, 2)
        printed = [
            line for line in str(pls).splitlines() if line.startswith(("Cross", "Response", "Number", "Fit"))
        ]
        return pls.validation | {"segments": segments, "RMSEP": errors, "next": runif(1), "printed": printed}

    r = f"""fit <- lmdme({model}, M, d); set.seed(7)
        suppressWarnings(decomposition(fit, "plsr", "{term}"{arguments}))
        pls <- components(fit)
        printed <- capture.output(summary(pls, what = "validation"))
        found <- pls$validation; found$segments <- unname(sapply(found$segments, paste, collapse = " "))
        c(found, list(RMSEP = RMSEP(pls, c("train", "CV", "adjCV"))$val, `next` = runif(1),
                      printed = grep("^(Cross|Response|Number|Fit)", printed, value = TRUE)))"""
    # R names no response where the responses are the identity.
    fields = VALIDATED | (
        {"printed": tol.EXACT} if "type" in options else dict.fromkeys(["PRESS", "PRESS0", "adj"], UNLABELLED)
    )
    return case(f"validation, {name}", r, python, fields, data)


RESIDUALS: dict[str, Any] = {"type": "residual", "ncomp": 3}
FOLDS: dict[str, Any] = {**RESIDUALS, "validation": "CV"}

CASES = [
    fit_case("-Inf", "~ A * B", with_minus_infinity),
    fit_case("robust", "~ A * B", simulated, SLOTS, **ROBUST),
    fit_case("robust, Bayes", "~ A * B", partial(simulated, 30), TESTS, Bayes=True, **ROBUST),
    fit_case(
        "robust, missing values, Bayes", "~ A * B", partial(simulated, missing=0.1), Bayes=True, **ROBUST
    ),
    fit_case("robust, weights by value", "~ A + B", partial(weighted, (10, 24)), **ROBUST),
    fit_case("robust, covariates", "~ x + A:z", partial(weighted, (24,)), **ROBUST),
    fit_case("robust, tuned", "~ A * B", simulated, k=0.8, maxit=4, acc=1e-6, **ROBUST),
    fit_case("robust, TVbo", "~ Assessor + TVset * Picture", televisions, TESTS, **ROBUST),
    stem_cell_case("robust, stemHypoxia", **ROBUST),
    fit_case("blocks", "~ A * B", in_blocks(simulated), SLOTS, correlation=0.45),
    fit_case("blocks, negative", "~ A * x", in_blocks(simulated), correlation=-0.2),
    fit_case(
        "blocks, Bayes", "~ A * B", in_blocks(partial(simulated, 30)), TESTS, Bayes=True, correlation=0.9
    ),
    fit_case(
        "blocks, missing values", "~ A * B", in_blocks(partial(simulated, missing=0.1)), correlation=0.3
    ),
    fit_case("blocks, weights by sample", "~ A * B", in_blocks(positive_weights), correlation=0.3),
    fit_case("blocks, a weight of zero", "~ A * B", in_blocks(partial(weighted, (24,))), correlation=0.3),
    fit_case(
        "blocks, weights by value, Bayes",
        "~ A * B",
        in_blocks(partial(weighted, (10, 24), 10, 0.05)),
        Bayes=True,
        correlation=0.3,
    ),
    stem_cell_case("blocks, stemHypoxia, Bayes", Bayes=True, correlation=0.2),
    case(
        "permutation",
        """last <- function(...) p.values(permutation(~ A * B, M, d, NPermutations = 2, ...)[[3]])
        set.seed(3)
        list(blocked = last(block = b, correlation = 0.4),
             robust = suppressWarnings(last(method = "robust")))""",
        permuted,
        dict.fromkeys(["blocked", "robust"], tol.P_VALUE),
        in_blocks(partial(simulated, 4)),
    ),
    correlation_case("duplicateCorrelation", "~ A * B", in_blocks(partial(simulated, 30))),
    correlation_case(
        "duplicateCorrelation, missing values", "~ A + x", in_blocks(partial(simulated, 30, 0.1)), 0.3
    ),
    likelihood_case("duplicateCorrelation, weights", "~ A", in_blocks(partial(weighted, (10, 24)))),
    likelihood_case("duplicateCorrelation, no intercept", "~ x - 1", in_blocks(simulated)),
    correlation_case("duplicateCorrelation, TVbo", "~ TVset * Picture", by_assessor),
    simpls_case("coefficients", "A:B", ncomp=2, scale="row"),
    simpls_case("residuals", "A:B", type="residual", ncomp=6),
    simpls_case("not centred", "A", center=False, scale="column", **RESIDUALS),
    validation_case("LOO", "A", validation="LOO", **RESIDUALS),
    validation_case("LOO of coefficients", "A", validation="LOO"),
    validation_case("ten random segments", "A:B", **FOLDS),
    validation_case("simpls", "A", segments=5, method="simpls", **FOLDS),
    validation_case("consecutive", "B", segments=7, segment_type="consecutive", **FOLDS),
    validation_case("interleaved", "A", length_seg=4, segment_type="interleaved", center=False, **FOLDS),
    validation_case(
        "given segments",
        "B",
        given=", segments = list(1:10, 11:24)",
        segments=[[*range(10)], [*range(10, 24)]],
        **FOLDS,
    ),
    validation_case(
        "ncomp is reduced", "A", partial(simulated, 30), segments=3, type="residual", validation="CV"
    ),
    validation_case("TVbo", "TVset", televisions, "~ Assessor + TVset", scale="row", **FOLDS),
]
