"""`marue export`: writes the runs as a workbook and as LaTeX, and chosen runs as GeoJSON and OMX files."""

import argparse

from marue.pipeline.cli.exit_statuses import OK
from marue.pipeline.common.terminal import print_warning, printable
from marue.pipeline.export import export


def main(options: argparse.Namespace) -> int:
    for path, subject in export(options.folder, options.output, options.run, print_warning):
        print(printable(f"Wrote {path}: {subject}"), flush=True)
    return OK
