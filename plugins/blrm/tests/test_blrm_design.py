import math

import attrs
import numpy as np
import pytest

import dosefinding as df

PLAN = df.TrialPlan(target=0.25, doses=(10, 20, 40, 80, 160), cohorts=6)
TRUTH = (0.03, 0.1, 0.25, 0.45, 0.6)
LATE = df.TimeToEvent(window=3, accrual=2)


def one(design, plan, truth, **options):
    return df.compare(design, plan, [truth], progress=False, **options).results[0]


@pytest.mark.parametrize("multiple", [None, 3])
def test_exact_figures_match_a_walk_through_every_path(multiple):
    doses, truth = np.array([10, 15, 25, 40, 90]), (0.1, 0.15, 0.25, 0.45, 0.6)
    plan = df.TrialPlan(target=0.25, doses=tuple(doses), cohorts=4)
    design = df.get_design("blrm", max_overdose=0.4, max_multiple=multiple)
    selected, patients = np.zeros(6), np.zeros(5)

    def walk(n, y, level, chance, left):
        here, rate = np.arange(5) == level, truth[level]
        patients[level] += 3 * chance
        for dlts in range(4):
            m, x = n + 3 * here, y + dlts * here
            share = chance * math.comb(3, dlts) * rate**dlts * (1 - rate) ** (3 - dlts)
            belief = design.posterior.update(df.Trials.from_counts(plan, m, x))
            low, high, top = belief.cdf(0.16)[0], belief.cdf(0.33)[0], np.flatnonzero(m)[-1]
            near = doses <= multiple * doses[top] if multiple else np.arange(5) <= top + 1
            allowed = (1 - high < 0.4) & (near if left > 1 else m > 0)
            best = np.where(allowed, high - low, -1).argmax() if allowed.any() else -1
            if left == 1 or best < 0:
                selected[best] += 100 * share
            else:
                walk(m, x, best, share, left - 1)

    walk(np.zeros(5), np.zeros(5), 0, 1, 4)
    found = one(design, plan, truth, method="exact")
    assert [*found.selection, found.no_selection] == pytest.approx(selected, abs=1e-9)
    assert found.patients == pytest.approx(patients, abs=1e-9)
    assert found.stopped_toxicity == pytest.approx(selected[-1])
    assert (selected > 0).sum() >= 5


@pytest.mark.parametrize("name", ["blrm", "blrm:titration=true"])
def test_exact_and_simulated_figures_agree(name):
    exact = one(name, PLAN, TRUTH, method="exact")
    simulated = one(name, PLAN, TRUTH, method="simulate", trials=10_000)
    for figure in ("selection", "patients", "dlts", "stopped_toxicity"):
        gap = np.abs(np.subtract(exact[figure], simulated[figure]))
        assert (gap <= 4.5 * np.array(simulated.error(figure)) + 0.02).all(), figure


@pytest.mark.filterwarnings("error::dosefinding.DoseFindingWarning")
@pytest.mark.parametrize("trial", [1, 2])
@pytest.mark.parametrize("name", ["blrm", "blrm:titration=true", "tite-blrm"])
def test_live_advice_follows_a_simulated_trial_and_gives_no_barred_dose(name, trial):
    timed = name == "tite-blrm"
    record = df.simulate_trial(name, PLAN, TRUTH, outcomes=LATE if timed else None, trial=trial)
    for number, coming in enumerate(record.patients):
        earlier, when = record.patients[:number], {}
        if not earlier or coming.cohort == earlier[-1].cohort:
            continue
        if timed:
            now = coming.enrolled
            when = {"window": 3, "on": now, "looks": [at for at in record.looks if at < now]}
            earlier = [
                one
                if (one.dlt_date if one.dlt else one.enrolled + 3) <= now + 1e-9
                else attrs.evolve(one, dlt=None, dlt_date=None)
                for one in earlier
            ]
        advice = df.next_dose(name, PLAN, earlier, **when)
        assert advice.level == coming.level
        assert advice.by_dose["Pr(overdose)"][coming.level - 1] < 0.25
    when = {"window": 3, "looks": record.looks} if timed else {}
    assert df.select_mtd(name, PLAN, record.patients, **when).level == record.selected


@pytest.mark.parametrize(
    ("design", "outcomes", "level", "words"),
    [
        ("blrm", "1NNN 2NNN 3NTN", 3, "highest at level 3: 0.350, against 0.148 at level 2"),
        ("blrm", "1NNN 2NNN 3NNN", 3, "0.197 at level 4, which fails the safety rule"),
        ("blrm:max_overdose=0.5", "1NNN", 2, "which is beyond the limit on escalation"),
        ("blrm", "1NNT", None, "is 0.3057, not below the bound 0.25"),
    ],
)
def test_advice_gives_the_value_and_the_threshold(design, outcomes, level, words):
    advice = df.next_dose(design, PLAN, outcomes)
    assert advice.level == level
    assert words in advice.reason


def test_advice_names_levels_by_the_protocols_labels():
    plan = df.TrialPlan(target=0.25, doses=PLAN.doses, labels="-1,1,2,3,4")
    assert "highest at level 2:" in df.next_dose("blrm", plan, "1NNN 2NNN").reason


def test_a_barred_dose_reopens():
    before, after = (df.next_dose("blrm", PLAN, "1NNN 2NNN 3NNN" + more) for more in ("", " 3NNN"))
    assert (before.barred, before.eliminated, after.level) == ((4, 5), (), 4)


def test_a_long_trial_with_no_dlt_stays_at_the_top():
    found = one(
        "blrm",
        attrs.evolve(PLAN, cohorts=10, cohort_size=15),
        (0,) * 5,
        trials=1,
        method="simulate",
    )
    assert found.patients == pytest.approx([15, 15, 15, 15, 90])
    assert found.selection[-1] == 100


def test_tite_blrm_is_blrm_when_nobody_is_pending_and_otherwise_finishes_sooner():
    slow = df.TimeToEvent(window=1, accrual=0.5, arrivals="fixed")
    for outcomes in (slow, LATE):
        found = df.compare(["blrm", "tite-blrm"], PLAN, TRUTH, outcomes=outcomes, trials=40)
        plain, tite = found.results
        assert (tite.patients == plain.patients) == (outcomes is slow)
    assert tite.duration < 0.8 * plain.duration


def test_one_interval_reaches_dosing_safety_and_selection():
    words = df.get_design("tite-blrm:target_low=0.2,target_high=0.35").in_words(0.3)
    assert "Pr(0.2 < DLT rate ≤ 0.35)" in words["rule"]
    assert "Pr(0.2 < DLT rate ≤ 0.35)" in words["selection"]
    assert "Pr(DLT rate > 0.35) is below 0.25" in words["safety"]


def test_a_protocol_gets_the_prior_and_the_reference_dose():
    design, plan = df.get_design("blrm"), df.TrialPlan(target=0.25, doses="5 mg,10 mg,20 mg,40 mg")
    text = design.posterior.describe_for(plan, design.key(0.25))
    assert "d* is 10 mg" in text
    assert "mean -1.09861 (the logit of 0.25) and SD 2, beta has mean 0 and SD 1" in text


def test_a_target_outside_the_interval_is_warned_of():
    with pytest.warns(df.DoseFindingWarning, match="set target_low and target_high"):
        one("blrm", attrs.evolve(PLAN, target=0.4, cohorts=1), TRUTH)


@pytest.mark.parametrize(
    ("design", "doses", "message"),
    [
        ("blrm", None, "doses is missing: the BLRM"),
        ("blrm", (0, 1, 2), "give positive ones"),
        ("blrm:target_low=0.4", (1, 2, 3), "less than target_high"),
        ("blrm:target_high=1", (1, 2, 3), "target_high is 1"),
        ("blrm:prior_mean=0", (1, 2, 3), "two numbers"),
        ("blrm:prior_sd=2,4", (1, 2, 3), "at most 3"),
        ("blrm:prior_sd=0,1", (1, 2, 3), "at least"),
        ("blrm:prior_correlation=1", (1, 2, 3), "at most"),
    ],
)
def test_what_cannot_work_is_refused(design, doses, message):
    with pytest.raises(df.InputError, match=message):
        one(design, df.TrialPlan(target=0.3, doses=doses), (0.1, 0.3, 0.5))
