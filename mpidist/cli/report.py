"""`mpidist report`: one HTML page on a run's results."""

import argparse
from pathlib import Path

from mpidist.results.report import canvas, write_report
from mpidist.runtime.failures import complain


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the --out folder of a run")


def run(args: argparse.Namespace) -> int:
    print(write_report(args.folder.expanduser()))
    if not canvas.can_draw():
        complain(f"mpidist: the page has no pictures. For those: {canvas.GET_MATPLOTLIB}")
    return 0
