"""`report.html`: one page that needs no network."""

from coldflow.orchestrator.results.report.page import render_page
from coldflow.orchestrator.results.report.run_report import render_report

__all__ = ["render_page", "render_report"]
