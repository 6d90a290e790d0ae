"""Write a page as a LaTeX fragment, which needs no package but graphicx."""

import re
from collections.abc import Iterator, Mapping, Sequence
from html import unescape
from xml.etree import ElementTree

from fracx._contracts.findings import Caution, Table
from fracx._report.content import Content
from fracx._report.mathml import Typesetter
from fracx._summary.tables import MATH, latex_text, tabular
from fracx._text import setting

# A float must fit on one page. The files in tables/ have every row.
_MOST_ROWS = 30
# LaTeX gives up when some fifty floats wait for a place.
_FLOATS_TO_A_PAGE_BREAK = 12
_FUNCTIONS = {"sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "ln", "min", "max"}
_OPENING = r"""% A fragment for a document that has \usepackage{graphicx}:
%   \newcommand{\fracxrun}{THIS_FOLDER} \input{THIS_FOLDER/report}
% Labels in other scripts than Latin need lualatex or xelatex, and a font that has them.
\providecommand{\fracxrun}{.}
\providecommand{\fracxfit}[1]{\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{#1}}"""


def to_latex(content: Content) -> str:
    return "\n\n".join([_OPENING, r"\begingroup\sloppy", *_paragraphs(content), "\\endgroup\n"])


def _paragraphs(content: Content) -> Iterator[str]:
    page = content.page
    yield _heading("section", page.title)
    yield latex_text(page.subtitle)
    yield _heading("subsection", "Model")
    (typeset,) = content.models
    yield from _model(typeset, content)
    yield _heading("subsection", "Findings")
    numbers = {source: number for number, source in enumerate(page.references, 1)}
    for name, findings in page.findings:
        cited = [str(numbers[source]) for source, users in page.references.items() if name in users]
        yield _heading("paragraph", name + (f" [{', '.join(cited)}]" if cited else ""))
        for finding in findings:
            if isinstance(finding, Caution):
                yield rf"\emph{{Warning:}} {_lines(finding.text)}"
            elif isinstance(finding, str):
                yield _lines(finding)
    for caution in content.figure_cautions:
        yield rf"\emph{{Warning:}} {_lines(caution.text)}"
    floats = [_table(table, typeset) for _, table in content.tables if table.rows]
    floats += [
        _float("figure", rf"\includegraphics{{\fracxrun/figures/{p.name}.pdf}}", p.caption)
        for p in content.pictures
    ]
    yield from _methods(page.references, page.versions)
    for number, text in enumerate(floats, 1):
        yield text + "\n\\clearpage" * (number % _FLOATS_TO_A_PAGE_BREAK == 0)


def _heading(level: str, text: str) -> str:
    return rf"\{level}*{{{latex_text(text)}}}"


def _lines(text: str) -> str:
    return "\n\n".join(map(_prose, text.splitlines()))


def _prose(text: str) -> str:
    """Return text in which a letter's short index or power, as in E_q or D^q, is set as one."""
    pieces = re.split(r"(?<![\w.])([A-Za-z][_^](?:[A-Za-z]|\d))(?![\w.]\w|\w)", text)
    return "".join(f"${p}$" if odd % 2 else latex_text(p) for odd, p in enumerate(pieces))


def _model(typeset: Typesetter, content: Content) -> Iterator[str]:
    if function := typeset.model.get("function"):
        yield latex_text(f"The model is the Python function {function}.")
    for left, right in typeset.equations():
        # A paragraph, since TeX then breaks a long sum at its signs.
        equation = f"{_math(left)} $=$ {_math(right)}"
        yield rf"{{\raggedright\leftskip=2em\hangindent=3em\noindent {equation}\par}}\medskip"
    derivative, order = latex_text(content.derivative), _math(typeset.symbol("order"))
    yield rf"\noindent The derivative is {derivative}, and {order} is the order."
    rows = [
        rf"{_math(symbol)} & {latex_text(setting(value))} & {latex_text(meaning)} \\"
        for symbol, value, meaning in typeset.values()
    ]
    head = rf"symbol & {latex_text(content.value_heading)} & meaning \\ \hline"
    for start in range(0, len(rows), _MOST_ROWS):
        lines = [r"\begin{tabular}{lll}", r"\hline", head, *rows[start : start + _MOST_ROWS]]
        table = "\n".join([*lines, r"\hline", r"\end{tabular}"])
        yield f"\\begin{{center}}\n\\fracxfit{{{table}}}\n\\end{{center}}"


def _methods(sources: Mapping[str, Sequence[str]], versions: Mapping[str, str]) -> Iterator[str]:
    yield _heading("subsection", "Methods")
    yield latex_text(f"Computed with {', '.join(map(' '.join, versions.items()))}.")
    items = [
        rf"\item[{{[{number}]}}] {latex_text(source)} ({latex_text(', '.join(users))})"
        for number, (source, users) in enumerate(sources.items(), 1)
    ]
    if items:
        yield "\n".join([r"\begin{itemize}", *items, r"\end{itemize}"])


def _table(table: Table, typeset: Typesetter) -> str:
    def words(text: str) -> str:
        pieces = re.split(r"((?:<math.*?</math>(?:<wbr>)?)+)", typeset.among_words(text))
        return "".join(_math(p) if p.startswith("<math") else _prose(unescape(p)) for p in pieces)

    caption = table.title
    if len(table.rows) > _MOST_ROWS:
        caption += f" (the first {_MOST_ROWS} of {len(table.rows):,} rows)"
    return _float("table", tabular(table._replace(rows=table.rows[:_MOST_ROWS]), words), caption)


def _float(kind: str, body: str, caption: str) -> str:
    parts = [rf"\fracxfit{{{body}}}", rf"\caption{{{_prose(caption)}}}"]
    ordered = parts if kind == "figure" else parts[::-1]
    return "\n".join([rf"\begin{{{kind}}}[htbp]", r"\centering", *ordered, rf"\end{{{kind}}}"])


def _math(mathml: str) -> str:
    """Translate what the typesetter wrote, so that the page and the fragment cannot disagree."""
    root = ElementTree.fromstring(f"<mrow>{str(mathml).replace('<wbr>', '')}</mrow>")
    return rf"$\displaystyle {_element(root)}$"


def _element(element: ElementTree.Element) -> str:
    parts, text = [_element(child) for child in element], element.text or ""
    match element.tag:
        case "mi" if text in _FUNCTIONS:
            return rf"\{text} "
        case "mi" if len(text) > 1 or not (text.isascii() or text in MATH):
            return rf"\textit{{{latex_text(text)}}}"
        case "mi" | "mn" | "mo":
            return "".join(f"{MATH[c]} " if c in MATH else c for c in text)
        case "mtext":
            return rf"\mbox{{ {text.strip()} }}"
        case "mspace":
            return r"\,"
        case "mfrac":
            return r"\frac{{{}}}{{{}}}".format(*parts)
        case "msup" | "msub":
            return f"{{{parts[0]}}}{'^' if element.tag == 'msup' else '_'}{{{parts[1]}}}"
        case "msqrt":
            return rf"\sqrt{{{''.join(parts)}}}"
        case "mtr":
            return " & ".join(parts) + r" \\ "
        case "mtable":
            return rf"\begin{{array}}{{ll}}{''.join(parts)}\end{{array}}"
        case "mrow" if len(element) == 2 and element[1].tag == "mtable":
            return rf"\left\{{{parts[1]}\right."
        case "mrow" if len(element) == 3 and element[0].get("stretchy") == "true":
            return r"\left{}{}\right{}".format(*parts)
    return "".join(parts)
