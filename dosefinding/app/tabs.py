"""The three tabs together. Their forms are the only list of the app's inputs."""

import contextlib
from collections.abc import Callable, Mapping

from dosefinding import collected_warnings
from dosefinding.app import compare_tab, conduct_tab, design_tab
from dosefinding.app.forms import record_file
from dosefinding.app.forms.form import Field, Form, Upload
from dosefinding.app.forms.loading import values_with
from dosefinding.app.forms.trial_file import SavedForm, files_to_save
from dosefinding.app.output import Work

TABS: Mapping[str, Callable[[Form], Work | None]] = {
    "design": design_tab.read,
    "compare": compare_tab.read,
    "conduct": conduct_tab.read,
}


def read_tab(tab: str, form: Form) -> Work | None:
    """Lay out and read one tab's form, which a file that was just chosen fills in first."""
    work = TABS[tab](form)
    if form.restored:
        _settle_restored(form)
    return work


def inputs_in_use(values: Mapping[str, str], files: Mapping[str, Upload]) -> dict[str, Field]:
    """Every input that some tab has for these values, apart from uploads."""
    fields: dict[str, Field] = {}
    for read in TABS.values():
        form = Form(values, files, "")
        # A tab shows its own warnings and faults, and neither may stand in the way of saving.
        with collected_warnings(), contextlib.suppress(Exception):
            read(form)
        fields |= form.fields
    return {key: field for key, field in fields.items() if field.kind != "file"}


def save_trial(values: Mapping[str, str], files: Mapping[str, Upload]) -> str:
    """The text of a saved trial. It holds the inputs as they stand, even if some are wrong.

    Of a record it holds the plan, the design and the name, so that loading it can ask for the rest.
    """
    with collected_warnings():
        recorded = record_file.recorded_trial(Form(values, files, ""))
    if recorded is not None:
        name = {record_file.NAME_WHEN_SAVED: files[record_file.KEY].name}
        values = values_with(values, recorded) | name
    uploads = files_to_save(values, files)
    uploads.pop(record_file.KEY, None)
    fields = inputs_in_use({**values, "load": "done"}, uploads)
    inputs = {key: field.text for key, field in fields.items()}
    unused = {key: values[key] for key in sorted(values.keys() - inputs.keys() - {"load"})}
    return SavedForm(inputs, unused, uploads).to_toml()


def _settle_restored(form: Form) -> None:
    """Warn of saved inputs that no tab has, and let those at their defaults follow them again.

    Many a default depends on other inputs, as the example scenario does on the doses.
    """
    fields = inputs_in_use(form.values, form.files)
    if unknown := [key for key in form.restored if key not in fields]:
        form.warnings.append(
            f"The saved trial has inputs that no tab uses, so they have no effect: "
            f"{', '.join(unknown[:10])}. Check their spelling in the file."
        )
    at_default = {key for key, field in fields.items() if field.text == field.default}
    changed = {key: text for key, text in form.values.items() if key not in at_default}
    if inputs_in_use(changed, form.files) == fields:
        form.values = changed
