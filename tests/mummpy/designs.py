"""Small simulated panels, and models of every shape with their dense twins."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mummpy import mumm
from tests.mummpy.dense import Dense

MODEL = "y ~ -1 + Product + (1|Assessor) + (1|Assessor:Product) + mp(Assessor, Product)"
ADDITIVE = "y ~ -1 + Product + (1|Assessor) + (1|Assessor:Product)"


def panel(seed=0, shape=(6, 4, 2), lost=0.0, spread=2.0):
    """Simulated from the model, with a covariate x, a factor Day that crosses the others, and rows lost."""
    rng = np.random.default_rng(seed)
    assessor, product, repeat = np.indices(shape).reshape(3, -1)
    day, x = (assessor + product + repeat) % 3, rng.normal(size=len(repeat))
    intercepts, slopes = rng.normal(size=(2, shape[0]))
    effects = spread * np.linspace(-1, 1, shape[1])
    y = 5 + intercepts[assessor] + (1 + 0.2 * intercepts + 0.5 * slopes)[assessor] * effects[product]
    y += rng.normal(0, 0.6, shape[:2])[assessor, product] + 0.4 * (day - 1) + rng.normal(0, 0.5, len(y))
    factors = {"Assessor": assessor, "Product": product, "Repeat": repeat, "Day": day}
    columns = {name: pd.Categorical([f"{name[0]}{k:02}" for k in codes]) for name, codes in factors.items()}
    data = pd.DataFrame({"y": y, "x": x, **columns})
    return data[rng.uniform(size=len(y)) >= lost].reset_index(drop=True)


class Model(NamedTuple):
    """`random` is in the order of the fit: most levels first."""

    fixed: list
    random: list
    cor: bool = True

    @property
    def formula(self):
        terms = ["-1", "Product", *self.fixed, *(f"(1|{label})" for label in self.random)]
        return f"y ~ {' + '.join(terms)} + mp(Assessor, Product)"

    def fit(self, data, **options):
        return mumm(self.formula, data, self.cor, **options)

    def dense(self, data):
        return Dense.of(data, self.fixed, self.random, "Assessor", "Product", self.cor)


MODELS = {
    "usual": Model([], ["Assessor:Product", "Assessor"]),
    "no correlation": Model([], ["Assessor:Product", "Assessor"], cor=False),
    "no disagreement": Model([], ["Assessor"]),
    "no matching intercept": Model([], ["Assessor:Product"]),
    "no random term": Model([], []),
    "a covariate and a fixed block": Model(["x", "Day"], ["Assessor:Product", "Assessor"]),
    "nested": Model([], ["Assessor:Product", "Assessor:Repeat", "Assessor"]),
    "crossed": Model([], ["Assessor:Product", "Product:Day", "Assessor", "Day"]),
}
