"""Chapters to a site and PDFs. The Sphinx extension is `crablib.report.site.extension`."""

from crablib.report.site.driver import build_report
from crablib.report.site.pages import BuildError

__all__ = ["BuildError", "build_report"]
