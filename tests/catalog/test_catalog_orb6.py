import warnings

import numpy as np
from astropy.time import Time

from astrobinary import Orbit
from astrobinary.exceptions import DataWarning
from astrobinary.io import find_orb6, read_orb6


def test_the_catalog_ephemerides_are_reproduced(data):
    table = read_orb6(data / "orb6" / "orb6orbits.txt")
    lines = (data / "orb6" / "orb6ephem.txt").read_text().rstrip("\n").split("\n")
    epochs = Time(np.array(lines[3].split(), dtype=float), format="byear", scale="tt")
    complete = matched = 0
    for row, line in zip(table, lines[4:], strict=True):
        assert line.startswith(row["wds"])
        if "incomplete" in line:
            continue
        angle, separation = np.array(line[44:130].split(), dtype=float).reshape(5, 2).T
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            found = Orbit.from_orb6(row).ephemeris(epochs, equinox="date")
        turn = (found["position_angle"].value - angle + 180) % 360 - 180
        stretch = found["separation"].value - separation
        complete += 1
        matched += np.abs(turn).max() <= 0.1 and np.abs(stretch).max() <= 0.001
    print(f"{matched} of {complete} complete orbits reproduced")
    assert matched >= 3740


def test_the_two_layouts_agree_on_the_orbits_they_share(data):
    path = data / "orb6" / "orb6orbits-pipes.txt"
    old, new = read_orb6(path), read_orb6(data / "orb6" / "orb6orbits.txt")
    assert len(old) == sum(line[0] != "#" for line in path.read_text().splitlines())
    periods = [
        dict(
            zip(
                table["wds", "name", "reference"].iterrows(),
                table["period"].unmasked.value,
                strict=True,
            )
        )
        for table in (old, new)
    ]
    same = [periods[0][key] == periods[1][key] for key in periods[0].keys() & periods[1].keys()]
    assert len(same) > 1000
    assert np.mean(same) > 0.97


def test_every_kind_of_name_finds_its_row(data):
    table = read_orb6(data / "orb6" / "orb6orbits.txt")
    for row in table[::150]:
        numbers = [f"{key} {row[key]}" for key in ("hip", "hd") if row[key] is not np.ma.masked]
        for name in (row["wds"], row["name"].lower().replace(" ", ""), *numbers):
            assert row["name"] in find_orb6(table, name)["name"]
