import csv
import io
import subprocess
import sys

import pytest
from support import PLAN, TRUTH, one

import dosefinding as df

TYPED = "--target 0.3 --truth 0.01,0.12,0.30,0.41,0.55"
COUNTS = "--target 0.3 --n 3,6,9,3,0 --y 0,1,2,2,0 --level 3"


def test_compare_gives_a_result_for_each_design_and_scenario_as_typed(cli):
    ran = cli("compare --design skbd:k_lower=0.2 --design BOIN --scenarios yan2017 --format json")
    data = ran.json()
    assert (ran.status, ran.err, data["format_version"]) == (0, "", 1)
    assert [r["design"] for r in data["results"]] == ["skbd:k_lower=0.2"] * 20 + ["BOIN"] * 20
    result = data["results"][15]
    assert (result["scenario"], result["method"], round(result["pcs"], 1)) == ("16", "exact", 58.8)
    assert result["selection"] == pytest.approx(one("skbd", PLAN, TRUTH).selection)


def test_every_option_of_compare_reaches_the_api(cli):
    ran = cli(
        "compare --design tite-skbd:insertion=kernel-insertion --target 25% --truth 0.1,0.5,0.6 "
        "--doses 1,3,10 --log-doses --cohorts 4 --cohort-size 1,2 --start 2 --window 3 --accrual 2 "
        "--onset uniform --late-share 0.7 --arrivals fixed --trials 200 --seed 5 --margin 0.1 "
        "--inserted-truth target --metric monotone --jobs 1 --format json"
    )
    plan = df.TrialPlan(
        target=0.25, doses=(1, 3, 10), log_doses=True, cohorts=4, cohort_size=(1, 2), start=2
    )
    expected = df.compare(
        "tite-skbd:insertion=kernel-insertion",
        plan,
        (0.1, 0.5, 0.6),
        outcomes=df.TimeToEvent(3, 2, "uniform", 0.7, "fixed"),
        trials=200,
        seed=5,
        margin=0.1,
        inserted_truth="target",
        metrics=["monotone"],
    )
    assert ran.json() == expected.to_dict()
    assert {"duration", "standard_errors"} < set(ran.json()["results"][0])
    assert "Simulated, because" in ran.err


def test_scenarios_may_be_typed_drawn_and_read(cli, tmp_path):
    (tmp_path / "s.csv").write_text("scenario,target,d1,d2\nmine,0.3,0.1,0.3\n")
    line = "compare --design boin --target 0.3 --levels 2 --truth 0.5,0.2 --random 2 --format csv"
    ran = cli(line, "--scenarios", tmp_path / "s.csv")
    rows = list(csv.DictReader(io.StringIO(ran.out)))
    assert [row["scenario"] for row in rows] == ["mine", "2", "1", "2 (4)"]
    assert ran.err.startswith("Warning: The truth is not monotone in scenario 2")


def test_table_next_and_select_keep_their_contract(cli, tmp_path):
    table = cli(f"table --design skbd {COUNTS} --max-n 18 --format json").json()
    assert table["treated"] == list(range(1, 19))
    assert [table[name][8] for name in ("escalate", "deescalate", "eliminate")] == [1, 3, 6]
    assert table["eliminate"][0] is None

    ran = cli("next --design boin --target 0.25 --levels 5 --format json --outcomes", "2TTT 1NNN")
    assert [ran.json()[name] for name in ("action", "level", "dose", "eliminated")] == [
        "stay",
        1,
        None,
        [2, 3, 4, 5],
    ]
    assert ran.err.startswith("Warning: Cohort 1 departs")

    rows = "".join(f"{at},10 mg,,0{at}/02/2026\n" for at in (4, 5, 6))
    (tmp_path / "p.csv").write_text("patient,dose,dlt,enrolled\n" + rows)
    line = "next --design tite-skbd --target 0.3 --doses 10,20,40 --window 28 --on 2026-03-01"
    line += " --format json --data"
    assert "--date-order" in cli(line, tmp_path / "p.csv").err
    advice = cli(line, tmp_path / "p.csv", "--date-order", "day-first").json()
    assert (advice["action"], advice["level"], advice["wait_until"]) == ("wait", None, "2026-03-05")

    line = "select --design boin --target 0.3 --doses 10,20,40,60,80 --n 3,6,15,6,0 --y 0,1,4,3,0"
    chosen = cli(line, "--format", "json").json()
    assert (chosen["level"], chosen["dose"], len(chosen["estimates"])) == (3, 40.0, 5)


LINES = {
    f"compare --design skbd {TYPED}": "58.8",
    f"sweep --design skbd {TYPED} --vary k_lower=0.1:0.2:0.1": "58.8",
    "table --design tite-boin --target 0.2 --max-n 9": "escalate",
    f"next --design skbd {COUNTS}": "0.238",
    f"select --design skbd {COUNTS}": "0.7",
    f"paths --design skbd {COUNTS}": "3NNT",
    f"trial --design skbd --design boin {TYPED}": "boin",
    "trial --design skbd --target 0.3 --levels 3 --outcomes 1NNN2NTN": "skbd",
}


@pytest.mark.parametrize(("line", "expected"), LINES.items())
def test_every_command_has_every_format_and_a_picture(cli, tmp_path, line, expected):
    for kind in ("table", "json", "csv", "markdown", "html"):
        ran = cli(line, "--format", kind)
        assert ran.status == 0
        assert ran.err == "" or (kind == "csv" and ran.err.startswith("Note: The boundaries"))
        assert expected in ran.out or (kind in ("json", "csv") and "58.7" in ran.out)
    assert cli(line, "--plot", tmp_path / "a.png").status == 0
    assert (tmp_path / "a.png").read_bytes()[1:4] == b"PNG"
    again = cli(line, "--plot", tmp_path / "a.png")
    assert (again.status, again.out) == (2, "")


def test_designs_lists_names_packages_and_settings(cli):
    listed = {
        row["name"]: row["package"] for row in cli("designs --format json").json()["registered"]
    }
    built_in = (
        "keyboard skbd boin i3+3 mtpi mtpi2 3+3 table tite-keyboard tite-skbd tite-boin ins-skbd"
    )
    assert [*listed][:12] == built_in.split()
    assert listed["keyboard"] == listed["crm"] == "dosefinding"
    assert "k_lower" in cli("designs skbd").out
    assert "asymmetric-gaussian" in cli("designs --all").out


def test_check_exits_with_one_on_a_failure(cli, tmp_path):
    (tmp_path / "bad.py").write_text("def rule(trial):\n    return 1 if trial.y else -1\n")
    assert cli("check --design boin --examples 5 --format json").json()["ok"] is True
    assert cli("check --design", f"{tmp_path / 'bad.py'}:rule").status == 1


COMPARE = f"compare --design skbd {TYPED}"
NEXT = "next --design skbd --target 0.3"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("compare --design skbd --target 30 --truth 0.1,0.3", ["target is 30", "write 0.3"]),
        ("compare --design skbd --target nan --truth 0.1,0.3", ["target is 'nan'", "finite"]),
        ("compare --design skbd --target 0.3 --truth 0.1,nan", ["truth is '0.1,nan'"]),
        ("compare --design skbd --target 0.3 --truth 10,30", ["truth is 10,30", "at most 1"]),
        ("compare --design skbd --truth 0.1,0.3", ["target is missing"]),
        ("compare --design skbd --target 0.3", ["scenarios is missing"]),
        ("compare --design skbd --scenarios yan2071", ["Did you mean 'yan2017'"]),
        ("compare --design skbd --scenarios nowhere.csv", ["nowhere.csv"]),
        (
            f"compare --design skdb {TYPED}",
            ["Unknown design 'skdb'", "Did you mean 'skbd'", "boin"],
        ),
        (f"compare --design skbd:k_lowr=1 {TYPED}", ["Did you mean 'k_lower'"]),
        (f"compare --design skbd:k_lower=2 {TYPED}", ["k_lower is 2", "at most 1"]),
        (f"compare --design skbd:k_lower {TYPED}", ["key=value"]),
        (f"compare --design boin:k_lower=0.1 {TYPED}", ["Unknown setting 'k_lower'"]),
        (f"compare --design table {TYPED}", ["table:file="]),
        (f"compare --design tite-skbd {TYPED}", ["window is missing", "--accrual"]),
        (f"compare --design tite-skbd {TYPED} --window 3 --accrual 2 --method exact", ["pending"]),
        (f"compare --design ins-skbd {TYPED}", ["doses is missing"]),
        (
            f"compare --design ins-skbd {TYPED} --doses 0,1,2,3,4",
            ["doses is 0,1,2,3,4", "positive"],
        ),
        (
            "compare --design ins-skbd --scenarios insertion --method exact "
            "--inserted-truth target",
            ["order"],
        ),
        (f"{COMPARE} --window 3", ["accrual is missing"]),
        (f"{COMPARE} --doses 5,4,6,7,8", ["doses is 5,4,6,7,8", "lowest to the highest"]),
        (f"{COMPARE} --doses 5,5,6,7,8", ["each dose once"]),
        (f"{COMPARE} --doses 5,6", ["has 5 levels, not 2"]),
        (f"{COMPARE} --start 6", ["start is 6", "1 to 5"]),
        (f"{COMPARE} --cohorts 0", ["cohorts is 0"]),
        (f"{COMPARE} --cohorts 400", ["1,200 patients", "limit is 500"]),
        (f"{COMPARE} --trials 99999999999", ["at most 10,000,000"]),
        (f"{COMPARE} --levels 5 --random 1000000000", ["at most 100,000"]),
        (f"{COMPARE} --seed -1", ["seed is -1"]),
        (f"{COMPARE} --jobs 0", ["jobs is 0"]),
        (f"{COMPARE} --method fast", ["auto, exact, simulate"]),
        (f"{COMPARE} --format xml", ["format is 'xml'"]),
        (f"{COMPARE} --plot a.bmp", [".png"]),
        (f"sweep --design skbd {TYPED} --vary k_lower=0:1:0.01 --vary k_upper=0:1:0.01", ["2,000"]),
        (f"sweep --design skbd {TYPED} --vary k_lower=0.1,7", ["k_lower is 7"]),
        (f"sweep --design skbd {TYPED} --vary cohorts=3 --accuracy duration", ["does not apply"]),
        (f"{NEXT} --levels 3", ["data is missing"]),
        (f"{NEXT} --outcomes 1NNN", ["levels is missing"]),
        (f"{NEXT} --levels 3 --outcomes 1NXN", ["cohort 2 cannot be read from 'XN'"]),
        (f"{NEXT} --levels 3 --outcomes 4NNN", ["level 4 is off the grid"]),
        (f"{NEXT} --levels 3 --outcomes 1NNN --level 2", ["history gives the current level"]),
        (f"{NEXT} --levels 3 --outcomes 1NNN --design boin", ["takes one"]),
        (f"{NEXT} --n 3,3 --y 0,4 --level 2", ["level 2 has 4 DLTs but only 3"]),
        (f"{NEXT} --n 3,3 --y 0", ["y is 0", "each of the 2 levels"]),
        (f"{NEXT} --n 3,3 --y 0,1", ["level is missing"]),
        (f"{NEXT} --n 3,0 --y 0,0 --level 2", ["no patients"]),
        (f"{NEXT} --n 3,3", ["y is missing"]),
        ("table --design boin --target 0.3 --max-n 100000", ["at most 500"]),
        ("paths --design boin --target 0.3 --levels 3 --depth 9", ["262,144 paths"]),
        ("run nowhere.toml", ["no such file"]),
        ("report nowhere", ["no such file"]),
        ("reproduce --only fixt", ["Did you mean 'fixed'"]),
    ],
)
def test_bad_input_gets_one_clear_message(cli, line, words):
    ran = cli(line)
    assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert [word for word in words if word not in ran.err] == []


def test_a_plain_command_imports_nothing_heavy():
    code = (
        "import sys; from dosefinding.cli import main\n"
        f"try: main({COMPARE.split()})\n"
        "except SystemExit: print(*sys.modules)"
    )
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    loaded = set(ran.stdout.splitlines()[-1].split())
    assert "numpy" in loaded
    assert not loaded & {
        "pandas",
        "matplotlib",
        "scipy.stats",
        "joblib",
        "openpyxl",
        "shiny",
        "dosefinding.conduct.advice",
        "dosefinding.files.patients",
        "dosefinding.record",
    }
