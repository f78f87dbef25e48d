"""The standard normal quantile: Wichura's (1988) algorithm AS 241, good to about 1e-16."""

import math

import numpy as np

from multanova.kernel.jit import kernel

# Numerator and denominator of each rational approximation, highest power first.
_CENTRE = (
    (2.5090809287301226727e3, 3.3430575583588128105e4, 6.7265770927008700853e4, 4.5921953931549871457e4,
     1.3731693765509461125e4, 1.9715909503065514427e3, 1.3314166789178437745e2, 3.3871328727963666080e0),
    (5.2264952788528545610e3, 2.8729085735721942674e4, 3.9307895800092710610e4, 2.1213794301586595867e4,
     5.3941960214247511077e3, 6.8718700749205790830e2, 4.2313330701600911252e1, 1.0),
)  # fmt: skip
_TAIL = (
    (7.74545014278341407640e-4, 2.27238449892691845833e-2, 2.41780725177450611770e-1, 1.27045825245236838258,
     3.64784832476320460504, 5.76949722146069140550, 4.63033784615654529590, 1.42343711074968357734),
    (1.05075007164441684324e-9, 5.47593808499534494600e-4, 1.51986665636164571966e-2,
     1.48103976427480074590e-1, 6.89767334985100004550e-1, 1.67638483018380384940, 2.05319162663775882187,
     1.0),
)  # fmt: skip
_FAR_TAIL = (
    (2.01033439929228813265e-7, 2.71155556874348757815e-5, 1.24266094738807843860e-3,
     2.65321895265761230930e-2, 2.96560571828504891230e-1, 1.78482653991729133580, 5.46378491116411436990,
     6.65790464350110377720),
    (2.04426310338993978564e-15, 1.42151175831644588870e-7, 1.84631831751005468180e-5,
     7.86869131145613259100e-4, 1.48753612908506148525e-2, 1.36929880922735805310e-1,
     5.99832206555887937690e-1, 1.0),
)  # fmt: skip
_CENTRE_HALF_WIDTH = 0.425
_FAR_DEPTH = 5.0
_BLOCK = 1024


@kernel()
def _polynomial(c: tuple[float, ...], x: float) -> float:
    return ((((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]) * x + c[6]) * x + c[7]


@kernel()
def normal_quantiles(values: np.ndarray) -> None:
    """Overwrite a flat array of probabilities with their quantiles.

    The centre's formula is applied to a whole block, free of branches and so in vector instructions. The
    15% that lie in the tails are gathered beforehand, and put back afterwards.
    """
    places = np.empty(_BLOCK, dtype=np.uint32)
    tails, depths, sizes = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    for start in range(0, len(values), _BLOCK):
        block = values[start : start + _BLOCK]
        count = np.uint64(0)
        for i in range(len(block)):
            places[count] = i
            count += np.uint64(abs(block[i] - 0.5) > _CENTRE_HALF_WIDTH)
        n_tails = np.int64(count)
        for j in range(n_tails):
            p = tails[j] = block[places[j]]
            depths[j] = np.log(min(p, 1.0 - p))
        for i in range(len(block)):
            q = block[i] - 0.5
            r = 0.180625 - q * q
            block[i] = q * _polynomial(_CENTRE[0], r) / _polynomial(_CENTRE[1], r)
        for j in range(n_tails):
            depths[j] = math.sqrt(-depths[j])
            r = depths[j] - 1.6
            sizes[j] = _polynomial(_TAIL[0], r) / _polynomial(_TAIL[1], r)
        for j in range(n_tails):
            size = sizes[j]
            if depths[j] > _FAR_DEPTH:
                r = depths[j] - _FAR_DEPTH
                size = r if r == math.inf else _polynomial(_FAR_TAIL[0], r) / _polynomial(_FAR_TAIL[1], r)
            block[places[j]] = math.copysign(size, tails[j] - 0.5)
