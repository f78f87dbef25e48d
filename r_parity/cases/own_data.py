"""The ready-made cases, on tables as a user would read them from a file."""

import polars as pl

from multanova.datasets import load_fish_pudding, load_TVbo
from r_parity import ffmanova_case, lmdme_case, model_matrix_case, mumm_case

tv, fish = load_TVbo(), load_fish_pudding()
as_read = tv.astype({"Assessor": int, "TVset": str, "Picture": int})
as_read.loc[5, "Cutting"] = None
spaced = as_read.rename(columns={"TVset": "TV set", "Assessor": "judge no.", "Cutting": "cut (0-15)"})
in_polars = pl.DataFrame({name: column.tolist() for name, column in as_read.items()}).fill_nan(None)
responses = tv[["Noise", "Depth"]][:24].T

CASES = [
    mumm_case("Cutting ~ TVset + (1|Assessor) + mp(Assessor, TVset)", as_read, name="mumm"),
    mumm_case("Lightlevel ~ TVset + (1|Assessor) + mp(Assessor, TVset)", as_read, name="mumm, another"),
    mumm_case(
        "`cut (0-15)` ~ `TV set` + (1|`judge no.`) + mp(`judge no.`, `TV set`)",
        spaced,
        name="mumm, back quotes",
    ),
    mumm_case(
        "sqrt(Cutting) ~ factor(Picture) + TVset * poly(Noise, 2) + (1|factor(Assessor)) "
        "+ mp(factor(Assessor), factor(Picture))",
        as_read,
        name="mumm, calls",
    ),
    mumm_case("Cutting ~ TVset + (1|Assessor) + mp(Assessor, TVset)", in_polars, name="mumm, polars"),
    ffmanova_case("cbind(Hardness, Juiciness, Whiteness) ~ Day + Fish * Cost", fish, name="ffmanova"),
    ffmanova_case(
        "cbind(`cut (0-15)`, Noise) ~ `TV set` * factor(Picture)", spaced, name="back quotes, 50-50"
    ),
    ffmanova_case("cbind(Cutting, Noise) ~ TVset * factor(Picture)", in_polars, name="polars, 50-50"),
    lmdme_case("~ TVset * Picture", responses, tv[:24], Bayes=True, name="lmdme"),
    lmdme_case("~ `TV set` * factor(Picture)", responses, spaced[:24], name="lmdme, back quotes and calls"),
    lmdme_case(
        "~ TVset + factor(Picture)", pl.DataFrame(responses.to_numpy()), in_polars[:24], name="lmdme, polars"
    ),
    model_matrix_case("~ factor(Day) * poly(Fish, 2)", fish, name="model_matrix"),
    model_matrix_case(
        "~ `TV set` * factor(Picture) + `cut (0-15)`", spaced, name="model_matrix, back quotes"
    ),
    model_matrix_case("~ TVset * factor(Picture) + Cutting", in_polars, name="model_matrix, polars"),
]
