"""The command's bookkeeping of more actors than one machine could run. The test answers in the relay's place."""

import pickle
import sys
from collections import deque
from dataclasses import replace
from types import SimpleNamespace

import pytest
from commands import SMALL

from marue.pipeline.sweep.cluster import messages
from marue.pipeline.sweep.jobs import Job, JobUpdate
from marue.pipeline.sweep.pool import Pool
from marue.pipeline.sweep.preparation import prepare_sweep

LAST_WORD = pickle.dumps(JobUpdate(seconds=1.0))


class Relay:
    """Each poll hears one report."""

    def __init__(self, actors):
        self.actors, self.work, self.to_say = actors, deque(), deque(map(messages.Ready, range(actors)))

    def send(self, order):
        if isinstance(order, messages.Work):
            self.work.append(order)

    def reports(self):
        return [self.to_say.popleft()]


@pytest.fixture(scope="module")
def plan():
    return prepare_sweep([SMALL, "operator.enabled=false"])


def pool_of(actors, plan):
    relay = Relay(actors)
    pool = Pool(relay, actors, plan.networks, plan.options, None)
    while relay.to_say:
        assert not list(pool.poll(print))
    job = Job(task=None, run_id="", name="", scenario=plan.runs[0].scenario, settings=plan.options.solver)
    return pool, relay, (replace(job, task=SimpleNamespace(key=number)) for number in range(10**6))


def lines_for_results(actors, plan):
    """The lines of Python that 100 results take, with half of the actors at work."""
    (pool, relay, jobs), lines = pool_of(actors, plan), 0
    for after in pool.idle()[: actors // 2]:
        pool.send(next(jobs), after)

    def count(*_):
        nonlocal lines
        lines += 1
        return count

    before = sys.gettrace()
    sys.settrace(count)
    try:
        for _ in range(100):
            relay.to_say.append(messages.ActorUpdate(relay.work.popleft().actor, LAST_WORD))
            [ending] = pool.poll(print)
            assert pool.idle()[0] == ending.job.task.key
            pool.send(next(jobs), ending.job.task.key)
            pool.expect(0)
            assert (pool.actors, len(pool.running_jobs)) == (actors, actors // 2)
    finally:
        sys.settrace(before)
    return lines


def test_a_result_takes_the_pool_no_more_work_with_1000_actors_than_with_10(plan):
    assert lines_for_results(1000, plan) <= lines_for_results(10, plan)


def test_a_job_whose_actor_ended_before_it_began_goes_to_another_and_is_not_lost(plan):
    pool, relay, jobs = pool_of(2, plan)
    pool.send(job := next(jobs), None)
    first = relay.work.popleft()
    relay.to_say.append(messages.ActorEnded(first.actor))
    assert not list(pool.poll(print))
    [again] = relay.work
    assert again.actor != first.actor and pickle.loads(again.job)[0] == job
    assert pool.actors == 1 and [flight.job for flight in pool.running_jobs] == [job]
