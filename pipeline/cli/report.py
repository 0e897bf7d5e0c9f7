"""`marue report`: writes the HTML page, and with `--figures` each figure as a PDF file."""

import argparse

from marue.model.errors import InputError
from marue.pipeline.analysis.listing import open_despite_damage
from marue.pipeline.cli.exit_statuses import OK
from marue.pipeline.common.terminal import count, print_warning, printable
from marue.pipeline.report import write_report
from marue.pipeline.store.results import Results


def main(options: argparse.Namespace) -> int:
    if options.output and options.output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--output is {options.output}; it must name a file that ends in .html.")
    page = write_report(options.folder, options.output, detail=options.detail, warn=print_warning)
    print(printable(f"Wrote {page}"))
    if options.figures:
        from marue.pipeline.plot.files import write_figures  # matplotlib is slow to load

        results = Results(open_despite_damage(options.folder, lambda _: None))  # the page has warned of any damage
        written = write_figures(results, options.figures, print_warning)
        print(printable(f"Wrote {count(len(written), 'figure')} in {options.figures}"))
    return OK
