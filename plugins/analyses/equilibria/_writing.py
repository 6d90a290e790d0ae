"""Polynomials as formulas that a model file could hold."""

from collections.abc import Sequence

from .._algebra.budget import Poly

# A fraction with more bits, so more than three digits above or below, reads better as a decimal.
_SHORT_FRACTION = 10


def written(quotient: tuple[Poly, Poly], names: Sequence[str], bare: bool = True) -> str:
    """Return a quotient in factored form, with `names` for the generators.

    Unless `bare`, a lone sum keeps its brackets.
    """
    if quotient[0].is_zero():
        return "0"
    (above, upper), (below, lower) = (poly.factor() for poly in quotient)
    scale = above / below
    for factors in (upper, lower):
        for k, (factor, power) in enumerate(factors):
            if scale < 0 and power % 2 and min(factor.coeffs()) < 0:
                scale, factors[k] = -scale, (-factor, power)
    tops, bottoms = _texts(upper, names), _texts(lower, names)
    sign, scale = "-" if scale < 0 else "", abs(scale)
    if scale.height_bits() > _SHORT_FRACTION:
        tops = [f"{float(scale):.10g}", *tops]
    else:
        tops = [str(scale.p), *tops] if scale.p != 1 or not tops else tops
        bottoms = [str(scale.q), *bottoms] if scale.q != 1 else bottoms
    text = sign + "*".join(tops)
    if not bottoms:
        return text[1:-1] if bare and len(tops) == 1 and text[0] + text[-1] == "()" else text
    return f"{text}/{bottoms[0]}" if len(bottoms) == 1 else f"{text}/({'*'.join(bottoms)})"


def _texts(factors: Sequence[tuple[Poly, int]], names: Sequence[str]) -> list[str]:
    texts = []
    for factor, power in sorted(factors, key=lambda pair: len(pair[0])):
        text = _expanded(factor, names)
        texts.append(_power(f"({text})" if len(factor) > 1 else text, power))
    return texts


def _power(base: str, power: int) -> str:
    return base if power == 1 else f"{base}^{power}"


def _expanded(poly: Poly, names: Sequence[str]) -> str:
    terms = []
    for powers, coefficient in sorted(poly.terms(), key=lambda term: term[1] < 0):
        parts = [_power(name, k) for name, k in zip(names, powers, strict=True) if k]
        if abs(coefficient) != 1 or not parts:
            parts.insert(0, str(abs(coefficient)))
        terms.append(("- " if coefficient < 0 else "+ ") + "*".join(parts))
    text = " ".join(terms)
    return text[2:] if text[0] == "+" else "-" + text[2:]
