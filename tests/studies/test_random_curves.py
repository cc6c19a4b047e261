import json

import numpy as np
import pytest
from scipy import special, stats

import dosefinding as df

DOSES = (10, 20, 40, 80)


@pytest.mark.parametrize("target", [0.05, 0.3, 0.8])
def test_every_family_rises_through_the_target_with_its_slope(target):
    scenarios = df.random_curves(70, doses=DOSES, target=target, seed=1)
    assert len({scenario.curve.family for scenario in scenarios}) == 7
    for scenario in scenarios:
        curve = scenario.curve
        rates = scenario.rate_at(np.array([0, 1e-200, *np.geomspace(0.1, 1e4, 40), 1e200]))
        assert (np.diff(rates) >= -1e-15).all()
        assert curve(curve.mtd) == pytest.approx(target)
        around = special.logit(scenario.rate_at(curve.mtd * np.exp([-1e-5, 1e-5])))
        assert np.diff(around)[0] / 2e-5 == pytest.approx(curve.slope, rel=1e-5)


def test_the_families_have_their_shapes():
    def one(family):
        return df.random_curves(1, doses=DOSES, target=0.3, families=family)[0].curve

    x = one("linear").mtd * np.array([0.9, 1, 1.2])
    straight = {
        "logistic": (np.log(x), special.logit),
        "probit": (x, special.ndtri),
        "weibull": (np.log(x), lambda p: np.log(-np.log1p(-p))),
        "linear": (x, lambda p: p),
        "power": (np.log(x), np.log),
        "plateau": (np.log(x), lambda p: special.logit(p / 0.6)),
        "background": (np.log(x), lambda p: special.logit((p - 0.1) / 0.9)),
    }
    for family, (scale, link) in straight.items():
        first, second = np.diff(link(np.array([one(family)(dose) for dose in x]))) / np.diff(scale)
        assert first == pytest.approx(second), family


def test_the_mtd_and_the_slope_are_log_uniform_and_a_larger_count_extends_the_list():
    scenarios = df.random_curves(1000, doses=DOSES, target=0.3, seed=2)
    for name, low, high in (("mtd", 6, 112), ("slope", 0.8, 4)):
        drawn = [getattr(scenario.curve, name) for scenario in scenarios]
        assert stats.kstest(drawn, stats.loguniform(low, high).cdf).pvalue > 0.01
    assert df.random_curves(9, doses=DOSES, target=0.3, seed=2) == scenarios[:9]
    assert df.random_curves(9, doses=DOSES, target=0.3, seed=3) != scenarios[:9]


def test_python_the_command_and_a_study_file_agree(cli, tmp_path):
    curves = df.random_curves(3, doses=DOSES, target=0.3, seed=4, families=["probit", "linear"])
    plan = df.TrialPlan(target=0.3, doses=DOSES, cohorts=4)
    found = df.compare("ins-skbd", plan, curves, seed=4)
    text = """seed = 4
        designs = ["ins-skbd"]
        scenarios = [{ random_curves = 3, families = ["probit", "linear"] }]
        plan = { target = 0.3, doses = [10, 20, 40, 80], cohorts = 4 }"""
    assert df.parse_study(text).scenarios == curves
    assert df.parse_study(found.study_file()).scenarios == curves
    ran = cli(
        "compare --design ins-skbd --target 0.3 --doses 10,20,40,80 --cohorts 4 --seed 4 "
        "--random-curves 3 --families probit,linear --format json"
    )
    assert json.loads(ran.out)["results"] == json.loads(found.to_json())["results"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--levels 3 --random-curves 2", "doses is missing"),
        ("--doses 0,1,2 --random-curves 2", "above 0"),
        ("--doses 1,2 --random-curves 1000000000", "at most 100,000"),
        ("--doses 1,2 --random-curves 2 --families probbit", "probit"),
        ("--doses 1,2 --random 2 --families probit", "--random-curves"),
    ],
)
def test_bad_options_are_refused(cli, options, message):
    ran = cli(f"compare --design boin --target 0.3 {options}")
    assert ran.status != 0
    assert message in ran.err


def test_a_second_drug_is_refused_and_not_dropped(cli):
    ran = cli("compare --design boin --target 0.3 --doses 1,2 --doses-b 1,2 --random-curves 3")
    assert (ran.status, "the plan has two" in ran.err) == (2, True)
    text = 'designs = ["boin"]\nscenarios = [{ random_curves = 3 }]\n'
    with pytest.raises(df.InputError, match="the plan has two"):
        df.parse_study(text + "[plan]\ntarget = 0.3\ndoses = [1, 2]\ndoses_b = [1, 2]\n")
