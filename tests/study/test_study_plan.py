import pytest
from study_tools import TOWNS, Prefaced, plan_of, raises, scattered_towns

from tsplab import LK, PAPER_SETUPS, InputError, Variant
from tsplab.formats.catalogue import CATALOGUE, in_wheel
from tsplab.study.batch import run_seed
from tsplab.study.plan import read_plan

VALID = {"setups": "[LK10]", "instances": "[berlin52]", "runs": "5", "budget": "{max_de: 1000}"}


@pytest.fixture
def plan_with(tmp_path):
    def read(extra="", **changes):
        lines = [f"{key}: {value}" for key, value in (VALID | changes).items() if value is not None]
        (tmp_path / "mine.yaml").write_text("\n".join([*lines, extra]))
        return read_plan(tmp_path / "mine.yaml")

    return read


def test_paper_preset_is_the_papers_protocol():
    plan = read_plan("paper")
    assert len(plan.setups) * len(plan.instances) * plan.runs == 260_700
    limits = plan.budget.limits(100)
    assert (limits["max_fe"], limits["max_de"]) == (3 * 10**7, 3 * 10**9)
    assert (limits["paper_seconds"], limits["seconds"]) == (3600, None)
    assert plan.budget.limits(85_900)["max_de"] == 2**63 - 1


@pytest.mark.parametrize("preset", ["smoke", "quick"])
def test_short_presets_need_only_a_package_index(preset):
    plan = read_plan(preset)
    assert plan.setups == tuple(PAPER_SETUPS)
    assert all(in_wheel(CATALOGUE[name]) for name in plan.instances)


def test_quick_preset_can_give_significant_tests_on_three_size_groups():
    plan = read_plan("quick")
    sizes = [CATALOGUE[name].n for name in plan.instances]
    assert plan.runs >= 15
    assert len(sizes) >= 6
    assert len({n.bit_length() for n in sizes}) >= 3


@pytest.mark.parametrize("text", ["1e6", "1E+6", "1.0e6", "1_000_000", "01000000", '"1000000"'])
def test_spellings_of_a_million(plan_with, text):
    assert plan_with(budget=f"{{max_de: {text}}}").budget.limits(9)["max_de"] == 1_000_000


def test_large_seed_keeps_every_digit(plan_with):
    assert plan_with(seed=2**63 - 1).seed == 2**63 - 1


def test_time_grows_with_the_cities_up_to_the_cap(plan_with):
    budget = plan_with(budget="{seconds: 0.2, per_city: 2e-3, cap: 60}").budget
    assert budget.limits(100) == dict.fromkeys(["max_fe", "max_de", "paper_seconds"]) | {
        "seconds": pytest.approx(0.4)
    }
    assert budget.limits(50_000)["seconds"] == 60
    assert str(budget) == "0.2 s + 2 ms × n (at most 60 s) of CPU time per run"


@pytest.mark.parametrize(("text", "count"), [("n", 10), ("5n", 50), ("1e3 * n^2", 100_000)])
def test_counts_grow_with_the_cities(plan_with, text, count):
    assert plan_with(budget=f"{{max_fe: {text}}}").budget.limits(10)["max_fe"] == count


def test_names_become_canonical_and_count_once(plan_with):
    plan = plan_with(setups='[fsm, "FSM**", "paco(3,10)-mns"]', instances="[KROA100, kroA100]")
    assert plan.setups == ("FSM**", "PACO(3,10)-MNS")
    assert list(plan.instances) == ["kroA100"]


def test_size_range_includes_both_ends(plan_with):
    plan = plan_with(instances="{min_cities: 51, max_cities: 58}")
    assert list(plan.instances) == ["eil51", "berlin52", "brazil58"]


def test_paths_start_at_the_file_and_stay_text(plan_with, tmp_path):
    (tmp_path / "my").mkdir()
    for name in ("my/own.tsp", "no", "mine.ipynb"):
        (tmp_path / name).touch()
    plan = plan_with(instances="[my/own.tsp, no]", notebooks="[02_run_study, mine.ipynb]")
    assert plan.instances == {"own.tsp": tmp_path / "my/own.tsp", "no": tmp_path / "no"}
    assert [path.name for path in plan.notebooks] == ["02_run_study.ipynb", "mine.ipynb"]


def test_two_files_of_one_name_are_refused(plan_with, tmp_path):
    (tmp_path / "my").mkdir()
    for name in ("my/own.tsp", "own.tsp"):
        (tmp_path / name).touch()
    with pytest.raises(InputError, match=r"two different instances are named own\.tsp"):
        plan_with(instances="[my/own.tsp, own.tsp]")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"extra": "sed: 1"}, "line 5: unknown key 'sed' in the study. Did you mean 'seed'"),
        ({"extra": "runs: 6"}, "line 5: runs is given twice"),
        ({"extra": "\tseed: 1"}, "line 5: not valid YAML"),
        ({"runs": None}, "lacks runs"),
        ({"runs": ""}, "line 3: runs has no value"),
        ({"runs": "0"}, "runs must lie in 1"),
        ({"runs": "2.5"}, "runs must be a whole number"),
        ({"runs": "1.000"}, "runs must be a whole number"),
        ({"runs": "[5]"}, "runs must be a single value"),
        ({"seed": "-1"}, "seed must lie in 0"),
        ({"timeout": "0"}, "timeout must be a number above 0"),
        ({"tours": "maybe"}, "true or false"),
        ({"setups": "[]"}, "setups is empty"),
        ({"setups": "[LK10-MSN]"}, "line 1: .*Did you mean 'LK10-MNS'"),
        ({"setups": "[PACO(3,10)-MNS]"}, "put the name in quotes"),
        ({"instances": "[berlin25]"}, "line 2: .*Did you mean 'berlin52'"),
        ({"instances": "{min_cities: 9, max_cities: 3}"}, "size in this range"),
        ({"notebooks": "[02_run]"}, "Did you mean '02_run_study'"),
        ({"budget": "5"}, "budget must be `key: value` pairs"),
        ({"budget": "{}"}, "budget is empty"),
        ({"budget": "{second: 1}"}, "Did you mean 'seconds'"),
        ({"budget": "{seconds: 0}"}, "above 0"),
        ({"budget": "{seconds: .inf}"}, "above 0"),
        ({"budget": "{seconds: 0,5}"}, "comma"),
        ({"budget": "{max_de: 1,000}"}, "comma"),
        ({"budget": "{max_de: 1e19}"}, "max_de must lie in"),
        ({"budget": "{max_de: 30 n^5}"}, "max_de must look like"),
        ({"budget": "{max_de: 9, cap: 1}"}, "cap limits"),
    ],
)
def test_mistakes_are_named(plan_with, changes, message):
    with pytest.raises(InputError, match=message):
        plan_with(**changes)


def test_a_mapping_is_read_as_the_file_is(plan_with):
    budget = {"max_de": 1e6, "max_fe": "3 n^2", "seconds": 1e-05, "cap": None}
    given = {"setups": (LK(10), "mns"), "instances": ["berlin52", TOWNS], "runs": 5, "tours": True}
    assert read_plan(given | {"budget": budget, "name": "mine"}) == plan_with(
        setups="[LK10, MNS]",
        instances=f"[berlin52, '{TOWNS}']",
        budget="{max_de: 1e6, max_fe: 3 n^2, seconds: 0.00001}",
        tours="yes",
    )


def test_instance_objects_get_safe_names(tsplib):
    objects = [tsplib("berlin52"), scattered_towns("berlin52", 5), scattered_towns("../a/b", 5)]
    plan = read_plan(plan_of("MNS", instances=objects))
    assert list(plan.instances) == ["berlin52", "berlin52.npz", "_._a_b.npz"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"run": 1}, "^unknown key 'run' in the study. Did you mean 'runs'"),
        ({"runs": None}, "^the study lacks runs"),
        ({"runs": True}, "runs must be a whole number"),
        ({"runs": LK(10)}, "runs must be a single value here, not a LK"),
        ({"setups": object()}, "a setup is a name"),
        (
            {"setups": [Prefaced(raises), Variant(Prefaced(raises, "2"), kick="uniform")]},
            "two different functions are named raises",
        ),
        ({"instances": scattered_towns("a", 5).coordinates}, "got a ndarray"),
        (
            {"instances": [scattered_towns("a", 5), scattered_towns("A", 6)]},
            "two different instances are named A.npz",
        ),
    ],
)
def test_mistakes_in_a_mapping_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        read_plan(plan_of("MNS") | changes)


@pytest.mark.parametrize(
    ("changes", "seconds"),
    [
        ({"budget": "{seconds: 2, max_de: 1}"}, 40),
        ({"budget": "{max_de: 100 n^2}"}, 40),
        ({"budget": "{max_fe: 100}"}, 40),
        ({"budget": "{paper_seconds: 3600, max_de: 1}"}, 7230),
        ({"budget": "{paper_seconds: 3600, seconds: 2}"}, 40),
        ({"timeout": "7"}, 7),
    ],
)
def test_every_run_has_a_timeout(plan_with, changes, seconds):
    assert plan_with(**changes).timeout_at(100) == seconds


def test_unknown_preset_suggests_one():
    with pytest.raises(InputError, match="Did you mean 'quick'"):
        read_plan("quik")


def test_seed_rule_is_the_documented_one():
    # printf '[1, "LK10", "berlin52", 0]' | sha256sum
    assert run_seed(1, "LK10", "berlin52", 0) == 0x643BAE39525DF4E9 >> 1


def test_seeds_differ_in_every_argument_and_fit_int64():
    seeds = [
        run_seed(seed, setup, instance, run)
        for seed in (1, 11)
        for setup in ("LK1", "LK11")
        for instance in ("1a", "a", "a1")
        for run in range(20)
    ]
    assert len(set(seeds)) == len(seeds)
    assert all(0 <= seed < 2**63 for seed in seeds)
