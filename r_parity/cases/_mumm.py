"""The data and models that the mumm cases, tests and benchmarks share."""

import numpy as np
import pandas as pd

from multanova.datasets import load_TVbo
from multanova.rbase import factor, interaction, read_rdata, rnorm, set_seed
from r_parity import outside_file

MODEL = "y ~ -1 + Product + (1|Assessor) + (1|Product:Assessor) + mp(Assessor, Product)"
NULL_MODEL = "y ~ 1 + (1|Assessor) + (1|Product:Assessor)"


def tvbo(attribute: str = "Dimglasseffect") -> pd.DataFrame:
    """With `Product`, the attribute as `y`, and a covariate `x`."""
    data = load_TVbo()
    return data.assign(Product=interaction(data.TVset, data.Picture), y=data[attribute], x=data.Lightlevel)


def unbalanced(attribute: str = "Colourbalance") -> pd.DataFrame:
    """Without every seventh row, and without four whole cells."""
    data = tvbo(attribute)
    lost = data.Assessor.isin(["2", "5"]) & data.Product.isin(["TV1:1", "TV3:2"])
    return data[~lost & (np.arange(len(data)) % 7 != 3)].reset_index(drop=True)


def glucose() -> pd.DataFrame:
    data = read_rdata(outside_file("glucose.rda"))["glucose"]
    data = data[data.time == 120].reset_index(drop=True)
    return data.assign(item=factor(data["item"]))


def trial(name: str) -> pd.DataFrame:
    """A table of agridat, with its first two columns as factors and its last as `y`."""
    data = pd.read_csv(outside_file(name), sep="\t")
    return data.astype(dict.fromkeys(data.columns[:2], "category")).rename(columns={data.columns[-1]: "y"})


def help_page_data() -> pd.DataFrame:
    """The simulated panel of mumm's help pages: 15 assessors, 6 products, 5 replicates."""
    set_seed(100)
    nu = np.array([8.2, 6.2, 2.3, 10.4, 7.5, 1.9])
    a, b, d, e = rnorm(15, sd=0.8), rnorm(15, sd=0.5), rnorm(90, sd=0.7), rnorm(450, sd=1.5)
    i, j, _ = np.indices((15, 6, 5)).reshape(3, -1)
    y = nu[j] + a[i] + b[i] * (nu[j] - nu.mean()) + d[6 * i + j] + e
    return pd.DataFrame({"y": y, "Assessor": factor(i + 1), "Product": factor(j + 1)})


def contrast_matrix(n_levels: int, n_others: int) -> np.ndarray:
    """Every difference of two levels, in the order of combn, and zeros for the other parameters."""
    first, second = np.triu_indices(n_levels, 1)
    identity = np.eye(n_levels, n_levels + n_others)
    return identity[first] - identity[second]
