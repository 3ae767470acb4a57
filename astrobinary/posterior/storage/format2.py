"""A record of format version 2, as one of version 3."""

from typing import Any


def upgrade(record: dict[str, Any]) -> dict[str, Any]:
    """Version 2 had no test for an acceleration alone; all else that is new may be absent."""
    return record | {"diagnostics": record["diagnostics"] | {"only_acceleration": False}}
