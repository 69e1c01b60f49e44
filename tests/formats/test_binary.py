"""The binary formats, on simulated files. `test_more_exports.py` holds real ones against their makers' exports."""

import random
import struct
import tracemalloc
from contextlib import suppress
from datetime import datetime

import numpy as np
import pytest

from formats import simulated_binary as made
from formats.outcomes import assert_same_export, damaged, refusal, run
from formats.simulated_binary import DARK, NM, REFERENCE, SAMPLE
from tracecal.errors import InputError
from tracecal.formats import Dialect, read_export

TAKEN = datetime(2026, 4, 1, 10, 30)
ALL = "sample dark reference"
# name: the file, its roles, serial number, and the sample's integration time, time and smoothing
FILES = {
    "AvaSoft 6": (made.avasoft7(60), ALL, "1234567U1", 0.05, None, 2),
    "AvaSoft 7": (made.avasoft7(), ALL, "1234567U1", 0.05, None, 2),
    "AvaSoft 7 scope": (made.avasoft7(mode=0, arrays=[SAMPLE]), "sample", "1234567U1", 0.05, None, 2),
    "AvaSoft 7 dark": (made.avasoft7(arrays=[SAMPLE]), "sample", "1234567U1", 0.05, None, 2),
    "AvaSoft 7 irradiance": (made.avasoft7(mode=3), "sample dark", "1234567U1", 0.05, None, 2),
    "AvaSoft 8.2": (made.avasoft8(), ALL, "1234567U1", 0.05, TAKEN, 2),
    "AvaSoft 8.4": (made.avasoft8(version=b"AVS84"), ALL, "1234567U1", 0.05, TAKEN, 2),
    "AvaSoft 8 irradiance": (
        made.avasoft8(made.avasoft8_channel(mode=5, calibration_ms=100, fourth=1 / SAMPLE)),
        *("sample dark", "1234567U1", 0.05, TAKEN, 2),
    ),
    "ASD": (made.asd(), "sample reference", "16401", 0.05, TAKEN, None),
    "ASD alone": (made.asd(has_reference=False), "sample", "16401", 0.05, TAKEN, None),
    "SPC": (made.spc(), "sample", None, None, TAKEN, None),
    "SPC integers": (made.spc(exponent=12), "sample", None, None, TAKEN, None),
    "SPC short integers": (made.spc(0x01, exponent=12), "sample", None, None, TAKEN, None),
    "SPC series": (made.spc(0x84, 12, traces=[SAMPLE] * 2), "sample sample", None, None, TAKEN, None),
    "SPC with own x": (made.spc(0xC4, traces=[SAMPLE] * 2), "sample sample", None, None, TAKEN, None),
    "SPC in um": (made.spc(x_type=2, x=NM / 1000), "sample", None, None, TAKEN, None),
    "SPC with labels": (made.spc(0x20, x_type=0, labels=b"Wavelength (nm)\0Counts"), "sample", None, None, TAKEN, None),
    "ProcSpec": (made.procspec(), f"{ALL} processed", "USB1", 0.05, TAKEN, 2),
    "ProcSpec scope": (made.procspec(made.procspec_xml(scope=True)), "sample", "USB1", 0.05, TAKEN, 2),
}


@pytest.mark.parametrize("name", FILES)
def test_each_kind_gives_its_spectra_and_settings(name):
    data, *facts = FILES[name]
    export = run(read_export, data)
    sample, roles = export.spectra[0], " ".join(spectrum.role for spectrum in export.spectra)
    assert [roles, export.serial, sample.integration_time_s, sample.measured_at, sample.boxcar] == facts
    assert (sample.unit, sample.averaged) == ("counts", 4)
    np.testing.assert_allclose(export.wavelength_nm, NM, rtol=1e-14)
    truth = {"sample": SAMPLE, "dark": DARK, "reference": REFERENCE}
    truth["processed"] = 100 * (SAMPLE - DARK) / (REFERENCE - DARK)
    for spectrum in export.spectra:
        np.testing.assert_array_equal(spectrum.values, truth[spectrum.role])


@pytest.mark.parametrize("name", FILES)
def test_a_cut_at_any_byte_is_refused_or_loses_nothing(name):
    data = FILES[name][0]
    whole = run(read_export, data)
    for length in range(len(data)):
        with suppress(InputError):
            assert_same_export(run(read_export, data[:length]), whole)


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_is_refused_or_has_a_value_for_each_wavelength(name):
    rng, data = random.Random(name), FILES[name][0]
    for _ in range(200):
        at = rng.randrange(len(data))
        for broken in (damaged(data, rng), data[:at] + rng.choice([b"\xff" * 4, rng.randbytes(4)]) + data[at + 4 :]):
            with suppress(InputError):
                export = run(read_export, broken)
                assert {spectrum.values.shape for spectrum in export.spectra} == {export.wavelength_nm.shape}


def test_a_damaged_procspec_xml_is_refused_or_has_a_value_for_each_wavelength():
    rng = random.Random(1)
    for _ in range(400):
        with suppress(InputError):
            export = run(read_export, made.procspec(damaged(made.procspec_xml(), rng) or b" "))
            assert {spectrum.values.shape for spectrum in export.spectra} == {export.wavelength_nm.shape}


def changed(data, layout, offset, value):
    content = bytearray(data)
    struct.pack_into(layout, content, offset, value)
    return bytes(content)


@pytest.mark.parametrize(
    "data",
    [
        changed(made.spc(), "<I", 4, 2**32 - 1),
        changed(made.spc(0x04), "<I", 24, 2**32 - 1),
        changed(made.avasoft7(), "<f", 4 * 80, 999_999),
        changed(made.avasoft8(), "<H", 91, 65_535),
        changed(made.asd(), "<H", 204, 65_535),
    ],
    ids=range(5),
)
def test_a_count_beyond_the_files_size_allocates_nothing(data):
    tracemalloc.start()
    try:
        assert "needs at least" in refusal(read_export, data).cause
        assert tracemalloc.get_traced_memory()[1] < 100_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (made.avasoft7(75), "version 7.5"),
        (made.avasoft7(arrays=[SAMPLE, DARK]), "two values"),
        (made.avasoft7(mode=3, arrays=[SAMPLE, DARK, REFERENCE]), "not clear which part"),
        (made.avasoft8(version=b"AVS91"), "AVS91"),
        (made.avasoft8(version=b"STR82"), "StoreToRam"),
        (changed(made.avasoft8(version=b"AVS84"), "<d", 158, 390), "AVS84"),
        (made.asd(b"ASD"), '"ASD"'),
        (made.asd(b"as9"), '"as9"'),
        (made.spc(version=0x4C), "big-endian"),
        (made.spc(version=0x4D), "old"),
        (made.spc(x_type=1), "wavenumber"),
        (made.spc(x_type=0), "wavelength_unit"),
        (made.spc(x_type=16), "wavelength_coefficients"),
        (made.procspec(version="2"), "version 2"),
        (made.procspec(b'<!DOCTYPE a [<!ENTITY b "c">]><a/>'), "DOCTYPE"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_checked_is_refused_by_name(data, words):
    assert words in refusal(read_export, data).cause


@pytest.mark.parametrize("after", [b"", bytes(3779)], ids=["packed", "padded"])
def test_one_of_several_spectrometers_is_chosen_by_its_serial_number(after):
    data = made.avasoft8(made.avasoft8_channel(after=after), made.avasoft8_channel(b"7654321U1", sample=2 * SAMPLE))
    assert 'channel = "1234567U1" or channel = "7654321U1"' in refusal(read_export, data).cause
    export = run(read_export, data, Dialect(channel="7654321U1"))
    assert (export.serial, export.spectra[0].values.tolist()) == ("7654321U1", (2 * SAMPLE).tolist())


def test_an_spc_by_pixel_takes_the_stated_coefficients():
    export = run(read_export, made.spc(x_type=16, x=np.arange(6.0)), Dialect(wavelength_coefficients=(400, 0.5)))
    assert (export.wavelength_nm.tolist(), export.pixel.tolist()) == (NM.tolist(), [0, 1, 2, 3, 4, 5])


def test_the_saturation_that_a_file_states_marks_its_points():
    assert run(read_export, made.asd(flags=2)).spectra[0].saturated.tolist() == [0, 0, 1, 1, 0, 0]
    assert run(read_export, made.asd(flags=8)).spectra[0].saturated is None
    saturated = run(read_export, made.procspec(made.procspec_xml(saturated="true"))).spectra[0].saturated
    assert saturated.tolist() == [0, 0, 0, 1, 0, 0]


def test_a_procspec_saved_much_later_is_dated_by_its_saving():
    assert run(read_export, made.procspec(when=(2026, 4, 3, 9, 0, 0))).spectra[0].measured_at == datetime(2026, 4, 3, 9)


def test_ods_and_xlsb_are_read_within_the_limits():
    clean = run(read_export, "400,1.5\n500,2\n")
    cells = {(0, 0): 400, (0, 1): 1.5, (1, 0): 500, (1, 1): 2}
    assert_same_export(run(read_export, made.ods([[400, 1.5], [500, 2]])), clean)
    assert_same_export(run(read_export, made.xlsb(cells)), clean)
    assert "limit" in refusal(read_export, made.ods([[400] * 100], repeated=10**6)).cause
    assert "limit" in refusal(read_export, made.xlsb(cells | {(10**6, 16_000): 1})).cause
