"""The exported helpers, and the package's names and signatures."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

import ffmanovapy as ff
from r_parity import Case
from r_parity import tolerances as tol
from r_parity._tolerance import Tolerance
from r_parity.cases._ffmanova import TABLE, UNIVARIATE, case

CLOSED, SIGN_FREE = tol.CLOSED_FORM, tol.CLOSED_FORM.up_to_sign()
TEST = {
    **dict.fromkeys(["dim", "dimX", "dimY", "bufferDim"], tol.EXACT),
    **dict.fromkeys(["exVar1", "exVar2", *"DEAM"], CLOSED),
    **dict.fromkeys(["pD", "pE", "pA", "pM"], tol.P_VALUE),
}
WITH_RESPONSES = dict.fromkeys(
    ["msError", "errorObs", "Y", "Yhat", "YhatStd", "ss", "ssTotFull", "ssTot"], CLOSED
)
R_DESIGN = "x <- x_Obj(D, as.matrix(model)); Y <- as.matrix(Y)\n"


def matrices() -> dict[str, Any]:
    rng = np.random.default_rng(0)
    X, Z = rng.normal(size=(12, 3)), rng.normal(size=(12, 2))
    values = rng.normal(size=(16, 20)) * 0.9 ** np.arange(20)
    return {
        "X": X,
        "Z": Z,
        "deficient": np.column_stack([X, X[:, 0] - 2 * X[:, 1]]),
        "overlapping": np.column_stack([Z, X @ [1, 2, 0]]),
        "column": -X[:, :1],
        "nearly": np.column_stack([X[:, 0], X[:, 0] + 1e-4 * X[:, 1]]),
        "constant": np.column_stack([np.full(12, 2.0), X[:, :2]]),
        "named": pd.DataFrame(X, columns=["a", "b", "c"]),
        "wide": rng.normal(size=(12, 14)),
        "H": 2 * values[:3],
        "H1": values[:1],
        "E": values[3:],
        "Hfew": values[:2, :4],
        "Efew": values[3:7, :4],
        "Etall": values[3:, :4],
    }


def design() -> dict[str, Any]:
    """1 + a + G + a^2 + a:G, with three dummies for G, and so one too many."""
    rng = np.random.default_rng(1)
    a, dummies = rng.normal(3, 1, (15, 1)), np.eye(3)[[0] * 7 + [1] * 5 + [2] * 3]
    model = pd.DataFrame(
        [[0, 0], [1, 0], [0, 1], [2, 0], [1, 1]], ["(Intercept)", "a", "G", "a2", "a:G"], ["a", "G"]
    )
    responses = pd.DataFrame(rng.normal(size=(15, 3)) * [1, 2, 5] + a, columns=["u", "v", "w"])
    return {"D": [np.ones((15, 1)), a, dummies, a**2, a * dummies[:, 1:]], "model": model, "Y": responses}


def call(function: str, arguments: str, fields: Mapping[str, Tolerance] | Tolerance, **options: Any) -> Case:
    """The same call in both languages: `arguments` names entries of `matrices`, and `options` go by name."""
    names = arguments.split()
    r_options = [f"{name.replace('_zero_', '.zero.')} = options${name}" for name in options]
    r_arguments = [f"as.matrix({name})" for name in names] + r_options
    r = f"{function}({', '.join(r_arguments)})"

    def twin(options: Mapping[str, Any], **given: Any) -> Any:
        result = getattr(ff, function)(*(given[name] for name in names), **options)
        return {"value": result} if isinstance(fields, Tolerance) else result

    title = f"{function}({', '.join([*names, *(f'{name}={value}' for name, value in options.items())])})"
    if isinstance(fields, Tolerance):
        return case(
            title, f"list(value = {r})", twin, {"value": fields}, lambda: matrices() | {"options": options}
        )
    return case(title, r, twin, fields, lambda: matrices() | {"options": options})


def on_design(name: str, r: str, python: Callable[..., Any], fields: Mapping[str, Tolerance]) -> Case:
    return case(name, R_DESIGN + r, lambda D, model, Y: python(ff.x_Obj(D, model), Y), fields, design)


def outer(matrix: np.ndarray) -> np.ndarray:
    """R's tcrossprod, which does not depend on the choice of an orthonormal basis."""
    return np.asarray(matrix @ matrix.T)


def design_fields(x: Any, Y: Any) -> dict[str, Any]:
    return dict(x) | {
        "hat": outer(x.Umodel),
        "D_test": [outer(basis) for basis in x.D_test],
        "D_om": [outer(basis) for basis in x.D_om],
        "to_om": outer(x.VmodelDivS_D @ x.Beta_D),
        "inverse": x.VmodelDivS.T @ x.VmodelDivS,
        "null": outer(x.VextraDivS1_D),
        "om_null": x.VextraDivS1.shape,
    }


def with_responses(xy: Any) -> dict[str, Any]:
    return dict(xy) | {
        "from_BetaU": xy.xObj.Umodel @ xy.BetaU.to_numpy(),
        "hypothesis": [outer(rows.to_numpy().T) for rows in xy.hypObs],
    }


R_WITH_RESPONSES = (
    "c(xy, list(from_BetaU = unname(xy$xObj$Umodel %*% xy$BetaU),"
    " hypothesis = lapply(xy$hypObs, function(rows) unname(crossprod(rows)))))"
)
XY_FIELDS = WITH_RESPONSES | {"from_BetaU": CLOSED, "hypothesis": CLOSED}
R_NAMESPACE = """
exports <- sort(getNamespaceExports("ffmanova"), method = "radix")
functions <- c(mget(exports, asNamespace("ffmanova")), predict = getS3method("predict", "ffmanova"))
shown <- function(name, default) {
  if (is.name(default)) return(name)
  paste0(name, "=", tryCatch(paste(eval(default, baseenv()), collapse = ","), error = function(e) "NULL"))
}
signature <- function(f) unname(unlist(Map(shown, chartr(".", "_", names(formals(f))), formals(f))))
signatures <- lapply(functions, function(f) sub("=$", "=NULL", signature(f)))
signatures$predict <- setdiff(signatures$predict, c("object", "___"))
list(exports = exports, signatures = signatures)
"""
BEYOND_R = {"adjusted_means", "ranked_pvalues"}


def signature(function: Callable[..., Any]) -> list[str]:
    """The positional parameters in R's notation; ours alone are keyword-only."""

    def shown(default: Any) -> str:
        if isinstance(default, tuple):
            return ",".join(map(shown, default))
        if default is None or isinstance(default, bool):
            return {None: "NULL", True: "TRUE", False: "FALSE"}[default]
        return default if isinstance(default, str) else f"{default:g}"

    return [
        parameter.name.replace("from_", "from")
        + ("" if parameter.default is parameter.empty else f"={shown(parameter.default)}")
        for parameter in inspect.signature(function).parameters.values()
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD and parameter.name != "self"
    ]


def namespace() -> dict[str, Any]:
    own = [
        name
        for name in ff.__all__
        if inspect.isfunction(value := getattr(ff, name)) and value.__module__ == "ffmanovapy"
    ]
    exports = sorted(name for name in own if name not in BEYOND_R and not name.startswith("plot_"))
    functions = {name: getattr(ff, name) for name in exports} | {"predict": ff.FFManova.predict}
    return {"exports": exports, "signatures": {name: signature(f) for name, f in functions.items()}}


REGRESSION = {
    **dict.fromkeys(["Umodel", "VmodelDivS", "VextraDivS1"], SIGN_FREE),
    **dict.fromkeys(["BetaU", "msError", "errorObs", "Yhat"], CLOSED),
}
STDIZE3 = dict.fromkeys(["x", "center", "scale"], CLOSED)
UNITEST = {"pValues": tol.P_VALUE, "stat": CLOSED}
P_VALUES = dict.fromkeys(["pD", "pE", "pA", "pM"], tol.P_VALUE)
STATISTICS = {"D": 0.4, "E": 1.1, "A": 1.35, "M": 0.7}
POWERS = [
    "y ~ a + I(a^2):a + b:I(a^3) + I(a^2):I(a^10)",
    "y ~ I(a^2) + b + I(a * b) + I(b^2.5) + I((a + b)^2)",
    "y ~ log(a) + I(log(a)^2) + a.b / c + I(a.b^2) + `x y` + I(`x y`^2)",
]

CASES = [
    case("namespace", R_NAMESPACE, namespace, {"exports": tol.EXACT, "signatures": tol.EXACT}),
    call("myorth", "deficient", SIGN_FREE),
    call("myorth", "column", CLOSED),
    call("myorth", "nearly", SIGN_FREE),
    call("myorth", "nearly", SIGN_FREE, tol_=1e-3),
    call("adjust", "X Z", SIGN_FREE),
    call("adjust", "column Z", CLOSED),
    call("adjust", "deficient overlapping", SIGN_FREE),
    call("adjust", "column X", CLOSED),
    call("linregEst", "deficient Z", REGRESSION),
    call("linregEst", "X wide", REGRESSION),
    call("linregEst", "column Z", REGRESSION),
    call(
        "linregEst",
        "wide named",
        {name: REGRESSION[name] for name in ("Umodel", "BetaU", "msError", "errorObs", "Yhat")},
    ),
    call("m2c", "named", CLOSED),
    call("m2c", "named", CLOSED, df=[1, 0, 2]),
    call("stdize", "named", CLOSED),
    call("stdize", "constant", CLOSED),
    call("stdize", "constant", CLOSED, avoid_zero_divisor=True),
    call("stdize", "X", CLOSED, center=[1, 2, 3], scale=False),
    call("stdize", "X", CLOSED, center=False, scale=[2, 0, 4], avoid_zero_divisor=True),
    call("stdize3", "named", STDIZE3),
    call("stdize3", "constant", STDIZE3, avoid_zero_divisor=True),
    call("stdize3", "constant", STDIZE3, scale=False, avoid_zero_divisor=True),
    call("stdize3", "X", STDIZE3, center=[1, 2, 3], scale=[2, 0, 4], avoid_zero_divisor=True),
    call("stdize3", "X", STDIZE3, center=False),
    call("unitest", "H E", UNITEST),
    call("unitest", "H1 E", UNITEST),
    call("unitest", "Hfew Efew", UNITEST, dfError=40),
    call("ffmanovatest", "H E", TEST),
    call("ffmanovatest", "H1 E", TEST, stand=1),
    call("ffmanovatest", "Hfew Efew", TEST),
    call("ffmanovatest", "Hfew Etall", TEST),
    call("ffmanovatest", "Hfew Etall", TEST, cp=-4),
    call("ffmanovatest", "H E", TEST, part=[0.99, 0.9, 0.8]),
    call("ffmanovatest", "H E", TEST, part=0.2),
    call("ffmanovatest", "H E", TEST, part=1, minErrDf=5),
    call("ffmanovatest", "H E", TEST, partBufDim=0.9),
    call("ffmanovatest", "H E", TEST, minBufDim=6),
    call("ffmanovatest", "H E", TEST, minBufDim=60),
    call("ffmanovatest", "H E", TEST, maxBufDim=1),
    case(
        "ffmanovatest: errorData with its degrees of freedom",
        "ffmanovatest(Hfew, list(Efew, 30))",
        lambda Hfew, Efew, **others: ff.ffmanovatest(Hfew, [Efew, 30]),
        TEST,
        matrices,
    ),
    case(
        "ffmanovatest: no hypothesis",
        "ffmanovatest(H[0, ], E)",
        lambda H, E, **others: ff.ffmanovatest(H[:0], E),
        TEST,
        matrices,
    ),
    call("multiStatistics", "", dict.fromkeys("DEAM", CLOSED), ss=[0.9, 0.5, 0.01]),
    *(
        call("multiPvalues", "", P_VALUES, **STATISTICS, dim=dim, dimX=x, dimY=y)
        for dim, x, y in [(20, 3, 2), (20, 1, 3), (20, 2, 1), (9, 2, 2), (6, 3, 3), (3000, 4, 5)]
    ),
    *(
        case(
            f"matlabColon({first}, {last})",
            f"list(value = matlabColon({first}, {last}))",
            lambda first=first, last=last: {"value": ff.matlabColon(first, last)},
            {"value": tol.EXACT},
        )
        for first, last in [(-2, 2), (1.5, 4), (0.1, 3.1), (2, 2), (2, 1.9)]
    ),
    *(
        case(
            f"fixModelMatrix: {formula}",
            f"list(value = fixModelMatrix(attr(terms({formula}), 'factors')))",
            functools.partial(lambda formula: {"value": ff.fixModelMatrix(formula)}, formula),
            {"value": tol.EXACT},
        )
        for formula in POWERS
    ),
    *(
        case(
            f"orth_D: {method}",
            f"list(value = lapply(orth_D(D, as.matrix(model), '{method}'), tcrossprod))",
            lambda D, model, Y, method=method: {
                "value": [outer(basis) for basis in ff.orth_D(D, model, method)]
            },
            {"value": CLOSED},
            design,
        )
        for method in ("test", "om")
    ),
    on_design(
        "x_Obj",
        """x$D_test <- lapply(x$D_test, tcrossprod); x$D_om <- lapply(x$D_om, tcrossprod)
        c(x, list(hat = tcrossprod(x$Umodel), to_om = tcrossprod(x$VmodelDivS_D %*% x$Beta_D),
          inverse = crossprod(x$VmodelDivS), null = tcrossprod(x$VextraDivS1_D),
          om_null = dim(x$VextraDivS1)))""",
        design_fields,
        dict.fromkeys(["df_error", "D", "df_D_om", "df_D_test", "termNames", "om_null"], tol.EXACT)
        | {"VmodelDivS_D": SIGN_FREE}
        | dict.fromkeys(["D_test", "D_om", "hat", "to_om", "inverse", "null"], CLOSED),
    ),
    on_design(
        "xy_Obj",
        f"xy <- xy_Obj(x, Y); {R_WITH_RESPONSES}",
        lambda x, Y: with_responses(ff.xy_Obj(x, Y)),
        XY_FIELDS,
    ),
    on_design(
        "ffModelObj",
        f"xy <- ffModelObj(x, Y, 1, 'terms', 3, 4, 5:7, 8, 9, TRUE, TRUE, TRUE, TRUE); {R_WITH_RESPONSES}",
        lambda x, Y: with_responses(
            ff.ffModelObj(x, Y, 1, "terms", 3, 4, [5, 6, 7], 8, 9, True, True, True, True)
        ),
        XY_FIELDS
        | {"normY": CLOSED}
        | dict.fromkeys(["colnamesY", "modelMatrix", "modelTerms", "model", "xlev"], tol.EXACT)
        | dict.fromkeys(["scaleY", "scaleX", "centerX", "isIntercept"], tol.EXACT),
    ),
    on_design(
        "manova5050: as they are",
        "manova5050(xy_Obj(x, Y), 0)",
        lambda x, Y: ff.manova5050(ff.xy_Obj(x, Y), 0),
        TABLE,
    ),
    on_design(
        "manova5050: standardised",
        "manova5050(xy_Obj(x, Y), 1)",
        lambda x, Y: ff.manova5050(ff.xy_Obj(x, Y), 1),
        TABLE,
    ),
    on_design("unitests", "unitests(xy_Obj(x, Y))", lambda x, Y: ff.unitests(ff.xy_Obj(x, Y)), UNIVARIATE),
]
