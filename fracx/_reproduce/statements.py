"""Decide a statement such as `stability = stable and point = (0.273, 0.156)` for a case.

The left of a relation is computed and the right is printed. The answer is None where a value is
missing or an analysis left it undecided.
"""

import math
import operator
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from fracx._errors import InputError, shown
from fracx._model.tokens import plain_name
from fracx._reproduce.cases import Case, formula
from fracx._text import GREEK, cell

_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_SPELLINGS = {"≤": "<=", "≥": ">=", "≠": "!=", "==": "=", "≈": "=", "+/-": "±", "−": "-", "–": "-"}
_SIGN = re.compile(r"\s*(<=|>=|!=|[<=>])\s*")
# 0.012, 1.2e-2, 1.2*10^-2 and 1.2×10⁻².
_NUMERAL = re.compile(
    r"([-+]?) *(\d+\.?\d*|\.\d+)"
    r"(?:(?:[eE]| *[*×·] *10 *(?:\^|\*\*|(?=[⁻⁰¹²³⁴-⁹])))\(?([-+⁻]?[\d⁰¹²³⁴-⁹]{1,3})\)?)?"
)
_RAISED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_PAIR = re.compile(r"(.*?) *± *(.+?) *\*? *[ij]")
_LITERAL = re.compile(r"([-+.,()± ]|\d(e-\d|i)?)+|inf")
# A computed number equals an exact one within this, absolutely or relatively: far above the
# round-off of a formula, and far below any digit that a paper prints. The same slack keeps
# round-off from deciding a tie in `has_digits`.
_ROUNDING = 1e-9
# A printed formula up to this long is quoted beside its value.
_SHORT = 18


class Relation(NamedTuple):
    left: str
    sign: str
    right: str


def relations(statement: str) -> list[Relation]:
    return [relation for group in _alternatives(statement) for relation in group]


def _alternatives(statement: str) -> list[list[Relation]]:
    """Return the groups that `or` joins. Each has the relations that `and` joins."""
    statement = " ".join(statement.split())
    for typed, plain in _SPELLINGS.items():
        statement = statement.replace(typed, plain)
    groups = (group.split(" and ") if group else [] for group in statement.split(" or "))
    return [[relation for part in group for relation in _chain(part)] for group in groups]


def _chain(text: str) -> list[Relation]:
    """Read `a = b`, or `a < b < c`, which is two relations."""
    parts = _SIGN.split(text)
    sides, signs = parts[::2], parts[1::2]
    if any(side.count("(") != side.count(")") for side in sides):
        raise InputError(
            f"in {shown(text)}, the brackets do not pair up. They can't hold a relation, and "
            "'and' binds before 'or'. Inside YAML's {…}, put quotes around text with a comma."
        )
    if not signs or not all(sides) or (signs[1:] and not set(signs) <= _ORDERINGS.keys()):
        raise InputError(
            f"{shown(text)} is not a relation. Write one such as 'critical_order = 0.91' or "
            "'r0 > 1', and join several with 'and'."
        )
    if signs[0] not in _ORDERINGS and not formula(sides[0]).names():
        raise InputError(
            f"in {shown(text)}, the left is a number. Put what is computed on the left, and "
            "what is printed on the right."
        )
    return [Relation(*link) for link in zip(sides, signs, sides[1:], strict=False)]


def holds(statement: str, case: Case) -> bool | None:
    """Decide relations joined by `and`, which binds first, and `or`. No statement is true."""
    answers = [all_of(decide(r, case) for r in group) for group in _alternatives(statement)]
    return True if any(answers) else None if None in answers else False


def all_of(answers: Iterable[bool | None]) -> bool | None:
    found = set(answers)
    return False if False in found else None if None in found else True


def decide(relation: Relation, case: Case) -> bool | None:
    left, sign, right = relation
    if sign in _ORDERINGS:
        computed, bound = case.number(left), case.number(right)
        return None if math.isnan(computed - bound) else _ORDERINGS[sign](computed, bound)
    equal = _equal(case.value(left), right, case)
    return None if equal is None else equal == (sign == "=")


def _equal(computed: Any, printed: str, case: Case) -> bool | None:
    if isinstance(computed, str):
        return _same_words(computed, printed)
    if not isinstance(computed, tuple):
        return _same_number(float(computed), printed, case)
    entries = _entries(printed)
    if len(entries) != len(computed):
        raise InputError(
            f"the computed list has {len(computed)} entries, and {shown(printed)} has "
            f"{len(entries)}. Give them all, with commas between them and points in decimals, or "
            "name single ones: a state, or re1 and im1."
        )
    same = [[_same_entry(z, entry, case) for entry in entries] for z in computed]
    if isinstance(computed[0], complex):
        return _in_any_order(same)
    return all_of(row[place] for place, row in enumerate(same))


def words_of(printed: str) -> list[str]:
    return [plain_name(word) for word in re.findall(r"[^\s,'\"]+", printed)]


def _same_words(computed: str, printed: str) -> bool | None:
    """A support's states may come in any order. A verdict that was not reached decides nothing."""
    same = sorted(words_of(computed)) == sorted(words_of(printed))
    return None if computed == "undecided" or (computed == "undefined" and not same) else same


class _Entry(NamedTuple):
    """A printed number. `side` is the sign of its imaginary part, whose size is `imaginary`."""

    real: str
    imaginary: str = "0"
    side: int = 1


def _entries(printed: str) -> list[_Entry]:
    """Read `(a, b ± ci)`, which has three entries. The brackets may be square, or left out."""
    depths = np.cumsum([(mark in "([") - (mark in ")]") for mark in printed])
    if printed[0] in "([" and depths[:-1].all():
        printed, depths = printed[1:-1], depths[1:-1] - 1
    marked = "".join(
        "\n" if (c, d) == (",", 0) else c for c, d in zip(printed, depths, strict=True)
    )
    entries = []
    for text in map(str.strip, marked.split("\n")):
        if (pair := _PAIR.fullmatch(text)) and pair[1]:
            entries += [_Entry(pair[1], pair[2], side) for side in (1, -1)]
        elif "±" in text or re.search(r"(?<![\w.])[\d.]+ *[ij]$", text):
            raise InputError(f"{shown(text)}: write a complex pair as in 0.00 ± 0.22i.")
        else:
            entries.append(_Entry(text))
    return entries


def _same_entry(computed: complex, printed: _Entry, case: Case) -> bool | None:
    parts = [(computed.real, printed.real), (printed.side * computed.imag, printed.imaginary)]
    answer = all_of(_same_number(value, text, case) for value, text in parts)
    return None if math.isnan(computed.real) else answer


def _in_any_order(same: Sequence[Sequence[bool | None]]) -> bool | None:
    """Say whether each computed eigenvalue can be given a printed one of its own."""
    from scipy.optimize import linear_sum_assignment

    # One mismatch costs more than any number of unknowns.
    cost = [[{True: 0, None: 1, False: len(same) + 1}[answer] for answer in row] for row in same]
    return all_of(same[i][j] for i, j in zip(*linear_sum_assignment(cost), strict=True))


def _same_number(computed: float, printed: str, case: Case) -> bool | None:
    """A decimal is taken to its digits. A whole number or a formula is taken as exact."""
    if digits := _decimal(printed):
        return None if math.isnan(computed) else has_digits(computed, digits)
    if math.isnan(exact := case.number(printed)) or math.isnan(computed):
        return None
    return math.isclose(computed, exact, rel_tol=_ROUNDING, abs_tol=_ROUNDING)


def _decimal(printed: str) -> str:
    """Return a numeral with a point or an exponent as Python writes it; "" for any other text."""
    if not (numeral := _NUMERAL.fullmatch(printed)) or not ("." in printed or numeral[3]):
        return ""
    return f"{numeral[1]}{numeral[2]}e{(numeral[3] or '0').translate(_RAISED)}"


def has_digits(value: float, printed: str) -> bool:
    """Say whether rounding `value`, or cutting it short, gives the printed digits.

    In units of the last digit, rounding covers [−1/2, 1/2) around them and cutting covers [0, 1).
    """
    number = Decimal(printed)
    ahead = Decimal(-value if number.is_signed() else value) - abs(number)
    excess = float(ahead.scaleb(-int(number.as_tuple().exponent)))
    return -0.5 - _ROUNDING <= excess < 1 - _ROUNDING


def evidence(relation: Relation, case: Case) -> str:
    """Return the computed side in words, with the value of a printed formula."""
    left, sign, right = relation
    computed, words = case.value(left), reading(left, case)
    if isinstance(computed, str) or _LITERAL.fullmatch(right) or _decimal(right):
        return words
    if sign == "=" and decide(relation, case):
        return f"{words} (as printed)"
    if sign == "=":
        printed: Any = _listed(right, case) if isinstance(computed, tuple) else case.number(right)
        return f"{words} (the printed formula gives {written(printed)})"
    other = case.number(right)
    found = "<" if computed < other else ">" if computed > other else "against"
    return f"{words} {found} {reading(right, case) if len(right) <= _SHORT else written(other)}"


def _listed(printed: str, case: Case) -> tuple[complex, ...]:
    entries = _entries(printed)
    return tuple(complex(case.number(e.real), e.side * case.number(e.imaginary)) for e in entries)


def reading(name: str, case: Case) -> str:
    value = case.value(name)
    return f"{lettered(name)}{':' if isinstance(value, str) else ' ='} {written(value)}"


def lettered(text: str) -> str:
    """Return names with their Greek letters, and with blanks for underscores."""
    greek = re.sub(r"[A-Za-z]+", lambda word: GREEK.get(word[0], word[0]), text)
    return greek.replace("_", " ").replace("*", "·")


def written(value: Any) -> str:
    if not isinstance(value, tuple):
        return cell(value) or "none"
    if len(value) == 2 and value[0].imag > 0 and value[0] == value[1].conjugate():
        return f"{cell(value[0].real)} ± {cell(value[0].imag)}i"
    return f"({', '.join(map(cell, value))})" if all(map(cell, value)) else "none"
