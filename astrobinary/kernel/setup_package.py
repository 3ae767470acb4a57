"""How extension-helpers builds the kernel."""

import os
import sys
from pathlib import Path

from setuptools import Extension

HERE = Path(os.path.relpath(Path(__file__).parent))

# These let the compiler vectorise sqrt and comparisons; unlike -ffast-math, they change no value.
FLAGS = ["-O3", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"]


def get_extensions() -> list[Extension]:
    """The compiled module."""
    source = HERE / "src"
    return [
        Extension(
            "astrobinary.kernel._compiled",
            sources=[str(path) for path in [HERE / "_compiled.pyx", *sorted(source.glob("*.c"))]],
            depends=[str(path) for path in sorted(source.glob("*.h"))],
            include_dirs=[str(source)],
            extra_compile_args=[] if sys.platform == "win32" else FLAGS,
        )
    ]
