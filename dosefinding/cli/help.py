"""A command's help, with its options in groups."""

from typing import Any

from typer.core import TyperCommand, TyperOption

_TITLES = {
    "": "Options",
    "plan": "The plan",
    "so_far": "The trial so far",
    "truths": "Scenarios",
    "model": "Late outcomes",
    "reading": "Reading a file",
    "solver": "Solving",
    "engine": "Computing",
    "output": "Output",
}
"""By the name that a command gives the group in `with_groups`. Other groups go under Options."""


class GroupedHelp(TyperCommand):
    """A command whose help has a section for each group of options."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups = getattr(self.callback, "option_groups", {})
        sections: dict[str, list[Any]] = {title: [] for title in ("Arguments", *_TITLES.values())}
        for parameter in self.get_params(ctx):
            title = _TITLES.get(groups.get(parameter.name, ""), "Options")
            if record := parameter.get_help_record(ctx):
                is_option = isinstance(parameter, TyperOption)
                sections[title if is_option else "Arguments"].append(record)
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=24)
