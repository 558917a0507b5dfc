"""The grammar of a certificate. docs/certificates.md says what each field means."""

from .classes import CLASSES
from .limits import MOST_BLOCKS, MOST_STEPS
from .shapes import Either, Json, OrNull, Table

FORMAT, VERSION = "pdpalm-proof", 2

# Scalars, such as "3/2 N^2 p1^-1 + -1".
FRACTION = r"-?\d+(/0*[1-9]\d*)?"
NUMBER = r"[1-9]\d{0,3}"
RANGED = rf"(N|F|L|mu|c)[1-9]{{0,9}}|p{NUMBER}"  # Norms, constants of terms, and parameters.
COUNTER = "k|t"
MONOMIAL = rf"{FRACTION}( ({RANGED}|[dr]{NUMBER}|{COUNTER})(\^-?\d+)?)*"
SCALAR = rf"{MONOMIAL}( \+ {MONOMIAL})*"

# Vectors, such as {"A1' A1 omega:1": "2 p1"}, operators, and forms such as {"A1 omega:1, omega:0": "-2"}.
STEM = r"(theta|f|T[1-9])"
TERM = rf"{STEM}:\d"
MEMORY, CALL, PROBE, VISIT, STEP = f"s{NUMBER}", f"u{NUMBER}", f"q{NUMBER}", f"z{NUMBER}", r"\[\d\d?\]"
OUTPUT = CALL + STEP
POINT = f"star|w|{OUTPUT}|{PROBE}{STEP}|{VISIT}{STEP}"
SMALL = rf"slope {STEM}|zero {OUTPUT}|error \d|probe {NUMBER}|(square|floor) \d+\.\d+"
NAME = rf"(omega|{MEMORY})({STEP})?|{CALL}|b|{POINT}|v|{SMALL}"
WORD = r"([AR][1-9]'? )*"
IMAGE = rf"{WORD}({NAME}):\d\d?"
VECTOR, OPERATOR, FORM = Table(IMAGE, SCALAR), Table(rf"{WORD}I:\d\d?", SCALAR), Table(f"{IMAGE}, {IMAGE}", SCALAR)
MATRIX = [[FRACTION]]
BLOCK, SPACE, TEXT = range(1, MOST_BLOCKS + 1), range(MOST_BLOCKS + 1), str
CONSTANTS = Table("modulus|lipschitz|cocoercivity", SCALAR)
NORMS = ("norm", "norm of the transpose")


def _symbol(entry: Json) -> Json:
    if "equals" in entry:
        return {"name": f"d{NUMBER}", "equals": SCALAR}
    if "root of" in entry:
        return {"name": f"r{NUMBER}", "root of": SCALAR}
    return {"name": f"{RANGED}|{COUNTER}", "low": SCALAR, "includes low": bool, "high": OrNull(SCALAR)}


def _fact(fact: Json) -> Json:
    if fact.get("fact") == "equation":
        return {"fact": TEXT, "zero": f"zero {OUTPUT}", "times": VECTOR}
    if fact.get("fact") == "between":
        return {"fact": TEXT, "term": TERM, "inequality": "[a-z]{1,20}", "weight": SCALAR, "at": POINT, "from": POINT}
    if fact.get("fact") == "hessian":
        return {"fact": TEXT, "term": TERM, "weight": SCALAR, "points": [Table(POINT, SCALAR)], "matrix": MATRIX}
    squares = {"fact": "squares", "weight": SCALAR, "vectors": [VECTOR], "matrix": MATRIX}
    if fact.get("in") in NORMS:
        return squares | {"in": TEXT, "blocks": [BLOCK], "bound": SCALAR}
    return squares | {"in": "I|least singular value"}


def _tree(node: Json) -> Json:
    if "split" in node:
        return {"split": RANGED, "at": SCALAR, "below": Either(_tree), "above": Either(_tree)}
    if "after" in node:
        return {"after": [CASE]}
    return CASE | {"state": "last"} if "state" in node else CASE


SYMBOL = Either(_symbol)
PROBLEM = {
    "spaces": SPACE,
    "constraints": OrNull({"senses": ["==|>=|<="], "full column rank": bool}),
    "terms": Table(TERM, {"class": "|".join(CLASSES), "constants": CONSTANTS}),
    "proximal": Table("[1-9]", "definite|semidefinite"),
    "norms": [{"blocks": [BLOCK], "at most": SCALAR}],
    "least singular value": OrNull(FRACTION),
    "the step reads": Table("(N|L|mu)[1-9]{0,9}", FRACTION),
}
ORACLE = "resolvent|inverse|forward|solve"
CALLS = [{"oracle": ORACLE, "name": CALL, "spaces": [SPACE], "terms": [TERM], "given": VECTOR, "matrix": OPERATOR}]
STATE = Table(f"omega|{MEMORY}", VECTOR)
RECURSION = {
    "memory": Table(MEMORY, [SPACE]),
    "counter": OrNull({"name": COUNTER, "next": SCALAR, "gain": FRACTION}),
    "start": OrNull(STATE),
    "branches": [{"weight": SCALAR, "calls": CALLS, "next": STATE}],
}
GAP = {"weight": SCALAR, "term": TERM, "call": f"{CALL}|{PROBE}|{VISIT}", "step": range(MOST_STEPS)}
CASE = {
    "steps": range(1, MOST_STEPS + 1),
    "rest": Table(f"omega|{MEMORY}|{CALL}", VECTOR),
    "uses": Table(TERM, CONSTANTS),
    "probes": [{"name": PROBE, "term": TERM, "weight": SCALAR, "through": OPERATOR, "of": VECTOR}],
    "lyapunov": [{"form": FORM, "gaps": [GAP]}],
    "proofs": Table("[a-z-]{1,20}", [Either(_fact)]),
    "combinations": Table("[a-z]{1,20}", [VECTOR]),
    "optimality": Table(TERM, f"{OUTPUT}|{VISIT}{STEP}"),
    "point": VECTOR,
    "ceiling": FORM,
}
BOUND = {
    "measure": "residual|gap|dual gap|infeasibility|distance",
    "residual": OrNull({"vector": VECTOR, "metric": OPERATOR}),
    "visits": [{"term": TERM, "side": "point|slope"}],
    "from": range(MOST_STEPS),
    "lag": range(2),
    "shifts": [FRACTION],
    "constant": SCALAR,
    "radius": FORM,
}
THEOREM = {
    "symbols": [SYMBOL],
    "problem": PROBLEM,
    "recursion": RECURSION,
    "converges": ["x|Ax|nothing"],
    "metric": OrNull(OPERATOR),
    "rate": OrNull(FRACTION),
    "bound": OrNull(BOUND),
    "proof": Either(_tree),
}
# The source is its author's description. Nothing is proved of it, and whoever prints it must set it apart.
SOURCE = {"method": TEXT, "parameters": Table(TEXT, TEXT), "labels": [Table(f"[psTA]{NUMBER}", TEXT)]}
RUN = {"theorem": int, "problem": TEXT, "steps": [range(10**6)], "values": [r"\d\.\d\de[-+]\d\d"]}


def _source(source: Json) -> Json:
    return SOURCE | {"runs": [RUN]} if "runs" in source else SOURCE


CERTIFICATE = {"format": TEXT, "version": int, "source": Either(_source), "theorems": [THEOREM], "seal": TEXT}
