"""When a run's first step gives way to a search."""

from types import SimpleNamespace

import pandas as pd
import pytest

from marue.model import Scenario, SolverSettings
from marue.pipeline.sweep.attempt import attempt
from marue.pipeline.sweep.jobs import Job
from marue.pipeline.sweep.standing import Point

SOURCE = {"profit": 100.0, "fleet_size": 10.0, "revenue": 200.0, "sav_share": 0.3}
STEPS = {
    "a small change": ({"profit": 110.0, "fleet_size": 12.0}, False),
    "the fleet more than doubles": ({"fleet_size": 21.0}, True),
    "profit leaps": ({"profit": 150.0}, True),
    "profit leaps on a thin margin": ({"profit": 150.0, "revenue": 2000.0}, False),
    "hardly anyone is left": ({"profit": 1.0, "fleet_size": 1.0, "sav_share": 0.001}, False),
}


@pytest.mark.parametrize(("changes", "searched"), STEPS.values(), ids=STEPS)
def test_a_step_that_strays_from_its_source_is_searched_too(changes, searched):
    def solve(settings, **_):
        return SimpleNamespace(status="solved", measures=SOURCE | ({"profit": 999.0} if settings.effort else changes))

    task, source = SimpleNamespace(kind="solve", seed=0, beat=None), SimpleNamespace(point=Point(100.0, 100.0, 10.0))
    job = Job(task=task, run_id="a", name="a", scenario=Scenario(), settings=SolverSettings(), source=source)
    assert (attempt(job, pd.DataFrame(), solve, print).measures["profit"] == 999.0) == searched
