"""Compare multanova with the original R packages, live through rpy2 or against R's recorded results."""

from r_parity import tolerances
from r_parity._case import Case, TwoSided, outside_file
from r_parity._own_data import ffmanova_case, lmdme_case, model_matrix_case, mumm_case
from r_parity._runner import Comparison, run_live

__all__ = [
    "Case",
    "Comparison",
    "TwoSided",
    "ffmanova_case",
    "lmdme_case",
    "model_matrix_case",
    "mumm_case",
    "outside_file",
    "run_live",
    "tolerances",
]
