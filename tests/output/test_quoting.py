"""Printed commands can be pasted into any common shell."""

import shutil
import subprocess

import pytest

from dosefinding.output.values import quoted

EVERYWHERE = [
    "dlt=Tox flag",
    "a;b",
    "Patient's DLT",
    "5 mg/m²",
    "(a|b)&*",
    r"C:\my data",
    "@20",
    "",
]
EXPANDED = ["$HOME", "a `b`", 'say "no"', "Yes!", "folder\\"]


def test_double_quotes_are_used_where_any_are_needed():
    assert quoted("skbd:k_lower=0.1,k_upper=0.9") == "skbd:k_lower=0.1,k_upper=0.9"
    assert [*map(quoted, EVERYWHERE)] == [f'"{text}"' for text in EVERYWHERE]


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_a_shell_reads_back_the_same_text():
    texts = [*EVERYWHERE, *EXPANDED]
    line = "printf '%s\\n' " + " ".join(map(quoted, texts))
    ran = subprocess.run(["bash", "-c", line], capture_output=True, encoding="utf-8", check=True)
    assert ran.stdout.splitlines() == texts
