"""From a setup's name to a finished run."""

from tsplab.engine.errors import InputError
from tsplab.names import as_setup
from tsplab.problem.instance import Instance
from tsplab.search import fsm, hybrid, lk, ma, mns, paco
from tsplab.search.setup import Setup, Variant
from tsplab.textbook.fsm import FSM
from tsplab.textbook.hybrid import Hybrid
from tsplab.textbook.lk import LK
from tsplab.textbook.local_search import LocalSearch, iterated_search
from tsplab.textbook.ma import memetic_algorithm
from tsplab.textbook.mns import MNS
from tsplab.textbook.paco import ant_colony
from tsplab.textbook.run import Run


def solve(instance: Instance, setup: str | Setup, *, seed: int = 0, max_fe: int = 1000) -> Run:
    """Run a setup in plain Python until it has made `max_fe` tours, and return the run.

    If the distances are whole numbers, `tsplab.solve` with the same arguments passes through
    the same tours.

        run = textbook.solve(tsplab.load("berlin52"), "LK10-MNS", seed=1, max_fe=200)
        run.best, run.length(run.best), run.de, run.trace
    """
    variant = Variant(as_setup(setup))
    with Run(instance, seed=seed, max_fe=max_fe) as run:
        run.switches = variant.switches
        match variant.setup:
            case ma.MA(mu, lam, search, plus=plus):
                memetic_algorithm(run, mu, lam, local_search(run, search), plus)
            case paco.PACO(size, ants, search):
                ant_colony(run, size, ants, local_search(run, search))
            case alone:
                iterated_search(run, local_search(run, alone))
    return run


def local_search(run: Run, setup: Setup) -> LocalSearch:
    """The plain version of a jitted local search."""
    match setup:
        case lk.LK(size):
            return LK(run, size)
        case fsm.FSM():
            return FSM(run)
        case mns.MNS():
            return MNS(run)
        case hybrid.Hybrid(searches=parts):
            # A search that occurs twice is still one search, with one set of lists.
            searches = {part: local_search(run, part) for part in parts}
            return Hybrid(run, *(searches[part] for part in parts))
    raise InputError(
        f"the textbook has only the paper's algorithms, got {setup}; use tsplab.solve."
    )
