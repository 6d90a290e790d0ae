"""What a person reads and looks at: the summary, figures, report and comparison."""

from pathlib import Path


def report_on(folder: Path) -> None:
    """Write a run's report. Its libraries are slow to import, so they wait until now."""
    from fracx._report.page import write_report

    write_report(folder)
