"""Numbers as LaTeX, that LaTeX as plain text, and the user's own text made safe to print."""

import decimal
import re
import unicodedata
from collections.abc import Iterable
from fractions import Fraction

LONGEST_FRACTION, DIGITS = 10**6, 10  # A number with a longer denominator is cut to so many digits.
DECIMAL_DIGITS = 15  # Of a number with no more than those after its point.
LONGEST_QUOTATION = 120
_NAMES = "alpha beta gamma delta epsilon eta theta kappa lambda mu nu rho sigma tau phi psi omega"
GREEK = dict(zip(_NAMES.split(), "αβγδεηθκλμνρστφψω", strict=True))
_SIGNS = {
    **GREEK,
    **{"Lambda": "Λ", "Omega": "Ω", "partial": "∂", "nabla": "∇", "sum": "Σ", "langle": "⟨", "rangle": "⟩", "top": "T"},
    **{"le": "≤", "ge": "≥", "ell": "ℓ", "in": "∈", "succ": "≻", "succeq": "⪰", "to": "→", "cdot": "·", "dots": "…"},
}
_RAISED = str.maketrans("0123456789+−/kNT*", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ᐟᵏᴺᵀ*")
_LOWERED = str.maketrans("0123456789+ki", "₀₁₂₃₄₅₆₇₈₉₊ₖᵢ")


def as_text(latex: str) -> str:
    """For the LaTeX that this package writes, with its mathematics between dollar signs."""
    return "".join(_formula_as_text(piece) if j % 2 else piece for j, piece in enumerate(latex.split("$")))


def _formula_as_text(math: str) -> str:
    math = math.replace(r"\|", "‖").replace(r"\,", " ").replace("-", "−").replace("'", "′")
    math = re.sub(r"\{([^{}]*′)\}", r"\1", math)
    math = re.sub(r"\\([A-Za-z]+)", lambda found: _SIGNS.get(found[1], found[0]), math)
    math = re.sub(r"([⟨∂∇]) ", r"\1", re.sub(r"\\math(?:rm|it|bb)\{([^{}]*)\}", r"\1", math))
    math = re.sub(r"\\tilde\{([^{}]*)\}", "\\1\N{COMBINING TILDE}", math)
    math = re.sub(r"\\bar\{([^{}]*)\}", "\\1\N{COMBINING MACRON}", math)
    math = re.sub(r"\^\{([^{}]*)\}|\^(.)", lambda found: (found[1] or found[2]).translate(_RAISED), math)
    math = re.sub(r"_\{([\d+ki]+)\}|_([\dki])", lambda found: (found[1] or found[2]).translate(_LOWERED), math)
    math = re.sub(r"_\{(.[₀-₉]*)\}", r"_\1", math).replace("_H²", "²_H")
    while True:  # From the innermost braces outwards.
        simpler = re.sub(r"\\frac\{([^{}]*)\}\{([^{}]*)\}", _quotient, math)
        simpler = re.sub(r"\\sqrt\{([^{}]*)\}", r"√(\1)", simpler)
        simpler = re.sub(r"_\{([^{}]*)\}", r"[\1]", simpler)
        if simpler == math:
            return math
        math = simpler


def _quotient(found: re.Match[str]) -> str:
    above, below = found.groups()
    is_one_factor = " " not in below or re.fullmatch(r"\([^()]*\).?", below)
    return f"({above}/{below})" if is_one_factor else f"({above}/({below}))"


def number(value: Fraction) -> str:
    """Exact if that is short. Otherwise its first digits and dots, since rounding could turn a rate into 1."""
    is_decimal = 10**DIGITS % value.denominator == 0
    if not is_decimal and value.denominator <= LONGEST_FRACTION and abs(value.numerator) < 10**DECIMAL_DIGITS:
        return rf"{'-' if value < 0 else ''}\frac{{{abs(value.numerator)}}}{{{value.denominator}}}"
    context = decimal.Context(DECIMAL_DIGITS if is_decimal else DIGITS, decimal.ROUND_DOWN)
    cut = context.divide(value.numerator, value.denominator).normalize(context)
    dots = r"\dots" if context.flags[decimal.Inexact] else ""
    if dots:  # Zeros before the dots are digits too.
        cut = cut.quantize(decimal.Decimal(1).scaleb(cut.adjusted() - context.prec + 1), context=context)
    if cut.adjusted() in range(-4, context.prec - 1):
        return f"{cut:f}{dots}"
    return rf"{cut.scaleb(-cut.adjusted(), context):f}{dots} \cdot 10^{{{cut.adjusted()}}}"


def signed_sum(terms: Iterable[str]) -> str:
    return " + ".join(terms).replace("+ -", "- ") or "0"


def side_by_side(*factors: str) -> str:
    """A product. A name that is spelled out must not run into the next."""
    is_spelled_out = any(r"\mathit" in factor or "slope" in factor or factor[1:] in GREEK for factor in factors)
    return (r"\," if is_spelled_out else "").join(filter(None, factors))


def listed(items: list[str]) -> str:
    """Such as "a, b and c"."""
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else items[0]


def printable(text: str) -> str:
    """On one line, and without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def quoted(text: str) -> str:
    """On one line, and with no mark in it that could seem to end the quotation."""

    def escaped(letter: str) -> str:
        is_a_mark = letter in '"\N{FULLWIDTH QUOTATION MARK}' or unicodedata.category(letter) in ("Pi", "Pf")
        return f"\\u{ord(letter):04x}" if is_a_mark else printable(letter)

    return '"' + "".join(map(escaped, text[:LONGEST_QUOTATION])) + ('…"' if len(text) > LONGEST_QUOTATION else '"')
