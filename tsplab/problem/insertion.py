"""Cheapest insertion: from an order of some cities to a route through all of them."""

import numpy as np

from tsplab.problem.instance import Instance
from tsplab.problem.paths import Order, Route

_MOST_WORK = 10**7  # new cities times all cities, up to which each new one tries every edge
_NO_ROAD = 1e295  # longer than any distance, yet fit for subtracting


def completed(order: Order, instance: Instance, route: Route) -> Order:
    """A route with these cities in their order, as far as its ends and fixed edges allow."""
    new = np.setdiff1d(np.arange(instance.n), order)
    if instance.matrix is None and len(new) * instance.n > _MOST_WORK:
        order, new = _after_nearest(order, new, instance), new[:0]
    start, end, closed = route.ends
    cycle = order if closed else np.append(order, instance.n)  # with the dummy
    if not closed and not route.directed and (order[-1] == start or order[0] == end):
        cycle = cycle[::-1]

    def distances(starts: Order, ends: Order) -> np.ndarray:
        real, lengths = np.maximum(starts, ends) < instance.n, np.zeros(len(starts))
        lengths[real] = instance.between(starts[real], ends[real])
        return lengths.clip(max=_NO_ROAD)

    for city in new:
        here, following = np.full_like(cycle, city), np.roll(cycle, -1)
        detours = distances(cycle, here) + distances(here, following) - distances(cycle, following)
        cycle = np.insert(cycle, detours.argmin() + 1, city)
    if not closed and start is not None:  # A round trip that becomes a path keeps its order.
        stops = np.roll(cycle, -int(cycle.argmax()))[1:]
        cycle = np.append(np.roll(stops, -int(np.argmax(stops == start))), instance.n)
    return route.stops(route.repaired(cycle))


def _after_nearest(order: Order, new: Order, instance: Instance) -> Order:
    from scipy.spatial import KDTree  # slow to import

    _, nearest = KDTree(instance.coordinates[order]).query(instance.coordinates[new])
    return np.r_[order, new][np.argsort(np.r_[np.arange(len(order)), nearest], kind="stable")]
