"""Write a table as CSV and as LaTeX. Text stays text in both."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fracx._contracts.findings import Table
from fracx._text import GREEK, cell, is_number, native, numeric_columns, printable

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_REAL_OR_COMPLEX = rf"[-+]?{_NUMBER}(?:[ij]| ?[-+±] ?{_NUMBER}[ij])?"
_NUMBERS = re.compile(rf"{_REAL_OR_COMPLEX}(?:, {_REAL_OR_COMPLEX})*")
_LONGEST_UNBROKEN = 40

_SIGNS = "±pm ×times ·cdot ≤leq ≥geq ≠neq ≈approx ∞infty →to ∇nabla ∂partial ∈in √surd ∫int ‖|"
_SIGNS += " ⋅cdot ⌊lfloor ⌋rfloor ⌈lceil ⌉rceil ↔leftrightarrow ⇒Rightarrow ∉notin ≫gg ≪ll"
MATH = (
    {letter: f"\\{name}" for name, letter in GREEK.items()}
    | {entry[0]: f"\\{entry[1:]}" for entry in _SIGNS.split()}
    | dict(zip("′−<>|*", "'-<>|*", strict=True))
    | {small: f"^{{{plain}}}" for small, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-", strict=True)}
    | {small: f"_{{{plain}}}" for small, plain in zip("₀₁₂₃₄₅₆₇₈₉ᵢⱼ", "0123456789ij", strict=True)}
)
_LATEX = (
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"${command}$" for character, command in MATH.items()}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"[": "{[}", "]": "{]}", "`": r"\textasciigrave{}", "…": r"\ldots{}"}
)


def write_table(table: Table, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{table.name}.csv").write_text(to_csv(table), encoding="utf-8", newline="")
    (folder / f"{table.name}.tex").write_text(to_latex(table), encoding="utf-8")


def to_csv(table: Table) -> str:
    """Return the table with every digit of its numbers."""
    text = io.StringIO()
    csv.writer(text).writerows(map(_csv_cell, row) for row in (table.columns, *table.rows))
    return text.getvalue()


def _csv_cell(value: Any) -> str:
    value = native(value)
    if is_number(value):
        return "" if math.isnan(value.real) else repr(value).strip("()")
    text = cell(value, digits=17)
    # A spreadsheet would run such text as a formula.
    is_formula = unicodedata.normalize("NFKC", text).lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula and not _NUMBERS.fullmatch(text) else text


def to_latex(table: Table) -> str:
    """Return the table as a float that needs no package."""
    caption = rf"\caption{{{latex_text(table.title)}}}"
    return "\n".join([r"\begin{table}", r"\centering", caption, tabular(table), r"\end{table}", ""])


def tabular(table: Table, words: Callable[[str], str] | None = None) -> str:
    """Return the rows and columns. `words` writes a cell that is no number."""
    widths = [max(len(cell(v)) for v in c) for c in zip(table.columns, *table.rows, strict=True)]
    share = 0.6 / max(1, sum(width > _LONGEST_UNBROKEN for width in widths))
    kinds = [
        "r" if numeric else "l" if width <= _LONGEST_UNBROKEN else rf"p{{{share:.2f}\linewidth}}"
        for numeric, width in zip(numeric_columns(table.rows, len(widths)), widths, strict=True)
    ]
    head, *body = (
        " & ".join(_latex_cell(value, words or latex_text) for value in row) + r" \\"
        for row in (table.columns, *table.rows)
    )
    opening = rf"\begin{{tabular}}{{{''.join(kinds)}}}"
    return "\n".join([opening, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"])


def _latex_cell(value: Any, words: Callable[[str], str]) -> str:
    text = cell(value)
    if text in GREEK:
        return f"$\\{text}$"
    if is_number(native(value)) and text.endswith("inf"):
        return f"${text[:-3]}\\infty$"
    if not _NUMBERS.fullmatch(text):
        return words(text)
    text = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text).replace("±", r"\pm")
    return ", ".join(f"${number}$" for number in text.split(", "))


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character) or _decomposed(character) for character in printable(text))


def _decomposed(character: str) -> str:
    """Return a raised or lowered letter, or a variant of one, by the letter that it is made of."""
    kind, _, code = unicodedata.decomposition(character).partition(" ")
    if kind not in ("<super>", "<sub>", "<compat>", "<font>") or " " in code:
        return character
    letter = latex_text(chr(int(code, 16)))
    command = {"<super>": "textsuperscript", "<sub>": "textsubscript"}.get(kind)
    return rf"\{command}{{{letter}}}" if command else letter
