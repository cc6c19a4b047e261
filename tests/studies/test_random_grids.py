import math

import numpy as np
import pytest
from scipy import stats

import dosefinding as df


def drawn(count, shape, target=0.3, seed=0):
    scenarios = df.random_scenarios(count, levels=shape, target=target, seed=seed)
    return np.reshape([one.truth for one in scenarios], (count, *scenarios[0].shape))


@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (4, 1), (2, 2), (3, 5), (6, 10)])
def test_grids_rise_with_both_drugs_and_one_cell_has_the_target(shape):
    grids = drawn(200, shape, 0.25)
    assert (np.diff(grids, axis=1) > 0).all() and (np.diff(grids, axis=2) > 0).all()
    assert ((grids == 0.25).sum(axis=(1, 2)) == 1).all()
    assert grids.min() > 0 and grids.max() < max(1 - math.exp(-math.prod(shape) / 8), 0.625)


def test_the_mtd_is_uniform_and_the_rates_follow_the_recipe():
    grids = drawn(6000, "3x3")
    where = grids == 0.3
    assert stats.chisquare(where.sum(axis=0).ravel()).pvalue > 0.001
    # Under the top cell's MTD, the lowest rate is the least of the path's four uniforms; over the
    # lowest cell's, the highest is the greatest of four.
    assert stats.kstest(grids[where[:, 2, 2], 0, 0] / 0.3, stats.beta(1, 4).cdf).pvalue > 0.001
    top = (grids[where[:, 0, 0], 2, 2] - 0.3) / (1 - math.exp(-9 / 8) - 0.3)
    assert stats.kstest(top, stats.beta(4, 1).cdf).pvalue > 0.001
    assert stats.ks_2samp(grids[:3000, 0, 2], grids[3000:, 2, 0]).pvalue > 0.001


def test_a_larger_count_extends_the_list_and_a_study_draws_it_again():
    assert (drawn(100, "2x3")[:70] == drawn(70, (2, 3))).all()
    assert (drawn(1, "2x3", seed=1) != drawn(1, "2x3")).any()
    study = df.parse_study(
        'designs = ["comb-boin"]\nscenarios = [{ random = 3 }]\n'
        '[plan]\ntarget = 0.3\nlevels = "2x3"'
    )
    assert study.scenarios == df.random_scenarios(3, levels="2x3", target=0.3)


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(df.InputError, match="the limit is 60"):
        drawn(1, "8x8")
    with pytest.raises(df.InputError, match="as_published"):
        df.random_scenarios(1, levels="2x2", target=0.3, as_published=True)
