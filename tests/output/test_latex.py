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
    assert text.count(r"\caption") == 1 < text.count(r"\toprule")
    assert sorted(re.findall(r"\d+\.\d+", text)) == sorted(cell for r in rows for cell in r[1:])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_it_compiles(tmp_path):
    plan, scenario = df.TrialPlan(target=0.3, cohorts=2), df.Scenario([0.1, 0.3], AWKWARD)
    body = df.compare({AWKWARD: "boin", "*": "skbd"}, plan, scenario).in_detail().to_latex()
    opening = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "a.tex").write_text(f"{opening}\n{body}\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-draftmode", "a.tex"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, input="")
    assert ran.returncode == 0, ran.stdout
