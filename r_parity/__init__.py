"""Compare multanova with the original R packages, live through rpy2 or against R's recorded results."""

from r_parity import tolerances
from r_parity._case import Case, outside_file
from r_parity._runner import Comparison, run_live

__all__ = ["Case", "Comparison", "outside_file", "run_live", "tolerances"]
