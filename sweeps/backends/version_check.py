"""Making sure that a worker runs the same program as the client."""

import operator
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle

from ...engine.errors import InputError
from ..versions import ROW_LIBRARIES, make_same_rows, release, versions


@dataclass(frozen=True)
class _Call:
    """A call that is made by unpickling it, so that a task is pickle.loads on bytes.

    The scheduler then needs no curvflow, and a worker without it fails in a way we can report.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


def version_request() -> bytes:
    """A pickle that, when a worker loads it, gives that worker's versions."""
    return pickle.dumps(_Call(versions))


def with_version_check(
    function: Callable[..., Any], arguments: tuple[Any, ...], *, only_rows: bool
) -> bytes:
    """A call that checks its worker first, since Dask may use one that has not answered yet.

    Unless it makes `only_rows`, it may run any of our code, all of which must then be the same.
    """
    call = cloudpickle.dumps(_Call(function, arguments))
    return pickle.dumps(_Call(_call_if_same_version, (versions(), only_rows, call)))


def compare_versions(worker: str, answer: dict[str, str] | Exception) -> list[str]:
    """Refuse a worker that could make other rows. Give notes on lesser differences."""
    if isinstance(answer, Exception):
        raise InputError(
            f"{worker} has no working curvflow ({answer}). "
            f"Install curvflow {release()} on every worker."
        )
    ours = versions()
    _require_same(worker, answer, ours, only_rows=True)
    return [
        f"Workers have {name} {answer[name]}; this has {ours[name]}."
        for name in ("python", *ROW_LIBRARIES)
        if answer[name] != ours[name]
    ]


def _call_if_same_version(wanted: dict[str, str], only_rows: bool, call: bytes) -> Any:
    _require_same("A worker", versions(), wanted, only_rows=only_rows)
    return pickle.loads(call)


def _require_same(
    worker: str, found: dict[str, str], wanted: dict[str, str], *, only_rows: bool
) -> None:
    """Refuse a worker with other code of ours, or another minor version of Python."""
    agree = make_same_rows if only_rows else operator.eq
    if not agree(found["curvflow"], wanted["curvflow"]):
        name = "curvflow"
    elif found["python"].split(".")[:2] != wanted["python"].split(".")[:2]:
        name = "Python"  # users' functions travel as bytecode
    else:
        return
    raise InputError(
        f"{worker} has {name} {found[name.lower()]}, but this is {wanted[name.lower()]}. "
        "Install the same on every worker, and restart them."
    )
