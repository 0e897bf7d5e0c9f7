"""The `marue` command: its arguments, its help, and the reporting of errors.

Each subcommand is a module of this package. It is imported only when it runs, so that `--help` answers at once.
"""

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
"""The arguments that are paths or bucket addresses, with what an error message calls each."""
_EXAMPLES = """examples:
  marue run                                        the paper's baseline
  marue run sav.seats=8 sav.price=66000            another scenario
  marue run sav.seats=2,4,8 sav.vot_saving="range(0,0.6,0.1)"
                                                   a grid of 18 runs
  marue run sav.price="interval(35000,70000)" study.sample.size=64 output.dir=prices
                                                   a sample of 64 runs, stored in the folder prices
  marue run study=paper                            a named study: here, the paper's 22 scenarios
  marue run network=files network.links=links.csv network.demand=demand.csv \\
            network.time_unit=min network.length_unit=km
                                                   your own city
  marue run network=files ... stops.count=30       a city of many zones, whose riders walk to 30 stops
  marue run --from prices output.dir=again         repeat the folder prices, and compare the results
  marue run --cfg                                  print every setting and its value

Running the same command again solves only the runs that are missing or have failed."""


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
        kept = " Finished runs are stored. Run the same command again to resume." if options.command == "run" else ""
        print(f"\nInterrupted.{kept}", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # the reader of the output has ended, as with `marue ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED


def _parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="marue",
        description="Find the fares, fleet, riders and traffic when an operator runs shared autonomous vehicles "
        "in a city. `marue COMMAND --help` describes each command.",
        epilog=_EXIT_STATUS,
    )
    parser.add_argument("--version", action="version", version=f"marue {version('marue')}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands", metavar="COMMAND")

    def command(name: str, purpose: str, epilog: str | None = None) -> argparse.ArgumentParser:
        layout = argparse.RawDescriptionHelpFormatter
        description = f"{purpose[0].upper()}{purpose[1:]}."
        return commands.add_parser(name, help=purpose, description=description, epilog=epilog, formatter_class=layout)

    run = command("run", "solve one scenario, or a sweep of many, into a results folder", _EXAMPLES)
    run.add_argument(
        "overrides",
        nargs="*",
        metavar="OVERRIDE",
        help="a setting as key=value, or key=a,b,c to sweep it (Hydra's syntax)",
    )
    run.add_argument(
        "--dry-run", action="store_true", help="check the input and list the runs, but solve and write nothing"
    )
    run.add_argument(
        "--from",
        dest="source",
        metavar="FOLDER",
        help="repeat this results folder's sweeps in output.dir, and compare the new results with the stored ones",
    )
    run.add_argument(
        "--cfg", "-c", choices=["job", "all"], help="print the settings and solve nothing; --cfg alone is enough"
    )
    run.add_argument("--resolve", action="store_true", help="with --cfg, replace each ${...} by its value")
    run.add_argument(
        "--package", "-p", metavar="GROUP", help="with --cfg, print only this group of settings, such as sav"
    )
    run.add_argument("--config-dir", "-cd", type=on_disk, metavar="DIR", help="a folder of your own config files")
    run.add_argument(
        "--config-name", "-cn", metavar="NAME", help="the name of your own main config file in that folder"
    )
    run.add_argument(
        "--multirun", "-m", action="store_true", help="has no effect; it is accepted because Hydra users expect it"
    )
    status = command("status", "show the progress of a sweep, while it runs or after it has ended")
    status.add_argument("--json", action="store_true", help="print the status as JSON, for scripts")
    check = command("check", "verify every stored run against the model's equations, from its tables alone")
    report = command("report", "write the results as one HTML page, and optionally as figures for a paper")
    export = command("export", "write the runs as xlsx and LaTeX, and a run's links and zones as GeoJSON and OMX")
    ui = command("ui", "browse the runs in MLflow's web interface, served on 127.0.0.1")
    for each in (status, check, report, export, ui):
        each.add_argument("folder", metavar="FOLDER", help="a results folder: a path, or s3://bucket/folder")
    check.add_argument(
        "--workers", type=int, metavar="N", help="the number of processes to use (default: one per core)"
    )
    report.add_argument(
        "--detail",
        action="append",
        default=[],
        metavar="NAME",
        help="a run whose map and convergence chart are to be kept even in a large report; may be repeated",
    )
    report.add_argument("--output", "-o", metavar="FILE", help="the HTML file to write (default: FOLDER/report.html)")
    report.add_argument("--figures", metavar="DIR", help="also write each figure as a PDF file in this folder")
    export.add_argument(
        "--run",
        action="append",
        default=[],
        metavar="NAME",
        help="the name or id of a run whose links and zones are written; may be repeated (default: the baseline)",
    )
    export.add_argument("--output", "-o", metavar="DIR", help="the folder to write (default: FOLDER/export)")
    ui.add_argument("--port", type=int, metavar="N", help="the port (default: 5000, or any free port if that is taken)")

    if arguments[:1] != ["run"]:
        return parser.parse_args(arguments)
    words = [
        "--cfg=job" if word in ("--cfg", "-c") and after not in ("job", "all", "hydra") else word
        for word, after in zip(arguments[1:], [*arguments[2:], None], strict=False)
    ]
    return run.parse_intermixed_args(words, argparse.Namespace(command="run"))


def _carry_out(options: argparse.Namespace) -> int:
    """Run the subcommand, and print any error that it raises for the user."""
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
