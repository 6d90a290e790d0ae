"""Decide a statement such as `stability = stable and point = (0.273, 0.156)` for a case.

The left of a relation is computed and the right is printed. The answer is None where a value is
missing or an analysis left it undecided.
"""

import math
import operator
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

from fracx._reproduce.cases import Case
from fracx._text import GREEK, cell

_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_DECIMAL = re.compile(r"-?\d+\.\d+")
_PAIR = re.compile(r"(\S+) ± (\S+)i")
_LITERAL = re.compile(r"([-.,()± ]|\d(e-\d|i)?)+|inf")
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
    parts = re.split(r" and | or ", statement) if statement else []
    return [Relation(*re.split(r" (<=|>=|!=|[<=>]) ", part)) for part in parts]


def holds(statement: str, case: Case) -> bool | None:
    """Decide relations joined by `and`, which binds first, and `or`. No statement is true."""
    answers = [all_of(decide(r, case) for r in relations(part)) for part in statement.split(" or ")]
    return True if any(answers) else None if None in answers else False


def all_of(answers: Iterable[bool | None]) -> bool | None:
    found = set(answers)
    return False if False in found else None if None in found else True


def decide(relation: Relation, case: Case) -> bool | None:
    left, sign, right = relation
    computed = case.value(left)
    if sign in _ORDERINGS:
        bound = case.value(right)
        return None if math.isnan(computed - bound) else _ORDERINGS[sign](computed, bound)
    equal = _equal(computed, right, case)
    return None if equal is None else equal == (sign == "=")


def _equal(computed: Any, printed: str, case: Case) -> bool | None:
    if isinstance(computed, str):
        return None if computed == "undecided" else computed == printed
    if not isinstance(computed, tuple):
        return _same_number(float(computed), printed, case)
    if pair := _PAIR.fullmatch(printed):
        parts = [(z.real, pair[1]) for z in computed] + [(abs(z.imag), pair[2]) for z in computed]
    else:
        parts = [(z.real, text) for z, text in zip(computed, _entries(printed), strict=True)]
        parts += [(z.imag, "0") for z in computed]
    return all_of(_same_number(value, text, case) for value, text in parts)


def _entries(printed: str) -> list[str]:
    return printed[1:-1].split(", ")


def _same_number(computed: float, printed: str, case: Case) -> bool | None:
    """A decimal is taken to its digits. A whole number or a formula is taken as exact."""
    if math.isnan(computed):
        return None
    if _DECIMAL.fullmatch(printed):
        return has_digits(computed, printed)
    if math.isnan(exact := math.inf if printed == "inf" else case.value(printed)):
        return None
    return math.isclose(computed, exact, rel_tol=_ROUNDING, abs_tol=_ROUNDING)


def has_digits(value: float, printed: str) -> bool:
    """Say whether rounding `value`, or cutting it short, gives the printed digits.

    In units of the last digit, rounding covers [−1/2, 1/2) around them and cutting covers [0, 1).
    """
    number = Decimal(printed)
    unit = 10.0 ** int(number.as_tuple().exponent)
    excess = (math.copysign(1, number) * value - abs(float(number))) / unit
    return -0.5 - _ROUNDING <= excess < 1 - _ROUNDING


def evidence(relation: Relation, case: Case) -> str:
    """Return the computed side in words, with the value of a printed formula."""
    left, sign, right = relation
    computed, words = case.value(left), reading(left, case)
    if isinstance(computed, str) or _LITERAL.fullmatch(right):
        return words
    if sign == "=" and decide(relation, case):
        return f"{words} (as printed)"
    if sign == "=":
        is_list = isinstance(computed, tuple)
        printed = tuple(map(case.value, _entries(right))) if is_list else case.value(right)
        return f"{words} (the printed formula gives {written(printed)})"
    other = case.value(right)
    found = "<" if computed < other else ">" if computed > other else "against"
    return f"{words} {found} {reading(right, case) if len(right) <= _SHORT else written(other)}"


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
