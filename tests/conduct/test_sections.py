"""A result's printed form, part by part."""

import pytest

from dosefinding import InputError, TrialPlan, decision_table, dose_paths, next_dose, select_mtd

PLAN, OUTCOMES = TrialPlan(target=0.3, levels=3, cohorts=2), "1NNN 2NTN"
OPENING = "headline summary changes read working doses"


@pytest.mark.parametrize(
    ("make", "names"),
    [
        (lambda: next_dose("keyboard", PLAN, "1NNN"), f"{OPENING} posterior keys"),
        (lambda: select_mtd("boin", PLAN, OUTCOMES), OPENING),
        (lambda: dose_paths("boin", PLAN, "1NNN", depth=1), "changes read paths"),
        (lambda: decision_table("tite-boin", PLAN, max_n=6), "boundaries grid follow-up own"),
    ],
    ids=["advice", "selection", "paths", "table"],
)
def test_the_sections_are_all_of_the_page_but_for_its_notes(make, names):
    result = make()
    page, body, stamp = result.to_html(), result.section(*names.split()), result.section("stamp")
    assert page.startswith(body) and page.endswith(f"{stamp}\n") and "target 0.3" in stamp
    assert page[len(body) : -len(stamp) - 1].count("<p>") == len(result.notes)


def test_an_unknown_section_is_refused():
    with pytest.raises(InputError, match="doses"):
        next_dose("boin", PLAN).section("dose")
