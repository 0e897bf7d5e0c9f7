"""Every number that steers the solver, with its reason. Flows are in the model's unit, a pair's mean trips."""

from dataclasses import dataclass

from marue.model.equations.parameters import SMOOTHING
from marue.model.mpcc.slp import Schedule


@dataclass(frozen=True, kw_only=True)
class Stage:
    """One form of the model, and the linear steps to take on it. `name` is that in the `convergence` table."""

    name: str
    schedule: Schedule  # its tolerance is for each pair
    relaxed: bool = False  # riders need not each take a cheapest section, so long as their mean cost is right
    blur: float = SMOOTHING  # the ε of g alone
    least_share: float = 3e-4
    finishing: bool = False
    full_roads: bool = False


def _search(weight: float, first: float, steps: int, name: str = "search", relaxed: bool = False, blur: float = SMOOTHING) -> Stage:
    return Stage(name=name, relaxed=relaxed, blur=blur, schedule=Schedule(weight=weight, first=first, steps=steps, tolerance=3e-5))


def _finish(name: str, weight: float, first: float, steps: int, tolerance: float, insist: bool = True) -> Stage:
    schedule = Schedule(weight=weight, first=first, steps=steps, tolerance=tolerance, insist=insist)
    return Stage(name=name, least_share=0.0, finishing=True, full_roads=True, schedule=schedule)


@dataclass(frozen=True)
class Options:
    traffic_gap: float = 1e-7
    exact_gap: float = 1e-12
    detour: float = 0.01
    few_cars: float = 0.02
    floor: float = 1e-3
    weak: float = 0.3
    hopeless: float = 10.0
    miss_cost: float = 10.0
    seat_miss_cost: float = 0.7
    drivers_weight: float = 3.0
    flow_reach: tuple[float, float] = (0.1, 0.3)
    relaxed_reach: float = 0.05
    stops_priced: int = 200_000
    worth_a_trial: float = 0.01
    close_behind: float = -0.25
    forgetting: float = 0.6
    shunning: float = 0.1
    gain: float = 1e-4
    sketches: tuple[tuple[float, float], ...] = ((1e-5, 0.65), (0.05, 0.9), (0.2, 0.4))
    losses: int = 2
    far: float = 0.12
    blurs: tuple[float, ...] = (3e-3, 3e-3, 1e-3, 1e-3, 3e-4, 3e-4, 1e-4, 1e-4, 1e-5)
    weights: tuple[float, ...] = (1.5, 2, 3)
    rounds: int = 12
    batches: int = 2
    revenue_share: float = 0.5
    longest_part: float = 0.15
    slow_start: Stage = _search(3.0, 0.2, 200, "start")
    dwindled: float = 0.01
    prunings: int = 4
    large: float = 5e4
    large_turns: int = 3
    closed: float = 2e-7
    active_sets: int = 3
    ipopt_steps: int = 45
    sections: int = 2000
    growth: float = 0.5
    finish_gain: float = 0.03
    turns: int = 6
    jump_down: float = 0.25
    jump_up: float = 2.0
    might_run: float = 0.3
    any_odds: float = 0.2
    any_down: float = 0.65
    patience: float = 7e5
    great: float = 0.002
    lead: float = 0.01
    same_regime: float = 0.15
    luck: tuple[float, float] = (0.5, 1.0)
    repeat_odds: float = 0.3
    forgiving: float = 0.6
    least_odds: float = 0.02
    longest_jump: float = 0.5
    other_regime: float = 0.2
    behind_held: tuple[float, ...] = (0.025, 0.012)
    behind_freed: float = 0.006
    blurs_again: tuple[float, ...] = (1e-4, 1e-5)
    catching_up: float = 3.0
    settled: float = 1.5e-4
    pivots_a_step: int = 150
    mild_cut: float = 0.7
    deep_cut: float = 0.42
    work: float = 2e6
    doubt: float = 0.04
    cutting: Stage = _search(2.0, 0.3, 8, "relaxation", True, 1e-5)
    held: Stage = _search(2.0, 0.25, 6, "jump")
    near_miss: float = 0.005
    part: Stage = _search(3.0, 0.2, 8, "continuation")
    radii: tuple[float, ...] = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6)

    start: Stage = _search(2.0, 0.5, 15, "start", relaxed=True)
    relaxed: Stage = _search(2.0, 0.3, 8, "relaxation", relaxed=True)
    search: Stage = _search(3.0, 0.2, 8)
    judge: Stage = _search(8.0, 0.07, 12)
    continuation: Stage = _finish("continuation", 5.0, 0.1, 12, 1e-6, insist=False)
    tighten: Stage = _finish("tighten", 5.0, 0.1, 16, 1e-6, insist=False)
    respond: Stage = _finish("respond", 1.0, 0.5, 80, 1e-9)
    response_seat_cost: float = 1e-3
    close: Stage = _finish("tighten", 15.0, 0.03, 30, 1e-7)


OPTIONS = Options()
