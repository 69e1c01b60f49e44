"""What a file states about its values is kept: detectors, gains, zones, standards and further sensors."""

import io

import numpy as np
import pytest

from formats import simulated_binary as made
from formats.outcomes import refusal, run
from tracecal.errors import InputError, TracecalError
from tracecal.formats import Dialect, plugins, read_export
from tracecal.formats.calibrations.characterisation import read_thermal
from tracecal.formats.calibrations.conditions import read_conditions
from tracecal.formats.calibrations.registry import Stated, read_supplied
from tracecal.formats.calibrations.responses import read_responses
from tracecal.formats.dates import read_moment
from tracecal.formats.logs import open_log
from tracecal.formats.units import RATIO_UNITS


@pytest.fixture
def found(shared):
    return lambda pattern: min(shared.glob(pattern)).read_bytes()


def test_an_asd_s_infrared_detectors_go_by_their_gains():
    export = run(read_export, made.asd())
    assert export.detector.tolist() == [0, 0, 1, 1, 2, 2]
    for spectrum in export.spectra:
        assert spectrum.exposure_s.tolist() == [0.05, 0.05, 2048 / 512, 2048 / 512, 2048 / 1024, 2048 / 1024]


def test_an_svc_s_overlaps_are_kept_beside_its_one_spectrum(found):
    export = run(read_export, found("more-exports/svc/BNL13001_000.sig"))
    assert [len(own.wavelength_nm) for own in export.detectors] == [512, 256, 256]
    assert export.detectors[0].wavelength_nm[-1] > 1000 > export.detectors[1].wavelength_nm[0]
    assert (np.diff(export.wavelength_nm) > 0).all()


def test_an_avantes_file_s_spectrometers_give_one_spectrum():
    red = made.avasoft8_channel(serial=b"7654321U1").replace(made.floats(made.NM), made.floats(made.NM + 2))
    export = run(read_export, made.avasoft8(red, made.avasoft8_channel()))
    assert export.wavelength_nm.tolist() == np.arange(400, 405, 0.5).tolist()
    assert export.spectra[0].values.tolist() == [*made.SAMPLE[:5], *made.SAMPLE[1:]]
    assert [own.serial for own in export.detectors] == ["1234567U1", "7654321U1"]


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("Tue Oct 11 14:23:05 CEST 2016", 2),
        ("2026-04-01T10:00:00+02:00", 2),
        ("2026-04-01 10:00:00-0330", -3.5),
        ("2026-04-01T10:00:00Z", 0),
        ("Mon Mar 24 15:00:04 GMT+08:00 2014", 8),
        ("Mon Mar 24 15:00:04 CST 2014", None),
        ("2026-04-01T10:00:00", None),
    ],
)
def test_a_zone_is_kept_beside_the_wall_clock(text, hours):
    moment = read_moment(text, None)
    assert (moment.utc_offset_h, moment.time.hour) == (hours, int(text.partition(":")[0][-2:]))


@pytest.mark.parametrize(
    "table",
    [
        "time,temperature_c\n2026-04-01T12:00:00+02:00,10\n2026-04-01T12:00:00+01:00,20\n",
        "time,temperature_c\nUTC,degC\n2026-04-01 10:00,10\n2026-04-01 11:00,20\n",
        "time;temperature_c\n46113,4166667;10\n46113,4583333;20\n",
        "/begin_header\n/missing=-9\n/fields=date,time,At\n/units=yyyymmdd,hh:mm:ss,degreesC\n/end_header\n"
        "20260401,10:00:00,10\n20260401,10:20:00,-9\n20260401,11:00:00,20\n",
    ],
)
def test_conditions_are_put_on_the_instrument_s_clock(table):
    series = run(read_conditions, table, Dialect())["temperature_c"].on_clock(0)
    assert series.at(np.array(["2026-04-01T10:30"], "datetime64[us]")) == pytest.approx([15])


def test_a_campaign_s_seabass_files_give_conditions_and_responses(found):
    series = run(read_conditions, found("labs/water/files/conditions.sb"), Dialect())
    at = {name: own.at(np.array(["2022-07-19T08:05"], "datetime64[us]"))[0] for name, own in series.items()}
    assert [at[name] for name in ("wind_m_s", "relative_azimuth_deg", "latitude_deg")] == [4.2, 135, 45.314]
    responses = run(read_responses, found("labs/water/files/modis-aqua.txt"))
    assert (len(responses.bands), responses.bands["RSR_443"][0]) == (16, 1.47e-5)


def test_a_band_needs_a_heading_and_a_response():
    assert list(run(read_responses, "nm,Red,NIR\n600,1,\n800,0,1\n").bands) == ["Red", "NIR"]
    assert "heading" in refusal(read_responses, "600,1,0\n800,0,1\n").cause
    assert '"nir"' in refusal(read_responses, "nm,red,nir\n600,1,0\n800,0,0\n").cause


def test_a_radcal_file_names_its_lamp_and_a_class_file_its_class(found, shared):
    standards = read_supplied({"a": found("labs/**/*RADCAL*")}, Stated()).standards
    assert standards[0].kind == "lamp"
    assert 0.003 < np.interp(550, standards[0].wavelength_nm, standards[0].relative_u) < 0.01
    for path in shared.glob("reference/classes/*THERMAL*"):
        thermal = run(read_thermal, path.read_bytes(), Dialect())
        assert (thermal.serial, bool(thermal.of_class)) == (None, True)


def trios(serial, counts, kind="RAW"):
    rows = "".join(f"{44761 + count / 1e4} 128 {count} {count} %\n" for count in counts)
    return f"%IDDevice = {serial}\n%IDDataTypeSub1 = {kind}\n%DateTime %IntegrationTime %c001 %c002 %Comment\n{rows}"


def opened(text):
    return open_log(io.BytesIO(text.encode()), len(text), "a.mlb")


def test_each_sensor_of_appended_trios_logs_gets_its_own_scans():
    log = opened(trios("SAM_1", [1, 2]) + trios("SAM_2", [3]) + trios("SAM_1", [4]))
    for serial, counts in {"SAM_1": [1, 2, 4], "SAM_2": [3]}.items():
        assert log.read(serial, np.arange(len(log.times(serial))), 2, ()).counts[:, 0].tolist() == counts
    with pytest.raises(InputError, match="holds the sensors"):
        log.read(None, np.arange(1), 2, ())
    with pytest.raises(InputError, match="CALIBRATED"):
        opened(trios("SAM_1", [1]) + trios("SAM_1", [2], "CALIBRATED"))


@pytest.mark.parametrize("heading", ["%T", "Transmission (%)", "Transmittance", "Abs", "R%"])
def test_a_ratio_is_known_by_its_heading(heading):
    assert run(read_export, f"nm,{heading}\n400,1\n500,2\n").spectra[0].unit in RATIO_UNITS


@pytest.mark.parametrize(("note", "words"), [("time: 400", "unit of time"), ("time_ms: 1,500", "ambiguous")])
def test_an_integration_time_that_cannot_be_understood_is_null_with_a_note(note, words):
    export = run(read_export, f"# integration_{note}\n400,1\n500,2\n")
    assert export.spectra[0].integration_time_s is None
    assert words in export.integration_time_problem


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(target):
        (tmp_path / "acme_reader.py").write_text(
            "import numpy as np\nfrom tracecal.formats import Export, Format, Spectrum\n"
            "FORMAT = Format(lambda text: 'acme' in text.head,\n"
            "    lambda text: Export('acme', np.array([400.0]), (Spectrum('a', 'sample', np.array([7.0])),)))\n"
        )
        (info := tmp_path / "acme-1.dist-info").mkdir()
        (info / "METADATA").write_text("Name: acme\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[tracecal.formats]\nacme = {target}\n")
        monkeypatch.syspath_prepend(tmp_path)
        plugins.registered.cache_clear()

    yield install
    plugins.registered.cache_clear()


def test_another_package_adds_a_format(install):
    install("acme_reader:FORMAT")
    assert run(read_export, "ACME\n").format == "acme"
    assert run(read_export, "400,1\n500,2\n").format == "plain"


def test_a_broken_entry_point_is_named(install):
    install("acme_reader:MISSING")
    with pytest.raises(TracecalError, match="acme_reader:MISSING"):
        run(read_export, "ACME\n")


@pytest.mark.parametrize("place", [0, 2, 4])
def test_frames_from_a_clock_that_was_reset_are_left_out(place):
    lines = trios("SAM_1", [1, 2, 3, 4]).splitlines(keepends=True)
    lines[3 + place : 3 + place] = [f"{36526 + second / 86400} 128 9 9 %\n" for second in (10, 20, 30)]  # 2000-01-01
    log = opened("".join(lines))
    assert (log.read(None, np.arange(4), 2, ()).counts[:, 0].tolist(), log.damaged(None)) == ([1, 2, 3, 4], 3)


def test_a_half_written_last_row_of_conditions_waits():
    whole = "time,temperature_c\n" + "".join(f"2026-04-01T{hour:02}:00:00,20.25\n" for hour in range(12))
    last = "2026-04-01T12:00:00,21.75"
    for length in range(len(last) + 1):
        values = run(read_conditions, whole + last[:length], Dialect())["temperature_c"].values
        assert values.tolist() == [20.25] * 12 + [21.75] * (length == len(last))
    assert refusal(read_conditions, whole + "2026-04-01T1\n", Dialect()).line == 14
