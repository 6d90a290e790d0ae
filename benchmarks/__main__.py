"""Run the benchmarks: `python -m benchmarks [NAME...]`, on a machine with nothing else to do."""

import argparse
import importlib
from pathlib import Path


def main() -> None:
    names = sorted(path.stem[6:] for path in Path(__file__).parent.glob("bench_*.py"))
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(names)}")
    chosen = parser.parse_args().names or names
    if unknown := set(chosen) - set(names):
        parser.error(f"there is no benchmark {unknown.pop()}; choose from {', '.join(names)}")
    for name in chosen:
        print(f"\n{name}", flush=True)
        for goal in importlib.import_module(f"benchmarks.bench_{name}").measure():
            print(goal, flush=True)


if __name__ == "__main__":
    main()
