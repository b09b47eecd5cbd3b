"""Rank-sum tests and effect sizes for pairs of setups, and Friedman's test for many."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count, permutations
from math import comb
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr

from tsplab.analysis.comparison import (
    FINAL_LENGTH,
    HITTING_TIMES,
    MODEL,
    Comparison,
    compare,
    line_up,
    plain_name,
    stored_names,
)
from tsplab.analysis.times import LIMITS
from tsplab.display import printable
from tsplab.engine.errors import InputError, whole_number
from tsplab.names import family
from tsplab.search.setup import Setup
from tsplab.study.store import Study

AUTHORS_ALPHA = 0.02  # for the tests on each instance, before Bonferroni's correction
ALPHA = 0.05
RESAMPLES = 1000


def pairwise_tests(
    comparison: Comparison,
    quantity: str = FINAL_LENGTH,
    pairs: Sequence[tuple[str, str]] | None = None,
) -> pd.DataFrame:
    """Mann-Whitney U tests of pairs of setups on each instance, with Bonferroni's correction.

    Args:
        comparison: As from `compare`.
        quantity: "final length", or a hitting time such as "DE to 1%".
        pairs: Pairs of names that were chosen in advance. The correction then covers only these.
            By default every pair is tested, and appears in both orders.

    Returns:
        A row for each `setup` and `opponent`. `wins` and `losses` count the instances with a
        significant difference. `effect` is the chance that the setup's run beats the opponent's
        (A12), and `p` tests it against 0.5 on all the instances at once, without a correction.

    >>> tsplab.pairwise_tests(comparison).groupby("setup")[["wins", "losses"]].sum()
    """
    pairs = list(permutations(comparison.setups, 2) if pairs is None else pairs)
    sums = rank_sums(comparison.at_equal_budgets, quantity)
    table = pd.DataFrame([] if comparison.empty else pairs, columns=["setup", "opponent"])
    if table.empty:
        return table.reindex(columns=[*table, "wins", "losses", "effect", "p"])
    place = {name: s for s, name in enumerate(comparison.setups)}
    for name in {*table["setup"], *table["opponent"]}.difference(place):
        place[name] = place[next(iter(stored_names(comparison.setups, [name])))]
    at = table["setup"].map(place), table["opponent"].map(place)
    wins = sums.wins(len({frozenset(pair) for pair in pairs})).sum(axis=0)
    value, p = sums.over_instances()
    table = table.assign(wins=wins[at], losses=wins.T[at], effect=value[at].round(10), p=p[at])
    return comparison.marked(table)


@dataclass(frozen=True, repr=False, eq=False)
class Effect:
    """How one setup fares against another.

    Attributes:
        value: The chance that the setup's run beats the opponent's, with a tie as half (A12).
            It is the mean over the instances, and `effect` is another name for it.
        interval: Its 95% interval, for new runs on the same instances.
        p: Of a two-sided rank-sum test of the value against 0.5, stratified by instance.
        by_instance: Each instance's medians, `effect`, `p` and `p_holm`. Also called `table`.
        caption: What was compared, and its caveats.
    """

    setup: str
    opponent: str
    quantity: str
    value: float
    interval: tuple[float, float]
    p: float
    by_instance: pd.DataFrame
    caption: str

    @property
    def effect(self) -> float:
        return self.value

    @property
    def table(self) -> pd.DataFrame:
        return self.by_instance

    @property
    def winner(self) -> str | None:
        """The significantly better setup, if there is one."""
        if self.p > ALPHA:
            return None
        return self.setup if self.value > 0.5 else self.opponent

    def __repr__(self) -> str:
        low, high = self.interval
        interval = "" if np.isnan(low) else f" (95% interval {low:.2f} to {high:.2f})"
        lines = [
            f"{self.setup} against {self.opponent}, by {self.quantity}: "
            f"effect {self.value:.2f}{interval}, p = {self.p:.2g}.",
            f"{self.winner or 'Neither'} is significantly better at the {ALPHA:.0%} level.",
            "",
            *self.by_instance.to_string(index=False, float_format="{:.4g}".format).splitlines(),
            "",
            self.caption,
        ]
        return "\n".join(map(printable, lines))


def effect(
    comparison: Comparison,
    setup: str | Setup,
    opponent: str | Setup,
    quantity: str = FINAL_LENGTH,
    seed: int = 0,
) -> Effect:
    """Is one setup better than another, by how much, and how surely?

    Args:
        comparison: As from `compare`. Its other setups have no influence on the result.
        setup: A name or an object. The effect is above 0.5 if this setup is the better one.
        opponent: Another.
        quantity: "final length", or a hitting time such as "DE to 1%".
        seed: For the bootstrap.

    >>> tsplab.effect(comparison, "LK10-MNS", "LK10").interval
    """
    pair = comparison.select([setup, opponent])
    if len(pair.setups) < 2:
        raise InputError(f"a test takes two different setups, got {pair.setups[0]!r} twice.")
    if pair.empty:
        raise InputError(
            "No instance has runs of all these setups. Finish the study, or choose other setups."
        )
    caveats, pair = pair.caveats, pair.at_equal_budgets
    sums, values = rank_sums(pair, quantity), pair.grid(pair.values(quantity))
    value, p = (float(each[0, 1]) for each in sums.over_instances())
    effects = sums.effect[:, 0, 1]
    each_p = sums.p[:, 0, 1]

    if quantity == FINAL_LENGTH:
        unit, medians = "error_%", 100 * np.nanmedian(pair.grid(pair.runs["gap"]), axis=2)
    else:
        unit, medians = HITTING_TIMES[quantity][0], np.nanmedian(values, axis=2)
        if unit.startswith("paper") and MODEL not in caveats:
            caveats = [*caveats, MODEL]
        if np.isfinite(pair.horizons(unit)).any():
            caveats = [*caveats, "Runs count only as far as all that a clock stopped had got."]
    table = {"instance": pair.instances, "n": pair.n}
    table |= {f"median_{unit}": medians[0], f"opponent_{unit}": medians[1]}
    table |= {"effect": effects, "p": each_p, "p_holm": holm(each_p)}
    return Effect(
        setup=pair.setups[0],
        opponent=pair.setups[1],
        quantity=quantity.replace("the optimum", pair.reference),
        value=value,
        interval=_effect_interval(
            values, np.random.default_rng([whole_number("seed", seed, 0), 0])
        ),
        p=p,
        by_instance=pair.marked(pd.DataFrame(table)),
        caption=" ".join([pair.caption, *caveats]),
    )


def head_to_head(
    study: Study,
    setup: str | Setup,
    opponent: str | Setup,
    quantity: str = FINAL_LENGTH,
    seed: int = 0,
) -> Effect:
    """The `effect` of one setup against another, on all the instances that both have run on.

    Args:
        study: As from `load_study`, `run_study` or `combine_studies`.
        setup: A name or an object. The effect is above 0.5 if this setup is the better one.
        opponent: Another.
        quantity: "final length", or a hitting time such as "DE to 1%".
        seed: For the bootstrap.

    >>> tsplab.head_to_head(study, "LK10-MNS", "LK10").winner
    """
    return effect(compare(study, [setup, opponent]), setup, opponent, quantity, seed)


def advantages(
    study: Study,
    goal: float | None = None,
    measure: str | None = None,
    setups: Sequence[str | Setup] | None = None,
    until: float | None = None,
) -> pd.DataFrame:
    """Each setup against each other one, on each instance on which both have run.

    If one of the two had the longer budget, its runs are cut at the other's, and end with their
    last stored tour. FEs and DEs are those at which a run met the goal, whatever the horizon.

    Args:
        study: As from `load_study`, `run_study` or `combine_studies`.
        goal: An error, such as 0.025. The run that meets it sooner wins. Without a goal, the
            shorter final tour wins, or the earlier one if both are optimal.
        measure: "paper", "paper_nt", "nt", "fe" or "de"; by default the study's clock.
        setups: Their names or objects. By default all, without the switch `[denn=published]`.
        until: A time in that measure, after which meeting the goal no longer counts.

    Returns:
        A row for each `setup`, `opponent` and `instance`, with its `n`. `advantage` is the chance
        that the setup's run wins, with a tie as half, less 0.5. `share` is the share of its runs
        that meet the goal, or else the optimum, and `lead` is that less the opponent's. `limit`
        is the time that both had: seconds on the paper's clock if `clock` is "paper_nt", or else
        NT. `evolved` and `opponent_evolved` are 1, less the share of a host's runs that ran out
        of budget in their first generation without the optimum.

    >>> tsplab.advantages(study).groupby(["setup", "opponent"])["advantage"].mean()
    """
    if until is not None and (goal is None or not isinstance(until, Real) or not until > 0):
        raise InputError(f"until must be a positive time, and needs a goal; got {until!r}.")
    everything = line_up(study, setups, only_shared=False)
    runs = everything.runs
    # Each pair is judged at the level of its shorter budget: 1 for the shortest on the instance.
    levels = runs.groupby("instance")["budget"].rank(method="dense")
    tables: list[pd.DataFrame] = []
    for level in levels.unique():
        comparison = everything.keep(levels >= level).at_equal_budgets
        tables += _matches(comparison, goal, measure, until or np.inf)
    numbers = ["n", "clock", "limit", "advantage", "share", "lead", "evolved", "opponent_evolved"]
    columns = ["setup", "opponent", "instance", *numbers]
    table = pd.concat(tables or [pd.DataFrame(columns=columns)])[columns]
    if setups is None:
        names = {s: plain_name(s) for s in everything.setups}
        names |= {s: s for s, plain in names.items() if plain in names}
        table = table.assign(**{side: table[side].map(names) for side in ("setup", "opponent")})
    table = table.sort_values(["setup", "opponent", "n", "instance"], ignore_index=True)
    return everything.marked(table)


def _matches(
    comparison: Comparison, goal: float | None, measure: str | None, until: float
) -> Iterator[pd.DataFrame]:
    """For each instance, the rows of `advantages` in which a setup has the shortest budget."""
    runs = comparison.runs
    hits = comparison.first_hits(measure, goal or 0)
    hits[hits > until] = np.inf
    # -1 / time is below every error, and the lower the sooner the optimum was reached.
    values = np.where(np.isfinite(hits), -1 / hits, runs["gap"]) if goal is None else hits
    evolved = (runs["gap"] <= 0) | (runs["generations"] > 0) | comparison.has_failed
    evolved |= ~runs["setup"].isin([s for s in comparison.setups if family(s).startswith("EC")])
    limits = runs[LIMITS["paper_seconds" if comparison.clock == "paper_nt" else "nt"]]
    grids = map(comparison.grid, (values, np.isfinite(hits), evolved, runs["budget"], limits))
    names = np.array(comparison.setups)
    for i, cells in enumerate(np.stack([*grids]).transpose(2, 0, 1, 3)):
        present = comparison.run_counts[:, i] > 0
        samples, met, grown, budget, limit = cells[:, present]
        met, grown, budget = np.nanmean(met, axis=1), np.nanmean(grown, axis=1), budget[:, 0]
        at_level = np.minimum.outer(budget, budget) == budget.min()
        ours, theirs = np.nonzero(at_level & ~np.eye(len(budget), dtype=bool))
        yield pd.DataFrame(
            {
                "setup": names[present][ours],
                "opponent": names[present][theirs],
                "instance": comparison.instances[i],
                "n": comparison.n[i],
                "clock": comparison.clock,
                "limit": np.nanmin(limit),
                "advantage": _rank_sums(samples)[0][ours, theirs] - 0.5,
                "share": met[ours],
                "lead": met[ours] - met[theirs],
                "evolved": grown[ours],
                "opponent_evolved": grown[theirs],
            }
        )


class MeanRanks(NamedTuple):
    """Friedman's test over the instances, and Nemenyi's critical difference."""

    table: pd.DataFrame  # best first: setup, mean_rank
    p: float  # that all the setups are alike
    concordance: float  # Kendall's W, the effect: 1 if the instances agree, 0 if they do not
    critical_difference: float

    def groups(self) -> list[tuple[int, int]]:
        """The first and last row of each longest stretch of setups that are not told apart."""
        means = self.table["mean_rank"].to_numpy()
        reach = self.critical_difference if self.p <= ALPHA else np.inf
        last = np.searchsorted(means, means + reach, side="right") - 1
        longest = (np.diff(last, prepend=-1) > 0) & (last > np.arange(len(means)))
        return [(int(first), int(last[first])) for first in np.flatnonzero(longest)]


def mean_ranks(comparison: Comparison, quantity: str = FINAL_LENGTH) -> MeanRanks:
    """Each setup's mean rank over the instances, and whether they differ (Demšar, JMLR 2006).

    Args:
        comparison: As from `compare`. The table is empty below two setups or two instances.
        quantity: "final length", or a hitting time such as "DE to 1%".

    >>> tsplab.mean_ranks(comparison).table
    """
    comparison = comparison.at_equal_budgets
    runs, instances, k = comparison.runs, len(comparison.instances), len(comparison.setups)
    places = comparison.values(quantity).groupby(runs["instance"]).rank()
    if min(instances, k) < 2:
        return MeanRanks(pd.DataFrame(columns=["setup", "mean_rank"]), np.nan, np.nan, np.nan)
    # A median would tie all the setups that mostly succeed, and overlook a minority of failures.
    places = stats.rankdata(np.nanmean(comparison.grid(places), axis=2).round(10), axis=0)
    means, middle = places.mean(axis=1), (k + 1) / 2
    # SciPy's function refuses two setups. This form of the statistic allows for ties, as it does.
    total = ((places - middle) ** 2).sum()
    concordance = instances * ((means - middle) ** 2).sum() / total if total else 0.0
    p = stats.chi2.sf(instances * (k - 1) * concordance, k - 1)
    q = stats.studentized_range.ppf(1 - ALPHA, k, np.inf)
    table = pd.DataFrame({"setup": comparison.setups, "mean_rank": means})
    table = comparison.marked(table.sort_values(["mean_rank", "setup"], ignore_index=True))
    difference = q * np.sqrt(k * (k + 1) / (12 * instances))
    return MeanRanks(table, float(p), float(concordance), float(difference))


class RankSums(NamedTuple):
    """The rank-sum statistics, as arrays [instance, setup, opponent]."""

    effect: np.ndarray
    variance: np.ndarray  # of the effect if the two setups are alike, given their ties
    authors_p: np.ndarray

    @property
    def p(self) -> np.ndarray:
        """Of the two-sided test on each instance, with the correction for ties."""
        return _stratified_p(self.effect, self.variance)

    def wins(self, pairs: int) -> np.ndarray:
        """Whether the setup is significantly better, when this many pairs are tested."""
        return (self.authors_p <= threshold(pairs)) & (self.effect > 0.5)

    def over_instances(self) -> tuple[np.ndarray, np.ndarray]:
        """[setup, opponent]: the mean effect, and its p-value."""
        mean = self.effect.mean(axis=0)
        return mean, _stratified_p(mean, self.variance.mean(axis=0) / len(self.variance))


def rank_sums(comparison: Comparison, quantity: str) -> RankSums:
    by_instance = comparison.grid(comparison.values(quantity)).swapaxes(0, 1)
    k = len(comparison.setups)
    sums = np.reshape([_rank_sums(samples) for samples in by_instance], (len(by_instance), 3, k, k))
    return RankSums(*sums.swapaxes(0, 1))


def _rank_sums(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For all pairs of rows at once. NaN marks no value, and every row has one."""
    rows, columns = np.nonzero(~np.isnan(samples))
    distinct, level = np.unique(samples[rows, columns], return_inverse=True)
    tally = np.bincount(level * len(samples) + rows, minlength=len(distinct) * len(samples))
    tally = tally.reshape(len(distinct), -1).astype(float)  # [level, row]
    starts = np.flatnonzero(np.diff(rows, prepend=-1))

    def summed(by_level: np.ndarray) -> np.ndarray:
        """[i, j]: column i, summed over the values of row j."""
        return np.add.reduceat(by_level[level], starts).T

    # u[i, j] counts the pairs of values in which row i has the smaller, and half the ties.
    u = summed(tally.cumsum(axis=0) - tally / 2)
    # The sum of (s + t)³ over the values that two rows hold s and t times is half + half.T.
    squares = summed(tally * tally)
    half = squares.diagonal()[:, None] + 3 * squares
    a = tally.sum(axis=0)[:, None]
    pooled = a + a.T
    variance = (pooled**3 - half - half.T) / (12 * a * a.T * pooled * (pooled - 1))
    return u / (a * a.T), variance, _authors_p(u, a, a.T)


def _authors_p(u: np.ndarray | int, a: np.ndarray | int, b: np.ndarray | int) -> np.ndarray:
    """The normal approximation as the authors use it: no correction for ties or continuity."""
    return 2 * ndtr(-np.abs(a * b / 2 - u) / np.sqrt(a * b * (a + b + 1) / 12))


def _stratified_p(value: np.ndarray, variance: np.ndarray) -> np.ndarray:
    z = np.divide(abs(value - 0.5), np.sqrt(variance), out=np.zeros_like(value), where=variance > 0)
    return 2 * ndtr(-z)


def threshold(pairs: int) -> float:
    """The largest significant p-value on one instance, when this many pairs are tested."""
    return AUTHORS_ALPHA / max(pairs, 1)


def runs_needed(pairs: int) -> int:
    """The fewest runs per setup with which even fully separated samples are significant."""
    return next(runs for runs in count(1) if _authors_p(0, runs, runs) <= threshold(pairs))


def pair_count(comparison: Comparison) -> int:
    return comb(len(comparison.setups), 2)


def holm(p: np.ndarray) -> np.ndarray:
    """Holm's adjustment of p-values, for asking all their questions at once."""
    order = np.argsort(p)
    adjusted = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]


def resampled_weights(size: int, rng: np.random.Generator) -> np.ndarray:
    """[resample, item]: how often it is drawn, with replacement. One item has no spread: NaN."""
    if size == 1:
        return np.full((RESAMPLES, 1), np.nan)
    drawn = rng.integers(size, size=(RESAMPLES, size)) + size * np.arange(RESAMPLES)[:, None]
    return np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape)


def middle_95(resampled: np.ndarray) -> np.ndarray:
    """The ends of the percentile interval, over the first axis."""
    return np.quantile(resampled, [0.025, 0.975], axis=0, method="inverted_cdf")


def _effect_interval(values: np.ndarray, rng: np.random.Generator) -> tuple[float, float]:
    """From `values` [two setups, instance, run], by drawing each instance's runs anew.

    One run shows no spread, so the instances on which a setup has only one are drawn instead.
    """
    total, singles = np.zeros(RESAMPLES), []
    for samples in values.swapaxes(0, 1):
        ours, theirs = (row[~np.isnan(row)] for row in samples)
        beats = (ours[:, None] < theirs) + (ours[:, None] == theirs) / 2
        if 1 in beats.shape:
            singles.append(beats.mean())
        else:
            left, right = (resampled_weights(runs, rng) for runs in beats.shape)
            total += (left @ beats * right).sum(axis=1) / beats.size
    if singles:
        total += resampled_weights(len(singles), rng) @ singles
    low, high = middle_95(total / values.shape[1])
    return float(low), float(high)
