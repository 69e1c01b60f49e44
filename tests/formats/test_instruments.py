"""The modes, languages and faults of each family, on simulated files whose first sample is 1.5 and 2.5."""

import random
from datetime import datetime

import pytest

from formats import simulated
from formats.outcomes import damaged, refusal, run
from tracecal.errors import InputError
from tracecal.formats import read_export

SAVED = datetime(2014, 3, 24, 15, 0, 4)
# name: format, roles, and the first sample's unit, integration time and time
FAMILIES = {
    "OOIBASE32": ("ocean-ooibase32", "sample", None, 0.05, SAVED),
    "SPECTRASUITE_FRENCH": ("ocean-spectrasuite", "sample", "counts", 0.05, SAVED),
    "OCEANVIEW": ("ocean-oceanview", "sample", None, 0.05, SAVED),
    "OCEANVIEW_SERIES": ("ocean-oceanview", "sample sample", None, 0.05, SAVED),
    "JAZ": ("ocean-jaz", "sample", "counts", 0.05, SAVED),
    "AVASOFT_SCOPE": ("avantes", "sample dark reference", "counts", 0.05, None),
    "AVASOFT_IRRADIANCE": ("avantes", "dark reference sample processed processed", "counts", 0.05, None),
    "AVASOFT_EXCEL": ("avantes", "sample sample", "counts", 0.05, None),
    "AVASOFT_SPACES": ("avantes", "sample dark reference", "counts", 0.05, None),
    "AVASOFT_NO_DARK": ("avantes", "sample reference", "counts", 0.05, None),
    "AVASOFT_SERIES": ("avantes", "dark reference sample sample", "absorbance", 0.05, None),
    "ASD": ("asd", "sample", "1", 0.05, SAVED.replace(day=4)),
    "JCAMP_PAIRS": ("jcamp-dx", "sample", "absorbance", None, SAVED),
    "JCAMP_DESCENDING": ("jcamp-dx", "sample", "absorbance", None, SAVED),
    "JCAMP_NAMED_AXIS": ("jcamp-dx", "sample", "absorbance", None, SAVED),
    "JCAMP_BARE": ("jcamp-dx", "sample", "absorbance", None, None),
    "LI1800": ("licor-li1800", "sample", None, None, None),
    "MACAM": ("macam", "sample", None, None, SAVED),
    "STELLARNET": ("stellarnet", "sample", "counts", 0.05, None),
    "SPECTRAL_EVOLUTION": ("spectral-evolution", "sample reference processed", "counts", 0.05, SAVED),
    "SPECTRAL_EVOLUTION_BARE": ("spectral-evolution", "reference sample processed", "counts", None, None),
    "SVC": ("svc", "reference sample processed", "counts", None, SAVED),
    "OPTRONIC": ("optronic", "sample", "W/cm2/nm", None, SAVED),
    "PSI": ("psi-spectrapen", "sample processed", "uW/cm2/nm", None, SAVED),
    "OCEAN_LOGGER": ("ocean-logger", "sample sample", "counts", 0.05, None),
    "WASATCH_EXPORT": ("wasatch", "sample dark sample dark", "counts", 0.05, SAVED),
    "WASATCH_COLLATED": ("wasatch", "sample sample dark dark", "counts", 0.05, SAVED),
    "WASATCH_ABSORBANCE": ("wasatch", "processed sample dark reference", "counts", 0.05, None),
    "WASATCH_ROWS": ("wasatch", "processed sample dark processed sample", "counts", 0.05, SAVED),
    "DASH": ("wasatch", "sample", None, 0.05, SAVED),
    "JASCO": ("jasco", "sample processed", "absorbance", None, SAVED),
    "THORLABS": ("thorlabs", "sample", None, None, SAVED),
    "PERKIN_ELMER": ("perkin-elmer", "sample", "%", None, SAVED),
    "BWTEK": ("bwtek", "dark sample processed", "counts", 0.05, SAVED),
    "CGATS": ("cgats", "sample sample", "relative", None, SAVED),
    "DOASIS": ("doasis", "sample", "counts", 0.05, SAVED),
    "EKO": ("plain", "sample sample", "W/m2/um", 0.05, SAVED),
    "SEKONIC": ("sekonic", "sample", None, None, SAVED),
    "UPRTEK": ("uprtek", "sample", None, None, SAVED),
    "TM27": ("ies-tm-27", "sample", "W/m2/nm", None, None),
    "RADCAL": ("frm4soc-radcal", "sample sample", "counts", 0.05, None),
    "RADCAL_SPARE_ROWS": ("frm4soc-radcal", "sample sample", "counts", 0.05, None),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_each_mode_goes_to_its_own_reader_and_keeps_its_facts(name):
    export = run(read_export, getattr(simulated, name))
    sample = next(spectrum for spectrum in export.spectra if spectrum.role == "sample")
    roles = " ".join(spectrum.role for spectrum in export.spectra)
    assert (export.format, roles, sample.unit, sample.integration_time_s, sample.measured_at) == FAMILIES[name]
    assert export.wavelength_nm.tolist() == ([380, 780] if name in ("SEKONIC", "UPRTEK") else [400, 500])
    assert sample.values.tolist() == [1.5, 2.5]
    assert len({spectrum.name for spectrum in export.spectra}) == len(export.spectra)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_damaged_file_is_refused_or_has_a_value_for_each_wavelength(name):
    rng = random.Random(name)
    for _ in range(150):
        try:
            export = run(read_export, damaged(getattr(simulated, name).encode(), rng))
        except InputError:
            continue
        assert {spectrum.values.shape for spectrum in export.spectra} == {export.wavelength_nm.shape}


def test_translated_corrections_are_known_by_their_place():
    (spectrum,) = run(read_export, simulated.SPECTRASUITE_FRENCH).spectra
    assert (spectrum.electrical_dark, spectrum.linearised, spectrum.stray_light_corrected) == (False, True, False)


@pytest.mark.parametrize("name", ["AVASOFT_EXCEL", "WASATCH_EXPORT", "WASATCH_COLLATED", "WASATCH_ROWS"])
def test_measurements_in_one_file_keep_their_own_integration_times(name):
    export = run(read_export, getattr(simulated, name))
    samples = [spectrum for spectrum in export.spectra if spectrum.role == "sample"]
    assert [(sample.integration_time_s, sample.values[0]) for sample in samples] == [(0.05, 1.5), (0.2, 6)]
    assert export.serial in ("WP-1", "0000001U1")


@pytest.mark.parametrize(
    ("file", "subtracted"),
    [
        (simulated.WASATCH_ABSORBANCE, [True, False, False, True]),
        (simulated.WASATCH_EXPORT.replace(",7,", ",NA,"), [None, True, False]),
        (simulated.WASATCH_EXPORT.replace(",7,", ",0,"), [None, True, False]),
        (simulated.AVASOFT_SERIES, [False, False, True, True]),
        (simulated.AVASOFT_EXCEL.replace("Scope[counts]", "Transmittance[%]"), [True, True]),
        (simulated.OCEANVIEW_SERIES.replace("USB2E1_1", "AbsoluteIrradiance_1"), [True, True]),
    ],
    ids=range(6),
)
def test_each_spectrum_says_whether_its_dark_is_subtracted(file, subtracted):
    assert [spectrum.dark_subtracted for spectrum in run(read_export, file).spectra] == subtracted


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("sky_AbsoluteIrradiance__0__19-20-35-388", "uW/cm2/nm"),
        ("AbsoluteIrradiance_cal_USB2E1__0__19-20-35-388", None),
        ("Transmission_00012", "%"),
        ("Transmission_2_dark_USB2E1_00012", None),
    ],
)
def test_oceanviews_mode_stands_just_before_its_counter(name, unit):
    assert run(read_export, simulated.OCEANVIEW.replace("USB2E1_1", name)).spectra[0].unit == unit


def test_each_logged_spectrum_keeps_its_integration_time():
    assert [spectrum.integration_time_s for spectrum in run(read_export, simulated.OCEAN_LOGGER).spectra] == [0.05, 0.2]


def test_an_exponent_without_a_sign_is_told_from_a_squeezed_five():
    def values(table):
        return run(read_export, simulated.jcamp_of_ten_points(table)).spectra[0].values.tolist()

    assert values("401 1.0E3 2E1 4 4 4\n406 4 4 4 4 1e2") == [500, 10, 2, 2, 2, 2, 2, 2, 2, 50]
    assert values("401E2E4EEEEEEEE") == [26, 27, *[2.5] * 8]


def test_jcamps_first_value_checks_its_factor():
    assert run(read_export, simulated.JCAMP_BARE.replace("##YF", "##FIRSTY=1.50\n##YF")).spectra[0].values[0] == 1.5
    assert "FIRSTY is 15" in refusal(read_export, simulated.JCAMP_BARE.replace("##YF", "##FIRSTY=15.0\n##YF")).cause


def test_rows_that_have_lost_their_values_are_refused():
    assert "no readings" in refusal(read_export, simulated.OPTRONIC.split("400.0000\t")[0] + "400\t\n500\t\n").cause
    assert "one time for each" in refusal(read_export, simulated.PSI.split("400,")[0] + "400,0;").cause


def test_exitance_has_its_unit():
    assert "irradiance" in simulated.TM27
    assert run(read_export, simulated.TM27.replace("irradiance", "exitance")).spectra[0].unit == "W/m2/nm"


def test_scope_corrected_for_dark_is_a_heading_without_a_column():
    file = simulated.AVASOFT_SCOPE.replace("Scope", "Scope Corrected for Dark")
    assert [spectrum.role for spectrum in run(read_export, file).spectra] == ["sample", "dark", "reference"]


def test_a_row_of_dash_beside_a_dark_is_no_sample():
    file = simulated.DASH + '"2","50","2014-03-24 15:00:00","Blank:1",400,99.5,0.25,0.25,1.0,2,1,1\n'
    assert [spectrum.role for spectrum in run(read_export, file).spectra] == ["processed", "dark"]


def test_a_plug_ins_column_is_no_sample():
    file = simulated.WASATCH_ABSORBANCE.replace("Reference", "Smoothed")
    assert run(read_export, file).spectra[-1].role == "processed"


def test_the_closing_line_is_not_needed_where_every_pixel_is_there():
    file = simulated.SPECTRASUITE_FRENCH.replace("2048", "2").partition(">>>>>Fin")[0]
    assert run(read_export, file).spectra[0].values.tolist() == [1.5, 2.5]
    assert "cut off" in refusal(read_export, file[:-2]).cause
    assert "cut off" in refusal(read_export, file.replace("pixels: 2", "pixels: 3")).cause


def test_ooibase32_writes_the_month_first():
    file = simulated.OOIBASE32.replace("03-24", "03-04")
    assert run(read_export, file).spectra[0].measured_at == SAVED.replace(day=4)


@pytest.mark.parametrize(
    ("old", "new", "unit"), [("Raw Counts", "Normalized Counts", "normalised counts"), ("20,50", "20,50,30", "counts")]
)
def test_normalised_counts_and_detectors_that_differ_have_no_one_time(old, new, unit):
    target = run(read_export, simulated.SPECTRAL_EVOLUTION.replace(old, new)).spectra[0]
    assert (target.unit, target.integration_time_s) == (unit, None)


def test_spectrometers_with_different_exposures_have_no_one_time():
    file = simulated.JAZ.replace("50000 (JAZA1)", "50000 (JAZA1), 9000 (JAZA2)")
    assert run(read_export, file).spectra[0].integration_time_s is None


def test_readings_already_divided_by_their_time_have_none():
    file = simulated.OOIBASE32.replace("Number of", "Time Normalized: Enabled\nNumber of")
    assert run(read_export, file).spectra[0].integration_time_s is None


def test_oceanviews_title_is_not_taken_for_its_date():
    file = simulated.OCEANVIEW.replace(" Node", " Node\t")
    assert run(read_export, file).spectra[0].measured_at == SAVED


def test_a_standard_deviation_of_zero_is_kept():
    assert run(read_export, simulated.RADCAL).spectra[0].u.tolist() == [0, 0]


def test_an_infinite_ratio_is_a_missing_value():
    ratio = run(read_export, simulated.SPECTRAL_EVOLUTION.replace("3.0\t0.5", "0.0\tInfinity")).spectra[-1]
    assert str(ratio.values.tolist()) == "[nan, 0.5]"


@pytest.mark.parametrize(
    "table",
    [
        "401 1 2 3 3 2\n406 1 0 -1 -2 -3",
        "401+1+2+3+3+2\n406+1+0-1-2-3",
        "401ABCCBA@abc",
        "401AJJ%jjjjjj",
        "401AJT%jX",
        "401AJT%j\n405BjW\n410c",
    ],
)
def test_every_form_of_jcamp_compression_gives_the_same_values(table):
    export = run(read_export, simulated.jcamp_of_ten_points(table))
    assert export.wavelength_nm.tolist() == list(range(401, 411))
    assert (2 * export.spectra[0].values).tolist() == [1, 2, 3, 3, 2, 1, 0, -1, -2, -3]


@pytest.mark.parametrize(
    ("file", "words"),
    [
        (simulated.OCEANVIEW.replace("Wavelengths", "Pixels"), "x axis"),
        (simulated.OCEANVIEW.replace("Spectrum: 2", "Spectrum: 3"), "2 of the 3 pixels"),
        (simulated.OCEANVIEW_SERIES.replace("\t4\n", ""), "cut off"),
        (simulated.OOIBASE32[:150], "cut off"),
        (simulated.OOIBASE32 * 2, "second spectrum"),
        (simulated.OOIBASE32.replace("400.00", "4OO.00"), '"4OO.00" is not a number'),
        (simulated.OOIBASE32 + simulated.AVASOFT_SCOPE, "at once: Avantes and Ocean Optics"),
        (simulated.JCAMP_PAIRS.replace("MICROMETERS", "1/CM"), "XUNITS"),
        (simulated.JCAMP_PAIRS.replace("NPOINTS=2", "NPOINTS=3"), "NPOINTS"),
        (simulated.jcamp_of_ten_points("401AJT%j\n405CjW"), "check value"),
        (simulated.jcamp_of_ten_points("401 1 2 3 3 2\n409 1 0 -1 -2 -3"), "does not begin where"),
        (simulated.jcamp_of_ten_points("401As9999999"), "more points"),
        (simulated.MACAM.removesuffix(" 2.5E+00\n"), "cut off"),
        (simulated.UPRTEK.replace("780nm", "5x0nm\t2\n780nm"), "not a row"),
        (simulated.WASATCH_EXPORT.replace("Pixel,Wavelength", "Pixel,Wavenumber"), "Wavelength ticked"),
        (simulated.WASATCH_ROWS.replace("wavelengths", "pixels"), "no row of wavelengths"),
        (simulated.WASATCH_ROWS.replace("WP-1", "WP-1,WP-2"), "one scale"),
        (simulated.WASATCH_ROWS.removesuffix(",10.00\n"), "cut off"),
        (simulated.DASH.removesuffix(",2.5\n"), "1 of the 2 pixels"),
        ('{\n  "ENLIGHTEN Version": "2.2.7"\n}', "JSON"),
        (simulated.AVASOFT_EXCEL.replace("U1;0000001", "U1;0000002"), "several spectrometers"),
        (simulated.ASD.replace("Wavelength\t", ""), "without its x axis"),
        (simulated.RADCAL.replace("1 400", "1 0"), "not an optical wavelength"),
        (simulated.TM27.replace("<IESTM2714 ", '<!DOCTYPE a [<!ENTITY b "c">]><IESTM2714 '), "DOCTYPE"),
        (simulated.RADCAL.replace("[END_OF_CALDATA]", ""), "cut off"),
        (simulated.RADCAL.replace("0 0 4 0 12 0 50 0 25 0\n", ""), "row 0"),
    ],
    ids=lambda value: value[:20],
)
def test_a_faulty_export_is_refused_with_its_fault(file, words):
    assert words in refusal(read_export, file).cause


@pytest.mark.parametrize("title", ["Converted from a SpectraSuite Data File", "Avantes, ASD, Sekonic", ">>>>> <<<<<"])
def test_a_makers_name_in_a_title_does_not_choose_the_reader(title):
    assert run(read_export, f"{title}\nwavelength,scan\n400,1\n500,2\n").format == "plain"
