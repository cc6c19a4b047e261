"""A protocol while it is being written: what it is about, and what has been numbered so far."""

from dosefinding.core.interfaces import Component
from dosefinding.documents.names import Window
from dosefinding.documents.protocol.references import BY_DESIGN, sources_of
from dosefinding.output.doses import Doses
from dosefinding.output.naming import listed
from dosefinding.output.page import Block
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.study import Study

_FATES = {
    "eliminated": {"too_toxic", "doses_eliminated"},
    "barred": {"doses_barred"},
    "removed": {"doses_removed"},
}


class Draft:
    """A study of one design under one plan, with its results.

    A protocol has rules only for what the design's components declare that they do.

    Attributes:
        moves: The decision rule's `kinds_of_move`.
        closing: The safety rule's `ways_to_close`.
        fates: Which of "eliminated", "barred" and "removed" a dose can therefore be.
        topics: The topic of each rule so far, by which later parts refer to it.
        sources: The publications, in the order in which they are first cited.
        appendix: What is too long to stand in the text.
    """

    def __init__(self, study: Study, comparison: Comparison, window: Window | None) -> None:
        self.study, self.comparison, self.window = study, comparison, window
        self.design, self.plan = study.designs[0], study.cases[0].plan
        self.doses = Doses.of_plan(self.plan)
        self.key = self.design.key(self.plan.required_target())
        self.moves = self.design.rule.kinds_of_move(self.plan)
        self.closing = self.design.safety.ways_to_close()
        self.fates = [fate for fate, ways in _FATES.items() if ways & self.closing]
        self.topics: list[str] = []
        self.sources = [*BY_DESIGN.get(self.design._preset, ())]
        self.appendix: list[Block] = []

    def closed(self, *among: str) -> str:
        """How a dose can be closed, such as "eliminated or barred": in all ways, or those given."""
        return listed([fate for fate in among or _FATES if fate in self.fates], "or")

    def see(self, *topics: str) -> str:
        """The numbers of the rules on some topics, such as "rules 4 to 6"."""
        numbers = [at for at, topic in enumerate(self.topics, 1) if topic in topics]
        if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
            return f"rules\xa0{numbers[0]} to {numbers[-1]}"
        return f"{'rules' if len(numbers) > 1 else 'rule'}\xa0{listed([*map(str, numbers)])}"

    def cite(self, text: str, *cited: Component | str) -> str:
        """A sentence with the numbers of some sources, or of components' own, at its end."""
        sources = [one for part in cited for one in sources_of(part)]
        self.sources = list(dict.fromkeys([*self.sources, *sources]))
        numbers = sorted({self.sources.index(source) + 1 for source in sources})
        return f"{text.rstrip('.')} [{', '.join(map(str, numbers))}]." if numbers else text
