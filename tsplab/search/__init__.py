"""The paper's algorithms, compiled by numba. They need only `engine` and `problem`.

Each has one file, which begins with the class that a user builds:

    lk.py               Lin-Kernighan
    fsm.py              the FSM** ejection chain
    mns.py              multi-neighbourhood search
    hybrid.py           local searches that take turns
    ma.py               the memetic algorithm
    paco.py             the population-based ant colony
    constructions.py    the first population of MA and PACO

They share these:

    setup.py            what every algorithm provides, and a setup with switches
    switches.py         the places where the paper and its authors' code differ
    local_search.py     kicks, and how a local search runs alone or inside MA and PACO
    run.py              the state of one run
    neighbours.py       each city's nearest cities, which let a scan skip the others
    normalised_time.py  the unit of the paper's normalised time
    paper_clock.py      a model of the time that the authors' Java would take

The kernels skip most of the work that the paper describes, yet make the same choices. To learn what
an algorithm does, first read the file of the same name in `tsplab/textbook/`.
"""
