"""A model that is traced once is the same model on any data, and one that cannot be traced so is refused by name."""

from dataclasses import replace

import numpy as np
import pyomo.core as pyo
import pytest
from differences import assert_exact_derivatives, hessian
from pyomo.mpec import complements
from pytest import approx

from marue.model.mpcc.formulas import complementarity, constraint, expression, objective, sum_over, trace
from marue.model.mpcc.indexed import IndexedProgram
from marue.model.mpcc.ipopt import IpoptSettings, Nlp, solve_nlp
from marue.model.mpcc.linear_model import Elastic, LinearModel
from marue.model.mpcc.program import PrimalDual
from marue.model.mpcc.restoration import restoration_model, restore
from marue.model.mpcc.slp import Filter, SlpSettings, minimise

# Members are in no order and have gaps, and market 2 has no firm.
DATA = {
    "markets": np.array([7, 2, 4]),
    "firms": np.array([5, 0, 3]),
    "market_of": np.array([4, 7, 4]),
    "firms_in": (np.array([4, 7, 4]), np.array([5, 0, 3])),
    "cost": np.array([1.0, 2.0, 9.0]),
    "choke": 10.0,
}
LOSSES = {"loss": DATA["firms"]}


def specimen():
    """Sets with one member, and no rules."""
    m = pyo.ConcreteModel()
    m.markets, m.firms = pyo.Set(initialize=[0]), pyo.Set(initialize=[0])
    m.market_of, m.firms_in = pyo.Param(m.firms, initialize=0), pyo.Set(m.markets, initialize={0: [0]})
    m.cost, m.choke = pyo.Param(m.firms, initialize=1.0, mutable=True), pyo.Param(initialize=1.0, mutable=True)
    m.output, m.tax = pyo.Var(m.firms, bounds=(0, None)), pyo.Var(bounds=(0, 6))
    return m


def taxed():
    """The tax that raises the most from firms that sell until the price is their cost and the tax."""
    m = specimen()

    @expression(m, m.markets)
    def price(market):
        return m.choke - sum_over(m.firms_in[market], lambda firm: m.output[firm])

    @expression(m, m.firms)
    def loss(firm):
        return m.cost[firm] + m.tax - price[m.market_of[firm]]

    @complementarity(m, m.firms)
    def entry(firm):
        return complements(m.output[firm] >= 0, loss[firm] >= 0)

    @objective(m, sense=pyo.maximize)
    def revenue():
        return m.tax * sum_over(m.firms, lambda firm: m.output[firm])

    return m


def test_rules_follow_the_members_of_the_data_and_not_their_places():
    program = IndexedProgram(trace(taxed()), DATA, {})
    values = program.at(np.array([1.0, 2.0, 4.0, 0.5]))
    assert values["price"].tolist() == [8, 10, 5]
    assert values["loss"].tolist() == [-3.5, -5.5, 4.5]
    assert values["revenue"].tolist() == [3.5]


def test_variables_keep_both_bounds_and_a_pair_is_imposed_only_if_its_expression_is_lifted():
    free, paired = (IndexedProgram(trace(taxed()), DATA, lifted) for lifted in ({}, LOSSES))
    assert (free.lower.tolist(), free.upper.tolist()) == ([0] * 4, [np.inf] * 3 + [6])
    assert free.pairs.shape == (0, 2)
    assert paired.pairs.tolist() == [[0, 4], [1, 5], [2, 6]]


def test_later_rules_read_the_variables_of_just_the_lifted_members():
    program = IndexedProgram(trace(taxed()), DATA, {"price": np.array([4])})
    x = np.array([1.0, 2.0, 4.0, 0.5, 3.0])
    assert program.at(x)["loss"].tolist() == [-1.5, -5.5, 6.5]
    assert program.values(x).tolist() == [-3.5, 3 - 5]
    assert program.with_lifted(x, program.lower, program.upper)[4] == 5
    assert program.with_lifted(x, program.lower, np.full(5, 4.5))[4] == 4.5
    assert_exact_derivatives(program, x)


def test_an_expression_with_values_in_the_data_is_taken_as_given():
    program, x = IndexedProgram(trace(taxed()), DATA | {"price": np.array([1.0, 2.0, 3.0])}, {}), np.ones(4)
    assert program.at(x)["loss"].tolist() == [-1, 2, 7]
    program.set_values({"price": 0.0})
    assert program.at(x)["loss"].tolist() == [2, 3, 10]


def test_a_member_of_no_set_is_named():
    for stranger in (3, 8, -1):
        with pytest.raises(KeyError, match=f"{stranger} is not in markets"):
            IndexedProgram(trace(taxed()), DATA | {"market_of": np.array([4, stranger, 4])}, {})


def test_a_linear_model_has_an_empty_hessian():
    m = specimen()

    @objective(m)
    def spending():
        return sum_over(m.firms, lambda firm: m.cost[firm] * m.output[firm])

    program = IndexedProgram(trace(m), DATA, {})
    assert program.jacobian(np.ones(4)).toarray().tolist() == [[1, 2, 9, 0]]
    assert not hessian(program, np.ones(4), np.ones(1)).any()


def whole(program):
    weights = (~program.constraints).astype(float)
    return Nlp(
        program=program, weights=weights, constraints=program.constraints, lower=program.lower, upper=program.upper
    )


def test_ipopt_finds_the_optimum_of_a_branch():
    """With the two cheap firms selling, the revenue is tax · (17 − 2 · tax)."""
    nlp = whole(IndexedProgram(trace(taxed()), DATA, LOSSES))
    nlp.upper[[2, 4, 5]] = 0.0
    found = solve_nlp(
        nlp, PrimalDual(np.ones(7), nlp.weights), IpoptSettings(barrier=0.1, tolerance=1e-9, iterations=50)
    )
    assert found.point.x[:4] == approx([4.75, 3.75, 0, 4.25])


class Box:
    positive = np.zeros(0, int)

    def reach(self, x):
        return np.ones(len(x))

    sizes = reach

    def limits(self, x, radius):
        return radius.copy(), radius.copy()


def test_linear_steps_close_the_pairs_and_find_an_optimum_that_is_no_vertex():
    program = IndexedProgram(trace(taxed()), DATA, LOSSES)
    nlp, elastic = whole(program), Elastic(np.arange(1, 4), np.ones(3), lambda _: np.full(3, 100.0))
    schedule = SlpSettings(weight=10.0, radius=0.5, steps=200, tolerance=1e-10)
    found = minimise(
        LinearModel(nlp, elastic, Box(), None), PrimalDual(np.ones(7), nlp.weights), schedule, lambda *_: True
    )
    assert found.converged
    assert found.point.x[:4] == approx([4.75, 3.75, 0, 4.25], abs=1e-4)
    assert found.point.x[program.pairs].min(axis=1) == approx(0, abs=1e-9)
    assert program.values(found.point.x)[0] == approx(-36.125)


def test_the_filter_takes_a_step_only_if_it_beats_each_earlier_point_in_violation_or_in_objective():
    step_filter = Filter(1.0, 10.0, most_violation=5.0)
    trials = [(2.0, 11.0), (6.0, 0.0), (np.nan, 0.0), (0.5, np.nan), (2.0, 9.0), (1.5, 10.5), (3.0, 9.5), (0.5, 12.0)]
    assert [step_filter.accepts(*trial) for trial in trials] == [False] * 4 + [True, False, False, True]


def test_the_filter_lets_steps_return_to_feasibility_through_points_that_an_earlier_one_beats():
    step_filter = Filter(3.0, 10.0, most_violation=8.0)
    assert step_filter.accepts(6.0, 5.0)  # a step that overshoots
    assert not step_filter.accepts(4.0, 11.0)  # its linear program met the rows, so a shorter step may do better
    assert not step_filter.accepts(5.9, 11.0, unmet=2.0)  # it achieves too little of what it promised
    assert not step_filter.accepts(6.0, 11.0, unmet=7.0)  # it promises nothing
    assert step_filter.accepts(4.0, 11.0, unmet=2.0)
    assert not step_filter.accepts(4.5, 10.5)
    assert step_filter.accepts(3.2, 12.0)  # the restoration phase goes on
    assert step_filter.accepts(1.0, 13.0)  # and ends
    assert step_filter.accepts(7.0, 4.0)
    assert not step_filter.accepts(4.0, 11.0)


def test_restoration_meets_the_rows_and_closes_the_gaps_near_where_it_starts():
    program = IndexedProgram(trace(taxed()), DATA, LOSSES)
    nlp, elastic = whole(program), Elastic(np.arange(1, 4), np.ones(3), lambda _: np.full(3, 100.0))
    near = np.array([5.05, 3.95, 0.01, 3.9, 0.0, 0.0, 0.0])  # the best tax is 4.25
    x = restore(
        restoration_model(replace(nlp, weights=0 * nlp.weights), elastic, Box(), near, None),
        PrimalDual(near, nlp.weights),
        lambda _: np.ones((3, 2)),
        lambda *_: True,
        tolerance=1e-10,
    )
    assert program.values(x)[program.constraints] == approx(0, abs=1e-10)
    assert x[program.pairs].min(axis=1) == approx(0, abs=1e-9)
    assert x[:4] == approx(near[:4], abs=0.15)


def test_a_restoration_that_cannot_converge_returns_its_least_infeasible_point():
    program = IndexedProgram(trace(taxed()), DATA, LOSSES)
    nlp, elastic = whole(program), Elastic(np.arange(1, 4), np.ones(3), lambda _: np.full(3, 100.0))
    near, reached = np.array([5.05, 3.95, 0.01, 3.9, 0.0, 0.0, 0.0]), []

    def ever_more_disturbed(x, _):
        return x + 1e-3 * (len(reached) - 1) * (len(reached) < 6) * np.eye(len(x))[0]

    def watch(x, values):
        reached.append(np.abs(values[program.constraints]).sum() + x[program.pairs].prod(axis=1).sum())
        return len(reached) < 6

    model = restoration_model(replace(nlp, weights=0 * nlp.weights), elastic, Box(), near, None)
    start = PrimalDual(near, nlp.weights)
    x = restore(model, start, lambda _: np.ones((3, 2)), watch, tolerance=-1.0, update=ever_more_disturbed)
    watch(x, program.values(x))
    *earlier, last, returned = reached
    assert returned == approx(min(earlier), abs=1e-12)
    assert returned < last / 2


def total(m, market):
    return sum_over(m.firms_in[market], lambda firm: m.output[firm])


def limit(declare, index, rule):
    """Adds a rule of the model and a member to a model, under the name `limit`."""

    def add(m):
        @declare(m, m.component(index))
        def limit(member):
            return rule(m, member)

    return add


UNTRACEABLE = {
    "must be an equation": limit(constraint, "firms", lambda m, firm: m.output[firm] <= 3),
    "was not declared": lambda m: m.add_component("limit", pyo.Constraint(expr=m.tax == 1)),
    "a variable, and then an expression": limit(
        complementarity, "firms", lambda m, firm: complements(m.output[firm] >= 1, m.loss[firm] >= 0)
    ),
    "may only be added or scaled": limit(expression, "markets", lambda m, market: total(m, market) ** 2),
    "Name the sum over all": limit(expression, "markets", lambda m, _: sum_over(m.firms, lambda f: m.output[f])),
    "its rule's own index": limit(expression, "firms", lambda m, firm: total(m, m.market_of[firm])),
}


@pytest.mark.parametrize("fault", UNTRACEABLE)
def test_a_rule_that_would_be_misread_is_refused_by_name(fault):
    m = taxed()
    UNTRACEABLE[fault](m)
    with pytest.raises(NotImplementedError, match=f"limit.*{fault}"):
        trace(m)
