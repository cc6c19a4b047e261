"""One cause is reported once: a check is not run while a failure that it would repeat stands."""

from collections.abc import Sequence, Set

from dosefinding.testing.bench import Bench
from dosefinding.testing.catalogue import WHOLE_TRIALS
from dosefinding.testing.report import CheckResult
from dosefinding.testing.specimens import Specimen

_BASIC = ("range", "pure", "batch")
# What others build on comes first.
_KINDS = ("kernel", "pending", "posterior", "limit", "safety", "rule")
_READ_BY = {
    "limit": ("rule", "waiting", "backfill", "selection"),
    "safety": ("rule", "waiting", "backfill", "selection", "stopping", "limit"),
    "rule": ("waiting", "backfill", "stopping"),
}


def _turn(check: str) -> tuple[int, int]:
    kind, name = check.split(".")
    late = len(_KINDS) + (kind == "design")
    step = _BASIC.index(name) if name in _BASIC else len(_BASIC) + (check in WHOLE_TRIALS)
    return step, _KINDS.index(kind) if kind in _KINDS else late


def _uses(part: Specimen, other: Specimen) -> bool:
    """Whether one component's answers may rest on another's."""
    if any(inner is other.component for inner in part.component.walk()):
        return True
    if other.kind in ("kernel", "pending", "posterior"):
        return part.kind not in ("kernel", "pending", "outcomes")
    return part.kind in _READ_BY.get(other.kind, ())


def _repeats(check: str, part: Specimen, failed: str, culprit: Specimen | None) -> bool:
    """Whether a check of a component would only show an earlier failure again."""
    if culprit is None:
        return True
    name, cause = check.partition(".")[2], failed.partition(".")[2]
    if cause == "batch":
        return _uses(part, culprit) and (name == cause or check in WHOLE_TRIALS)
    return _uses(part, culprit) and cause in (name, "range", "pure")


def run_checks(
    bench: Bench, parts: list[Specimen], wanted: Sequence[str], excused: Set[str]
) -> dict[str, CheckResult]:
    """The wanted checks' results, in their order. A failure that is excused holds up no other."""
    results: dict[str, CheckResult] = {}
    failures: list[tuple[str, Specimen | None]] = []
    for check in sorted(wanted, key=_turn):
        # Whole trials judge the whole subject, which comes last.
        among = parts[-1:] if check in WHOLE_TRIALS else parts
        own = [part for part in among if check.startswith(f"{part.kind}.")]
        causes = [
            next((failed for failed, by in failures if _repeats(check, part, failed, by)), None)
            for part in own
        ]
        free = [part for part, cause in zip(own, causes, strict=True) if cause is None]
        result, culprit = (
            bench.run(check, free) if free else (CheckResult(check, "not applicable"), None)
        )
        if result.failure is not None:
            failures += [] if check in excused else [(check, culprit)]
        elif any(causes):
            result = CheckResult(check, "not run", reason=next(filter(None, causes)))
        results[check] = result
    return {check: results[check] for check in wanted}
