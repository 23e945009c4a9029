"""NetworkX's graph generators, by name: a graph, or a law if the generator takes a seed.

They are tried in a process of their own, since nothing else can stop hypercube_graph(40).
"""

import inspect
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Any, NamedTuple

import psutil

from ..errors import InputError
from ..sampling.generators import find_generator, new_law, takes_seed
from .file_graph import FileGraph, NamedLaw
from .messages import Notes
from .python_objects import read_objects

_MAX_SECONDS = 8  # of CPU time
_MAX_BYTES = 500 * 2**20
_SECONDS_FOR_EACH = 0.5  # more, for each further call
_BEGUN = "curvflow calls "  # the child prints this to stderr before each call

Generated = tuple[list[FileGraph] | list[NamedLaw], Notes]


class Call(NamedTuple):
    """A generator's name and arguments, which print as the call would be written."""

    name: str
    args: list[Any]
    kwargs: dict[str, Any]

    def __str__(self) -> str:
        given = [*map(repr, self.args), *(f"{k}={v!r}" for k, v in self.kwargs.items())]
        return f"{self.name}({', '.join(given)})"


def generate(calls: list[Call]) -> list[Generated]:
    """Make the calls in a child process, which is stopped if it passes the limits."""
    pipes: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    most_seconds = _MAX_SECONDS + _SECONDS_FOR_EACH * (len(calls) - 1)
    output = None
    began = None
    request: bytes | None = pickle.dumps([tuple(call) for call in calls])
    with psutil.Popen([sys.executable, "-P", "-m", __name__], **pipes) as child:
        try:
            while output is None:
                with suppress(psutil.Error):
                    # In a Windows venv, the child is a stub that starts the real Python.
                    family = [child, *child.children()]
                    python = max(family, key=lambda p: p.memory_info().rss)
                    seconds = python.cpu_times().user
                    size = python.memory_info().rss
                    if began is None:
                        began = seconds  # not 0, since Wine gives our own time
                    if seconds - began > most_seconds or size > _MAX_BYTES:
                        for process in family:
                            process.kill()
                        raise InputError(
                            f"{_latest(calls, child.communicate()[1])} needs more than "
                            f"{_MAX_BYTES >> 20} MB or {_MAX_SECONDS} s. Use a smaller graph, or "
                            "call it yourself and give that to sweeps.run."
                        )
                with suppress(subprocess.TimeoutExpired):
                    output, stderr = child.communicate(request, timeout=0.05)
                request = None
        finally:
            with suppress(psutil.Error):
                child.kill()
    if child.returncode:
        last_line = stderr.decode(errors="replace").strip().rpartition("\n")[2]
        if last_line and not last_line.startswith(_BEGUN):
            raise InputError(last_line)
        raise InputError(f"{_latest(calls, stderr)} crashed. Check graph.args.")
    return pickle.loads(output)


def _latest(calls: list[Call], stderr: bytes) -> Call:
    """The call that the child had begun last, going by its stderr."""
    return calls[max(0, stderr.count(_BEGUN.encode()) - 1)]


def _make(call: Call) -> Generated:
    """Make one call, in the child: a law if the generator takes a seed, else its graphs."""
    generator = find_generator(call.name)
    notes = Notes()
    signature = inspect.signature(generator)
    try:
        arguments = signature.bind(*call.args, **call.kwargs).arguments
    except TypeError as error:
        raise _wrong_arguments(call, signature, error) from None
    if takes_seed(generator):
        if "seed" in arguments:
            raise InputError(f"Each run gives {call.name} a seed. Leave it out, and use seed=.")
        for name, parameter in signature.parameters.items():
            if parameter.kind is parameter.VAR_KEYWORD:
                arguments |= arguments.pop(name, {})
        return [NamedLaw(*new_law(call.name, arguments, None, notes))], notes
    try:
        found = generator(*call.args, **call.kwargs)
        return read_objects(found, str(call), notes, weighted=True), notes
    except InputError:
        raise
    except Exception as error:
        raise _wrong_arguments(call, signature, error) from None


def _wrong_arguments(call: Call, signature: inspect.Signature, error: Exception) -> InputError:
    names = [name for name in signature.parameters if not name.startswith(("backend", "seed"))]
    return InputError(
        f"{call} fails: {' '.join(str(error).split()).rstrip('.')}. It takes "
        f"{', '.join(names) or 'no arguments'}. Give arguments as a list, such as "
        "'graph.args=[6]', or by name, as graph.kwargs.n=6."
    )


def _main() -> None:
    """Make the calls that are pickled on stdin, and pickle the results to stdout."""
    found = []
    for number, call in enumerate(pickle.load(sys.stdin.buffer)):
        print(f"{_BEGUN}{number}", file=sys.stderr, flush=True)
        found.append(_make(Call(*call)))
    pickle.dump(found, sys.stdout.buffer)


if __name__ == "__main__":
    try:
        _main()
    except InputError as error:
        sys.exit(str(error))
