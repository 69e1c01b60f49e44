"""Colour and light quantities against colour-science, the CIE's figures and Monte Carlo. The noise is simulated."""

import os
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

from simulation import planck
from tracecal.spectral.derived import QUANTITIES, derive
from tracecal.uncertainty import common, correlated, exact, independent

with warnings.catch_warnings(action="ignore"), np.printoptions():
    import colour

NM = np.arange(380.0, 781)
ILLUMINANTS = ["A", "D50", "D65", "D75", "FL2", "FL7", "FL11", "HP1", "LED-B1", "LED-B3", "LED-B5", "LED-RGB1"]


def bell(centre_nm, width_nm, x=NM):
    return np.exp(-0.5 * ((x - centre_nm) / width_nm) ** 2)


LED = 0.02 * bell(450, 10) + 0.015 * bell(580, 65) + 1e-4


def value_of(values, name, x=NM):
    return float(derive(exact(values), x, name).value)


def peer_xy(values, x=NM):
    xyz = values @ colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"][x]
    return colour.XYZ_to_xy(xyz)


def peer_cct(values):
    return colour.temperature.uv_to_CCT_Ohno2013(colour.xy_to_UCS_uv(peer_xy(values)))[..., 0]


@pytest.mark.filterwarnings("ignore::colour.utilities.ColourRuntimeWarning")
@pytest.mark.parametrize("illuminant", ILLUMINANTS)
def test_cie_illuminants_agree_with_colour_science(illuminant):
    tabled = colour.SDS_ILLUMINANTS[illuminant]
    x = np.arange(380.0, 781, 5)
    values = np.interp(x, tabled.wavelengths, tabled.values)
    xy = peer_xy(values, x)
    cct, duv = colour.temperature.uv_to_CCT_Ohno2013(colour.xy_to_UCS_uv(xy))
    light = colour.SpectralDistribution(values, x)
    cri = colour.colour_rendering_index(light, additional_data=True)
    tm30 = colour.colour_fidelity_index(light, additional_data=True, method="ANSI/IES TM-30-18")
    expected = [
        (1e-4, dict(zip(["x", "y", "u_prime", "v_prime", "duv"], [*xy, *colour.xy_to_Luv_uv(xy), duv], strict=True))),
        (4, {"cct": cct}),
        (0.5, {"cri_ra": cri.Q_a, "cri_r9": cri.Q_as[9].Q_a, "tm30_rf": tm30.R_f, "tm30_rg": tm30.R_g}),
    ]
    for tolerance, figures in expected:
        assert {name: value_of(values, name, x) for name in figures} == pytest.approx(figures, abs=tolerance)


@pytest.mark.parametrize("step_nm", [0.4, 1, 5, 10])
def test_a_black_body_renders_colours_as_its_own_reference_does(step_nm):
    x = np.arange(378.0, 790, step_nm)
    indices = [value_of(planck(x, 2856), name, x) for name in ("cri_ra", "cri_r9", "tm30_rf", "tm30_rg")]
    assert indices == pytest.approx([100] * 4, abs=0.2)


def test_the_alpha_opic_quantities_follow_the_cies_table(shared):
    table = pd.read_csv(shared / "reference/cie/alpha-opic.csv").fillna(0)
    # The efficacies of D65 in mW/lm, from CIE S 026.
    efficacies = {"s_cone": 0.8173, "m_cone": 1.4558, "l_cone": 1.6289, "rod": 1.4497, "melanopsin": 1.3262}
    names = ["s_cone_opic_edi", "m_cone_opic_edi", "l_cone_opic_edi", "rhodopic_edi", "melanopic_edi"]
    expected = [1000 * np.trapezoid(LED * table[column]) / efficacy for column, efficacy in efficacies.items()]
    assert [value_of(LED, name) for name in names] == pytest.approx(expected, rel=2e-4)


def test_simple_spectra_give_what_theory_says():
    x = np.arange(250.0, 1001)
    assert value_of(np.ones(len(x)), "red_far_red", x) == pytest.approx(660 / 730)
    assert value_of(np.ones(len(x)), "uvb/uva", x) == pytest.approx(35 / 85)
    # The action spectrum is 1 up to 298 nm, and the index is 40 m2/W times the weighted irradiance.
    assert value_of(bell(275, 3, x) / (3 * np.sqrt(2 * np.pi)), "uv_index", x) == pytest.approx(40)
    assert value_of(bell(520.3, 15, x), "centroid_nm", x) == pytest.approx(520.3)
    assert value_of(bell(520.3, 15, x), "peak_nm", x) == pytest.approx(520.3, abs=0.01)
    assert value_of(1.0 * (x == 590), "dominant_nm", x) == pytest.approx(590)
    assert value_of(planck(x, 2856), "cct", x) == pytest.approx(2856, abs=0.5)
    peer_nm = colour.dominant_wavelength(peer_xy(bell(520, 15)), [1 / 3, 1 / 3])[0]
    assert value_of(bell(520, 15), "dominant_nm") == pytest.approx(peer_nm, abs=0.5)


@pytest.mark.parametrize("noise", [0, 1e-5, 2e-4])
def test_a_lopsided_peak_is_found_at_wiens_wavelength(noise):
    assert derive(independent(planck(NM, 5000), noise), NM, "peak_nm").value == pytest.approx(579.554, abs=0.3)


@pytest.mark.parametrize(
    ("values", "x", "name", "reason"),
    [
        (bell(520, 15), NM, "cct", "not white"),
        (bell(520, 15), NM, "cri_ra", "not white"),
        (bell(450, 10) + 2 * bell(640, 10), NM, "dominant_nm", "purple"),
        (np.ones(401), NM, "dominant_nm", "white point"),
        (planck(NM, 2856), NM, "peak_nm", "does not fall off"),
        (bell(450, 10) + bell(640, 10), NM, "peak_nm", "no one peak"),
        (LED[20:], NM[20:], "x", "does not cover 380 to 780 nm"),
        (LED[::20], NM[::20], "x", "step of 20 nm"),
        (LED, NM, "uv_index", "does not cover 250 to 400 nm"),
        (np.where(NM == 500, np.nan, LED), NM, "melanopic_edi", "none at 500 nm"),
        (1e-5 * LED, NM, "x", "too little light"),
        (0 * LED, NM, "tm30_rf", "too little light"),
        (LED, NM, "colour", "unknown quantity"),
    ],
)
def test_a_quantity_without_meaning_is_refused(values, x, name, reason):
    with pytest.raises(ValueError, match=reason):
        derive(independent(values, 1e-5), x, name)


def test_a_quantity_that_grows_with_the_light_has_no_assumed_part():
    spectrum = common(LED, 0.01 * LED, "certificate")
    melanopic = derive(spectrum, NM, "melanopic_edi")
    assert (list(melanopic.budget()), melanopic.u) == (["certificate"], pytest.approx(0.01 * melanopic.value))


@pytest.mark.parametrize("name", [name for name in QUANTITIES if name != "uv_index"])
def test_the_uncertainty_is_the_slope_times_the_error(name):
    error = 1e-4 * LED * np.sin(NM / 40)
    difference = (value_of(LED + error, name) - value_of(LED - error, name)) / 2
    assert derive(LED + error * common(0.0, 1.0), NM, name).u == pytest.approx(abs(difference), rel=1e-3)


def test_an_unknown_correlation_gives_what_a_simulation_of_karhas_model_does():
    random, draws, lamp = np.random.default_rng(1), 3000, planck(NM, 3100)
    u = 0.005 * lamp

    def scatter(orders):
        shares = random.normal(size=(draws, orders + 1))
        shares /= np.linalg.norm(shares, axis=1, keepdims=True)
        phases = random.uniform(0, 2 * np.pi, (draws, orders))
        angles = 2 * np.pi * np.outer(np.arange(1, orders + 1), (NM - 380) / 400)
        sines = (shares[:, 1:] * np.cos(phases)) @ np.sin(angles) + (shares[:, 1:] * np.sin(phases)) @ np.cos(angles)
        return peer_cct(lamp + u * (shares[:, :1] + np.sqrt(2) * sines)).std()

    worst, independent_points = max(scatter(orders) for orders in (1, 2, 3)), scatter(20)
    budget = derive(common(lamp, u, "certificate"), NM, "cct").budget()
    assert budget["certificate"].contribution == pytest.approx(0, abs=1e-6)
    expected = np.sqrt((worst**2 + independent_points**2) / 3)
    assert budget["assumed_correlation"].contribution == pytest.approx(expected, rel=0.05)


def test_a_stated_covariance_is_used_and_nothing_is_assumed(shared):
    table = pd.read_csv(shared / "reference/PTB-FEL-with-covariance.csv", sep=";")
    x, lamp, covariance = table["wl"].to_numpy(float), table["mean"].to_numpy(), table.filter(like="cov_").to_numpy()
    to_nm = np.array([np.interp(NM, x, row) for row in np.eye(len(x))]).T
    cct = derive(to_nm @ correlated(lamp, covariance, "certificate"), NM, "cct")
    draws = np.random.default_rng(1).multivariate_normal(lamp, covariance, 3000, check_valid="ignore")
    assert list(cct.budget()) == ["certificate"]
    assert cct.u == pytest.approx(peer_cct(draws @ to_nm.T).std(), rel=0.05)


def test_the_tables_are_kept_for_the_next_process_and_a_damaged_copy_is_replaced(tmp_path):
    code = """
import sys, numpy
from tracecal import colour_tables
options = numpy.get_printoptions()
print(colour_tables.table("photopic", numpy.array([555.0]))[0, 0], "colour" in sys.modules)
assert options == numpy.get_printoptions()
"""

    def said():
        environment = os.environ | dict.fromkeys(
            ("XDG_CACHE_HOME", "HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"), str(tmp_path)
        )
        run = subprocess.run(
            [sys.executable, "-W", "error", "-c", code], capture_output=True, text=True, env=environment
        )
        return run.stdout.strip() + run.stderr

    assert [said(), said()] == ["1.0 True", "1.0 False"]
    (kept,) = tmp_path.rglob("*.npz")
    kept.write_bytes(kept.read_bytes().replace(np.float64(1).tobytes(), np.float64(2).tobytes()))
    assert said() == "1.0 True"
