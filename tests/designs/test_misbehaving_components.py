"""The decision step contains a component that misbehaves, at each of its stages.

Every patient at or above some dose has a DLT and nobody else does, so each case is one trial,
worked by hand. The exact engine, the simulator and live advice must all give that trial.
"""

from collections import Counter

import attrs
import numpy as np
import pytest
from designs.quick_parts import (
    WINDOW,
    Clockwork,
    answering,
    backfilling,
    each,
    everywhere,
    levels,
    moving,
    nowhere,
    part,
    proposing,
    selecting,
    stopping,
    waiting,
)

import dosefinding as df

DOSES = (10, 20, 30, 40, 50)
PLAN = df.TrialPlan(target=0.3, doses=DOSES, cohorts=4, cohort_size=2)


def overwriting(answer, place=-1):
    """A method that writes the top level over one of its arguments before it answers."""

    def method(*arguments):
        arguments[place][:] = 4
        return answer(arguments[0])

    return method


def remembering(next_memory):
    return part(
        df.DecisionRule,
        decide=lambda look: each(look, 1),
        first_memory=lambda: {"note": 0},
        next_memory=next_memory,
    )


def two_dlts(evidence):
    return evidence.y >= 2


def two_dlts_at(look):
    return look.trials.y >= 2


ELIMINATES = part(df.SafetyRule, too_toxic=two_dlts)
BARS = part(df.SafetyRule, doses_barred=two_dlts_at)
REMOVES = part(df.SafetyRule, doses_removed=two_dlts_at)
REMOVES_LEVEL_2 = part(df.SafetyRule, doses_removed=lambda look: levels(look, 2))
ONE_LEVEL = df.EscalationLimit(max_levels=1)


def design_of(parts):
    """Unless a case says otherwise, the rule always escalates and two DLTs eliminate a dose."""
    return df.Design(**{"rule": moving(1), "safety": ELIMINATES, **parts})


@attrs.frozen
class Case:
    """A design's parts, the least toxic dose, each cohort's dose and the dose selected."""

    parts: dict
    toxic_from: float
    given: tuple
    selected: float | None
    ends: str = "sample_size"

    @property
    def scenario(self):
        return df.Scenario.from_curve(lambda dose: float(dose >= self.toxic_from), DOSES)

    def outcomes(self, cohorts):
        return " ".join(
            f"@{dose}{'TT' if dose >= self.toxic_from else 'NN'}" for dose in self.given[:cohorts]
        )


def only_once(look):
    """Marks level 3 at the first look, and never again."""
    return levels(look, 3) & (look.trials.enrolled.sum(axis=1) == 2)[:, None]


SAFETY = {
    "takes back an elimination": Case(
        {"safety": part(df.SafetyRule, doses_eliminated=only_once)}, 99, (10, 20, 20, 20), 20
    ),
    "takes back a removal": Case(
        {"safety": part(df.SafetyRule, doses_removed=only_once)}, 99, (10, 20, 20, 20), 20
    ),
    "eliminates a dose and not those above it": Case(
        {"safety": part(df.SafetyRule, doses_eliminated=only_once), "rule": moving(3)},
        99,
        (10, 10, 10, 10),
        10,
    ),
    "bars a dose and not those above it": Case(
        {
            "safety": part(df.SafetyRule, doses_barred=lambda look: levels(look, 3)),
            "rule": moving(3),
        },
        99,
        (10, 10, 10, 10),
        10,
    ),
    "bars every dose": Case(
        {"safety": part(df.SafetyRule, doses_barred=everywhere)}, 99, (10,), None, "toxicity"
    ),
    "removes every dose": Case(
        {"safety": part(df.SafetyRule, doses_removed=everywhere)}, 99, (10,), None, "no_dose"
    ),
    "finds untried doses too toxic on their own evidence": Case(
        {"safety": part(df.SafetyRule, too_toxic=lambda seen: seen.enrolled == 0), **waiting()},
        99,
        (10, 20, 30, 40),
        40,
    ),
}

INSERTION = {
    "proposes a dose just above an eliminated one": Case(
        {"insertion": proposing(25, after=4)}, 20, (10, 20, 10, 10), 10
    ),
    "proposes a dose above the whole grid, after an elimination": Case(
        {"insertion": proposing(60, after=4)}, 20, (10, 20, 10, 10), 10
    ),
    "proposes a dose just above a barred one": Case(
        {"insertion": proposing(25, after=4), "safety": BARS}, 20, (10, 20, 10, 10), 10
    ),
    "proposes the eliminated dose itself": Case(
        {"insertion": proposing(20, after=4)}, 20, (10, 20, 10, 10), 10
    ),
    "proposes a dose just under an eliminated one, which is allowed": Case(
        {"insertion": proposing(15, after=4)}, 20, (10, 20, 15, 15), 15
    ),
    "proposes a dose past the limit": Case(
        {"insertion": proposing(45), "limit": ONE_LEVEL}, 99, (10, 20, 30, 40), 40
    ),
    "proposes a dose that would be barred": Case(
        {
            "insertion": proposing(25),
            "safety": part(
                df.SafetyRule, doses_barred=lambda look: everywhere(look) & (look.trials.doses > 22)
            ),
        },
        99,
        (10, 20, 20, 20),
        20,
    ),
    "proposes a dose that would be eliminated untried": Case(
        {
            "insertion": proposing(25),
            "safety": part(
                df.SafetyRule,
                doses_eliminated=lambda look: everywhere(look) & (look.trials.doses > 22),
            ),
        },
        99,
        (10, 20, 20, 20),
        20,
    ),
    "proposes a lower dose when the lowest is eliminated": Case(
        {"insertion": proposing(5)}, 10, (10,), None, "toxicity"
    ),
    "proposes a dose when a rule stops for toxicity": Case(
        {"insertion": proposing(15), "stopping": stopping(df.Stop.TOXICITY, 2)},
        99,
        (10,),
        None,
        "toxicity",
    ),
    "proposes an infinite dose": Case({"insertion": proposing(np.inf)}, 30, (10, 20, 30, 20), 20),
    "proposes a negative dose": Case({"insertion": proposing(-5.0)}, 30, (10, 20, 30, 20), 20),
}

RULE = {
    "always escalates": Case({}, 20, (10, 20, 10, 10), 10),
    "escalates to a barred dose": Case({"safety": BARS}, 20, (10, 20, 10, 10), 10),
    "escalates to a removed dose": Case({"safety": REMOVES_LEVEL_2}, 99, (10, 10, 10, 10), 10),
    "escalates when the lowest dose is eliminated": Case({}, 10, (10,), None, "toxicity"),
    "always names the top dose": Case(
        {"rule": answering(df.Option(level=4))}, 40, (10, 50, 40, 30), 30
    ),
    "leaps off the top of the grid": Case({"rule": moving(9)}, 99, (10, 10, 10, 10), 10),
    "falls off the bottom of the grid": Case({"rule": moving(-9)}, 99, (10, 10, 10, 10), 10),
    "waits at an eliminated dose": Case({"rule": moving(df.WAIT)}, 10, (10,), None, "toxicity"),
    "draws lots between closed doses": Case(
        {
            "rule": answering([df.Option(level=3, chance=0.5), df.Option(level=4, chance=0.5)]),
            "safety": part(df.SafetyRule, doses_eliminated=only_once),
        },
        99,
        (10, 10, 10, 10),
        10,
    ),
}

BACKFILL = {
    "raises a stay": Case(
        {"rule": moving(0), "backfill": backfilling(lambda look, rule, moves: moves + 1)},
        99,
        (10, 10, 10, 10),
        10,
    ),
    "raises an escalation": Case(
        {"backfill": backfilling(lambda look, rule, moves: moves + 2)}, 99, (10, 20, 30, 40), 40
    ),
    "raises the moves that it was shown, in place": Case(
        {"backfill": backfilling(overwriting(lambda look: each(look, 4)))}, 99, (10, 20, 30, 40), 40
    ),
    "lowers a move, which is allowed": Case(
        {"rule": moving(2), "backfill": backfilling(lambda look, rule, moves: moves - 1)},
        99,
        (10, 20, 30, 40),
        40,
    ),
    "stays at an eliminated dose": Case(
        {"backfill": backfilling(lambda look, rule, moves: moves * (look.here.y == 0))},
        20,
        (10, 20, 10, 10),
        10,
    ),
}

WAITING = {
    "holds the trial at an eliminated dose": Case(
        waiting(lambda look, rule, moves, rising: np.where(look.here.y > 0, df.WAIT, moves)),
        20,
        (10, 20, 10, 10),
        10,
    ),
    "holds a stop for toxicity": Case(
        waiting(lambda look, rule, moves, rising: each(look, df.WAIT)), 10, (10,), None, "toxicity"
    ),
    "gives its own verdict, past the limit and to a closed dose": Case(
        {**waiting(verdict=lambda look, rule: df.Option(level=4)), "limit": ONE_LEVEL},
        30,
        (10, 20, 30, 20),
        20,
    ),
}

LIMIT = {
    "is asked to pass a leap": Case(
        {"rule": moving(3), "limit": ONE_LEVEL}, 99, (10, 20, 30, 40), 40
    ),
    "puts closed doses within reach": Case(
        {"rule": moving(2), "limit": part(df.Limit, within=everywhere)}, 30, (10, 30, 20, 20), 20
    ),
    "puts only closed doses within reach": Case(
        {"limit": part(df.Limit, within=lambda look: levels(look, 2))}, 20, (10, 20, 10, 10), 10
    ),
    "puts only doses above the move within reach": Case(
        {"limit": part(df.Limit, within=lambda look: levels(look, 4, 5))}, 99, (10, 10, 10, 10), 10
    ),
    "puts nothing within reach": Case(
        {"limit": part(df.Limit, within=nowhere)}, 99, (10, 10, 10, 10), 10
    ),
    "leaves out a dose on the way": Case(
        {"rule": moving(2), "limit": part(df.Limit, within=lambda look: levels(look, 1, 2, 4))},
        99,
        (10, 20, 40, 40),
        40,
    ),
}

STOPPING = {
    "never stops": Case({"stopping": stopping(df.Stop.TOXICITY, 99)}, 10, (10,), None, "toxicity"),
    "calls a stop for toxicity an ordinary one, and selects": Case(
        {"stopping": stopping(df.Stop.EARLY, 2), "selection": selecting(1)},
        10,
        (10,),
        None,
        "toxicity",
    ),
    "writes over the next level": Case(
        {"stopping": part(df.StoppingRule, stops=overwriting(lambda look: each(look, False)))},
        20,
        (10, 20, 10, 10),
        10,
    ),
    "stops in the ordinary way when the rule finds no dose": Case(
        {"rule": answering(df.Option(stop=True)), "stopping": stopping(df.Stop.EARLY, 2)},
        99,
        (10,),
        None,
        "no_dose",
    ),
    "stops at a dose that has just been eliminated": Case(
        {"stopping": stopping(df.Stop.EARLY, 4)}, 20, (10, 20), 10, "early"
    ),
}

MEMORY = {
    "writes over the next level": Case(
        {"rule": remembering(overwriting(lambda look: {"note": each(look, 1)}))},
        20,
        (10, 20, 10, 10),
        10,
    ),
    "remembers under the names of the trial's own state": Case(
        {
            "rule": remembering(
                lambda look, _: dict.fromkeys(("note", "level", "allowed", "stop"), each(look, 4))
            )
        },
        20,
        (10, 20, 10, 10),
        10,
    ),
}

SELECTION = {
    "names an eliminated dose": Case({"selection": selecting(2)}, 20, (10, 20, 10, 10), None),
    "names a dose above an eliminated one": Case(
        {"selection": selecting(3)}, 20, (10, 20, 10, 10), None
    ),
    "names a dose that the last cohort eliminated": Case(
        {"selection": selecting(4)}, 40, (10, 20, 30, 40), None
    ),
    "names a barred dose": Case(
        {"selection": selecting(2), "safety": BARS}, 20, (10, 20, 10, 10), None
    ),
    "names a removed dose": Case(
        {"selection": selecting(2), "safety": REMOVES}, 20, (10, 20, 30, 40), None
    ),
    "names an open dose after a stop for toxicity": Case(
        {"selection": selecting(1), "stopping": stopping(df.Stop.TOXICITY, 8)},
        99,
        (10, 20, 30, 40),
        None,
        "toxicity",
    ),
    "names an open dose after a stop with no dose worth giving": Case(
        {"selection": selecting(1), "stopping": stopping(df.Stop.NO_DOSE, 4)},
        99,
        (10, 20),
        None,
        "no_dose",
    ),
}

STAGES = {
    "safety": SAFETY,
    "insertion": INSERTION,
    "rule": RULE,
    "backfill": BACKFILL,
    "waiting": WAITING,
    "limit": LIMIT,
    "stopping": STOPPING,
    "memory": MEMORY,
    "selection": SELECTION,
}
CASES = {f"{stage} {name}": case for stage in STAGES for name, case in STAGES[stage].items()}


def engines_for(design):
    """A design that looks early is always simulated, here with each outcome known in time."""
    if design.pending or design.backfill:
        return [{"outcomes": Clockwork(gap=WINDOW + 1)}]
    return [{"method": "exact"}, {"method": "simulate"}]


def check_figures(result, case):
    """A comparison's figures are those of the case's one trial."""
    patients = Counter(case.given * 2)
    assert result.patients == pytest.approx([patients[dose] for dose in DOSES])
    assert result.sample_size == pytest.approx(patients.total())
    assert result.selection == pytest.approx([100 * (dose == case.selected) for dose in DOSES])
    assert result.no_selection == pytest.approx(100 * (case.selected is None))
    for reason in ("sample_size", "toxicity", "early"):
        assert result[f"stopped_{reason}"] == pytest.approx(100 * (reason == case.ends))


@pytest.mark.parametrize("name", CASES)
def test_both_engines_and_live_advice_give_the_trial_worked_by_hand(name):
    case = CASES[name]
    design = design_of(case.parts)
    for engine in engines_for(design):
        check_figures(df.compare(design, PLAN, case.scenario, trials=4, **engine).results[0], case)

    with df.collected_warnings():
        advice = [
            df.next_dose(design, PLAN, case.outcomes(done + 1)) for done in range(len(case.given))
        ]
        selected = df.select_mtd(design, PLAN, case.outcomes(len(case.given))).dose
    offered = [{option.dose for option in one.options} for one in advice]
    assert offered == [*({dose} for dose in case.given[1:]), set()]
    assert advice[-1].action == "stop"
    assert selected == case.selected


# With a patient every 3 days, a cohort's DLTs come 5 and 8 days after it begins, and it is
# followed for 13. Each case lists the patients as (day, dose), with the backfilled ones apart.
def hold_while_pending(look, rule, moves, rising):
    return np.where(look.here.pending > 0, df.WAIT, moves)


def hold_for_ever(look, rule, moves, rising):
    return np.where(look.trials.level > 0, df.WAIT, moves)


def up_to_three(look, rule):
    return look.trials.enrolled < 3


@attrs.frozen
class LateCase:
    """The same with late outcomes: the day and dose of each cohort and each backfilled patient."""

    parts: dict
    toxic_from: float
    cohorts: tuple
    backfilled: tuple
    selected: float | None


def closing_level_1(question):
    """Closes the lowest dose in one of the ways, once the second has patients."""

    def closed(look):
        return levels(look, 1) & (look.trials.enrolled[:, 1:2] > 0)

    return part(df.SafetyRule, **{question: closed})


def for_a_moment(question):
    """Closes level 2 while just one patient is ascertained, which is in the middle of a wait."""

    def closed(look):
        return levels(look, 2) & (look.trials.ascertained.sum(axis=1) == 1)[:, None]

    return part(df.SafetyRule, **{question: closed})


LATE_CASES = {
    "safety takes back an elimination during a wait": LateCase(
        {**waiting(hold_while_pending), "safety": for_a_moment("doses_eliminated")},
        99,
        ((0, 10), (15, 10), (30, 10), (45, 10)),
        (),
        10,
    ),
    "safety takes back a removal during a wait": LateCase(
        {**waiting(hold_while_pending), "safety": for_a_moment("doses_removed")},
        99,
        ((0, 10), (15, 10), (30, 10), (45, 10)),
        (),
        10,
    ),
    "backfill offers the current dose and higher ones": LateCase(
        {"backfill": backfilling(open_doses=up_to_three)},
        99,
        ((0, 10), (15, 20), (30, 30), (45, 40)),
        ((21, 10), (36, 20), (51, 30)),
        40,
    ),
    "backfill offers a removed dose": LateCase(
        {
            "backfill": backfilling(open_doses=everywhere),
            "safety": closing_level_1("doses_removed"),
        },
        99,
        ((0, 10), (15, 20), (30, 30), (45, 40)),
        ((36, 20), (39, 20), (42, 20), (51, 30), (54, 30), (57, 30)),
        40,
    ),
    "backfill offers an eliminated dose": LateCase(
        {
            "backfill": backfilling(open_doses=everywhere),
            "safety": closing_level_1("doses_eliminated"),
        },
        99,
        ((0, 10), (15, 20)),
        (),
        None,
    ),
    "backfill offers a barred dose": LateCase(
        {"backfill": backfilling(open_doses=everywhere), "safety": closing_level_1("doses_barred")},
        99,
        ((0, 10), (15, 20)),
        (),
        None,
    ),
    "waiting holds the trial at a dose that is eliminated meanwhile": LateCase(
        waiting(hold_for_ever), 20, ((0, 10), (6, 20), (15, 10), (21, 10)), (), 10
    ),
    "waiting never lets go, though nobody is pending": LateCase(
        waiting(hold_for_ever), 99, ((0, 10), (6, 20), (21, 20), (36, 20)), (), 20
    ),
    "waiting never holds, so that the last DLTs come after the last cohort": LateCase(
        {**waiting(), "selection": selecting(4)},
        40,
        ((0, 10), (6, 20), (12, 30), (18, 40)),
        (),
        None,
    ),
    "waiting holds a stop for toxicity": LateCase(
        waiting(hold_while_pending), 10, ((0, 10),), (), None
    ),
}


@pytest.mark.parametrize("name", LATE_CASES)
def test_with_late_outcomes_the_simulator_and_live_advice_give_the_trial_worked_by_hand(name):
    case = LATE_CASES[name]
    design = design_of(case.parts)
    scenario = df.Scenario([float(dose >= case.toxic_from) for dose in DOSES])
    trial = df.simulate_trial(design, PLAN, scenario, outcomes=Clockwork(3))
    in_cohorts = [(day + later, dose) for day, dose in case.cohorts for later in (0, 3)]
    given = [(round(patient.enrolled, 6), patient.dose) for patient in trial.patients]
    assert given == sorted([*in_cohorts, *case.backfilled])
    assert trial.selected == (case.selected and DOSES.index(case.selected) + 1)
    together = df.compare(design, PLAN, scenario, outcomes=Clockwork(3), trials=4).results[0]
    assert together.patients == [[dose for _, dose in given].count(dose) for dose in DOSES]
    assert together.selection == [100 * (dose == case.selected) for dose in DOSES]

    # Live advice is asked on each day that a patient arrives and finds the latest cohort full.
    second_patients = {day + 3 for day, _ in case.cohorts}
    for day in sorted({*range(6, int(given[-1][0]) + 6, 3)} - second_patients):
        so_far = [patient for patient in trial.patients if patient.enrolled < day - 1]
        looks = [look for look in trial.looks if look < day - 1]
        with df.collected_warnings():
            advice = df.next_dose(design, PLAN, so_far, window=WINDOW, on=day, looks=looks)
        assert advice.dose == dict(case.cohorts).get(day), day
        if advice.action == "wait":
            highest = max((DOSES[level - 1] for level in advice.backfill or ()), default=None)
            assert highest == dict(case.backfilled).get(day), day


def reopening(look, *_):
    look.trials.allowed[:] = look.trials.width


REFUSED = {
    "safety answers with numbers": {
        "safety": part(df.SafetyRule, too_toxic=lambda seen: seen.n / 7)
    },
    "safety removes a dose where doses can be inserted": {
        "safety": REMOVES,
        "insertion": proposing(15),
    },
    "insertion reopens the doses": {"insertion": part(df.InsertionRule, propose=reopening)},
    "rule names a level off the grid": {"rule": answering(df.Option(level=6))},
    "rule gives chances that fall short": {"rule": answering([df.Option(move=1, chance=0.5)])},
    "backfill answers with fractions": {
        "backfill": backfilling(lambda look, rule, moves: moves / 2)
    },
    "waiting raises a move": waiting(lambda look, rule, moves, rising: moves + 1),
    "waiting raises the moves that it was shown, in place": waiting(
        overwriting(lambda look: each(look, 4), place=2)
    ),
    "limit answers for one trial's level": {"limit": part(df.Limit, within=lambda look: True)},
    "stopping gives no reason": {"stopping": stopping(df.Stop.RUNNING, 2)},
    "memory reopens the doses": {"rule": remembering(reopening)},
    "memory forgets what it declared": {"rule": remembering(lambda look, destination: {})},
    "selection names a level off the grid": {"selection": selecting(6)},
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_contained_is_refused_by_name_and_gives_no_dose(name):
    design = df.Design(**{"rule": df.Boin(), "name": "the design", **REFUSED[name]})
    for engine in engines_for(design):
        with pytest.raises(ValueError, match="Misbehaving"):
            df.compare(design, PLAN, [0, 0, 0, 1, 1], trials=4, **engine)
    ask = df.select_mtd if name.startswith("selection") else df.next_dose
    with df.collected_warnings(), pytest.raises(ValueError, match="Misbehaving"):
        ask(design, PLAN, "1NN")
