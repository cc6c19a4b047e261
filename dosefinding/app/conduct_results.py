"""Advice on the page: the next dose of a real trial, its paths and its selection."""

import secrets
from collections.abc import Callable
from functools import partial
from typing import Any

from htmltools import Tag, TagChild, tags

from dosefinding import (
    Counts,
    Document,
    DosePaths,
    InputError,
    MtdEstimate,
    Recommendation,
    __version__,
    collected_warnings,
    dose_paths,
    next_dose,
    plots,
    review,
    select_mtd,
)
from dosefinding.app.forms.form import Button
from dosefinding.app.forms.trial import Trial
from dosefinding.app.forms.widgets import button_html
from dosefinding.app.output import Output, card, fold, go_to_compare, links, pair, remark, section
from dosefinding.app.patient_table import patient_table
from dosefinding.app.record_entries import history_card


def results(trial: Trial, data: dict[str, Any], depth: int, seed: Any, out: Output) -> TagChild:
    """What was read, the advice and its grounds, and what may follow."""
    given = {"design": trial.design, "plan": trial.plan, **data}
    # Only a file has times, and a window in months or years could not be laid on them.
    is_counted = isinstance(data["data"], str | Counts)
    if not (is_counted and trial.window.unit in ("months", "years")):
        given["window"] = trial.window.text
    if not is_counted and trial.response_window:
        given["response_window"] = trial.response_window
    advice, paths = next_dose(**given, seed=seed), partial(dose_paths, depth=depth, **given)
    return [
        _advice(trial, advice, partial(review, **given, seed=seed), out),
        _beyond_the_advice(advice, paths, partial(select_mtd, **given), out),
    ]


def under_record(
    trial: Trial,
    data: dict[str, Any],
    depth: int,
    advice: Recommendation,
    proposals: TagChild,
    out: Output,
) -> TagChild:
    """The same under the trial's record, with the entries on offer and those so far."""
    record = trial.record
    assert record is not None
    documents = links(
        out.documents("Final report", "final", partial(record.final, **data)),
        out.download("Decisions (CSV)", "decisions.csv", record.to_csv),
    )
    protocol = go_to_compare("The protocol's design section needs scenarios, so Compare has it.")
    paths = partial(record.dose_paths, depth=depth, **data)
    return [
        _advice(trial, advice, partial(record.review, **data), out),
        proposals,
        history_card(record, documents, protocol),
        _beyond_the_advice(advice, paths, partial(record.select_mtd, **data), out),
    ]


def _advice(
    trial: Trial, advice: Recommendation, paper: Callable[[], Document], out: Output
) -> Tag:
    out.first = tags.p(_what_was_read(advice), id="read", class_="read")
    day = f" Decision day {advice.on}." if advice.on is not None else ""
    out.about += [f"{trial.in_words()}{day} dosefinding {__version__}.", *advice.notes]
    draw = None
    if len(advice.options) > 1 and advice.seed is None:
        button = Button("draw", "Draw", {"lots.seed": str(secrets.randbelow(10**9))})
        draw = tags.div(button_html("conduct", button), class_="links")
    return card(
        f"Next dose by {advice.design}, target {advice.target:g}",
        tags.p(advice.overridden, id="overridden", class_="warning") if advice.overridden else None,
        tags.p(advice.headline, id="headline", class_=f"headline {advice.action}"),
        section(advice, "summary", "changes", "working"),
        draw,
        section(advice, "doses"),
        out.closing(advice),
        links(
            out.documents("Review paper", "review", paper),
            out.download("Recommendation (CSV)", "next-dose.csv", advice.to_csv),
        ),
        name="next-dose",
    )


def _what_was_read(advice: Recommendation) -> str:
    if advice.read is not None:
        return str(advice.read)
    if advice.trial.patients:
        return f"Read {advice.trial.outcomes}. Patients: {len(advice.trial.patients)} counted."
    return "Read the counts by dose." if advice.current_level else "No patients are entered yet."


def _beyond_the_advice(
    advice: Recommendation,
    find_paths: Callable[[], DosePaths],
    select: Callable[[], MtdEstimate],
    out: Output,
) -> TagChild:
    """The patients, the grounds, the paths and the selection.

    Before the end the selection is last and folded away, lest it be taken for the advice.
    """
    begun, stopped = advice.current_level is not None, advice.action == "stop"
    grounds = _grounds(advice, out) if begun else None
    out.progress(0.4)
    paths = None
    if not stopped and (advice.stage is None or advice.stage.number == 1):
        paths = card("Coming paths", _paths(find_paths, out), name="paths")
    out.progress(0.8)
    selection = _selection(select, stopped, out) if begun else None
    rest = [selection, grounds] if stopped else [grounds, paths, selection]
    return [patient_table(advice), rest]


def _grounds(advice: Recommendation, out: Output) -> Tag:
    """Only what the design compared is in the open, so that one rate has one value."""
    pictures = []
    if "Pr(target)" in advice.by_dose and len(advice.shape) == 1:
        text = "Each dose's probabilities of an underdose, the target and an overdose"
        pictures.append(out.picture(text, plots.dose_intervals, advice))
    if "97.5% quantile" in advice.by_dose:
        text = "The fitted curve of the DLT rate by dose"
        pictures.append(out.picture(text, plots.fitted_curve, advice))
    used, unused, keys = None, None, None
    if advice.density and advice.estimate is not None:
        text = "The posterior of the current dose's DLT rate"
        words, picture = section(advice, "posterior"), out.picture(text, plots.posterior, advice)
        if advice.posterior_used_for and (advice.keys or advice.boundaries):
            used, pictures = words, [picture, *pictures]
        else:
            title = "Further figures: the posterior at the current dose"
            unused = fold(title, "conduct-unused", words, picture)
    if advice.trial.patients:
        pictures.append(out.picture("The trial so far", plots.trial, advice))
    if advice.keys:
        keys = fold("Each key's probability", "conduct-keys", section(advice, "keys"))
    title = "The grounds, and the trial so far"
    return card(title, used, pair(pictures), keys, unused, name="evidence")


def _paths(find: Callable[[], DosePaths], out: Output) -> TagChild:
    try:
        paths = find()
    except InputError as error:
        return _not_available(error)
    try:
        size = plots.tree_size(paths)
        tree = out.picture("The coming paths as a tree", plots.path_tree, paths, size=size)
    except InputError:
        tree = remark("There are too many paths to draw.")
    return [
        tags.div(tree, class_="scroll tree"),
        links(out.download("Paths (CSV)", "paths.csv", paths.to_csv)),
        fold("The paths as a table", "conduct-paths", section(paths, "changes", "paths")),
    ]


def _not_available(error: InputError) -> Tag:
    """A refusal without its opening, which names an argument that is not at fault."""
    message = str(error)
    cause = message.partition(": ")[2] if message.startswith(f"{error.field} is ") else message
    return remark(f"Not available: {cause}")


def _selection(select: Callable[[], MtdEstimate], stopped: bool, out: Output) -> Tag:
    content: TagChild
    try:
        # What only the selection warns of is shown with it, and not above the advice.
        with collected_warnings(out.warnings):
            found = select()
    except InputError as error:
        content = _not_available(error)
    else:
        text = "Each dose's estimated DLT rate"
        if not stopped:
            text += ", if the trial ended now"
        content = [
            tags.p(found.headline, class_="headline" if stopped else "finding"),
            section(found, "summary", "changes", "working", "doses"),
            out.picture(text, plots.estimates, found),
            out.closing(found),
            links(out.download("Selection (CSV)", "selection.csv", found.to_csv)),
        ]
    if stopped:
        return card("Final selection", content, name="selection")
    title = "What would be selected if the trial ended now"
    return tags.section(fold(title, "conduct-interim", content), id="selection", class_="card")
