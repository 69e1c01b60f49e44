"""Simulations with known truth, in which an interval with k = 2 must cover it 95.45 % of the time."""

import numpy as np
import pytest

from tracecal.comparisons import ComparisonError, compare, link

TRIALS = 600
NAMES = np.array(list("ABCDEF"))
U = np.array([0.010, 0.020, 0.015, 0.030, 0.012, 0.040])
TRUTH = np.array([-38.9, -38.8, -26.0])
WITHIN = 0.7


def proportion(p):
    """To within three standard deviations of a proportion observed in that many trials."""
    return pytest.approx(p, abs=3 * np.sqrt(p * (1 - p) / TRIALS))


def regional_comparison(rng, systematic):
    """Each laboratory measures three artefacts. All but the pilot miss some, and `systematic` is each one's error."""
    measured = rng.random((6, 3)) >= 0.3
    measured[0] = measured[np.arange(6), rng.integers(3, size=6)] = True
    error = np.sqrt(WITHIN) * systematic[:, None] + np.sqrt(1 - WITHIN) * rng.normal(size=(6, 3))
    value = TRUTH + U[:, None] * error
    laboratory, artefact = np.nonzero(measured)
    options = {"artefact": artefact, "same_laboratory_correlation": WITHIN}
    return compare(NAMES[laboratory], value[measured], U[laboratory], "least-squares", **options)


def test_least_squares_covers_the_truth_with_missing_and_correlated_results():
    rng = np.random.default_rng(1)
    covered, consistent = [], []
    for _ in range(TRIALS):
        comparison = regional_comparison(rng, rng.normal(size=6))
        reference = comparison.reference
        inside = abs(reference.value - TRUTH) <= 2 * reference.u
        pairs = comparison.pairs().consistent[:5]
        covered.append([*inside, *comparison.equivalence.consistent, *pairs])
        consistent.append(reference.chi2.consistent)
    assert np.mean(covered, axis=0) == proportion(0.9545)
    assert np.mean(consistent) == proportion(0.95)


@pytest.mark.parametrize("small_parent", [False, True])
def test_linking_covers_the_truth_with_missing_and_correlated_results(small_parent):
    rng = np.random.default_rng(2)
    between, parent_u = 0.6, np.array([0.012, 0.018, 0.02, 0.02, 0.03])
    covered, consistent = [], []
    for _ in range(TRIALS):
        systematic, error = rng.normal(size=6), rng.normal(size=5)
        regional = regional_comparison(rng, systematic)
        shared = between / np.sqrt(WITHIN)
        error[:2] = shared * systematic[:2] + np.sqrt(1 - shared**2) * error[:2]
        if small_parent:
            parent = compare(list("ABXYZ"), parent_u * error, parent_u)
            degrees = parent.equivalence.deviation[:2], parent.equivalence.expanded_u[:2]
            linked = link(regional, ["A", "B"], *degrees, correlation=between, reference_u=parent.reference.u[0])
        else:
            degrees = (parent_u * error)[:2], 2 * parent_u[:2]
            linked = link(regional, ["A", "B"], *degrees, correlation=between)
        covered.append(linked.equivalence.consistent)
        consistent.append(linked.chi2.consistent)
    assert np.mean(covered, axis=0) == proportion(0.9545)
    assert np.mean(consistent) == proportion(0.95)


def test_linking_recovers_the_biases_of_a_region_that_is_off_as_a_whole():
    bias = np.array([0.05, -0.02, 0.1, 0.2, 0.15, 0.3])
    linked = link(compare(NAMES, TRUTH[0] + bias, U), ["B", "A"], bias[[1, 0]], [0.03, 0.02], correlation=0.6)
    assert linked.equivalence.deviation == pytest.approx(bias)


def test_a_single_linking_laboratory_keeps_its_degree_of_equivalence_in_the_parent():
    linked = link(compare(["A", "B"], [10, 15], [3, 4]), ["A", "Z"], [1, 7], [6, 2], correlation=0.5)
    assert linked.equivalence.deviation == pytest.approx([1, 6])
    # B's is x_B - x_A + D_A, of which the last two are correlated.
    assert linked.equivalence.expanded_u == pytest.approx([6, 2 * np.sqrt(16 + 9 + 9 - 2 * 0.5 * 9)])
    assert list(linked.through) == ["A"]


def test_a_link_that_cannot_be_made_is_refused():
    regional = compare(list("AABB"), [1, 2, 3, 4], 1, "least-squares")
    with pytest.raises(ComparisonError, match="no laboratory took part in both"):
        link(regional, ["Z"], [0], [1])
    with pytest.raises(ComparisonError, match=r"allow only less than 0\.707"):
        link(regional, ["A"], [0], [1], correlation=0.8)
    apart = compare(list("ABCD"), [1, 2, 7, 9], 1, "least-squares", artefact=list("xxyy"))
    with pytest.raises(ComparisonError, match="share no artefact"):
        link(apart, ["A"], [0], [1])
