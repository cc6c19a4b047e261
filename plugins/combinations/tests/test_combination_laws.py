"""What must hold on any grid."""

import itertools

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize

import dosefinding as df

DESIGNS = ["comb-boin", "comb-keyboard", "comb-skbd", "pocrm"]
ROW = [0.08, 0.2, 0.35, 0.6]
GRID = [[0.05, 0.15, 0.35], [0.2, 0.4, 0.6]]
PLAN = df.TrialPlan(target=0.3, cohorts=6)
LATE = df.TimeToEvent(window=3, accrual=2)
IMPUTING = "pending=uniform,waiting=impute-pending,pending_as_safe=true"
BLOCKED = "pending=uniform,wait_when_blocked=true"


def result_of(design, truth, plan=PLAN, **options):
    return df.compare(design, plan, df.Scenario(truth), **options).results[0]


def assert_same(first, second, figures=("patients", "dlts"), turn=np.ravel):
    for name in figures:
        ours, theirs = turn(np.array(getattr(first, name))), np.ravel(getattr(second, name))
        np.testing.assert_allclose(np.ravel(ours), theirs, atol=1e-9)


def cautious(trial):
    """Up with no DLT at the dose, and down from a third."""
    return "escalate" if trial.y == 0 else "deescalate" if 3 * trial.y >= trial.n else "stay"


def coin(trial):
    """Down after a DLT, and otherwise up by lot with two patients."""
    up = 0.0 if trial.last_y else 0.4
    return [df.Option(move=1, size=2, chance=up), df.Option(move=-(up == 0), chance=1 - up)]


@pytest.mark.parametrize(
    ("two", "one"),
    [
        ("comb-boin", "boin"),
        ("comb-keyboard:extra_safe=true,cutoff=0.8", "keyboard:extra_safe=true,cutoff=0.8"),
        ("comb-skbd:k_lower=0.4,stop_if_staying=9", "skbd:k_lower=0.4,stop_if_staying=9"),
        ("comb-skbd:kernel=symmetric-gaussian,k=0.5", "skbd:kernel=symmetric-gaussian,k=0.5"),
        ("comb-boin:rule=i3+3", "i3+3"),
        ("comb-keyboard:rule=mtpi", "mtpi"),
        ("comb-boin:titration=true", "boin:titration=true"),
        (df.get_design("comb-boin", rule=cautious), cautious),
        (df.get_design("comb-boin", rule=coin), coin),
    ],
)
def test_one_row_or_column_allocates_as_the_one_drug_design(two, one):
    plan = attrs.evolve(PLAN, cohorts=4) if one is coin else PLAN
    expected = result_of(one, ROW, plan, method="exact")
    for truth in ([ROW], [[rate] for rate in ROW]):
        assert_same(result_of(two, truth, plan, method="exact"), expected)


def test_one_row_with_shared_selection_is_skbd_at_uneven_doses():
    doses = (5, 10, 30, 80)
    ours = result_of(
        "comb-skbd:shared_selection=true", [ROW], attrs.evolve(PLAN, doses=(1,), doses_b=doses)
    )
    assert_same(
        ours, result_of("skbd", ROW, attrs.evolve(PLAN, doses=doses)), ["selection", "dlts"]
    )


def test_with_no_borrowing_the_shared_design_is_combination_keyboard():
    expected = result_of("comb-keyboard", GRID)
    for none in ("k_lower=0,k_upper=0", "kernel=no-borrowing"):
        assert_same(result_of(f"comb-skbd:{none}", GRID), expected, ["selection", "patients"])


def test_one_row_of_the_partial_order_crm_is_the_crm():
    pytest.importorskip("dosefinding_crm")
    figures = ("selection", "patients", "dlts")
    assert_same(result_of("pocrm", [ROW]), result_of("crm:safety=own-counts", ROW), figures)


@pytest.mark.parametrize(
    ("two", "one"),
    [
        ("comb-skbd:pending=uniform", "tite-skbd"),
        (f"comb-boin:{IMPUTING}", "tite-boin"),
        (f"comb-keyboard:{BLOCKED}", f"keyboard:{BLOCKED}"),
    ],
)
def test_one_row_waits_as_the_one_drug_design(two, one):
    # Rates of 0 and 1 leave only the times to chance, so the toxic lowest dose is met too.
    for truth in (ROW, [0.45, 0.6, 0.7, 0.8]):
        ours, theirs = (
            result_of(design, rates, attrs.evolve(PLAN, cohorts=8), outcomes=LATE, trials=300)
            for design, rates in ((two, [truth]), (one, truth))
        )
        assert_same(ours, theirs, ("patients", "dlts", "duration"))


@pytest.mark.parametrize(
    "design", [*DESIGNS, "comb-keyboard:as_published=true", "comb-boin:titration=true"]
)
def test_swapping_the_drugs_mirrors_the_allocation(design):
    a, b, plan = (10, 40), (1, 2, 5), attrs.evolve(PLAN, cohorts=5)
    first = result_of(design, GRID, attrs.evolve(plan, doses=a, doses_b=b), method="exact")
    second = result_of(design, np.transpose(GRID), attrs.evolve(plan, doses=b, doses_b=a))
    assert_same(first, second, turn=np.transpose)


@pytest.mark.parametrize("name", DESIGNS)
def test_no_cell_above_an_eliminated_one_is_given_or_selected(name):
    """Eliminations are worked out here from the safety rule alone, at every look."""
    design, plan = df.get_design(name, cutoff=0.7), df.TrialPlan(target=0.3, levels="3x3")
    truth, eliminations = df.Scenario([[0.1, 0.3, 0.5], [0.3, 0.5, 0.6], [0.5, 0.6, 0.7]]), 0
    for trial in range(1, 9):
        record = df.simulate_trial(design, plan, truth, trial=trial)
        (n, y), toxic = np.zeros((2, 3, 3), int), []

        def is_open(a, b, toxic=toxic):
            return not any(a >= low_a and b >= low_b for low_a, low_b in toxic)

        for _, patients in itertools.groupby(record.patients, lambda one: one.cohort):
            for one in patients:
                assert is_open(one.level, one.level_b)
                n[one.level - 1, one.level_b - 1] += 1
                y[one.level - 1, one.level_b - 1] += one.dlt
            cell = one.level, one.level_b
            trials = df.Trials.from_counts(plan, n.ravel(), y.ravel(), plan.space.level(cell))
            toxic += [cell] * int(design.safety.too_toxic(design.look(trials).here)[0])
        assert record.selected is None or is_open(*record.selected)
        eliminations += len(toxic)
    assert eliminations > 5


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(2, 4), st.integers(2, 5), st.integers(0, 10**6))
def test_the_isotonic_fit_is_that_of_a_general_solver(rows, columns, seed):
    """The dual of the least-squares problem, by non-negative least squares."""
    generator, plan = np.random.default_rng(seed), df.TrialPlan(target=0.3, levels=(rows, columns))
    n = generator.choice([0, 1, 3, 6, 12], rows * columns)
    n[:2] += 1
    y, tried = generator.binomial(n, 0.35), np.flatnonzero(n)
    design = df.get_design("comb-boin")
    ours = design.selection.select(design.look(df.Trials.from_counts(plan, n, y))).estimates[0]
    unit, root, rates = np.eye(len(tried)), np.sqrt(n[tried]), y[tried] / n[tried]
    pairs = [
        unit[high] - unit[low]
        for low, high in itertools.combinations(range(len(tried)), 2)
        if tried[low] % columns <= tried[high] % columns
    ]
    directions = np.transpose(pairs) / root[:, None]
    expected = rates + directions @ optimize.nnls(directions, -root * rates)[0] / root
    np.testing.assert_allclose(ours[tried], expected, atol=1e-9)
    assert np.isnan(ours[n == 0]).all()


@pytest.mark.parametrize(("patients", "variance"), [(0, 1.34), (3, 1.34), (30, 9), (480, 1.34)])
def test_the_partial_order_model_agrees_with_adaptive_quadrature(patients, variance):
    generator, plan = np.random.default_rng(patients), df.TrialPlan(target=0.3, levels="2x3")
    n = generator.multinomial(patients, [1 / 6] * 6, 900)
    y = generator.binomial(n, generator.random((900, 1)) ** 2)
    model = df.get_design("pocrm", prior_variance=variance).posterior
    belief, skeleton = model.update(df.Trials.from_counts(plan, n, y)), model.skeleton_for(plan)
    cdf = belief.cdf(0.3)
    for row in (0, y.sum(axis=1).argmin(), y.sum(axis=1).argmax()):
        best = belief.likeliest[row].argmax()
        hazards, mode = -np.log(skeleton[belief.ranks]), belief.beta[row, best]

        def log_density(beta, hazard, row=row):
            scaled = hazard * np.exp(beta)
            spared = (n - y)[row] @ np.log(-np.expm1(-scaled))
            return spared - y[row] @ scaled - beta**2 / (2 * variance)

        def integral(hazard, power=0, start=-30, mode=mode, top=log_density(mode, hazards[best])):  # noqa: B008
            points = [at for at in (mode - 1, mode, mode + 1) if at > start]
            return integrate.quad(
                lambda beta: beta**power * np.exp(log_density(beta, hazard) - top),
                start,
                30,
                points=points or None,
                epsabs=1e-11,
                limit=200,
            )[0]

        totals = np.array([integral(hazard) for hazard in hazards])
        assert belief.chances[row] == pytest.approx(totals / totals.sum(), abs=1e-8)
        assert mode == pytest.approx(integral(hazards[best], 1) / totals[best], abs=1e-8)
        bound = np.log(-np.log(0.3) / hazards[best, 2])
        assert cdf[row, 2] == pytest.approx(
            integral(hazards[best], 0, bound) / totals[best], abs=1e-8
        )
