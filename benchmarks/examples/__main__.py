"""`python -m benchmarks.examples [PART ...]` prints each part's figures as a Markdown table."""

from __future__ import annotations

import argparse
from importlib import import_module

PARTS = ("right_model", "cut_off", "ir_sim", "car", "mujoco_arm")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.examples", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"of {', '.join(PARTS)} (the default), and pictures"
    )
    parts = parser.parse_args().parts or PARTS
    if unknown := [part for part in parts if part not in (*PARTS, "pictures")]:
        parser.error(f"there is no part {unknown[0]}")
    for part in parts:
        print(f"## {part}\n", flush=True)
        import_module(f"benchmarks.examples.{part}").main()


if __name__ == "__main__":
    main()
