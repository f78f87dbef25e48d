"""500 simulated designs: our optimum against R's mumm, and against a dense likelihood from many starts."""

import functools
import re

import numpy as np
import pandas as pd

from multanova.rbase.random import Stream
from mummpy import mumm
from r_parity import Case, TwoSided
from r_parity import tolerances as tol

BATCH, N_BATCHES = 25, 20

# The model written out from its definition, with one n x n covariance matrix and no structure exploited.
DENSE = """
dense_minimum <- function(d, groups, paired, starts = 12) {
  unit <- sd(d$y); y <- (d$y - mean(d$y)) / unit; n <- length(y)
  X <- model.matrix(~ 0 + Product, d); J <- ncol(X); centre <- sweep(X, 2, 1 / J)
  same <- function(g) outer(as.integer(g), as.integer(g), "==") + 0
  A <- same(d$Assessor); S <- lapply(groups, function(g) same(interaction(d[g]))); k <- length(S)
  at <- NULL; slope <- NULL
  fn <- function(p) {
    sds <- p[J + seq_len(k)]; s <- p[J + k + 1]; shared <- paired * p[J + k + 2]; v <- exp(2 * p[J + k + 3])
    m <- drop(centre %*% p[1:J]); w <- shared + s * m
    V <- A * tcrossprod(w) + diag(v, n)
    for (t in seq_len(k)) V <- V + sds[t]^2 * S[[t]]
    R <- tryCatch(chol(V), error = function(e) NULL)
    if (is.null(R)) return(1e10)
    inverse <- chol2inv(R); r <- y - drop(X %*% p[1:J]); z <- drop(inverse %*% r)
    G <- inverse - tcrossprod(z); by_w <- drop((G * A) %*% w); at <<- p
    slope <<- c(s * crossprod(centre, by_w) - crossprod(X, z), sds * vapply(S, function(M) sum(G * M), 0),
                sum(by_w * m), paired * sum(by_w), v * sum(diag(G)))
    sum(log(diag(R))) + sum(r * z) / 2
  }
  gr <- function(p) { if (!identical(p, at)) fn(p); slope }
  means <- tapply(y, d$Product, mean)
  ends <- lapply(seq_len(starts), function(start) {
    effects <- if (start %% 2) means else rnorm(J, sd = 0.2)
    p <- c(effects, runif(k, 0.1, 0.7), if (start %% 2) rnorm(1) else 3, rnorm(1, sd = 0.5), log(0.5))
    nlminb(p, fn, gr, control = list(iter.max = 300, eval.max = 400))
  })
  best <- ends[[which.min(sapply(ends, `[[`, "objective"))]]
  objective <- function(p) fn(p) + n * (log(2 * pi) / 2 + log(unit))
  list(value = objective(best$par), par = best$par, objective = objective)
}
"""
# Every objective that R returns is a bound, converged or not, but for one kind: a variance has underflowed
# (a log SD below -354), R reports no convergence, and its objective is hundreds below the dense minimum.
# 1e300 stands for those, and 1e301 for an error in R.
COMPARISON = """
bound_of <- function(fit, dense) {
  underflow <- fit$convergence != 0 && min(fit$sigmas)^2 < .Machine$double.xmin
  if (underflow && fit$objective < dense - 100) 1e300 else fit$objective
}
set.seed(1)
fits <- lapply(seq_along(formulas), function(k) {
  d <- droplevels(panels[panels$design == k, c("y", "Assessor", "Product", "Repeat")])
  f <- as.formula(formulas[[k]])
  groups <- lapply(lme4::findbars(f), all.vars)
  paired <- cors[[k]] && any(vapply(groups, identical, TRUE, "Assessor"))
  dense <- dense_minimum(d, groups, paired)
  bound <- tryCatch(suppressWarnings(bound_of(mumm(f, d, cor = cors[[k]]), dense$value)),
                    error = function(e) NA)
  c(dense, bound = if (is.finite(bound)) bound else 1e301)
})
list(objective = sapply(fits, `[[`, "bound"), dense = sapply(fits, `[[`, "value"))
"""


def simulated_design(seed):
    """A small panel with a formula and `cor`. Variances may be zero, and the products may not differ."""
    stream = Stream(seed)

    def pick(*options):
        return options[stream.sample_indices(len(options), 1)[0]]

    replicates = pick(1, 2, 2, 3)
    n_assessors = pick(5, 6, 8, 10) if replicates == 1 else pick(3, 4, 5, 6)
    n_products = pick(4, 5, 6, 8) if replicates == 1 else pick(2, 3, 4, 5, 6)
    assessor, product, repeat = np.indices((n_assessors, n_products, replicates)).reshape(3, -1)
    effects = pick(0.0, 0.3, 1.0, 3.0) * stream.rnorm(n_products)
    correlation = pick(-0.999, -0.6, 0.0, 0.6, 0.999)
    first, second = stream.rnorm(2 * n_assessors).reshape(2, -1)
    intercepts = pick(0.0, 0.5, 2.0) * first
    slopes = pick(0.0, 0.3, 1.0) * (correlation * first + np.sqrt(1 - correlation**2) * second)
    y = 5 + intercepts[assessor] + (1 + slopes[assessor]) * (effects - effects.mean())[product]
    y += pick(0.0, 0.7) * stream.rnorm(n_assessors * n_products)[assessor * n_products + product]
    y += pick(0.0, 0.5) * stream.rnorm(replicates)[repeat] + stream.rnorm(len(y))
    panel = pd.DataFrame(
        {
            "y": y * 10.0 ** pick(-6, -3, 0, 0, 0, 3, 6),
            "Assessor": assessor,
            "Product": product,
            "Repeat": repeat,
        }
    )
    panel = panel.drop(
        stream.sample_indices(len(y), int(pick(0, 0, 0.1, 0.2 if replicates > 1 else 0) * len(y)))
    )

    terms = ["Product", *pick(*[["(1|Assessor)"]] * 5, [])]
    if replicates > 1:
        terms += pick(*[["(1|Assessor:Product)"]] * 3, []) + pick([], [], [], ["(1|Repeat)"])
    return panel, f"y ~ {' + '.join(terms)} + mp(Assessor, Product)", pick(True, True, True, False)


def batch_data(batch):
    panels, formulas, cors = zip(
        *map(simulated_design, range(batch * BATCH, (batch + 1) * BATCH)), strict=True
    )
    stacked = pd.concat([panel.assign(design=k + 1) for k, panel in enumerate(panels)], ignore_index=True)
    stacked = stacked.astype(dict.fromkeys(["Assessor", "Product", "Repeat"], "category"))
    return {"panels": stacked, "formulas": list(formulas), "cors": list(cors)}


def our_objectives(panels, formulas, cors):
    designs = zip(formulas, panels.groupby("design"), cors, strict=True)
    fits = [mumm(formula, panel, cor) for formula, (_, panel), cor in designs]
    objectives = np.array([fit.objective for fit in fits])
    return {"objective": objectives, "dense": objectives, "fits": fits}


def intercept_labels(fit):
    return re.findall(r"\(1 \| (.*?)\)", fit.formula)


def dense_parameters(fit):
    """For the standardised response: product means, intercepts' SDs, the slope's, its share in the
    assessor's intercept, and log σ."""
    y, sds, correlation = fit.data.y, fit.sigmas.copy(), np.nan_to_num(fit.est_cor.item())
    means = fit.par_fix.iloc[0] + np.append(0, fit.par_fix.iloc[1:])
    slope, shared = sds["mp Assessor:Product"], correlation * sds.get("Assessor", 0.0)
    if correlation:
        sds["Assessor"] *= np.sqrt(1 - correlation**2)
    last = [slope, shared / y.std(), np.log(sds["Residual"] / y.std())]
    return np.concatenate([(means - y.mean()) / y.std(), sds[intercept_labels(fit)] / y.std(), last])


def objective_at(fit, dense):
    y, labels, n_products = fit.data.y, intercept_labels(fit), len(fit.par_fix)
    effects, (slope, shared, log_sigma) = y.std() * dense[:n_products], dense[-3:]
    sds, tangent = pd.Series(np.abs(dense[n_products:-3]) + 1e-100, labels, float), []
    if "transf_rho" in fit.par:
        tangent = [np.sign(slope) * shared / sds["Assessor"]]
        sds["Assessor"] = np.hypot(sds["Assessor"], shared)
    all_sds = [*y.std() * sds[fit.sigmas.index[:-2]], abs(slope) + 1e-100, y.std() * np.exp(log_sigma)]
    return fit.obj.fn([effects[0] + y.mean(), *effects[1:] - effects[0], *np.log(all_sds), *tangent])


TWO_SIDED = TwoSided(
    field="dense",
    r_parameters="lapply(fits, function(fit) unname(fit$par))",
    r_objective="mapply(function(fit, p) fit$objective(p), fits, par)",
    our_parameters=lambda result: [*map(dense_parameters, result["fits"])],
    our_objective=lambda result, par, **_: np.array([*map(objective_at, result["fits"], par)]),
)


CASES = [
    Case(
        f"designs {batch * BATCH} to {(batch + 1) * BATCH - 1}",
        packages=["mumm"],
        data=functools.partial(batch_data, batch),
        r=DENSE + COMPARISON,
        python=our_objectives,
        fields={"objective": tol.OBJECTIVE, "dense": tol.OBJECTIVE},
        two_sided=TWO_SIDED,
    )
    for batch in range(N_BATCHES)
]
