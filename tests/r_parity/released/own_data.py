"""The ready-made cases, on tables as a user would read them from a file."""

from multanova.datasets import load_fish_pudding, load_TVbo
from r_parity import ffmanova_case, lmdme_case, model_matrix_case, mumm_case

tv, fish = load_TVbo(), load_fish_pudding()
as_read = tv.astype({"Assessor": int, "TVset": str})
as_read.loc[5, "Cutting"] = None

CASES = [
    mumm_case("Cutting ~ TVset + (1|Assessor) + mp(Assessor, TVset)", as_read, name="mumm"),
    ffmanova_case("cbind(Hardness, Juiciness, Whiteness) ~ Day + Fish * Cost", fish, name="ffmanova"),
    lmdme_case("~ TVset * Picture", tv[["Noise", "Depth"]][:24].T, tv[:24], Bayes=True, name="lmdme"),
    model_matrix_case("~ factor(Day) * poly(Fish, 2)", fish, name="model_matrix"),
]
