"""The worked analysis runs as written, on a cut of its network and of its grid."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from stand_in import inline_sweep

from marue.model import solve

PAGE = (Path(__file__).parents[2] / "docs" / "worked-analysis.md").read_text(encoding="utf-8")
CUT = [
    "network.zones=[10,11]",
    "sav.price=35000,70000",
    "sav.vot_saving=0.2,0.4",
    "solver.effort=0",
    "sweep.cross_seed=false",
]


@pytest.mark.slow
def test_the_study_leads_to_its_figures_and_to_findings_of_the_same_kind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study, folder = re.search(r"marue run (\S+) output\.dir=(\S+)", PAGE).groups()
    inline_sweep(tmp_path / folder, study, *CUT, solver=solve)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(example, names)
    plt.close(names["figure"])
    assert len(names["runs"]) == 12 and (tmp_path / "findings.png").exists()
    assert names["first"].get_yticklabels()[0].get_text() == "Seats"
    assert names["lead"].notna().sum() == 2
    assert names["miles"].loc[8, "max"] < names["miles"].loc[2, "min"] < 0
