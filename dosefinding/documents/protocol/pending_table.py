"""The table of moves with patients pending, in as few rows as give every move exactly."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

from dosefinding.conduct.results.decision_table import FollowUpRule, follow_up_rows, span
from dosefinding.documents.protocol.draft import Draft
from dosefinding.output.page import Block, Table, capital

_SAME = 1e-5
_PAGE = 40
_TREATED = "Evaluable patients (n)"
_Rows: TypeAlias = list[list[str]]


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
    tests = [f"{action} if ñ\xa0<\xa0{at:.3f}" for action, at in steps]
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
            if _covers(groups[-1][0], rule):
                groups[-1].append(rule)
            else:
                groups.append([rule])
        for group in groups:
            known = "Any" if len(groups) == 1 else span([*map(_ascertained, group)])
            lines.append((group[0].dlts, known, _move(group[0])))
    return [
        [span([line[0] for line in group]), known, move]
        for (known, move), group in itertools.groupby(lines, lambda line: line[1:])
    ]


def _by_effective_size(by_size: Sequence[Sequence[FollowUpRule]]) -> tuple[list[str], _Rows]:
    """The header and rows by ñ. The number treated is left out if it cannot matter."""
    widest = {(rule.dlts, _ascertained(rule)): rule for rule in by_size[-1]}
    header = ["DLTs (y)", "Ascertained (n − c)", "Decision"]
    rules = itertools.chain.from_iterable(by_size)
    if all(_covers(widest[rule.dlts, _ascertained(rule)], rule) for rule in rules):
        return header, _rows(by_size[-1])
    rows = [[str(same[0].treated), *row] for same in by_size for row in _rows(same)]
    return [_TREATED, *header], rows


def pending_table(draft: Draft, rules: Sequence[FollowUpRule], where: str) -> Block:
    """The moves at the end of each cohort: by S, as `table` has them, unless ñ halves the rows.

    If they take more than a page, they go in the appendix.
    """
    by_size = list(_groups(rules, lambda rule: rule.treated))
    header, rows = _by_effective_size(by_size)
    figure, meaning = "ñ", " The effective number of patients is ñ = n − c + S."
    if len(by_weights := follow_up_rows(rules, digits=3)) <= 2 * len(rows):
        header, figure, meaning = [_TREATED, "DLTs (y)", "Pending (c)", "Decision"], "S", ""
        rows = [
            [n, y, capital(c), capital(move).replace(" < ", "\xa0<\xa0")]
            for n, y, c, move in by_weights
        ]
    sizes = [str(same[0].treated) for same in by_size]
    regular = len({b[0].treated - a[0].treated for a, b in itertools.pairwise(by_size)}) == 1
    sizes = [*sizes[:2], "…", sizes[-1]] if regular and len(sizes) > 4 else sizes
    note = (
        "Of the n evaluable patients at the dose, c are pending, and S is the sum of their "
        f"weights.{meaning} Where no higher dose can be given, the rule on waiting says whether a "
        "wait still applies. The table is for these numbers of patients at the dose: "
        f"{', '.join(sizes)}. For other numbers, or with {figure} within 0.001 of a threshold, "
        "the decision is computed by the rules."
    )
    what = f"decisions with patients pending at {where}"
    if len(rows) <= _PAGE:
        return Table(f"{capital(what)}.", header, rows, len(header), note)
    # The note defines the symbols, so it goes before a table of several pages.
    draft.appendix += [note, Table(f"{capital(what)}.", header, rows, len(header))]
    return f"The {what} are in the appendix."
