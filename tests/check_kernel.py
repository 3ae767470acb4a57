"""Build the kernel in other ways than the package does, and run its tests on each.

Run by ``tox -e kernel``, on x86-64 Linux with gcc, clang, aarch64-linux-gnu-gcc and qemu-aarch64.
"""

import os
import runpy
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
KERNEL = ROOT / "astrobinary" / "kernel"
SOURCES = sorted((KERNEL / "src").glob("*.c"))
TESTS = ["test_kernel.py", "test_kernel_search.py"]
# With -O3 they would take many minutes to compile.
SANITIZE = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-g", "-O1"]
BUILDS = {
    "sanitizers": ["gcc", *SANITIZE],
    "clang": ["clang"],
    # The baseline at AVX-512's width tries that build's logic on any processor.
    "eight lanes, sanitizers": ["gcc", "-DLANES=8", *SANITIZE],
}
# Solves E - 0.9 sin E = 1 through the dispatcher.
PROGRAM = """
#include <math.h>
#include "kernel.h"
int main(void) {
    double mean = 1, e = 0.9, out[3];
    if (ab_kernel_for("avx2")) return 1;
    ab_kernel_for("baseline")->kepler(1, &mean, &e, out);
    return !(fabs(out[0] - e * sin(out[0]) - mean) < 1e-15);
}
"""


def run(*command, **options):
    subprocess.run(command, check=True, **options)


def main(scratch):
    flags = [*runpy.run_path(KERNEL / "setup_package.py")["FLAGS"], f"-I{KERNEL / 'src'}"]
    # The kernel imports only types from the package, so it can stand in one of its own.
    package = scratch / "astrobinary" / "kernel"
    shutil.copytree(KERNEL, package, ignore=shutil.ignore_patterns("*.so", "_compiled.c"))
    (package.parent / "__init__.py").touch()
    shutil.copytree(KERNEL.parent / "_core", package.parent / "_core")
    for name in TESTS:
        shutil.copy(ROOT / "tests" / name, scratch)
    run(sys.executable, "-m", "cython", package / "_compiled.pyx")
    for name, compiler in BUILDS.items():
        print(f"== {name}", flush=True)
        module = [f"-I{sysconfig.get_path('include')}", package / "_compiled.c", *SOURCES]
        run(
            compiler[0],
            *flags,
            *compiler[1:],
            "-shared",
            "-fPIC",
            *module,
            "-o",
            package / "_compiled.so",
        )
        environment = dict(os.environ)
        if SANITIZE[0] in compiler:
            library = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True)
            # Python itself never frees everything.
            environment |= {"LD_PRELOAD": library.strip(), "ASAN_OPTIONS": "detect_leaks=0"}
        run(sys.executable, "-m", "pytest", "-q", "-c", os.devnull, "-p", "no:cacheprovider",
            "--noconftest", *TESTS, cwd=scratch, env=environment)  # fmt: skip
    print("== aarch64", flush=True)
    (scratch / "main.c").write_text(PROGRAM)
    strict = ["-Wall", "-Wextra", "-Werror", "-static", scratch / "main.c", *SOURCES, "-lm"]
    run("aarch64-linux-gnu-gcc", *flags, *strict, "-o", scratch / "arm")
    run("qemu-aarch64", scratch / "arm")
    print("The cross-compiled kernel solves Kepler's equation.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
