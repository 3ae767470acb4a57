"""What the tables of observations share: the star's attributes and checked columns."""

from collections.abc import Callable, Mapping
from functools import singledispatch
from typing import Any, ClassVar, Self

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Column, MaskedColumn, QTable, TableAttribute
from astropy.time import Time
from astropy.utils.masked import Masked

from .._core.typing import Array, Flags
from .._core.units import to_parallax, to_scalar, to_time, to_value
from ..inference.datasets.base import Dataset

#: The most rows that one fit takes; time and memory grow in proportion to them.
MAX_MEASURES = 100_000


class RowError(ValueError):
    """A fault in some ``rows`` of a table, which a reader can trace to the lines of its file."""

    def __init__(self, rows: list[int], problem: str, remedy: str) -> None:
        super().__init__(rows, problem, remedy)
        self.rows, self.problem, self.remedy = rows, problem, remedy

    def describe(self, place: str = "") -> str:
        """The message, with ``place`` for the first of the rows."""
        others = f" (and {len(self.rows) - 1} more)" if len(self.rows) > 1 else ""
        return f"{self.problem}{place}{others}; {self.remedy}."

    def __str__(self) -> str:
        return self.describe(f" in row {self.rows[0]}")


def refuse(bad: Flags, problem: str, remedy: str) -> None:
    """Raise an error that names the first row where ``bad`` holds, if there is one."""
    if bad.any():
        raise RowError(np.flatnonzero(bad).tolist(), problem, remedy)


def to_direction(coord: Any) -> SkyCoord:
    """The argument ``coord`` as one ICRS direction."""
    if not isinstance(coord, SkyCoord) or coord.size != 1:
        raise TypeError("coord must be one SkyCoord, such as SkyCoord(41.06, -25.5, unit='deg').")
    place = coord.reshape(()).icrs.spherical
    if not np.isfinite([place.lon.deg, place.lat.deg]).all():
        raise ValueError("coord is not finite; correct it or leave it out.")
    return SkyCoord(place.lon.deg, place.lat.deg, unit=u.deg)


def _split(values: Any, unit: u.UnitBase, name: str) -> tuple[u.Quantity, Flags]:
    """Any kind of masked or plain numbers as a Quantity like ``unit``, and its mask."""
    mask = np.asarray(getattr(values, "mask", False))
    if isinstance(values, Column):
        values = u.Quantity(np.asarray(values), values.unit) if values.unit else np.asarray(values)
    elif isinstance(values, np.ma.MaskedArray):
        values = values.data
    values = getattr(values, "unmasked", values)
    if not (isinstance(values, u.Quantity) and values.unit.is_equivalent(unit)):
        # Raises for a missing or wrong unit; lists and plain ratios come through.
        to_value(values, unit, name)
    return u.Quantity(values, dtype=float, copy=None), mask


def _check_flags(values: Array, name: str) -> None:
    refuse((values != 0) & (values != 1), f"{name} is neither true nor false", "give one of those")


def _spread(values: Any, rows: int, name: str) -> Any:
    """A writable copy of ``values`` with one entry a row."""
    if np.shape(values) not in ((), (rows,)):
        raise ValueError(
            f"{name} has shape {np.shape(values)} but there are {rows} epochs; "
            "give one value, or one for each epoch."
        )
    return np.full(rows, values)


class StoredAttribute(TableAttribute):
    """An attribute kept in ``meta`` as text.

    Text survives every copy and file format, and `~astropy.table.vstack` compares it and warns
    of a conflict, where it would join arrays.
    """

    def __init__(
        self,
        encode: Callable[[Any, str], str],
        decode: Callable[[Any], Any],
        doc: str,
        fallback: Callable[[Any], Any] = lambda table: None,
    ) -> None:
        super().__init__()
        self._encode, self._decode, self.__doc__ = encode, decode, doc
        self._fallback = fallback

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        stored = instance.meta.get(self.name)
        if stored is None:
            return self._fallback(instance)
        try:
            return self._decode(stored)
        except (TypeError, ValueError, AttributeError):
            raise ValueError(
                f"meta[{self.name!r}] holds {stored!r}, which is not a valid {self.name}; "
                f"set the attribute {self.name} anew."
            ) from None

    def __set__(self, instance: Any, value: Any) -> None:
        # A reader's note of where the old value came from no longer holds.
        instance.meta.pop(f"{self.name}_origin", None)
        if value is None:
            self.__delete__(instance)
        else:
            instance.meta[self.name] = self._encode(value, self.name)

    def __delete__(self, instance: Any) -> None:
        instance.meta.pop(self.name, None)


def _encode_name(value: Any, name: str) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string, not {value!r}.")
    return str(value)


def _encode_parallax(value: Any, name: str) -> str:
    to_scalar(value, u.mas, name)
    to_parallax(*((value, None) if name == "parallax" else (1 * u.arcsec, value)))
    value = u.Quantity(value)
    return f"{np.asarray(value.value).item()!r} {value.unit}"


def _encode_coord(value: Any, name: str) -> str:
    place = to_direction(value)
    return f"{float(place.ra.deg)!r} {float(place.dec.deg)!r}"


def _decode_coord(stored: Any) -> SkyCoord:
    if isinstance(stored, SkyCoord):
        return to_direction(stored)
    ra, dec = map(float, stored.split())
    return SkyCoord(ra, dec, unit=u.deg)


class ObservationTable(QTable):
    """A table of measures of one star, a row per measure."""

    name = StoredAttribute(_encode_name, str, "The star's name, or `None`.")
    parallax = StoredAttribute(_encode_parallax, u.Quantity, "The parallax, or `None`.")
    parallax_error = StoredAttribute(
        _encode_parallax, u.Quantity, "The standard error of the parallax, or `None`."
    )
    coord = StoredAttribute(
        _encode_coord,
        _decode_coord,
        "The star's ICRS direction (no distance or motion is kept), or `None`.",
    )

    # The numerical columns, each with the unit that it has below the boundary.
    _UNITS: ClassVar[Mapping[str, u.UnitBase]]
    # The columns that must be above zero.
    _POSITIVE: ClassVar[frozenset[str]]
    # The columns that are true or false.
    _FLAGS: ClassVar[frozenset[str]] = frozenset()
    # The sets of columns that make a complete table.
    _REQUIRED: ClassVar[tuple[tuple[str, ...], ...]]

    def __getitem__(self, item: Any) -> Any:
        selection = super().__getitem__(item)
        if isinstance(selection, ObservationTable) and not selection._is_complete():
            return QTable(selection, copy=False)
        return selection

    def _is_complete(self) -> bool:
        return any(all(name in self.columns for name in names) for names in self._REQUIRED)

    @classmethod
    def _from_columns(
        cls, epoch: Any, columns: Mapping[str, Any], attributes: Mapping[str, Any]
    ) -> Self:
        """An unchecked table of the ``columns`` that are not `None`, scalars broadcast."""
        time = to_time(epoch)
        if time.ndim > 1:
            raise ValueError(f"epoch has shape {time.shape}; give a one-dimensional list.")
        time = time.reshape(1) if time.isscalar else time
        built = {"epoch": time.copy() if isinstance(epoch, Time) else time}
        for name, values in columns.items():
            if values is not None:
                built[name] = cls._column(values, len(time), name)
        table = cls(built, copy=False)
        for name, value in attributes.items():
            setattr(table, name, value)
        return table

    @classmethod
    def _column(cls, values: Any, rows: int, name: str) -> Any:
        unit = cls._UNITS.get(name)
        if unit is None:
            mask = getattr(values, "mask", False)
            data = _spread(np.asarray(getattr(values, "unmasked", values)), rows, name)
        else:
            quantity, mask = _split(values, unit, name)
            plain = unit == u.one
            data = _spread(quantity.to_value(unit) if plain else quantity.value, rows, name)
            if name in cls._FLAGS:
                _check_flags(np.where(mask, 0, data), name)
                data = data == 1
            elif not plain:
                data = data << quantity.unit
        if not np.any(mask):
            return data
        masked = Masked if isinstance(data, u.Quantity) else MaskedColumn
        return masked(data, mask=np.full(rows, mask))


def numbers_of(table: ObservationTable) -> dict[str, Array]:
    """The epochs and every numerical column as checked floats; NaN where masked or absent."""
    if not table._is_complete():
        needed = " or ".join(f"({', '.join(names)})" for names in table._REQUIRED)
        raise ValueError(f"The table needs the columns {needed}, but has {table.colnames}.")
    if (parallax := table.parallax) is not None:
        to_parallax(parallax, table.parallax_error)
    numbers = {"epoch": years_of(table)}
    absent = np.full(len(table), np.nan)
    for name, unit in table._UNITS.items():
        numbers[name] = _floats(table, name, unit) if name in table.columns else absent
    return numbers


def years_of(table: ObservationTable) -> Array:
    """The checked epochs, in Julian years on the TT scale."""
    time = table.columns["epoch"]
    if not (isinstance(time, Time) and time.scale == "tt"):
        time = to_time(time)
    if time.masked:
        refuse(np.asarray(time.mask), "epoch is missing", "give it or remove the row")
    years = np.array(time.jyear, dtype=float)
    refuse(~np.isfinite(years), "epoch is not finite", "correct or remove the row")
    return years


def _floats(table: ObservationTable, name: str, unit: u.UnitBase) -> Array:
    quantity, mask = _split(table.columns[name], unit, name)
    if quantity.ndim != 1:
        raise ValueError(f"{name} has shape {quantity.shape}; give one value a row.")
    values = quantity.to_value(unit)
    remedy = "correct it, mask it if it is unknown, or remove the row"
    refuse(~(np.isfinite(values) | mask), f"{name} is NaN or infinite", remedy)
    values = np.where(mask, np.nan, values)
    if name in table._FLAGS:
        _check_flags(np.nan_to_num(values), name)
    if name in table._POSITIVE:
        refuse(values <= 0, f"{name} must be positive, but is zero or negative", remedy)
    return values


@singledispatch
def to_dataset(table: object) -> Dataset:
    """The checked rows as inference takes them. Each kind of table registers its own."""
    raise TypeError(
        "observations must be a VisualBinaryObservations or a ScanObservations, not a "
        f"{type(table).__name__}; VisualBinaryObservations.read makes one."
    )
