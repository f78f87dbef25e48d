"""Panels for the tests: TVbo as the paper cuts it, and simulated ones."""

import numpy as np
import pandas as pd

from multanova.datasets import load_TVbo
from mummpy import mam, mumm

# Pødenphant, Truong, Kristensen and Brockhoff (2019), section 2.3.
SCENARIOS = {1: ("Dimglasseffect", "12"), 2: ("Colourbalance", "23"), 3: ("Depth", "14")}


def tvbo(pictures="1234"):
    data = load_TVbo()
    data["Product"] = data["TVset"].astype(str) + ":" + data["Picture"].astype(str)
    return data[data["Picture"].isin(list(pictures))]


def tvbo_attributes():
    return list(load_TVbo().columns[4:])


def simulated_scores(seed, shape=(5, 4, 2), slopes=None):
    rng = np.random.default_rng(seed)
    assessors, products, _ = shape
    slopes = rng.normal(1, 0.8, assessors) if slopes is None else np.array(slopes)
    cells = rng.normal(5, 1, (assessors, 1)) + np.outer(slopes, rng.normal(0, 2, products))
    cells += rng.normal(0, 0.4, cells.shape)
    return cells[..., None] + rng.normal(0, 0.5, shape)


def long_frame(scores):
    assessor, product, _ = np.indices(scores.shape).reshape(3, -1)
    return pd.DataFrame({"Assessor": assessor, "Product": product, "y": scores.ravel()})


def fit_scores(scores, **options):
    return mam("y", "Product", "Assessor", long_frame(scores), **options)


def all_numbers(fit, attribute="y"):
    """Every table that does not depend on the origin of the scale, as one vector."""
    tables = [fit[name][attribute] for name in ("anova", "product_tests", "posthoc", "performance", "sigmas")]
    tables += [fit.confint(attribute, method) for method in ("MAM", "naive", "two-way")]
    return np.concatenate([table.to_numpy(dtype=float).ravel() for table in tables])


def fit_mumm(attribute, pictures="1234"):
    random = "(1|Assessor) + (1|Product:Assessor) + mp(Assessor, Product)"
    return mumm(f"{attribute} ~ -1 + Product + {random}", tvbo(pictures))
