"""Measures of a photocentre, of any kind, as linear functions of its offsets at some times."""

from dataclasses import dataclass
from typing import Self

from scipy.sparse import csr_array, diags_array, hstack

from ..._core.typing import Array
from .scans import Photocentre


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearMeasures:
    """The measures of one table, each divided by its error; in arcsec and Julian years."""

    time: Array
    #: What each measure has of the offsets north at every time, and then of those east.
    weights: csr_array
    value: Array
    #: Their derivatives by the terms of the centre of mass that are the table's own. The last two
    #: are its proper motion east and north.
    own: Array
    by_parallax: Array
    #: Whether the proper motion is the star's, and not an offset from some catalogue's.
    whole: bool = True

    @classmethod
    def of_scans(cls, scans: Photocentre, scale: float = 1.0, *, whole: bool = True) -> Self:
        """From the transits, with their adopted errors times ``scale``."""
        measures, inverse = scans.measures, scans.projections.inverse_error[:, 0] / scale
        assert measures.nuisance is not None
        columns = measures.nuisance * inverse[:, None]
        north, east = measures.axes[:, 0].T * inverse
        return cls(
            time=measures.time,
            weights=csr_array(hstack([diags_array(north), diags_array(east)])),
            value=measures.value[:, 0] * inverse,
            own=columns[:, :4] if whole else columns[:, [0, 1, 4, 2, 3]],
            by_parallax=columns[:, 4] * whole,
            whole=whole,
        )
