"""`report`, `protocol` and `review` beside `compare`, as whole commands, start-up included."""

import datetime
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import dosefinding as df
from dosefinding.output.page import Table

PLAN = "--target 0.3 --doses 10,20,30,40,50mg"


def seconds(line, folder):
    """The median processor time of a command."""
    times = []
    for _ in range(3):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = [sys.executable, "-m", "dosefinding", *line.split()]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        times.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    return statistics.median(times)


def write_patients(path):
    """27 patients, a week apart, of whom the last three are pending on the day returned."""
    days = [datetime.date(2026, 1, 5) + datetime.timedelta(weeks=week) for week in range(28)]
    rows = [
        f"P{at + 1},{min(at // 3 + 1, 3) * 10},{f'yes,{day}' if at % 4 == 3 else 'no,'},{day}"
        for at, day in enumerate(days[:-1])
    ]
    path.write_text("\n".join(["patient,dose,dlt,dlt_date,enrolled", *rows]))
    return days[-1]


def beside_compare(only=()):
    truths = " ".join(f"--truth {','.join(map(str, s.truth))}" for s in df.get_scenarios("yan2017"))
    studies = {name: f"--design {name} {PLAN} {truths}" for name in ("boin", "skbd")}
    studies["tite-boin"] = f"--design tite-boin {PLAN} {truths} --window 28d --accrual 2/month"
    studies["blrm"] = f"--design blrm {PLAN} {truths}"
    studies["comb-boin"] = "--design comb-boin --scenarios lin2017"
    studies["boin12"] = "--design boin12 --scenarios lin2020 --cohorts 12"
    cells = []
    with tempfile.TemporaryDirectory() as folder:

        def row(name, line, base):
            took = seconds(f"{line} --overwrite", folder)
            cells.append([name, f"{took:.2f}, {base:.2f}", f"{took / base:.1f}"])

        day = write_patients(Path(folder) / "patients.csv")
        review = f"review --design tite-skbd {PLAN} --data patients.csv --window 28 --on {day}"
        pair = "compare --design keyboard --design skbd --scenarios yan2017"
        df.compare(["keyboard", "skbd"], scenarios="yan2017").save(Path(folder) / "results.json")
        base = seconds(pair, folder)
        row("report, keyboard and skbd, 20 scenarios", "report .", base)
        row("review, tite-skbd, 27 patients", f"{review} --out made.docx", base)
        for name in only or studies:
            base = seconds(f"compare {studies[name]}", folder)
            row(f"protocol, {name}", f"protocol {studies[name]} --out made.docx", base)
    header = ["work", "seconds, and compare's", "ratio", "target"]
    return Table("Documents", header, [[*row, "at most 5"] for row in cells])


if __name__ == "__main__":
    print(beside_compare(sys.argv[1:]))
