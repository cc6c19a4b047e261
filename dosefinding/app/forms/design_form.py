"""Choosing a design and its settings. The inputs come from the design's own components."""

import itertools
import re
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, TypeAlias

import attrs

from dosefinding import Design, design_settings, parse_design, read_boundaries, registered
from dosefinding.app import limits
from dosefinding.app.forms import templates
from dosefinding.app.forms.file_form import read_table
from dosefinding.app.forms.form import Form, as_text
from dosefinding.app.forms.wording import label_of

Setting: TypeAlias = Any
"""An item of `design_settings`."""

SLOTS = [f"d{number}" for number in range(1, limits.DESIGNS + 1)]
"""How the keys begin of each design's inputs. The first is the trial's own."""
_MAIN = ("cutoff", "cutoff_under", "cutoff_over", "titration", "min_response", "max_overdose")
_MINOR = ("prior_a", "prior_b", "sigma", "lend_pending")
_UPLOADED = "Your own table of boundaries, from a file."


def design_names() -> dict[str, str]:
    """Each registered design's summary, by its name."""
    return {e.name: _UPLOADED if e.name == "table" else e.summary for e in registered("design")}


def setting_key(slot: str, name: str, setting: Setting) -> str:
    """The key of a setting's input. Each design keeps its own values."""
    return ".".join([slot, name, *setting.path])


def read_design(form: Form, slot: str, default: str) -> Design | None:
    """The design in one slot of a form. A blank name stands for that of a loaded file."""
    summaries, key = design_names(), f"{slot}.design"
    choices = {name: name for name in summaries}
    if slot in form.designs and form.values.get(key) == "":
        choices[""], summaries[""] = form.designs[slot].name, "As the loaded file composes it."
    summary = summaries.get(form.values.get(key, default), "")
    name = form.choice(key, "Design", summary, choices, default)
    if key not in form.errors:
        with form.checking(key):
            if not name:
                return form.designs[slot]
            return _from_table(form, slot) if name == "table" else _named(form, slot, name)
    return None


def _from_table(form: Form, slot: str) -> Design | None:
    key, roles = f"{slot}.table", "treated, escalate, deescalate, eliminate"
    help = "A CSV or xlsx file with a row for each number of patients."
    form.aliases["treated"] = key
    upload = form.upload(key, "Boundary table", help, templates.boundaries())
    design = read_table(form, key, read_boundaries, roles)
    return attrs.evolve(design, name=f"table ({upload.name})") if design and upload else None


def _is_component(setting: Setting) -> bool:
    return bool(setting.choices) and typing.get_origin(setting.annotation) is not Literal


def _is_main(setting: Setting) -> bool:
    if _is_component(setting) or setting.path[-1] in _MINOR:
        return False
    if len(setting.path) == 1 and setting.name not in _MAIN:
        return setting.name not in (*attrs.fields_dict(Design), "as_published")
    return setting.path[0] in ("posterior", "rule") or setting.path[-1] in _MAIN


def _reshaped(form: Form, slot: str, name: str) -> tuple[dict[str, Any], list[Setting]]:
    """The design's own settings and the swapped components, and the settings that they leave.

    Each changes the defaults of what follows it, so they are applied in order. A setting is
    returned with the value that it had before the visitor's change.
    """
    changes: dict[str, Any] = {}
    before: dict[tuple[str, ...], Setting] = {}
    settings = design_settings(name)
    while waiting := [s for s in settings if s.path not in before]:
        setting = before[waiting[0].path] = waiting[0]
        key, path = setting_key(slot, name, setting), ".".join(setting.path)
        text, usual = form.values.get(key), as_text(setting.value)
        if _is_component(setting):
            if text not in setting.choices or text == (usual or "none"):
                continue
        elif len(setting.path) > 1 or text in (None, usual) or _is_path(setting):
            continue
        with form.checking(key):
            change = {path: (text or "").strip() or None}
            settings = design_settings(name, **changes, **change)
            changes |= change
    return changes, [attrs.evolve(s, value=before[s.path].value) for s in settings]


def _is_path(setting: Setting) -> bool:
    return Path in (setting.annotation, *typing.get_args(setting.annotation))


def _named(form: Form, slot: str, name: str) -> Design | None:
    changes, settings = _reshaped(form, slot, name)
    settings = [setting for setting in settings if not _is_path(setting)]
    keys = {setting.path: setting_key(slot, name, setting) for setting in settings}

    def read(*some: Setting) -> None:
        for one in some:
            text = _read_setting(form, keys[one.path], one)
            if as_text(text) != as_text(one.value) and ".".join(one.path) not in changes:
                changes[one.name] = re.sub(r"\s*,\s*", ",", text) if isinstance(text, str) else text

    _lay_out(form, slot, settings, read)
    if not form.errors.keys() & keys.values():
        aliases = {s.path[-1]: keys[s.path] for s in reversed(settings)}
        aliases |= {s.path[-1]: keys[s.path] for s in settings if s.name in changes}
        with form.checking(f"{slot}.design", aliases):
            return parse_design(name, **changes)
    return None


def _lay_out(form: Form, slot: str, settings: list[Setting], read: Callable[..., None]) -> None:
    """`read` each setting in its group. Only the trial's own design has any in the open."""
    first = [setting for setting in settings if setting.path[0] != "then"]
    later = [setting for setting in settings if setting.path[0] == "then"]
    rest = sorted(itertools.filterfalse(_is_main, first), key=lambda one: not _part(one))
    if is_own := slot == SLOTS[0]:
        with form.group("row"):
            read(*filter(_is_main, first))
    with form.group("fold", "More settings" if is_own else "Settings", f"{slot}.settings"):
        if not is_own:
            with form.group("row"):
                read(*filter(_is_main, first))
        for part, members in itertools.groupby(rest, _part):
            with form.group("section", label_of(part or "other"), f"{slot}.part.{part}"):
                read(*members)
    if later:
        with form.group("fold", "A second stage", f"{slot}.stage", shown=len(later) > 1):
            read(later[0])
            with form.group("row"):
                read(*later[1:])


def _read_setting(form: Form, key: str, setting: Setting) -> Any:
    """What is typed for a setting. A swapped component has been applied by `_reshaped`."""
    path, label = setting.path, label_of(setting.path[-1])
    if len(path) > 2 and path[0] not in ("posterior", "then") and not _is_main(setting):
        label = f"{label_of(path[-2])}: {label.lower()}"
    if not _is_component(setting):
        return form.text(key, label, setting.help, setting.value, setting.annotation)
    usual = setting.value or "none"
    form.choice(key, label, setting.help, {one: one for one in (*setting.choices, usual)}, usual)
    return setting.value


def _part(setting: Setting) -> str:
    """The component that a setting belongs to, if any."""
    return setting.path[0] if len(setting.path) > 1 or _is_component(setting) else ""
