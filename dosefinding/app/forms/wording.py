"""What the app calls things. The API's messages name flags, which a visitor cannot type."""

import re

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
    "then": "Second stage",
    "n_per_arm": "Patients in each arm",
    "per_block": "Places for each arm in a block",
    "max_n": "Most patients at a dose",
    "on": "Decision day",
    "look": "Other reviews",
    "column": "Columns",
    "ignore": "Ignored columns",
    "sheet": "Sheets",
    "means": "Meanings",
    "only": "Rows to keep",
    "leave_out": "Patients to leave out",
    "late_dlts": "DLTs after the window",
    "min_evaluable": "Fewest evaluable patients",
    "added": "Doses added by amendment",
    "added_b": "Second drug's doses added by amendment",
    "add_dose": "Dose to add",
    "give": "Decision",
    "set": "New settings",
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
_PICKED = "column|ignore|sheet|only|leave-out"
_REWORDINGS = {
    # These remedies take another form in the app, or it has none of their kind.
    "give a file with --data, or in Python as a Path": "choose “A patient file” under “Data”",
    ", or give the design itself with --design": "",
    "give --add-dose, .* with a new value": "give a new value",
    "Use paths to see": "Conduct shows",
    "`record new`": "“Open a new record”",
    "`?record amend (--set|--reconvene)`?": r"\1 under “Amend the trial”",
    "`?record amend`?": "“Amend the trial”",
    # A list shows its own choices, so the message need not.
    r"--date-order \S+( \(date_order in Python\))?": "the --date-order",
    r"--late-dlts \w+ or --late-dlts \w+": "--late-dlts",
    r"give --means .*? \(or =(yes|no)[^)]*\)": "use --means",
    # These only read better.
    r"give (--ignore|--leave-out) with (the [\w' ]+)": r"tick \2 under \1",
    r"(?:and|with) --means for (its [\w ]*values)": r"and say what \1 mean under --means",
    "and --sheet for each": "and choose both under --sheet",
    rf"\bgive (?=--({_PICKED})( for\b| with\b|\.))": "use ",
    rf"\bgive (?=--({_PICKED}) )": "choose ",
    "Name it with --column": "Choose --column",
    r"the window and the day \(--window, --on\)": "the --window and the --on",
    r"the window \(--window\)": "the --window",
    "as min-evaluable": "as --min-evaluable",
}
"""Patterns to replace before the flags are. A message that matches none still names controls."""
_PLACEHOLDERS = ("", "HEADING", "NAME")
_QUOTED = r"""(?:'[^']*'|"[^"]*")+"""
_WORD = r"""[^\s'"]*[^\s'".,;:)]"""
_NAMING = f"{_PICKED}|means|aim"
_FLAG = re.compile(
    rf"(?<![^\s(])--(?:(?P<naming>{_NAMING}) (?!(?:for|with|to|can)\b)"
    rf"(?P<name>(?:\w+=)?{_QUOTED}|{_WORD})"
    rf"|(?P<flag>[a-z]+(?:-[a-z]+)*)(?:(?:=|:? (?=[\d.'\"]))(?P<value>{_QUOTED}|{_WORD}))?)"
)


def label_of(name: str) -> str:
    """What a form calls a field."""
    return _LABELS.get(name) or name.replace("_", " ").capitalize()


def in_controls(message: str) -> str:
    """A message with the app's controls in place of flags.

    >>> in_controls("To read it, give --column dlt=FLAG. Or consider --log-doses.")
    'To read it, choose “FLAG” as dlt under “Columns”. Or consider “Log scale”.'
    """
    for pattern, instead in _REWORDINGS.items():
        message = re.sub(pattern, instead, message)
    return re.sub(r" under “Columns” (?=“|its heading)", " and ", _FLAG.sub(_control, message))


def _control(found: re.Match[str]) -> str:
    flag, value = _flag_and_value(found)
    label = label_of(flag.replace("-", "_"))
    if not value:
        return f"“{label}”"
    first, _, second = value.partition("=")
    if flag == "column":
        heading = "its heading" if second in _PLACEHOLDERS else f"“{second}”"
        value = f"{heading} as {first}"
    elif flag == "only":
        value = f"“{second}” in the column “{first}”"
    elif flag in ("ignore", "sheet", "leave-out"):
        value = f"“{value}”"
    return f"{value} under “{label}”"


def _flag_and_value(found: re.Match[str]) -> tuple[str, str]:
    value = found["name"] or found["value"] or ""
    return found["naming"] or found["flag"], re.sub(r"""'([^']*)'|"([^"]*)\"""", r"\1\2", value)


def choices_offered(message: str) -> list[tuple[str, str]]:
    """The flags that a message offers, each with its value.

    >>> choices_offered('Give --column "dlt=Tox flag" or --column n=HEADING, or --ignore Age.')
    [('column', 'dlt=Tox flag'), ('ignore', 'Age')]
    >>> choices_offered("Give --column d4='Top dose', or --ignore for that column.")
    [('column', 'd4=Top dose')]
    """
    offered = dict.fromkeys(map(_flag_and_value, _FLAG.finditer(message)))
    return [(flag, text) for flag, text in offered if text.split("=")[-1] not in _PLACEHOLDERS]
