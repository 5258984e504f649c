"""The entry point: choose the command, and turn every expected failure into one plain message."""

import argparse
import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import NoReturn

from odvba_nipype import __version__
from odvba_nipype.errors import InputError
from odvba_nipype.execution.errors import ExecutionError
from odvba_nipype.execution.limits import THREAD_VARIABLES
from odvba_nipype.options import COMMANDS

_COMMANDS = {
    "analyze": "find where images differ between groups or follow a model, as recommended",
    "demo": "simulate a cohort, analyse it, and compare the result with the truth",
    "simulate": "write a cohort of grey-matter maps with atrophy of known shape",
    "run": "the same analysis as analyze, with defaults that never change",
    "classify": "cross-validate and save a classifier of two groups",
    "predict": "apply a saved classifier to new images",
    "bma": "Bayesian morphological analysis of change maps or lesion masks",
    "dissimilarity": "find where groups differ in their fMRI time courses",
    "report": "redraw the report of finished results, at another threshold if wanted",
    "export": "copy finished results for sharing, without anything about one person",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def build_parser(commands: Sequence[str] = tuple(_COMMANDS)) -> argparse.ArgumentParser:
    """The parser. Only the modules of ``commands`` are imported, to keep start-up short."""
    parser = _Parser(
        prog="odvba",
        description="Voxel-based group analysis with filters learnt from the data.",
        epilog="odvba COMMAND --help lists the options of a command.",
    )
    parser.add_argument("--version", action="version", version=f"odvba {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        # An abbreviation that works today would break when a later option shares its start.
        subparser = subparsers.add_parser(name, help=summary, allow_abbrev=False)
        if name in commands:
            module = import_module(f"odvba_nipype.cli.{name}")
            subparser.description = module.__doc__
            module.add_arguments(subparser)
            subparser.usage = _usage(subparser)
    return parser


def _usage(parser: argparse.ArgumentParser) -> str:
    """Only what must be given: with every flag, the line would fill a screen."""
    words = ["%(prog)s"]
    for action in parser._actions:
        text = " ".join([*action.option_strings[:1], str(action.metavar)])
        if action.required or not action.option_strings:
            words.append(text if action.required else f"[{text}]")
    return " ".join([*words, "[options]"])


def _parse(arguments: list[str]) -> argparse.Namespace:
    """An option of another command is not a slip of the keys, and is told apart from one."""
    parser = build_parser(arguments[:1])
    args, unknown = parser.parse_known_args(arguments)
    for flag in (text.partition("=")[0] for text in unknown):
        having = [
            command
            for command, groups in COMMANDS.items()
            if any(option.flag == flag for group in groups for option in group)
        ]
        if having:
            volumes_only = flag == "--mesh" and args.command in ("bma", "dissimilarity")
            what = " It works on volumes, and takes no surfaces." * volumes_only
            raise InputError(
                f"odvba {args.command} does not take {flag}.{what} That is an option of "
                f"odvba {', '.join(having)}."
            )
    if unknown:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    return args


def _prepare_process() -> None:
    """Settings that suit a process of our own, and not a program that merely calls ``main``."""
    # Set before NumPy loads, they keep BLAS from starting a thread for every core of the machine.
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    # Imports create a million objects and no garbage; searching them takes a sixth of the start-up.
    gc.set_threshold(200_000, 10, 10)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


@contextmanager
def _interruptible(received: list[int]) -> Iterator[None]:
    """Let ``kill`` unwind the program as Ctrl-C does, so that workers and jobs are stopped."""

    def interrupt(number: int, _frame: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield  # only the main thread has signals
        return
    previous = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _fail(message: object, status: int) -> int:
    print(f"odvba: error: {message}", file=sys.stderr)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, 2 for bad input, 1 for a failed run, or 128 + a signal."""
    if argv is None:
        _prepare_process()
    arguments = sys.argv[1:] if argv is None else [str(argument) for argument in argv]
    received: list[int] = []
    try:
        args = _parse(arguments)
        with _interruptible(received):
            return int(import_module(f"odvba_nipype.cli.{args.command}").run(args))
    except InputError as error:
        return _fail(error, 2)
    except (ExecutionError, OSError) as error:
        return _fail(error, 1)
    except MemoryError:
        return _fail("Out of memory.", 1)
    except KeyboardInterrupt:
        message = "Interrupted. Running the same command again reuses the finished steps."
        return _fail(message, 128 + (received[0] if received else signal.SIGINT))
    finally:
        if argv is None:
            gc.freeze()  # spares the interpreter a last search of everything as it exits
