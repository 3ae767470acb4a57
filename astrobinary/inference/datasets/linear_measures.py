"""Measures of a photocentre, of any kind, as linear functions of its offsets at some times."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from ..._core.typing import Array
from ..parameters import ASTROMETRY
from .scans import Photocentre

#: A table of scans has these terms of its own. The first is its parallax less the true one.
SCAN_TERMS = ("parallax", "ra_offset", "dec_offset", "pm_ra", "pm_dec")
#: In arcsec. Gaia's parallaxes are off by about so much, with colour and magnitude (Lindegren et
#: al. 2021, A&A 649, A4), which is 4 % of a mass at 600 pc.
PARALLAX_ZERO_POINT = 2e-5


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearMeasures:
    """The measures of one table, each divided by its error; in arcsec and Julian years."""

    time: Array
    #: What each measure has of the offsets north at every time, and then of those east.
    weights: scipy.sparse.csr_array
    value: Array
    #: Their derivatives by the terms of the centre of mass that are the table's own. The last two
    #: are its proper motion east and north.
    own: Array
    by_parallax: Array
    #: Whether the proper motion is the star's, and not an offset from some catalogue's.
    whole: bool = True

    @property
    def count(self) -> int:
        """How many numbers are left once the table's own terms are fitted."""
        return len(self.value) - self.own.shape[1] - (not self.whole)

    @classmethod
    def of_scans(cls, scans: Photocentre, scale: float = 1.0, *, whole: bool = True) -> Self:
        """From the transits, with their adopted errors times ``scale``."""
        measures, inverse = scans.measures, scans.projections.inverse_error[:, 0] / scale
        assert measures.nuisance is not None
        columns = measures.nuisance * inverse[:, None]
        north, east = measures.axes[:, 0].T * inverse
        weights = scipy.sparse.csr_array(
            scipy.sparse.hstack([scipy.sparse.diags_array(north), scipy.sparse.diags_array(east)])
        )
        # One more equation holds the offset of the parallax near zero, if the parallax is whole.
        weights.resize(len(inverse) + 1, weights.shape[1])
        held = np.eye(len(SCAN_TERMS))[0] * whole / PARALLAX_ZERO_POINT
        return cls(
            time=measures.time,
            weights=weights,
            value=np.append(measures.value[:, 0] * inverse, 0),
            own=np.vstack([columns[:, [ASTROMETRY.index(name) for name in SCAN_TERMS]], held]),
            by_parallax=np.append(columns[:, -1] * whole, 0),
            whole=whole,
        )
