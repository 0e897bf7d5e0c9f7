"""When a run's first step is followed by a search."""

import pytest

from marue.model import Scenario, SolverSettings
from marue.pipeline.sweep.attempt import needs_search
from marue.pipeline.sweep.jobs import Job
from marue.pipeline.sweep.run_state import KeyMeasures, Optimum
from marue.pipeline.sweep.tasks import Task, TaskKey

SOURCE = {"status": "solved", "profit": 100.0, "fleet_size": 10.0, "revenue": 200.0, "sav_share": 0.3}
STEPS = {
    "a small change": ({"profit": 110.0, "fleet_size": 12.0}, False),
    "the continuation fails": ({"status": "failed"}, True),
    "the fleet more than doubles": ({"fleet_size": 21.0}, True),
    "profit rises by half": ({"profit": 150.0}, True),
    "profit rises by half on a thin margin": ({"profit": 150.0, "revenue": 2000.0}, False),
    "hardly anyone is left": ({"profit": 1.0, "fleet_size": 1.0, "sav_share": 0.001}, False),
}


@pytest.mark.parametrize(("changes", "searched"), STEPS.values(), ids=STEPS)
def test_a_continuation_that_ends_far_from_its_source_is_followed_by_a_search(changes, searched):
    job = Job(
        task=Task(TaskKey(1, 0), "solve", TaskKey(0, 0)),
        run_id="a",
        name="a",
        scenario=Scenario(),
        settings=SolverSettings(),
        source=Optimum(TaskKey(0, 0), KeyMeasures(100.0, 100.0, 10.0), "b:0", "b.1", 1),
        start=b"a start",
    )
    assert needs_search(job, SOURCE | changes) == searched
