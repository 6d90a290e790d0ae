"""The manual's table of features is what the plugins declare, and the limits that are tested.

To write it anew: PYTHONPATH=tests/support python tests/interface/test_feature_table.py
"""

import re
from pathlib import Path

from combinations import DERIVATIVES, Case, built_in, refusals, withholds

PAGE = Path(__file__).parents[2] / "docs" / "features.md"
TABLES = re.compile(r"(?:^\|.*\n\n?)+(?=\n)", re.MULTILINE)
COLUMNS = {
    "delay": [Case(written="delay")],
    "order above 1": [Case(orders="above_one"), Case(orders="across_one")],
    "other derivatives": [Case(name) for name in DERIVATIVES if name != "caputo"],
    "unequal orders": [Case(orders="unequal")],
    "function model": [Case(orders="one", written="function")],
    "closed population": [Case(orders="one", population="closed")],
}


def cell(name, cases):
    if all(refusals(name, case) for case in cases):
        return "–"
    return "in part" if any(refusals(name, c) or withholds(name, c) for c in cases) else "yes"


def table(kind):
    rows = [[kind, *COLUMNS], ["---"] * (len(COLUMNS) + 1)]
    for name in built_in(kind):
        rows.append([f"`{name}`", *(cell(name, cases) for cases in COLUMNS.values())])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def declared():
    return f"{table('solver')}\n{table('analysis')}"


def test_the_table_is_up_to_date():
    assert TABLES.findall(PAGE.read_text("utf-8")) == [declared()]


if __name__ == "__main__":
    PAGE.write_text(TABLES.sub(declared(), PAGE.read_text("utf-8")), "utf-8")
