"""The `curvflow` program: results on standard output, notes and errors on standard error."""

import codecs
import errno
import gc
import importlib
import logging
import os
import re
import signal
import sys
from contextlib import suppress
from typing import NoReturn

from ...analysis.store.garbage_collection import RARE_COLLECTIONS
from ...engine.errors import FlowError, InputError, mend_for, valid_text
from ..environment import NEEDLESS_VARIABLES
from ..execute.interrupts import stop_signals
from ..sweep_error import SweepError, describe_refusal
from .output_options import take_table_width
from .parser import parse_command

_INTERRUPTED = 130  # the exit status by which shells know Ctrl-C: 128 + SIGINT
# Where each command's function is. Only that module is imported, which keeps start-up short.
_MODULES = {
    **dict.fromkeys(("run", "settle", "check", "measure", "equilibria"), "sweep_commands"),
    **dict.fromkeys(("table", "compare", "plot", "report"), "analysis_commands"),
    **dict.fromkeys(("status", "merge", "submit", "cancel"), "cluster_commands"),
    **dict.fromkeys(("show", "flow", "limits", "basins", "boundary"), "analysis_commands"),
    "prove": "prove_commands",
}
# For terminals that lack our symbols. A question mark would hide a sign.
_IN_ASCII = {
    **dict.fromkeys("–−—", "-"),
    **{"±": "+-", "×": "x", "·": "*", "…": "...", "≤": "<=", "≥": ">=", "≈": "~", "→": "->"},
    **{"∞": "inf", "²": "^2", "χ": "chi", "É": "E"},
}


class _Notes(logging.Handler):
    """A log handler that prints each message as a plain line on standard error."""

    def emit(self, record: logging.LogRecord) -> None:
        _say(record.getMessage())


def _say(message: object) -> None:
    """Print one line on standard error, without any codes that a terminal would obey."""
    # sys.stderr is looked up each time, since the progress bar replaces it.
    with suppress(OSError):  # a full log or a closed pipe is no reason to stop the work
        line = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", valid_text(str(message)))
        print(line, file=sys.stderr, flush=True)


def _print_result(result: str) -> None:
    """Print on standard output. A reader that has left is no error, but a full disk is."""
    try:
        print(result, flush=True)
    except OSError as error:
        # The reader, such as head, has seen enough. Windows calls that an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise SweepError(
                f"Cannot write to standard output: {error.strerror}. {mend_for(error)}, and try "
                "again."
            ) from None


def main(argv: list[str]) -> int:
    """Run the command that these arguments name, print its result, and return the exit status.

    That is 2 for bad input, 1 for another failure, and 130 after an interrupt.
    """
    log = logging.getLogger("curvflow")
    notes = _Notes()
    callers_level = log.level
    log.addHandler(notes)
    log.setLevel(logging.INFO)
    try:
        arguments = parse_command(argv)
        take_table_width(arguments)
        module = importlib.import_module(f".{_MODULES[arguments.command]}", __package__)
        result = getattr(module, arguments.command)(arguments)
        text, status = result if isinstance(result, tuple) else (result, 0)
        if text:
            _print_result(text)
        return status
    except (InputError, FlowError, SweepError) as error:
        _say(f"curvflow: {error}")
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        _say("curvflow: interrupted.")
        return _INTERRUPTED
    except Exception as error:
        if not (refusal := describe_refusal(error)):
            raise
        _say(f"curvflow: {refusal}")
        return 1
    finally:
        log.removeHandler(notes)
        log.setLevel(callers_level)


def console() -> NoReturn:
    """Run the program: prepare the process, call `main`, and exit with its status."""
    gc.set_threshold(RARE_COLLECTIONS)
    _prepare_streams()
    for name in list(filter(NEEDLESS_VARIABLES.fullmatch, os.environ)):
        del os.environ[name]
    # OpenBLAS reserves memory for each core as it loads, and under ulimit -v it retries for ever.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        for number in stop_signals():  # all of them end a command as Ctrl-C does
            signal.signal(number, signal.default_int_handler)
        status = main(sys.argv[1:])
    except KeyboardInterrupt:  # before any work began
        status = _INTERRUPTED
    # Everything is closed and flushed by now. Tearing down the libraries would only take time.
    os._exit(status)


def _prepare_streams() -> None:
    """Make sure that the standard streams are open, and that any character can be written."""
    codecs.register_error("curvflow", _spell_out)
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # closed, so that a part could get its descriptor
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115 (open for good)
    for stream in (sys.stdout, sys.stderr):
        # A table in a file must keep its vertices' names, whatever the system's code page is.
        is_chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
        stream.reconfigure(  # type: ignore[union-attr]
            encoding=None if is_chosen else "utf-8", errors="curvflow"
        )


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Replace the characters that a stream can't encode by ASCII, as a codec's error handler."""
    assert isinstance(error, UnicodeEncodeError)
    text = valid_text(error.object[error.start : error.end]).translate(str.maketrans(_IN_ASCII))
    return text.encode("ascii", "backslashreplace").decode(), error.end
