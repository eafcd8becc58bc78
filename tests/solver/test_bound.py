"""No bound is below the optimum, and each part of it earns its place."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

from muxplan.files.instance import read_instance
from muxplan.solver.bound import coverable, cutting, pool, upper_bound
from muxplan.solver.bound.choices import choices_of
from muxplan.solver.bound.few_changes import few_changes_bound
from muxplan.solver.bound.packing import Packing
from muxplan.solver.instance import Instance
from muxplan.solver.models.domain import domain_of
from muxplan.solver.models.strong import relax
from tests.solver.exhaustive import case, general, plans_of, single_server


def people_domain(problem):
    return domain_of(problem, weights=problem.people * 1.0 * ~problem.protected)


@pytest.mark.parametrize("seed", range(18))
def test_the_bound_of_a_tiny_problem_is_its_optimum(seed):
    problem, plans = case(seed)
    best = max(plan.people for plan in plans)
    assert upper_bound(problem, 60) == best
    assert best <= upper_bound(problem, 0) == coverable(problem)


@pytest.mark.parametrize("seed", range(24))
def test_no_cut_excludes_a_plan_and_no_step_falls_below_the_optimum(seed, monkeypatch):
    problem, plans = case(seed)
    domain = people_domain(problem)
    add, cuts = Packing.add, []

    def noting(lp, members, ends, limit=1.0):
        rows = np.split(members.copy()[: ends.max(initial=0)], ends)[:-1]
        cuts.extend(
            zip([lp.choices] * len(rows), rows, np.broadcast_to(limit, len(rows)), strict=True)
        )
        add(lp, members, ends, limit)

    monkeypatch.setattr(Packing, "add", noting)
    monkeypatch.setattr(cutting, "MAX_NEW_MEMBERS", 10_000)
    bounds = list(itertools.islice(cutting.falling_bounds(domain), 40))

    assert domain.certain_worth + min(bounds) >= max(plan.people for plan in plans) - 1e-6
    levels = np.array([plan.levels for plan in plans])
    holds = [domain.rows @ problem.erp_kw(plan.levels) >= domain.rhs for plan in plans]
    holds = np.column_stack([holds, np.ones(len(plans), bool)])  # the last is for a z
    for choices, cut, limit in cuts:
        taken = (levels[:, choices.station[cut]] == choices.level[cut]) & holds[:, choices.row[cut]]
        groups = choices.group[cut] == np.unique(choices.group[cut])[:, None]
        assert (taken @ groups.T).sum(axis=1).max() <= limit


@pytest.mark.parametrize("kinds", [5, 2000])
@pytest.mark.parametrize("seed", range(3))
def test_a_clique_is_in_conflict_throughout_and_can_take_nothing_more(seed, kinds, monkeypatch):
    monkeypatch.setattr(pool, "MAX_KINDS", kinds)
    rng = np.random.default_rng(seed)
    choices = choices_of(domain_of(single_server(rng, 6, 500).problem()))
    x = rng.uniform(0.2, 1, len(choices.worth))
    drawn = pool.pool_of(choices, rng.permutation(len(x))[: len(x) * 3 // 4])
    assert np.bincount(choices.station[drawn.choice] * 99 + choices.level[drawn.choice]).max() > 64

    seeds = np.flatnonzero(choices.worth[drawn.choice])[::5]
    members, ends = pool.conflict_cliques(choices, x, drawn, seeds, rng)

    least, most = choices.least[:, choices.station], choices.most[:, choices.station]
    bars = (choices.level < least) | (choices.level > most)
    conflicts = bars | bars.T | (choices.group == choices.group[:, None])
    np.fill_diagonal(conflicts, False)
    assert len(ends) > 10
    for clique in np.split(members, ends[:-1]):
        assert conflicts[np.ix_(clique, clique)].sum() == len(clique) * (len(clique) - 1)
        assert not conflicts[np.ix_(drawn.choice, clique)].all(axis=1).any()
        assert x[clique].sum() > 1


@pytest.mark.parametrize("rounds", [0, 1, 3])
@pytest.mark.parametrize("seed", range(8))
def test_a_bound_that_must_close_early_is_still_a_bound(seed, rounds):
    problem, plans = case(seed)
    domain, asked = people_domain(problem), itertools.count()
    bounds = cutting.falling_bounds(domain, lambda: next(asked) >= 2 * rounds)
    assert domain.certain_worth + min(bounds) >= max(plan.people for plan in plans) - 1e-6


def test_conflicts_across_points_close_what_the_stronger_lp_leaves():
    # Three towns, each with a station of its own that drowns the other two.
    field_dbuvm, levels_dbkw = 60 + 10 * np.eye(3), np.tile([-np.inf, 0], (3, 1))
    problem = Instance(field_dbuvm, np.full(3, 100), levels_dbkw, 20.0, 45.0).problem()

    assert relax(problem, 60, tolerance=1e-6).bound == pytest.approx(150, abs=0.1)
    assert min(cutting.falling_bounds(domain_of(problem))) == pytest.approx(100, abs=0.1)


def test_interferers_that_only_drown_together_are_seen():
    # Either of the last two stations leaves the first town 22 dB, and both leave it 19.
    field_dbuvm = np.array([[80, 58, 58], [-99, 80, -99], [-99, -99, 80]])
    levels_dbkw = np.tile([-np.inf, 0], (3, 1))
    problem = Instance(field_dbuvm, np.full(3, 100), levels_dbkw, 20.0, 40.0).problem()
    assert min(cutting.falling_bounds(domain_of(problem))) == pytest.approx(200, abs=0.1)


@pytest.mark.parametrize("seed", range(24))
def test_few_changes_are_bounded_from_above(seed):
    problem, plans = case(seed)
    domain = people_domain(problem)
    for changes, seconds in itertools.product((0, 1, 2), (0, 60)):
        best = max(p.people for p in plans if (p.levels != problem.start).sum() <= changes)
        bound = domain.certain_worth + few_changes_bound(domain, changes, seconds, None)
        assert bound >= best - 1e-6


def test_one_change_from_all_off_is_bounded_by_the_best_single_station():
    instance = single_server(np.random.default_rng(1), 30, 400)
    best = max(instance.covered_people(kw) for kw in np.diag(instance.levels_kw[:, -1]))
    problem = replace(instance.problem(), max_changes=1)
    assert upper_bound(problem, 60, known=best) == best < coverable(problem)


def test_with_no_changes_allowed_the_bound_is_what_is_covered_now():
    problem = single_server(np.random.default_rng(1), 30, 400).problem()
    running = replace(problem, start=np.ones_like(problem.start), max_changes=0)
    covered = running.people_covered(running.covered(running.erp_kw(running.start)))
    assert upper_bound(running, 60) == covered > 0


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_holds_for_the_rows_as_they_were_before_pruning(seed):
    whole = replace(general(np.random.default_rng(seed)), loss_limits=None)
    dropped = csr_array(whole.rows.toarray() * (abs(whole.rows.toarray()) < 0.5))
    most_kw = np.array([kw[-1] for kw in whole.levels_kw])
    pruned = replace(whole, rows=whole.rows - dropped, row_slack=dropped.maximum(0) @ most_kw)
    assert upper_bound(pruned, 60) >= max(plan.people for plan in plans_of(whole))


def test_a_benchmark_instance_is_bounded_within_a_tenth_of_its_best_known_plan(reference):
    best_known = json.loads((reference / "bench" / "best-known.json").read_text())["small"]
    domain = domain_of(read_instance(reference / "bench" / "small.npz").problem())
    bound = min(itertools.islice(cutting.falling_bounds(domain), 160))
    assert best_known <= bound < 1.1 * best_known
