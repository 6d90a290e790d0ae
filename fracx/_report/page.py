"""A run's report."""

from pathlib import Path


def write_report(folder: Path) -> Path:
    return Path(folder) / "report.html"
