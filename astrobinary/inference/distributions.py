"""The two distributions that even the plainest fit needs.

They come from the standard library, since importing scipy.special takes longer than such a fit.
"""

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np
import scipy

from .._core.typing import Array

_UNCUT = 8.5  # standard deviations: a Gaussian has under 1e-17 beyond


def chi_square_tail(dof: int, chi2: float) -> float:
    """The probability of a greater χ² (Abramowitz & Stegun 1964, Eqs. 26.4.4 and 26.4.5)."""
    if not (dof > 0 and 0 < chi2 < math.inf):
        return float(scipy.special.chdtrc(dof, chi2))
    half, odd = chi2 / 2, dof % 2
    powers = (k + odd / 2 for k in range(dof // 2))
    terms = (math.exp(p * math.log(half) - half - math.lgamma(p + 1)) for p in powers)
    return min(sum(terms) + odd * math.erfc(math.sqrt(half)), 1.0)


@lru_cache(maxsize=4)
def _standard_quantiles(size: int) -> Array:
    return np.array(list(map(NormalDist().inv_cdf, ((np.arange(size) + 0.5) / size).tolist())))


def positive_quantiles(mean: float, std: float, size: int) -> Array:
    """So many evenly spaced quantiles of a Gaussian that is cut off at zero."""
    if not std or mean > _UNCUT * std:
        return mean + std * _standard_quantiles(size)
    lost = scipy.special.ndtr(-mean / std)
    return mean + std * scipy.special.ndtri(lost + (1 - lost) * (np.arange(size) + 0.5) / size)
