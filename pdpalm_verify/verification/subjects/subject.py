"""A method together with what it declares: its problems, its parameters and its claims."""

import contextlib
import inspect
import random
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any

from ...automatic import DefaultSolver
from ...classes.terms import Terms, terms_of
from ...methods.base import NamedMethod
from ...methods.user import MethodError, is_compiled
from ...model.accepts import Accepts
from ...support import inputs
from ..claims import DEFINITE, SEMIDEFINITE, Claim, claim, standard_claims
from ..claims.convergence import CONVERGENCE, CONVERGENCE_TO_A_ZERO
from ..instances.conditioning import with_rows_in_like_units
from ..instances.configuring import configured
from ..instances.dice import Dice, Rejected
from ..instances.generating import ILL_CONDITIONED_CHOICE, IS_ILL_CONDITIONED, planted_instance
from ..instances.given import instance_of
from ..instances.inclusions import planted_inclusion, require_fit_for_terms
from ..instances.instance import Instance
from ..instances.parameters import Declared, draw_parameters, takes_draw
from ..instances.plain_inclusion import NotOffered
from ..instances.reading import Reads
from ..instances.samples import parameters_that_finish
from .effect import require_effect
from .used import names_that_steps_touch, unused_copy

LOOSEST_TOLERANCE = 1e-2


@dataclass(frozen=True, eq=False)
class Subject:
    method: Any
    name: str
    accepts: Accepts
    claims: tuple[Claim, ...]
    parameters: tuple[Declared, ...] = field(repr=False)  # Later ones override earlier ones.
    tolerance: float | None = None
    given: tuple[Instance, ...] = field(default=(), repr=False)  # The user's own, which are checked first.
    only: Instance | None = field(default=None, repr=False)  # Set to draw nothing but its parameters.
    to_the_limit: bool = False  # Set to draw every instance as for a claim that runs to the limit.
    has_unseen_claims: bool = False  # Set where a test of the user's own gets its runs.
    terms: Terms = field(default_factory=dict)  # If there are any, it seeks a zero of their sum.

    @staticmethod
    def of(
        method: Any,
        accepts: Accepts | None = None,
        parameters: Declared | None = None,
        claims: Sequence[Any] | None = None,
        *,
        instances: Sequence[Any] | None = None,
        tolerance: float | None = None,
        semidefinite: bool | None = None,
    ) -> "Subject":
        """Arguments take precedence over the method's attributes of the same names."""
        kind = method if isinstance(method, type) else type(method)
        if method is kind and issubclass(kind, NamedMethod):  # What ours accept depends on their parameters.
            method = kind()
        if (terms := terms_of(method)) and not hasattr(method, "step"):
            raise MethodError(f"{kind.__name__} has terms, so it needs step(problem, x)")
        predicts = hasattr(method, "predict") and hasattr(method, "matrices")
        if not (hasattr(method, "step") or predicts or kind is DefaultSolver):
            raise MethodError(f"{kind.__name__} needs step(problem, x, lam), or predict(...) and matrices(problem)")
        if accepts is None:
            accepts = getattr(method, "accepts", Accepts())
        if not isinstance(accepts, Accepts):
            raise TypeError(f"accepts must be a pdpalm_verify.Accepts, not {accepts!r}")
        if terms:
            require_fit_for_terms(accepts, terms)
        if any(item.is_single_valued for item in accepts.classes or ()) and _takes_gradients(method):
            accepts = replace(accepts, smooth=True)
        if instances is None:
            instances = _declared(method, "instances", list | tuple) or ()
        if terms and inputs.items(instances, "instances"):
            raise ValueError("instances are problems with constraints, which a method with terms does not take")
        if tolerance is None:
            tolerance = _declared(method, "tolerance", float)
        if semidefinite is None:
            semidefinite = _declared(method, "semidefinite", bool) or False
        own_parameters = {} if draws_for_itself(method) else getattr(method, "parameters", {})
        name = vars(kind).get("name") or vars(method).get("name") if hasattr(method, "__dict__") else None
        wanted = getattr(method, "claims", ()) if claims is None else claims
        return Subject(
            method=unused_copy(method),
            name=str(name or kind.__name__),
            accepts=accepts,
            claims=_chosen_claims(method, wanted, inputs.flag(semidefinite, "semidefinite")),
            parameters=(own_parameters, parameters or {}),
            tolerance=None if tolerance is None else _checked_tolerance(tolerance),
            given=tuple(map(instance_of, inputs.items(instances, "instances"))),
            terms=terms,
        )

    @property
    def convergence(self) -> Claim:
        return CONVERGENCE_TO_A_ZERO if self.terms else CONVERGENCE

    def with_parameters(self, declared: Declared) -> "Subject":
        """These override the present ones."""
        return replace(self, parameters=(*self.parameters, declared))

    def claims_mention(self, name: str) -> bool:
        """A claim reaches the method through its run, so any mention of the name counts."""
        own = [claim.inequalities[0].sides for claim in self.claims if claim not in standard_claims(self.method)]
        return self.has_unseen_claims or name in Reads(SimpleNamespace(claims=own), ["claims"]).mentioned

    def instance(self, dice: Dice) -> Instance:
        try:
            return self._with_parameters(dice, self.only or self._planted(dice))
        except NotOffered as error:
            raise MethodError(f"the parameters or accepts of {self.name} ask for too much: {error}") from error

    def _planted(self, dice: Dice) -> Instance:
        return planted_inclusion(dice, self.terms, self.accepts) if self.terms else planted_instance(dice, self.accepts)

    def _with_parameters(self, dice: Dice, instance: Instance) -> Instance:
        if self.tolerance is not None:
            instance = Instance(instance.data | {"tolerance": self.tolerance}, instance.tape)
        values, _ = self.declared_values(dice, instance)
        if draws_for_itself(self.method):  # Last, so that it can fit what it draws to the values that were passed.
            dice.scope = "left out"
            values = _filled(values, draw_parameters(dice, configured(self.method, values).parameters, instance))
        instance = Instance(instance.data, dice.tape).with_parameters(values)
        return self._able_to_finish(instance) if self.to_the_limit else instance

    def drawing_for(self, claim: Claim) -> "Subject":
        """The same subject, drawing only instances that suit the claim."""
        return replace(self, accepts=replace(self.accepts, **claim.needs), to_the_limit=claim.runs_to_the_limit)

    def as_seen_by(self, claim: Claim, instance: Instance) -> Instance:
        """The instance that stands in for this one, if the claim needs another."""
        if claim.needs:
            with contextlib.suppress(Rejected):
                return self.drawing_for(claim).instance(Dice.replaying(instance.tape))
        return self._able_to_finish(instance) if claim.runs_to_the_limit else instance

    def declared_values(self, dice: Dice, instance: Instance) -> tuple[dict[str, Any], dict[str, bool]]:
        """Also the passed parameters that can reach the step, each with whether the code leaves no doubt of it."""
        dice.scope = "parameters"
        parts = [draw_parameters(dice, declared, instance) for declared in self.parameters]
        values = {name: value for part in parts for name, value in part.items()}
        passed = {name for part in parts[1:] for name in part}
        reaching = require_effect(self.method, self.name, values, passed, self.claims_mention) if values else {}
        return values, {name: is_sure for name, is_sure in reaching.items() if name in passed}

    def _able_to_finish(self, instance: Instance) -> Instance:
        """Our methods' parameters are drawn over six orders of magnitude, and many of those would need 10⁸ steps.

        So for a run to the limit, the ones that were left out are drawn again, before any step, to suit the problem.
        The rows are put in like units, which amounts to a β for each. Nothing helps where A's condition number was
        made to reach 10⁶, so that A gives way to a plainer one.
        """
        if not is_compiled(self.method):
            return instance
        if IS_ILL_CONDITIONED[instance.tape.get(ILL_CONDITIONED_CHOICE, 0)]:
            with contextlib.suppress(Rejected):
                plainer = Dice.replaying(instance.tape | {ILL_CONDITIONED_CHOICE: 0})
                instance = replace(self, to_the_limit=False).instance(plainer)
        if ILL_CONDITIONED_CHOICE in instance.tape and self.accepts.where is None:  # It is ours to change.
            instance = Instance(with_rows_in_like_units(instance.data), instance.tape)
        values, _ = self.declared_values(Dice.replaying(instance.tape), instance)
        dice = Dice.uniform(random.Random(instance.with_parameters({}).key), None)
        drawn = parameters_that_finish(configured(self.method, values), instance.problem(), dice)
        return instance.with_parameters(_filled(values, drawn))


def _filled(values: dict[str, Any], drawn: dict[str, Any]) -> dict[str, Any]:
    return values | {name: value for name, value in drawn.items() if values.get(name) is None}


def _declared(method: Any, name: str, kinds: Any) -> Any:
    """An attribute of that name is a declaration unless it has another type, or the method's steps read it."""
    value = getattr(method, name, None)
    kind = method if isinstance(method, type) else type(method)
    return value if isinstance(value, kinds) and name not in names_that_steps_touch(kind).used else None


def _takes_gradients(method: Any) -> bool:
    """Then a θ that is declared smooth must be its block's smooth part, of which alone those two speak."""
    return not Reads(method, ["start", "step", "parameters"]).mentioned.isdisjoint({"gradient", "lipschitz"})


def _checked_tolerance(tolerance: Any) -> float:
    if (value := inputs.positive(tolerance, "tolerance")) > LOOSEST_TOLERANCE:
        raise ValueError(f"tolerance must be at most {LOOSEST_TOLERANCE:g}, or little could fail it, but is {value:g}")
    return value


def draws_for_itself(method: Any) -> bool:
    """Whether it has `parameters(self, problem, draw)`."""
    declared = inspect.getattr_static(method if isinstance(method, type) else type(method), "parameters", None)
    return inspect.isfunction(declared) and takes_draw(declared)


def _chosen_claims(method: Any, wanted: Sequence[Any], semidefinite: bool) -> tuple[Claim, ...]:
    """Ids select among the standard claims, and with no id all that apply run. Functions are added."""
    wanted = [wanted] if isinstance(wanted, str) or callable(wanted) else wanted
    ids = [item for item in wanted if isinstance(item, str)]
    if semidefinite:
        ids = [SEMIDEFINITE.id if item == DEFINITE.id else item for item in ids]
    left_out = DEFINITE if semidefinite or SEMIDEFINITE.id in ids else SEMIDEFINITE
    applicable = {item.id: item for item in standard_claims(method) if item.applies(method) and item is not left_out}
    if unknown := set(ids) - set(applicable):
        raise ValueError(f"claims for this method must be among {', '.join(applicable)}, not {unknown.pop()!r}")
    own = [item if isinstance(item, Claim) else claim(item) for item in wanted if not isinstance(item, str)]
    chosen = [*(item for item in applicable.values() if item.id in ids or not ids), *own]
    if len({item.id for item in chosen}) < len(chosen):
        raise ValueError(f"two claims share a name: {', '.join(item.id for item in chosen)}")
    return tuple(chosen)
