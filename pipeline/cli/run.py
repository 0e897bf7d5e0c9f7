"""`marue run`: prints the settings, lists the runs, solves them, or repeats the sweeps of another folder."""

import argparse
import sys

from marue.model.errors import InputError
from marue.pipeline.cli.exit_statuses import FAILED, OK
from marue.pipeline.config.request import as_yaml


def main(options: argparse.Namespace) -> int:
    if options.source is not None:
        return _repeat(options)
    asked = options.overrides, options.config_dir, options.config_name
    if options.cfg:
        is_unicode = (sys.stdout.encoding or "utf-8").lower().startswith("utf")
        print(as_yaml(*asked, resolve=options.resolve, package=options.package, accents=is_unicode), end="")
        return OK

    # These load the solver, which printing the settings does not need.
    from marue.pipeline.cli.execution import execute
    from marue.pipeline.cli.preview import print_dry_run
    from marue.pipeline.sweep.preparation import prepare_sweep

    prepared = prepare_sweep(*asked)
    if options.dry_run:
        print_dry_run(prepared)
        return OK
    return FAILED if execute(prepared).tally.failures else OK


def _repeat(options: argparse.Namespace) -> int:
    from marue.pipeline.cli.replicating import replicate
    from marue.pipeline.sweep.replication import Replication

    flags = {"--cfg": options.cfg, "--config-dir": options.config_dir, "--config-name": options.config_name}
    if given := [flag for flag, value in flags.items() if value]:
        raise InputError(f"--from takes every setting from the folder, so leave out {' and '.join(given)}.")
    return OK if replicate(Replication(options.source, options.overrides), dry_run=options.dry_run) else FAILED
