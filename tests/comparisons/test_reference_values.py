import numpy as np
import pytest

from tracecal.comparisons import ComparisonError, compare

PCB_28 = (
    ["IRMM", "KRISS", "NARL", "NIST", "NMIJ", "NRC"],
    np.array([34.3, 32.9, 34.53, 32.42, 31.9, 35.8]),
    np.array([1.03, 0.69, 0.83, 0.29, 0.4, 0.38]),
)
AG_110M = (list("ABCDE"), np.array([5973.0, 5985, 5971, 6005, 5974]), np.array([17.0, 7, 22, 48, 19]))
METHODS = ["weighted-mean", "dersimonian-laird", "power-moderated", "least-squares"]


def pair(comparison, laboratory, other):
    pairs = comparison.pairs()
    (row,) = np.flatnonzero((pairs.laboratory == laboratory) & (pairs.other == other))
    return pairs.deviation[row], pairs.expanded_u[row]


def test_dersimonian_laird_gives_the_published_consensus_of_ccqm_k25():
    reference = compare(*PCB_28, "dersimonian-laird").reference
    assert reference.value == pytest.approx([33.6004], abs=1e-4)
    assert reference.u == pytest.approx([0.745], abs=1e-4)
    assert not reference.chi2.consistent


def test_power_moderated_mean_gives_the_published_results_of_bipm_ag110m():
    comparison = compare(*AG_110M, "power-moderated")
    assert comparison.reference.value == pytest.approx([5980.8], abs=0.05)
    assert comparison.reference.u == pytest.approx([6.4], abs=0.05)
    assert comparison.equivalence.deviation[[1, 4]] == pytest.approx([4, -7], abs=0.5)
    assert comparison.equivalence.expanded_u[[1, 4]] == pytest.approx([12, 35], abs=0.55)


def test_weighted_mean_of_two_worked_by_hand():
    comparison = compare(["A", "B"], [10, 15], [3, 4])
    assert comparison.reference.value == pytest.approx([11.8])
    assert comparison.reference.u == pytest.approx([2.4])
    assert comparison.weight == pytest.approx([0.64, 0.36])
    assert (comparison.reference.chi2.value, comparison.reference.chi2.dof) == (pytest.approx(1), 1)
    assert comparison.equivalence.expanded_u == pytest.approx([2 * 1.8, 2 * 3.2])
    assert comparison.equivalence.en == pytest.approx([0.5, 0.5])
    assert pair(comparison, "B", "A") == pytest.approx((5, 10))


@pytest.mark.parametrize(("chi2", "consistent"), [(3.83, True), (3.85, False)])
def test_chi_squared_is_judged_at_five_percent(chi2, consistent):
    assert compare(["A", "B"], [0, np.sqrt(2 * chi2)], 1).reference.chi2.consistent is consistent


def test_dersimonian_laird_adds_tau_to_deviations_and_twice_to_pairs():
    comparison = compare(*PCB_28, "dersimonian-laird")
    u, tau, reference_u = PCB_28[2], comparison.reference.tau, comparison.reference.u
    assert comparison.equivalence.expanded_u == pytest.approx(2 * np.sqrt(u**2 + tau**2 - reference_u**2))
    assert pair(comparison, "IRMM", "KRISS") == pytest.approx((1.4, 2 * np.sqrt(1.03**2 + 0.69**2 + 2 * tau**2)))


def test_power_moderated_mean_of_equal_uncertainties_is_the_plain_mean_with_its_scatter():
    comparison = compare(list("ABCD"), [1, 3, 5, 7], 0.5, "power-moderated")
    assert comparison.reference.value == pytest.approx([4])
    assert comparison.reference.u**2 == pytest.approx([20 / 3 / 4])
    assert comparison.reference.tau**2 == pytest.approx(20 / 3 - 0.25)
    assert comparison.equivalence.expanded_u == pytest.approx(2 * np.sqrt(0.5 * 0.25 + 5 / 3))
    assert pair(comparison, "A", "B") == pytest.approx((-2, 2 * np.sqrt(0.5)))


@pytest.mark.parametrize("method", METHODS)
def test_a_result_that_is_not_included_has_no_weight_and_its_variances_add(method):
    names, value, u = PCB_28
    without = compare(names[:-1], value[:-1], u[:-1], method).reference
    comparison = compare(names, value, u, method, include=[True] * 5 + [False])
    tau = without.tau if method == "dersimonian-laird" else 0
    assert comparison.reference.value == pytest.approx(without.value)
    assert comparison.reference.chi2.dof == 4
    assert comparison.equivalence.expanded_u[-1] == pytest.approx(2 * np.sqrt(u[-1] ** 2 + tau**2 + without.u[0] ** 2))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-12, 1e9])
def test_the_unit_does_not_matter(method, scale):
    names, value, u = PCB_28
    expected = compare(names, value, u, method).equivalence.en
    assert compare(names, value * scale, u * scale, method).equivalence.en == pytest.approx(expected)


def test_repeating_a_correlated_result_gains_only_its_independent_part():
    comparison = compare(list("AABB"), [1, 1, 3, 3], 1, "least-squares", same_laboratory_correlation=0.7)
    assert comparison.reference.u**2 == pytest.approx([(1 + 0.7) / 2 / 2])


def test_laboratories_that_no_artefact_ties_together_are_not_paired():
    apart = compare(list("ABCD"), [1, 2, 7, 9], 1, "least-squares", artefact=list("xxyy"))
    assert list(apart.pairs().laboratory + apart.pairs().other) == ["AB", "BA", "CD", "DC"]
    chained = compare(list("ABBCCD"), [1, 2, 7, 9, 4, 5], 1, "least-squares", artefact=list("xxyyzz"))
    assert len(chained.pairs().other) == 12


@pytest.mark.parametrize(
    ("arguments", "options", "cause", "row"),
    [
        ((["A"], [1], 1), {}, "too few laboratories", 0),
        ((["A", "B"], [1, 2], 1), {"include": [True, False]}, "too few laboratories", 0),
        ((["A", "A"], [1, 2], 1, "least-squares"), {}, "too few laboratories", 0),
        ((["A", "B"], [1, 2], [1, 0]), {}, "uncertainty of B", 1),
        ((["A", "B"], [np.nan, 2], 1), {}, "value of A", 0),
        ((["A", "B", "A"], [1, 2, 3], 1), {}, "A has a second result", 2),
        ((["A", "B"], [1, 2], 1), {"artefact": ["x", "y"]}, "second artefact", 1),
        ((["A", "B"], [1, 2, 3], 1), {}, "one value and one uncertainty", None),
        ((["A", "B"], [1, 2], 1, "median"), {}, "unknown", None),
    ],
)
def test_results_that_cannot_be_compared_are_refused_with_their_row(arguments, options, cause, row):
    with pytest.raises(ComparisonError, match=cause) as refusal:
        compare(*arguments, **options)
    assert refusal.value.row == row
