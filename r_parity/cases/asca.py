"""asca against limpca's effects and components, and against lme4 variable by variable."""

import numpy as np

from lmdmepy import asca
from multanova.datasets import load_TVbo
from r_parity import Case
from r_parity.tolerances import CLOSED_FORM, ITERATED_REML

TV = load_TVbo()
FACTORS = ["Assessor", "TVset", "Picture", "Repeat"]
TERMS = ["TVset", "Picture", "TVset:Picture", "Repeat"]
SUM = "Picture + TVset:Picture"

# R's signs are arbitrary, so each component is turned to have its largest loading positive.
LIMPCA = """
rownames(Y) <- rownames(d) <- paste0("s", seq_len(nrow(d)))
given <- list(outcomes = as.matrix(Y), design = d, formula = "outcomes ~ TVset * Picture + Repeat")
invisible(capture.output(fit <- suppressMessages(lmpEffectMatrices(lmpModelMatrix(given)))))
found <- list(percent = fit$variationPercentages[c(terms, "Residuals")], residuals = unname(fit$residuals))
for (term in c("Intercept", terms)) found[[term]] <- unname(fit$effectMatrices[[term]])
for (method in c("ASCA", "APCA", "ASCA-E")) {
  all <- suppressWarnings(lmpPcaEffects(fit, method, combineEffects = list(c("Picture", "TVset:Picture"))))
  for (term in c("TVset", "Picture+TVset:Picture")) {
    pca <- all[[term]]
    signs <- diag(apply(pca$loadings[, 1:2], 2, function(v) sign(v[which.max(abs(v))])))
    found[[paste(method, term)]] <- list(
      scores = unname(pca$scores[, 1:2] %*% signs), loadings = unname(pca$loadings[, 1:2] %*% signs),
      explained = unname(pca$var[1:2]))
  }
}
found
"""
COMPONENTS = {
    f"{method} {term.replace(' ', '')}": (term, method)
    for method in ("ASCA", "APCA", "ASCA-E")
    for term in ("TVset", SUM)
}


def like_limpca(Y, d, terms):
    fit = asca("~ TVset * Picture + Repeat", Y.T, d)
    found = {"percent": fit.percent[[*terms, "Residuals"]], "residuals": fit.residuals().to_numpy().T}
    found |= {term.strip("()"): fit.effects[term].to_numpy().T for term in ["(Intercept)", *terms]}
    for name, (term, method) in COMPONENTS.items():
        pca = fit.pca(term, method)
        found[name] = {part: pca[part].to_numpy()[..., :2] for part in ("scores", "loadings", "explained")}
    return found


def limpca_case(name, rows):
    table = TV.iloc[rows].reset_index(drop=True)
    parts = [f"{name}${part}" for name in COMPONENTS for part in ("scores", "loadings", "explained")]
    return Case(
        name,
        data={"Y": table.iloc[:, 4:10], "d": table[FACTORS[1:]], "terms": np.array(TERMS)},
        packages=["limpca"],
        r=LIMPCA,
        python=like_limpca,
        fields=dict.fromkeys(["percent", "residuals", "Intercept", *TERMS, *parts], CLOSED_FORM),
    )


LME4 = """
d$Noise <- d$Noise - mean(d$Noise)
control <- lmerControl("bobyqa", optCtrl = list(rhobeg = 0.1, rhoend = 1e-10), calc.derivs = FALSE)
fits <- lapply(Y, function(y) suppressMessages(lmer(as.formula(paste("y", model)), cbind(d, y),
  control = control, contrasts = list(TVset = "contr.sum", Picture = "contr.sum"))))
variances <- function(fit) { v <- as.data.frame(VarCorr(fit)); v$vcov[match(c(groups, "Residual"), v$grp)] }
list(
  variances = unname(t(sapply(fits, variances))),
  TVset = unname(t(sapply(fits, function(fit) fixef(fit)[c("TVset1", "TVset2")]))),
  fitted = unname(t(sapply(fits, predict, newdata = d)))
)
"""


def like_lme4(Y, d, model, groups):
    fit = asca(model, Y.T, d)
    return {
        "variances": fit.variances[[*(f"(1|{group})" for group in groups), "Residuals"]].to_numpy(),
        "TVset": fit.coef("TVset").to_numpy()[:, :2],
        "fitted": fit.fitted().to_numpy(),
    }


def lme4_case(fixed, groups, missing):
    table = TV.drop(TV.index[2::5]).iloc[::2].reset_index(drop=True)
    Y = table[["Cutting", "Depth", "Sharpness", "Contrast", "Colourbalance"]]
    lost = np.add.outer(np.arange(len(Y)), 3 * np.arange(5)) % 11 == 0
    model = " + ".join([f"~ {fixed}", *(f"(1|{group})" for group in groups)])
    design = table[[*FACTORS, "Noise"]]
    return Case(
        model + " with missing values" * missing,
        data={"Y": Y.mask(lost & missing), "d": design, "model": model, "groups": np.array(groups)},
        packages=["lme4"],
        r=LME4,
        python=like_lme4,
        fields=dict.fromkeys(["variances", "TVset", "fitted"], ITERATED_REML),
    )


CASES = [
    limpca_case("limpca, balanced", np.flatnonzero(TV.Assessor.isin(["1", "2"]))),
    limpca_case("limpca, unbalanced", np.random.default_rng(0).choice(192, 50, replace=False)),
    lme4_case("TVset * Picture", ["Assessor"], missing=False),
    lme4_case("TVset * Picture", ["Assessor"], missing=True),
    lme4_case("TVset * Noise + Picture", ["Assessor", "Assessor:TVset"], missing=True),
    lme4_case("TVset + Picture", ["Assessor", "TVset:Picture", "Assessor:Picture"], missing=True),
]
