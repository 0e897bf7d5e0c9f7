"""Moves cars among a fixed set of paths until each OD pair's used paths cost the same.

The equilibrium minimises Beckmann's convex function, the sum over links of the integral of cost. Each pair's busiest
path is its *main* path, which carries whatever the pair's *side* paths do not, so the only constraints left are bounds.
Each step is a projected Newton step for all pairs at once. Conjugate gradients find it without forming the Hessian.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from marue.model.market.traffic.costs import LinkCosts
from marue.model.market.traffic.paths import Paths
from marue.model.market.traffic.tuning import TUNING
from marue.model.network.network import Floats, Ints


def equilibrate(paths: Paths, costs: LinkCosts, excess: float) -> Paths:
    """Return the paths with new flows, after at most `TUNING.steps` Newton steps.

    The steps end early once all drivers together pay at most `excess` dollars per hour above their cheapest known
    paths.
    """
    choosing = np.flatnonzero(np.bincount(paths.pair)[paths.pair] > 1)
    if not len(choosing):
        return paths
    _, pair = np.unique(paths.pair[choosing], return_inverse=True)
    links, flow, cars = paths.links[choosing], paths.flow[choosing], paths.link_flow()
    count = np.bincount(pair)
    first = np.cumsum(count) - count
    for _ in range(TUNING.steps):
        cost = costs.cost(cars)
        path_cost = links @ cost
        least = path_cost[np.lexsort((path_cost, pair))[first]]
        if flow @ (path_cost - least[pair]) <= excess:
            break
        main = np.lexsort((-flow, pair))[first]
        movable = (flow > 0) | (path_cost < path_cost[main[pair]])
        movable[main] = False
        side = np.flatnonzero(movable)
        swap = links[side] - links[main[pair[side]]]
        extra_cost = swap @ cost
        move = _direction(swap, extra_cost, costs.slope(cars), flow[side], flow[main], pair[side])
        change = swap.T @ move
        length = _step_length(costs, cars, cost, change, float(extra_cost @ move))
        cars = cars + length * change
        flow[side] += length * move
        flow[main] = np.maximum(flow[main] - length * np.bincount(pair[side], move, len(main)), 0.0)
    flows = paths.flow.copy()
    flows[choosing] = flow
    return replace(paths, flow=flows)


def _direction(
    swap: csr_array, extra_cost: Floats, slope: Floats, flow: Floats, main_flow: Floats, pair: Ints
) -> Floats:
    """Return the cars to move from the main paths to each side path: a feasible direction of descent.

    A row of `swap` is the change in link flows when one car moves to that side path, and `extra_cost` is the change in
    what the car pays. `slope` is the derivative of each link's cost. `flow` and `pair` are by side path, and
    `main_flow` is by pair.
    """

    def feasible(move: Floats) -> Floats:
        move = np.maximum(move, -flow)
        taken = np.bincount(pair, np.maximum(move, 0.0), len(main_flow))
        room = main_flow + np.bincount(pair, np.maximum(-move, 0.0), len(main_flow))
        return np.where(move > 0, move * np.divide(room, taken, out=np.ones_like(room), where=taken > room)[pair], move)

    swap_transposed = swap.T
    # `curvature` stands in for the Hessian's diagonal. Many pairs choose between the same two stretches of road, so
    # each path's curvature counts the moves of all those pairs. That divides the total move among them in proportion to
    # the cars that they can move, so no small pair is asked for more cars than it has.
    movable = np.maximum(np.where(extra_cost > 0, flow, main_flow[pair]), 1e-150)
    touched = abs(swap)
    curvature = touched @ (slope * (touched.T @ movable)) / movable
    # The second term keeps a step finite where costs do not rise with flow. It vanishes at the equilibrium.
    damping = TUNING.damping * curvature + np.abs(extra_cost) / (2 * movable)
    diagonal = curvature + damping
    inverse = np.divide(1.0, diagonal, out=np.zeros_like(diagonal), where=diagonal > 1e-200)
    diagonal_step = feasible(-extra_cost * inverse)  # the step from the diagonal alone, as a fallback

    move = np.zeros_like(flow)
    for _ in range(TUNING.clamps):
        unconstrained = _conjugate_gradients(swap, swap_transposed, slope, damping, inverse, extra_cost, move)
        move = feasible(unconstrained)
        if np.array_equal(move, unconstrained):
            break
        inverse = np.where(move == unconstrained, inverse, 0.0)

    def gain(step: Floats) -> float:
        """Return the fall in the quadratic model along a step, at the step's best length up to 1."""
        fall, second_derivative = -float(extra_cost @ step), float(slope @ (swap_transposed @ step) ** 2)
        if fall <= 0:
            return 0.0
        return fall - second_derivative / 2 if second_derivative <= fall else fall * fall / (2 * second_derivative)

    return max(diagonal_step, move, key=gain)


def _conjugate_gradients(
    swap: csr_array,
    swap_transposed: csr_array,
    slope: Floats,
    damping: Floats,
    inverse: Floats,
    extra_cost: Floats,
    move: Floats,
) -> Floats:
    """Improve `move` towards the Newton step.

    `inverse` is the diagonal preconditioner. Where it is 0, the entry of `move` is fixed.
    """
    residual = -extra_cost - swap @ (slope * (swap_transposed @ move)) - damping * move
    search = inverse * residual
    size = residual @ search
    tolerance = TUNING.conjugate_tolerance**2 * (extra_cost @ (inverse * extra_cost))
    for _ in range(TUNING.conjugate_steps):
        if size <= tolerance:
            break
        response = swap @ (slope * (swap_transposed @ search)) + damping * search
        second_derivative = search @ response
        if second_derivative <= 0:
            break
        move = move + size / second_derivative * search
        residual -= size / second_derivative * response
        scaled = inverse * residual
        size, before = residual @ scaled, size
        search = scaled + size / before * search
    return move


def _step_length(costs: LinkCosts, cars: Floats, cost: Floats, change: Floats, initial: float) -> float:
    """Return the share of the step `change` to take, by a line search on Beckmann's function.

    `initial` is the derivative at the start, which the caller has computed more accurately than `cost @ change`.
    """
    if initial >= 0:
        return 0.0
    low, high, length = 0.0, 1.0, 1.0
    for _ in range(TUNING.line_steps):
        at = cars + length * change
        derivative = initial + float((costs.cost(at) - cost) @ change)
        if abs(derivative) <= -TUNING.line_curvature * initial or (length == 1.0 and derivative < 0):
            return length
        low, high = (length, high) if derivative < 0 else (low, length)
        second_derivative = float(costs.slope(at) @ change**2)
        newton = length - derivative / second_derivative if second_derivative > 0 else low
        length = newton if low < newton < high else (low + high) / 2
    return low
