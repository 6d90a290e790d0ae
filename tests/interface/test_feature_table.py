"""The manual's table of features is what the plugins declare. Run this file to write it anew."""

import re
from pathlib import Path

from fracx._contracts import registry
from fracx._contracts.features import FEATURES, claims_of

PAGE = Path(__file__).parents[2] / "docs" / "features.md"
TABLES = re.compile(r"(?:^\|.*\n\n?)+(?=\n)", re.MULTILINE)


def table(kind):
    rows = [
        [kind, *(feature.phrase for feature in FEATURES.values())],
        ["---"] * (len(FEATURES) + 1),
    ]
    for name, entry in sorted(registry.installed(kind).items()):
        if entry.package == "fracx-dynamics":
            claims = claims_of(entry.plugin)
            rows.append([f"`{name}`", *("yes" if key in claims else "–" for key in FEATURES)])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def declared():
    return f"{table('solver')}\n{table('analysis')}"


def test_the_table_is_up_to_date():
    assert TABLES.findall(PAGE.read_text("utf-8")) == [declared()]


if __name__ == "__main__":
    PAGE.write_text(TABLES.sub(declared(), PAGE.read_text("utf-8")), "utf-8")
