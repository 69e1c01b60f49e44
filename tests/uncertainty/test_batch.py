"""A batch must agree with the same scans built one by one from `common` and `independent`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tracecal.uncertainty import common, correlated, exact, independent
from tracecal.uncertainty.batch import Batch, Error, linearised
from tracecal.uncertainty.batch_storage import numbers_in, packed, rounded, unpacked
from tracecal.uncertainty.combining import Total, combined
from tracecal.uncertainty.shared import Shared

SCANS, POINTS = 6, 9
BOXCAR = (3**-0.5,) * 3
LABELS = {"scan": list("abcdef"), "dark": list("xxyyyz"), "source": ["s"] * SCANS, "instrument": [""] * SCANS}


def drawn(seed, *, smoothed=True):
    """A batch before its factor, that factor, and each scan's product with it as an `Uncertain`."""
    random = np.random.default_rng(seed)
    values = random.uniform(1, 5, (SCANS, POINTS))
    scans, errors, level = [exact(row) for row in values], [], random.uniform(1, 2, POINTS)
    factor = common(level, 0.01 * level) * independent(np.ones(POINTS), 0.02, dof=4)
    factor = factor * correlated(np.ones(POINTS), 1e-4 * (np.eye(POINTS) + 1))
    for number in range(random.integers(2, 7)):
        owner = str(random.choice(list(LABELS)))
        is_common, relative = owner == "instrument" or random.random() < 0.5, bool(random.random() < 0.3)
        dof = np.inf if owner == "instrument" else float(random.choice([3, 20, np.inf]))
        kernel = BOXCAR if smoothed and not is_common and random.random() < 0.5 else (1.0,)
        size = random.normal(0, 0.1, (SCANS, 1)) * random.normal(size=random.choice([1, POINTS]))
        relative &= not (is_common and owner in ("scan", "dark"))
        key, labels = f"{seed}/{number}", np.array(LABELS[owner])
        errors.append(Error(f"e{number}", size, is_common, owner, key, "normal", dof, kernel, relative, labels))
        units = {}
        for label in set(labels):
            each = independent(np.zeros(POINTS + len(kernel) - 1), 1.0, dof=dof)
            mixed = sum(weight * each[shift : shift + POINTS] for shift, weight in enumerate(kernel))
            units[label] = common(0.0, 1.0, dof=dof, key=key if owner == "instrument" else None) if is_common else mixed
        sizes = size * values if relative else size
        scans = [scan + units[label] * own for scan, label, own in zip(scans, labels, sizes, strict=True)]
        if owner == "instrument":
            factor = factor + units[""] * random.normal(0, 0.05, POINTS)
    return Batch(values, tuple(errors)), factor, [scan * factor for scan in scans]


def assert_same(spread, expected):
    assert_allclose(spread.u, [own.u for own in expected], rtol=1e-10)
    assert_allclose(spread.dof, [own.dof for own in expected], rtol=1e-8)
    assert_allclose(spread.expanded_u, [own.expanded_u for own in expected], rtol=1e-8)


@pytest.mark.parametrize("seed", range(25))
def test_points_sums_and_the_covariance_between_scans_are_those_of_uncertain(seed):
    signal, factor, expected = drawn(seed)
    batch, weights = signal.times(Shared(factor)), np.random.default_rng(seed).normal(size=(SCANS, POINTS))
    assert_same(batch.spread(), expected)
    assert_same(batch.spread_of_sums(weights), [own @ row for own, row in zip(expected, weights, strict=True)])
    for first, second in ((0, 0), (0, 1), (1, 2), (2, 4), (0, 5)):
        found = batch.uncertain(first).covariance(batch.uncertain(second))
        assert_allclose(found, expected[first].covariance(expected[second]), atol=1e-12)


@pytest.mark.parametrize("seed", range(25))
def test_combined_scans_are_the_sums_of_uncertain(seed):
    signal, factor, expected = drawn(seed, smoothed=False)
    batch, weights, rows = signal.times(Shared(factor)), np.linspace(0.5, 2, SCANS), np.array([0, 0, 0, 1, 1, 2])
    sums = [
        sum(own * weight for own, weight, r in zip(expected, weights, rows, strict=True) if r == row)
        for row in range(3)
    ]
    found = combined(
        [
            (batch.part([0, 3]), rows[[0, 3]], weights[[0, 3]]),
            (batch.part([1, 2, 4, 5]), rows[[1, 2, 4, 5]], weights[[1, 2, 4, 5]]),
        ],
        3,
    )
    assert_allclose(found.values, [own.value for own in sums])
    assert_same(found.spread(), sums)
    assert_same(found.spread_of_sums(np.ones((1, POINTS))), [own.sum() for own in sums])


def test_the_random_part_is_what_no_other_scan_shares():
    errors = Error("noise", np.full((1, 1), 3.0), common=False), Error("dark", np.full((1, 1), 4.0), False, "dark")
    spread = Batch(np.ones((2, 4)), errors).times(Shared(common(np.full(4, 2.0), 0.0))).spread()
    assert_allclose([spread.u, spread.u_random], [np.full((2, 4), 10.0), np.full((2, 4), 6.0)])


def test_a_running_total_keeps_two_darks_that_take_turns_and_forgets_those_that_are_past():
    def mean_u(darks):
        total = Total()
        for part in np.split(np.array(darks), 50):
            total.add(
                Batch(np.ones((20, 3)), (Error("dark", np.ones((1, 1)), False, "dark", labels=part),)),
                np.full(20, 1e-3),
            )
            assert len(total._held.values) <= 32
        return total.result().spread().u[0, 0]

    assert mean_u(["long", "short"] * 500) == pytest.approx(2**-0.5)
    assert mean_u([str(number // 8) for number in range(1000)]) == pytest.approx(125**-0.5)


def test_in_a_ratio_an_error_is_counted_once_where_both_have_its_label():
    def with_dark(value, labels):
        return Batch(np.full((2, 1), value), (Error("dark", np.ones((1, 1)), False, "dark", labels=np.array(labels)),))

    terms = [(with_dark(2.0, ["a", "a"]), np.array(1 / 4)), (with_dark(4.0, ["a", "b"]), np.array(-2 / 16))]
    assert linearised(np.full((2, 1), 0.5), terms).spread().u[:, 0] == pytest.approx([1 / 8, np.hypot(1 / 4, 1 / 8)])


@pytest.mark.parametrize("seed", range(5))
def test_a_stored_batch_comes_back_the_same(seed):
    batch = rounded(drawn(seed)[0])
    layout, sizes, labels = packed(batch)
    again, rest = unpacked(batch.values, layout, numbers_in(sizes), labels)
    assert not rest.size
    assert_array_equal(again.spread().u, batch.spread().u)
    assert_array_equal(
        again.uncertain(0).covariance(batch.uncertain(1)), batch.uncertain(0).covariance(batch.uncertain(1))
    )
    assert_allclose(batch.spread().u, drawn(seed)[0].spread().u, rtol=2e-5)
