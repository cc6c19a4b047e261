"""A real trial as it stands, which a review and a final report both describe."""

import datetime

import attrs

from dosefinding.conduct.records.clock import as_moment
from dosefinding.conduct.records.patients import moment_text
from dosefinding.conduct.results.recommendation import Recommendation
from dosefinding.core.planning.patient import Patient
from dosefinding.designs.design import Design
from dosefinding.documents.names import Window, position
from dosefinding.output.doses import Doses


def is_pending(patient: Patient) -> bool:
    """Whether a patient who counts is still being followed for a DLT."""
    return patient.evaluable and patient.dlt is None


class TrialSoFar:
    """The advice on a trial, and the patients that it rests on.

    Attributes:
        on: The day of the decision, if there is one.
        doses: The doses that patients could be given, without any that is about to be inserted.
        everybody: The patients, with those left out in their place if dates give it, or else last.
        in_order: Those of them whose place in the order of enrolment is known.
    """

    def __init__(self, design: Design, advice: Recommendation, window: Window | None) -> None:
        self.design, self.advice, self.window, record = design, advice, window, advice.trial
        self.on = None if advice.on is None else as_moment("on", advice.on)
        self.doses = Doses.of_plan(record.plan, record.grid)
        self.in_order = [*record.patients]
        self.everybody = self.in_order + [attrs.evolve(p, evaluable=False) for p in record.left_out]
        if self.on is not None and all(one.enrolled is not None for one in self.everybody):
            self.everybody.sort(key=lambda patient: position(patient.enrolled or 0))
            self.in_order = self.everybody

    def dateline(self) -> str:
        """When a document was prepared, and on the data of which day."""
        of_data = (
            "" if self.on is None else f", on the data as they stood at {moment_text(self.on)}"
        )
        return f"Prepared on {datetime.date.today().isoformat()}{of_data}."
