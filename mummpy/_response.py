"""The one response of a mixed model."""

import numpy as np

from multanova.errors import FormulaError, InputError
from multanova.formula import ModelFrame


def response_of(frame: ModelFrame) -> np.ndarray:
    response = frame.response
    if response is None:
        raise FormulaError(f"The formula {frame.terms.text!r} has no response: write y ~ ...")
    if response.values.shape[1] != 1:
        raise InputError(
            f"The response {frame.terms.response} has {response.values.shape[1]} columns. Fit one at a time."
        )
    return response.values[:, 0]
