"""The 14 claims and their rules, which were fixed before the reference runs.

Do not change a rule in the light of a result.
"""

import numpy as np

from tsplab.analysis.claims.parts import (
    EARLY,
    NEAR,
    STANDING_MARGIN,
    TIME_MARGIN,
    Claim,
    Part,
    better,
    centred,
    higher_share,
    on_top,
    within,
)
from tsplab.analysis.claims.view import Group, View
from tsplab.analysis.paper import FIGURE_3, FIGURE_4
from tsplab.names import PAPER_SETUPS, family

LS, LS_LS, EC_LS, EC_LS_LS = (
    [setup for setup in PAPER_SETUPS if family(setup) == name]
    for name in ("LS", "LS-LS", "EC-LS", "EC-LS-LS")
)
_GUESTS = ("LKn", "FSM**", "MNS", "LK10-MNS", "FSM**-LK10")
_LK_FIRST, _FSM_FIRST = ("LK10-FSM**", "LK10-MNS"), ("FSM**-LK10", "FSM**-MNS")
_AND_SECOND = (("MNS-LK10", "LK10"), ("MNS-FSM**", "FSM**"))
_LONG_LISTS = ("LK20", "LK30", "LK40")
_LARGE = (8192, 32767)


def _hosting(guest: str, host: str = "", among: Group = PAPER_SETUPS) -> list[str]:
    return [s for s in among if s.startswith(host) and s.partition(")-")[2] == guest]


def _hybrids_with(lk: str) -> list[str]:
    return [f"{lk}-FSM**", f"{lk}-MNS", f"FSM**-{lk}", f"MNS-{lk}"]


def _over_components(view: View, hybrids: Group, _: Group) -> list:
    return [[view.advantage([h], [part]) for part in h.split("-")] for h in hybrids]


def _matched(view: View, ours: Group, *rivals: Group) -> list:
    """For each rival group, the mean advantage over the setups in the same places."""
    return [
        np.mean([view.advantage([a], [b]) for a, b in zip(ours, theirs, strict=True)], axis=0)
        for theirs in rivals
    ]


def _extra_fe(view: View, ours: Group, theirs: Group) -> np.ndarray:
    first, second = (view.rate(g, "fe", view.clock, NEAR).mean(axis=0) for g in (ours, theirs))
    return first - second


def _shifts(view: View, setups: Group, measure: str) -> np.ndarray:
    return centred(view.rate(setups, measure, "nt", NEAR))


def _fe_shifts_more(view: View, setups: Group) -> np.ndarray:
    return (abs(_shifts(view, setups, "fe")) - abs(_shifts(view, setups, "de"))).mean(axis=0)


def _alike_in_groups(view: View, *groups: Group) -> np.ndarray:
    standing = view.standing([setup for group in groups for setup in group])
    by_group = np.split(standing, np.cumsum([len(group) for group in groups])[:-1])
    return within(STANDING_MARGIN, np.concatenate([*map(centred, by_group)]))


def _ends_lower(ours: str, theirs: str) -> Part:
    return Part(
        f"EC-{ours} ends better than EC-{theirs}",
        "Advantage by final error alone, among Figure 5's setups",
        (_hosting(ours, among=FIGURE_4.setups), _hosting(theirs, among=FIGURE_4.setups)),
        lambda view, a, b: view.advantage(a, b, view.final_error),
        cities=_LARGE,
    )


def _claim(number: int, says: str, *parts: Part) -> Claim:
    return Claim(f"C{number}", says, parts)


CLAIMS = (
    _claim(
        1,
        "Most pairs of local searches do better than either of the two alone, and three named "
        "pairs do.",
        *(
            higher_share(f"{h} beats both components", [(h, part) for part in h.split("-")])
            for h in ("FSM**-LK10", "LK10-MNS", "FSM**-MNS")
        ),
        Part(
            "14 of the 26 pairs beat both components",
            "Advantage over the stronger component, for the pair with the 14th largest",
            (LS_LS, LS),
            _over_components,
            rows=14,
            optional=True,
        ),
    ),
    _claim(
        2,
        "The order in a pair matters. With MNS first, a pair improves on MNS, but is ahead of "
        "its second search only at the very start.",
        higher_share("MNS-first pairs beat MNS", [(h, "MNS") for h, _ in _AND_SECOND]),
        higher_share("They end behind their second search", [(b, h) for h, b in _AND_SECOND]),
        Part(
            "They lead their second search at first",
            f"Advantage in the time to {EARLY:.0%}: the smaller of MNS-LK10's and MNS-FSM**'s",
            _AND_SECOND,
            lambda view, *pairs: [view.advantage([a], [b], view.time_to(EARLY)) for a, b in pairs],
        ),
        higher_share("The other order is better", [(f"{b}-MNS", h) for h, b in _AND_SECOND]),
    ),
    _claim(
        3,
        "Without a host, the best three setups are LK10-MNS, FSM**-LK10 and FSM**-LK5.",
        on_top("These three lead the 34", ("LK10-MNS", "FSM**-LK10", "FSM**-LK5"), LS + LS_LS, 3),
    ),
    _claim(
        4,
        "Pairs that start with LK10 come within 2.5% a little more often than those that start "
        "with FSM**.",
        higher_share(
            "LK10-first pairs end higher at 2.5%",
            [(a, b) for a in _LK_FIRST for b in _FSM_FIRST],
            NEAR,
        ),
    ),
    _claim(
        5,
        "Pairs that start with LK look slow when tours are counted, but are not slow by the clock.",
        Part(
            "Counting FEs sets LK10-first pairs back",
            "Lg time: how much further FE moves their ECDF at 2.5% than that of FSM**-first pairs",
            (_LK_FIRST, _FSM_FIRST),
            _extra_fe,
        ),
        Part(
            "By the clock, they are within a factor of 2",
            f"Lg time: {TIME_MARGIN} less the net area between the two groups' ECDFs at 2.5%",
            (_LK_FIRST, _FSM_FIRST),
            lambda view, a, b: within(TIME_MARGIN, view.lead(a, b, NEAR)),
        ),
    ),
    _claim(
        6,
        "Counting distances gives the same picture as CPU time, which counting tours does not.",
        Part(
            "DE moves no ECDF by a factor of 2",
            f"Lg time: {TIME_MARGIN} less the largest shift from NT to DE among Figure 3's setups",
            (FIGURE_3.setups,),
            lambda view, setups: within(TIME_MARGIN, _shifts(view, setups, "de")),
        ),
        Part(
            "FE moves the ECDFs more than DE",
            "Lg time: the mean size of those setups' shifts to FE, less that of their shifts to DE",
            (FIGURE_3.setups,),
            _fe_shifts_more,
        ),
    ),
    _claim(
        7,
        "In a pair, LK does best with about 10 candidates. Alone it wants more, but not all.",
        Part(
            "In pairs, LK10 beats LK30, LK40 and LKn",
            "Advantage, averaged over the four kinds of pair: the smallest of the three",
            tuple(map(_hybrids_with, ("LK10", "LK30", "LK40", "LKn"))),
            _matched,
        ),
        better("Alone, LK20 to LK40 beat LK5 and LK10", _LONG_LISTS, ("LK5", "LK10")),
        better("Alone, LK20 to LK40 beat LKn", _LONG_LISTS, ("LKn",)),
    ),
    _claim(
        8,
        "One local search in a host does a little better than a pair without one.",
        better("EC-LS beats LS-LS", EC_LS, LS_LS, fewest=2),
    ),
    _claim(
        9,
        "A pair in a host does better than a pair alone or one search in a host, and such setups "
        "fill the first 14 places.",
        better("EC-LS-LS beats LS-LS", EC_LS_LS, LS_LS, fewest=2),
        better("EC-LS-LS beats EC-LS", EC_LS_LS, EC_LS, fewest=2),
        on_top("EC-LS-LS takes the top 14 places", EC_LS_LS, PAPER_SETUPS, 14, optional=True),
    ),
    _claim(
        10,
        "No setup is as good as PACO(3,10)-LK10-MNS.",
        on_top("PACO(3,10)-LK10-MNS leads the 79", ("PACO(3,10)-LK10-MNS",), PAPER_SETUPS, 1),
    ),
    _claim(
        11,
        "PACO makes more of a local search than an MA does, unless that search is FSM**-LK10.",
        *(
            better(
                f"With {guest}, PACO beats MA",
                _hosting(guest, "PACO"),
                _hosting(guest, "MA"),
                fewest=1,
                optional=guest == "LKn",  # Figure 4 leaves it out.
            )
            for guest in _GUESTS[:-1]
        ),
        # In the paper's own ranking, most MAs trail the PACOs with this guest too.
        Part(
            "With FSM**-LK10, an MA beats every PACO",
            "Advantage of the best MA over the PACO that it leads least",
            (_hosting("FSM**-LK10", "MA"), _hosting("FSM**-LK10", "PACO")),
            lambda view, mas, pacos: [[view.advantage([a], [b]) for b in pacos] for a in mas],
            fewest=1,
        ),
    ),
    _claim(
        12,
        "Given the local search and the kind of host, the host's parameters matter little.",
        Part(
            "No hosted setup strays from its kind",
            f"Standing among the 45: {STANDING_MARGIN} less the largest distance of a setup from "
            "the mean of those with its guest and kind of host",
            tuple(_hosting(guest, host) for guest in _GUESTS for host in ("MA", "PACO")),
            _alike_in_groups,
        ),
    ),
    _claim(
        13,
        "In a host, FSM** does a little better than LK.",
        Part(
            "EC-FSM** beats EC-LKn",
            "Advantage in the same host, averaged over the nine hosts",
            (_hosting("FSM**"), _hosting("LKn")),
            _matched,
        ),
    ),
    _claim(
        14,
        "On 8,192 to 32,767 cities, hosts with MNS start fastest, and end between those with "
        "LK10-MNS and those with FSM**-LK10.",
        Part(
            "EC-MNS is fastest at first",
            f"Advantage in the time to {EARLY:.0%}: the smallest over Figure 5's other guests",
            tuple(
                _hosting(guest, among=FIGURE_4.setups)
                for guest in ("MNS", "FSM**", "LK10-MNS", "FSM**-LK10")
            ),
            lambda view, mns, *rest: [view.advantage(mns, g, view.time_to(EARLY)) for g in rest],
            cities=_LARGE,
        ),
        _ends_lower("MNS", "FSM**-LK10"),
        _ends_lower("LK10-MNS", "MNS"),
    ),
)
