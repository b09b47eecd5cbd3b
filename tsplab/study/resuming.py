"""Whether a plan continues the study in a folder, so that new runs may join the stored ones.

`extended_manifest` compares what the store has recorded: the seed, the budget, the instances and
the hashes of users' functions. `refuse_changed_setups` then finds out, by making runs again,
whether the setups still search as they did.
"""

import platform
import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import cloudpickle
import pandas as pd

from tsplab.custom.algorithms import OwnAlgorithm, own_algorithms, parameters_of
from tsplab.custom.external import is_external
from tsplab.custom.source import FormerSource, Source
from tsplab.display import printable
from tsplab.engine.errors import InputError
from tsplab.names import parse_unimported
from tsplab.problem.instance import Instance
from tsplab.search.local_search import LocalSearch
from tsplab.search.paper_clock import PRICES
from tsplab.search.setup import Setup
from tsplab.study.batch import Batch, Dispatcher, PlannedRun, Row, progress_bar, warn
from tsplab.study.manifest import MANIFEST, Manifest, software
from tsplab.study.plan import Plan
from tsplab.study.replay import difference_in_totals, is_built_in, lost_point, stored_instance
from tsplab.study.store import KEY, Shards, Study, current_runs, load_study

# All replays together may take a minute, or this share of the stored runs' time if that is more.
_SECONDS, _SHARE = 60.0, 0.01
_LONGEST_REPLAY = 10.0  # seconds
_MOST_RUNS = 8  # of one setup
_HASH_SEEDS = 12  # under which a set of two has one order only, once in 2,048 times
_MOST_NAMED = 5  # setups whose differences are spelt out
_CLOCKS = ("seconds", "paper_seconds")

# A probe is a fixed run. Stores keep its totals, so its cities and its limits can never change.
_PROBE_CITIES = [(k**3 % 1009, k**5 % 997) for k in range(100)]
_PROBE_LIMITS = {"max_de": 50_000_000, "max_fe": 3000}
_PROBE_TOTALS = ("length", "fe", "de", "generations")
_PROBE_TIMEOUT = 120.0
_PROBES_OF_0_1_0 = {  # whose stores hold none
    "auto": [7393, 3000, 21341639, 50],
    "LK10": [7393, 3000, 16126226, 0],
    "FSM**": [7430, 867, 50000230, 0],
    "MNS": [7651, 2343, 50000041, 0],
    "OrLK": [7393, 3000, 9781866, 0],
    "TS": [7512, 3000, 2488678, 0],
    "MA(2+4)-own:f": [8383, 3000, 320995, 366],
    "PACO(3,10)-own:f": [7901, 3000, 7407160, 146],
}

Changes = dict[str, str]  # how each changed setup differs


def extended_manifest(
    plan: Plan, instances: dict[str, dict[str, Any]], directory: Path
) -> Manifest:
    """The folder's manifest, with the plan and the facts of its `instances` added."""
    if (directory / MANIFEST).exists():
        manifest = Manifest.read(directory)
    elif Shards(directory).paths():
        raise InputError(f"{directory} holds runs but no {MANIFEST}; use another folder.")
    else:
        manifest = Manifest(plan.name, plan.seed, plan.budget)

    owns = (own for each in plan.algorithms.values() for own in own_algorithms(each))
    functions = {own.function.__name__: own for own in owns}
    edits = _update_functions(plan, functions, manifest, directory)
    if changes := edits + _changed_parameters(plan, instances, manifest):
        remedy = "Undo the change," + " give the new version another name," * bool(edits)
        raise InputError(
            f"{directory} holds a different study: {'; '.join(changes)}. "
            f"{remedy} or use another folder."
        )

    manifest.paper_prices = PRICES
    manifest.add_plan(list(plan.setups), list(plan.instances), plan.runs)
    for name, facts in instances.items():
        manifest.instances.setdefault(name, facts)
        if "family" in facts:
            manifest.instances[name]["family"] = facts["family"]
    for setup, algorithm in plan.algorithms.items():
        facts = manifest.setups.setdefault(setup, {"sources": algorithm.sources()})
        if values := parameters_of(algorithm):
            facts["parameters"] = values
    for name, own in functions.items():
        former = FormerSource(own.function, own.neighbours).digest
        hashed = {"python": platform.python_version(), "former": former}
        for facts in manifest.setups.values():
            if name in facts["sources"]:
                facts.setdefault("hashed", {})[name] = hashed
    return manifest


def _changed_parameters(
    plan: Plan, instances: dict[str, dict[str, Any]], stored: Manifest
) -> list[str]:
    changes = []
    if stored.seed != plan.seed:
        changes.append(f"the seed was {stored.seed} and is now {plan.seed}")
    if stored.budget != plan.budget:
        changes.append(f"the budget was {stored.budget} and is now {plan.budget}")
    if stored.paper_prices not in ({}, PRICES):
        changes.append("the prices of the paper's clock have changed")
    # Some file systems ignore letter case, and a store copies files by their names.
    by_lower_name = {name.lower(): facts for name, facts in stored.instances.items()}
    for name, facts in instances.items():
        old = by_lower_name.get(name.lower(), facts)
        if old["fingerprint"] != facts["fingerprint"]:
            changes.append(f"the content of the instance {name} has changed")
        elif old["optimum"] != facts["optimum"]:
            changes.append(f"the optimum of {name} was {old['optimum']}, not {facts['optimum']}")
    return changes


def _update_functions(
    plan: Plan, functions: dict[str, OwnAlgorithm], manifest: Manifest, directory: Path
) -> list[str]:
    """Give the stored functions today's hashes. Returns the edits that forbid new runs."""

    @cache
    def setups_with_results() -> set[str]:
        runs = current_runs(manifest, Shards(directory).read([*KEY, "launch", "failure"]))
        return set(runs.filter(runs["failure"].is_null())["setup"].unique().to_pylist())

    edits = []
    for name, digest in sorted(plan.sources().items()):
        stale = {
            setup: facts
            for setup, facts in manifest.setups.items()
            if facts["sources"].get(name, digest) != digest
        }
        if not stale:
            continue
        same, python = _compare_hash(functions.get(name), next(iter(stale.values())), manifest)
        if python:  # Only a replay can tell, which `refuse_changed_setups` makes if it can.
            replayed = setups_with_results() & set(plan.setups)
            same = any(name in plan.algorithms[setup].sources() for setup in replayed)
        if not same and setups_with_results() & set(stale):
            doubt = f", or has no run to show that it is as under Python {python}" if python else ""
            edits.append(f"the function {name} has changed{doubt}")
        for facts in stale.values():
            facts["sources"][name] = digest
            if not same:  # It has only ever failed and was mended, so its runs are dropped.
                facts["first_launch"] = len(manifest.launches)
    return edits


def _compare_hash(
    own: OwnAlgorithm | None, facts: dict[str, Any], manifest: Manifest
) -> tuple[bool, str]:
    """Whether a stored hash that is not today's is of the same function all the same.

    Release 0.1.0 hashed in another way. Its hashes, and those of bytecode, can also depend on the
    version of Python. If that may be the cause, the other version is returned too.
    """
    if own is None:
        return False, ""
    name = own.function.__name__
    hashed = facts.get("hashed", {}).get(name)
    then = (Source if hashed else FormerSource)(own.function, own.neighbours)
    if facts["sources"][name] == then.digest:
        return True, ""
    launched = {launch["software"]["python"] for launch in manifest.launches}
    others = ({hashed["python"]} if hashed else launched) - {platform.python_version()}
    return False, "" if then.portable else min(others, default="")


def refuse_changed_setups(
    plan: Plan,
    manifest: Manifest,
    directory: Path,
    growing: set[str],
    load: Callable[[str], Instance],
    dispatcher: Dispatcher,
) -> None:
    """Check every stored setup, in the plan or not, and record the probes in the manifest.

    Built-in setups are checked when tsplab or a library has changed. Users' setups are checked
    every time, as no hash covers all that a function can read or import. `growing` names the
    instances that are to get runs, and `load` gives those of the plan.
    """
    new_code = _is_new_code(manifest, directory, growing, dispatcher.build)
    built_in = set(filter(is_built_in, manifest.setups))
    setups = {name: parse_unimported(name) for name in built_in if new_code}
    setups |= {name: setup for name, setup in plan.algorithms.items() if name not in built_in}
    setups = {name: setup for name, setup in setups.items() if not is_external(setup)}
    study = load_study(directory) if setups and (directory / MANIFEST).exists() else None
    with_runs = set(study.runs.setup[study.runs.has_tour]) if study else set()

    changes = _probe_parts(manifest, with_runs - built_in, dispatcher)
    compared, changed = _probe_setups(plan, manifest, new_code, dispatcher)
    changes |= {name: change for name, change in changed.items() if name in with_runs}
    unchecked = with_runs & set(setups) - (compared & built_in)
    if study and unchecked:
        replays = _Replays(plan, study, {name: setups[name] for name in unchecked}, load)
        checked, changed = replays.compare(growing if new_code else set(), dispatcher)
        changes, unchecked = changed | changes, unchecked - checked

    if names := sorted(changes):
        said = [f"{name} has changed ({changes[name]})" for name in names[:_MOST_NAMED]]
        said += [f"so have {', '.join(names[_MOST_NAMED:])}"] * (len(names) > _MOST_NAMED)
        raise InputError(
            f"{directory} holds a different study: {printable('; '.join(said))}. "
            "Nothing was stored. Undo the change, or use another folder."
        )
    if unchecked:
        warn(
            f"no stored run of {', '.join(sorted(unchecked))} can be made again, "
            "so a change could go unseen. The study goes on."
        )


def _is_new_code(manifest: Manifest, directory: Path, instances: set[str], build: str) -> bool:
    """Whether other sources or libraries made the last launch, or the last run on an instance."""
    launches, code = manifest.launches, (build, software())
    runs = Shards(directory).read([*KEY, "launch"]).to_pandas()
    latest = runs[runs.instance.isin(instances)].groupby("instance").launch.max()
    return not launches or any(
        (launches[k].get("build"), launches[k]["software"]) != code for k in {-1, *latest}
    )


def _replay(
    batches: list[Batch],
    setups: dict[str, Setup],
    load: Callable[[str], Instance],
    dispatcher: Dispatcher,
) -> list[list[Row]]:
    """The rows of each batch. A batch holds one run, perhaps twice, and no other holds that."""
    pickled = {name: cloudpickle.dumps(setup) for name, setup in setups.items()}
    made = defaultdict(list)
    total = sum(len(batch.runs) for batch in batches)
    with progress_bar("replaying", total=total, leave=False, delay=3) as bar:
        for rows in dispatcher.rows(batches, pickled, load):
            for row in rows:
                made[row["instance"], row["setup"], row["run"]].append(row)
            bar.update(len(rows))
    return [made[batch.instance, *batch.runs[0]] for batch in batches]


def _probe(names: list[str], dispatcher: Dispatcher) -> dict[str, Row]:
    """The probe of each setup. A `module:function` in its name stands for one that does nothing."""
    cities = Instance("probe", coordinates=_PROBE_CITIES, metric="EUC_2D")
    batches = [  # No file has this instance's name.
        Batch("/probe", [PlannedRun(name, 0)], 0, _PROBE_LIMITS, _PROBE_TIMEOUT, replay=True)
        for name in names
    ]
    setups = {name: parse_unimported(name) for name in names}
    return {row["setup"]: row for (row,) in _replay(batches, setups, lambda _: cities, dispatcher)}


def _probe_setups(
    plan: Plan, manifest: Manifest, new_code: bool, dispatcher: Dispatcher
) -> tuple[set[str], Changes]:
    """Probe the built-in code that no replay may reach. Returns the setups that had a probe too.

    That is `auto` under a time limit, and whatever surrounds a user's function, since the function
    may be random or absent from the plan.
    """
    due = {}
    for name, facts in manifest.setups.items():
        if is_built_in(name):
            needs_one = name.startswith("auto") and plan.budget.limits(1)["seconds"]
        else:
            needs_one = "probe" in facts or _has_local_search(plan.algorithms.get(name))
        if needs_one and (new_code or "probe" not in facts):
            with suppress(InputError):  # A subclass of Setup has no name that can be parsed.
                parse_unimported(spelt := _with_modules(name, facts["sources"]))
                due[name] = spelt
    rows = _probe(list(due.values()), dispatcher)
    compared, changes = set(), {}
    for name, spelt in due.items():
        facts, row = manifest.setups[name], rows[spelt]
        if "failure" in row:
            changes[name] = f"its built-in code fails: {row['failure']}"
            continue
        old = facts.get("probe", _PROBES_OF_0_1_0.get(name))
        facts["probe"] = [row[total] for total in _PROBE_TOTALS]
        if old:
            compared.add(name)
            if old != facts["probe"]:
                changes[name] = "its built-in code searches differently"
    return compared, changes


def _probe_parts(manifest: Manifest, setups: set[str], dispatcher: Dispatcher) -> Changes:
    """Where release 0.1.0 stored a hybrid with a user's function, probe each kind of part in it."""
    kinds = {
        name: {_kind(word) for word in re.findall(r"\w+", name) if word not in facts["sources"]}
        for name, facts in manifest.setups.items()
        if name in setups and "probe" not in facts
    }
    due = [part for part in _PROBES_OF_0_1_0 if _kind(part) in set().union(*kinds.values())]
    return {
        name: f"its {_kind(part)} searches differently"
        for part, row in _probe(due, dispatcher).items()
        if [row.get(total) for total in _PROBE_TOTALS] != _PROBES_OF_0_1_0[part]
        for name in kinds
        if _kind(part) in kinds[name]
    }


def _with_modules(name: str, functions: dict[str, str]) -> str:
    """`LK10-own:swap` for `LK10-swap`."""
    word = r"(?<![\w=])\w+(?![\w=(])"
    return re.sub(word, lambda match: "own:" * (match[0] in functions) + match[0], name)


def _has_local_search(setup: Setup | None) -> bool:
    parts = setup.parts() if setup else ()
    return isinstance(setup, LocalSearch) or any(map(_has_local_search, parts))


def _kind(name: str) -> str:
    """`LK` for `LK10` and `LKn`, and `MA` for `MA(2+4)`."""
    return re.split(r"[^A-Za-z]|(?<=LK)n", name)[0]


class _Replays:
    """Makes some stored runs of these setups again, each as far as the time allows."""

    def __init__(
        self, plan: Plan, study: Study, setups: dict[str, Setup], load: Callable[[str], Instance]
    ) -> None:
        self._plan, self._study, self._setups, self._load = plan, study, setups, load
        self._own = {name for name in setups if not is_built_in(name)}
        allowed = max(_SECONDS, _SHARE * study.runs.seconds.sum()) / (2 * len(setups))
        self._seconds = min(allowed, _LONGEST_REPLAY)  # for one run
        self._instances: dict[str, Instance] = {}

    def compare(self, growing: set[str], dispatcher: Dispatcher) -> tuple[set[str], Changes]:
        """The setups that could be checked, and how the changed ones among them differ."""

        def replay(batches: list[Batch]) -> list[list[Row]]:
            return _replay(batches, self._setups, self._instances.__getitem__, dispatcher)

        runs, points = self._candidates()
        while lost := {p for p in self._chosen(runs, growing).instance if not self._can_load(p)}:
            runs = runs[~runs.instance.isin(lost)]
        chosen = list(self._chosen(runs, growing).sort_values(["n", "instance"]).itertuples())
        batches = [self._batch(stored) for stored in chosen]
        changes, doubts = {}, {}
        for stored, batch, (row,) in zip(chosen, batches, replay(batches), strict=True):
            key = stored.setup, stored.instance, stored.run
            difference = _difference(stored, points.loc[key:key], row)
            if difference and stored.setup not in changes:
                changes[stored.setup] = f"in run {stored.run} on {batch.instance}, {difference}"
                doubts[stored.setup] = batch, row, self._hash_seeds_to_try(stored, row)

        # A function that differs from itself, on a second call or in a new process, is random.
        random = set()
        for seed in range(_HASH_SEEDS):
            due = {
                name: replace(batch, runs=batch.runs * (1 if seed else 2), hash_seed=seed)
                for name, (batch, _, seeds) in doubts.items()
                if name not in random and seed < seeds
            }
            for name, rows in zip(due, replay(list(due.values())), strict=True):
                if any(_course(row) != _course(doubts[name][1]) for row in rows):
                    random.add(name)
                    del changes[name]
        return {stored.setup for stored in chosen} - random, changes

    def _candidates(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The runs that can be replayed, the deepest first, and the points that a replay must meet.

        A replay goes to `reach` DEs and takes about `cost` seconds. If that is the `whole` run, its
        totals are compared too. Otherwise it ends at the last point within the time allowed.
        """
        runs, traces = self._study.runs, self._study.traces
        repeats = runs.replayable | runs.setup.isin(self._own)
        runs = runs[runs.setup.isin(self._setups) & runs.has_tour & repeats]
        # A run from before its instance's proof went on past the optimum, and would not now.
        facts = self._study.manifest.instances if self._study.manifest else {}
        proved = runs.instance.map(lambda path: "proved" in facts[Path(path).name]).astype(bool)
        runs = runs[~(proved & (runs.gap <= 0) & (runs.stop_reason != "optimum"))]
        # A function that overran its time limit is repeatable up to that limit.
        limit = runs.n.map(lambda n: self._plan.budget.limits(n)["seconds"]).astype(float)
        until = limit.mask(runs.replayable).fillna(float("inf"))
        whole = (runs.seconds <= self._seconds) & (until == float("inf"))
        runs = runs.assign(whole=whole, until=until.clip(upper=self._seconds))

        points = traces[traces.duplicated(KEY, keep="last")]  # The closing point is no improvement.
        points = points[points.length < float("inf")]  # A replay that ends without a route fails.
        points = points.merge(runs[[*KEY, "until"]]).query("seconds < until").set_index(KEY)
        last = runs[KEY].join(points.groupby(KEY)[["de", "seconds"]].last(), on=KEY)
        reach = last.de.mask(whole, runs.de)
        runs = runs.assign(
            reach=reach,
            cost=last.seconds.mask(whole, runs.seconds),
            generation=runs.generations * reach // runs.de,
            depth=reach / runs.n**2,
        )
        runs = runs[reach > 0].sort_values(["generation", "depth"], ascending=False, kind="stable")
        return runs, points.sort_index()

    def _chosen(self, runs: pd.DataFrame, growing: set[str]) -> pd.DataFrame:
        """Each setup's deepest run, its deepest on the most cities, and more while they are cheap.

        A change may show in a late generation only, or on a large instance only. It may also lie
        in how one instance is measured, so each of the `growing` instances has a replay too.
        """
        turn = runs.groupby(["setup", "instance"]).cumcount()
        runs = runs.loc[turn.sort_values(kind="stable").index]  # The instances take turns.
        of_setup = runs.groupby("setup")
        place = of_setup.cumcount()
        cheap = (of_setup.cost.cumsum() < self._seconds) & (place < _MOST_RUNS)
        chosen = (place == 0) | cheap | runs.index.isin(of_setup.n.idxmax())
        # A user's function may turn out to be random, so a built-in setup is the better test.
        order = runs.assign(own=runs.setup.isin(self._own), extra=~chosen)
        best = order.sort_values(["own", "extra"], kind="stable").drop_duplicates("instance")
        best = best.loc[[Path(path).name in growing for path in best.instance]]
        return runs[chosen | runs.index.isin(best.index)]

    def _can_load(self, path: str) -> bool:
        if (name := Path(path).name) not in self._instances:
            with suppress(InputError):
                is_planned = name in self._plan.instances
                instance = self._load(name) if is_planned else stored_instance(self._study, path)
                assert self._study.manifest
                if (facts := self._study.manifest.instances[name]).get("proved"):
                    instance = replace(instance, optimum=facts["optimum"])
                self._instances[name] = instance
        return name in self._instances

    def _batch(self, stored: Any) -> Batch:
        limits, timeout = self._plan.budget.limits(stored.n), self._plan.timeout_at(stored.n)
        if stored.setup not in self._own:  # This machine may be slower than the timeout allows for.
            timeout = max(timeout, self._plan.budget.default_timeout(stored.n))
        # One DE more shows whether a run that ended by itself would go on now.
        de = int(stored.reach) + (stored.whole and stored.stop_reason not in _CLOCKS)
        pace, limits = (
            limits,
            {"max_de": min(de, limits["max_de"] or de), "max_fe": limits["max_fe"]},
        )
        runs = [PlannedRun(stored.setup, int(stored.run))]
        name = Path(stored.instance).name
        return Batch(name, runs, self._plan.seed, limits, timeout, replay=True, pace=pace)

    def _hash_seeds_to_try(self, stored: Any, row: Row) -> int:
        """0 if a difference cannot be put down to a function that always was random."""
        assert self._study.manifest
        # Release 0.1.0, which recorded no build, marked random functions' runs as replayable too.
        repeated = stored.replayable and "build" in self._study.manifest.launches[stored.launch]
        if stored.setup not in self._own or (repeated and stored.whole and not row["replayable"]):
            return 0
        return 1 if repeated or "failure" in row else _HASH_SEEDS


def _difference(stored: Any, points: pd.DataFrame, row: Row) -> str:
    if "failure" in row:
        return f"it now fails: {row['failure']}"
    result = SimpleNamespace(**row)
    return (stored.whole and difference_in_totals(stored, result)) or lost_point(points, result)


def _course(row: Row) -> object:
    """All of a replay but its times. What it drew shows chance that seldom has an effect."""
    return row.get("failure") or (row["points"][["fe", "de", "length"]].tolist(), row["drawn"])
