"""A population under edge assembly crossover."""

import numpy as np
from modern_tools import new_run
from samples import scattered

from tsplab.modern.eax import Population, Threads
from tsplab.modern.or_lk import new_optimiser


def test_individuals_stay_true_tours_through_all_stages():
    instance = scattered(900, span=300)
    run = new_run(instance)
    optimiser = new_optimiser(run, reporting=True)
    with Threads(run) as threads:
        population = Population(threads, [optimiser], 12)
        population.fill()
        tours, seeded = population._tours, population.best().length
        population.converge()
    assert population.best().length == run.best.length < seeded
    for individual, order in enumerate(tours.order):
        assert tours.lengths[individual] == instance.length(optimiser.preprocessed.original[order])
        assert (tours.position[individual, order] == np.arange(900)).all()
        expected = np.sort([np.roll(order, 1), np.roll(order, -1)], axis=0)
        assert (np.divmod(tours.pairs[individual, order], 2**32) == expected).all()
        assert (
            expected == np.sort(tours.by_city[order, 2 * individual : 2 * individual + 2]).T
        ).all()
