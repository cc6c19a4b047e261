"""A scenario file's doses must be in the trial's unit."""

import pytest

import dosefinding as df

PLAN = df.TrialPlan(target=0.3, doses="10 mg, 20 mg", cohorts=2)
LAYOUTS = [
    "scenario,10 {0},20 {0}\na,0.1,0.3\n",
    "scenario,d1 (10 {0}),d2 (20 {0})\na,0.1,0.3\n",
    "scenario,dose1 ({0}),dose2 ({0}),d1,d2\na,10,20,0.1,0.3\n",
    "Dose ({0}),a\n10,0.1\n20,0.3\n",
    "scenario,dose,rate\na,10 {0},0.1\na,20 {0},0.3\n",
    "scenario,dose1,dose2,ec50,gamma\na,10 {0},20 {0},30 {0},2\n",
]


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "scenarios.csv").write_text(text, encoding="utf-8")
        return tmp_path / "scenarios.csv"

    return write


@pytest.mark.parametrize("layout", LAYOUTS)
def test_another_unit_is_refused_and_another_spelling_is_not(file, layout):
    for unit, named in (("ug", "μg"), ("mg/kg", "mg/kg")):
        with pytest.raises(df.InputError, match=f"unit is 'mg': .* 'a' are in {named};"):
            df.make_study("boin", PLAN, file(layout.format(unit)))
    study = df.make_study("boin", PLAN, file(layout.format("milligrams")))
    assert study.cases[0].plan.doses == (10, 20)


def test_the_unit_goes_wherever_the_scenario_does(file):
    (scenario,) = df.read_scenarios(file(LAYOUTS[0].format("ug")))
    for use in (
        lambda: df.compare("boin", PLAN, {"renamed": scenario}),
        lambda: df.simulate_trial("boin", PLAN, scenario),
        lambda: df.optimal(PLAN, [scenario]),
        lambda: df.protocol("boin", PLAN, [scenario]),
    ):
        with pytest.raises(df.InputError, match="are in μg"):
            use()
    assert df.make_study("boin", df.TrialPlan(target=0.3, doses=[10, 20]), scenario)


def test_schedules_must_agree_where_both_are_given(file):
    path = file(LAYOUTS[0].format("mg BID"))
    assert df.make_study("boin", PLAN, path)
    with pytest.raises(df.InputError, match="are in mg bid"):
        df.make_study("boin", df.TrialPlan(target=0.3, unit="mg once daily"), path)


def test_each_of_two_drugs_has_its_own_unit(file):
    pytest.importorskip("dosefinding_combinations")
    path = file("scenario,dose_a,5 ug,10 ug\na,10 mg,0.1,0.2\na,20 mg,0.2,0.3\n")
    assert df.make_study("comb-boin", df.TrialPlan(target=0.3, unit="mg", unit_b="mcg"), path)
    with pytest.raises(df.InputError, match="unit_b is 'mg'"):
        df.make_study("comb-boin", df.TrialPlan(target=0.3, unit="mg", unit_b="mg"), path)


@pytest.mark.parametrize("mark", [", ", "; ", " | "])
def test_a_space_after_each_separator_changes_nothing(file, mark):
    text = "scenario,dose_a,5 mg,10 mg\na,100,0.1,0.2\na,200,0.2,0.3\n"
    (scenario,) = df.read_scenarios(file(text.replace(",", mark)))
    assert (scenario.truth, scenario.doses_b) == ((0.1, 0.2, 0.2, 0.3), (5, 10))
