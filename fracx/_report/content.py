"""What a page holds, whichever language it is written in."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fracx._contracts.findings import Caution, Plot, Table
from fracx._contracts.registry import DEFAULT_DERIVATIVE
from fracx._report.mathml import Typesetter
from fracx._summary.groups import LEFT_OUT, Section, adjusters
from fracx._text import listed, setting
from fracx._version import VERSION

# The findings of this many groups are short enough to need no digest.
_FEW_GROUPS = 2
# A longer text is an argument, whose first sentence has the verdict. This is two lines.
_LONGEST_DIGEST = 180


class Picture(NamedTuple):
    """A saved figure, as the page holds it. `width` is in CSS pixels."""

    name: str
    caption: str
    png: str
    width: int


@dataclass
class Page:
    """What a page shows, in this order. The tables among the findings join `tables`."""

    title: str
    subtitle: str = ""
    findings: Sequence[Section] = ()
    models: Sequence[Mapping[str, Any]] = ()
    """The configs whose equations are typeset."""
    tables: Sequence[Table] = ()
    plots: Iterable[Plot] = ()
    """Each is saved as it comes, so a generator need not hold them all."""
    cautions: list[Caution] = field(default_factory=list)
    command: str = ""
    remark: str = ""
    """A sentence under the command."""
    settings: Table | None = None
    """Only the page of one run has them. It is written in LaTeX too."""
    references: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Each source, with the plugins that rest on it."""
    numbered: bool = True
    """Whether the page numbers its figures."""
    versions: Mapping[str, str] = field(default_factory=lambda: {"fracx": VERSION})


class Content(NamedTuple):
    """A page once its tables and figures are saved. Each table comes with its group's name."""

    page: Page
    tables: list[tuple[str, Table]]
    pictures: list[Picture]
    figure_cautions: list[Caution]

    @property
    def models(self) -> list[Typesetter]:
        return [Typesetter(config) for config in self.page.models]

    @property
    def cautions(self) -> list[Caution]:
        noted = [
            Caution(f"{name}: {finding.text}")
            for name, findings in self.page.findings
            for finding in findings
            if isinstance(finding, Caution)
        ]
        return [*noted, *self.figure_cautions]

    @property
    def derivative(self) -> str:
        """The words that complete "The derivative is"."""
        described = []
        for config in self.page.models:
            options = dict(config["derivative"])
            name = options.pop("name")
            given = ", ".join(f"{key} = {setting(value)}" for key, value in options.items())
            name = "Caputo's" if name == DEFAULT_DERIVATIVE else name
            described.append(f"{name} ({given})" if given else name)
        return " or ".join(dict.fromkeys(described))

    @property
    def value_heading(self) -> str:
        adjusting = adjusters(self.page.models[0])
        return f"value before {listed(adjusting)}" if adjusting else "value"

    @property
    def digest(self) -> list[tuple[str, str, bool]]:
        """Each group's name and first sentences, and whether it has a warning."""
        groups = [section for section in self.page.findings if section.name != LEFT_OUT]
        if not self.page.settings or len(groups) <= _FEW_GROUPS:
            return []
        found = []
        for name, findings in groups:
            cautions = [finding.text for finding in findings if isinstance(finding, Caution)]
            texts = [finding for finding in findings if isinstance(finding, str)] or cautions
            found += [(name, _opening(text), bool(cautions)) for text in texts[:1]]
        return found


def _opening(text: str) -> str:
    line = text.partition("\n")[0]
    return line if len(line) <= _LONGEST_DIGEST else re.split(r"(?<=\.) (?=[A-Z])", line)[0]
