"""The log of a run: a row for each step, in memory and as CSV."""

from softmpc_ros.analysis.run_log.csv_file import csv_writer, iter_csv, read_csv, write_csv
from softmpc_ros.analysis.run_log.layout import Layout
from softmpc_ros.analysis.run_log.row import Row
from softmpc_ros.analysis.run_log.run import Run

__all__ = ["Layout", "Row", "Run", "csv_writer", "iter_csv", "read_csv", "write_csv"]
