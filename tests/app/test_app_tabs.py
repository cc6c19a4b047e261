"""The Design and Conduct tabs in a browser, against the API."""

from dosefinding import (
    Counts,
    TrialPlan,
    decision_table,
    next_dose,
    read_boundaries,
)

PLAN = TrialPlan(target=0.3, doses="5, 15, 25, 35, 45 mg", cohorts=10)
PATIENTS = """patient,dose,dlt,enrolled,dlt_date
1,5,no,2026-01-01,
2,5,no,2026-01-02,
3,5,no,2026-01-03,
4,15,no,2026-02-05,
5,15,,2026-02-20,
6,15,,2026-02-25,
"""
FITS = """() => [...document.querySelectorAll("html, .inputs, .outputs, .scroll:not(.tree)")]
    .every(one => !one.checkVisibility() || one.scrollWidth <= one.clientWidth)"""


def shown(table):
    rows = (table.treated, table.escalate, table.deescalate, table.eliminate)
    return [["-" if count is None else str(count) for count in row] for row in rows]


def test_design_shows_the_conditional_table_and_redraws_the_kernel(visit):
    tab = visit("design")
    opening = decision_table("skbd", PLAN, max_n=30)
    assert [*tab.table("#decision-table").values()] == shown(opening)
    assert "no patients at any other level" in tab.text("#decision-table .note")
    (kernel,) = tab.pictures()

    tab.set("d1.skbd.posterior.kernel.k_upper", "0.3").set("d1.skbd.safety.cutoff", "0.9")
    tab.set("data.table.n", "3 6 9 3 0").set("data.table.y", "0 0 2 1 0").set(
        "data.table.level", "3"
    )
    tab.set("table.max_n", "18").set("table.beside", "keyboard")
    assert [*tab.table("#beside-table").values()] == shown(decision_table("keyboard", PLAN))
    counts = Counts((3, 6, 9, 3, 0), (0, 0, 2, 1, 0), 3)
    expected = decision_table("skbd:k_upper=0.3,cutoff=0.9", PLAN, counts)
    assert [*tab.table("#decision-table").values()] == shown(expected)
    assert expected.notes[0] in tab.text()
    assert tab.pictures() != [kernel]
    assert tab.download("Boundaries").read_text() == expected.to_csv()


def test_a_plugin_brings_its_own_inputs_and_its_failure_is_contained(visit):
    tab = visit("design").set("d1.design", "patience")
    assert tab.input("d1.patience.rule.tolerated-help").inner_text().startswith("The DLTs that")
    tab.set("d1.patience.rule.tolerated", "2")
    assert tab.table("#decision-table")["Escalate if DLTs <="][9] == "2"
    tab.set("d1.patience.rule.tolerated", "13")
    assert tab.results.locator("table").count() == 0
    assert "failed" in tab.text()


def test_conduct_reads_a_patient_file_and_reads_it_again_once_edited(visit, tmp_path):
    file = tmp_path / "mine &amp; yours.csv"
    file.write_text(PATIENTS)
    tab = visit("conduct").set("d1.design", "tite-skbd").set("data.source", "file")
    tab.set("data.patients", file)
    assert file.name in tab.input("data.patients-file").inner_text()
    assert "never read as no DLT" in tab.error("data.patients")
    tab.set("data.on", "2026-03-10")
    before = next_dose("tite-skbd", PLAN, file, window=28, on="2026-03-10")
    assert tab.text("#headline") == before.headline
    assert "needs complete follow-up" in tab.text("#selection")

    file.write_text(PATIENTS.replace("5,15,,2026-02-20,", "5,15,yes,2026-02-20,2026-03-01"))
    tab.set("data.patients", file)
    after = next_dose("tite-skbd", PLAN, file, window=28, on="2026-03-10")
    assert tab.text("#headline") == after.headline != before.headline

    file.write_text(PATIENTS.replace("2,5,no", "2,5,<b>maybe</b>"))
    tab.set("data.patients", file)
    assert "row 3" in tab.error("data.patients") and "<b>maybe</b>" in tab.error("data.patients")
    assert not tab.text("#headline")


def test_the_table_design_comes_from_an_upload(visit, tmp_path):
    file = tmp_path / "ours.csv"
    file.write_text("treated,escalate,deescalate,eliminate\n3,1,2,3\n6,1,3,4\n")
    tab = visit("conduct").set("d1.design", "table")
    assert tab.error("d1.table") == "Choose a file."
    tab.set("d1.table", file).set("data.outcomes", "1NNN 2NNN 3NTN")
    advice = next_dose(read_boundaries(file), PLAN, "1NNN 2NNN 3NTN")
    assert tab.text("#headline") == advice.headline == "Escalate to level 4 (35 mg)"


def test_bad_input_is_kept_and_explained_and_leaves_no_result(visit):
    tab = visit("conduct")
    link = tab.results.get_by_role("link", name="Recommendation").evaluate("a => a.href")
    for key, wrong, message, right in [
        ("data.outcomes", "1NNN 2NXN", "cohort 3 cannot be read", "1NNN"),
        ("plan.target", "30", "for 30%, write 0.3", "0.3"),
        ("plan.doses", "10, 5", "from the lowest", "5, 10"),
        ("d1.skbd.posterior.kernel.k_lower", "", "blank", "0.2"),
    ]:
        tab.set(key, wrong)
        assert message in tab.error(key)
        assert tab.input(key).input_value() == wrong
        assert tab.input(key).get_attribute("aria-invalid") == "true"
        assert tab.results.locator("#headline, table, img, [download]").count() == 0
        tab.set(key, right)
        assert tab.text("#headline") and not tab.error(key)
    assert tab.page.request.get(link).status == 410


def test_no_recommendation_outlives_its_inputs_or_the_connection(visit):
    links, held = [], []

    def relay(link):
        server = link.connect_to_server()
        server.on_message(lambda text: held.append(text) if held else link.send(text))
        links.append(link)

    tab = visit("conduct", prepare=lambda page: page.route_web_socket("**/websocket/", relay))
    held.append("{}")
    tab.input("data.outcomes").fill("1TTT")
    assert tab.text() == ""
    for _ in range(3000):
        tab.page.evaluate("new Promise(requestAnimationFrame)")
        if answered := any("No dose is left" in text for text in held):
            break
    assert answered

    # The answer to the first change arrives only after a second change.
    tab.input("data.outcomes").fill("1NNN")
    tab.page.evaluate("""() => {
        window.seen = [];
        new MutationObserver(() => seen.push(document.getElementById("headline")?.textContent))
            .observe(document.querySelector("#conduct .results"), {childList: true});
    }""")
    while held:
        links[0].send(held[0])
        held.pop(0)
    tab.settled()
    assert set(tab.page.evaluate("seen")) - {None} == {"Escalate to level 2 (15 mg)"}

    links[0].close()
    tab.page.get_by_text("connection to the app was lost").wait_for()
    assert tab.text() == ""


def test_the_keyboard_alone_is_enough(visit):
    tab = visit("design")
    page, focused = tab.page, tab.page.locator(":focus")

    def reach(name, key="Tab"):
        for _ in range(40):
            page.keyboard.press(key)
            assert focused.evaluate("one => getComputedStyle(one).outlineStyle") == "solid"
            if name in (focused.get_attribute("name"), focused.text_content()):
                return
        raise AssertionError(f"Tab never reaches {name}.")

    page.keyboard.press("ArrowLeft")
    page.wait_for_selector("#conduct[data-state=done]")
    reach("data.outcomes")
    page.keyboard.type("1NNN 2TTN")
    reach("Change the trial", "Shift+Tab")
    page.keyboard.press("Enter")
    reach("d1.design")
    page.keyboard.press("ArrowDown")
    page.wait_for_selector("#conduct[data-state=done]")
    assert focused.input_value() == "boin"
    reach("Recommendation (CSV)")
    with page.expect_download() as started:
        page.keyboard.press("Enter")
    assert started.value.path().read_text() == next_dose("boin", PLAN, "1NNN 2TTN").to_csv()


def test_every_input_is_labelled_and_explained_and_fits_the_screen(visit, app_url):
    tab = visit("design", width=820)
    for name in ("design", "compare", "conduct"):
        tab.open(name).pictures()
        unexplained = tab.page.locator(f"#{name} form [name]").evaluate_all(
            """inputs => inputs.filter(one => !one.labels[0]?.textContent
                || !document.getElementById(one.id + "-help").textContent).map(one => one.id)"""
        )
        assert unexplained == []
        for width in (390, 1280, 820):
            tab.page.set_viewport_size({"width": width, "height": 768})
            tab.page.wait_for_function(FITS, timeout=10_000)
            assert tab.page.get_by_role("button", name="Save the trial").is_enabled()
    headings = tab.page.locator("#decision-table > .scroll th:not(:first-child)")
    tab.open("design").page.wait_for_function(FITS)
    assert headings.all_text_contents() == [str(count) for count in range(1, 31)]
    assert {url.split("/")[2] for url in visit.addresses} == {app_url.split("/")[2]}
