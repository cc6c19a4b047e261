"""A posterior from a prior and a curve, against conjugate results and plain sums."""

import pickle

import attrs
import numpy as np
import pytest
from scipy import special, stats

import dosefinding as df
from dosefinding import models

PLAN = df.TrialPlan(target=0.3, doses=(10, 20, 40))
GRID = df.TrialPlan(target=0.3, doses=(10, 20), doses_b=(1, 2))


@attrs.frozen
class Flat(models.ModelPosterior):
    """One rate at every dose, so the posterior is a beta distribution."""

    def prior(self, plan):
        return models.Beta(2, 8)

    def curve(self, parameters, doses, plan):
        return parameters[0] + 0 * doses


@attrs.frozen
class Logistic(models.ModelPosterior):
    knows_grids = True

    def prior(self, plan):
        return models.Normal([-1, 0], [2, 1], -0.3)

    def curve(self, parameters, doses, plan):
        total = doses.prod(axis=0) if plan.two_drugs else doses
        return special.expit(parameters[0] + np.exp(parameters[1]) * np.log(total / 20))


@pytest.mark.parametrize(("n", "y"), [(0, 0), (9, 2), (500, 480)])
def test_every_summary_is_the_conjugate_one_even_where_the_data_rule_out_the_prior(n, y):
    belief = Flat().fit(df.Trials.from_counts(PLAN, [n, 0, 0], [y, 0, 0]))
    exact, near = stats.beta(2 + y, 8 + n - y), {"abs": 2e-4}
    low, high = exact.ppf([0.1, 0.7])
    assert belief.mean == pytest.approx(exact.mean(), **near)
    assert belief.variance == pytest.approx(exact.var(), rel=1e-3)
    assert belief.quantile(0.1) == pytest.approx(low, **near)
    assert belief.masses((0, low, high, 1))[0, 1] == pytest.approx([0.1, 0.6, 0.3], **near)
    assert belief.cdf(np.array([[low, high, 0.0]]))[0] == pytest.approx([0.1, 0.7, 0], **near)
    edges = (0, *exact.ppf(np.arange(1, 10) / 10), 1)
    assert belief.at(np.array([2])).masses(edges) == pytest.approx(0.1, **near)
    logs = special.digamma(2 + y) - special.digamma(10 + n)
    assert belief.expect(lambda parameters: np.log(parameters[0])) == pytest.approx(logs, **near)
    scaled = belief.expect_by_dose(lambda parameters, doses: parameters[0] * doses)
    assert scaled[0] == pytest.approx(exact.mean() * PLAN.grid, rel=1e-3)


def test_pending_patients_and_inserted_doses_match_a_plain_sum():
    trials = df.Trials.from_counts(PLAN, [3, 5, 2], [0, 1, 1]).insert(np.array([30.0]))
    trials = trials.replace(level=np.array([2])).treat(3, np.array([1]))
    waiting = df.Pending(np.array([[1, 2, 1, -1]]), np.array([[0.9, 0.5, 0.2, 0]]), 4)
    belief = Logistic().fit(trials.replace(pending=waiting))
    nodes = np.mgrid[-11:9:0.05, -5:5:0.05].reshape(2, -1)
    p = Logistic().curve(nodes, np.array([[10], [20], [30], [40], [25]]), PLAN)
    weights = stats.multivariate_normal([-1, 0], [[4, -0.6], [-0.6, 1]]).pdf(nodes.T)
    weights *= stats.binom.pmf([[0], [1], [1], [1]], [[3], [3], [2], [2]], p[:4]).prod(axis=0)
    weights *= (1 - 0.9 * p[1]) * (1 - 0.2 * p[1]) * (1 - 0.5 * p[2])
    expected = p @ weights / weights.sum()
    assert belief.mean[0] == pytest.approx(expected[:4], abs=2e-4)
    assert belief.at_doses(np.array([[25.0]])).mean[0, 0] == pytest.approx(expected[4], abs=2e-4)


def test_a_batch_of_many_grids_equals_its_trials_one_at_a_time():
    rng = np.random.default_rng(1)
    n = rng.integers(0, 4, (150, 3)) * rng.choice([1, 3, 40], (150, 1))
    trials = df.Trials.from_counts(PLAN, n, rng.binomial(n, rng.random((150, 3))))
    trials = trials.insert(np.where(rng.random(150) < 0.3, np.nan, rng.uniform(5, 80, 150)))
    model = Logistic().for_simulation()
    batch = model.fit(trials)
    for row in range(0, 150, 9):
        alone = model.fit(trials.take(np.array([row])))
        assert alone.cdf(0.3)[0] == pytest.approx(batch.cdf(0.3)[row], abs=1e-8)
        assert alone.mean[0] == pytest.approx(batch.mean[row], abs=1e-8)


def test_a_large_batch_leaves_out_no_node_that_counts_in_one_of_its_trials():
    @attrs.frozen
    class OnALine(Flat):
        def nodes(self, plan, patients):
            rates = (np.arange(1000) + 0.5) / 1000
            return models.Nodes(rates[None], stats.beta.logpdf(rates, 2, 8), precise=True)

    rng = np.random.default_rng(2)
    n = rng.integers(20, 40, (200, 3))
    y = rng.binomial(n, 0.3)
    means = OnALine().fit(df.Trials.from_counts(PLAN, n, y)).mean[:, 0]
    assert means == pytest.approx((2 + y.sum(axis=1)) / (10 + n.sum(axis=1)), abs=1e-10)


@pytest.mark.parametrize("histories", [2, 60])
def test_trials_that_share_their_ascertained_patients_each_get_their_own_pending_ones(histories):
    rng = np.random.default_rng(2)
    known = rng.integers(0, 30, (histories, 3))
    known, y = (one.repeat(60 // histories, axis=0) for one in (known, rng.binomial(known, 0.6)))
    level = rng.integers(0, 2, (60, 3))
    weight = rng.choice([0, 0.3, 0.8, 1], level.shape)
    pending = df.Pending(level, weight, 3)
    trials = df.Trials.from_counts(PLAN, known + pending.count, y).replace(pending=pending)
    model = Logistic().for_simulation()

    def likelihood(parameters, row):
        p = model.curve(parameters, PLAN.grid[:, None], PLAN)
        factor = (1 - weight[row, :, None] * p[level[row]]).prod(axis=0)
        return [factor, *(factor * p)]

    means = model.fit(trials).mean
    for row in range(0, 60, 7):
        complete = model.fit(df.Trials.from_counts(PLAN, known[row], y[row]))
        total, *sums = complete.expect(lambda parameters, row=row: likelihood(parameters, row))
        assert means[row] == pytest.approx(np.ravel(sums) / total, abs=1e-6)


def test_advice_finds_its_density_only_when_that_is_read():
    asked = []

    @attrs.frozen(eq=False)
    class Watched(df.BetaBelief):
        def masses(self, edges):
            asked.append(len(edges))
            return df.BetaBelief.masses(self, edges)

    @attrs.frozen
    class Uniform(df.Posterior):
        def update(self, trials):
            return Watched(trials.n, trials.y, 1, 1)

        def update_here(self, trials):
            return Watched(*(df.pick(one, trials.level) for one in (trials.n, trials.y)), 1, 1)

    advice = df.next_dose(df.Design(posterior=Uniform(), rule=df.Boin()), PLAN, "1NNT")
    assert advice.to_dict()["action"] == "stay" and 401 not in asked
    expected = stats.beta(2, 3).pdf((np.arange(400) + 0.5) / 400)
    assert advice.density == pytest.approx(expected, abs=1e-4)
    assert pickle.loads(pickle.dumps(advice)).density == advice.density
    assert asked.count(401) == 1


@pytest.mark.parametrize("name", ["crm", "blrm", "pocrm", "efftox"])
def test_a_batch_of_no_trials_has_figures_with_no_rows(name):
    trials = df.Trials.from_counts(PLAN, [3, 0, 0], [1, 0, 0]).take(np.arange(0))
    trials = trials.replace(counts=dict.fromkeys("EB", trials.y))
    belief = df.get_design(name).posterior.update(trials)
    assert belief.mean.shape == belief.cdf(0.3).shape == (0, 3)


def test_an_average_of_models_survives_a_refit():
    @attrs.frozen
    class Either(Flat):
        def prior(self, plan):
            return models.Beta(1, 1) * models.Discrete([1, 3])

        def curve(self, parameters, doses, plan):
            return parameters[0] ** (1 + parameters[1]) + 0 * doses

    belief = Either().fit(df.Trials.from_counts(PLAN, [500, 0, 0], [2, 0, 0]))
    evidence = np.array([special.beta(3, 499), 3 * special.beta(2.5, 499) / 2])
    assert belief.parameters[1, 0] == pytest.approx(evidence[1] / evidence.sum(), abs=0.005)


@pytest.mark.parametrize(
    "prior",
    [
        models.Truncated(models.Normal(1, 2), low=0, high=3),
        models.Beta(2, 3, low=-1, high=4),
        models.Mixture([1, 3], [models.Normal(-2, 0.5), models.Beta(2, 2)]),
    ],
)
def test_a_priors_density_is_that_of_its_draws(prior):
    draws = prior.from_uniform((np.arange(20_000)[None] + 0.5) / 20_000)[0]
    places = np.arange(-6, 6, 0.001) + 0.0005
    cdf = np.exp(prior.log_density(places[None])).cumsum() * 0.001
    assert cdf[-1] == pytest.approx(1, abs=1e-4)
    assert np.sort(draws).searchsorted(places) / 20_000 == pytest.approx(cdf, abs=1e-3)


def test_a_posterior_that_cannot_be_integrated_is_warned_of():
    @attrs.frozen
    class Striped(Flat):
        def curve(self, parameters, doses, plan):
            return (1e4 * parameters[0]) % 1 + 0 * doses

    with pytest.warns(df.DoseFindingWarning, match="Striped could not be integrated reliably"):
        Striped().fit(df.Trials.from_counts(PLAN, [500, 0, 0], [0, 0, 0])).cdf(0.3)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        (lambda p, doses: p * doses, r"Wrong.curve returned a DLT rate of \d.* from 0 to 1"),
        (lambda p, doses: np.log(p - doses), "Wrong.curve returned a DLT rate of nan"),
        (lambda p, doses: p, r"Wrong.curve returned .* of shape \(3, \d+\)"),
    ],
)
def test_a_curve_that_gives_no_rates_is_refused(rates, message):
    @attrs.frozen
    class Wrong(Flat):
        def curve(self, parameters, doses, plan):
            return rates(parameters[0], doses)

    with pytest.raises(df.ComponentError, match=message):
        df.next_dose(df.Design(posterior=Wrong(), rule=models.NearestRule()), PLAN, "1NNN")


def test_a_model_needs_real_doses():
    design = df.Design(posterior=Logistic(), rule=models.NearestRule())
    with pytest.raises(df.InputError, match="doses is missing"):
        df.next_dose(design, df.TrialPlan(target=0.3, levels=3), "1NNN")


def test_the_nearest_rule_raises_one_of_two_drugs_and_holds_after_a_toxic_cohort():
    design = df.Design(posterior=Logistic(), rule=models.NearestRule())
    assert df.next_dose(design, GRID, "1.1NNN 1.1NNN").level in [(1, 2), (2, 1)]
    assert df.next_dose(design, GRID, "1.1NNN 1.1NNN 1.1NNN 1.1NNT").level == (1, 1)


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_both_engines_use_the_fewer_nodes(method):
    sizes = set()

    @attrs.frozen
    class Watched(Flat):
        def curve(self, parameters, doses, plan):
            sizes.add(parameters.shape[1])
            return Flat.curve(self, parameters, doses, plan)

    design = df.Design(posterior=Watched(), rule=models.NearestRule())
    df.compare(design, attrs.evolve(PLAN, cohorts=2), [0.1, 0.3, 0.5], method=method)
    assert max(sizes) == 4096
