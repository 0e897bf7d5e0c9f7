"""Turns a neighbouring scenario's solution into the first iterate of a continuation.

An *iterate* is a plan with the travellers' response to it.
"""

from dataclasses import replace

import numpy as np

from marue.model.market.traffic import Assignment
from marue.model.market.traffic.tuning import TUNING
from marue.model.solver.inputs import ModelInputs
from marue.model.solver.iterate import IN_SERVICE, Iterate
from marue.model.solver.start.cold import with_service
from marue.model.solver.start.initial_plan import initial_plan
from marue.model.solver.stored import StoredStart
from marue.model.solver.working_set.layout import mask_of
from marue.model.solver.working_set.routes import on_routes


def warm_start(inputs: ModelInputs, hv_only: Assignment, start: StoredStart, *, reopen: bool) -> Iterate | None:
    """Return a stored plan as an iterate of this scenario, or None if the plan serves no section here.

    With `reopen`, each stop that has no riders gets the service of an initial plan. Column generation alone could never
    add service at such a stop.
    """
    inputs = replace(inputs, flow_scale=start.flow_scale)
    catalogue, iterate = inputs.catalogue, start.as_iterate(Iterate.empty(inputs, hv_only))
    served_sections = catalogue.sections_served_by(iterate.routes(IN_SERVICE))
    if not len(served_sections):
        return None
    # This scenario may have less demand or another unit of flow, and no pair may have more riders than travellers.
    riders = iterate.pair_riders
    iterate = iterate.with_pair_riders(np.where(riders < inputs.demand, riders, 0.999 * inputs.demand))
    wanted = mask_of(catalogue.pair_origin[catalogue.section_pair[served_sections]], len(iterate.match_time)) | reopen
    closed = np.flatnonzero((wanted & (iterate.match_time == 0))[catalogue.pair_origin])
    if len(closed):
        plan = initial_plan(inputs, hv_only, 0.02 * inputs.flow_scale)
        return with_service(iterate, plan, closed[plan.share[closed] > 0]).in_equilibrium(TUNING.exact_gap)
    return on_routes(iterate, iterate.working).in_equilibrium(TUNING.exact_gap)
