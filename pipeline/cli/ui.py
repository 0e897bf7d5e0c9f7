"""`marue ui`: serves MLflow's web interface on this machine."""

import argparse

from marue.pipeline.cli.exit_statuses import OK
from marue.pipeline.common.terminal import print_warning, printable
from marue.pipeline.tracking.ui import serve


def main(options: argparse.Namespace) -> int:
    serve(options.folder, options.port, lambda line: print(printable(line), flush=True), print_warning)
    return OK
