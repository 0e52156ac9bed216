"""One self-contained HTML page with the plots and events of a run, or of two."""

from softmpc_ros.analysis.report.page import is_report, write_report

__all__ = ["is_report", "write_report"]
