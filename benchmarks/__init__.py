"""Speed, memory and robustness, as ratios from one run. See docs/benchmarks.md."""
