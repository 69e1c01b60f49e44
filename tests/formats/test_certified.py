import random

import numpy as np
import pytest

from formats.outcomes import damaged, refusal, run, workbook
from tracecal.errors import InputError
from tracecal.formats import read_certified

LAMP = {"unit": "W/m2/nm", "quantity": "irradiance", "coverage_factor": 2}
PANEL = LAMP | {"unit": None, "quantity": "reflectance"}
CLEAN = "wavelength_nm,irradiance,expanded_u_percent\n400,0.02,2\n500,0.08,1\n"


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (CLEAN, {}),
        ("500 80 1\n400 20 2\n", {"unit": "W/cm3"}),
        ("expanded_u_percent,irradiance,wavelength_nm\n2,0.02,400\n1,0.08,500\n", {}),
        ("400;0,02;2%\n500;0,08;1 %\n", {}),
        ("400,0.02,0.0004\n500,0.08,0.0008\n", {"uncertainty": "absolute"}),
        ("λ (µm);E (µW/cm²/nm);U (%, k=2)\n0,4;2;2\n0,5;8;1\n", {"unit": None, "coverage_factor": None}),
        ("Wavelength (nm) Spectral irradiance (mW m-2 nm-1) U (%)\n400 20 2\n500 80 1\n", {"unit": "W/m2/um"}),
        ("Wavelength,Irradiance,Uncertainty\nnm,mW/m2/nm,W/m2/nm\n400,20,0.0004\n500,80,0.0008\n", {"unit": None}),
        ("# unit: W/m3\nnm,U (%),k,E,remark\n400,3,3,2e7,new\n500,1,2,8e7,\n", {"unit": None}),
        ("wavelength_nm,irradiance,u_percent\n400,0.02,1\n500,0.08,0.5\n", {"coverage_factor": 1}),
        ("wavelength_nm,irradiance,expanded_u\n400,0.02,0.0004\n500,0.08,0.0008\n", {}),
        ("nm,E,standard uncertainty (%)\n400,0.02,1\n500,0.08,0.5\n", {}),
        ("nm,Reflectance (%),U rel (%)\n400,2,2\n500,8,1\n", PANEL),
        ("nm,Reflectance (%),U (%)\n400,2,0.04\n500,8,0.08\n", PANEL | {"uncertainty": "absolute"}),
        (workbook(Lamp=[["nm", "E", "U (%)"], [400, 0.02, 2], [500, 0.08, 1]]), {}),
    ],
    ids=range(15),
)
def test_a_certificate_in_its_own_terms_gives_si_values_and_standard_uncertainties(content, keys):
    table = run(read_certified, content, **LAMP | keys)
    assert table.wavelength_nm.tolist() == [400, 500]
    np.testing.assert_allclose([table.value, table.u], [[0.02, 0.08], [0.0002, 0.0004]], rtol=1e-14)


def test_an_uncertainty_may_be_absent_or_zero():
    assert run(read_certified, "400,1\n500,2\n", **LAMP).u is None
    assert run(read_certified, "400,1,0\n500,2,0\n", **LAMP).u.tolist() == [0, 0]


def test_a_covariance_follows_the_unit_and_the_order_of_the_values():
    text = "wl,mean,std,cov_0,cov_1\n500,80,2,4,1\n400,20,1,1,1\n"
    table = run(read_certified, text, **LAMP | {"unit": "mW/m2/nm"})
    np.testing.assert_allclose(table.covariance, [[1e-6, 1e-6], [1e-6, 4e-6]], rtol=1e-14)


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (CLEAN, {"unit": None}, "unit is not stated"),
        (CLEAN, {"unit": "W/m2"}, "not a unit of spectral irradiance"),
        (CLEAN, {"unit": "W/m2/nm/sr"}, "unit of radiance"),
        (CLEAN, {"coverage_factor": None}, "coverage_factor"),
        (CLEAN, {"uncertainty": "absolute"}, "is percent"),
        (CLEAN.replace("irradiance", "E (mW/m2/nm)"), {}, "the table is in mW/m2/nm"),
        (CLEAN.replace("irradiance", "irradiance_uw_cm2_nm"), {}, "the table is in uW/cm2/nm"),
        ("Spectral irradiance in µW/cm²/nm\n" + CLEAN, {}, "the table is in uW/cm2/nm"),
        (CLEAN.replace("irradiance", "E (umol/m2/s/nm)"), {}, "not spectral irradiance"),
        (CLEAN.replace("irradiance", "E x 10^-3"), {}, "power of ten"),
        (CLEAN.replace("expanded_u_percent", "U % (k=3)"), {}, "k = 3"),
        (CLEAN.replace("expanded_u_percent", "Uncertainty"), {}, 'uncertainty = "percent" or "absolute"'),
        (CLEAN.replace("0.08", "0"), {}, "above zero"),
        (CLEAN.replace("0.08", ""), {}, "missing"),
        (CLEAN.replace(",1\n", ",-1\n"), {}, "negative"),
        ("400,0.02,2\n500,0.08,1\n", {"uncertainty": "absolute"}, "exceeds the value"),
        ("400,0,0.02,2\n500,0,0.08,1\n", {}, "which columns"),
        ("400,98.9,1\n500,99.1,1\n", PANEL, 'unit = "%"'),
        ("nm,R (%),U (%)\n400,98.9,1\n500,99.1,1\n", PANEL, 'uncertainty = "percent" or "absolute"'),
        ("wl,mean,std,cov_0,cov_1\n400,20,2,1,0\n500,80,2,0,4\n", {}, "diagonal"),
        (workbook(Lamp=[["nm", "E", "U (%)"], [400, 0.02, 0.02], [500, 0.08, 0.01]]), {}, "look like fractions"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_certificate_in_doubt_is_refused(content, keys, words):
    assert words in refusal(read_certified, content, **LAMP | keys).cause


def test_a_damaged_certificate_is_refused_or_has_positive_values():
    rng = random.Random(1)
    for _ in range(500):
        try:
            table = run(read_certified, damaged(CLEAN.encode(), rng), **LAMP)
        except InputError:
            continue
        assert (table.value > 0).all()
