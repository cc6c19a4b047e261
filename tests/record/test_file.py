"""The record's file: it is only added to, damage is named, and two writers never both succeed."""

import copy
import json
import re
import tomllib
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import ROOT

from dosefinding import InputError, Record, TrialPlan
from dosefinding.cli import main

PLAN = TrialPlan(target=0.3, doses="10, 20, 40 mg")
STORED = ROOT / "tests" / "stored" / "record-v1.toml"


@pytest.fixture
def path(tmp_path):
    record = Record.new(tmp_path / "trial.toml", "skbd", PLAN, seed=5)
    record.decide("1NNN")
    record.amend("A new tablet", add_dose=30)
    record.decide("1NNN 2NNT", give=1, because="Caution")
    return tmp_path / "trial.toml"


def test_entries_are_only_added_and_the_file_is_plain_toml(path):
    before = path.read_bytes()
    Record.open(path).decide("1NNN 2NNT 1NNN")
    assert path.read_bytes().startswith(before)
    kinds = [entry["kind"] for entry in tomllib.loads(path.read_text("utf-8"))["entry"]]
    assert kinds == ["opening", "meeting", "amendment", "meeting", "meeting"]
    assert [one.name for one in path.parent.iterdir()] == ["trial.toml"]


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("plan.target = 0.3", "plan.target = 0.4", r"entry 1 \(the opening\)"),
        ('action = "escalate"', 'action = "stay"', r"entry 2 \(meeting 1\)"),
        ("A new tablet", "An old tablet", r"entry 3 \(amendment 1\)"),
        ("is_override = true\n", "", r"entry 4 \(meeting 2\)"),
        ('because = "Caution"', 'because = "Caution', r"entry 4 \(meeting 2\)"),
        ("format_version = 1", "format_version = 2", "upgrade dosefinding"),
        ("format_version = 1", "format_version = 1\ntarget = 0.4", "entry 1"),
    ],
)
def test_an_edit_is_noticed_and_named(path, old, new, named):
    with pytest.raises(InputError, match=named):
        Record.from_text(path.read_text("utf-8").replace(old, new))


def test_a_missing_entry_and_a_file_cut_short_are_noticed(path):
    text = path.read_text("utf-8")
    parts = text.split("[[entry]]")
    with pytest.raises(InputError, match=r"entry 3 \(meeting 2\).*an entry before it is missing"):
        Record.from_text("[[entry]]".join(parts[:3] + parts[4:]))
    for end in range(len(text) - len(parts[-1]), len(text) - 1, 37):
        with pytest.raises(InputError, match="entry 4"):
            Record.from_text(text[:end])


def test_other_line_endings_and_any_reason_survive(path):
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    reason = 'He said "no"\n[[entry]]\n\\ \x7f µg 剂量 =1+1'
    Record.open(path).amend(reason, cohorts=9)
    assert Record.open(path).amendments[1].because == reason


def test_a_record_is_never_replaced_and_a_refusal_leaves_it_untouched(path):
    before = path.read_bytes()
    with pytest.raises(InputError, match="never replaced"):
        Record.new(path, "boin", PLAN)
    with pytest.raises(InputError, match="not in these data"):
        Record.open(path).decide("1NNN")
    assert path.read_bytes() == before


def test_a_write_that_fails_leaves_the_record_and_its_object_as_they_were(path, monkeypatch):
    record, before = Record.open(path), path.read_bytes()

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="free some space"):
        record.amend("More", cohorts=9)
    assert (path.read_bytes(), len(record.amendments)) == (before, 1)
    assert len([*path.parent.iterdir()]) == 1


def test_of_several_writers_at_once_one_succeeds_and_the_others_are_told(path):
    def amend(record, cohorts):
        try:
            return record.amend("More", cohorts=cohorts).cohorts
        except InputError as error:
            assert "someone else" in str(error)

    with ThreadPoolExecutor(6) as pool:
        done = [*filter(None, pool.map(amend, [Record.open(path) for _ in range(6)], range(5, 11)))]
    assert [one.cohorts for one in Record.open(path).amendments[1:]] == done
    assert len(done) == 1


def run(capsys, *words):
    with pytest.raises(SystemExit) as exit:
        main([str(word) for word in words])
    said = capsys.readouterr()
    return exit.value.code, json.loads(said.out) if "--format=json" in words and said.out else said


def test_the_commands_keep_a_record_and_remember_how_to_read_the_file(tmp_path, capsys):
    path, data = tmp_path / "trial.toml", tmp_path / "patients.csv"
    rows = ["Subject,mg,Toxic?", "A,10,no", "B,10,no", "C,10,no", "D,20,no", "E,20,no", "F,20,no"]
    columns = ["--column", "dlt=Toxic?", "--column", "dose=mg"]
    plan = ["--design", "boin", "--target", 0.3, "--doses", "10,20,40"]
    assert run(capsys, "record", "new", path, *plan, *columns)[0] == 0
    data.write_text("\n".join(rows[:4]))
    status, advice = run(capsys, "record", "decide", path, "--data", data, "--format=json")
    assert (status, advice["action"], advice["level"]) == (0, "escalate", 2)
    data.write_text("\n".join(rows))
    override = ["--give", "@10", "--because", "Rash", "--leave-out", "F"]
    assert run(capsys, "record", "decide", path, "--data", data, *override)[0] == 0
    changes = ["--add-dose", 80, "--cohorts", 8, "--set", "cutoff=0.9"]
    status, said = run(capsys, "record", "amend", path, "--because", "Agreed", *changes)
    assert "dose 80 is added, as level 4" in said.out.lower()
    shown = run(capsys, "record", "show", path, "--format=json")[1]
    found = [(one["action"], one["level"], one["given"]) for one in shown["decisions"]]
    assert (found, len(shown["amendments"])) == ([("escalate", 2, 2), ("stay", 2, 1)], 1)
    assert re.fullmatch("[0-9a-f]{64}", shown["decisions"][0]["data_checksum"])
    for command in ("next", "select", "paths", "table"):
        status, result = run(capsys, command, "--record", path, "--data", data, "--format=json")
        assert (status, result["read"]["leave_out"]) == (0, ["F"])
    status, said = run(capsys, "next", "--record", path, "--data", data, "--target", 0.2)
    assert (status, "the record fixes the plan" in said.err) == (2, True)
    assert "Reason: Rash" in " ".join(run(capsys, "record", "show", path)[1].out.split())


def test_a_record_of_the_first_format_opens_whole_and_its_advice_repeats():
    record = Record.open(STORED)
    assert [(one.action, one.given_dose) for one in record.meetings] == [
        ("escalate", 20),
        ("escalate", 20),
        ("deescalate", 10),
    ]
    assert (record.plan.doses, record.plan.cohorts) == ((10, 20, 30, 40, 80), 12)
    assert (record.reading["window"], record.meetings[2].eliminated) == ("28 days", (40,))
    assert record.meetings[2].patients[-1].status == "pending"
    assert record.to_dict()["warnings"] == []


def test_an_entry_that_is_tried_on_a_copy_leaves_the_record_and_its_file(tmp_path):
    path = tmp_path / "record.toml"
    record = Record.new(path, "boin", TrialPlan(target=0.3, levels=3))
    copy.copy(record).decide("1TTT")
    assert not Record.open(path).meetings and record.decide("1NNN").level == 2
