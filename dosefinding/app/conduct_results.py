"""Advice on the page: the next dose of a real trial, its paths and its selection."""

import secrets
from collections.abc import Callable
from functools import partial
from typing import Any

import attrs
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
from dosefinding.app.output import Output, block, card, fold, links, pair, remark
from dosefinding.app.patient_table import patient_table
from dosefinding.app.record_results import history_card


@attrs.frozen
class _Further:
    """What else can be asked of the same trial and data."""

    paths: Callable[[], DosePaths]
    selection: Callable[[], MtdEstimate]
    review: Callable[[], Document]


def results(trial: Trial, data: dict[str, Any], depth: int, seed: Any, out: Output) -> TagChild:
    """What was read, the advice and its grounds, and what may follow."""
    given = {"design": trial.design, "plan": trial.plan, **data}
    # Only a file has times, and a window in months or years could not be laid on them.
    is_counted = isinstance(data["data"], str | Counts)
    if not (is_counted and trial.window.unit in ("months", "years")):
        given["window"] = trial.window.text
    if not is_counted and trial.response_window:
        given["response_window"] = trial.response_window
    further = _Further(
        partial(dose_paths, depth=depth, **given),
        partial(select_mtd, **given),
        partial(review, **given, seed=seed),
    )
    return _page(trial, next_dose(**given, seed=seed), further, None, out)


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
    further = _Further(
        partial(record.dose_paths, depth=depth, **data),
        partial(record.select_mtd, **data),
        partial(record.review, **data),
    )
    documents = links(
        out.documents("Final report", "final", partial(record.final, **data)),
        out.download("Decisions (CSV)", "decisions.csv", record.to_csv),
    )
    protocol = [
        remark("The protocol's design section needs scenarios, so Compare has it."),
        tags.button("Go to Compare", {"data-shows": "compare"}, type="button"),
    ]
    cards = [proposals, history_card(record, documents, protocol)]
    return _page(trial, advice, further, cards, out)


def _page(
    trial: Trial, advice: Recommendation, further: _Further, record: TagChild, out: Output
) -> TagChild:
    out.first = tags.p(_what_was_read(advice), id="read", class_="read")
    (_, *body), closing = out.shown(attrs.evolve(advice, overridden=""))
    keys = body.pop() if advice.keys else None
    posterior = body.pop() if advice.estimate is not None else None
    by_dose = block(body.pop())
    draw = None
    if len(advice.options) > 1 and advice.seed is None:
        button = Button("draw", "Draw", {"lots.seed": str(secrets.randbelow(10**9))})
        draw = tags.div(button_html("conduct", button), class_="links")
    day = f" Decision day {advice.on}." if advice.on is not None else ""
    out.about += [f"{trial.in_words()}{day} dosefinding {__version__}.", *advice.notes]
    advised = card(
        f"Next dose by {advice.design}, target {advice.target:g}",
        tags.p(advice.overridden, id="overridden", class_="warning") if advice.overridden else None,
        tags.p(advice.headline, id="headline", class_=f"headline {advice.action}"),
        [block(part) for part in body],
        draw,
        by_dose,
        closing,
        links(
            out.documents("Review paper", "review", further.review),
            out.download("Recommendation (CSV)", "next-dose.csv", advice.to_csv),
        ),
        name="next-dose",
    )
    grounds = _evidence(advice, posterior, keys, out)
    out.progress(0.4)
    stopped = advice.action == "stop"
    has_paths = not stopped and (advice.stage is None or advice.stage.number == 1)
    paths = _paths(further.paths, out) if has_paths else None
    out.progress(0.8)
    selection = _selection(further.selection, stopped, out) if advice.current_level else None
    rest = [selection, grounds] if stopped else [grounds, paths, selection]
    return [advised, record, patient_table(advice), rest]


def _what_was_read(advice: Recommendation) -> str:
    if advice.read is not None:
        return str(advice.read)
    if advice.trial.patients:
        return f"Read {advice.trial.outcomes}. Patients: {len(advice.trial.patients)} counted."
    return "Read the counts by dose." if advice.current_level else "No patients are entered yet."


def _evidence(
    advice: Recommendation, posterior: str | None, keys: str | None, out: Output
) -> Tag | None:
    """Only what the design compared is in the open, so that one rate has one value."""
    if advice.current_level is None:
        return None
    pictures, figures = list[Tag](), list[TagChild]()
    if "Pr(target)" in advice.by_dose and len(advice.shape) == 1:
        text = "Each dose's probabilities of an underdose, the target and an overdose"
        pictures.append(out.picture(text, lambda ax: plots.dose_intervals(advice, ax=ax)))
    if "97.5% quantile" in advice.by_dose:
        text = "The fitted curve of the DLT rate by dose"
        pictures.append(out.picture(text, lambda ax: plots.fitted_curve(advice, ax=ax)))
    if advice.density and posterior:
        text = "The posterior of the current dose's DLT rate"
        figures = [block(posterior), out.picture(text, lambda ax: plots.posterior(advice, ax=ax))]
    used = bool(advice.posterior_used_for and (advice.keys or advice.boundaries))
    if advice.trial.patients:
        pictures.append(out.picture("The trial so far", lambda ax: plots.trial(advice, ax=ax)))
    unused = "Further figures: the posterior at the current dose"
    return card(
        "The grounds, and the trial so far",
        figures[:1] if used else None,
        pair(figures[1:] if used else None, pictures),
        fold("Each key's probability", "conduct-keys", block(keys)) if keys else None,
        fold(unused, "conduct-unused", figures) if figures and not used else None,
        name="evidence",
    )


def _paths(find: Callable[[], DosePaths], out: Output) -> Tag:
    try:
        paths = find()
    except InputError as error:
        return card("Coming paths", remark(f"Not available: {_cause(error)}"), name="paths")
    try:
        text = "The coming paths as a tree"
        tree = out.picture(text, lambda ax: plots.path_tree(paths, ax=ax), plots.tree_size(paths))
    except InputError:
        tree = remark("There are too many paths to draw.")
    return card(
        "Coming paths",
        tags.div(tree, class_="table tree"),
        links(out.download("Paths (CSV)", "paths.csv", paths.to_csv)),
        fold("The paths as a table", "conduct-paths", *map(block, out.shown(paths)[0])),
        name="paths",
    )


def _cause(error: InputError) -> str:
    """A message without its opening, which names an argument that is not at fault."""
    message = str(error)
    return message.partition(": ")[2] if message.startswith(f"{error.field} is ") else message


def _selection(find: Callable[[], MtdEstimate], stopped: bool, out: Output) -> Tag:
    """The final selection. Before the end it is folded away, lest it be taken for the advice."""
    content: list[TagChild]
    try:
        # What only the selection warns of is shown with it, and not above the advice.
        with collected_warnings(out.warnings):
            found = find()
    except InputError as error:
        content = [remark(f"Not available: {_cause(error)}")]
    else:
        (_, *body), closing = out.shown(found)
        text = "Each dose's estimated DLT rate"
        if not stopped:
            text += ", if the trial ended now"
        content = [
            tags.p(found.headline, class_="headline" if stopped else "finding"),
            [block(part) for part in body],
            out.picture(text, lambda ax: plots.estimates(found, ax=ax)),
            closing,
            links(out.download("Selection (CSV)", "selection.csv", found.to_csv)),
        ]
    if stopped:
        return card("Final selection", content, name="selection")
    title = "What would be selected if the trial ended now"
    return tags.section(fold(title, "conduct-interim", content), id="selection", class_="card")
