"""The Design tab: one design's borrowing, rules and decision table."""

import re
from functools import partial

from htmltools import Tag, TagChild, tags

from dosefinding import Counts, Design, InputError, Kernel, TrialPlan, decision_table, plots
from dosefinding.app import limits
from dosefinding.app.design_form import design_names, read_design
from dosefinding.app.form import Form
from dosefinding.app.output import Output, Work, block, card, fold, links, markup_of, pair, remark
from dosefinding.app.plan_form import EXAMPLE, label_of, read_plan
from dosefinding.core.errors import bad, show
from dosefinding.core.settings import Bounds
from dosefinding.designs.lookup import named_design

_GRID = "<table><caption>DLTs by patients"
_SO_FAR = (3, 6, 9, 3, 0), (0, 1, 2, 2, 0)


def read(form: Form) -> Work | None:
    """Lay out and read the form."""
    plan = read_plan(form, EXAMPLE)
    with form.group("section", "Design"):
        chosen = read_design(form, "d1", "skbd")
    with form.group("section", "Decision table"):
        counts = _read_counts(form, plan) if chosen.borrows else None
        most = form.value(
            "table.max_n",
            "Most patients at a dose",
            f"The table's last column, up to {limits.PATIENTS}. If blank, the sample size.",
            int | None,
            18,
            Bounds(at_least=1, at_most=limits.PATIENTS),
        )
        others = {"": "none"} | {name: name for name in design_names() if name != "table"}
        help = "A second design's boundaries, with its default settings."
        other = form.choice("table.beside", "Show beside it", help, others, "keyboard")
    if plan is None or chosen.design is None:
        return None
    most = most or min(sum(chosen.design.schedule(plan)), limits.PATIENTS)
    return partial(_results, chosen.design, plan, counts, most, other)


def _read_counts(form: Form, plan: TrialPlan | None) -> Counts | None:
    form.add("This design borrows, so its table depends on the data at the other doses.")
    many, whole = tuple[int, ...] | None, Bounds(at_least=0)
    levels = plan and (len(plan.doses) if plan.doses else plan.levels)
    patients, dlts = _SO_FAR if levels in (None, len(_SO_FAR[0])) else (None, None)
    with form.group("row"):
        help = "At each level so far. Blank for no data."
        n = form.value("table.n", "Patients", help, many, patients, whole)
        y = form.value("table.y", "DLTs", "At each level so far.", many, dlts, whole)
    if n is None and y is None:
        return None
    help = "The level that the table is for, counted from 1."
    level = form.value("table.level", "Current level", help, int, 3, Bounds(at_least=1))
    if not any(key.startswith("table.") for key in form.errors):
        with form.checking("table.n", form.aliases):
            if n is None or y is None:
                raise bad("y" if n else "n", (), "give both patients and DLTs, or neither")
            return Counts(n, y, level)
    return None


def _results(
    design: Design, plan: TrialPlan, counts: Counts | None, most: int, other: str, out: Output
) -> TagChild:
    target, grid = plan.required_target(), plan.grid
    design.check_plan(plan)
    if counts is not None and len(counts.n) != len(grid):
        raise bad("n", counts.n, f"give a count for each of the {len(grid)} doses, or none")
    doses = f"doses {show(plan.doses).replace(',', ', ')}" if plan.doses else f"{len(grid)} levels"
    size = sum(design.schedule(plan))
    words = design.in_words(target)
    kernel = getattr(design.posterior, "kernel", None)
    about: list[TagChild] = [
        tags.p(f"Target {target:g}, {doses}, and up to {size} patients."),
        remark(words["posterior"]),
        remark(words["safety"]),
    ]
    if isinstance(kernel, Kernel):
        level = counts.level if counts else None
        text = "The kernel: the weight of each dose's data, seen from the current dose"
        picture = out.picture(
            text, lambda ax: plots.kernels(kernel, plan, level, ax=ax), (4.7, 2.6)
        )
        about = [pair(tags.div(about), picture)]
    rules = [(tags.dt(label_of(part)), tags.dd(text)) for part, text in words.items()]
    return [
        card(design.name, about, fold("The rules in words", "design-rules", tags.dl(rules))),
        _table(design, plan, counts, most, out),
        _beside(other, plan, counts, most) if other not in ("", design.name) else None,
    ]


def _table(design: Design, plan: TrialPlan, counts: Counts | None, most: int, out: Output) -> Tag:
    try:
        table = decision_table(design, plan, counts, max_n=most)
    except InputError as error:
        if error.field != "design":
            raise
        return card("Decision table", tags.p(str(error)), remark("Conduct shows the paths."))
    parts = markup_of(table)
    at = next(at for at, part in enumerate(parts) if part.startswith(_GRID))
    grid = re.sub(r"<td [^>]*>([ESDX])</td>", r'<td class="move-\1">\1</td>', parts[at])
    pending = [block(part) for part in parts[at + 1 :]]
    # A CSV file has no room for the notes, so its name says that the table is conditional.
    suffix = f"-at-level-{table.level}-given-the-data" if counts else ""
    files = [
        out.download("Boundaries (CSV)", f"boundaries{suffix}.csv", table.to_csv),
        out.download("Grid (CSV)", f"grid{suffix}.csv", partial(table.to_csv, "grid")),
        out.download("All, with notes (HTML)", "table.html", lambda: _document(table.to_html())),
        out.download("Markdown", "table.md", table.to_markdown),
    ]
    if table.follow_up:
        files.append(
            out.download(
                "Pending (CSV)", f"pending{suffix}.csv", partial(table.to_csv, "follow-up")
            )
        )
    return card(
        "Decision table",
        [block(part) for part in parts[:at]],
        links(files),
        fold("The move at every count", "design-grid", block(grid)),
        fold("With patients pending", "design-pending", pending) if pending else None,
        name="decision-table",
    )


def _beside(name: str, plan: TrialPlan, counts: Counts | None, most: int) -> Tag:
    title = f"For comparison: {name}, with its default settings"
    try:
        parts = markup_of(decision_table(named_design(name, {}, None), plan, counts, max_n=most))
    except InputError as error:
        return card(title, remark(str(error)))
    at = next(at for at, part in enumerate(parts) if part.startswith(_GRID))
    return card(title, [block(part) for part in parts[:at]], name="beside-table")


def _document(body: str) -> str:
    style = (
        "body{font-family:sans-serif}table{border-collapse:collapse;margin:1em 0}"
        "caption{text-align:left;font-weight:bold}td,th{border:1px solid #bbb;padding:.2em .5em}"
    )
    return (
        '<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>Decision table</title>'
        f"<style>{style}</style>\n{body}</html>\n"
    )
