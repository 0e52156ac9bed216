"""Run logs, bags, replay, plots and comparisons."""
