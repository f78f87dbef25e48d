"""Starting points for variable projection, from the leading singular vectors of a filled table."""

import math

import numpy as np

from multanova.kernel.biadditive.projection import UNSHIFTED, TermForm
from multanova.kernel.dense import leading_dot
from multanova.kernel.jit import kernel

# Vectors that have not settled by then belong to nearly equal singular values, and either will do.
_MOST_SWEEPS, _SETTLED = 100, 1e-10


@kernel()
def _remove_means(table: np.ndarray, of_rows: int, of_columns: int, col_means: np.ndarray) -> None:
    rows, columns = table.shape
    for j in range(columns * of_columns):
        col_means[j] = 0.0
        for i in range(rows):
            col_means[j] += table[i, j] / rows
        for i in range(rows):
            table[i, j] -= col_means[j]
    for i in range(rows * of_rows):
        mean = 0.0
        for j in range(columns):
            mean += table[i, j] / columns
        for j in range(columns):
            table[i, j] -= mean


@kernel()
def fill(
    values: np.ndarray, weights: np.ndarray, row_effects: int, col_effects: int
) -> tuple[np.ndarray, float]:
    """The table with rough additive values in its missing cells, and the squares that these effects leave."""
    rows, columns = values.shape
    table, row_means, col_offsets = values.copy(), np.zeros(rows), np.zeros(columns)
    for i in range(rows):
        count = 0
        for j in range(columns):
            if weights[i, j] > 0.0:
                count += 1
                row_means[i] += (values[i, j] - row_means[i]) / count
    for j in range(columns):
        count = 0
        for i in range(rows):
            if weights[i, j] > 0.0:
                count += 1
                col_offsets[j] += (values[i, j] - row_means[i] - col_offsets[j]) / count
        for i in range(rows):
            if weights[i, j] == 0.0:
                table[i, j] = row_means[i] + col_offsets[j]
    rest, squares = table.copy(), 0.0
    _remove_means(rest, row_effects, col_effects, col_offsets)
    for i in range(rows):
        for j in range(columns):
            squares += weights[i, j] * rest[i, j] ** 2
    return table, squares


@kernel()
def _deflate(table: np.ndarray, vector: np.ndarray, image: np.ndarray) -> None:
    """Turn `vector` into the leading right singular vector by power iteration, and take its term away."""
    rows, columns = table.shape
    for _ in range(_MOST_SWEEPS):
        for j in range(columns):
            image[j] = 0.0
        for i in range(rows):
            score = leading_dot(table[i], vector, columns)
            for j in range(columns):
                image[j] += score * table[i, j]
        length, change = math.sqrt(leading_dot(image, image, columns)), 0.0
        for j in range(columns if length > 0.0 else 0):
            change += (image[j] / length - vector[j]) ** 2
            vector[j] = image[j] / length
        if change < _SETTLED:
            break
    for i in range(rows):
        score = leading_dot(table[i], vector, columns)
        for j in range(columns):
            table[i, j] -= score * vector[j]


@kernel()
def decomposed_start(form: TermForm, table: np.ndarray, tilt: float) -> np.ndarray:
    """The parameters that fit a complete table of equal weights, with scores of about unit size."""
    rows, columns = table.shape
    width, rest = form.rank + form.offsets, table.copy()
    parameters, vector, image = np.zeros(columns * width + 1), np.zeros(columns), np.zeros(columns)
    _remove_means(rest, form.intercepts, form.offsets, image)
    for j in range(columns * form.offsets):
        parameters[j * width + form.rank] = image[j]
    for i in range(rows if form.shift != UNSHIFTED else 0):
        for j in range(columns):
            rest[i, j] -= tilt - 1.0 / tilt
    for k in range(form.rank):
        for j in range(columns):
            # An irregular direction, to which no designed table's singular vector is orthogonal.
            vector[j] = math.sin((j + 1.0) * (j + k + 1.0)) / math.sqrt(columns)
        _deflate(rest, vector, image)
        total = 0.0
        for j in range(columns):
            total += vector[j]
        for j in range(columns):
            score = vector[j] * math.copysign(math.sqrt(columns), total)
            parameters[j * width + k] = (score - 1.0) / tilt if k == 0 and form.shift != UNSHIFTED else score
    parameters[-1] = tilt
    return parameters
