"""The paper's algorithms in plain Python, to read and to change.

With the same seed, they make the same moves as the jitted ones in `tsplab.search`, and count the
same FEs and DEs. They take no shortcuts, so they are far slower and suit up to some 100 cities.
Notebook 01 shows each of them with a picture.

    run.py            tours, edges, and the Run that counts FEs and DEs
    lk.py             Lin-Kernighan
    fsm.py            the FSM** ejection chain
    mns.py            multi-neighbourhood search
    local_search.py   kicks, and how a search runs alone or refines a tour
    hybrid.py         searches that take turns
    ma.py             the memetic algorithm
    paco.py           the population-based ant colony
    constructions.py  the first population of MA and PACO
    setups.py         `solve`, which puts these together from a setup's name

To change an algorithm, override one of its methods:

    class FirstStep(textbook.FSM):
        def choose_step(self, structure, tabu):
            allowed = (step for step in structure.steps() if textbook.edge(*step) not in tabu)
            return next(allowed, None)

    with textbook.Run(instance, max_fe=200) as run:
        textbook.iterated_search(run, FirstStep(run))
    print(run.length(run.best))
"""

from tsplab.textbook.constructions import first_population, nearest_neighbour
from tsplab.textbook.fsm import FSM, StemAndCycle
from tsplab.textbook.hybrid import Hybrid
from tsplab.textbook.lk import LK, exchange
from tsplab.textbook.local_search import iterated_search, kick, refine
from tsplab.textbook.ma import edge_crossover, memetic_algorithm
from tsplab.textbook.mns import MNS, moved
from tsplab.textbook.paco import ant_colony, ant_tour, pheromone
from tsplab.textbook.run import Run, edge, edges
from tsplab.textbook.setups import solve

__all__ = [
    "FSM",
    "LK",
    "MNS",
    "Hybrid",
    "Run",
    "StemAndCycle",
    "ant_colony",
    "ant_tour",
    "edge",
    "edge_crossover",
    "edges",
    "exchange",
    "first_population",
    "iterated_search",
    "kick",
    "memetic_algorithm",
    "moved",
    "nearest_neighbour",
    "pheromone",
    "refine",
    "solve",
]
