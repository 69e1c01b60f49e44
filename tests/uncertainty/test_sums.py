import numpy as np
import pytest

from tracecal.uncertainty import common, correlated, independent, interpolate
from tracecal.uncertainty.sums import WeightedSums


def test_weighted_sums_equal_the_matrix_product_and_do_not_depend_on_their_batch():
    random, x = np.random.default_rng(1), np.arange(40.0)
    vector = independent(random.uniform(1, 2, 40), 0.1, dof=random.integers(2, 9, 40)) * common(1, 0.01, dof=5)
    vector = vector * interpolate(x, [0, 20, 40], correlated(np.ones(3), 1e-4 * (np.eye(3) + 1), dof=7))
    vector = interpolate(x[:-1] + 0.3, x, vector)
    weights = random.normal(size=(7, 39))
    sums, product = WeightedSums(vector)(weights), weights @ vector
    for name in ("value", "u", "dof"):
        assert getattr(sums, name) == pytest.approx(getattr(product, name), rel=1e-12)
        assert [getattr(WeightedSums(vector)(row[None]), name)[0] for row in weights] == getattr(sums, name).tolist()
