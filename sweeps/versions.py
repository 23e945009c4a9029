"""Which curvflow, and which libraries, a process runs."""

import platform
from functools import cache
from importlib.metadata import version

from ..engine.fingerprint import source_digest

LIBRARIES = ("numpy", "numba", "llvmlite", "pyarrow", "pandas", "dask", "distributed", "hydra-core")


@cache
def release() -> str:
    """The version, with a digest that tells apart installations from different commits."""
    return f"{version('curvflow')}+{source_digest()[:8]}"


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in LIBRARIES}
    return {"curvflow": release(), "python": platform.python_version(), **libraries}
