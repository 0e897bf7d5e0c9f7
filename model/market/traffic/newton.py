"""Moves cars among a fixed set of paths until each pair's used paths cost the same.

The equilibrium minimises a convex function, the sum over links of the integral of cost. Each pair's busiest path is
its *main* one and carries whatever the pair's *side* paths do not, so the only constraints left are bounds. A step is
Newton's, for all pairs at once, by conjugate gradients; the Hessian is never formed.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from marue.model.market.traffic.costs import LinkCosts
from marue.model.market.traffic.paths import Paths
from marue.model.market.traffic.tuning import TUNING
from marue.model.network.network import Floats, Ints


def equilibrate(paths: Paths, costs: LinkCosts, excess: float) -> Paths:
    """Take a few steps, or fewer if drivers come to pay at most `excess` dollars above their cheapest known paths."""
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
        dearer = swap @ cost
        move = _direction(swap, dearer, costs.slope(cars), flow[side], flow[main], pair[side])
        change = swap.T @ move
        length = _step_length(costs, cars, cost, change, float(dearer @ move))
        cars = cars + length * change
        flow[side] += length * move
        flow[main] = np.maximum(flow[main] - length * np.bincount(pair[side], move, len(main)), 0.0)
    flows = paths.flow.copy()
    flows[choosing] = flow
    return replace(paths, flow=flows)


def _direction(swap: csr_array, dearer: Floats, slope: Floats, flow: Floats, main_flow: Floats, pair: Ints) -> Floats:
    """Cars to move from the main paths to each side path: a feasible step downhill.

    A row of `swap` is the change in link flows when one car moves, and `dearer` is the change in what it pays.
    """

    def feasible(move: Floats) -> Floats:
        move = np.maximum(move, -flow)
        taken = np.bincount(pair, np.maximum(move, 0.0), len(main_flow))
        room = main_flow + np.bincount(pair, np.maximum(-move, 0.0), len(main_flow))
        return np.where(move > 0, move * np.divide(room, taken, out=np.ones_like(room), where=taken > room)[pair], move)

    back = swap.T
    # Many pairs choose between the same two stretches of road. Counting them all in each one's curvature shares a
    # move among them in proportion to the cars that they have to move, so that small pairs are not overdrawn.
    movable = np.maximum(np.where(dearer > 0, flow, main_flow[pair]), 1e-150)
    touched = abs(swap)
    curvature = touched @ (slope * (touched.T @ movable)) / movable
    # The second term keeps a step finite where costs do not rise with flow. It vanishes at the equilibrium.
    damping = TUNING.damping * curvature + np.abs(dearer) / (2 * movable)
    diagonal = curvature + damping
    inverse = np.divide(1.0, diagonal, out=np.zeros_like(diagonal), where=diagonal > 1e-200)
    alone = feasible(-dearer * inverse)  # each path's step if no other moved

    move = np.zeros_like(flow)
    for _ in range(TUNING.clamps):
        wanted = _conjugate_gradients(swap, back, slope, damping, inverse, dearer, move)
        move = feasible(wanted)
        if np.array_equal(move, wanted):
            break
        inverse = np.where(move == wanted, inverse, 0.0)

    def gain(step: Floats) -> float:
        """How far the quadratic model falls along a step, at its best length up to 1."""
        fall, bend = -float(dearer @ step), float(slope @ (back @ step) ** 2)
        if fall <= 0:
            return 0.0
        return fall - bend / 2 if bend <= fall else fall * fall / (2 * bend)

    return max(alone, move, key=gain)


def _conjugate_gradients(
    swap: csr_array, back: csr_array, slope: Floats, damping: Floats, inverse: Floats, dearer: Floats, move: Floats
) -> Floats:
    """Improve `move` towards the Newton step. `inverse` is the preconditioner; where it is 0, `move` is held."""
    residual = -dearer - swap @ (slope * (back @ move)) - damping * move
    search = inverse * residual
    size = residual @ search
    enough = TUNING.conjugate_tolerance**2 * (dearer @ (inverse * dearer))
    for _ in range(TUNING.conjugate_steps):
        if size <= enough:
            break
        response = swap @ (slope * (back @ search)) + damping * search
        bend = search @ response
        if bend <= 0:
            break
        move = move + size / bend * search
        residual -= size / bend * response
        scaled = inverse * residual
        size, before = residual @ scaled, size
        search = scaled + size / before * search
    return move


def _step_length(costs: LinkCosts, cars: Floats, cost: Floats, change: Floats, initial: float) -> float:
    """How much of a step to take. `initial` is the derivative at its start, more exact than `cost @ change`."""
    if initial >= 0:
        return 0.0
    low, high, length = 0.0, 1.0, 1.0
    for _ in range(TUNING.line_steps):
        at = cars + length * change
        derivative = initial + float((costs.cost(at) - cost) @ change)
        if abs(derivative) <= -TUNING.line_curvature * initial or (length == 1.0 and derivative < 0):
            return length
        low, high = (length, high) if derivative < 0 else (low, length)
        bend = float(costs.slope(at) @ change**2)
        newton = length - derivative / bend if bend > 0 else low
        length = newton if low < newton < high else (low + high) / 2
    return low
