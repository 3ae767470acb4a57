"""Real systems with radial velocities, each read with only the options that its files need.

Run it with the folder of real data to list what is read::

    python benchmarks/velocity_systems.py FOLDER
"""

import sys
import warnings
from pathlib import Path

import astropy.units as u

from astrobinary import DataWarning, VelocityObservations, VisualBinaryObservations

KM_S = {"unit": "km/s"}
M_S = {"unit": "m/s"}
REDUCED = {"unit": "km/s", "epoch_format": "rjd"}
GIVEN_PARALLAXES = {"TWA 3 A": 27.31, "GJ 3305": 33.98, "HD 4747": 53.05}  # mas
LEGACY_SURVEY = (65430, 5470, 31412, 16160, 68017)


def systems(folder):
    """The tables of each system, by name: its positions, if it has any, and its velocities."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        found = _read(Path(folder))
    for name, tables in found.items():
        if parallax := GIVEN_PARALLAXES.get(name.partition(",")[0]):
            for table in tables:
                table.parallax = parallax * u.mas
    return found


def _read(folder):
    def positions(name, **options):
        return VisualBinaryObservations.read(folder / name, **options)

    def velocities(name, **options):
        return VelocityObservations.read(folder / "velocities" / name, **options)

    def both(name):
        return [positions(name), VelocityObservations.read(folder / name)]

    def two_files(first, second):
        return [velocities(first, **REDUCED), velocities(second, component="secondary", **REDUCED)]

    old, new = (
        positions(
            f"velocities/HD98800B/HD98800B_astrometry_{year}.csv",
            columns="east=x,north=y",
            unit="mas",
        )
        for year in (2021, 2026)
    )
    return {
        "GL 765.2": both("inp/GL765.inp"),
        "GL 765.2, older": both("velocities/GL765/GL765_Test1.csv"),
        "FIN 379": both("inp/FIN379.inp"),
        "HIP 89000": both("inp/HIP89000.in3"),
        "41 Dra": [positions("tables/41Dra.dat"), velocities("41Dra/rv.dat", **KM_S)],
        "Gl 570 BC": [
            positions("tables/Gl570BC.txt"),
            *two_files("Gl570BC/rv1.txt", "Gl570BC/rv2.txt"),
        ],
        "STF 248": [
            positions("velocities/STF248/astro.txt"),
            velocities("STF248/rv.txt", epoch_format="jd-2440000", **KM_S),
        ],
        "WR 140": [
            positions("tables/WR140.txt"),
            *two_files("WR140/primary_vels.txt", "WR140/secondary_vels.txt"),
        ],
        "TWA 3 A": [
            positions("velocities/TWA3A/int_data.dat"),
            *(velocities(f"TWA3A/{n}.dat", **KM_S) for n in ("cfa", "keck", "feros", "dupont")),
        ],
        "HD 98800 B": [
            old,
            # The later file repeats two rows of the earlier one.
            new[new["epoch"] > old["epoch"].max()],
            *(
                velocities(path, instrument=path.stem[len("RV_Ba_") :] or "CfA", **KM_S)
                for path in sorted((folder / "velocities/HD98800B").resolve().glob("RV_B*.csv"))
            ),
        ],
        "gamma Cep": [
            positions("velocities/gammaCep/octofitter_all_relAst.csv"),
            velocities("gammaCep/octofitter_all_rvs.csv"),
        ],
        "gamma Cep, orvara": [
            positions("velocities/gammaCep/orvara_all_relAst.txt"),
            velocities("gammaCep/orvara_all_rvs.txt"),
        ],
        "GJ 3305": [
            positions("tables/GJ3305.txt", unit="mas"),
            velocities("GJ3305/rv.txt", **KM_S),
        ],
        "HD 4747": [positions("orvara/HD4747_relAST.txt"), velocities("HD4747/HD4747_RV.dat")],
        "HD 4747, orbitize!": both("orbitize/HD4747.csv"),
        "HD 4747, with relative velocities": [
            positions("orvara/HD4747_relAST.txt"),
            velocities("HD4747/HD4747_RV.dat"),
            velocities("HD4747/HD4747_FAKE_relativeRV.dat"),
        ],
        "Gl 758": [
            positions("velocities/Gl758/Gl758_relAST.txt"),
            velocities("Gl758/Gl758_RV.dat"),
        ],
        "Gaia BH3": [velocities("BH3/epochrv.dat", **KM_S)],
        "Gaia-4": [velocities("Gaia4/gaia4_rv.dat")],
        "HD 114762": [velocities("HD114762/hd114762_rv.dat")],
        "Gaia BH1": [velocities("GaiaBH1/GaiaBH1.RV.rv")],
        "Kepler-16": [velocities("Kepler16/Kepler16.rdb")],
        "HD 106252": [velocities("HD106252/HD106252_joined.txt", **M_S)],
        "HD 106252, apart": [
            velocities(f"HD106252/HD106252_{name}.txt", **M_S)
            for name in ("ELODIE", "HET", "HJS", "Lick")
        ],
        "Prieur": [
            velocities(
                "Prieur/VR_BS2.DAT.DOC",
                columns="epoch,primary,weight,secondary,weight",
                epoch_format="rjd",
            )
        ],
        **{f"HD {number}": [velocities(f"CLS/vst{number}.csv")] for number in LEGACY_SURVEY},
        "HD 17382": [velocities("CLS/17382_with_coravel.csv")],
    }


if __name__ == "__main__":
    for name, tables in systems(sys.argv[1]).items():
        print(f"{name:34}", ", ".join(f"{len(t)} {t.colnames[1]}" for t in tables))
