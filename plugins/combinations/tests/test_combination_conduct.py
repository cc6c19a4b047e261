"""Live advice, wording, composition and refusals."""

import warnings

import attrs
import numpy as np
import pytest
from dosefinding_combinations import GridRule, GridSelection
from scipy import integrate, stats

import dosefinding as df

DESIGNS = ["comb-boin", "comb-keyboard", "comb-skbd", "pocrm"]
PLAN = df.TrialPlan(target=0.3, levels="3x3")
GRID = df.Scenario([[0.05, 0.15, 0.3], [0.15, 0.3, 0.5], [0.3, 0.5, 0.7]])


def cells_of(advice):
    return {option.level: option.chance for option in advice.options}


@pytest.fixture
def no_departure():
    with warnings.catch_warnings():
        warnings.simplefilter("error", df.DoseFindingWarning)
        yield


@pytest.mark.parametrize("design", [*DESIGNS, "comb-boin:titration=true"])
def test_live_advice_and_selection_are_the_simulators(design, no_departure):
    plan = attrs.evolve(PLAN, cohorts=7)
    for trial in (1, 2):
        record = df.simulate_trial(design, plan, GRID, trial=trial)
        cohorts = record.outcomes.split()
        for done, cohort in enumerate(cohorts):
            advice = df.next_dose(design, plan, " ".join(cohorts[:done]))
            given = (int(cohort[0]), int(cohort[2])), len(cohort) - 3
            assert given in [(option.level, option.size) for option in advice.options]
        assert df.next_dose(design, plan, record.outcomes).action == "stop"
        assert df.select_mtd(design, plan, record.outcomes).level == record.selected


@pytest.mark.parametrize("name", DESIGNS)
def test_a_trial_with_late_onset_replays_without_a_departure(name, no_departure):
    design, plan = f"{name}:pending=uniform", attrs.evolve(PLAN, cohorts=7)
    record = df.simulate_trial(design, plan, GRID, outcomes=df.TimeToEvent(window=3, accrual=2))
    chosen = df.select_mtd(design, plan, record.patients, window=3, looks=record.looks)
    assert chosen.level == record.selected


@pytest.mark.parametrize("design", DESIGNS)
def test_a_tie_names_both_cells_and_neither_is_a_departure(design, no_departure):
    advice = df.next_dose(design, PLAN, "1.1NNN")
    assert cells_of(advice) == pytest.approx({(1, 2): 0.5, (2, 1): 0.5})
    assert advice.headline == "Escalate to cell 1.2 or cell 2.1"
    assert "committee may choose" in " ".join(str(advice).split())
    for cell in ("1.2", "2.1"):
        assert df.next_dose(design, PLAN, f"1.1NNN {cell}NNN").action == "escalate"
    with pytest.warns(df.DoseFindingWarning):
        df.next_dose(design, PLAN, "1.1NNN 2.2NNN")


def test_the_reason_gives_the_scores():
    low, high = df.Boin().boundaries(0.3)
    untried, tried = (
        np.diff(stats.beta(*ab).cdf([low, high]))[0] for ab in ((0.5, 0.5), (2.5, 1.5))
    )
    advice = df.next_dose("comb-boin", PLAN, "1.1NNN 2.1NTT 1.1NNN")
    assert advice.level == (1, 2)
    assert f"{untried:.4f} at cell 1.2 and {tried:.4f} at cell 2.1: 1.2 scores" in advice.reason
    scores = np.array(advice.by_dose["score"], float)
    assert scores[~np.isnan(scores)] == pytest.approx([untried, tried])


def test_advice_says_when_no_cell_lies_that_way_and_a_selection_has_no_scores():
    history = "1.1NNN 2.1TTT 1.1NNN 1.2TTT 1.1NNN"
    assert "No cell one level up is open" in df.next_dose("comb-boin", PLAN, history).reason
    assert "No cell one level down is open" in df.next_dose("comb-boin", PLAN, "1.1NTT").reason
    assert "score" not in df.select_mtd("comb-boin", PLAN, "1.1NNN 2.1NNN").by_dose


def test_scores_of_large_cells_and_in_the_table():
    n, y = [3, 90, 63, 0], [0, 30, 19, 0]
    advice = df.next_dose(
        "comb-keyboard", df.TrialPlan(target=0.3), df.Counts([n[:2], n[2:]], [y[:2], y[2:]], "1.1")
    )
    expected = [
        np.diff(stats.beta(1 + y[at], 1 + n[at] - y[at]).cdf([0.25, 0.35]))[0] for at in (1, 2)
    ]
    assert np.array(advice.by_dose["score"], float).ravel()[1:3] == pytest.approx(expected)
    mass = np.diff(stats.beta(2.5, 4.5).cdf([0.25, 0.35]))[0] + 6 * 0.0005
    assert f"{mass:.4f}" in str(df.decision_table("comb-keyboard:as_published=true", PLAN))


def test_with_both_neighbours_gone_the_highest_cells_left_are_the_candidates():
    # Cell 2.2 takes 2.3, 3.2 and 3.3 with it, and leaves 1.3 and 3.1 as the highest.
    n, y = [[3, 3, 3], [3, 6, 3], [3, 3, 3]], [[0, 0, 0], [0, 5, 0], [0, 0, 0]]
    assert cells_of(df.next_dose("comb-boin", PLAN, df.Counts(n, y, "3.3"))) == {
        (1, 3): 0.5,
        (3, 1): 0.5,
    }
    y[2][0] = 1
    assert df.next_dose("comb-boin", PLAN, df.Counts(n, y, "3.3")).level == (3, 1)


def test_a_limit_rules_a_candidate_out():
    plan = df.TrialPlan(target=0.3, doses=(10, 20), doses_b=(1, 5))
    with pytest.warns(df.DoseFindingWarning, match="never rise from 1 to 5"):
        assert df.next_dose("comb-boin:max_multiple=2", plan, "1.1NNN").level == (2, 1)


def test_the_partial_order_crm_keeps_to_its_limits():
    history = "1.1NNN 2.1NNN 2.2NNN 3.2NNN 3.3NNN 3.3NNN"
    with warnings.catch_warnings(action="ignore"):
        assert df.next_dose("pocrm", PLAN, history).level == (3, 3)
        assert df.next_dose("pocrm", PLAN, f"{history} 1.1NNT").level == (1, 1)
        free = df.next_dose("pocrm:coherent=false", PLAN, f"{history} 1.1NNT")
        assert set(cells_of(free)) <= {(1, 2), (2, 1)}
        # The model finds cell 3.1 safe, but its own patients eliminate it.
        assert (3, 1) in df.next_dose("pocrm", PLAN, f"{history} 3.1TTT").eliminated


def test_a_pending_patient_has_a_weighted_likelihood():
    model, plan = df.get_design("pocrm").posterior, df.TrialPlan(target=0.3, levels="2x2")
    pending = df.Pending(np.array([[2]]), np.array([[0.4]]), 4)
    belief = model.update(
        df.Trials.from_counts(plan, [0, 0, 1, 0], [0] * 4).replace(pending=pending)
    )
    prior = stats.norm(0, 1.34**0.5).pdf
    totals = np.array(
        [
            integrate.quad(lambda beta, s=s: (1 - 0.4 * s ** np.exp(beta)) * prior(beta), -12, 12)[
                0
            ]
            for s in model.skeleton_for(plan)[[2, 1]]
        ]
    )
    assert belief.chances[0] == pytest.approx(totals / totals.sum(), abs=1e-9)


def test_a_one_drug_rule_is_swapped_in_by_name_or_composed():
    composed = df.Design(rule=GridRule(df.I3Plus3(), df.BetaBinomial()), selection=GridSelection())
    assert df.get_design("comb-keyboard:rule=i3+3") == composed
    assert composed.rule.direction() == df.I3Plus3()
    assert df.get_design("comb-boin:rule=pocrm").rule == df.get_design("pocrm").rule


def test_a_rule_that_waits_holds_the_trial():
    plan = df.TrialPlan(target=0.3, levels="2x2")
    trials = df.Trials.from_counts(plan, [3, 0, 0, 0], [0] * 4)
    rule = GridRule(lambda trial: "wait")
    options = rule.decide(df.Design(rule=rule).look(trials))
    assert [option.move for option in options if option.chance[0]] == [df.WAIT]


def looks_ahead(trial):
    return "stay" if sum(trial.all_y[trial.level + 1 :]) else "escalate"


def bold_when_low(trial):
    return "escalate" if trial.level < 3 else "stay"


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ("ins-skbd", "doses are inserted only into one drug's list"),
        ("comb-skbd:insertion=kernel-insertion", "doses are inserted only into one drug's list"),
        ("boin", "Boin knows only one list of doses.*comb-boin"),
        ("comb-boin:selection=isotonic", "IsotonicSelection knows only one list"),
        ("comb-boin:posterior=shared-beta", "AsymmetricGaussian knows only one list"),
        ("comb-boin:scoring=shared-beta", "AsymmetricGaussian knows only one list"),
        ("pocrm:skeleton=0.1,0.2", "one rate for each of 9 cells"),
        ("pocrm:prior_level=10", "a rank from 1 to 9"),
        ("pocrm:half_width=0.3", "give less than 0.3"),
        (df.get_design("comb-boin", rule=looks_ahead), "looks_ahead: its move depends on other"),
        (df.get_design("comb-boin", rule=bold_when_low), "gives no direction"),
    ],
)
def test_what_cannot_work_on_a_grid_is_refused(design, words):
    plan = df.TrialPlan(target=0.3, doses=(1, 2, 3), doses_b=(5, 10, 20))
    with pytest.raises(df.InputError, match=words):
        df.compare(design, plan, GRID)
    with pytest.raises(df.InputError, match=words):
        df.next_dose(design, plan, "1.1NNN")


def test_bad_grids_are_refused_and_falling_rates_warned_of():
    with pytest.raises(df.InputError, match="row 2 has 1 entries"):
        df.Scenario([[0.1, 0.2], [0.3]])
    with pytest.raises(df.InputError, match="64 cells, and the limit is 60"):
        df.Scenario(np.full((8, 8), 0.3))
    plan = df.TrialPlan(target=0.3, cohorts=2)
    for truth in ([[0.1, 0.3], [0.05, 0.4]], [[0.1, 0.2], [0.4, 0.3]]):
        with pytest.warns(df.DoseFindingWarning, match="fall"):
            df.compare("comb-boin", plan, df.Scenario(truth))
    with warnings.catch_warnings(action="error"):
        df.compare("comb-boin", plan, df.Scenario([[0.1, 0.4], [0.2, 0.4]]))


@pytest.mark.parametrize(
    ("name", "source"),
    [("comb-boin", "Lin R, Yin G"), ("comb-skbd", "Pan H, Lin R"), ("pocrm", "Wages NA")],
)
def test_each_design_describes_itself_in_sentences_and_cites_its_source(name, source):
    design = df.get_design(name)
    assert "Settings:" not in design.describe(design.key(0.3))
    assert any(one.startswith(source) for part in design.walk() for one in part.references())


def test_a_one_drug_rule_is_not_asked_before_the_first_patient():
    design = df.get_design("comb-boin", rule=lambda trial: int(trial.y / trial.n < 0.2))
    assert df.next_dose(design, PLAN, "").level == (1, 1)
