"""Results as LaTeX, in which users' text stays text."""

import re
import shutil
import subprocess

import pytest

import dosefinding as df
from dosefinding.output.latex import escaped, latex
from dosefinding.output.page import Table

AWKWARD = r"[a]_&%$#{}~^\input{x}<|>--"
COMMANDS = [
    "compare --design boin --design skbd --target 0.3 --truth 0.1,0.3 --cohorts 2 --detail",
    "sweep --design boin --target 0.3 --truth 0.1,0.3 --vary cohorts=2,3",
    "next --design skbd --target 0.3 --levels 3 --outcomes 1NNT",
    "select --design boin --target 0.3 --n 3,6 --y 0,2",
    "table --design boin --target 0.3 --max-n 30",
    "paths --design boin --target 0.3 --levels 3",
    "trial --design boin --target 0.3 --truth 0.1,0.3 --cohorts 2",
    "designs",
]


def test_every_special_character_is_escaped():
    assert escaped(AWKWARD) == (
        r"{[}a{]}\_\&\%\$\#\{\}\textasciitilde{}\textasciicircum{}\textbackslash{}input\{x\}"
        r"\textless{}\textbar{}\textgreater{}-{}-"
    )
    assert escaped("5 ± 1 mg/m²\n\n") == r"5 $\pm$ 1 mg/m$^2$  "


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_gives_booktabs_tables_with_plain_labels(cli, command):
    text = cli(command, "--format", "latex").out
    tables = re.findall(r"\\begin\{tabular\}\{(\w+)\}\n\\toprule\n(.*?)\\bottomrule", text, re.S)
    assert tables
    for columns, body in tables:
        header, rule, *rows = body.splitlines()
        assert rule == r"\midrule"
        assert {row.count(" & ") for row in (header, *rows)} == {len(columns) - 1}
        assert not re.search(r"\b(pcs|pca|rod)\b", header)
    assert "--detail" not in text.replace("{}", "")


def test_a_large_table_is_cut_into_pieces_and_loses_no_cell():
    rows = [[f"r{row}", *(f"{row}.{column}" for column in range(30))] for row in range(90)]
    text = latex([Table("Large", ["", *map(str, range(30))], rows)])
    assert text.count(r"\caption{Large}") == 1
    assert text.count(r"\caption[]{Large (continued)}") == text.count(r"\toprule") - 1 > 0
    assert sorted(re.findall(r"\d+\.\d+", text)) == sorted(cell for r in rows for cell in r[1:])


def test_a_boundary_has_the_sign_for_at_most():
    text = df.decision_table("boin", df.TrialPlan(target=0.3), max_n=3).to_latex()
    assert r"Escalate if DLTs $\le$" in text and r"De-escalate if DLTs $\ge$" in text


def test_what_was_read_is_a_comment_unless_somebody_was_left_out(cli, tmp_path):
    scenarios, patients = tmp_path / "sc.csv", tmp_path / "p.csv"
    scenarios.write_text("scenario,d1,d2\na,0.1,0.3\n")
    patients.write_text("level,dlt\n1,no\n1,no\n1,NE\n")
    options = ("--design", "boin", "--target", "0.3", "--format", "latex")
    assert "\n% Read sc.csv" in cli("compare", *options, "--scenarios", str(scenarios)).out
    assert "\nRead p.csv" in cli("next --levels 2", *options, "--data", str(patients)).out


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_it_compiles(tmp_path):
    plan, scenario = df.TrialPlan(target=0.3, cohorts=2), df.Scenario([0.1, 0.3], AWKWARD)
    body = df.compare({AWKWARD: "boin", "*": "skbd"}, plan, scenario).in_detail().to_latex()
    body += df.decision_table("boin", plan, max_n=30).to_latex()
    opening = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "a.tex").write_text(f"{opening}\n{body}\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-draftmode", "a.tex"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, input="")
    assert ran.returncode == 0, ran.stdout
