"""The single trials behind a comparison."""

import pickle

import attrs
import numpy as np
import pandas as pd
import pytest
from designs.quick_parts import stopping

import dosefinding as df
from dosefinding.studies import limits

PLAN, TRUTH = df.TrialPlan(target=0.3, cohorts=5), [0.05, 0.3, 0.5]
SIMULATED = {"method": "simulate", "trials": 300}
CURVE = df.get_scenarios("insertion")[0]
GRID = df.Scenario([[0.1, 0.2, 0.3], [0.2, 0.4, 0.6]])
STUDIES = {
    "exact": (["skbd", "3+3"], PLAN, [TRUTH, [0, 0.2, 1], [0.5, 0.6, 0.7, 0.8]], {}),
    "simulated": (["skbd", "3+3"], PLAN, [TRUTH, [0.4, 0.5]], SIMULATED),
    "two blocks": ("boin", PLAN, TRUTH, {"method": "simulate", "trials": 10_050}),
    "late": ("tite-boin", PLAN, TRUTH, {"outcomes": df.TimeToEvent(3, 2), "trials": 300}),
    "losses": ("boin", PLAN, TRUTH, {"not_evaluable": 0.2}),
    "two drugs": ("comb-boin", PLAN, GRID, {}),
    "insertion, exact": (["ins-skbd", "boin"], df.TrialPlan(cohorts=4), CURVE, {}),
    "insertion, simulated": ("ins-skbd", None, CURVE, SIMULATED),
    "responses": ("boin12", PLAN, df.Scenario(TRUTH, efficacy=[0.1, 0.4, 0.5]), SIMULATED),
}


def kept(*study, **options):
    return df.compare(*study, keep_trials=True, progress=False, **options)


@pytest.mark.parametrize("name", STUDIES)
def test_weighted_means_are_the_results_figures(name):
    *study, options = STUDIES[name]
    comparison = kept(*study, **options)
    assert comparison == df.compare(*study, **options)
    whole = comparison.each_trial()
    for result in comparison.results:
        trials = whole[(whole.design == result.design) & (whole.scenario == result.scenario)]
        own = result.each_trial()
        assert own.weight.tolist() == trials.weight.tolist()
        assert own.weight.sum() == pytest.approx(1) and own.weight.min() > 0
        for at in np.ndindex(np.shape(result.truth)):
            cell = [str(place + 1) for place in at]
            for prefix, field in (("n", "patients"), ("y", "dlts")):
                mean = trials.weight @ trials[prefix + "_".join(cell)]
                assert mean == pytest.approx(np.array(result[field])[at])
            chosen = trials.selected == (".".join(cell) if len(cell) > 1 else at[0] + 1)
            assert 100 * trials.weight[chosen].sum() == pytest.approx(
                np.array(result.selection)[at]
            )
        for rows, field in (
            (trials.selected.isna(), "no_selection"),
            (trials.stopped == "toxicity", "stopped_toxicity"),
            (trials.stopped == "sample_size", "stopped_sample_size"),
        ):
            assert 100 * trials.weight[rows].sum() == pytest.approx(result[field])
        for metric in result.metrics:
            if metric.endswith(("_sd", "_q05", "_q25", "_q50", "_q75", "_q95")):
                continue
            weight = trials.weight * trials.get(f"{metric}_denominator", 1)
            mean = (weight * trials[metric]).sum() / weight.sum() if weight.sum() else None
            assert mean == pytest.approx(result[metric]), metric


def test_exact_end_states_have_their_binomial_probabilities():
    trials = kept("boin", df.TrialPlan(target=0.3, cohorts=1), [0.2, 0.4]).each_trial()
    by_dlts = trials.set_index("y1").sort_index()
    assert by_dlts.weight.tolist() == pytest.approx([0.512, 0.384, 0.096, 0.008])
    assert by_dlts.selected.isna().tolist() == [False, False, False, True]
    assert "trial" not in trials


def test_a_row_is_the_trial_that_simulate_trial_gives():
    trials = kept("boin", PLAN, TRUTH, seed=4, **SIMULATED).each_trial().set_index("trial")
    for number in (1, 7, 300):
        record = df.simulate_trial("boin", PLAN, TRUTH, seed=4, trial=number)
        for level in (1, 2, 3):
            dlts = [one.dlt for one in record.patients if one.level == level]
            assert [*trials.loc[number, [f"n{level}", f"y{level}"]]] == [len(dlts), sum(dlts)]


def test_an_inserted_dose_is_selected_between_its_planned_neighbours():
    trials = kept("ins-skbd", None, CURVE, **SIMULATED).each_trial().dropna(subset="selected")
    inserted = trials[trials.selected % 1 == 0.5]
    assert 0 < len(inserted) == (trials.inserted_selection == 100).sum()
    below = [sum(dose < chosen for dose in CURVE.doses) for chosen in inserted.selected_dose_mean]
    assert (inserted.selected - 0.5).tolist() == below


@attrs.frozen
class SelectedRate(df.Metric):
    def measure(self, ends, truth):
        return ends.at_selected(truth.rates)


def test_workers_and_pickles_keep_the_same_trials():
    study, metrics = (["boin", "3+3"], PLAN, [TRUTH, [0.2, 0.4, 0.6]]), {"rate": SelectedRate()}
    here = kept(*study, metrics=metrics)
    frame = here.each_trial()
    assert set(frame.rate[frame.scenario == "2"]) == {0, 0.2, 0.4, 0.6}
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(here)).each_trial(), frame)
    pd.testing.assert_frame_equal(kept(*study, jobs=2).each_trial(), kept(*study).each_trial())


def test_a_study_run_to_a_folder_keeps_them_in_memory_alone(tmp_path):
    study = df.make_study("boin", PLAN, TRUTH, keep_trials=True, **SIMULATED)
    assert len(df.run_study(study, tmp_path).each_trial()) == 300
    for result in (df.load_results(tmp_path), df.compare("boin", PLAN, TRUTH).results[0]):
        with pytest.raises(df.InputError, match=r"not kept.*keep_trials=True"):
            result.each_trial()


def test_too_many_rows_are_refused(monkeypatch):
    with pytest.raises(df.InputError, match=r"10,000,000 rows .* limit is 2,000,000"):
        kept("boin", PLAN, TRUTH, method="simulate", trials=10**7)
    monkeypatch.setattr(limits, "MAX_KEPT", len(kept("boin", PLAN, TRUTH).each_trial()))
    for designs, scenarios in (("boin", [TRUTH, TRUTH]), (["boin", "keyboard"], TRUTH)):
        with pytest.raises(df.InputError, match="Keeping each trial"):
            kept(designs, PLAN, scenarios)


def test_a_metric_may_not_hide_a_column():
    with pytest.raises(df.InputError, match="use that name already"):
        kept("boin", PLAN, TRUTH, metrics={"weight": SelectedRate()})


def test_the_command_writes_them_as_csv(cli, tmp_path):
    file, scenarios = tmp_path / "trials.csv", tmp_path / "scenarios.csv"
    scenarios.write_text("scenario,target,d1,d2\n=steep,0.3,0.1,0.5\n")
    line = "compare --design boin --cohorts 3 --format json --scenarios"
    pcs = cli(line, scenarios, "--each-trial", file).json()["results"][0]["pcs"]
    trials = pd.read_csv(file)
    assert trials.weight @ trials.pcs == pytest.approx(pcs, rel=1e-12)
    assert set(trials.scenario) == {"'=steep"} and trials.n1.dtype.kind == "i"
    for name, cause in ((file, "exists already"), (tmp_path / "trials.xlsx", ".csv")):
        refused = cli(line, scenarios, "--each-trial", name)
        assert refused.status == 2 and cause in refused.err and not refused.out


def test_trials_without_responses_that_end_with_no_dose_are_counted():
    # After one cohort, only three DLTs (0.5 cubed) stop the trial for toxicity instead.
    design = df.get_design("boin", stopping=stopping(df.Stop.NO_DOSE, 3))
    (result,) = kept(design, PLAN, [0.5, 0.6]).results
    assert result.no_selection_no_dose == pytest.approx(87.5)
    trials = result.each_trial()
    assert trials.weight[trials.stopped == "no_dose"].sum() == pytest.approx(0.875)
