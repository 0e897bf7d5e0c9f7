"""Turns a results folder into one HTML file, the report.

The Python modules here choose and pack the data. The JavaScript modules in assets/scripts draw the page from it.
"""

from marue.pipeline.report.page import write_report

__all__ = ["write_report"]
