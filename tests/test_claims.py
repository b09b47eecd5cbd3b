"""The claims' rules, on generated studies with a planted effect, the opposite effect and none."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from invented_studies import failed, run, study_of
from scipy.stats import ttest_1samp

from tsplab.analysis.claims.effects import estimate, joined
from tsplab.analysis.claims.record import record_of
from tsplab.analysis.claims.rules import CLAIMS, EC_LS, EC_LS_LS, LS_LS
from tsplab.analysis.claims.verdicts import DE, GROWING, NT, is_partial, judge
from tsplab.analysis.claims.view import View
from tsplab.analysis.comparison import compare
from tsplab.analysis.paper import FIGURE_3, FIGURE_4
from tsplab.errors import InputError
from tsplab.names import PAPER_SETUPS
from tsplab.study.store import Study

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
BY_ID = {claim.id: claim for claim in CLAIMS}


def generated(setups, skill=None, start=None, fe=None, de=None, *, instances=8, runs=4, **options):
    """Runs of 1,000 NT. Each dictionary gives some setups an edge; the others have 0.

    `skill` lowers the final error, which is 0 for most runs at 1 and above 2.5% for most at -1.
    `start` brings the time to 10% forward, and `fe` and `de` multiply counts, all in powers of 10.
    """
    rng = np.random.default_rng(options.get("seed", 0))
    index = pd.MultiIndex.from_product([setups, range(instances), range(runs)])
    table = index.to_frame(index=False, name=["setup", "instance", "run"])

    def edge(values):
        return np.array([(values or {}).get(s, 0.0) for s in setups]).repeat(instances * runs)

    def noise(spread):
        return rng.normal(0, spread, len(table))

    error = (0.0125 - 0.025 * (edge(skill) + noise(0.4))).clip(0, 0.09)
    early = 10 ** (-1 - edge(start) + noise(0.1))
    late = 10 ** (2.5 + noise(0.05)) * np.where(table.setup.isin(options.get("slow", [])), 1, 0.1)
    rates = {m: 10 ** (3 + edge(edges) + noise(0.02)) for m, edges in (("fe", fe), ("de", de))}
    table = table.assign(n=options.get("n", 10_000) + table.instance, optimum=1000, reference=1000)
    table["instance"] = "city" + table.n.astype(str)

    def points(nt, gap):
        return table.assign(nt=nt, gap=gap, **{m: nt * rate for m, rate in rates.items()})

    closing = points(1000.0, error)
    traces = pd.concat([points(early, 0.1), points(late, error), closing]).sort_index(kind="stable")
    stored = closing.assign(stop_reason="seconds", generations=options.get("generations", 1000))
    return Study(options.get("name", "generated"), "1,000 NT", stored, traces)


def having(value, setups):
    return dict.fromkeys(setups, value)


def ending(*endings):
    return [s for s in PAPER_SETUPS if s.partition(")-")[2] in endings]


PACOS = [s for s in PAPER_SETUPS if s.startswith("PACO")]
MNS_FIRST = ["MNS-LK10", "MNS-FSM**"]
LK_FIRST, FSM_FIRST = ["LK10-FSM**", "LK10-MNS"], ["FSM**-LK10", "FSM**-MNS"]
# What each claim says, as edges. The opposite has their signs changed, unless it is given below.
PLANTED = {
    "C1": {"skill": having(1, LS_LS) | having(-1, ["LK10", "FSM**", "MNS"])},
    "C2": {
        "skill": having(0.5, MNS_FIRST)
        | having(2, ["LK10", "FSM**", "LK10-MNS", "FSM**-MNS"])
        | {"MNS": -1},
        "start": having(1, MNS_FIRST),
    },
    "C3": {"skill": having(1, ["LK10-MNS", "FSM**-LK10", "FSM**-LK5"])},
    "C4": {"skill": having(1, LK_FIRST) | having(-1, FSM_FIRST)},
    "C5": {"fe": having(1, LK_FIRST)},
    "C6": {"fe": having(1, LK_FIRST)},
    "C7": {"skill": having(1, [*LK_FIRST, "FSM**-LK10", "MNS-LK10", "LK20", "LK30", "LK40"])},
    "C8": {"skill": having(0.5, EC_LS)},
    "C9": {"skill": having(1.5, EC_LS_LS)},
    "C10": {"skill": {"PACO(3,10)-LK10-MNS": 1}},
    "C11": {"skill": having(1, PACOS) | {"MA(16+64)-FSM**-LK10": 1} | having(-1, PACOS[4::5])},
    "C12": {"skill": having(1, PACOS)},
    "C13": {"skill": having(0.5, ending("FSM**"))},
    "C14": {
        "skill": having(1, ending("LK10-MNS")) | having(-1, ending("FSM**-LK10")),
        "start": having(1, ending("MNS")),
    },
}
OPPOSITE = {"C6": {"de": having(1, LK_FIRST)}, "C12": {"skill": having(-2, PACOS[:5])}}
# Setups that do not differ are alike. So for likeness, "no effect" is a difference at the margin.
NEITHER = {"C12": {"skill": having(0.35, PACOS[:1])}}


def setups_of(claim):
    return list(dict.fromkeys(s for part in BY_ID[claim].parts for s in part.setups))


def judged(claim, studies, **options):
    return judge(studies, claims=[claim], **options).claims[claim]


def reversed_edges(edges):
    return {kind: {s: -value for s, value in values.items()} for kind, values in edges.items()}


@pytest.mark.parametrize("verdict", ["reproduced", "contradicted", "undecided"])
@pytest.mark.parametrize("claim", BY_ID)
def test_rule_finds_the_planted_effect_its_opposite_and_none(claim, verdict):
    edges = {
        "reproduced": PLANTED[claim],
        "contradicted": OPPOSITE.get(claim, reversed_edges(PLANTED[claim])),
        "undecided": NEITHER.get(claim, {}),
    }[verdict]
    judgement = judged(claim, generated(setups_of(claim), **edges, instances=12, runs=6))
    assert judgement.verdict(NT) == verdict
    if not ("de" in edges or claim == "C14"):  # Cuts end C14's runs with their last goal.
        assert judgement.verdict(DE) == verdict


def test_one_false_part_contradicts_a_claim():
    study = generated(setups_of("C5"), **PLANTED["C5"], slow=LK_FIRST)
    judgement = judged("C5", study)
    assert [f.effect.verdict for f in judgement.findings[NT]] == ["reproduced", "contradicted"]
    assert judgement.verdict() == "contradicted"
    assert joined(["reproduced", "undecided"]) == "undecided"


@pytest.mark.parametrize(("shape", "rows"), [((1, 1), 1), ((1, 78), 1), ((26, 2), 14)])
@pytest.mark.parametrize("instances", [5, 20])
def test_noise_rarely_gets_a_verdict(shape, rows, instances):
    rng = np.random.default_rng(1)
    effects = [estimate(rng.normal(size=(*shape, instances)), rows) for _ in range(100)]
    assert sum(effect.verdict != "undecided" for effect in effects) <= 10


def test_interval_of_one_mean_is_close_to_students():
    values = np.random.default_rng(2).normal(1, 1, 15)
    expected = ttest_1samp(values, 0).confidence_interval()
    assert estimate(values[None, None])[1:] == pytest.approx(expected, abs=0.05)
    assert estimate(values[None, None]) == estimate(values[None, None], seed=0)
    assert estimate(np.zeros((1, 2, 9))).verdict == "undecided"


def test_statistics_of_runs_written_by_hand():
    study = study_of(
        run("LK10", {1: 0.5, 10: 0.0}),
        run("LK10", {1: 0.5, 100: 0.0}),
        run("LK10", {1: 0.022, 100: 0.022}),
        run("MNS", {20: 0.0}),
        failed("MNS"),
    )
    view = View(record_of(study), ["LK10", "MNS"], NT)
    assert view.share("LK10") == pytest.approx([2 / 3])
    assert view.share("MNS") == pytest.approx([1 / 2])
    assert view.advantage(["LK10"], ["MNS"]) == pytest.approx([4 / 6 - 0.5])
    assert view.lead(["LK10"], ["MNS"], 0.025) == pytest.approx([np.log10(20 * 100) / 2 - 1])
    assert view.rate(["MNS"], "de", "nt", 0.025)[0] == pytest.approx([2])


def test_runs_are_cut_in_de_where_a_comparison_cuts_them():
    study = generated(["LK10", "MNS"], skill=having(1, ["LK10", "MNS"]), de={"MNS": -1.5})
    view, comparison = View(record_of(study), ["LK10", "MNS"], DE), compare(study)
    expected = comparison.hitting_times("de", 0.0) * comparison.scale("de")[:, None]
    assert view.time_to(0.0) == pytest.approx(expected)
    assert 0 < view.share("LK10").mean() < View(record_of(study), ["LK10"], DE).share("LK10").mean()


def test_verdict_can_change_with_the_budget_and_the_clock():
    hosts = ending("FSM**")
    study = generated(setups_of("C13"), **PLANTED["C13"], slow=hosts, de=having(1, hosts))
    judgement = judged("C13", study)
    assert [judgement.verdict(r) for r in GROWING] == ["undecided", "contradicted", "reproduced"]
    assert judgement.verdict(DE) == "contradicted"


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"instances": 4}, "5 usable instances of 8,192 to 32,767 cities; its setups share 4"),
        ({"n": 32_764}, "its setups share 4"),
        ({"generations": 0}, "on 8 of them, most MA or PACO runs complete no generation"),
    ],
)
def test_too_few_usable_instances_leave_a_claim_not_tested(options, reason):
    judgement = judged("C14", generated(FIGURE_4.setups, **PLANTED["C14"], **options))
    assert judgement.verdict() == "not tested"
    assert reason in judgement.findings[NT][0].reason


def test_only_claims_about_hosts_need_generations():
    study = generated(PAPER_SETUPS, generations=0, instances=5, runs=1)
    untested = [c for c, j in judge(study).claims.items() if j.verdict() == "not tested"]
    assert untested == [f"C{k}" for k in range(8, 15)]


def test_instances_count_only_where_both_kinds_of_host_evolve():
    study = generated(setups_of("C13"), generations=20)
    study.runs.loc[study.runs.setup.isin(PACOS) & (study.runs.n < 10_002), "generations"] = 0
    judgement = judged("C13", study)
    assert [judgement.findings[r][0].instances for r in GROWING] == [0, 6, 6]
    assert judgement.findings[NT][0].unevolved == 2


def test_each_part_is_spoken_for_by_the_most_setups_and_then_the_most_instances():
    wide = generated(PAPER_SETUPS, name="wide", instances=6, runs=2, n=100)
    deep = generated([*FIGURE_3.setups, *FIGURE_4.setups], name="deep", runs=1, n=100)
    large = generated(FIGURE_4.setups, name="large", instances=5, runs=1)
    verdicts = judge([wide, large, deep], claims=["C1", "C2", "C8", "C10", "C14"]).claims
    speakers = {c: [f.study.name for f in j.findings[NT]] for c, j in verdicts.items()}
    assert speakers == {
        "C1": ["deep", "deep", "deep", "wide"],
        "C2": ["deep"] * 4,
        "C8": ["wide"],
        "C10": ["wide"],
        "C14": ["large"] * 3,
    }


def test_of_two_studies_on_the_same_instances_the_larger_budget_speaks():
    deep = generated(FIGURE_4.setups, name="deep", runs=2)
    large = generated(FIGURE_4.setups, name="large", runs=1)
    large.runs["nt"] *= 10
    assert judged("C14", [deep, large]).findings[NT][0].study is large


def test_switched_setups_take_the_papers_places():
    setups = [*FIGURE_3.setups, *FIGURE_4.setups]
    skill = {f"{s}[kick=uniform]": -1 for s in EC_LS} | having(1, EC_LS)
    study = generated([*setups, *(f"{s}[kick=uniform]" for s in setups)], skill)
    assert judged("C8", study).verdict() == "reproduced"
    switched = judged("C8", study, switches="[Kick = uniform]")
    assert switched.verdict() == "contradicted"
    assert is_partial(switched.claim, switched.findings[NT])
    lacking = judged("C3", study, switches="kick=uniform")
    assert lacking.verdict() == "not tested"
    assert lacking.findings[NT][0].reason.startswith("no runs of FSM**-LK5[kick=uniform], ")


def test_failed_runs_lose_and_are_never_alike():
    study = generated(setups_of("C12"), runs=2)
    gone = ending("LKn")
    broken = study.runs.assign(
        stop_reason=study.runs.stop_reason.mask(study.runs.setup.isin(gone), "failed")
    )
    partly = replace(study, runs=broken, traces=study.traces[~study.traces.setup.isin(gone)])
    assert judged("C13", partly).findings[NT][0].effect.value == 0.5
    wholly = replace(study, runs=broken.assign(stop_reason="failed"), traces=study.traces[:0])
    assert judged("C12", wholly).verdict() == "not tested"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"studies": []}, "expected a study"),
        ({"claims": ["C15"]}, "unknown claim 'C15'"),
        ({"switches": "uniform"}, "must be written as in"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        judge(**{"studies": study_of()} | arguments)
