from dataclasses import replace

import numpy as np
import pytest

from tracecal.acoustics import Apparatus, Coefficients, Conditions, Coupler, Microphone, Nominal, by_reciprocity
from tracecal.uncertainty import common, independent

TRUTH_DB = np.array([-38.9, -38.1, -39.4])
VOLUME_MM3 = np.array([34.9, 33.2, 34.3]) + 9.2
MICROPHONES = [Microphone(common(v - 9.2, 0.1, "front_volume"), 9.2, common(0.5, 0.01, "length")) for v in VOLUME_MM3]
NOMINAL = Nominal(capacitance_nf=4.7, front_volume_mm3=34, equivalent_volume_mm3=9.2, front_cavity_mm=0.5)
APPARATUS = Apparatus(common(4.635, 0.00115875, "capacitance"), common(1, 0.00025, "polarization"), NOMINAL)
AMBIENT = Conditions(common(100.6, 0.1 / np.sqrt(3), "pressure"), common(25, 0.5, "temperature"), common(30, 10, "rh"))


def simulated_coupler(frequency_hz, volume_mm3, volume_u_mm3, error_db=0.0):
    """From the physics alone: M1 M2 = ratio x V / (gamma ps C), in SI units."""

    def admittance_db(enclosed_mm3, pressure_kpa, capacitance_nf):
        return 10 * np.log10(enclosed_mm3 * 1e-9 / (1.4 * pressure_kpa * 1e3 * capacitance_nf * 1e-9))

    def ratio(i, j):
        product_db = TRUTH_DB[i] + TRUTH_DB[j] + 2 * error_db
        ratio_db = product_db - 2 * admittance_db(volume_mm3 + VOLUME_MM3[i] + VOLUME_MM3[j], 100.6, 4.635)
        return independent(np.full(len(frequency_hz), ratio_db), 0.002, "ratio", dof=2)

    return Coupler(
        frequency_hz=np.array(frequency_hz, float),
        ratio_db=[ratio(0, 1), ratio(0, 2), ratio(1, 2)],
        volume_mm3=common(volume_mm3, volume_u_mm3, "coupler_volume"),
        nominal_volume_mm3=round(volume_mm3, -1),
        s_ref_db=admittance_db(round(volume_mm3, -1) + 2 * 43.2, 101.325, 4.7),
        coefficients=Coefficients(0, 0, 0),
        db_per_tenth_mm=0,
    )


LONG, SHORT = simulated_coupler([250, 1000], 638.53, 0.2), simulated_coupler([8000, 1000], 319.27, 0.15)


def contributions(couplers, point):
    level_db = by_reciprocity(MICROPHONES, couplers, APPARATUS, AMBIENT)[0].level_db[point]
    return {name: line.contribution for name, line in level_db.budget().items()}


def test_the_true_levels_are_recovered_in_couplers_that_share_only_some_frequencies():
    for result, truth_db in zip(by_reciprocity(MICROPHONES, [LONG, SHORT], APPARATUS, AMBIENT), TRUTH_DB, strict=True):
        assert list(result.frequency_hz) == [250, 1000, 8000]
        assert result.level_db.value == pytest.approx(truth_db, abs=1e-10)


@pytest.mark.parametrize(("coupler", "volume_db"), [(LONG, 0.0012), (SHORT, 0.0016)])
def test_the_components_are_those_that_inm_prints(coupler, volume_db):
    printed = {"front_volume": 0.0101, "capacitance": 0.0011, "polarization": 0.0022, "pressure": 0.0025}
    printed |= {"coupler_volume": volume_db, "ratio": np.sqrt(3) / 2 * 0.002}
    found = contributions([coupler], 0)
    assert {name: found[name] for name in printed} == pytest.approx(printed, abs=5e-5)


def test_a_second_coupler_reduces_only_the_ratio_and_the_coupler_volume():
    long, both, short = (contributions([LONG, SHORT], point) for point in range(3))
    for name in long:
        separate = name in ("ratio", "coupler_volume")
        assert both[name] == pytest.approx(np.hypot(long[name], short[name]) / 2 if separate else long[name])


def test_a_frequency_listed_twice_in_a_coupler_is_refused():
    with pytest.raises(ValueError, match="distinct frequencies"):
        by_reciprocity(MICROPHONES, [simulated_coupler([250, 250], 638.53, 0.2)], APPARATUS, AMBIENT)


def test_the_makers_coefficients_are_added():
    coupler = replace(LONG, coefficients=Coefficients(-0.016, 0.002, 0.0001), db_per_tenth_mm=0.03)
    deeper = replace(MICROPHONES[0], front_cavity_mm=common(0.52, 0.01, "length"))
    level_db = by_reciprocity([deeper, *MICROPHONES[1:]], [coupler], APPARATUS, AMBIENT)[0].level_db
    assert level_db.value == pytest.approx(-38.9 + 0.016 * 0.725 + 0.002 * 2 - 0.0001 * 20 + 0.03 * 0.2, abs=1e-10)
    assert level_db.budget()["length"].contribution == pytest.approx(0.03 * 10 * 0.01)


def test_couplers_that_disagree_are_averaged_and_their_spread_is_kept():
    leaking = simulated_coupler([1000], 319.27, 0.15, error_db=0.08)
    result = by_reciprocity(MICROPHONES, [LONG, leaking], APPARATUS, AMBIENT)[1]
    assert result.level_db.value == pytest.approx([-38.1, -38.06])
    assert result.spread_db == pytest.approx([0, 0.08])
