"""Run the named benchmarks, or all of them, and print one Markdown table."""

import importlib
import sys
from pathlib import Path

VERDICTS = {True: "met", False: "**missed**", None: ""}


def main(names: list[str]) -> None:
    found = sorted(path.stem for path in Path(__file__).parent.glob("bench_*.py"))
    print("| What | Target | Result | Peer | Ratio | |\n|---|---|---|---|---|---|")
    for module in [f"bench_{name}" for name in names] or found:
        for figure in importlib.import_module(f"benchmarks.{module}").run():
            print("|", " | ".join([*figure[:-1], VERDICTS[figure.met]]), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
