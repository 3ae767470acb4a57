"""How the measures of each technique err, and which technique a label names.

benchmarks/error_constants.py fits the figures for the micrometer, the eyepiece interferometer,
speckle and long baselines to the pooled residuals of WDS pairs. The others have too few measures
for that: their floors are the scatter of those few, or are judged from their kin.
"""

import re
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from ..._core.typing import Array

#: In arcsec: λ / D for a 1 m telescope in green light.
RAYLEIGH = 0.116
_SATURATION = 0.7  # beyond its knee, an error grows only as the separation to 1 less this power
# A measured separation is the true one and the limit, added as this power. So the bias falls off
# faster than in quadrature, and is under a twentieth of the separation at twice the limit.
_BIAS_POWER = 3
_APERTURES = 0.3, 10.0  # metres: the range over which errors were seen to follow the aperture


class Quadrant(Enum):
    """How far the quadrant of a measure can be trusted."""

    #: The stars were seen or imaged apart, with their difference in brightness.
    MEASURED = auto()
    #: The observer often follows earlier measures, so that flips come in long runs.
    JUDGED = auto()
    #: The fringes are the same either way round.
    AMBIGUOUS = auto()
    #: Nothing is known of the technique.
    UNKNOWN = auto()


@dataclass(frozen=True)
class Axis:
    """The errors along the separation, or across it. Lengths are in arcsec."""

    #: A measure's own error is √(floor² + (share ρ)²), and grows more slowly beyond the knee.
    floor: float
    share: float
    knee: float = np.inf
    #: As shares of that error: an observer's constant offset, its drift, and a drift that is
    #: common to all observers.
    offset: float = 0.3
    drift: float = 0.3
    common: float = 0.1
    #: As shares of the separation: an observer's error of scale, or of the zero of angle, and its
    #: drift.
    calibration: float = 0.002
    calibration_drift: float = 0.0


@dataclass(frozen=True)
class Technique:
    """One way to measure a pair."""

    #: Techniques of one group share a fitted factor on their errors.
    group: str
    along: Axis
    across: Axis
    quadrant: Quadrant = Quadrant.MEASURED
    #: Stated errors are often internal ones; this share of the usual error is added to them.
    stated_floor: float = 0.3
    #: The factors on the errors in some years, between which they are interpolated.
    years: tuple[float, ...] = (2000,)
    era: tuple[float, ...] = (1.0,)
    #: In metres, for a measure that gives none. The floors hold for it, and go as this power of it.
    aperture: float = 1.0
    aperture_power: float = 0.0
    #: The least separation that gets reported, in units of λ / D, and how much the bias that
    #: results differs among observers and among pairs.
    limit: float = 0.0
    observer_bias: float = 0.0
    common_bias: float = 0.0
    #: An error of scale that all observers of a pair share; it does not grow beyond an arcsecond.
    common_scale: float = 0.0

    def _apertures(self, aperture: Array) -> Array:
        return np.where(np.isnan(aperture), self.aperture, aperture)

    def errors(self, separation: Array, year: Array, aperture: Array) -> Array:
        """A measure's own errors along the separation and across it; shape (n, 2)."""
        size = (self._apertures(aperture).clip(*_APERTURES) / self.aperture) ** self.aperture_power
        errors = [
            np.hypot(
                axis.floor * size,
                axis.share * separation / (1 + separation / axis.knee) ** _SATURATION,
            )
            for axis in (self.along, self.across)
        ]
        return np.column_stack(errors) * np.interp(year, self.years, self.era)[:, None]

    def bias(self, separation: Array, aperture: Array) -> Array:
        """By how much a true ``separation`` is overestimated."""
        least = self.limit * RAYLEIGH / self._apertures(aperture)
        apparent = (separation**_BIAS_POWER + least**_BIAS_POWER) ** (1 / _BIAS_POWER)
        return apparent - separation if self.limit else np.zeros_like(separation)


def _round(group: str, floor: float, share: float, quadrant: Quadrant | None = None) -> Technique:
    axis = Axis(floor, share)
    return Technique(group, axis, axis, quadrant or Quadrant.MEASURED)


TECHNIQUES = {
    "micrometer": Technique(
        "visual",
        Axis(0.012, 0.20, 0.27, offset=0.62, drift=0.13, common=0.24, calibration=0),
        Axis(0.019, 0.013, 31.0, offset=0.42, drift=0.26, common=0.20, calibration=0),
        Quadrant.JUDGED,
        years=(1850, 1910, 1970),
        era=(1.46, 1.0, 0.77),
        aperture=0.7,
        limit=0.60,
        observer_bias=0.79,
        common_bias=0.12,
        common_scale=0.054,
    ),
    "eyepiece interferometer": Technique(
        "eyepiece interferometer",
        Axis(0.0046, 0.053, offset=0.46, drift=2.3, common=0, calibration=0),
        Axis(0.0125, 0.020, offset=0.49, drift=1.3, common=0, calibration=0),
        Quadrant.AMBIGUOUS,
        aperture=0.7,
        limit=0.52,
        observer_bias=0.36,
        common_bias=0.2,
        common_scale=0.07,
    ),
    "speckle": Technique(
        "speckle",
        Axis(0.0029, 0.0046, offset=0.1, drift=0.1, calibration=0.0038, calibration_drift=0.0044),
        Axis(0.0023, 0.007, offset=0.1, drift=0.1, calibration=0.0026, calibration_drift=0.0053),
        Quadrant.JUDGED,
        stated_floor=0.69,
        years=(1985, 2010),
        era=(1.0, 0.54),
        aperture=4.0,
        aperture_power=-1.0,
    ),
    "long baseline": Technique(
        "long baseline",
        Axis(0.0005, 0.001, offset=0.2, drift=0.41, common=0, calibration=0.0002),
        Axis(0.0005, 0.001, offset=0.17, drift=0.19, common=0, calibration=0.0002),
        Quadrant.JUDGED,
    ),
    "other interferometer": _round("speckle", 0.012, 0.005, Quadrant.AMBIGUOUS),
    "heliometer": _round("visual", 0.1, 0.01, Quadrant.JUDGED),
    "transit circle": _round("visual", 0.25, 0.005, Quadrant.JUDGED),
    "estimate": _round("visual", 0.2, 0.1, Quadrant.JUDGED),
    "long-focus plate": _round("photographic", 0.028, 0.001),
    "astrograph": _round("astrograph", 0.35, 0.002),
    "CCD": _round("CCD", 0.025, 0.005),
    "survey": _round("CCD", 0.1, 0.002),
    "adaptive optics": _round("adaptive optics", 0.006, 0.003),
    "occultation": _round("occultation", 0.003, 0.02),
    "Hipparcos": _round("space", 0.0065, 0.001, Quadrant.JUDGED),
    "Tycho": _round("space", 0.035, 0.001),
    "space telescope": _round("space", 0.003, 0.0005),
    "space survey": _round("space survey", 0.3, 0.001),
}
# These measure the amplitude of the fringes, or their delay, and no closure phase.
TECHNIQUES["fringe amplitude"] = replace(TECHNIQUES["long baseline"], quadrant=Quadrant.AMBIGUOUS)

#: For any other label, or none.
UNKNOWN = Technique(
    "other",
    Axis(0.05, 0.025, common=0, calibration=0.005),
    Axis(0.05, 0.025, common=0, calibration=0.005),
    Quadrant.UNKNOWN,
    stated_floor=0,
)

# The WDS's own codes, from its key of 5 February 2025. They are taken whole, and by case.
_CODES = {
    "micrometer": "M Ma Mb Mc Md Mg Mr",
    "eyepiece interferometer": "J Jm Jp",
    "speckle": "S Sa Sb Sc Se Si Sp Ss St Su",
    "long baseline": "K Ka Kb Kc Kd Ke Kf Kg Ki Kl Kr Kv",
    "fringe amplitude": "K2 Kk Km Kn Kp Ks Ku",
    "other interferometer": "I Ig Im",
    "heliometer": "D",
    "transit circle": "T Tm",
    "estimate": "V Xg",
    "long-focus plate": "P Po",
    "astrograph": "Pa Pb Pc Pe Pk Pp Pu",
    "CCD": "C Ca Cc Ce Cg Ci Cl Cm Cp Cs Cu Cv",
    "survey": "E E2 Ed Ek Ep Er Es Eu Ey",
    "adaptive optics": "A Aa Ac Ad Ag Al Am Ao As Aw",
    "occultation": "O",
    "Hipparcos": "H Hh",
    "Tycho": "Ht",
    "space telescope": "H3 Ha Hf Hg Hj Hn Ho Hp Hs",
    "space survey": "Hc He Hi Hk Hm Hw Hx Hz",
}
# What people write instead, as whole words in any case. The first that a label holds decides.
_WORDS = {
    "eyepiece interferometer": r"(eyepiece|visual) interferom\w*",
    "speckle": r"speckle|spe?ckl?|hrcam|dssi|pisco",
    "adaptive optics": r"ao|adaptive",
    "fringe amplitude": r"npoi|pti|phases|susi|mark (iii|3)",
    "long baseline": r"vlti|gravity|pionier|amber|chara|mircx?|vlb[ai]|lbi|long baseline",
    "micrometer": r"micromet(er|re|ric|ry)|micr?|filar|visual",
    "heliometer": r"heliomet(er|re)",
    "transit circle": r"(transit|meridian) circle",
    "long-focus plate": r"photograph\w*|plates?",
    "CCD": r"ccd|cmos|lucky",
    "occultation": r"occultation",
    "Hipparcos": r"hipparcos|hip",
    "Tycho": r"tycho",
    "space telescope": r"gaia|hst|hubble|jwst|fgs",
    "space survey": r"wise|chandra|spitzer",
}
_BY_CODE = {code: name for name, codes in _CODES.items() for code in codes.split()}


def technique_of(label: str) -> Technique:
    """The technique that a code or some words name; `UNKNOWN` for any other label."""
    if label in _BY_CODE:
        return TECHNIQUES[_BY_CODE[label]]
    words = re.sub(r"[\W_]+", " ", label.lower())
    for name, pattern in _WORDS.items():
        if re.search(rf"\b({pattern})\b", words):
            return TECHNIQUES[name]
    return UNKNOWN


def names_technique(label: str) -> bool:
    """Whether a label is a code or a word for a technique, and so not an observer's own name."""
    return technique_of(label) is not UNKNOWN
