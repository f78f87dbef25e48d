"""Simulated data in the shape of Bro and Jakobsen's beef experiment."""

import math
import numbers

import numpy as np
import pandas as pd

from multanova._arguments import check_count
from multanova._public import public
from multanova.errors import InputError
from multanova.rbase.random import resolve_stream

_EFFECTS = {
    "storage": {0: 0.0, 3: -0.9, 7: -2.1, 8: -2.4, 10: -3.0},
    "temp": {2: 1.2, 5: 1.8, 8: 2.4},
    "light": {0: 1.75, 50: 1.85, 100: 1.95},
    "oxygen": {40: 2.0, 60: 2.0, 80: 2.0},
    "muscle": {1: 31.0, 2: 31.6, 3: 33.0, 4: 32.6, 5: 31.4, 6: 32.4},
}


@public
def simulate_beef(n_cells: int = 324, noise: float = 1.6, *, rng: object = None) -> pd.DataFrame:
    """Simulate the colour of stored beef. These are not the data of Bro and Jakobsen (2002).

    The factors and levels are theirs, and the effects are of the sizes that they describe. The cells are a
    random choice, in equal numbers from each muscle, where theirs were D-optimal. The colour is
    storage × temp × light × oxygen + muscle + normal noise, with these effects:

    | Factor | Levels | Effects |
    |---|---|---|
    | `storage` (days) | 0, 3, 7, 8, 10 | 0, -0.9, -2.1, -2.4, -3 |
    | `temp` (°C) | 2, 5, 8 | 1.2, 1.8, 2.4 |
    | `light` (% of the time) | 0, 50, 100 | 1.75, 1.85, 1.95 |
    | `oxygen` (%) | 40, 60, 80 | 2, 2, 2 |
    | `muscle` | 1 to 6 | 31, 31.6, 33, 32.6, 31.4, 32.4 |

    Args:
        n_cells: How many of the 810 cells are run.
        noise: The standard deviation of the noise. `simulate_beef(810, 0)` is the truth in every cell.
        rng: A seed or a NumPy Generator; by default the stream that `set_seed` seeds.

    Returns:
        A row for each cell that was run: the five factors, with `muscle` categorical, and `colour`.
    """
    shape = tuple(map(len, _EFFECTS.values()))
    n_muscles, n_settings = shape[-1], math.prod(shape[:-1])
    if (n_cells := check_count("n_cells", n_cells)) > n_muscles * n_settings:
        raise InputError(
            f"n_cells must be at most {n_muscles * n_settings}, the whole design, not {n_cells}."
        )
    if not isinstance(noise, numbers.Real) or not 0 <= float(noise) < math.inf:
        raise InputError(f"noise must be a standard deviation of 0 or more, not {noise!r}.")
    stream = resolve_stream(rng)
    # Muscles take turns to draw a setting that they have not had.
    turns = stream.permutations(n_settings, n_muscles).T * n_muscles + np.arange(n_muscles)
    codes = np.unravel_index(np.sort(turns.ravel()[:n_cells]), shape)

    factors = list(zip(_EFFECTS.items(), codes, strict=True))
    data = pd.DataFrame({name: np.array(list(effects))[own] for (name, effects), own in factors})
    *product, muscle = (np.array(list(effects.values()))[own] for (_, effects), own in factors)
    data["muscle"] = pd.Categorical(data["muscle"])
    data["colour"] = np.prod(product, axis=0) + muscle + noise * stream.rnorm(n_cells)
    return data
