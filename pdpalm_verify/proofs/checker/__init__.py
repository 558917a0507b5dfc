"""Checks a certificate in exact arithmetic, and prints the theorem that it checked. See docs/certificates.md.

It needs only the standard library, and a copy of this folder runs alone: python -I -S checker proof.json

In reading order:

    limits, shapes, grammar, seals                  what a file may hold
    algebra, matrices, symbols                      exact arithmetic, and the signs that are evident
    classes                                         the inequalities of each class of terms
    counter, problem, reading, recursion, solves    a theorem's hypotheses and its method
    run, facts, bound, theorem                      the unrolled method, a proof's summands, a rate, and all together
    rest, conditions, rates                         what is checked
    certificate, command                            from a file to its verdict
    text, labels, notation, hypotheses, findings    the theorem's parts in words
    statement                                       the theorem in words
    version1                                        translates older files, and needs no trust
"""

from .certificate import examined, fault, upgraded
from .command import verdict
from .grammar import FORMAT, VERSION
from .limits import MOST_BLOCKS, Invalid
from .seals import seal
from .statement import statement_of, statements_in, subject_of, title_of

__all__ = [
    "FORMAT",
    "MOST_BLOCKS",
    "VERSION",
    "Invalid",
    "examined",
    "fault",
    "seal",
    "statement_of",
    "statements_in",
    "subject_of",
    "title_of",
    "upgraded",
    "verdict",
]
