"""Tests on real files, which are other people's and are read in place."""

import os
from pathlib import Path

import pytest

DEFAULT = Path(__file__).resolve().parents[3] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("ASTROBINARY_DATA", DEFAULT))
    if not folder.is_dir():
        reason = f"no real data in {folder}; point ASTROBINARY_DATA at the folder"
        if os.environ.get("ASTROBINARY_REQUIRE_DATA"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder
