"""Lets an indexed Pyomo model be written so that each rule is differentiated once, for all members of its set.

The decorators `expression`, `constraint`, `objective` and `complementarity` add ordinary Pyomo components. `trace`
calls each component's *rule*, the function that defines it, with a placeholder for its index. It turns the resulting
expression into CasADi functions. indexed.py evaluates those functions on any data.
"""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi
import pyomo.core as pyo
from pyomo.core.expr import EqualityExpression, InequalityExpression
from pyomo.core.expr.template_expr import GetItemExpression, IndexTemplate, TemplateSumExpression
from pyomo.mpec import Complementarity

from marue.model.mpcc.terms import BINARY, node_kind

Rule = Callable[..., Any]

_RULED = (pyo.Expression, pyo.Constraint, pyo.Objective, Complementarity)

# Pyomo's own `templatize_rule` replaces the built-in `sum` while it works, which breaks other threads.
_tracing = ContextVar("tracing", default=False)


def sum_over(members: Any, rule: Rule) -> Any:
    """Return the sum of `rule` over `members`, in a form that can be traced.

    `members` is a whole set, or the part of an indexed set that belongs to the calling rule's own index.
    """
    if _tracing.get():
        member = IndexTemplate(members)
        return TemplateSumExpression((rule(member),), [(member,)])
    return pyo.quicksum(rule(member) for member in members)


def _declaring(kind: type) -> Callable[..., Callable[[Rule], Any]]:
    """Make the decorator that adds a component of this `kind` to a block, named after its rule.

    The component keeps the rule as its `formula`, for `trace`.
    """

    def declare(block: Any, *index: Any, **options: Any) -> Callable[[Rule], Any]:
        def decorate(rule: Rule) -> Any:
            def of_member(_: Any, *member: Any) -> Any:
                """Call the rule with one argument. Pyomo spreads a member that is a tuple over several arguments."""
                return rule(member) if len(member) > 1 else rule(*member[: len(index)])

            component = kind(*index, rule=of_member, doc=rule.__doc__, **options)
            component.formula = rule
            block.add_component(rule.__name__, component)
            return component

        return decorate

    return declare


expression, constraint, objective = _declaring(pyo.Expression), _declaring(pyo.Constraint), _declaring(pyo.Objective)
complementarity = _declaring(Complementarity)


class Reference(NamedTuple):
    """One mention of a component in a rule, such as `time[leg_of[ride]]`."""

    component: str
    start: str  # its innermost index: "own" for the rule's, "summed" for the sum's, or "" for a scalar
    # The parameters that lead from that index to the component's member, such as ("leg_of",). Each maps the members of
    # one set to members of another.
    path: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Term:
    """The part of a rule that is summed over one set, or the part that is in no sum."""

    over: str | None  # the set of the sum, or None
    varying: tuple[Reference, ...]  # the variables and expressions that the term reads
    parameters: tuple[Reference, ...]
    slopes: tuple[float, ...] | None  # the weights, if the term is only a weighted sum of `varying`
    first: Any  # a CasADi function from all the references to the value and the gradient
    second: Any  # a CasADi function from all the references to the entries of the Hessian
    hessian_slots: tuple[list[int], list[int]]  # the row and the column of each of those entries


@dataclass(frozen=True, eq=False)
class Formula:
    """One rule, as the sum of its terms."""

    index: str | None  # the rule's set, or None for a scalar
    terms: tuple[Term, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Formulas:
    """A traced model, without its data. Components are identified by their full Pyomo names."""

    index: dict[str, str | None]  # the set of every component
    variables: dict[str, tuple[float | None, float | None]]  # with their bounds
    # Each comes after the rules that it uses; an equation's formula is its left side less its right.
    rules: dict[str, Formula]
    equations: tuple[str, ...]
    pairs: tuple[tuple[str, str], ...]  # each complementarity's variable, and its expression on the same set
    objective: str
    sense: float  # 1 to minimise, or -1 to maximise


def trace(model: Any) -> Formulas:
    """Return the formulas of a model.

    Every set of the model must have a member, and all members of a variable must have the same bounds. Raises
    NotImplementedError, with the rule's name, for a rule whose form cannot be traced.
    """
    components = _in_order(model)
    index = {each.name: each.index_set().name if each.is_indexed() else None for each in components}
    token = _tracing.set(True)
    try:
        stated = [(each, *_call_with_placeholder(each)) for each in components if each.ctype in _RULED]
    finally:
        _tracing.reset(token)
    rules, pairs = {}, []
    for component, node, own in stated:
        try:
            if component.ctype is Complementarity:
                pairs.append(_pair(node, own))
            else:
                body = _difference(node) if component.ctype is pyo.Constraint else node
                rules[component.name] = Formula(index[component.name], _Tracer(own).terms(body))
        except NotImplementedError as error:
            raise NotImplementedError(f"{component.name}: {error}") from None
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
    """Return the components of a block and of its sub-blocks, in the order of their declaration."""
    found = []
    for component in block.component_objects(descend_into=False, sort=False):
        found += _in_order(component) if component.ctype is pyo.Block else [component]
    return found


def _call_with_placeholder(component: Any) -> tuple[Any, Any]:
    """Call a component's rule with a placeholder for its index. Return the expression and the placeholder."""
    if not hasattr(component, "formula"):
        raise NotImplementedError(f"{component.name} was not declared with a decorator of {__name__}. Use one.")
    own = [IndexTemplate(component.index_set())] if component.is_indexed() else []
    return component.formula(*own), own[0] if own else None


def _difference(equation: Any) -> Any:
    if not isinstance(equation, EqualityExpression):
        raise NotImplementedError("A constraint must be an equation. Give an inequality a slack variable.")
    return equation.args[0] - equation.args[1]


def _pair(sides: Any, own: Any) -> tuple[str, str]:
    """Return the names of the two components in `complements(variable[own] >= 0, expression[own] >= 0)`."""
    names = []
    for side, kind in zip(sides, (pyo.Var, pyo.Expression), strict=True):
        bound, item = side.args if isinstance(side, InequalityExpression) else (None, side)
        at_own = isinstance(item, GetItemExpression) and item.args[1] is own and item.args[0].ctype is kind
        if not (at_own and isinstance(bound, int | float) and bound == 0):
            raise NotImplementedError("A pair must be a variable, and then an expression, at its index and each >= 0.")
        names.append(item.args[0].name)
    return names[0], names[1]


class _Tracer:
    """Turns one rule's Pyomo expression into terms."""

    def __init__(self, own: Any) -> None:
        self._own = own
        self._symbols: dict[Reference, Any] = {}
        self._parameters: set[Reference] = set()

    def terms(self, node: Any) -> tuple[Term, ...]:
        return tuple(self._term(over, casadi.SX(value)) for over, value in self._split(node).items())

    def _split(self, node: Any) -> dict[str | None, Any]:
        """Return the CasADi parts that add up to `node`, by the set that each is summed over, or None for no sum."""
        if isinstance(node, TemplateSumExpression):
            body, members = node.template_args()
            if isinstance(members, GetItemExpression):
                if members.args[1] is not self._own:
                    raise NotImplementedError(f"{members} must be indexed by its rule's own index.")
                members = members.args[0]
            elif self._own is not None:
                raise NotImplementedError(f"Name the sum over all of {members} before an indexed rule uses it.")
            return {members.name: self._without_sum(body)}
        kind = "leaf" if isinstance(node, GetItemExpression) else node_kind(type(node))
        if kind == "number":
            return {None: node}
        if kind == "leaf":
            return {None: self._symbol(node)}
        if kind == "function":
            return {None: getattr(casadi, node.getname())(self._without_sum(node.args[0]))}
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
            return {None: self._without_sum(left) ** self._without_sum(right)}
        if kind == "*" and list(self._split(left)) == [None]:
            left, right = right, left
        return {over: BINARY[kind](part, self._without_sum(right)) for over, part in self._split(left).items()}

    def _without_sum(self, node: Any) -> Any:
        """Return `node` as a CasADi expression. It must contain no sum over a set."""
        if list(parts := self._split(node)) != [None]:
            raise NotImplementedError("A sum may only be added or scaled. Give it a name to use it otherwise.")
        return parts[None]

    def _symbol(self, node: Any) -> Any:
        """Return the CasADi symbol for a reference to a component. A repeated reference gets the same symbol."""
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
        """Differentiate `value` with respect to all that it refers to, except parameters."""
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
