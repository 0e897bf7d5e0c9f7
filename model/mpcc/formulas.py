"""State an indexed Pyomo model so that each rule can be differentiated once, for all members of its set.

The decorators here add ordinary Pyomo components. `trace` calls each one's rule on an index template instead of a
member, and turns the result into CasADi functions. `indexed.py` evaluates those on any data.
"""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi
import pyomo.core as pyo
from pyomo.core.expr.template_expr import GetItemExpression, IndexTemplate, TemplateSumExpression
from pyomo.mpec import Complementarity

from marue.model.mpcc.terms import BINARY, node_kind

Rule = Callable[..., Any]

# Pyomo's own `templatize_rule` replaces the built-in `sum` while it works, which breaks other threads.
_tracing = ContextVar("tracing", default=False)


def sum_over(members: Any, rule: Rule) -> Any:
    """Σ of `rule` over a set, or over the part of an indexed set that belongs to the rule's own index."""
    if _tracing.get():
        member = IndexTemplate(members)
        return TemplateSumExpression((rule(member),), [(member,)])
    return pyo.quicksum(rule(member) for member in members)


def _declaring(kind: type) -> Callable[..., Callable[[Rule], Any]]:
    def declare(block: Any, *index: Any, **options: Any) -> Callable[[Rule], Any]:
        def decorate(rule: Rule) -> Any:
            component = kind(*index, rule=lambda _, *member: rule(*member[: len(index)]), doc=rule.__doc__, **options)
            component.formula = rule
            block.add_component(rule.__name__, component)
            return component

        return decorate

    return declare


expression, constraint, objective = _declaring(pyo.Expression), _declaring(pyo.Constraint), _declaring(pyo.Objective)
complementarity = _declaring(Complementarity)


class Reference(NamedTuple):
    """A component in a rule, as in `time[leg_of[ride]]`."""

    component: str
    index: str  # where its index starts: "own" for the rule's, "summed" for that of the sum, "" for a scalar
    path: tuple[str, ...]  # the parameters that lead from there to its member


@dataclass(frozen=True, eq=False)
class Term:
    """The part of a rule that is summed over one set, or over none."""

    over: str | None
    varying: tuple[Reference, ...]
    parameters: tuple[Reference, ...]
    slopes: tuple[float, ...] | None  # set if it is only a weighted sum of `varying`
    first: Any  # CasADi: from all the references to the value and the gradient
    second: Any  # and to the entries of the Hessian
    hessian_slots: tuple[list[int], list[int]]


@dataclass(frozen=True, eq=False)
class Formula:
    index: str | None  # its set
    terms: tuple[Term, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Formulas:
    """A model without its data. Components are known by their full names."""

    index: dict[str, str | None]  # the set of every component
    variables: dict[str, tuple[float | None, float | None]]  # with their bounds
    rules: dict[str, Formula]  # each after those that it uses. An equation's is its left side less its right
    equations: tuple[str, ...]
    pairs: tuple[tuple[str, str], ...]  # complementary: a variable, and an expression on the same set
    objective: str
    sense: float  # 1 to minimise


def trace(model: Any) -> Formulas:
    """Every set of `model` must have a member. A variable's members all have the same bounds."""
    components = _in_order(model)
    index = {each.name: each.index_set().name if each.is_indexed() else None for each in components}
    token = _tracing.set(True)
    try:
        stated = [(each, *_called(each)) for each in components if hasattr(each, "formula")]
    finally:
        _tracing.reset(token)
    rules, pairs = {}, []
    for component, node, own in stated:
        if component.ctype is Complementarity:
            variable, other = (side.args[1].args[0].name for side in node)
            pairs.append((variable, other))
        else:
            body = node.args[0] - node.args[1] if component.ctype is pyo.Constraint else node
            rules[component.name] = Formula(index[component.name], _Tracer(own).terms(body))
    [goal] = model.component_objects(pyo.Objective)
    return Formulas(
        index=index,
        variables={each.name: next(iter(each.values())).bounds for each in components if each.ctype is pyo.Var},
        rules=rules,
        equations=tuple(each.name for each in components if each.ctype is pyo.Constraint),
        pairs=tuple(pairs),
        objective=goal.name,
        sense=1.0 if goal.is_minimizing() else -1.0,
    )


def _in_order(block: Any) -> list[Any]:
    found = []
    for component in block.component_objects(descend_into=False, sort=False):
        found += _in_order(component) if component.ctype is pyo.Block else [component]
    return found


def _called(component: Any) -> tuple[Any, Any]:
    own = [IndexTemplate(component.index_set())] if component.is_indexed() else []
    return component.formula(*own), own[0] if own else None


class _Tracer:
    """Turns one rule's expression into terms."""

    def __init__(self, own: Any) -> None:
        self._own = own
        self._symbols: dict[Reference, Any] = {}
        self._parameters: set[Reference] = set()

    def terms(self, node: Any) -> tuple[Term, ...]:
        return tuple(self._term(over, casadi.SX(value)) for over, value in self._split(node).items())

    def _split(self, node: Any) -> dict[str | None, Any]:
        """By the set that each is summed over, the parts that add up to `node`."""
        if isinstance(node, TemplateSumExpression):
            body, members = node.template_args()
            if isinstance(members, GetItemExpression):
                if members.args[1] is not self._own:
                    raise NotImplementedError(f"{members} must be indexed by its rule's own index.")
                members = members.args[0]
            elif self._own is not None:
                raise NotImplementedError(f"Name the sum over all of {members} before an indexed rule uses it.")
            return {members.name: self._plain(body)}
        kind = "leaf" if isinstance(node, GetItemExpression) else node_kind(type(node))
        if kind == "number":
            return {None: node}
        if kind == "leaf":
            return {None: self._symbol(node)}
        if kind == "function":
            return {None: getattr(casadi, node.getname())(self._plain(node.args[0]))}
        if kind == "neg":
            return {over: -part for over, part in self._split(node.args[0]).items()}
        if kind == "+":
            parts: dict[str | None, Any] = {}
            for argument in node.args:
                for over, part in self._split(argument).items():
                    parts[over] = parts.get(over, 0) + part
            return parts
        left, right = node.args
        if kind == "^":
            return {None: self._plain(left) ** self._plain(right)}
        if kind == "*" and list(self._split(left)) == [None]:
            left, right = right, left
        return {over: BINARY[kind](part, self._plain(right)) for over, part in self._split(left).items()}

    def _plain(self, node: Any) -> Any:
        if list(parts := self._split(node)) != [None]:
            raise NotImplementedError("A sum may only be added or scaled. Give it a name to use it otherwise.")
        return parts[None]

    def _symbol(self, node: Any) -> Any:
        names = []
        while isinstance(node, GetItemExpression):
            names.append(node.args[0])
            node = node.args[1]
        component = names[0] if names else node
        start = "" if not names else "own" if node is self._own else "summed"
        reference = Reference(component.name, start, tuple(each.name for each in names[:0:-1]))
        if component.ctype is pyo.Param:
            self._parameters.add(reference)
        return self._symbols.setdefault(reference, casadi.SX.sym(component.name))

    def _term(self, over: str | None, value: Any) -> Term:
        used = [reference for reference, symbol in self._symbols.items() if casadi.depends_on(value, symbol)]
        varying = tuple(each for each in used if each not in self._parameters)
        parameters = tuple(each for each in used if each in self._parameters)
        x, p = (casadi.vertcat(casadi.SX(0, 1), *map(self._symbols.get, part)) for part in (varying, parameters))
        hessian, gradient = casadi.hessian(value, x)
        inputs = casadi.vertcat(x, p)
        outputs = casadi.vertcat(value, gradient), casadi.vertcat(casadi.SX(0, 1), *hessian.nonzeros())
        first, second = (casadi.Function("f", [inputs], [casadi.cse(casadi.densify(out))]) for out in outputs)
        slopes = None
        if varying and not parameters and not hessian.nnz():
            constant, *at_zero = first(casadi.DM.zeros(inputs.numel())).elements()
            slopes = None if constant else tuple(at_zero)
        return Term(over, varying, parameters, slopes, first, second, hessian.sparsity().get_triplet())
