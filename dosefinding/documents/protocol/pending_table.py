"""The table of moves with patients pending, in as few rows as give every move exactly."""

import itertools
from collections.abc import Callable, Iterator, Sequence

from dosefinding.conduct.results.decision_table import FollowUpRule, span
from dosefinding.output.page import Table, capital

_SAME = 1e-5


def _ascertained(rule: FollowUpRule) -> int:
    return rule.treated - rule.pending


def _thresholds(rule: FollowUpRule) -> list[float]:
    """A rule's thresholds, as effective numbers of patients."""
    return [_ascertained(rule) + at for at in rule.thresholds]


def _covers(wide: FollowUpRule, rule: FollowUpRule) -> bool:
    """Whether the rule for a wider range of effective numbers also gives another's moves."""
    edges = _thresholds(wide)
    first = sum(at <= _ascertained(rule) + _SAME for at in edges)
    last = sum(at < rule.treated - _SAME for at in edges)
    return wide.actions[first : last + 1] == rule.actions and all(
        abs(one - other) < _SAME
        for one, other in zip(edges[first:last], _thresholds(rule), strict=True)
    )


def _move(rule: FollowUpRule) -> str:
    steps = zip(rule.actions, _thresholds(rule), strict=False)
    tests = [f"{action} if m\xa0<\xa0{at:.3f}" for action, at in steps]
    return capital(", else ".join([*tests, rule.actions[-1]]))


def _groups(
    rules: Sequence[FollowUpRule], key: Callable[[FollowUpRule], object]
) -> Iterator[list[FollowUpRule]]:
    return (list(group) for _, group in itertools.groupby(rules, key))


def _rows(rules: Sequence[FollowUpRule]) -> list[list[str]]:
    """The rows for one number of patients treated. Counts with the same thresholds share one."""
    lines = []
    for same in _groups(sorted(rules, key=lambda r: (r.dlts, -r.pending)), lambda r: r.dlts):
        groups = [same[:1]]
        for rule in same[1:]:
            groups += [] if _covers(groups[-1][0], rule) else [[]]
            groups[-1].append(rule)
        for group in groups:
            known = "Any" if len(groups) == 1 else span([*map(_ascertained, group)])
            lines.append((group[0].dlts, known, _move(group[0])))
    return [
        [span([line[0] for line in group]), known, move]
        for (known, move), group in itertools.groupby(lines, lambda line: line[1:])
    ]


def pending_table(rules: Sequence[FollowUpRule], where: str) -> Table:
    """The moves at the end of each cohort. The number treated is left out if it cannot matter."""
    by_size = list(_groups(rules, lambda rule: rule.treated))
    widest = {(rule.dlts, _ascertained(rule)): rule for rule in by_size[-1]}
    header = ["DLTs", "Patients ascertained", "Decision"]
    if all(_covers(widest[rule.dlts, _ascertained(rule)], rule) for rule in rules):
        rows = _rows(by_size[-1])
    else:
        header.insert(0, "Evaluable patients")
        rows = [[str(same[0].treated), *row] for same in by_size for row in _rows(same)]
    sizes = [str(same[0].treated) for same in by_size]
    regular = len({b[0].treated - a[0].treated for a, b in itertools.pairwise(by_size)}) == 1
    sizes = [*sizes[:2], "…", sizes[-1]] if regular and len(sizes) > 4 else sizes
    return Table(
        f"Decisions with patients pending{where}.",
        header,
        rows,
        labels=len(header),
        note="m is the effective number of patients at the dose: those ascertained, plus the "
        "weights of those pending. Where no higher dose can be given, the rule on waiting says "
        f"whether a wait still applies. The table is for these numbers of patients "
        f"at the dose: {', '.join(sizes)}. For "
        "other numbers, or with m within 0.001 of a threshold, the decision is computed by the "
        "rules.",
    )
