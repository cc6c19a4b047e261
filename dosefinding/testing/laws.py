"""The checks that hold for every interface: purity, batches, pickling and text."""

import random
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from dosefinding.core.numerics.arrays import Array, pick
from dosefinding.core.state.look import Look
from dosefinding.testing.questions import QUESTIONS, hooks
from dosefinding.testing.samples import Sample
from dosefinding.testing.specimens import Specimen, snapshot
from dosefinding.testing.violations import Violation, require_same


def _generators() -> Any:
    return random.getstate(), snapshot(np.random.get_state())  # noqa: NPY002


def pure(part: Specimen, sample: Sample) -> None:
    """Asking again, or asking an unused copy, gives the same answer, and changes nothing."""
    question, first = QUESTIONS[part.kind], part.answers(sample)
    arguments = question.arguments(sample)
    # A design's components share its beliefs, whose arrays are not locked.
    looks = (one for one in arguments if isinstance(one, Look))
    beliefs = (view.belief for look in looks for view in (look.here, look.everywhere))
    given = [arguments, *((belief.n, belief.y, belief.mean) for belief in beliefs)]
    inputs, generators = snapshot(given), _generators()
    again = question.put(part.component, *arguments) | hooks(part.component, sample)
    if snapshot(given) != inputs:
        raise Violation("It changes the arrays that it is given; work on a copy.", 0)
    unused = question.ask(part.fresh(), sample)
    if _generators() != generators:
        raise Violation("It draws from a global random generator.", 0)
    if snapshot(part.component) != part.state:
        raise Violation(
            "It changes its own state. Declare a cache as attrs.field(init=False, eq=False).", 0
        )
    require_same(first, again, "at first", "when asked again")
    require_same(first, unused, "after other trials", "from an unused copy")


def batch(part: Specimen, sample: Sample) -> None:
    """A trial gets the same answer in a large batch as alone or in a small one."""
    whole = part.answers(sample)
    for rows, piece in sample.pieces:
        within = {name: values[rows] for name, values in whole.items()}
        answers = QUESTIONS[part.kind].ask(part.component, piece)
        apart = "alone" if len(piece) == 1 else f"in a batch of {len(piece)}"
        try:
            require_same(within, answers, f"in a batch of {len(sample)}", apart)
        except Violation as violation:
            raise Violation(str(violation), int(rows[violation.row or 0])) from None


def pickles(part: Specimen, sample: Sample) -> None:
    """The copy that a worker process receives gives the same answers."""
    try:
        received = part.unpickled
    except Exception as error:
        raise Violation(f"It cannot be pickled: {type(error).__name__}: {error}") from None
    answers = QUESTIONS[part.kind].ask(received, sample)
    require_same(part.answers(sample), answers, "before pickling", "after it")


def _explanations(
    part: Specimen, sample: Sample
) -> Iterator[tuple[str, Array, Callable[..., Any]]]:
    """Each method that explains, the trials that it may be asked about, and how to ask."""
    it, everyone = part.component, np.ones(len(sample))
    if part.kind == "rule":
        yield "explain", everyone, it.explain
    elif part.kind == "insertion":
        yield "explain", ~np.isnan(part.answers(sample)["propose"]), it.explain
    elif part.kind == "safety":
        answers, level = part.answers(sample), sample.trials.level
        closed = (pick(answers[name], level) for name in ("doses_eliminated", "doses_barred"))
        yield "explain", sum(closed, answers["too_toxic"]), lambda look: it.explain(look.here)
        removed = pick(answers["doses_removed"], level)
        yield "explain_removal", removed, lambda look: it.explain_removal(look.here)
    elif part.kind == "backfill":
        moves = QUESTIONS["backfill"].arguments(sample)[2]
        lowered = part.answers(sample)["review"] < moves
        yield "explain", lowered, lambda look, rule, _: it.explain(look, rule)
    elif part.kind == "stopping":
        yield "explain", part.answers(sample)["stops"], it.explain
    elif part.kind == "waiting":
        moves = QUESTIONS["waiting"].arguments(sample)[2]
        yield "explain_verdict", everyone, lambda look, rule, *_: it.explain_verdict(look, rule)
        yield "explain", part.answers(sample)["review"] != moves, lambda look, *_: it.explain(look)


def _require_text(name: str, text: object, row: int | None) -> None:
    if not (isinstance(text, str) and text.strip()):
        raise Violation(f"{name} gave {text!r}, and should give a sentence.", row)


def text(part: Specimen, sample: Sample) -> None:
    """`describe` and `explain` give text."""
    key = sample.design.key(sample.trials.target)
    _require_text("describe", part.component.describe(key), None)
    _require_text("describe_for", part.component.describe_for(sample.setup.plan, key), None)
    for name, marked, explain in _explanations(part, sample):
        for row, one in sample.each(marked, 4):
            _require_text(name, explain(*QUESTIONS[part.kind].arguments(one)), row)
