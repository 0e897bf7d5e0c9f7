"""Pyomo's work is done once a process."""

from cities import figure_one, random_city

from marue.model import Sav, Scenario, SolverSettings, equations, solve


def test_the_model_is_built_and_traced_once_for_all_working_sets_scenarios_and_cities(monkeypatch):
    calls = []
    for name in ("add_sets", "trace"):
        real = getattr(equations, name)
        monkeypatch.setattr(equations, name, lambda *given, name=name, real=real: calls.append(name) or real(*given))
    equations.formulas.cache_clear()
    quick, network = SolverSettings(effort=0), figure_one(ways_back=True)
    first = solve(network, Scenario(), quick)
    second = solve(network, Scenario(sav=Sav(price=50_000)), quick, start=first.start)
    third = solve(random_city(0, zones=3), Scenario(sav=Sav(seats=2)), quick)
    assert all(each.iterations > 0 for each in (first, second, third))
    assert calls == ["add_sets", "trace"]
