import csv
import io

import attrs
import numpy as np
import pytest
from support import PLAN, TRUTH, one

import dosefinding as df


@pytest.fixture(scope="module")
def found():
    return df.compare(
        ["keyboard", "skbd"], PLAN, {"a": TRUTH, "b": TRUTH[1:]}, method="simulate", trials=500
    )


def test_the_frame_the_csv_and_the_json_hold_the_same_unrounded_figures(found):
    result, frame = found["skbd", "b"], found.to_frame()
    row = list(csv.DictReader(io.StringIO(found.to_csv())))[3]
    assert frame.design.tolist() == ["keyboard", "keyboard", "skbd", "skbd"]
    assert float(row["pca"]) == frame.pca[3] == result.pca == found.to_dict()["results"][3]["pca"]
    assert float(row["selection_2_se"]) == result.standard_errors["selection"][1]
    assert row["selection_5"] == ""


def test_every_simulated_figure_has_a_standard_error():
    late = df.TimeToEvent(3, 2)
    result = one(
        "ins-skbd", df.TrialPlan(), df.get_scenarios("insertion")[0], outcomes=late, trials=300
    )
    names = [*result.metrics, "selection", "patients", "dlts", "inserted_distribution"]
    assert all(np.isfinite(result.standard_errors[name]).all() for name in names)
    assert "standard_errors" not in one("skbd", PLAN, TRUTH)


def test_differences_are_paired_whichever_design_is_the_baseline(found):
    forward, back = (found.differences(name, "pcs") for name in found.designs)
    change = found["skbd", "a"].pcs - found["keyboard", "a"].pcs
    assert (forward.difference[0], back.difference[0]) == (change, -change)
    assert forward.standard_error.tolist() == back.standard_error.tolist()
    assert forward.high[0] - change == pytest.approx(1.96 * forward.standard_error[0], rel=1e-4)
    mean = found.differences(metrics="pcs", mean=True)
    assert mean.standard_error[0] == pytest.approx(np.hypot(*forward.standard_error) / 2)
    assert found.summary().pcs.diff().iloc[1] == pytest.approx(mean.difference[0])


def test_a_repeated_scenario_does_not_shrink_the_error_of_a_mean():
    twice = df.compare(["skbd"], PLAN, [TRUTH, TRUTH], method="simulate", trials=500)
    assert twice.mean("skbd", "pcs")[1] == pytest.approx(twice.results[0].error("pcs"))


def test_it_prints_in_a_terminal_and_a_notebook(found):
    figure = f"{found['skbd', 'a'].pcs:.1f} ({found['skbd', 'a'].error('pcs'):.2f})"
    assert figure not in repr(found)
    assert figure in repr(found.in_detail())
    assert f">{figure}</td>" in found.in_detail()._repr_html_()


def test_designs_that_differ_get_names_that_differ():
    designs = [df.Design(rule=df.Boin()), df.Design(rule=df.Boin(0.1)), df.Design(rule=df.Boin())]
    assert [r.design for r in df.compare(designs, PLAN, TRUTH).results] == [
        "Boin",
        "Boin (2)",
        "Boin",
    ]


def test_a_scenarios_own_target_comes_first_with_a_warning():
    with pytest.warns(df.DoseFindingWarning, match="target 0.3 is not used in scenarios 1, 2"):
        assert df.compare(["boin"], PLAN, "yan2017").results[0].target == 0.2


@attrs.frozen
class Burden(df.Metric):
    """Expected DLTs."""

    def measure(self, ends, truth):
        return (ends.trials.n * truth.rates).sum(axis=1)


def test_a_users_metric_may_read_the_true_rates():
    found = df.compare(["skbd"], scenarios="yan2017", metrics={"burden": Burden()})
    assert [r.burden for r in found.results] == pytest.approx([r.total_dlts for r in found.results])
    assert "Burden" in str(found)


@pytest.mark.parametrize(("levels", "target"), [(5, 0.3), (6, 0.2), (2, 0.25)])
def test_random_scenarios_keep_their_promises(levels, target):
    scenarios = df.random_scenarios(1500, levels=levels, target=target, seed=2)
    rates = np.array([scenario.truth for scenario in scenarios])
    mtd, gaps = abs(rates - target).argmin(axis=1), np.diff(rates)
    assert (gaps >= 0).all()
    assert (abs(rates - target).min(axis=1) < 0.05).all()
    beside = gaps[(np.arange(levels - 1) == mtd[:, None]) | (np.arange(1, levels) == mtd[:, None])]
    assert 0.05 < beside.min() < beside.max() < 0.3
    assert np.bincount(mtd) / 1500 == pytest.approx(1 / levels, abs=0.04)
    assert df.random_scenarios(70, levels=levels, target=target, seed=2) == scenarios[:70]


def test_the_published_generator_favours_low_levels():
    rates = np.array(
        [s.truth for s in df.random_scenarios(1500, levels=6, target=0.2, as_published=True)]
    )
    shares = np.bincount(abs(rates - 0.2).argmin(axis=1)) / 1500
    assert shares[:2].sum() > 1 / 3 + 4 * (2 / 9 / 1500) ** 0.5


def test_a_sweep_equals_its_comparisons_and_marks_the_front():
    grid = {"k_lower": [0.1, 0.8], "k_upper": np.array([0.2, 0.8]), "cohorts": [4, 6]}
    swept = df.sweep("skbd", grid, scenarios="yan2017")
    frame = swept.to_frame()
    assert len(frame) == 8
    for row in frame.itertuples():
        design = df.get_design("skbd", k_lower=row.k_lower, k_upper=row.k_upper)
        alone = df.compare([design], df.TrialPlan(cohorts=row.cohorts), "yan2017")
        assert row.pcs == pytest.approx(alone.summary().pcs.iloc[0])
        assert row.on_front != ((frame.pcs > row.pcs) & (frame.overdosed < row.overdosed)).any()
    assert 0 < frame.on_front.sum() < 8


def test_a_sweep_gives_the_mean_size_of_a_design_that_ignores_the_plans():
    plan = df.TrialPlan(target=0.3)
    swept = df.sweep("3+3", {"expand": [True, False]}, plan, [[0, 0, 0]])
    assert [point.planned_patients for point in swept.points] == [12, 9]


@pytest.mark.parametrize(
    ("sizes", "words"),
    [(3, "12 patients, in cohorts of 3"), ((1, 2), "7 patients, in cohorts of varying size")],
)
def test_a_printed_comparison_gives_the_sample_size(sizes, words):
    plan = df.TrialPlan(target=0.3, cohorts=4, cohort_size=sizes)
    printed = str(df.compare(["boin", "3+3"], plan, [0]))
    assert f"{words}. The mean sample size is 6.0 for 3+3." in " ".join(printed.split())


@pytest.mark.parametrize(
    ("design", "doses", "log", "noted"),
    [
        ("skbd", (10, 20, 40, 80), False, True),
        ("skbd", (10, 20, 40, 80), True, False),
        ("skbd", (10, 20, 30, 50), False, False),
        ("boin", (10, 20, 40, 80), False, False),
    ],
)
def test_borrowing_over_doubling_doses_suggests_the_log_scale(design, doses, log, noted):
    plan = df.TrialPlan(target=0.3, doses=doses, log_doses=log, cohorts=2)
    assert ("--log-doses" in str(df.compare(design, plan, [0.1, 0.2, 0.3, 0.4]))) == noted


def test_a_sweep_answers_how_many_patients(cli):
    ran = cli("sweep --design skbd --scenarios yan2017 --vary cohorts=10:13 --goal 60")
    assert "".join(ran.out.split("\n")[:2]).startswith(
        "skbd first reaches 60% for correct selection with 36 patients (cohorts=12)."
    )
    means = [
        df.compare("skbd", df.TrialPlan(cohorts=c), "yan2017").mean("skbd", "pcs")[0]
        for c in (11, 12)
    ]
    assert means[0] < 60 <= means[1]
    assert (
        "does not reach"
        in cli("sweep --design boin --scenarios yan2017 --vary start=1,2 --goal 99").out
    )
