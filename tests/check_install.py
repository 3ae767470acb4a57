"""Install the package as a user would, with no extras, and run it outside the checkout.

Run by ``tox -e build``. The install from git takes the last commit, not the working tree.
"""

import json
import os
import subprocess
import sys
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROBE = """
import importlib.util, platform, astrobinary, astrobinary.kernel as kernel
assert not any(map(importlib.util.find_spec, ["corner", "distributed", "openpyxl", "Cython"]))
assert "site-packages" in astrobinary.__file__
if platform.system() == "Linux" and "avx2" in open("/proc/cpuinfo").read():
    assert kernel.instruction_set != "baseline"
print(astrobinary.__version__, kernel.instruction_set)
"""


def check(requirement, folder):
    venv.create(folder, with_pip=True)
    scripts = folder / ("Scripts" if os.name == "nt" else "bin")
    subprocess.run([scripts / "pip", "install", "--quiet", requirement], check=True)
    subprocess.run([scripts / "python", "-c", PROBE], check=True, cwd=folder)
    command = [scripts / "astrobinary", "fit", "--example", "--json", "--plot", "orbit.png"]
    result = json.loads(subprocess.check_output(command, cwd=folder))
    mass = result["estimates"]["total_mass"]
    assert abs(mass["median"] - 1.77) < 3 * mass["std"], mass
    assert (folder / "orbit.png").stat().st_size > 10_000
    print(f"Installed from {requirement}: the example weighs {mass['median']:.2f} solar masses")


if __name__ == "__main__":
    scratch = Path(sys.argv[1])
    with ThreadPoolExecutor(1) as pool:
        # This one builds in a clone of its own.
        from_git = pool.submit(check, f"git+{ROOT.as_uri()}", scratch / "git")
        # With no options, build makes the sdist and then the wheel from it.
        build = [sys.executable, "-m", "build", "-q", "-o", scratch / "dist", ROOT]
        subprocess.run(build, check=True)
        (wheel,) = (scratch / "dist").glob("*.whl")
        check(str(wheel), scratch / "wheel")
        from_git.result()
