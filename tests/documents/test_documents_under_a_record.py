"""The review paper and the protocol of a trial that has a record."""

import shlex

import pytest
from reading import read

import dosefinding as df

pytestmark = pytest.mark.filterwarnings("ignore::dosefinding.DoseFindingWarning")
PLAN = df.TrialPlan(target=0.3, doses="10, 20, 40, 80 mg", cohorts=10)


def test_a_review_has_the_changes_and_the_decisions_as_they_were_made(cli, tmp_path):
    file, out = tmp_path / "trial.toml", tmp_path / "review.docx"
    record = df.Record.new(file, "boin", PLAN)
    record.decide("1NNN"), record.decide("1NNN 2TTT")
    record.amend("A <new> tablet", add_dose=15)
    before = file.read_text()
    assert cli("review --record", file, "--outcomes", "1NNN 2NNT 1NNN", "--out", out).status == 0
    paper = read(out.read_bytes())
    assert "For patient 4, the outcome is corrected from DLT to no DLT." in paper.paragraphs
    assert "Patient 9 is new, at 10 mg: no DLT." in paper.paragraphs
    assert "This paper is for meeting 3, which has not been recorded." in paper.text
    assert paper.table("The meetings")[2][2:] == [
        "De-escalate to level 1 (10 mg)",
        "As advised",
        "6",
        "3",
    ]
    assert "15 mg is added, as level 1a. Reason: A <new> tablet" in paper.text
    assert paper.table("Each outcome")[1][1:] == ["Stay at level 1a (15 mg)", "20 mg and above"]
    assert file.read_text() == before


def test_a_review_of_the_last_meetings_data_gives_its_changes_its_warnings_and_its_override():
    record = df.Record.new(None, "boin", PLAN)
    record.decide("1NNN")
    record.decide("1NNN 3NNN", give=2, because="A level was skipped")
    for paper in map(read, (record.review(), record.review("1NNN 3NNN"))):
        assert paper.paragraphs[3:6] == [
            "Give level 2 (20 mg).",
            'This overrides the design\'s advice, which was "Escalate to level 4 (80 mg)".',
            "The committee's reason: A level was skipped",
        ]
        statuses = [row[-1] for row in paper.table("The trial by dose")[1:]]
        assert statuses == ["", "Next", "Current", "Advised"]
        assert "Patient 4 is new, at 40 mg: no DLT." in paper.paragraphs
        assert "Cohort 2 departs from the design" in paper.text
        assert "would lead to" not in paper.text
        assert 'We confirm the decision of meeting 2, "Give level 2 (20 mg)":' in paper.paragraphs


@pytest.mark.parametrize("first", [1, 4])
def test_a_recorded_elimination_holds_in_the_outcomes_supposed_of_pending_patients(first):
    def patients(dlts, *more):
        rows = [(10, False, day) for day in (0, 1, 2)]
        rows += [(20, at < dlts, 40 + at) for at in range(3)]
        return [
            df.Patient(name=str(name), dose=dose, dlt=dlt, enrolled=day)
            for name, (dose, dlt, day) in enumerate([*rows, *more], first)
        ]

    record = df.Record.new(None, "tite-boin", PLAN, window=28)
    record.decide(patients(3), on=75)
    corrected = patients(0, *((10, None, day) for day in (80, 81, 82)))
    rows = read(record.review(corrected, on=90)).table("Further outcomes")[1:]
    assert rows[0] == ["0 of 3", "0 of 3 at 10 mg", "Stay at level 1 (10 mg)", "20 mg and above"]
    assert not [row for row in rows if "Escalate" in row[2]]


def test_a_review_with_no_record_has_space_to_sign():
    paper = read(df.review("boin", PLAN, "1NNN"))
    lines = paper.paragraphs[paper.paragraphs.index("Signatures") + 1 :]
    assert lines[0].startswith("The committee's decision: ___")
    assert sum("Signature: ___" in line for line in lines) == 4
    assert "Decisions so far" not in paper.paragraphs


@pytest.mark.parametrize(
    ("terms", "change", "more", "said"),
    [
        (
            "--design skbd --doses 10,20,40mg",
            "--add-dose 12",
            "--truth 0.1,0.2,0.3,0.5",
            ["added 12 mg", "the kernel width is 10.", "first planned doses is 10 mg"],
        ),
        (
            "--design blrm --doses 10,20,40mg",
            "--add-dose 5",
            "--truth 0.1,0.2,0.3,0.5",
            ["the reference dose is 20.", "first cohort is treated at level 1 (10 mg)"],
        ),
        (
            "--design tite-boin:titration=true,titrate_to=2 --doses 10,20,40mg",
            "--add-dose 15 --set window=3weeks --set cutoff=0.9",
            "--truth 0.1,0.2,0.3,0.5 --accrual 2/week --trials 50",
            ["added 15 mg", "a window of 3 weeks", "level 2 (20 mg)"],
        ),
        (
            "--design comb-boin --doses 10,20mg --doses-b 1,4mg",
            "--add-dose-b 2",
            "--truth 0.1,0.2,0.3;0.2,0.3,0.5",
            ["added 2 mg of drug B", "a window of 28 days"],
        ),
    ],
)
def test_a_protocol_has_the_amended_terms_and_a_command_that_repeats_it(
    terms, change, more, said, cli, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    for step in (
        f"record new trial.toml --target 0.3 --cohorts 3 --window 28days {terms}",
        f"record amend trial.toml --because Agreed {change}",
        f"protocol --record trial.toml --out first.docx {more}",
    ):
        assert (ran := cli("", *step.split())).status == 0, ran.err
    first = read((tmp_path / "first.docx").read_bytes())
    assert [one for one in [*said, "Reason: Agreed"] if one not in first.text] == []
    (command,) = (line for line in first.paragraphs if line.startswith("dosefinding protocol"))
    assert cli("", *shlex.split(command)[1:]).status == 0
    again = read((tmp_path / "protocol.docx").read_bytes())
    assert again.tables == first.tables
    assert set(again.paragraphs[1:-1]) <= set(first.paragraphs)


def test_a_protocol_cannot_state_another_window_or_plan_than_the_records(cli, tmp_path):
    record = df.Record.new(tmp_path / "trial.toml", "boin", PLAN, window="28 days")
    truth = [0.1, 0.2, 0.3, 0.5]
    with pytest.raises(df.InputError, match="the record has 28 days"):
        record.protocol(truth, window="21 days")
    with pytest.raises(df.InputError, match="the outcome model's is 21 days"):
        record.protocol(truth, outcomes=df.TimeToEvent("21 days", "2 per week"))
    ran = cli(
        "protocol --cohorts 3 --record", tmp_path / "trial.toml", "--out", tmp_path / "a.html"
    )
    assert "the record fixes the plan" in ran.err
