"""The customer gets the laboratory's own results from the certificate's XML, or from an export of the factors."""

import re
import shutil

import numpy as np
import pytest

import tracecal
from simulation import SimulatedLab, tungsten
from tracecal.errors import InputError
from tracecal.reports.export import Selection, export
from tracecal.runs.reader import Reader

pytestmark = pytest.mark.filterwarnings("ignore::tracecal.CalibrationWarning")


def calibrated(root, keys=""):
    lab = SimulatedLab(root / "lab", scale_error_nm=(3.0, 0.004))
    lab.instrument(keys)
    lab.job(lines=True, repeats=10)
    item = lab.export("a.csv")
    tracecal.run(lab.root)
    xml = shutil.copy(tracecal.certificate(lab.root, "cal").xml, root / "cal.xml")
    for ending in ("csv", "xlsx", "IrradCal"):
        export(lab.root, Selection(Reader(lab.root / "results"), item="cal"), root / f"cal.{ending}")
    (root / "cal.old.xml").write_text(
        re.sub(r"(?s)<dcc:measurementMetaData>.*</dcc:measurementMetaData>", "", xml.read_text("utf-8")), "utf-8"
    )
    return lab, lab.root / item, tracecal.open_results(lab.root).table("spectra")


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return calibrated(tmp_path_factory.mktemp("plain"))


def assert_like(found, own):
    good = (own.value.notna() & found.value.notna()).to_numpy()
    assert good.sum() >= own.value.notna().sum() - 2
    assert found.wavelength_nm[good].to_numpy() == pytest.approx(own.wavelength_nm[good].to_numpy(), abs=0.02)
    assert (abs(found.value - own.value) / own.expanded_u)[good].max() < 0.1
    assert np.median((found.expanded_u / own.expanded_u)[good]) == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize("ending", ["xml", "old.xml", "csv", "xlsx"])
def test_it_keeps_the_scales_correction_and_the_uncertainty(plain, ending):
    lab, file, own = plain
    # Earlier certificates do not say that the instrument has no stray light.
    instrument = lab.root / "instruments/array.toml" if ending == "old.xml" else None
    found = tracecal.calibrate(file, lab.root.parent / f"cal.{ending}", instrument=instrument)
    assert_like(found, own)
    assert np.nanmedian(abs(found.value / tungsten(found.wavelength_nm) - 1)) < 0.002


def test_it_serves_as_a_supplied_calibration(plain, tmp_path):
    lab, file, own = plain
    theirs = SimulatedLab(tmp_path / "theirs")
    theirs.write("jobs/a/cal.xml", (lab.root.parent / "cal.xml").read_text("utf-8"))
    job = 'procedure = "supplied-calibration"\ninstrument = "array"\ndate = 2026-01-10\ncalibration = "cal.xml"'
    theirs.write("jobs/a/job.toml", job)
    theirs.write("inbox/array/a.csv", file.read_text())
    assert tracecal.run(theirs.root).failed == 0
    assert_like(tracecal.open_results(theirs.root).table("spectra"), own)


def test_an_irradcal_gives_the_same_value_at_each_pixel(plain):
    lab, file, own = plain
    found = tracecal.calibrate(file, lab.root.parent / "cal.IrradCal", expanded_u_percent=1)
    good = own.value.notna()
    assert found.value[good].to_numpy() == pytest.approx(own.value[good].to_numpy(), rel=1e-5)


def test_the_non_linearity_travels_with_the_factors(tmp_path):
    lab, file, own = calibrated(tmp_path, "nonlinearity = [1.0, -2e-6]")
    for ending in ("xml", "csv", "xlsx"):
        assert_like(tracecal.calibrate(file, tmp_path / f"cal.{ending}"), own)
    lab.instrument()
    with pytest.raises(InputError, match=r"nonlinearity = \[1.0, -2e-06\]"):
        tracecal.calibrate(file, tmp_path / "cal.xml", instrument=lab.root / "instruments/array.toml")


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("</dcc:results>", "", "damaged"),
        ("tracecal_factor", "other", "no calibration factors"),
        ('{"qu', "{qu", "damaged"),
    ],
)
def test_a_damaged_certificate_is_refused(plain, tmp_path, old, new, complaint):
    lab, file, _ = plain
    (tmp_path / "a.xml").write_text((lab.root.parent / "cal.xml").read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=complaint):
        tracecal.calibrate(file, tmp_path / "a.xml")
