"""What the command line says beside its results: notices, warnings and errors, on stderr."""

import contextlib
import functools
import logging
import os
import sys
import traceback
import warnings
from collections.abc import Iterator
from typing import Any

from fracx import _text
from fracx._errors import InputError

DONE, FAILED, BAD_INPUT = 0, 1, 2

# A message may have several lines.
printable = functools.partial(_text.printable, lines=True)


def say(text: str) -> None:
    with contextlib.suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


def explain(error: BaseException) -> tuple[int, str]:
    """Return the exit status for an error, and its message."""
    if isinstance(error, InputError):
        return BAD_INPUT, str(error)
    if os.environ.get("HYDRA_FULL_ERROR") == "1":
        return FAILED, "".join(traceback.format_exception(error)).rstrip()
    from fracx._run.execute import RunError

    if isinstance(error, RunError):
        return FAILED, str(error)
    if isinstance(error, MemoryError):
        return FAILED, "The memory ran out. Try fewer workers or samples."
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return FAILED, f"{place}{error.strerror or error}".rstrip(".") + "."
    return FAILED, f"{type(error).__name__}: {error}\nSet HYDRA_FULL_ERROR=1 for the traceback."


class _CompileNotice(logging.Handler):
    said = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self.said and record.getMessage().startswith("compiling"):
            self.said = True
            say("fracx is compiling what this run needs. Later runs take it from the cache.")


@contextlib.contextmanager
def plain_notices() -> Iterator[None]:
    """Print each warning once, on one line, and say once that something is being compiled."""
    log = logging.getLogger("fracx.compile")
    if any(isinstance(handler, _CompileNotice) for handler in log.handlers):
        yield
        return
    notice, level, seen = _CompileNotice(), log.level, set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if (line := " ".join(str(message).split())) not in seen:
            seen.add(line)
            say(f"Warning: {line}")

    log.addHandler(notice)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            yield
    finally:
        log.removeHandler(notice)
        log.setLevel(level)
