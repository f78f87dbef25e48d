"""The Mixed Assessor Model, and the paper's study of interval coverage."""

import io
import math
from typing import Any

import numpy as np
import pandas as pd

from benchmarks._job import Job, R
from multanova.datasets import load_TVbo
from multanova.rbase import interaction
from mummpy import CoverageStudy, MamFit, PanelModel, coverage_study, mam, mumm

_MODEL = "Dimglasseffect ~ -1 + Product + (1|Assessor) + (1|Product:Assessor) + mp(Assessor, Product)"


def _tvbo() -> dict[str, pd.DataFrame]:
    data = load_TVbo()
    return {"d": data.assign(Product=interaction(data["TVset"], data["Picture"]))}


_LOOP = """tables <- lapply(attributes, function(name) {{
  d$y <- d[[name]]; d$x <- predict(lm(y ~ Product, d)) - mean(d$y)
  suppressMessages(anova(lmer(y ~ Product + Assessor:x + {random}, d), type = 1))
}})"""
_RANDOM = "(1|Assessor) + (1|Product:Assessor)"


def _lost_scores() -> dict[str, Any]:
    data = _tvbo()["d"]
    return {
        "d": data.drop(data.index[4::17]),
        "attributes": np.array(data.select_dtypes("number").columns, str),
    }


def _mixed_job(name: str, random: str, **options: Any) -> Job:
    def has_the_same_tests(tables: dict[str, pd.DataFrame], total: float) -> bool:
        return math.isclose(sum(table["F"].sum() for table in tables.values()), total, rel_tol=1e-3)

    figure = 'sum(sapply(tables, `[[`, "F value"))'
    return Job(
        f"mam: 15 TVbo attributes with 12 scores lost{name}",
        data=_lost_scores,
        ours=lambda d, attributes: mam(attributes.tolist(), "Product", "Assessor", d, **options).anova,
        rival=R(
            _LOOP.format(random=random), packages=["lmerTest"], figure=figure, label="a loop over lmerTest"
        ),
        target=30,
        check=has_the_same_tests,
    )


def _large_panel() -> dict[str, MamFit]:
    model = PanelModel(np.arange(12), sigma=1, sigma_scaling=0.4, n_assessors=15, n_replicates=2)
    scores = {f"Simulated attribute {k}": model.simulate(rng=k)["y"] for k in range(30)}
    return {"m": mam(list(scores), "Product", "Assessor", model.simulate(rng=0).assign(**scores))}


def _draw_panel(m: MamFit) -> None:
    import matplotlib.pyplot as plt

    figure = m.plot_panel()[0].figure
    figure.savefig(io.BytesIO(), format="png")
    plt.close(figure)


def _agrees_with_table_9(study: CoverageStudy, _: object) -> bool:
    # The paper's row P2-P7, within three standard errors of the difference of two such studies.
    gaps = study.coverage.loc["TV1:2 - TV2:3"] - [0.935, 0.938, 0.695, 0.785]
    return study.n_failed == 0 and bool((gaps.abs() < 3 * 2**0.5 * study.mc_error.loc["TV1:2 - TV2:3"]).all())


JOBS = [
    _mixed_job("", _RANDOM),
    _mixed_job(
        ", and replication effects",
        f"{_RANDOM} + (1|Repeat) + (1|Assessor:Repeat) + (1|Product:Repeat)",
        replication="Repeat",
    ),
    Job(
        "plot_panel: 30 attributes and 15 assessors, drawn to a PNG",
        data=_large_panel,
        ours=_draw_panel,
        max_seconds=2,
    ),
    Job(
        "coverage_study: Table 9 of the MAM paper, 66,000 profile intervals on two workers",
        data=_tvbo,
        ours=lambda d: coverage_study(mumm(_MODEL, d), 1000, adjusted=True, rng=1, n_jobs=2),
        max_seconds=300,
        once=True,
        check=_agrees_with_table_9,
    ),
]
