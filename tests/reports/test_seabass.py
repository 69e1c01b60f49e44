"""SeaBASS files, against the rules at seabass.gsfc.nasa.gov/wiki/metadataheaders and /wiki/stdfields."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

from analyst import command, rows, run
from tracecal.formats import read_export

REQUIRED = """investigators affiliations contact experiment cruise data_file_name documents calibration_files data_type
start_date end_date start_time end_time north_latitude south_latitude east_longitude west_longitude water_depth
measurement_depth missing delimiter fields units"""
KEYS = """
[seabass]
investigators = ["First Person", "Second Person"]
affiliations = "An Institute"
contact = "a@example.org"
experiment = "SIMULATED"
cruise = "one"
documents = "report.pdf"
calibration_files = "cal.txt"
data_type = "above_water"
water_depth = 17
measurement_depth = "NA"
latitude = 45.314
longitude = 12.508
utc_offset_hours = 2
"""


def parsed(path):
    """Without tracecal's own reader."""
    head, _, body = path.read_text("ascii").partition("/end_header\n")
    first, *lines = head.splitlines()
    headers = dict(re.fullmatch(r"/(\w+)=(\S+)", line).groups() for line in lines if not line.startswith("!"))
    assert (first, set(REQUIRED.split()) - headers.keys(), headers["data_file_name"]) == (
        "/begin_header",
        set(),
        path.name,
    )
    table = pd.DataFrame([line.split(",") for line in body.splitlines()], columns=headers["fields"].split(","))
    return headers, table, dict(zip(table.columns, headers["units"].split(","), strict=True))


def test_spectra_are_written_in_seabass_units_and_utc(lab, tmp_path):
    lab.job()
    lab.export("late.csv", "2026-02-01T12:00:00")
    lab.export("early.csv", "2026-02-01T01:30:00")
    run(lab)
    refused = command("export", lab.root, "--to", tmp_path / "x.sb")
    assert (refused.returncode, (tmp_path / "x.sb").exists()) == (2, False)
    assert all(key in refused.stderr for key in ("investigators", "latitude", "utc_offset_hours", "fields"))
    lab.write("lab.toml", (lab.root / "lab.toml").read_text() + KEYS)
    assert command("export", lab.root, "--to", tmp_path / "x.sb").returncode == 0
    headers, table, units = parsed(tmp_path / "x.sb")
    assert [headers[key] for key in ("start_date", "start_time", "end_time", "north_latitude", "investigators")] == [
        *("20260131", "23:30:00[GMT]", "10:00:00[GMT]", "45.314[DEG]", "First_Person,Second_Person")
    ]
    point = rows(lab, "spectra", item="inbox/array/late.csv").dropna(subset="value").iloc[20]
    field = f"Es{round(point.wavelength_nm, 3):g}"
    field = next(name for name in table if name.startswith(field[:7]))
    written = table.loc[1, [field, f"{field}_unc"]].astype(float).tolist()
    assert (units[field], written) == ("uW/cm^2/nm", pytest.approx([100 * point.value, 100 * point.u], rel=1e-6))
    assert len(read_export((tmp_path / "x.sb").read_bytes(), "x.sb").spectra) == 2


def test_a_real_towers_reflectance_is_written_as_rrs(shared, tmp_path):
    lab = shutil.copytree(shared / "labs/water", tmp_path / "lab", copy_function=shutil.copyfile)
    lab.chmod(0o755)
    (lab / "lab.toml").write_text((lab / "lab.toml").read_text() + KEYS)
    run(lab)
    assert command("export", lab, "--to", tmp_path / "x.sb").returncode == 0
    _, table, units = parsed(tmp_path / "x.sb")
    stored = rows(lab, "product_spectra", product="rrs", wavelength_nm=560)
    assert units["Rrs560"] == "1/sr"
    np.testing.assert_allclose(table["Rrs560"].astype(float), stored.value, rtol=1e-6)
    assert command("export", lab, "--to", tmp_path / "y.sb", "--table", "spectra").returncode == 0
    fields = [parsed(tmp_path / f"y-{name}.sb")[1].columns[4].rstrip("0123456789.") for name in ("es", "li", "lt")]
    assert fields == ["Es", "Lsky", "Lt"]
