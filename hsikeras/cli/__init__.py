"""The `hsikeras` command: argument parsing and printing only."""

from __future__ import annotations

import atexit
import gc
import io
import logging
import signal
import sys
from collections.abc import Sequence

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log, stderr, without_repeats


class _Notes(logging.Handler):
    """Prints messages above the progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        stderr.print(f"Warning: {message}" if record.levelno >= logging.WARNING else message)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. A user's mistake exits with 2, a failing disk with 1, and an interruption with 130."""
    if arguments is None:  # the process is ours
        # TensorFlow's imports and graphs are millions of objects, which the collector would search again and again.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    from hsikeras.cli._commands import app

    if isinstance(sys.stdout, io.TextIOWrapper):  # a class name need not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    notes, level, propagate = _Notes(), log.level, log.propagate
    log.addHandler(notes)
    log.setLevel(logging.INFO)
    log.propagate = False
    logging.getLogger("tensorflow").addFilter(_only_errors)
    terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that temporary files are removed
    try:
        with without_repeats():
            app(arguments, prog_name="hsikeras")
    except InputError as error:
        stderr.print(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        stderr.print(f"Error: {error}")
        sys.exit(1)
    finally:
        signal.signal(signal.SIGTERM, terminate)
        log.removeHandler(notes)
        log.setLevel(level)
        log.propagate = propagate


def _only_errors(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.ERROR
