"""`python -m benchmarks [PART ...]` prints each part's figures as Markdown tables."""

from __future__ import annotations

import argparse
import subprocess
import sys
from importlib import import_module
from pathlib import Path

SOLVER_PARTS = {
    "tanks": "tanks:run",
    "robots": "robots:run_robots",
    "examples": "robots:run_examples",
    "linear": "linear:run",
    "horizon": "horizon:run",
    "robustness": "hardship:run_robustness",
    "deadline": "hardship:run_deadline",
    "least_work": "least_work:run_all",
    "push": "push:run",
    "start": "hardship:run_start",
}
PROGRAMS = ("design_time", "bags", "estimation", "node")
"""These have their own options and run in their own process."""


def main() -> None:
    parts = [*SOLVER_PARTS, *PROGRAMS]
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; default: all")
    parser.add_argument(
        "--data",
        type=Path,
        default=Path(__file__).resolve().parents[2] / "shared" / "data",
        help="the folder with the authors' results; without it, our own closed loops are replayed",
    )
    args = parser.parse_args()
    if unknown := [part for part in args.parts if part not in parts]:
        parser.error(f"there is no part {unknown[0]}; choose from {', '.join(parts)}")
    data = args.data if (args.data / "authors").is_dir() else None
    print("States and disturbances:", "the authors'" if data else "our own seeded runs", "\n")

    for part in args.parts or parts:
        print(f"## {part}\n", flush=True)
        if part in PROGRAMS:
            subprocess.run([sys.executable, "-m", f"benchmarks.{part}"], check=True)
        else:
            module, function = SOLVER_PARTS[part].split(":")
            getattr(import_module(f"benchmarks.{module}"), function)(data)


if __name__ == "__main__":
    main()
