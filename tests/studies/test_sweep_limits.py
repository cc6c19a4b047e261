"""Sweeps under constraints."""

import pytest
from matplotlib.figure import Figure

import dosefinding as df
from dosefinding import plots

TRUTHS = [(0.05, 0.1, 0.3, 0.5), (0.1, 0.3, 0.45, 0.6), (0.3, 0.45, 0.6, 0.7)]
GRID = {"cohorts": [4, 6, 8], "cutoff": [0.7, 0.95]}
PLAN = df.TrialPlan(target=0.3)


@pytest.fixture(scope="module")
def compared():
    """Each point's results by scenario, from `compare`."""
    return {
        (cohorts, cutoff): df.compare(
            f"boin:cutoff={cutoff}", df.TrialPlan(target=0.3, cohorts=cohorts), TRUTHS
        ).results
        for cohorts in GRID["cohorts"]
        for cutoff in GRID["cutoff"]
    }


def mean(results, metric):
    return sum(result[metric] for result in results) / len(results)


@pytest.mark.parametrize(
    ("require", "holds"),
    [
        ("overdosed<=20", lambda rs: mean(rs, "overdosed") <= 20),
        (
            "worst:selected_overdose <= 25%",
            lambda rs: all(r["selected_overdose"] <= 25 for r in rs),
        ),
        ("worst(pcs)>45", lambda rs: all(r["pcs"] > 45 for r in rs)),
        (["pcs≥50", "mean rod<30"], lambda rs: mean(rs, "pcs") >= 50 and mean(rs, "rod") < 30),
    ],
)
def test_the_best_and_the_smallest_meet_the_limits(compared, require, holds):
    found = df.sweep("boin", GRID, PLAN, TRUTHS, require=require)
    meeting = [key for key, results in compared.items() if holds(results)]
    assert 0 < len(meeting) < len(compared)
    assert [tuple(point.settings.values()) for point in found.points if point.meets] == meeting
    best = max(meeting, key=lambda key: mean(compared[key], "pcs"))
    assert tuple(found.best().settings.values()) == best
    assert found.smallest().planned_patients == 3 * min(meeting)[0]
    assert found.smallest_reaching(0).meets
    assert f"at {found.best().label}." in " ".join(str(found).split())
    crosses = plots.sweep_front(found, ax=Figure().subplots()).lines[-1]
    assert len(crosses.get_xdata()) == len(compared) - len(meeting)


def test_the_command_names_the_worst_scenario_and_says_when_nothing_meets(cli):
    line = "sweep --design boin --target 0.3 --truth .1,.3 --truth .3,.6 --vary cohorts=2,4"
    data = cli(
        f"{line} --require worst:overdosed<=99 --require sample_size<=6 --format json"
    ).json()
    assert data["best"] == data["smallest"] == data["points"][0]
    assert data["best"]["required"]["worst:overdosed<=99"]["scenario"] == "2"
    assert "does not meet pcs>=99 anywhere" in cli(f"{line} --require pcs>=99").out
    assert cli(f"{line} --require pcs>=99 --format json").json()["best"] is None
    assert ",meets,pcs>=99," in cli(f"{line} --require pcs>=99 --format csv").out


@pytest.mark.parametrize(
    ("require", "words"),
    [
        ("overdosed=15", "write a metric"),
        ("overdosed<=nan", "finite number"),
        ("overdose<=15", "Did you mean 'overdosed'"),
        ("duration<=15", "does not apply"),
        (15, "give text"),
    ],
)
def test_a_bad_limit_is_refused(require, words):
    with pytest.raises(df.InputError, match=words):
        df.sweep("boin", {"cohorts": [2]}, PLAN, TRUTHS, require=require)


def test_a_sweep_opens_with_the_answer_and_then_the_front_and_the_duration(cli):
    line = "sweep --design tite-boin --target 0.3 --truth .1,.3 --truth .6,.7 --vary cohorts=2,3"
    line += " --window 28days --accrual 0.1/day --trials 50 --goal 1"
    points = cli(f"{line} --format json").json()["points"]
    text = cli(line).out
    answer, first, *_ = text.split("\n\n")
    assert f"takes {points[0]['means']['duration']:.1f} days" in " ".join(answer.split())
    rows = [row for row in first.splitlines() if row.startswith("tite-boin")]
    for row, point in zip(rows, points, strict=True):
        assert ("*" in row) == point["on_front"]
        assert f"{point['means']['duration']:.1f} (" in row
    assert not {"pcs", "pca", "rod", "no_selection"} & {*text.split()}
    assert 'Scenario "2" has no true MTD' in text
