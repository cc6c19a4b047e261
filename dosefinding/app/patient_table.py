"""Who in a patient file is counted, pending and left out, by name."""

from collections.abc import Iterator

from htmltools import Tag, tags

from dosefinding import Patient, Recommendation, TrialPlan
from dosefinding.app.output import card

_OUTCOMES = {True: "Counted: DLT", False: "Counted: no DLT", None: "Pending: no DLT so far"}
_RESPONSES = {True: "response", False: "no response", None: "response not known"}


def patient_table(advice: Recommendation) -> Tag | None:
    """A row for each patient of the file, with any remarks. Counts by dose have no patients."""
    if advice.read is None or "n" in advice.read.columns or not (rows := list(_rows(advice))):
        return None
    standings = [standing.partition(":")[0] for _, _, standing, _ in rows]
    pending, left_out = standings.count("Pending"), standings.count("Left out")
    counted = f"{len(rows) - left_out} counted"
    if pending:
        counted += f" ({pending} still pending)"
    header = ["Patient", "Dose", "Standing"]
    if advice.read.remarks:
        header.append("Remarks")
    body = []
    for row, standing in zip(rows, standings, strict=True):
        cells = [tags.td(text) for text in row[: len(header)]]
        body.append(tags.tr(cells, class_=standing.lower().replace(" ", "-")))
    table = tags.table(tags.tr([tags.th(name, scope="col") for name in header]), body)
    title = f"Patients: {counted}, {left_out} left out"
    return card(title, tags.div(table, class_="scroll"), name="patients")


def _rows(advice: Recommendation) -> Iterator[tuple[str, str, str, str]]:
    """Each patient's name, dose, standing and remarks."""
    read, trial = advice.read, advice.trial
    assert read is not None
    for one in trial.patients:
        standing = _OUTCOMES[one.dlt]
        if advice.responses is not None:
            standing += f"; {_RESPONSES[one.response]}"
        yield _name(one), _dose(one, trial.plan), standing, one.remarks
    dropped = [(name, f"not {kept}") for kept, names in read.only.items() for name in names]
    not_evaluable = {_name(one): one for one in trial.left_out}
    for entry in read.left_out[len(dropped) :]:
        name, _, reason = entry.rpartition(", ")
        dose = _dose(not_evaluable[name], trial.plan) if name in not_evaluable else ""
        yield name, dose, f"Left out: {reason}", read.remarks.get(name, "")
    for name, reason in dropped:
        yield name, "", f"Left out: {reason}", ""


def _name(patient: Patient) -> str:
    """A patient as the account of the file calls them."""
    return f"patient {patient.name}" if patient.name.isdecimal() else patient.name or patient.where


def _dose(patient: Patient, plan: TrialPlan) -> str:
    if patient.dose is not None:
        doses = [(patient.dose, plan.unit), (patient.dose_b, plan.unit_b)]
        return " + ".join(f"{dose:g} {unit or ''}".strip() for dose, unit in doses if dose)
    if patient.level is None:
        return ""
    place = (patient.level, patient.level_b) if patient.level_b else patient.level
    return plan.name_of(plan.flat_level("level", place))
