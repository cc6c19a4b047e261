"""Every design's protocol, read for contradictions, units, plurals and words of the program."""

import functools
import re

import attrs
import numpy as np
import pytest

import dosefinding as df
from dosefinding.designs.design import traits
from dosefinding.designs.step import decide
from dosefinding.engines.randomness import Patients
from dosefinding.engines.simulator import simulate
from dosefinding.output.page import Heading, Items, Picture, Table

pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")

NAMES = [one.name for one in df.registered("design") if one.name != "table"]
LIST = df.TrialPlan(target=0.25, doses="10, 20, 40, 80 mg", cohorts=2)
GRID = df.TrialPlan(target=0.25, doses="10, 20 mg", doses_b="1, 2 g", cohorts=2)
TRUTH = (0.1, 0.25, 0.4, 0.55)
FAULTS = {
    "an option": r"--[a-z]|[a-z]_[a-z]|[a-z]=",
    "the program's words": r"For th\w+ \w+:|Settings:| (None|True|False|nan)\b(?! DLT| resp| mean)",
    "a wrong plural": r"(?<![\d.,/])\b1 (patients|cohorts|levels|DLTs|days|weeks|scenarios)\b",
    "a missing unit": r"units? of time|window (is|of) [\d.]+[.,]? (?!days)",
    "patients not said to be evaluable": r"Up to \d+ patients",
}


def setup_for(design):
    if not design.why_no_grid():
        return GRID, df.Scenario([TRUTH[:2], TRUTH[2:]])
    return LIST, df.Scenario(
        TRUTH, efficacy=(0.2,) * 4 if traits(design).outcome_kinds.names else None
    )


@functools.cache
def blocks_of(design, plan=None):
    built = df.get_design(design)
    usual, scenario = setup_for(built)
    options = {"method": "simulate", "trials": 5, "window": "28 days"}
    if traits(built).looks_early:
        options["outcomes"] = df.TimeToEvent(window="28 days", accrual="2/month")
    return df.protocol(built, plan or usual, scenario, **options)._blocks


def lines_of(design, plan=None):
    """The protocol's text, but for the command that makes it again."""
    for block in blocks_of(design, plan):
        match block:
            case Heading(text) | str(text) | Picture(description=text):
                yield text
            case Items(texts):
                yield from texts
            case Table():
                yield from (block.title, block.note, *block.header)


def text_of(design, plan=None):
    return "\n".join(lines_of(design, plan))


def faults_in(text):
    found = {kind: re.search(pattern, text, re.MULTILINE) for kind, pattern in FAULTS.items()}
    return {kind: text[max(at.start() - 40, 0) : at.end() + 20] for kind, at in found.items() if at}


@pytest.mark.parametrize("name", NAMES)
def test_a_protocol_is_in_a_readers_words_and_does_not_contradict_itself(name):
    text = text_of(name)
    assert faults_in(text) == {}
    assert "evaluable patients are treated" in text
    if traits(df.get_design(name)).looks_early:
        assert "window is 28 days" in text and "Accrual is 2 patients per month" in text
    nearest = "DLT rate is nearest the target of 0.25" in text
    assert nearest == ("true MTD" in text)
    assert nearest == bool(
        re.search(r"the MTD is [^.]*nearest 0.25|MTD is the candidate", text)
    ) or ("OBD" in text)
    steps = "steps" in df.get_design(name).rule.kinds_of_move(setup_for(df.get_design(name))[0])
    assert ("If escalation is called for" in text) == steps


@pytest.mark.parametrize("name", NAMES)
def test_a_count_of_one_is_singular_in_every_rule(name):
    plan = setup_for(df.get_design(name))[0]
    for setting in df.design_settings(name):
        if setting.annotation in (int, int | None):
            words = df.get_design(name, **{setting.name: 1}).in_words(0.25, plan)
            assert faults_in(" ".join(words.values())) == {}


@pytest.mark.parametrize(
    "design",
    [
        "blrm:safety=own-counts,reference_dose=5000",
        "boin:margin_lower=0.1,max_multiple=1.5,offset=0.1,titration=true",
        "tite-keyboard:pending=piecewise,min_ascertained=1",
        "ins-skbd:max_dose=9000",
    ],
)
def test_warnings_are_printed_without_their_options(design):
    text = text_of(design)
    assert faults_in(text) == {}
    assert ("Warnings to settle" in text) == (not design.startswith("tite"))


@pytest.mark.parametrize("name", [*NAMES, "crm:max_levels=2", "boin12:ties=lots,pass_over=true"])
def test_a_design_does_nothing_that_it_has_not_declared(name):
    design = df.get_design(name)
    plan, scenario = setup_for(design)
    late = df.TimeToEvent(28, 0.1) if traits(design).looks_early else None
    world = df.make_study([design], attrs.evolve(plan, cohorts=6), scenario, outcomes=late).cases[0]
    moves, seen = design.rule.kinds_of_move(plan), set()

    def watched(design, trials, lots):
        made = decide(design, trials)
        ruled = np.where(made.verdict == df.WAIT, 0, made.verdict)
        happened = {
            "lots": len(made) > len(trials),
            "stops": (made.stop == df.Stop.NO_DOSE).any(),
            "skips": not plan.two_drugs and (ruled > 1).any(),
            "jumps": not plan.two_drugs and (abs(ruled) > 1).any(),
            "decisions": True,
        }
        seen.update(kind for kind, found in happened.items() if found)
        return made

    patients = Patients.draw(0, world.scenario, 0, 40, sum(design.schedule(world.plan)))
    simulate(design, world, patients, step=watched)
    also = {"ties": "lots", "choices": "jumps"}
    assert seen - moves - {also.get(kind) for kind in moves} == {"decisions"}


def test_a_subclass_that_moves_otherwise_does_not_inherit_what_its_parent_declared():
    @attrs.frozen
    class Leaping(df.Boin):
        def decide(self, look):
            return 2 * df.Boin.decide(self, look)

    @attrs.frozen
    class Barring(df.NoElimination):
        def doses_barred(self, look):
            return look.trials.y > 1

    @attrs.frozen
    class Lowest(df.IsotonicSelection):
        def select(self, look):
            return df.Choice(0 * look.trials.level, look.everywhere.belief.mean)

    text = text_of(df.Design(rule=Leaping(), safety=Barring(), selection=Lowest()))
    assert "by one level" not in text
    assert "A dose that is barred" in text
    assert "(MTD), as the rule for the final selection defines it" in text


@pytest.mark.parametrize("log_doses", [False, True])
def test_a_reader_can_recompute_the_shared_keyboards_counts(log_doses):
    plan = attrs.evolve(LIST, log_doses=log_doses)
    scale = "log scale" if log_doses else "linear scale"
    gap = "0.693147" if log_doses else "10 mg"
    assert f"measured on the {scale}" in text_of("skbd", plan)
    assert f"The smallest gap between the planned doses is {gap}" in text_of("skbd", plan)
    tables = [one for one in blocks_of("skbd", plan) if isinstance(one, Table)]
    moves, selection = (one for one in tables if one.title.startswith("Weights"))
    weights = np.array(moves.rows[1][1:4], float)
    assert weights == pytest.approx([0.2, 1, 0.8 if log_doses else 0.8**4], abs=5e-5)
    assert selection.rows[0][2] == "0.2000"
    advice = df.next_dose("skbd", attrs.evolve(plan, cohorts=9), "1NNN 2NNN 3NTT 2NNT")
    assert weights @ [0, 1, 2] / weights.sum() == pytest.approx(advice.pseudo_y, abs=1e-3)


def test_the_3_plus_3_has_one_mtd_and_a_largest_sample_size():
    text = text_of("3+3")
    assert "Up to 24 evaluable patients" in text
    assert "the dose that is the highest with at most 1 DLT in 6 patients" in text
    assert "not this design's definition of the MTD" in text
    longest = " ".join(f"{level}NNT {level}NNN" for level in range(1, 5))
    advice = df.next_dose("3+3", df.TrialPlan(target=0.25, levels=4), longest)
    assert (advice.action, sum(advice.n)) == ("stop", 24)


def test_the_blrm_has_its_own_aim_and_says_which_overdose_the_figures_count():
    text = text_of("blrm")
    assert "the dose whose DLT rate most probably lies between 0.16 and 0.33" in text
    assert "the target of 0.25" not in text and "one level" not in text
    assert "above 0.3. They do not use the safety rule's own bound, which is 0.33." in text
    section = df.protocol("blrm", LIST, TRUTH, margin=0.08, method="simulate", trials=5)
    assert "They do not use" not in section.to_html()


def test_the_window_and_the_accrual_are_stated_with_their_units_however_they_are_given():
    bare = {"outcomes": df.TimeToEvent(28, 1 / 7), "window": "28 days"}
    written = {"outcomes": df.TimeToEvent(window="28 days", accrual="1/week")}
    for options in (bare, written):
        page = df.protocol("tite-boin", LIST, TRUTH, trials=5, **options).to_html()
        assert "window of 28 days" in page and "Accrual is 1 patient per week" in page
        assert "unit of time" not in page and "no unit" not in page


def test_a_stated_window_is_compared_with_the_models_in_days():
    late = df.TimeToEvent(window="28 days", accrual="7/week")
    page = df.protocol(
        "tite-boin", LIST, TRUTH, trials=5, outcomes=late, window="4 weeks"
    ).to_html()
    assert "window of 28 days" in page and "7 per week" in page
    with pytest.raises(df.InputError, match="the outcome model's is 28 days"):
        df.protocol("tite-boin", LIST, TRUTH, trials=5, outcomes=late, window="28 weeks")
