"""The Conduct tab: the next dose of a real trial, its paths and its final selection."""

from collections.abc import Callable
from functools import partial
from typing import Any

from htmltools import Tag, TagChild, tags

from dosefinding import (
    Design,
    DosePaths,
    InputError,
    MtdEstimate,
    Recommendation,
    TrialPlan,
    dose_paths,
    next_dose,
    plots,
    read_patients,
    select_mtd,
)
from dosefinding.app.design_form import read_design
from dosefinding.app.form import Button, Form
from dosefinding.app.output import Output, Work, block, card, fold, links, markup_of, pair, remark
from dosefinding.app.plan_form import EXAMPLE, read_plan
from dosefinding.core.errors import collected_warnings
from dosefinding.core.settings import Bounds
from dosefinding.plots import tree_size

_SOURCES = {"typed": "Typed outcomes", "file": "A patient file"}
_ORDERS = {"": "As the file shows", "day-first": "Day first", "month-first": "Month first"}
_DEPTHS = {"1": "1 cohort", "2": "2 cohorts", "3": "3 cohorts"}


def read(form: Form) -> Work | None:
    """Lay out and read the form."""
    with form.group("section", "Patients so far"):
        help = "A file can hold dates, and patients who are still being followed."
        if form.choice("source", "Data", help, _SOURCES, "typed") == "file":
            data = _read_file(form)
        else:
            help = "Each cohort's level, then N (no DLT) or T (DLT) for each patient: 1NNN 2NTN."
            data = {"data": form.lines("outcomes", "Outcomes", help, "1NNN 2NNN 3NTN")}
            form.aliases |= dict.fromkeys(("outcomes", "data"), "outcomes")
    plan = read_plan(form, EXAMPLE)
    with form.group("section", "Design"):
        design = read_design(form, "d1", "skbd").design
        form.add(Button("copy", "Take the trial and design from the Design tab", copies="design"))
    with form.group("section", "Coming paths"):
        help = "How far ahead every outcome is listed."
        depth = int(form.choice("depth", "Look ahead", help, _DEPTHS, "2"))
    if plan is None or design is None:
        return None
    return partial(_results, design, plan, data, depth)


def _read_file(form: Form) -> dict[str, Any]:
    help = (
        "CSV or xlsx, with a row for each patient in order of enrolment: patient, dose (or level) "
        "and dlt, with cohort, enrolled and dlt_date where needed."
    )
    upload = form.upload("patients", "Patient file", help)
    form.aliases["data"] = "patients"
    data: dict[str, Any] = {}
    with form.group("row"):
        help = "The DLT assessment window, in days, if the file has dates."
        data["window"] = form.value("window", "Window", help, float | None, None, Bounds(above=0))
        help = "Such as 2026-03-01. It settles who is pending."
        data["on"] = form.value("on", "Decision day", help, str | None, None)
    with form.group("fold", "More about dates"):
        order = form.choice("order", "Date order", "How to read 03/04/2026.", _ORDERS, "")
        help = "Days of review besides each cohort's start, with commas."
        looks = form.value("looks", "Other reviews", help, str | None, None)
        data["looks"] = [day.strip() for day in (looks or "").split(",") if day.strip()]
        form.aliases["look"] = "looks"
    if upload is not None:
        with form.checking("patients", {"date_order": "order"}):
            data["data"] = upload.read(read_patients, date_order=order or None)
    return data


def _results(
    design: Design, plan: TrialPlan, data: dict[str, Any], depth: int, out: Output
) -> TagChild:
    advice = next_dose(design, plan, **data)
    _, reason, counts, *evidence = map(block, markup_of(advice))
    cards = [
        card(
            f"Next dose by {advice.design}, target {advice.target:g}",
            tags.p(advice.headline, id="headline", class_=f"headline {advice.action}"),
            reason,
            counts,
            links(out.download("Recommendation (CSV)", "next-dose.csv", advice.to_csv)),
            name="next-dose",
        ),
        _evidence(advice, evidence, out),
    ]
    out.progress(0.4)
    paths = _paths(partial(dose_paths, design, plan, depth=depth, **data), out)
    out.progress(0.8)
    stopped = advice.action == "stop"
    selection = _selection(partial(select_mtd, design, plan, **data), stopped, out)
    return [cards[0], selection, cards[1]] if stopped else [*cards, paths, selection]


def _evidence(advice: Recommendation, parts: list[TagChild], out: Output) -> Tag | None:
    if not advice.density:
        return None
    text = "The posterior of the current dose's DLT rate, over the keys"
    return card(
        "The posterior, and the trial so far",
        parts[:1],
        pair(
            out.picture(text, lambda ax: plots.posterior(advice, ax=ax)),
            out.picture("Each patient's dose", lambda ax: plots.trial(advice.trial, ax=ax)),
        ),
        remark(f"Outcomes as read: {advice.trial.outcomes}"),
        fold("Each key's probability", "conduct-keys", parts[1:]) if parts[1:] else None,
        name="evidence",
    )


def _paths(find: Callable[[], DosePaths], out: Output) -> Tag:
    try:
        paths = find()
    except InputError as error:
        return card("Coming paths", remark(f"Not available: {error}"), name="paths")
    try:
        text = "The coming paths as a tree; the table below lists them"
        tree = out.picture(text, lambda ax: plots.path_tree(paths, ax=ax), tree_size(paths))
    except InputError:
        tree = remark("There are too many paths to draw.")
    return card(
        "Coming paths",
        tags.div(tree, class_="table tree"),
        links(out.download("Paths (CSV)", "paths.csv", paths.to_csv)),
        fold("The paths as a table", "conduct-paths", *map(block, markup_of(paths))),
        name="paths",
    )


def _selection(find: Callable[[], MtdEstimate], stopped: bool, out: Output) -> Tag:
    title = "Final selection" if stopped else "Final selection, if the trial ended now"
    try:
        # The advice has warned of the history, and the title says if the trial has not ended.
        with collected_warnings():
            found = find()
    except InputError as error:
        return card(title, remark(f"Not available: {error}"), name="selection")
    text = "Each dose's estimated DLT rate, with its 95% interval"
    return card(
        title,
        tags.p(found.headline, class_="headline" if stopped else "finding"),
        [block(part) for part in markup_of(found)[1:]],
        out.picture(text, lambda ax: plots.estimates(found, ax=ax)) if any(found.n) else None,
        links(out.download("Selection (CSV)", "selection.csv", found.to_csv)),
        name="selection",
    )
