"""Which curvflow, and which libraries, a process runs."""

import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

from .. import __version__, analysis
from ..engine.source_digest import ENGINE, Source

ROW_LIBRARIES = ("numpy", "numba", "llvmlite", "pyarrow", "scipy", "networkx")
LIBRARIES = (*ROW_LIBRARIES, "pandas", "dask", "distributed", "hydra-core")


def row_modules(source: Source) -> set[str]:
    """The names of the modules that compute rows, deal them out to shards, and store them."""
    return source.with_imports(["sweeps.tasks.compute", *source.modules("analysis.store.")])


@cache
def release() -> str:
    """The version, a digest of the code that rows depend on, and one of all the code."""
    source = Source(ENGINE, Path(analysis.__file__).parent, Path(__file__).parent)
    of_rows = source.digest(row_modules(source))
    of_all = source.digest(source.modules())
    return f"{__version__}+{of_rows[:8]}.{of_all[:8]}"


def make_same_rows(one_release: str, another: str) -> bool:
    """Whether two results of `release` have the same version and the same digest of rows."""
    return one_release.rpartition(".")[0] == another.rpartition(".")[0]


@cache
def versions() -> dict[str, str]:
    """The versions of curvflow, Python and the libraries in this process, by name."""
    libraries = {name: version(name) for name in LIBRARIES}
    return {"curvflow": release(), "python": platform.python_version(), **libraries}
