"""The letters by which a statement calls the parameters, the memory, and an inclusion's terms and matrices.

A certificate may suggest them. Its labels are unchecked, so one is used only if it reads as nothing else does.
"""

import re
from collections import Counter
from collections.abc import Mapping

from .problem import Term, kind_of
from .text import GREEK
from .theorem import Theorem

LONGEST_LABEL = 24
TAKEN = {"mu", "phi", *"xkNLVDSIJ"}  # By every statement.
TAKEN_WITH_CONSTRAINTS = {"theta", "lambda", "omega", *"AbHQFfgy"}
WORDS = {"prox", "slope", "ind", "min", "P", "Mon", "Lip", "Coc", "Sym"}  # Of a statement too.


def letters_of(theorem: Theorem, labels: Mapping[str, str]) -> dict[str, str]:
    """LaTeX for each name, such as p1, s1, T1 or A1."""
    problem, memory = theorem.problem, theorem.recursion.memory
    ours = {name: f"{name[0]}_{{{name[1:]}}}" for name in theorem.symbols.definitions if name[0] in "pdr"}
    ours |= {name: rf"\mathrm{{{name}}}" for name in memory}
    if not problem.has_constraints:
        ours |= {term.stem: _letter_of_a_term(term) for term in problem.terms.values()}
        ours |= {f"A{j}": "K" if len(problem.blocks) == 1 else f"K_{{{j}}}" for j in problem.blocks}
    taken = TAKEN | TAKEN_WITH_CONSTRAINTS if problem.has_constraints else TAKEN
    taken = taken | set("RrHd" if theorem.bound else "")
    taken = taken | {kind_of(name) for name in theorem.symbols.definitions if name not in ours}

    factors = taken | {*ours.values(), *labels.values()}
    has_parts = problem.has_constraints or any(len(spaces) > 1 for spaces in memory.values())  # They get subscripts.
    theirs = {}
    for name in ours.keys() & labels.keys():
        found = re.fullmatch(r"([A-Za-z]+)([0-9]*)", labels[name].replace("_", ""))
        if not found or len(found[0]) > LONGEST_LABEL or found[1] in WORDS:
            continue
        stem, digits = found.groups()
        is_a_product = len(stem) > 1 and stem not in GREEK and set(stem) <= factors  # Such as Ax.
        is_like_a_part = name in memory and ((digits and has_parts) or (stem == "v" and theorem.metric is not None))
        is_like_a_transpose = stem in taken and name[0] in "TA"  # Once it has a prime.
        if not (is_a_product or is_like_a_part or is_like_a_transpose):
            theirs[name] = _typeset(stem, digits, has_a_prime=stem in taken)

    # A label gives way to another that looks the same, and so to one of ours unless that is replaced.
    while True:
        counts = Counter((ours | theirs).values())
        distinct = {name: letter for name, letter in theirs.items() if counts[letter] == 1}
        if distinct == theirs:
            return ours | theirs
        theirs = distinct


def _letter_of_a_term(term: Term) -> str:
    if term.kind.is_a_function:
        return f"f_{{{term.stem[1]}}}"
    return f"{'T' if term.kind.is_a_complement else 'B'}_{{{term.stem[1]}}}"


def _typeset(stem: str, digits: str, has_a_prime: bool) -> str:
    if stem in GREEK:
        stem = f"\\{stem}"
    elif len(stem) > 1:
        stem = rf"\mathit{{{stem}}}"
    stem = f"{{{stem}'}}" if has_a_prime else stem
    return f"{stem}_{{{digits}}}" if digits else stem
