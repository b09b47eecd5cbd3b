"""The questions that the study `future` asks, each as pairs that were fixed before its runs."""

from tsplab.analysis.contrasts import Pair

BEST = "PACO(3,10)-LK10-MNS"  # in the paper's ranking
_HOSTS = ("PACO(3,10)", "MA(2+8)")
_PAIRS = ("LK10-MNS", "FSM**-LK10")
_ADAPTIVE = "Adaptive(LK10|FSM**|MNS)"

ADAPTIVE_HOSTS = [f"{host}-{_ADAPTIVE}" for host in _HOSTS]
QUESTIONS: dict[str, list[Pair]] = {
    "Three searches against two": [
        *((three, two) for three in ("FSM**-LK10-MNS", "LK10-FSM**-MNS") for two in _PAIRS),
        *((f"{host}-FSM**-LK10-MNS", f"{host}-{two}") for host in _HOSTS for two in _PAIRS),
    ],
    "TS against the paper's searches": [
        ("TS", "LK10"),
        ("TS", "FSM**"),
        ("LK10-TS", "LK10-MNS"),
        ("TS-LK10", "LK10-MNS"),
        ("FSM**-TS", "FSM**-LK10"),
        ("PACO(3,10)-TS", BEST),
        ("PACO(3,10)-LK10-TS", BEST),
    ],
    "An adaptive choice against a fixed pair": [
        (f"{host}-{_ADAPTIVE}", f"{host}-{two}") for host in _HOSTS for two in _PAIRS
    ],
    "OrLK in a hybrid or host against OrLK alone": [
        (setup, "OrLK")
        for setup in (
            *("OrLK-MNS", "FSM**-OrLK"),
            *("PACO(3,10)-OrLK", "PACO(3,10)-OrLK-MNS", "MA(2+8)-OrLK"),
        )
    ],
}
