"""The planner's quick searches among many runs find what comparing every run with every other would."""

import numpy as np
import pytest

from marue.conf.schema import SweepSettings
from marue.pipeline.sweep import search_placement
from marue.pipeline.sweep.initial_state import initial_state_of, space_of
from marue.pipeline.sweep.neighbours import less_constrained_pairs
from marue.pipeline.sweep.preparation import prepare_sweep
from marue.pipeline.sweep.rounds import Rounds
from marue.pipeline.sweep.scheduler import tasks_of
from marue.pipeline.sweep.tasks import BEST_TURN
from marue.pipeline.sweep.tuning import TUNING

pytestmark = pytest.mark.slow

GRID = ["sav.price=range(30000,70000,2000)", "policy.max_fleet=2000,4000,6000,null", "policy.max_wait=0.05,0.1,null"]
SAMPLE = [
    "sav.price=interval(30000,70000)",
    "policy.max_fleet=interval(2000,9000)",
    "policy.max_wait=interval(0.05,0.2)",
    "study.sample.size=256",
]


@pytest.fixture(scope="module", params=[GRID, SAMPLE], ids=["grid", "sample"])
def planned(request, tmp_path_factory):
    plan = prepare_sweep([*request.param, f"output.dir='{tmp_path_factory.mktemp('planned')}'"])
    basis = initial_state_of(plan, None, {}, ())
    space = space_of(plan, basis, {})
    return space, tasks_of(space, basis, plan.options)


def test_each_run_is_joined_to_just_the_freer_runs_that_have_none_between(planned):
    space, _ = planned
    is_freer = (space.freedom[None] >= space.freedom[:, None]).all(axis=2) & ~np.eye(len(space.ids), dtype=bool)
    has_one_between = is_freer.astype(int) @ is_freer.astype(int) > 0
    expected = set(map(tuple, np.argwhere(is_freer & ~has_one_between).tolist()))
    assert len(expected) > len(space.ids)
    assert less_constrained_pairs(space) == expected


def test_a_step_is_no_longer_than_a_stride_unless_no_solved_run_is_nearer(planned):
    space, tasks = planned
    solved, checked = sorted({task.source.run for task in tasks if task.source and task.source.turn == BEST_TURN}), 0
    for task in tasks:
        if task.source and task.depth > TUNING.compared_runs:  # it lies beyond the runs at which families are compared
            nearest = space.distances(task.key.run, np.array(solved)).min()
            assert space.distances(task.key.run, task.source.run) <= max(nearest, TUNING.shortest_continuation)
            solved, checked = [*solved, task.key.run], checked + 1
    assert checked > len(space.ids) / 3


@pytest.mark.parametrize("seed", range(5))
def test_a_run_begins_a_round_as_soon_as_its_neighbours_have_ended_the_one_before_and_no_sooner(seed):
    random, size = np.random.default_rng(seed), 30
    joined = np.triu(random.random((size, size)) < 0.1, 1)
    adjacent = [np.flatnonzero(row).tolist() for row in joined | joined.T]
    rounds, working, called, begun = Rounds(adjacent), list(range(size)), set(), 0
    while working:
        run = working.pop(random.integers(len(working)))
        for other in adjacent[run] if rounds.current(run) < 6 and random.random() < 0.5 else ():
            rounds.add_work(other, rounds.current(run) + 1)
            called.add((other, rounds.current(run) + 1))
        rounds.end(run)
        for each in list(rounds.beginning()):
            called.remove((each, rounds.current(each)))
            assert all(rounds.current(other) >= rounds.current(each) for other in adjacent[each])
            working, begun = [*working, each], begun + 1
        for each, _ in called:
            assert each in working or any(rounds.current(other) < rounds.current(each) for other in adjacent[each])
    assert begun > size and not called


def test_searches_that_are_placed_on_a_sample_still_have_every_run_within_reach(planned, monkeypatch):
    space, _ = planned
    runs = np.arange(len(space.ids))
    monkeypatch.setattr(search_placement, "_SAMPLE", 5)
    searched = search_placement.runs_to_search(space, runs, runs, SweepSettings(cross_seed=False))
    assert 1 < len(searched) < len(runs) / 4
    assert np.min([space.distances(run, runs) for run in searched], axis=0).max() <= TUNING.reach
