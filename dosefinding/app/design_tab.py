"""The Design tab: the trial's design, with its borrowing, rules and decision table."""

import re
from functools import partial

import attrs
from htmltools import HTML, Tag, TagChild, tags

from dosefinding import (
    BetaBinomial,
    Counts,
    DecisionTable,
    Design,
    InputError,
    Kernel,
    TrialPlan,
    __version__,
    collected_warnings,
    decision_table,
    parse_design,
    plots,
    setting,
)
from dosefinding.app import limits
from dosefinding.app.forms import templates
from dosefinding.app.forms.counts_form import read_counts
from dosefinding.app.forms.design_form import design_names
from dosefinding.app.forms.form import Form
from dosefinding.app.forms.trial import Trial
from dosefinding.app.forms.trial_form import read_trial
from dosefinding.app.forms.wording import label_of
from dosefinding.app.output import (
    Output,
    Work,
    card,
    fold,
    go_to_compare,
    links,
    pair,
    remark,
    section,
    text_of,
)

_ROWS = 1_000


@attrs.frozen
class _Size:
    max_n: int | None = setting(
        None,
        f"The table's last column, up to {limits.PATIENTS}. If blank, the sample size.",
        at_least=1,
        at_most=limits.PATIENTS,
    )


def read(form: Form) -> Work | None:
    """Lay out and read the form."""
    trial = read_trial(form, folded=False)
    with form.group("section", "Decision table"):
        counts = None
        if trial is None or _borrows(trial.design):
            form.add("A design that borrows has a table for given data at the other doses.")
            counts = read_counts(form, "data.table", trial.plan if trial else None, needed=False)
        size = form.build(_Size, "table", form.fields_of(_Size, "table", "max_n"))
        others = {"": "none"} | {name: name for name in design_names() if name != "table"}
        help = "A second design's boundaries, with its default settings."
        other = form.choice("table.beside", "Show beside it", help, others, "")
    if trial is None or size is None:
        return None
    most = size.max_n or min(sum(trial.design.schedule(trial.plan)), limits.PATIENTS)
    return partial(_results, trial, counts, most, other)


def _borrows(design: Design) -> bool:
    """Whether the design has a table that may depend on the other doses' data."""
    has_table = not any(part.why_no_table() for part in design.walk())
    return has_table and type(design.posterior) is not BetaBinomial


def _results(trial: Trial, counts: Counts | None, most: int, other: str, out: Output) -> TagChild:
    if templates.shape_of(trial.plan) is None:
        raise InputError("Give the doses, or their number.", "levels")
    trial.design.check_plan(trial.plan)
    out.about.append(f"{trial.in_words()} dosefinding {__version__}.")
    cards = [_description(trial, counts, out), _table(trial, counts, most, out)]
    if other not in ("", trial.design.name):
        cards.append(_beside(other, trial.plan, counts, most, out))
    reason = "It needs scenarios for its operating characteristics, so Compare has it."
    return [cards, card("The protocol's design section", go_to_compare(reason))]


def _description(trial: Trial, counts: Counts | None, out: Output) -> Tag:
    design, plan = trial.design, trial.plan
    words = design.in_words(plan.required_target(), plan)
    if not design.reads_posterior():
        del words["posterior"]
    where = "" if design.then is None else " in the first stage, which the table is for"
    about: TagChild = [
        tags.p(f"{trial.in_words()} Up to {sum(design.schedule(plan))} patients{where}."),
        remark(words["posterior"]) if design.rule.reads_posterior() else None,
        remark(words["rule"]),
        remark(words["then"]) if "then" in words else None,
    ]
    kernel = getattr(design.posterior, "kernel", None)
    if isinstance(kernel, Kernel):
        level = counts.level if counts and isinstance(counts.level, int) else None
        text = "The kernel: the weight of each dose's data, seen from the current dose"
        picture = out.picture(text, plots.kernels, kernel, plan, level, size=(4.7, 2.6))
        about = pair(tags.div(about), picture)
    rules = [(tags.dt(label_of(part)), tags.dd(text)) for part, text in words.items()]
    return card("The design", about, fold("The rules in words", "design-rules", tags.dl(rules)))


def _table(trial: Trial, counts: Counts | None, most: int, out: Output) -> Tag:
    try:
        table = decision_table(trial.design, trial.plan, counts, max_n=most)
    except InputError as error:
        if error.field != "design":
            raise
        return card("Decision table", remark(str(error)), name="no-table")
    out.about += table.notes
    grid = re.sub(r"<td [^>]*>([ESDX])</td>", r'<td class="move-\1">\1</td>', table.section("grid"))
    text = "The move at every count"
    picture = out.picture(text, plots.decision_grid, table, size=(7, 5.5))
    return card(
        "Decision table",
        section(table, "boundaries"),
        out.closing(table),
        links(_files(table, counts is not None, out)),
        fold(text, "design-grid", HTML(grid)),
        fold("The same as a picture", "design-picture", picture),
        _further_tables(table),
        name="decision-table",
    )


def _further_tables(table: DecisionTable) -> list[Tag]:
    """The table for pending patients and the design's own, each folded under its caption."""
    folds = []
    for at, markup in enumerate(re.split("\n(?=<div)", table.section("follow-up", "own")), 1):
        if caption := re.search("<caption>.*</caption>", markup):
            too_long = remark("It is too long for this page, and is in the downloads.")
            content = HTML(markup) if markup.count("<tr>") <= _ROWS else too_long
            folds.append(fold(text_of(caption[0]), f"design-table-{at}", content))
    return folds


def _files(table: DecisionTable, conditional: bool, out: Output) -> list[Tag]:
    suffix = "-given-the-data" if conditional else ""
    files = [
        out.download("Boundaries (CSV)", f"boundaries{suffix}.csv", table.to_csv),
        out.download("Grid (CSV)", f"grid{suffix}.csv", partial(table.to_csv, "grid")),
        out.download(
            "All tables (HTML)", "table.html", lambda: table.to_html(title="Decision table")
        ),
        out.download("Markdown", "table.md", table.to_markdown),
    ]
    if table.follow_up:
        pending = partial(table.to_csv, "follow-up")
        files.append(out.download("Pending (CSV)", f"pending{suffix}.csv", pending))
    if table.tables:
        own = partial(table.to_csv, "own")
        files.append(out.download("The design's own tables (CSV)", "own-tables.csv", own))
    return files


def _beside(name: str, plan: TrialPlan, counts: Counts | None, most: int, out: Output) -> Tag:
    title = f"For comparison: {name}, with its default settings"
    try:
        with collected_warnings():  # They are shown with this table, and go into no other.
            table = decision_table(parse_design(name), plan, counts, max_n=most)
    except InputError as error:
        return card(title, remark(str(error)))
    return card(title, section(table, "boundaries"), out.closing(table), name="beside-table")
