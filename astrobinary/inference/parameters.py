"""The one table of named quantities: their units, symbols and cycles.

Units are the strings that astropy parses, since nothing at this level imports it.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameter:
    """A quantity that a posterior can give."""

    name: str
    #: In words, for the printed summary.
    label: str
    #: In mathtext, without its unit, for an axis.
    latex: str
    symbol: str = ""
    #: The unit in which it is computed and saved; empty for a plain number.
    unit: str = ""
    #: The unit that the user gets, if that is another.
    shown_in: str = ""
    #: The change that brings it back to the same orbit, if it is circular.
    cycle: float | None = None

    @property
    def shown_unit(self) -> str:
        """The unit that the user gets."""
        return self.shown_in or self.unit


def _photocentre(name: str, label: str, per: str = "") -> Parameter:
    return Parameter(name, label, label, unit=f"arcsec{per}", shown_in=f"mas{per}")


def _speed(name: str, label: str, latex: str, symbol: str) -> Parameter:
    return Parameter(name, label, latex, symbol, "km / s")


PARAMETERS = {
    parameter.name: parameter
    for parameter in [
        Parameter("period", "period", "$P$", "P", "yr"),
        Parameter("periastron_epoch", "periastron epoch", "$T$", "T", "yr"),
        Parameter("periastron_phase", "periastron phase", r"$\tau$", "τ", cycle=1.0),
        Parameter("eccentricity", "eccentricity", "$e$", "e"),
        Parameter("semimajor_axis", "semimajor axis", "$a$", "a", "arcsec"),
        Parameter("inclination", "inclination", "$i$", "i", "deg"),
        Parameter(
            "periastron_argument", "periastron argument", r"$\omega$", "ω", "deg", cycle=360.0
        ),
        # Positions cannot tell the ascending node from the descending one; velocities can.
        Parameter("node", "node", r"$\Omega$", "Ω", "deg", cycle=180.0),
        *(Parameter(name, "constant", f"${name}$", name, "arcsec") for name in "ABFG"),
        Parameter("log_period", "log P (yr)", r"$\log_{10}(P\,/\,\mathrm{yr})$"),
        Parameter("log_semimajor_axis", "log a (arcsec)", r"$\log_{10}(a\,/\,\mathrm{arcsec})$"),
        Parameter(
            "log_mass_parameter",
            "log a³/P² (arcsec³/yr²)",
            r"$\log_{10}(a^3 P^{-2}\,/\,\mathrm{arcsec^3\,yr^{-2}})$",
        ),
        Parameter("log_mass", "log M", r"$\log_{10}(M\,/\,M_\odot)$"),
        Parameter("total_mass", "total mass", "$M$", "M", "solMass"),
        Parameter("mass_function", "mass function", "$f$", unit="solMass"),
        _speed("primary_semiamplitude", "primary's amplitude", "$K_1$", "K1"),
        _speed("secondary_semiamplitude", "secondary's amplitude", "$K_2$", "K2"),
        _speed("relative_semiamplitude", "relative amplitude", "$K_1 + K_2$", "K"),
        _speed("systemic_velocity", "systemic velocity", r"$\gamma$", "γ"),
        Parameter(
            "photocentre_semimajor_axis", "photocentre's axis", "$a_0$", "a0", "arcsec", "mas"
        ),
        Parameter("flux_ratio", "flux ratio", "$L_2 / L_1$", "L2/L1"),
        Parameter("mass_ratio", "mass ratio", "$M_2 / M_1$", "M2/M1"),
        Parameter("primary_mass", "primary's mass", "$M_1$", "M1", "solMass"),
        Parameter("secondary_mass", "secondary's mass", "$M_2$", "M2", "solMass"),
        Parameter("primary_minimum_mass", "M1 sin³ i", r"$M_1 \sin^3 i$", unit="solMass"),
        Parameter("secondary_minimum_mass", "M2 sin³ i", r"$M_2 \sin^3 i$", unit="solMass"),
        Parameter("total_minimum_mass", "M sin³ i", r"$M \sin^3 i$", unit="solMass"),
        _photocentre("ra_offset", "offset in RA"),
        _photocentre("dec_offset", "offset in Dec"),
        _photocentre("pm_ra", "proper motion in RA", " / yr"),
        _photocentre("pm_dec", "proper motion in Dec", " / yr"),
        _photocentre("parallax", "parallax"),
    ]
}

#: The seven Campbell elements.
ELEMENTS = (
    "period",
    "periastron_epoch",
    "eccentricity",
    "semimajor_axis",
    "inclination",
    "periastron_argument",
    "node",
)
#: Those that velocities alone give.
SPECTROSCOPIC_ELEMENTS = ("period", "periastron_epoch", "eccentricity", "periastron_argument")
#: K1, K2 and their sum: the semi-amplitudes of the primary, the secondary and relative velocities.
SEMIAMPLITUDES = ("primary_semiamplitude", "secondary_semiamplitude", "relative_semiamplitude")
#: A photocentre's own terms, in the order of its nuisance columns.
ASTROMETRY = ("ra_offset", "dec_offset", "pm_ra", "pm_dec", "parallax")

#: How many numbers an orbit takes from the data, and how many of those are linear.
FITTED_ELEMENTS = len(ELEMENTS)
FITTED_CONSTANTS = 4


def cycle_of(name: str) -> float:
    """The cycle of a circular quantity."""
    cycle = PARAMETERS[name].cycle
    assert cycle is not None
    return cycle
