"""Polynomials as formulas that a model file could hold."""

from collections.abc import Sequence

from flint import fmpq

from ._budget import Poly


def written(quotient: tuple[Poly, Poly], names: Sequence[str]) -> str:
    """Return a quotient in factored form. `names` has a name for each generator."""
    if quotient[0].is_zero():
        return "0"
    (above, tops), (below, bottoms) = (_factored(poly, names) for poly in quotient)
    scale = above / below
    sign, scale = "-" if scale < 0 else "", abs(scale)
    if scale.height_bits() > 10:
        tops = [f"{float(scale):.10g}", *tops]
    else:
        tops = [str(scale.p), *tops] if scale.p != 1 or not tops else tops
        bottoms = [str(scale.q), *bottoms] if scale.q != 1 else bottoms
    text = sign + "*".join(tops)
    if not bottoms:
        return text[1:-1] if len(tops) == 1 and text[0] + text[-1] == "()" else text
    return f"{text}/{bottoms[0]}" if len(bottoms) == 1 else f"{text}/({'*'.join(bottoms)})"


def _factored(poly: Poly, names: Sequence[str]) -> tuple[fmpq, list[str]]:
    scale, factors = poly.factor()
    texts = []
    for factor, power in sorted(factors, key=lambda pair: len(pair[0])):
        text = expanded(factor, names)
        texts.append(_power(f"({text})" if len(factor) > 1 else text, power))
    return scale, texts


def _power(base: str, power: int) -> str:
    return base if power == 1 else f"{base}^{power}"


def expanded(poly: Poly, names: Sequence[str]) -> str:
    terms = []
    for powers, coefficient in poly.terms():
        parts = [_power(name, k) for name, k in zip(names, powers, strict=True) if k]
        if abs(coefficient) != 1 or not parts:
            parts.insert(0, str(abs(coefficient)))
        terms.append(("- " if coefficient < 0 else "+ ") + "*".join(parts))
    text = " ".join(terms)
    return text[2:] if text[0] == "+" else "-" + text[2:]
