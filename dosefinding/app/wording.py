"""What the app calls things. The API's messages name flags, which a visitor cannot type."""

import re
from collections.abc import Iterator

_LABELS = {
    "log_doses": "Log scale",
    "start": "Starting level",
    "doses_b": "Second drug's doses",
    "unit_b": "Second drug's unit",
    "labels": "Level labels",
    "n": "Patients",
    "y": "DLTs",
    "both": "Both DLT and response",
    "k_lower": "Lower weight",
    "k_upper": "Upper weight",
    "cutoff": "Overdose cutoff",
    "posterior": "Model",
    "bound_mtd": "Bound the MTD",
    "p_safe": "Highest rate that is too low",
    "p_toxic": "Lowest rate that is too high",
    "u_neither": "Utility of neither",
    "u_both": "Utility of both",
    "min_response": "Lowest response rate",
    "max_n": "Most patients at a dose",
    "on": "Decision day",
    "look": "Other reviews",
    "column": "Columns",
    "ignore": "Ignored columns",
    "sheet": "Sheets",
    "truth": "True DLT rates",
    "efficacy": "True response rates",
    "accrual": "Arrivals",
    "arrivals": "Gaps between arrivals",
    "random": "Number of scenarios",
    "margin": "Overdose margin",
    "inserted_truth": "Inserted dose's rate",
    "not_evaluable": "Chance of not being evaluable",
    "metrics": "Further metrics",
}
_PHRASES = {
    "give a file with --data, or in Python as a Path": "choose “A patient file” under “Data”",
    "--date-order day-first|month-first (date_order in Python)": "the “Date order”",
    "the window and the day (--window, --on)": "the “Window” and the “Decision day”",
    "the window (--window)": "the “Window”",
    "Use paths to see": "Conduct shows",
    "give --sheet for": "give a line under “Sheets” for",
    "and --sheet for each": "and a line under “Sheets” for each",
    "--ignore for that column": "that column under “Ignored columns”",
    "--ignore for ": "--ignore ",
}
_QUOTED = r"""(?:'[^']*'|"[^"]*")+"""
_WORD = r"""[^\s'"]*[^\s'".,;:)]"""
_FLAG = re.compile(
    rf"(?<![^\s(])--(?:(?P<naming>column|ignore|aim) (?P<name>(?:\w+=)?{_QUOTED}|{_WORD})"
    rf"|(?P<flag>[a-z]+(?:-[a-z]+)*)(?:(?:=|:? (?=[\d.'\"]))(?P<value>{_QUOTED}|{_WORD}))?)"
)


def label_of(name: str) -> str:
    """What a form calls a field."""
    return _LABELS.get(name) or name.replace("_", " ").capitalize()


def in_controls(message: str) -> str:
    """A message with the app's controls in place of flags.

    >>> in_controls("To read it, give --column dlt=FLAG. Or consider --log-doses.")
    'To read it, give dlt=FLAG under “Columns”. Or consider “Log scale”.'
    """

    def control(found: re.Match[str]) -> str:
        label = label_of((found["naming"] or found["flag"]).replace("-", "_"))
        value = found["name"] or found["value"]
        return f"{value} under “{label}”" if value else f"“{label}”"

    for phrase, instead in _PHRASES.items():
        message = message.replace(phrase, instead)
    return re.sub(r" under “Columns” (?=\w+=)", " and ", _FLAG.sub(control, message))


def file_fixes(message: str) -> Iterator[tuple[str, str]]:
    """The ways to read a file that a message offers: "column", "ignore" or "sheet", and a line.

    >>> list(file_fixes("Give --column 'dlt=Tox flag' or --column n=HEADING, or --ignore Age."))
    [('column', 'dlt=Tox flag'), ('ignore', 'Age')]
    >>> list(file_fixes("Give --column d4='Top dose'."))
    [('column', 'd4=Top dose')]
    """
    for found in _FLAG.finditer(message):
        flag, value = found["naming"] or found["flag"], found["name"] or found["value"]
        if flag in ("column", "ignore", "sheet") and value and value != "for":
            line = re.sub(r"""'([^']*)'|"([^"]*)\"""", r"\1\2", value)
            if not line.endswith(("=HEADING", "=NAME")):
                yield flag, line
