"""The command line. Results go to stdout and progress to stderr; bad input exits with 2.

Commands import what they need when they run, so that `dtr --help` answers at once.
"""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from dtr.cli.arguments import build_parser
from dtr.cli.wording import worded
from dtr.errors import DataError


def main(argv: Sequence[str] | None = None) -> int:
    parser = build_parser()
    args: argparse.Namespace = parser.parse_args(argv)
    if args.command is None:
        parser.print_help()
        return 0
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    module = (
        f"dtr.cli.{args.command if args.command in ('app', 'compare', 'evaluate') else 'commands'}"
    )
    try:
        getattr(import_module(module), args.command)(args)
    except DataError as error:
        print(f"Error: {worded(error.note)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
