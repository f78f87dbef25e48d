"""Every field of every result in R is a field of ours, by the same name."""

from typing import Any

import ffmanovapy as ff
from r_parity import tolerances as tol
from r_parity.cases._ffmanova import case, fish

R_FIELDS = """
new <- data.frame(Fish = 35:36)
fit <- ffmanova(Y3 ~ Fish, d, returnY = TRUE, returnYhat = TRUE, returnYhatStd = TRUE, newdata = new)
model <- fit$ffModel; H <- model$hypObs[[2]]; E <- model$errorObs[[1]]; xy <- xy_Obj(model$xObj, d$Y3)
results <- list(
  ffmanova = fit, predict = predict(fit, new), ffAnova = ffAnova(Day ~ Fish, d), x_Obj = model$xObj,
  ffModelObj = ffModelObj(model$xObj, d$Y3, 1, 2, 3, 4, 5, 6, 7, TRUE, TRUE, TRUE, TRUE), xy_Obj = xy,
  ffmanovatest = ffmanovatest(H, E), manova5050 = manova5050(xy, 1), linregEst = linregEst(d$Y3, d$Y),
  multiStatistics = multiStatistics(0.5), multiPvalues = multiPvalues(0.5, 1, 1, 0.5, 9, 1, 1),
  rotationtest = rotationtest(H, E, 9, dispsim = FALSE), rotationtests = rotationtests(xy, 1:2, FALSE),
  stdize3 = stdize3(d$Y3), unitest = unitest(H, E), unitests = unitests(xy))
list(fields = lapply(results, function(result) sort(unique(names(result)), method = "radix")))
"""
# R adds `estimable` only where a row is not; the rest are ours alone.
BEYOND_R = {"estimable", "nobs", "n_dropped", "converged", "fitted", "residuals", "stratum", "strata"}


def fields(d: Any) -> dict[str, Any]:
    fit = ff.ffmanova("Y3 ~ Fish", d)
    model = fit.ffModel
    H, E, xy = model.hypObs[1], model.errorObs, ff.xy_Obj(model.xObj, d["Y3"])
    results = {
        "ffmanova": fit,
        "predict": fit.predict(),
        "ffAnova": ff.ffAnova("Day ~ Fish", d),
        "x_Obj": model.xObj,
        "ffModelObj": model,
        "xy_Obj": xy,
        "ffmanovatest": ff.ffmanovatest(H, E),
        "manova5050": ff.manova5050(xy, 1),
        "linregEst": ff.linregEst(d["Y3"], d["Y"]),
        "multiStatistics": ff.multiStatistics([0.5]),
        "multiPvalues": ff.multiPvalues(0.5, 1, 1, 0.5, 9, 1, 1),
        "rotationtest": ff.rotationtest(H, E, 0),
        "rotationtests": ff.rotationtests(xy, 0),
        "stdize3": ff.stdize3(d["Y3"]),
        "unitest": ff.unitest(H, E),
        "unitests": ff.unitests(xy),
    }
    return {"fields": {name: sorted(set(result.keys()) - BEYOND_R) for name, result in results.items()}}


CASES = [case("names", R_FIELDS, fields, {"fields": tol.EXACT}, fish)]
