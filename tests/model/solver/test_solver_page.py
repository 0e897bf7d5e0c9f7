import re
from pathlib import Path

import pytest

from marue.model.mpcc import NO_MULTIPLIERS
from marue.model.result import TRIED_ELSEWHERE, UNTRIED
from marue.model.solver.finish import certificate

DOCS = Path(__file__).parents[3] / "docs"
PAGE = (DOCS / "solver.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_examples_of_one_scenario_in_python_run():
    names, page = {}, (DOCS / "one-scenario-in-python.md").read_text(encoding="utf-8")
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, names)
    assert [names[each].status for each in ("best", "continued", "merged", "answer", "first")] == ["solved"] * 5


def test_the_solver_page_explains_all_that_a_certificate_can_lack():
    reasons = (
        NO_MULTIPLIERS,
        certificate.ON_FLOOR,
        certificate.ON_CEILING,
        certificate.PRICES_IN,
        certificate.DRIVERS_OUTSIDE,
        UNTRIED,
        TRIED_ELSEWHERE,
    )
    assert [reason for reason in reasons if reason not in PAGE] == []
