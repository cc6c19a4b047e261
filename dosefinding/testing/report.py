"""The outcome of each check, for people, programs and test suites."""

from collections import Counter
from typing import Any, Literal, TypeAlias

import attrs

from dosefinding.core.errors import show
from dosefinding.core.inputs.notation import shape_text
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.output.page import Page, Table
from dosefinding.output.text import Printable, csv_text
from dosefinding.output.values import quoted

Outcome: TypeAlias = Literal[
    "passed", "failed", "expected failure", "unexpectedly passed", "not applicable", "not run"
]


def _listed(numbers: float | tuple[float, ...]) -> str:
    return ",".join(f"{one:.10g}" for one in (numbers if isinstance(numbers, tuple) else [numbers]))


def _as_options(plan: TrialPlan) -> str:
    """A plan as the command line takes it."""
    start = plan.flat_level("start", plan.start)
    options = [
        f"--target {show(plan.target)}",
        f"--doses {_listed(plan.doses)}" if plan.doses else f"--levels {shape_text(plan.shape)}",
        f"--doses-b {_listed(plan.doses_b)}" if plan.doses_b else "",
        quoted(f"--labels={','.join(plan.labels)}") if plan.labels else "",
        "--log-doses" if plan.log_doses else "",
        f"--cohorts {len(plan.schedule)}",
        f"--cohort-size {_listed(plan.cohort_size)}" if plan.cohort_size != 3 else "",
        f"--start {quoted(plan.label_of(start))}" if start else "",
    ]
    return " ".join(filter(None, options))


@attrs.frozen
class Failure:
    """Why a check failed.

    Attributes:
        part: The class of the component at fault, if one is.
        outcomes: The smallest trial that shows it, with P for a pending patient, if it takes one.
        plan: The plan of that trial.
        followed: The share of the window that each pending patient has been followed for.
        host: For a lone component, the design that it ran in.
        backfilled: That trial's backfilled patients, dose by dose.
    """

    part: str
    message: str
    outcomes: str | None = None
    plan: TrialPlan | None = None
    followed: tuple[float, ...] = ()
    host: str = ""
    backfilled: str = ""

    def __str__(self) -> str:
        text = f"{self.part}: {self.message}" if self.part else self.message
        if self.plan is None:
            return text
        if self.outcomes:
            text += f' Smallest trial: {_as_options(self.plan)} --outcomes "{self.outcomes}"'
        else:
            text += f" Plan: {_as_options(self.plan)}"
        for flag, doses in (("--doses", self.plan.doses), ("--doses-b", self.plan.doses_b)):
            if doses and len(doses) == 1:
                text += f" ({flag} gives a single dose, whose amount is {_listed(doses)})"
        if self.followed:
            shares = ", ".join(f"{share:.3g}" for share in self.followed)
            text += f" (P is pending, followed for {shares} of the window)"
        if self.backfilled:
            text += f" (and backfilled: {self.backfilled})"
        return f"{text} (in {self.host})" if self.host else text


@attrs.frozen
class CheckResult:
    """One check. `trials` counts those examined.

    `reason` is why it is expected to fail or does not apply or, if it was not run, the check that
    must pass first.
    """

    check: str
    outcome: Outcome
    trials: int = 0
    failure: Failure | None = None
    reason: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The result as flat, plain data."""
        failure = self.failure
        plan = None if failure is None else failure.plan
        return {
            "check": self.check,
            "outcome": self.outcome,
            "trials": self.trials,
            "part": failure and failure.part,
            "message": failure and failure.message,
            "outcomes": failure and failure.outcomes,
            "followed": failure and list(failure.followed),
            "target": plan and plan.target,
            "doses": plan and list(plan.doses or range(1, plan.shape[0] + 1)),
            "log_doses": plan and plan.log_doses,
            "cohort_sizes": plan and list(plan.schedule),
            "start": plan and (list(plan.start) if isinstance(plan.start, tuple) else plan.start),
            "reason": self.reason,
            "doses_b": plan.space.doses[1, : plan.shape[1]].tolist()
            if plan and plan.two_drugs
            else None,
            "backfilled": failure and failure.backfilled,
        }


@attrs.frozen(repr=False)
class CheckReport(Printable):
    """The checks of one design or component. `report["rule.monotone"]` is one of its results.

    >>> from dosefinding.testing import check_design
    >>> report = check_design(lambda trial: "stay", checks=["design.finds_mtd"])
    >>> report.ok, report["design.finds_mtd"].outcome
    (False, 'failed')
    """

    name: str
    results: tuple[CheckResult, ...]
    examples: int
    seed: int

    def __getitem__(self, check: str) -> CheckResult:
        return {result.check: result for result in self.results}[check]

    def __bool__(self) -> bool:
        return self.ok

    @property
    def ok(self) -> bool:
        """Whether no check failed, other than those expected to."""
        return all(result.outcome != "failed" for result in self.results)

    def assert_ok(self) -> None:
        """Raise an `AssertionError` that holds the failures, unless the report is `ok`."""
        __tracebackhide__ = True
        if not self.ok:
            raise AssertionError("\n".join([f"{self.name}: {self._summary()}", *self._notes()]))

    def to_dict(self) -> dict[str, Any]:
        """The report as plain data."""
        return {
            "format_version": 1,
            "design": self.name,
            "ok": self.ok,
            "examples": self.examples,
            "seed": self.seed,
            "checks": [result.to_dict() for result in self.results],
        }

    def to_csv(self) -> str:
        """A row for each check."""
        rows = [{"design": self.name} | result.to_dict() for result in self.results]
        cells = (
            [" ".join(map(str, cell)) if isinstance(cell, list) else cell for cell in row.values()]
            for row in rows
        )
        return csv_text(list(rows[0]), cells)

    def _summary(self) -> str:
        counts = Counter(result.outcome for result in self.results)
        return ", ".join(f"{count} {outcome}" for outcome, count in sorted(counts.items())) + "."

    def _notes(self) -> list[str]:
        """A paragraph for each distinct failure, and for each declaration that was not needed."""
        notes: dict[tuple[str, str], list[str]] = {}
        waiting = Counter(one.reason for one in self.results if one.outcome == "not run")
        for result in self.results:
            if result.outcome != "not run" and (note := _note(result)):
                notes.setdefault((result.outcome, note), []).append(result.check)
        paragraphs = [
            f"{outcome.capitalize()}: {', '.join(checks)}. {note}"
            for (outcome, note), checks in notes.items()
        ]
        return paragraphs + [
            f"Not run until {check} passes: {count} {'checks' if count > 1 else 'check'}."
            for check, count in waiting.items()
        ]

    def _page(self) -> Page:
        rows = [
            (result.check, result.outcome, f"{result.trials:,}")
            for result in self.results
            if result.outcome not in ("not applicable", "not run")
        ]
        title = f"Checks of {self.name} ({self.examples} examples, seed {self.seed})"
        table = Table(title, ("check", "outcome", "trials"), rows, labels=2)
        return [table, *self._notes(), self._summary()]


def _note(result: CheckResult) -> str:
    """A result's failure and its reason, as far as it has them."""
    if result.reason and result.outcome != "not applicable":
        return f"{result.failure or ''} Declared: {result.reason}".lstrip()
    return str(result.failure or result.reason or "")
