"""Advice on the page: the next dose of a real trial, its paths and its selection."""

from collections.abc import Callable
from functools import partial
from typing import Any

from htmltools import Tag, TagChild, tags

from dosefinding import (
    Counts,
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
from dosefinding.app.output import Output, block, card, fold, links, pair, remark, text_of
from dosefinding.app.trial import Trial


def results(trial: Trial, data: dict[str, Any], depth: int, out: Output) -> TagChild:
    """What was read, the advice and its grounds, and what may follow."""
    given = {"design": trial.design, "plan": trial.plan, **data}
    # Only a file has times, and a window in months could not be laid on them.
    is_counted = isinstance(data["data"], str | Counts)
    if not (is_counted and trial.window.unit == "months"):
        given["window"] = trial.window.text
    advice = next_dose(**given)
    out.first = tags.p(_what_was_read(advice), id="read", class_="read")
    (_, reason, counts, *evidence), closing = out.shown(advice)
    day = f" Decision day {advice.on}." if advice.on is not None else ""
    out.about += [f"{trial.in_words()}{day} dosefinding {__version__}.", *advice.notes]
    advised = card(
        f"Next dose by {advice.design}, target {advice.target:g}",
        tags.p(advice.headline, id="headline", class_=f"headline {advice.action}"),
        block(reason),
        block(counts),
        closing,
        links(
            out.documents("Review paper", "review", partial(review, **given)),
            out.download("Recommendation (CSV)", "next-dose.csv", advice.to_csv),
        ),
        name="next-dose",
    )
    grounds = _evidence(advice, evidence, out)
    out.progress(0.4)
    stopped = advice.action == "stop"
    paths = None if stopped else _paths(partial(dose_paths, depth=depth, **given), out)
    out.progress(0.8)
    selection = (
        _selection(partial(select_mtd, **given), stopped, out) if advice.current_level else None
    )
    return [advised, selection, grounds] if stopped else [advised, grounds, paths, selection]


def _what_was_read(advice: Recommendation) -> str:
    if advice.read is not None:
        return str(advice.read)
    if advice.trial.patients:
        return f"Read {advice.trial.outcomes}. Patients: {len(advice.trial.patients)} counted."
    return "Read the counts by dose." if advice.current_level else "No patients are entered yet."


def _evidence(advice: Recommendation, parts: list[str], out: Output) -> Tag | None:
    """Only what the design used is in the open."""
    pictures, unused = list[Tag](), list[Tag]()
    used = bool(advice.posterior_used_for)
    if advice.density:
        text = "The posterior of the current dose's DLT rate"
        posterior = out.picture(text, lambda ax: plots.posterior(advice, ax=ax))
        (pictures if used else unused).append(posterior)
    if advice.trial.patients:
        pictures.append(
            out.picture("Each patient's dose", lambda ax: plots.trial(advice.trial, ax=ax))
        )
    keys = [part for part in parts if ">key</th>" in part]
    idle = [part for part in parts if "this design does not use" in text_of(part)]
    shown = [block(part) for part in parts if part not in (*keys, *idle)]
    if not (pictures or parts):
        return None
    title = "A posterior that this design does not use"
    return card(
        "The grounds, and the trial so far",
        shown,
        pair(pictures),
        fold("Each key's probability", "conduct-keys", *map(block, keys)) if keys else None,
        fold(title, "conduct-unused", *map(block, idle), unused) if idle or unused else None,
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
        text = "Each dose's estimated DLT rate" + ", if the trial ended now" * (not stopped)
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
