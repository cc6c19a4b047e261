"""Both engines and live advice, against one trial at a time in plain Python.

The design here is erratic on purpose. Its rule scrambles everything that a look may know into a
move, so one outcome that is seen too soon, too late or at the wrong dose soon changes a dose.
`PlainTrial` follows the stages in docs/architecture.md, and shares no code with the product.
"""

import itertools
from collections import Counter

import attrs
import numpy as np
import pytest

import dosefinding as df

LEVELS, SIZE, COHORTS = 5, 2, 7
TRUTH = (0.15, 0.25, 0.35, 0.45, 0.6)
PLAN = df.TrialPlan(target=0.3, levels=LEVELS, cohort_size=SIZE, cohorts=COHORTS, start=2)
WINDOW, GAP = 28, 7
CLOCKWORK = df.TimeToEvent(window=WINDOW, accrual=1 / GAP, arrivals="fixed", onset_shape="uniform")
SOON = 1e-6


def scrambled(y, known, enrolled, weeks, backfilled, last_n, last_y):
    """A move from -1 to 3, for one trial or a batch. `weeks` is the follow-up in all."""
    by_level = (y + 2 * known + 3 * enrolled + 5 * backfilled) * np.arange(1, LEVELS + 1)
    return (by_level.sum(axis=-1) + weeks + last_n + 3 * last_y) % 7 % 5 - 1


@attrs.frozen
class Erratic(df.DecisionRule):
    def decide(self, look):
        seen = look.trials
        weeks = np.rint(4 * seen.n.sum(axis=1)).astype(int)
        backfilled = 0 if seen.backfilled is None else seen.backfilled
        counts = seen.y, seen.ascertained, seen.enrolled
        return scrambled(*counts, weeks, backfilled, seen.last_n, seen.last_y)


@attrs.frozen
class ThreeWays(df.SafetyRule):
    """Eliminates on 2 DLTs in 3 or fewer, which more patients would undo. Also bars and removes."""

    def too_toxic(self, evidence):
        return (evidence.y >= 2) & (evidence.ascertained <= 3)

    def doses_barred(self, look):
        return 2 * look.trials.y > look.trials.ascertained

    def doses_removed(self, look):
        return (look.trials.ascertained == 4) & (look.trials.y == 0)


@attrs.frozen
class Greedy(df.BackfillRule):
    """Offers any dose with room, open or not, and lowers or raises every move."""

    def open_doses(self, look, rule):
        return look.trials.enrolled < 5

    def review(self, look, rule, moves):
        return moves + np.where(look.trials.y.sum(axis=1) % 3 == 1, -1, 1)


@attrs.frozen
class RisingWaits(df.WaitingRule):
    def review(self, look, rule, moves, rising):
        return np.where(rising & (look.here.pending > 0), df.WAIT, moves)


@attrs.frozen
class MostPatients(df.Selection):
    """The lowest dose with the most patients, open or not."""

    def select(self, look):
        return df.Choice(look.trials.enrolled.argmax(axis=1), 0 * look.trials.n)


PLAIN = df.Design(
    rule=Erratic(),
    safety=ThreeWays(),
    limit=df.EscalationLimit(max_levels=2),
    selection=MostPatients(),
)
LATE = attrs.evolve(PLAIN, pending=df.UniformWeights(), waiting=RisingWaits())
DESIGNS = {
    "complete data": PLAIN,
    "pending patients": LATE,
    "backfill": attrs.evolve(PLAIN, backfill=Greedy()),
    "pending patients and backfill": attrs.evolve(LATE, backfill=Greedy()),
}


@attrs.define
class Person:
    level: int
    cohort: int | None
    start: float
    end: float
    dlt: bool
    lost: bool = False
    replaced: bool = False


@attrs.define
class PlainTrial:
    """One trial. Levels count from 0, and a backfilled patient has no cohort."""

    design: df.Design
    people: tuple = ()
    level: int = PLAN.start - 1
    cohort: int = 1
    eliminated_from: int = LEVELS
    removed: frozenset = frozenset()

    def seen(self, now):
        """The arguments of `scrambled`, from what is known at a time."""
        y, known, enrolled, backfilled = np.zeros((4, LEVELS), int)
        weeks = last_n = last_y = 0
        for one in self.people:
            over = one.end <= now + SOON
            if over and one.lost:
                continue
            y[one.level] += over and one.dlt
            known[one.level] += over
            enrolled[one.level] += 1
            backfilled[one.level] += one.cohort is None
            if over or self.design.pending:
                weeks += 4 if over else round((now - one.start) / GAP)
            last_n += one.cohort == self.cohort
            last_y += one.cohort == self.cohort and over and one.dlt
        return y, known, enrolled, weeks, backfilled, last_n, last_y

    def open_levels(self, now, for_good=False):
        """The open levels, and whether any level is neither eliminated nor barred."""
        y, known = self.seen(now)[:2]
        toxic = min([*np.flatnonzero((y >= 2) & (known <= 3)), self.eliminated_from])
        removed = self.removed | {*np.flatnonzero((known == 4) & (y == 0))}
        if for_good:
            self.eliminated_from, self.removed = toxic, removed
        top = min([*np.flatnonzero(2 * y > known), toxic])
        return [level for level in range(top) if level not in removed], top > 0

    def decide(self, now):
        """The next cohort's level, "wait" or "stop"."""
        pending = [one for one in self.people if one.end > now + SOON]
        if not self.design.pending and any(one.cohort for one in pending):
            return "wait"
        (is_open, any_left), seen = self.open_levels(now, for_good=True), self.seen(now)
        may_wait = pending and self.cohort < COHORTS
        if not any_left:
            return "wait" if may_wait and self.eliminated_from > 0 else "stop"
        move = scrambled(*seen)
        if self.design.backfill and seen[0].sum() % 3 == 1:
            move -= 1
        wanted = max(self.level + min(move, 2), 0)
        under = [level for level in is_open if level <= wanted]
        level = max(under or [one for one in is_open if one <= self.level], default=None)
        if level is None:
            return "stop"
        held = level > self.level and any(one.level == self.level for one in pending)
        if self.design.pending and held and may_wait and self.level in is_open:
            return "wait"
        return level

    def selected(self):
        """The level selected on the complete data, if that is open."""
        level = int(self.seen(np.inf)[2].argmax())
        return level if level in self.open_levels(np.inf)[0] else None

    def run(self, treat):
        """Each arrival in turn, who `treat(level, cohort, day)` makes a `Person`. Gives the MTD."""
        places = SIZE
        for now in itertools.count(0, GAP):
            level, cohort = None, self.cohort
            if places:
                level, places = self.level, places - 1
            elif lost := self.to_replace(now):
                level, cohort = lost.level, lost.cohort
            elif self.cohort == COHORTS and self.may_yet_lose(now):
                continue
            elif (choice := self.last_look(now)) == "wait":
                level, cohort = self.backfill_level(now), None
            elif choice == "stop" or self.cohort == COHORTS:
                return None if choice == "stop" else self.selected()
            else:
                level = self.level = choice
                cohort = self.cohort = self.cohort + 1
                places = SIZE - 1
            if level is not None:
                self.people += (treat(level, cohort, now),)

    def last_look(self, now):
        """With nobody left to enrol, a design with no backfill waits for the complete data."""
        complete = self.cohort == COHORTS and not self.design.backfill
        return self.decide(np.inf if complete else now)

    def may_yet_lose(self, now):
        looks_on = self.design.backfill and not self.design.pending
        return not looks_on and any(self.owed(np.inf))

    def owed(self, now):
        lost = [one for one in self.people if one.lost and one.cohort and not one.replaced]
        return sorted((one for one in lost if one.end <= now + SOON), key=lambda one: one.end)

    def to_replace(self, now):
        """The first patient lost from a main cohort whose dose is still open."""
        for one in self.owed(now):
            one.replaced = True
            if not self.design.pending or one.level in self.open_levels(now)[0]:
                return one
        return None

    def backfill_level(self, now):
        enrolled, is_open = self.seen(now)[2], self.open_levels(now)[0]
        roomy = [level for level in is_open if level < self.level and enrolled[level] < 5]
        return max(roomy, default=None) if self.design.backfill else None


def in_order(record):
    return sorted([*record.patients, *record.left_out], key=lambda patient: patient.enrolled)


def plainly(design, record):
    """The plain trial that meets a record's outcomes, checked patient by patient, and its MTD."""
    coming = in_order(record)

    def treat(level, cohort, day):
        assert coming, f"nobody was enrolled on day {day}"
        patient = coming.pop(0)
        assert (patient.level, patient.cohort, round(patient.enrolled, 6)) == (
            level + 1,
            cohort,
            day,
        )
        end = patient.dlt_date or patient.off_study or day + WINDOW
        return Person(level, cohort, day, end, patient.dlt, lost=not patient.evaluable)

    trial = PlainTrial(design)
    selected = trial.run(treat)
    assert not coming
    assert {round(day, 6) % GAP for day in record.looks} <= {0}
    return trial, selected


@pytest.mark.parametrize("not_evaluable", [0, 0.25])
@pytest.mark.parametrize("name", DESIGNS)
def test_the_simulator_gives_each_arrival_the_plain_trials_dose(name, not_evaluable):
    design, count = DESIGNS[name], 8
    options = {"outcomes": CLOCKWORK, "not_evaluable": not_evaluable, "seed": 1}
    patients, selections = Counter(), Counter()
    for number in range(1, count + 1):
        record = df.simulate_trial(design, PLAN, TRUTH, trial=number, **options)
        trial, selected = plainly(design, record)
        assert record.selected == (None if selected is None else selected + 1)
        patients.update(one.level for one in trial.people)
        selections[selected] += 100

    together = df.compare(design, PLAN, TRUTH, trials=count, method="simulate", **options).results[
        0
    ]
    assert together.patients == pytest.approx([patients[at] / count for at in range(LEVELS)])
    assert together.selection == pytest.approx([selections[at] / count for at in range(LEVELS)])


@pytest.mark.filterwarnings("ignore:Enrolments and DLTs after")
@pytest.mark.parametrize("name", DESIGNS)
def test_live_advice_gives_each_cohort_the_plain_trials_dose(name):
    design = DESIGNS[name]
    for number in (1, 2):
        record = df.simulate_trial(design, PLAN, TRUTH, outcomes=CLOCKWORK, seed=1, trial=number)
        trial, _ = plainly(design, record)
        for cohort in range(2, trial.cohort + 1):
            first = next(one for one in trial.people if one.cohort == cohort)
            so_far = [one for one in record.patients if one.enrolled < first.start - SOON]
            looks = [day for day in record.looks if day < first.start - SOON]
            advice = df.next_dose(design, PLAN, so_far, window=WINDOW, on=first.start, looks=looks)
            assert advice.level == first.level + 1


@attrs.frozen
class ByLot(df.DecisionRule):
    def decide(self, look):
        return [df.Option(move=1, chance=0.5), df.Option(move=-1, chance=0.5)]


@attrs.frozen
class RemovesOnADlt(df.SafetyRule):
    """Removes a dose whose first outcome is a DLT, and gives no answer if there is none."""

    def doses_removed(self, look):
        removed = (look.trials.y == 1) & (look.trials.ascertained == 1)
        return removed if removed.any() else None


@pytest.mark.parametrize(
    ("design", "outcomes"),
    [
        (PLAIN, None),
        (attrs.evolve(LATE, rule=ByLot(), safety=RemovesOnADlt()), df.TimeToEvent(3, 0.7)),
    ],
    ids=["complete data", "lots and removals during a wait"],
)
def test_a_few_trials_that_begin_in_one_state_go_on_as_they_would_alone(design, outcomes):
    plan, truth = attrs.evolve(PLAN, cohorts=4), (0.3, 0.4, 0.4, 0.5, 0.5)
    for seed in range(5):
        options, patients = {"outcomes": outcomes, "seed": seed}, Counter()
        for count in (1, 2, 3, 4):
            alone = df.simulate_trial(design, plan, truth, trial=count, **options)
            patients.update(one.level - 1 for one in alone.patients)
            found = df.compare(design, plan, truth, method="simulate", trials=count, **options)
            expected = [patients[level] / count for level in range(LEVELS)]
            assert found.results[0].patients == pytest.approx(expected)


def every_ending(trial, chance=1.0):
    """Each way that a trial on complete data can go on, with no two merged, and its chance."""
    rate = TRUTH[trial.level]
    for dlts, ways in enumerate((1, 2, 1)):
        cohort = [Person(trial.level, trial.cohort, 0, 0, place < dlts) for place in range(SIZE)]
        after = attrs.evolve(trial, people=(*trial.people, *cohort))
        reached = chance * ways * rate**dlts * (1 - rate) ** (SIZE - dlts)
        if (choice := after.decide(0)) == "stop":
            yield after, None, reached
        elif after.cohort == COHORTS:
            yield after, after.selected(), reached
        else:
            yield from every_ending(
                attrs.evolve(after, level=choice, cohort=after.cohort + 1), reached
            )


def test_the_exact_engine_sums_every_plain_trial():
    patients, selections = Counter(), Counter()
    for trial, selected, chance in every_ending(PlainTrial(PLAIN)):
        selections[selected] += 100 * chance
        for one in trial.people:
            patients[one.level] += chance
    exact = df.compare(PLAIN, PLAN, TRUTH, method="exact").results[0]
    assert exact.patients == pytest.approx([patients[at] for at in range(LEVELS)], abs=1e-9)
    assert exact.selection == pytest.approx([selections[at] for at in range(LEVELS)], abs=1e-9)
