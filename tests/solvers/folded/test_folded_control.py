"""The folded solver's decisions, from small tables that stand in for replicas."""

import ast
import logging
import re

import numpy as np
import pytest
from references import ROOT, SX, SZ

import diagc
from diagc._model.options import Options
from diagc._model.problem import build_problem
from diagc._solvers.folded.collocation import NODES
from diagc._solvers.folded.control.advice import Advisor, Next, Obstacle
from diagc._solvers.folded.control.assessment import Assessment
from diagc._solvers.folded.control.step_error import StepError
from diagc._solvers.folded.kernel_finder import KernelFinder
from diagc._solvers.folded.plan import SKETCHED_COLUMNS, Grid, Layout, Means, Plan
from diagc._solvers.folded.problem import FoldedProblem
from diagc._solvers.folded.resummation import (
    Scheme,
    Trend,
    alternates,
    next_ratio,
    remainder_factor,
    schemes,
    trends,
)
from diagc._solvers.folded.superoperators import product
from diagc._solvers.folded.windows import STATIC
from diagc.baths import Drude, Ohmic

TOLERANCE, GRID = 1e-2, Grid(span=20, cells=40, lags=12)
WEAK, COLD_AND_STRONG = Drude(0.05, 1, beta=1), Ohmic(1, 5, temperature=0)
FOLDER = ROOT / "diagc" / "_solvers" / "folded"


def spin(bath=WEAK, **options):
    options = Options(t_max=20, dt=5, tolerance=TOLERANCE, seed=1, **{"max_order": 14} | options)
    model, request = build_problem(SX, (bath, SZ), [1, 0], {"sz": SZ}, options=options)
    return FoldedProblem(model, request, options)


def assess(orders, cuts=(0, 0), noise=0.0, sz=0.5, replicas=12, **options):
    """A spin whose ⟨σz⟩ is `sz` ± `noise`, and responds so much to each order and cut."""
    problem, terms, lags = spin(**options), len(orders), GRID.lags
    plan = Plan(GRID, TOLERANCE, Scheme(terms), ((4,) * lags,) * (terms - 1))
    layout, basis = Layout(problem, plan), problem.liouville.basis
    mixed, up = (
        np.tile(np.einsum("aij,ji->a", basis, each / 2).real[:, None], (layout.rows, 1, 1))
        for each in (np.eye(2), SZ)
    )
    tally = layout.empty_tally()
    for replica in range(replicas):
        shift = noise * np.sqrt(replicas - 1) * (-1) ** replica  # all of it from the last order
        effects = np.array([*orders[:-1], orders[-1] + shift, *cuts])
        sketch = np.zeros((terms, lags * NODES, len(basis) * SKETCHED_COLUMNS))
        changes, relaxation = np.multiply.outer(effects, up), np.zeros(3 + len(effects))
        means = Means(
            changes, np.ones((terms, lags)), sketch, np.ones(1), relaxation, np.zeros(terms)
        )
        tally.add(*layout.pack(mixed + (sz + shift) * up, means), np.ones(terms, np.int64), 1)
    return Assessment(problem, plan, tally)


def advisor(step_error=0.0, **options):
    coarse, fine = (assess([0.3], sz=sz, replicas=1, **options) for sz in (0.5, 0.5 + step_error))
    return Advisor(TOLERANCE, StepError(coarse, fine))


@pytest.mark.parametrize(
    ("scheme", "weights"),
    [
        (Scheme(3), [1, 1, 1]),
        (Scheme(3, 1), [1, 1, 1 / 2]),
        (Scheme(4, 2), [1, 1, 3 / 4, 1 / 4]),
        (Scheme(4, 3), [1, 7 / 8, 1 / 2, 1 / 8]),
        (Scheme(3, 1, 0.25), [1, 1, 4 / 5]),
    ],
)
def test_the_weights_are_those_of_averaged_partial_sums(scheme, weights):
    assert scheme.weights() == pytest.approx(weights)


@pytest.mark.parametrize("ratio", [0.5, 1, 2])
def test_damping_by_its_ratio_sums_an_alternating_geometric_series(ratio):
    terms = (-ratio) ** np.arange(4)
    assert Scheme(4, 1, ratio).weights() @ terms == pytest.approx(1 / (1 + ratio))


def test_no_scheme_reweighs_order_2():
    assert {each.weights()[0] for terms in range(1, 8) for each in schemes(terms)} == {1}


@pytest.mark.parametrize("ratio", [0.01, 0.1, 0.5, 0.9])
def test_the_remainder_covers_that_of_an_alternating_series(ratio):
    assert ratio / (1 + ratio) < remainder_factor(Scheme(4), ratio, 1) < 2


@pytest.mark.parametrize(
    ("effects", "noises", "trend"),
    [
        ([1, 0.4, 0.2, 0.1], [0, 0, 0, 0], Trend(4, 0.5)),
        ([1, -0.4, 0.2, -0.1], [0, 0, 0, 0], None),
        ([1, 0.4, 0.2, -0.1], [0, 0, 0, 0.1], Trend(3, 0.5)),
        ([1, 0.4], [0, 0], None),
    ],
)
def test_a_trend_needs_readable_terms_of_one_sign(effects, noises, trend):
    assert trends(np.c_[effects], np.c_[noises])[-1] == trend


def test_the_sampling_error_is_the_standard_error_of_the_replicas():
    last = assess([0.3, -0.03], noise=2e-3)
    assert last.sampling == pytest.approx(2e-3)
    assert last.variances == pytest.approx([0, 12 * 2e-3**2])


@pytest.mark.parametrize("ratio", [-0.6, -0.2, 0.2, 0.6])
def test_the_truncation_error_covers_the_rest_of_a_geometric_series(ratio):
    last = assess(list(0.3 * ratio ** np.arange(4)))
    rest = abs(0.3 * ratio**4 / (1 - ratio))
    assert rest < last.truncation(Scheme(4)).size < 3 * rest
    assert last.needs_every_order == (ratio > 0)


def test_averaging_does_not_lower_the_error_of_a_series_of_one_sign():
    plain, *averaged = assess([0.3, 0.1, 0.05, 0.025]).truncations(schemes(4))
    assert plain.size < min(error.size for error in averaged)


@pytest.mark.parametrize("orders", [[0.3, -0.3], [0.3, 0.3, -0.1, -0.1, 1e-4]])
def test_a_change_that_is_small_by_chance_is_not_believed(orders):
    errors = assess(orders).truncations(schemes(len(orders)))
    assert min(error.size for error in errors) > 0.01


@pytest.mark.parametrize(
    ("sizes", "ratio"), [([9, 1, 0.3], 0.3), ([9, 1, 0.25, 0.1], 0.55), ([9, 1, 0.5, 0.1], 0.2)]
)
def test_a_ratio_of_norms_that_rises_is_taken_to_go_on_rising(sizes, ratio):
    assert next_ratio(sizes) == pytest.approx(ratio)


@pytest.mark.parametrize(
    ("effects", "is_alternating"),
    [([[1, 2], [-1, -2], [2, 3]], True), ([[1, 2], [-1, -2], [2, -1]], False)],
)
def test_terms_alternate_only_if_they_do_so_at_all_times(effects, is_alternating):
    assert alternates(np.array(effects, float), np.zeros((3, 2))) == is_alternating


def test_at_strong_coupling_a_small_term_counts_only_once_the_kernel_shows_a_trend():
    orders = [0.9, -0.08, -0.03, 0.005]  # the table has no norms of the kernel
    weak, strong = (assess(orders, bath=b).truncation(Scheme(4)) for b in (WEAK, COLD_AND_STRONG))
    assert weak.size < 0.01 and strong.size > 0.02


def test_the_memory_error_covers_the_rest_of_a_kernel_that_halves_in_each_stretch():
    last = assess([0.3, -0.01], cuts=(4e-3, 12e-3))
    assert 4e-3 < last.memory.size < 8e-3
    assert last.memory_needed(1e-2) is None
    assert last.memory_needed(1e-3) > 1.5 * GRID.memory


@pytest.mark.parametrize(("sz", "negativity", "is_bounded"), [(1, 0, 1), (1.2, 0.1, 1), (3, 0, 0)])
def test_a_state_outside_the_bloch_sphere_is_noticed(sz, negativity, is_bounded):
    last = assess([0.3, -0.01], sz=sz)
    assert (last.negativity, last.is_bounded) == (pytest.approx(negativity), is_bounded)


@pytest.mark.parametrize(
    ("table", "advice", "reason"),
    [
        ({"orders": [0.3, -1e-3], "noise": 1e-4}, Next.FINISHED, "the total error is"),
        (
            {"orders": [0.3, -1e-3], "noise": 6e-3, "replicas": 4},
            Next.MORE_REPLICAS,
            "needs 8 more",
        ),
        ({"orders": [0.3, -1e-3], "noise": 7e-3}, Next.MORE_REPLICAS, "the noise is"),
        ({"orders": [0.3, -1e-3], "sz": 3, "max_order": 4}, "order 4", "grew without bound"),
        ({"orders": [0.3, -0.1]}, "order 6", "order 4 leaves an error of"),
        ({"orders": [0.3, -1e-3], "sz": 1.1}, "order 6", "order 4 leaves an error of"),
        ({"orders": [0.3, -1e-3, 1e-5], "noise": 0.04}, "order 4", "order 4 will do"),
        ({"orders": [0.3, -1e-3], "cuts": (4e-3, 12e-3)}, "order 4", "the memory error is"),
    ],
)
def test_the_advice_and_its_reason(table, advice, reason, caplog):
    with caplog.at_level(logging.INFO, "diagc"):
        given = advisor().advise(assess(**table), None)
    assert given == advice if isinstance(advice, Next) else given.plan.summary.startswith(advice)
    assert reason in caplog.text


def test_noise_is_met_with_more_samples_of_the_same_order():
    last = assess([0.3, -1e-3], noise=0.04)
    plan = advisor().advise(last, None).plan
    assert plan.scheme.order == 4 and plan.rates.sum() > 8 * last.plan.rates.sum()


def test_a_step_error_beyond_its_share_asks_for_a_finer_grid():
    assert advisor(step_error=5e-3).advise(assess([0.3, -1e-3]), None) is Next.FINER_GRID


def test_max_order_ends_the_search_and_is_named():
    limited = advisor()
    assert limited.advise(assess([0.3, -0.1], max_order=4), 12).plan.scheme.order == 4
    assert limited.order_limit is Obstacle.MAX_ORDER


def test_a_state_that_keeps_blowing_up_is_given_up():
    stubborn, last = advisor(), assess([0.3, -0.1], sz=3)
    assert [stubborn.advise(last, None) for _ in range(3)][-1] is Next.DIVERGED


def test_a_run_logs_its_decisions(caplog):
    with caplog.at_level(logging.INFO, "diagc._solvers.folded"):
        diagc.folded(SX, (Drude(0.05, 1, beta=1), SZ), [1, 0], 10, 1, seed=1)
    messages = [each.message for each in caplog.records if ".folded." in each.name]
    assert messages[0].startswith("start with a step of") and messages[-1].startswith("finish")


def test_every_constant_is_marked_and_used():
    text = (FOLDER / "constants.py").read_text(encoding="utf-8")
    used = set(
        re.findall(r"\bc\.(\w+)", "".join(p.read_text("utf-8") for p in FOLDER.rglob("*.py")))
    )
    marked = re.findall(r"^# (?:Tuned|Derived): .*\n(?:#.*\n)*([\w, ]+) =", text, re.MULTILINE)
    names = re.findall(r"\w+", " ".join(marked))
    assert len(marked) == len(ast.parse(text).body) - 1
    assert sorted(names) == sorted(used)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        (np.zeros((1, 11)), "shape"),
        (np.zeros((1, 12), np.int64), "dtype mismatch"),
        (np.zeros((1, 24))[:, ::2], "C-contiguous"),
    ],
)
def test_the_march_refuses_a_wrong_array(rates, message):
    finder = KernelFinder(spin(), Plan(GRID, TOLERANCE), np.zeros(1, np.int32))
    with pytest.raises(ValueError, match=message):
        finder.kernel(STATIC, rates, key=0)


def test_a_product_refuses_complex_numbers():
    with pytest.raises(ValueError, match="dtype mismatch"):
        product(np.eye(2, dtype=complex), np.eye(2))
