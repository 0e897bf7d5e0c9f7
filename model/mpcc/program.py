"""Puts any Pyomo MPCC into one standard form.

The form is: minimise f(x), subject to c(x) = 0, bounds on x, and pairs 0 ≤ x[a] ⊥ x[b] ≥ 0.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression
from pyomo.mpec import Complementarity

from marue.model.errors import InputError
from marue.model.mpcc.rows import Indices, Mask, RowFunctions, Vector
from marue.model.mpcc.terms import Terms

Name = tuple[str, str]
"""A component's name and an index, as text. It identifies a variable or a constraint in any model that has it."""

OBJECTIVE = 0
PRODUCTS = 1
"""The numbers of two special rows: the objective f, and the sum of the pairs' products."""

_SUPPORTED = (pyo.Block, pyo.Objective, pyo.Constraint, Complementarity, pyo.Suffix)


@dataclass(frozen=True, eq=False)
class PrimalDual:
    """The values of the variables, and a multiplier for each row. The rows' weighted sum is the Lagrangian."""

    x: Vector
    multipliers: Vector


class Program:
    """A Pyomo model in standard form. Rows 0 and 1 are `OBJECTIVE` and `PRODUCTS`, and the constraints follow.

    An inequality gets a slack variable, and so does a side of a complementarity that is not a plain variable.
    Variables, constraints and the objective are multiplied by their entries in the model's suffix `scaling_factor`.
    Raises InputError with every part of the model that cannot be put in this form.
    """

    def __init__(self, model: Any) -> None:
        self.names: list[Name] = []
        self.row_names: list[Name] = [("objective", ""), ("products", "")]
        self._start: list[tuple[float, float, float]] = []
        self._pairs: list[tuple[int, int]] = []
        self._slacks: list[tuple[int, int]] = []
        self._variables: list[Any] = []
        self._terms = Terms({})
        self._problems = _unsupported_components(model)
        self._scaling = suffix if isinstance(suffix := model.component("scaling_factor"), pyo.Suffix) else {}
        # A row may use a variable of a block that is switched off, or that lies outside `model`.
        for name, variable in _components(model.model(), pyo.Var, active=None):
            if id(variable) not in self._terms.columns:  # a Pyomo Reference lists the same variables again
                bounds = (variable.value, variable.value) if variable.fixed else variable.bounds
                self._add_variable(name, variable, variable.value or 0.0, *bounds)
        self._model_variables = len(self._variables)

        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise InputError([*self._problems, f"The model has {len(objectives)} active objectives; it needs one."])
        self.sense = 1.0 if objectives[0].is_minimizing() else -1.0
        self.objective_scale = self._scale(objectives[0])
        self._terms.add(OBJECTIVE, objectives[0].expr, self.sense * self.objective_scale)
        first_constraint = len(self.row_names)
        for name, constraint in _components(model, pyo.Constraint):
            self._add_constraint(name, constraint)
        for name, condition in _components(model, Complementarity):
            self._add_complementarity(name, *condition._args)
        for a, b in self._pairs:
            self._terms.add(PRODUCTS, self._variables[a] * self._variables[b], 1 / (self._size(a) * self._size(b)))

        self.rows = RowFunctions(self._terms, len(self.row_names), len(self.names))
        self.constraints: Mask = np.arange(len(self.row_names)) >= first_constraint
        self.pairs: Indices = np.array(self._pairs, dtype=np.int64).reshape(-1, 2)
        self.slacks: Indices = np.array(self._slacks, dtype=np.int64).reshape(-1, 2)  # column and row
        self.initial, self.lower, self.upper = np.array(self._start).T.copy()
        self.used: Mask = np.bincount(self.rows.jacobian_columns, minlength=len(self.names)) > 0  # in some row
        if problems := [*self._problems, *self._faults()]:
            raise InputError(dict.fromkeys(problems))
        self._sizes = np.array([self._size(column) for column in range(len(self.names))])
        del self._terms, self._scaling, self._start, self._pairs, self._slacks, self._problems

    def start(self, margin: float | Vector = 0.0) -> PrimalDual:
        """Return the model's own values, at least `margin` inside their bounds, with the slacks that they imply."""
        x = np.clip(self.initial, self.lower + margin, self.upper - margin)
        columns, rows = self.slacks.T
        x[columns] -= np.nan_to_num(self.rows.values(x)[rows], posinf=0.0, neginf=0.0)
        multipliers = np.zeros(len(self.row_names))
        multipliers[OBJECTIVE] = 1.0
        return PrimalDual(np.clip(x, self.lower, self.upper), multipliers)

    def load(self, x: Vector) -> None:
        """Write values back into the Pyomo model. A variable whose value in `x` is NaN is left as it is."""
        for variable, value in zip(self._variables[: self._model_variables], (x * self._sizes).tolist(), strict=False):
            if not math.isnan(value):
                variable.set_value(value, skip_validation=True)

    def _scale(self, member: Any) -> float:
        """Return a member's scaling factor. A factor for the member itself overrides one for its whole component."""
        factor = self._scaling.get(member, self._scaling.get(member.parent_component(), 1.0)) if self._scaling else 1.0
        if isinstance(factor, int | float) and 0 < factor < math.inf:
            return float(factor)
        self._problems.append(f"The scaling_factor of {member.name} is {factor}; it must be a number above 0.")
        return 1.0

    def _size(self, column: int) -> float:
        return self._terms.sizes.get(column, 1.0)

    def _faults(self) -> Iterator[str]:
        for row, node in self._terms.refused:
            yield (
                f"{label(self.row_names[row])} has {node}, which is not a smooth function of this model's variables. "
                "State it with smooth functions, constraints or complementarity."
            )
        for variable in compress(self._variables[: self._model_variables], self.used.tolist()):
            if variable.fixed:
                if variable.value is None:
                    yield f"{variable.name} is fixed, but has no value. Give it one, or unfix it."
            elif not variable.is_continuous():
                yield f"{variable.name} is not continuous. Fix it, or relax its domain."
        for column in np.flatnonzero(self.used & (self.lower > self.upper)):
            yield f"{label(self.names[column])} has a lower bound above its upper bound. Change one of them."

    def _add_variable(self, name: Name, variable: Any, value: float, lower: float | None, upper: float | None) -> int:
        self._terms.columns[id(variable)] = column = len(self.names)
        self.names.append(name)
        self._variables.append(variable)
        if (scale := self._scale(variable)) != 1:
            self._terms.sizes[column] = 1 / scale
        lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
        self._start.append((value * scale, lower * scale, upper * scale))
        return column

    def _add_row(self, name: Name, expression: Any, factor: float = 1.0) -> int:
        self.row_names.append(name)
        self._terms.add(len(self.row_names) - 1, expression, factor)
        return len(self.row_names) - 1

    def _add_auxiliary(self, name: Name, lower: float | None, upper: float | None) -> int:
        """Add a variable that the Pyomo model does not have, and return its column."""
        variable = pyo.Var()
        variable.construct()
        return self._add_variable(name, variable, 0.0, lower, upper)

    def _add_slack(self, name: Name, expression: Any, lower: float | None, upper: float | None) -> int:
        column, row = self._add_auxiliary(name, lower, upper), self._add_row(name, expression, -1.0)
        self._terms.linear.append((row, column, 1.0))
        self._slacks.append((column, row))
        return column

    def _add_equation(self, name: Name, equation: Any, scale: float = 1.0) -> None:
        left, right = equation.args
        self._terms.add(self._add_row(name, left, scale), right, -scale)

    def _add_constraint(self, name: Name, constraint: Any) -> None:
        scale = self._scale(constraint)
        if isinstance(constraint.expr, EqualityExpression):
            self._add_equation(name, constraint.expr, scale)
        else:
            lower, upper = (None if bound is None else bound * scale for bound in (constraint.lb, constraint.ub))
            self._add_slack(name, constraint.body * scale, lower, upper)

    def _add_side(self, name: Name, expression: Any) -> int:
        """Return the column for one nonnegative side of a pair, adding a slack variable if it needs one."""
        while hasattr(expression, "is_named_expression_type") and expression.is_named_expression_type():
            expression = expression.expr
        column = self._terms.columns.get(id(expression))
        if column is None or self._start[column][1] > 0 or self._start[column][2] < np.inf:
            return self._add_slack(name, expression, 0.0, None)
        self._start[column] = (self._start[column][0], 0.0, np.inf)
        return column

    def _add_complementarity(self, name: Name, *sides: Any) -> None:
        """Add any of Pyomo's three forms: two inequalities, an equation and a free side, or a range and a free side."""
        first, second = ((f"{name[0]}.{side}", name[1]) for side in ("first", "second"))
        forms = [_relation(side) for side in sides]
        relations = [form for form in forms if _is_relation(form)]
        alone = relations[0] if len(relations) == 1 else None
        if all(isinstance(form, InequalityExpression) for form in forms):
            a, b = (form.args[1] - form.args[0] for form in forms)
            self._pairs.append((self._add_side(first, a), self._add_side(second, b)))
        elif isinstance(alone, EqualityExpression):
            self._add_equation(name, alone)
        elif isinstance(alone, RangedExpression) and not any(map(_is_infinite, alone.args)):
            lower, body, upper = alone.args
            free = forms[1] if alone is forms[0] else forms[0]
            below = self._add_auxiliary((f"{name[0]}.below", name[1]), 0.0, None)
            above = self._add_slack((f"{name[0]}.above", name[1]), free + self._variables[below], 0.0, None)
            self._pairs.append((self._add_side(first, body - lower), above))
            self._pairs.append((self._add_side(second, upper - body), below))
        else:
            self._problems.append(
                f"{label(name)} must have exactly two finite bounds. Write it as two inequalities, "
                "or as an equation or a range with a free expression."
            )


def label(name: Name) -> str:
    """Format a name as Pyomo prints it."""
    return f"{name[0]}[{name[1]}]" if name[1] else name[0]


def _unsupported_components(model: Any) -> list[str]:
    """Return a message for each active component of a kind that is not supported, such as a disjunction."""
    return [
        f"{component.name} is a {component.ctype.__name__}, which an MPCC cannot have. Transform it, or deactivate it."
        for component in model.component_objects(active=True)
        if isinstance(component, ActiveComponent) and component.ctype not in _SUPPORTED
    ]


def _is_relation(side: Any) -> bool:
    """Return whether `side` is a relation. One between two numbers has already been evaluated to True or False."""
    return isinstance(side, bool | EqualityExpression | InequalityExpression | RangedExpression)


def _is_infinite(bound: Any) -> bool:
    return bound is None or (isinstance(bound, float) and math.isinf(bound))


def _relation(side: Any) -> Any:
    """Convert the tuples (lower, body, upper) and (left, right), which Pyomo also accepts, into relations."""
    if not isinstance(side, tuple):
        return side
    return side[0] == side[1] if len(side) == 2 else pyo.inequality(*side)


def _components(model: Any, kind: type, active: bool | None = True) -> list[tuple[Name, Any]]:
    found = []
    for component in model.component_objects(kind, active=active):
        name = component.name
        found += [
            ((name, "" if index is None else str(index)), data)
            for index, data in component.items()
            if active is None or data.active
        ]
    return found
