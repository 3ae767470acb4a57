"""One set of orbital elements, and the positions that it predicts."""

import warnings
from dataclasses import dataclass, fields
from typing import Any, Self

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable, Row, Table
from astropy.time import Time

from ._core.precession import J2000, equinox_years, precession
from ._core.typing import Array
from ._core.units import to_scalar, to_time, to_years
from .exceptions import DataWarning
from .inference import elements
from .inference.parameters import ELEMENTS
from .observations.base import to_direction

__all__ = ["Orbit"]


def _frozen(value: Any, unit: u.UnitBase) -> u.Quantity:
    """A Quantity that ``*=`` cannot change."""
    quantity = u.Quantity(float(value), unit)
    quantity.flags.writeable = False
    return quantity


def _positive(quantity: Any, unit: u.UnitBase, name: str) -> u.Quantity:
    value = to_scalar(quantity, unit, name)
    if value <= 0:
        raise ValueError(f"{name} must be positive, not {quantity}.")
    return _frozen(value, unit)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Orbit:
    """The orbit of a secondary about its primary. It is immutable.

    The parameters are also attributes, held in Julian years, arcsec and degrees.

    Parameters
    ----------
    period : `~astropy.units.Quantity`
        The period, P.
    periastron_epoch : `~astropy.time.Time` or `~astropy.units.Quantity`
        The time of any passage through periastron, T; a Quantity is a Julian epoch in years.
    eccentricity : float
        The eccentricity, e, at least 0 and below 1.
    semimajor_axis : `~astropy.units.Quantity`
        The semi-major axis, a, as an angle.
    inclination : `~astropy.units.Quantity`
        The inclination, i, from 0° to 180°; above 90° the motion is clockwise.
    periastron_argument : `~astropy.units.Quantity`
        The secondary's argument of periastron, ω.
    node : `~astropy.units.Quantity`
        The position angle of the node, Ω. Positions cannot tell (ω, Ω) from
        (ω + 180°, Ω + 180°), so the two are turned together until Ω lies in [0°, 180°).
    name : str, optional
        The star's name.
    coord : `~astropy.coordinates.SkyCoord`, optional
        The star's place on the sky, which precession needs.
    equinox : `~astropy.time.Time` or `~astropy.units.Quantity`, optional
        The equinox of the node, if not J2000.
    fold_node : bool, optional
        Give `False` if velocities have shown that Ω is the node at which the secondary recedes. It
        then keeps its place in [0°, 360°).

    Examples
    --------
    >>> import astropy.units as u
    >>> from astrobinary import Orbit
    >>> orbit = Orbit(
    ...     period=100 * u.yr,
    ...     periastron_epoch=2040 * u.yr,
    ...     eccentricity=0.5,
    ...     semimajor_axis=1 * u.arcsec,
    ...     inclination=60 * u.deg,
    ...     periastron_argument=250 * u.deg,
    ...     node=120 * u.deg,
    ... )
    >>> print(f"{orbit.A:.3f}")
    0.578 arcsec
    >>> print(f"{orbit.ephemeris(2040 * u.yr)['north'][0]:.3f}")
    0.289 arcsec
    """

    period: u.Quantity
    periastron_epoch: u.Quantity
    eccentricity: float
    semimajor_axis: u.Quantity
    inclination: u.Quantity
    periastron_argument: u.Quantity
    node: u.Quantity
    name: str | None = None
    coord: SkyCoord | None = None
    equinox: u.Quantity | None = None
    fold_node: bool = True

    def __post_init__(self) -> None:
        eccentricity = to_scalar(self.eccentricity, u.one, "eccentricity")
        if not 0 <= eccentricity < 1:
            raise ValueError(f"eccentricity must be at least 0 and below 1, not {eccentricity}.")
        inclination = to_scalar(self.inclination, u.deg, "inclination")
        if not 0 <= inclination <= 180:
            raise ValueError(f"inclination must be from 0 to 180 deg, not {self.inclination}.")
        epoch = self.periastron_epoch
        if getattr(epoch, "unit", None) != u.yr:
            epoch = to_years(epoch, "periastron_epoch") * u.yr
        # Folded in degrees, so that elements already in range come back to the last digit.
        node = to_scalar(self.node, u.deg, "node")
        folded = float(elements.wrap(node, 180.0 if self.fold_node else 360.0))
        argument = to_scalar(self.periastron_argument, u.deg, "periastron_argument")
        checked = {
            "period": _positive(self.period, u.yr, "period"),
            "periastron_epoch": _frozen(to_scalar(epoch, u.yr, "periastron_epoch"), u.yr),
            "eccentricity": eccentricity,
            "semimajor_axis": _positive(self.semimajor_axis, u.arcsec, "semimajor_axis"),
            "inclination": _frozen(inclination, u.deg),
            "periastron_argument": _frozen(elements.wrap(argument + (folded - node), 360.0), u.deg),
            "node": _frozen(folded, u.deg),
        }
        if self.coord is not None:
            checked["coord"] = to_direction(self.coord)
        if self.equinox is not None:
            checked["equinox"] = _frozen(equinox_years(self.equinox), u.yr)
        vars(self).update(checked)

    @classmethod
    def from_thiele_innes(
        cls,
        *,
        period: u.Quantity,
        periastron_epoch: Time | u.Quantity,
        eccentricity: float,
        A: u.Quantity,
        B: u.Quantity,
        F: u.Quantity,
        G: u.Quantity,
        name: str | None = None,
        coord: SkyCoord | None = None,
        equinox: Time | u.Quantity | None = None,
    ) -> Self:
        """Make an orbit from its Thiele-Innes constants.

        A face-on orbit defines only ω + Ω (ω − Ω if clockwise), so its split is arbitrary.

        Parameters
        ----------
        period, periastron_epoch, eccentricity
            As for `Orbit`.
        A, B, F, G : `~astropy.units.Quantity`
            The constants, as angles: north = AX + FY and east = BX + GY.
        name, coord, equinox : optional
            As for `Orbit`.

        Returns
        -------
        Orbit
            The same orbit in Campbell elements.
        """
        given = {"A": A, "B": B, "F": F, "G": G}
        constants = np.array([to_scalar(value, u.arcsec, key) for key, value in given.items()])
        if not constants.any():
            raise ValueError("A, B, F and G are all zero, which is no orbit.")
        size, *angles = elements.campbell(constants)
        inclination, argument, node = np.degrees(angles) * u.deg
        return cls(
            period=period,
            periastron_epoch=periastron_epoch,
            eccentricity=eccentricity,
            semimajor_axis=size * u.arcsec,
            inclination=inclination,
            periastron_argument=argument,
            node=node,
            name=name,
            coord=coord,
            equinox=equinox,
        )

    @classmethod
    def from_orb6(cls, row: Row | QTable) -> Self:
        """Make an orbit from an entry of the Sixth Orbit Catalog.

        Parameters
        ----------
        row : `~astropy.table.Row` or `~astropy.table.QTable`
            A row of `astrobinary.io.read_orb6`, or a table that holds just one.

        Returns
        -------
        Orbit
            The orbit, with the pair's name, coordinates and equinox.

        Raises
        ------
        ValueError
            If the entry lacks an element, or is not an ellipse.
        """
        if isinstance(row, Table):
            if len(row) != 1:
                raise ValueError(f"The table holds {len(row)} orbits; choose one, as in table[0].")
            row = row[0]
        needed = {*ELEMENTS, "name", "ra", "dec", "equinox", "remark"}
        if not isinstance(row, Row) or not needed <= set(row.colnames):
            raise TypeError("row must be a row of the table that read_orb6 returns.")
        known = {
            key: getattr(row[key], "unmasked", row[key])
            for key in needed
            if not getattr(row[key], "mask", False)
        }
        name = str(known.pop("name", ""))
        if missing := [key for key in ELEMENTS if key not in known]:
            raise ValueError(
                f"The catalog gives no {', '.join(missing)} for {name}, so it is not a full orbit."
            )
        if known["eccentricity"] >= 1:
            raise ValueError(f"The catalog's orbit of {name} has e ≥ 1, so it is not an ellipse.")
        # Other remarks concern fields that an orbit does not use.
        if "no unit code" in (remark := known.pop("remark", "")):
            warnings.warn(f"In the entry of {name}, {remark}.", DataWarning, stacklevel=2)
        place = known.pop("ra", None), known.pop("dec", None)
        coord = None if any(angle is None for angle in place) else SkyCoord(*place)
        # Only cos i enters a position, and a few published values lie outside the usual range.
        if not 0 <= known["inclination"].to_value(u.deg) <= 180:
            known["inclination"] = np.arccos(np.cos(known["inclination"]))
        return cls(**known, name=name, coord=coord)

    @property
    def A(self) -> u.Quantity:
        """The Thiele-Innes constant A: north = AX + FY."""
        return self._constants()[0] * u.arcsec

    @property
    def B(self) -> u.Quantity:
        """The Thiele-Innes constant B: east = BX + GY."""
        return self._constants()[1] * u.arcsec

    @property
    def F(self) -> u.Quantity:
        """The Thiele-Innes constant F: north = AX + FY."""
        return self._constants()[2] * u.arcsec

    @property
    def G(self) -> u.Quantity:
        """The Thiele-Innes constant G: east = BX + GY."""
        return self._constants()[3] * u.arcsec

    @property
    def log_mass_parameter(self) -> float:
        """The base-10 logarithm of a³/P², in arcsec³/yr²: the mass times the parallax cubed."""
        return float(3 * np.log10(self.semimajor_axis.value) - 2 * np.log10(self.period.value))

    def ephemeris(
        self, epoch: Time | u.Quantity, *, equinox: str | Time | u.Quantity | None = None
    ) -> QTable:
        """Predict the position of the secondary.

        Parameters
        ----------
        epoch : `~astropy.time.Time` or `~astropy.units.Quantity`
            One time or several; a Quantity is a Julian epoch in years.
        equinox : "date", "J2000", `~astropy.time.Time` or `~astropy.units.Quantity`, optional
            The equinox of the directions, by default that of the node. ``"date"`` precesses
            them to each epoch, as an observer measures them. Precession needs ``coord``.

        Returns
        -------
        `~astropy.table.QTable`
            A row per epoch, with ``epoch``, ``separation``, ``position_angle``, ``north``
            and ``east``.
        """
        time = to_time(epoch).ravel()
        if np.any(time.mask):
            raise ValueError("epoch has masked entries; remove them.")
        years = np.asarray(time.jyear, dtype=float)
        phase = (years - self.periastron_epoch.value) / self.period.value
        north, east = elements.positions(self._constants(), phase, self.eccentricity)
        offset = north + 1j * east
        if equinox is not None:
            start = J2000 if self.equinox is None else self.equinox.value
            offset *= np.exp(1j * precession(self.coord, start, equinox_years(equinox, years)))
        return QTable(
            {
                "epoch": time,
                "separation": np.abs(offset) << u.arcsec,
                "position_angle": elements.wrap(np.angle(offset, deg=True), 360.0) << u.deg,
                "north": offset.real << u.arcsec,
                "east": offset.imag << u.arcsec,
            }
        )

    def _constants(self) -> Array:
        """A, B, F, G in arcsec."""
        angles = self.inclination.value, self.periastron_argument.value, self.node.value
        return elements.thiele_innes(self.semimajor_axis.value, *np.radians(angles))

    def _key(self) -> tuple[Any, ...]:
        values = (getattr(self, key) for key in (*ELEMENTS, "name", "equinox"))
        place = None if self.coord is None else (self.coord.ra.deg, self.coord.dec.deg)
        return (*(getattr(value, "value", value) for value in values), place)

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Orbit) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A copied array is writable again.
        vars(self).update({f.name: state.get(f.name, f.default) for f in fields(self)})
        self.__post_init__()

    def __repr__(self) -> str:
        parts = [f"{key}={getattr(self, key):.8g}" for key in ELEMENTS]
        if self.equinox is not None:
            parts.append(f"equinox={self.equinox:.8g}")
        return f"<Orbit{f' of {self.name}' if self.name else ''}: {', '.join(parts)}>"
