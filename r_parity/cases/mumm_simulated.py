"""500 simulated designs: our optimum against R's mumm, and against a dense likelihood from many starts."""

import functools

import numpy as np
import pandas as pd

from multanova.rbase.random import Stream
from mummpy import mumm
from r_parity import Case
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
  ends <- sapply(seq_len(starts), function(start) {
    effects <- if (start %% 2) means else rnorm(J, sd = 0.2)
    p <- c(effects, runif(k, 0.1, 0.7), if (start %% 2) rnorm(1) else 3, rnorm(1, sd = 0.5), log(0.5))
    nlminb(p, fn, gr, control = list(iter.max = 300, eval.max = 400))$objective
  })
  min(ends) + n * (log(2 * pi) / 2 + log(unit))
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
  bound <- tryCatch(suppressWarnings(bound_of(mumm(f, d, cor = cors[[k]]), dense)), error = function(e) NA)
  c(if (is.finite(bound)) bound else 1e301, dense)
})
list(objective = sapply(fits, `[`, 1), dense = sapply(fits, `[`, 2))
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
    objectives = np.array([mumm(formula, panel, cor).objective for formula, (_, panel), cor in designs])
    return {"objective": objectives, "dense": objectives}


CASES = [
    Case(
        f"designs {batch * BATCH} to {(batch + 1) * BATCH - 1}",
        packages=["mumm"],
        data=functools.partial(batch_data, batch),
        r=DENSE + COMPARISON,
        python=our_objectives,
        fields={"objective": tol.OBJECTIVE, "dense": tol.OBJECTIVE},
    )
    for batch in range(N_BATCHES)
]
