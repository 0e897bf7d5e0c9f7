"""The `marue` command. Each subcommand is a file here, imported only when it runs, so that `--help` answers at once."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version

from marue.pipeline.cli.exit_statuses import BAD_INPUT, FAILED, INTERRUPTED
from marue.pipeline.common.accents import on_disk
from marue.pipeline.common.interrupts import sigterm_as_ctrl_c

_EXIT_STATUS = (
    "Exit status: 0 if every run is solved and verified, 1 if any run or check failed, "
    "2 for bad input, 130 after Ctrl-C or SIGTERM."
)
_LOCATIONS = {"folder": "The results folder", "output": "--output", "figures": "--figures", "source": "--from"}
_EXAMPLES = """examples:
  marue run                                        the paper's baseline
  marue run sav.seats=8 sav.price=66000            another scenario
  marue run sav.seats=2,4,8 sav.vot_saving="range(0,0.6,0.1)"
                                                   a grid of 18 runs
  marue run sav.price="interval(35000,70000)" study.sample.size=64 output.dir=prices
                                                   a sample of 64 runs, stored in the folder prices
  marue run study=paper                            the paper's 22 scenarios; also price, size, vot, matching
  marue run network=files network.links=links.csv network.demand=demand.csv \\
            network.time_unit=min network.length_unit=km
                                                   your own city
  marue run network=files ... stops.count=30       a city of many zones, whose riders walk to 30 stops
  marue run --from prices output.dir=again         repeat the folder prices, and compare the results
  marue run --cfg                                  list every setting

The same command again solves only what is missing or failed."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = _parse(list(sys.argv[1:] if arguments is None else arguments))
    try:
        with sigterm_as_ctrl_c():
            return _carry_out(options)
    except KeyboardInterrupt:
        kept = " Finished runs are stored, and the same command goes on from here." if options.command == "run" else ""
        print(f"\nInterrupted.{kept}", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED


def _parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="marue",
        description="Fares, fleet, riders and traffic when a company runs shared autonomous vehicles in a city.",
        epilog=_EXIT_STATUS,
    )
    parser.add_argument("--version", action="version", version=f"marue {version('marue')}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands", metavar="COMMAND")

    def command(name: str, purpose: str, epilog: str | None = None) -> argparse.ArgumentParser:
        layout = argparse.RawDescriptionHelpFormatter
        description = f"{purpose[0].upper()}{purpose[1:]}."
        return commands.add_parser(name, help=purpose, description=description, epilog=epilog, formatter_class=layout)

    run = command("run", "solve one scenario or a sweep", _EXAMPLES)
    run.add_argument("overrides", nargs="*", metavar="OVERRIDE", help="key=value, in Hydra's syntax")
    run.add_argument("--dry-run", action="store_true", help="check the input, and list the runs and which are stored")
    run.add_argument(
        "--from", dest="source", metavar="FOLDER", help="repeat this results folder's sweeps in output.dir, and compare"
    )
    run.add_argument("--cfg", "-c", choices=["job", "all"], help="print the settings; the value may be left out")
    run.add_argument("--resolve", action="store_true", help="with --cfg, fill in interpolations")
    run.add_argument("--package", "-p", metavar="GROUP", help="with --cfg, print one group of settings")
    run.add_argument("--config-dir", "-cd", type=on_disk, metavar="DIR", help="a folder of your own config files")
    run.add_argument("--config-name", "-cn", metavar="NAME", help="your own primary config, in that folder")
    run.add_argument("--multirun", "-m", action="store_true", help="accepted, but sweeps do not need it")
    status = command("status", "say how far a sweep has come, while it runs or after it")
    status.add_argument("--json", action="store_true", help="print the same for scripts")
    check = command("check", "verify every stored run from its tables alone")
    report = command("report", "write one HTML page on the results, and figures for a paper")
    export = command("export", "write the runs as xlsx and LaTeX, and a run's links and zones as GeoJSON and OMX")
    ui = command("ui", "serve the MLflow UI on 127.0.0.1")
    for each in (status, check, report, export, ui):
        each.add_argument("folder", metavar="FOLDER", help="a results folder: a path, or s3://bucket/folder")
    check.add_argument("--workers", type=int, metavar="N", help="processes to use; default: one for each core")
    report.add_argument(
        "--detail",
        action="append",
        default=[],
        metavar="NAME",
        help="keep this run's map and convergence in a large report",
    )
    report.add_argument("--output", "-o", metavar="FILE", help="the page; default: FOLDER/report.html")
    report.add_argument("--figures", metavar="DIR", help="also write single panels there, as PDF")
    export.add_argument(
        "--run", action="append", default=[], metavar="NAME", help="a run's name or id; default: the baseline"
    )
    export.add_argument("--output", "-o", metavar="DIR", help="default: FOLDER/export")
    ui.add_argument("--port", type=int, metavar="N", help="default: 5000, or any free port if that is taken")

    if arguments[:1] != ["run"]:
        return parser.parse_args(arguments)
    words = [
        "--cfg=job" if word in ("--cfg", "-c") and after not in ("job", "all", "hydra") else word
        for word, after in zip(arguments[1:], [*arguments[2:], None], strict=False)
    ]
    return run.parse_intermixed_args(words, argparse.Namespace(command="run"))


def _carry_out(options: argparse.Namespace) -> int:
    from marue.model.errors import InputError
    from marue.pipeline.common.errors import RunError
    from marue.pipeline.common.location import location_of
    from marue.pipeline.common.terminal import printable

    try:
        for name, what in _LOCATIONS.items():
            if (given := getattr(options, name, None)) is not None:
                setattr(options, name, location_of(given, what))
        return import_module(f"{__name__}.{options.command}").main(options)
    except InputError as error:
        several = len(error.problems) > 1
        print(
            f"marue: {len(error.problems)} problems:" if several else "marue:",
            end="\n" if several else " ",
            file=sys.stderr,
        )
        for problem in error.problems:
            print(printable("  " + problem.replace("\n", "\n  ") if several else problem), file=sys.stderr)
        return BAD_INPUT
    except RunError as error:
        print(printable(f"marue: {error}"), file=sys.stderr)
        return FAILED
