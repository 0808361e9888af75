"""The command group, and how the process starts and ends."""

import atexit
import gc
import io
import logging
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import click

from firmcore_dist.cli.commands import building, questions, searches, stores
from firmcore_dist.cli.printing import printable, warning_line
from firmcore_dist.errors import FirmCoreError, InputError
from firmcore_dist.messages.message import Caller, Spelled, spell
from firmcore_dist.version import __version__

FAILED, WRONG_USAGE, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141

_COMMANDS = [*building.COMMANDS, *questions.COMMANDS, *searches.COMMANDS, *stores.COMMANDS]
_PROGRESS_LOG = "firmcore_dist.cluster.progress"
_interrupted = threading.Event()
_with_json = click.option(
    "--json", "as_json", is_flag=True, is_eager=True, help="Print one JSON object."
)


class _Commands(click.Group):
    def list_commands(self, context: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except (Exception, KeyboardInterrupt) as error:
            # A library that is interrupted, as while it loads, may raise an error of its own.
            if _interrupted.is_set() or isinstance(error, KeyboardInterrupt):
                resumes = context.invoked_subcommand in (None, "run", "ingest", "decompose")
                advice = " Run the same command again to continue." if resumes else ""
                click.echo(f"Interrupted.{advice}", err=True)
                context.exit(INTERRUPTED)
            if isinstance(error, BrokenPipeError):
                # Python would try to flush the stream again as it exits.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                context.exit(PIPE_CLOSED)
            if not isinstance(error, FirmCoreError):
                raise
            click.echo(printable(f"Error: {spell(error.message, Caller.SHELL)}"), err=True)
            context.exit(WRONG_USAGE if isinstance(error, InputError) else FAILED)


@click.group(
    cls=_Commands,
    commands=list(map(_with_json, _COMMANDS)),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="firmcore")
def firmcore() -> None:
    """Find dense structure in a multilayer network.

    Its (k, λ)-FirmCore is the largest subgraph in which every node has at least k neighbours in
    each of at least λ layers. Start with: firmcore run EDGES -o STORE
    """


def main() -> None:
    # Both must be set before the libraries load, and both are inherited by local workers. Arrow's
    # own allocator reserves a gigabyte, and OpenBLAS, which is never used, a buffer for each core.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing the libraries makes a million objects that last, and the collector would keep
    # going through them: about a quarter of a small job's time.
    gc.set_threshold(200_000)
    status: list[Any] = []
    atexit.register(_skip_teardown, status)  # the first to be registered is the last to be called
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, _interrupt)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    _log_to_standard_error()
    try:
        firmcore(prog_name="firmcore")
    except SystemExit as ending:
        status.append(ending.code)
        # Python would wait for a task that is compiling a kernel, or waiting for storage.
        tasks = [thread for thread in threading.enumerate() if "firmcore-task" in thread.name]
        if tasks and ending.code == INTERRUPTED:
            os._exit(INTERRUPTED)
        raise


def _skip_teardown(status: list[Any]) -> None:
    """Freeze the collector. If `status` is [0], flush and exit at once: unloading takes 0.1 s."""
    gc.freeze()
    if status == [0]:
        with suppress(OSError, ValueError):  # Python reports these as it ends
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(0)


def _interrupt(*_: object) -> None:
    _interrupted.set()
    raise KeyboardInterrupt


class _CurrentStandardError(logging.Handler):
    """Logs to whatever `sys.stderr` is now, so a progress bar can print lines above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        if isinstance(record.args, tuple):
            record.args = tuple(
                part.spelled(Caller.SHELL) if isinstance(part, Spelled) else part
                for part in record.args
            )
        line = printable(record.getMessage())
        if record.levelno >= logging.WARNING and not hasattr(record, "is_note"):
            line = warning_line(line)
        if not sys.stderr.isatty():
            line = f"{time.strftime('%Y-%m-%dT%H:%M:%SZ', time.gmtime(record.created))} {line}"
        elif record.name == _PROGRESS_LOG:
            return
        try:
            print(line, file=sys.stderr, flush=True)
        except OSError:
            # Nobody reads the log any more, which is no reason to stop the job.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def _log_to_standard_error() -> None:
    logger = logging.getLogger("firmcore_dist")
    logger.setLevel(logging.INFO)
    logger.addHandler(_CurrentStandardError())
    logger.propagate = False
    # Dask logs a traceback for each broken connection. What stops the job is reported as an error.
    logging.getLogger().addHandler(logging.NullHandler())
