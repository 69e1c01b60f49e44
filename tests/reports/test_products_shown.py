"""Products and ratios in the report, the commands and the exports."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tracecal
from analyst import rows
from simulation import CERTIFICATE_U, SimulatedLab
from tracecal.reports.export import Selection, export
from tracecal.reports.plotting import plot_item
from tracecal.runs.reader import Reader
from tracecal.runs.status import lab_status
from tracecal.runs.trace import trace_item
from tracecal.store import history
from tracecal_flows.lineage import print_diff
from tracecal_flows.showing import show_product

ITEM, START = "products/hourly.toml", datetime.datetime(2026, 2, 1, 23)


def hourly(root):
    """Two hours of two measurements each, on two days."""
    lab = SimulatedLab(root, pixels=64)
    lab.job()
    for n in range(4):
        lab.export(f"{n}.csv", START + n * datetime.timedelta(minutes=30))
    lab.write(ITEM, 'kind = "mean"\ninstrument = "array"\nevery = "1h"')
    tracecal.run(lab.root)
    return lab


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    lab = hourly(tmp_path_factory.mktemp("products") / "lab")
    return lab, Reader(lab.root / "results")


def test_the_report_and_show_name_its_groups_and_what_its_uncertainty_lacks(done, capsys):
    lab, reader = done
    index = tracecal.report(lab.root)
    (page,) = index.parent.glob("products/*/index.html")
    assert f"products/{page.parent.name}/index.html" in index.read_text("utf-8")
    show_product(reader, ITEM, None, everything=False)
    for text in (page.read_text("utf-8"), capsys.readouterr().out):
        for words in ("2026-02-01T23:00:00", "inbox/array/3.csv", "Not included in the uncertainty", "polarisation"):
            assert words in text


def test_it_is_drawn_and_traced_to_its_measurements(done, tmp_path):
    plot_item(done[1], "hourly").save(tmp_path / "a.svg", "svg")
    paths = {file.path for file in trace_item(done[1], "hourly").flattened()}
    assert {ITEM, "inbox/array/0.csv", "inbox/array/3.csv", "jobs/cal/job.toml"} <= paths


def test_its_exports_hold_the_stored_numbers(done, tmp_path):
    lab, reader = done
    stored = rows(lab, "product_spectra", group="2026-02-02T00:00:00")
    for name in ("a.csv", "a.nc"):
        export(lab.root, Selection(reader, item="hourly", since="2026-02-02"), tmp_path / name)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.csv").value, stored.value)
    with xr.open_dataset(tmp_path / "a.nc") as dataset:
        np.testing.assert_allclose(dataset.hourly_expanded_u[0], stored.expanded_u)
        assert dataset.members.to_numpy().tolist() == [2]


def test_status_and_diff_follow_a_corrected_certificate_to_it(tmp_path, capsys):
    lab = hourly(tmp_path / "lab")
    lab.certificate(error=0.02)
    assert ITEM in [one.item for one in lab_status(lab.root, lab.root / "results").pending]
    tracecal.run(lab.root)
    print_diff(history.diff(Reader(lab.root / "results").layout), None)
    said = " ".join(capsys.readouterr().out.partition("1 product of array")[2].split())
    assert "Largest change of the spectra" in said
    assert "+2 %" in said
    assert " nm in group 2026-02-0" in said


@pytest.mark.parametrize("keys", ['kind = "mean"\nby = "folder"', 'kind = "dose"\nevery = "1d"\nstep_nm = 10'])
def test_its_budget_adds_up_to_the_stored_u_and_is_withheld_once_an_input_changes(tmp_path, keys):
    lab = SimulatedLab(tmp_path / "lab", pixels=64)
    lab.job()
    lab.exports(3)
    lab.write(ITEM, f'instrument = "array"\n{keys}')
    tracecal.run(lab.root)
    (page,) = tracecal.report(lab.root).parent.glob("products/*/index.html")
    budget, stored = pd.read_csv(page.with_name("budget.csv")), rows(lab, "product_spectra")
    np.testing.assert_allclose(np.sqrt((budget.contribution**2).groupby(budget.point).sum()), stored.u.dropna(), 1e-5)
    certificate = budget[budget.component == "certificate"]
    np.testing.assert_allclose(certificate.contribution / stored.value.dropna().to_numpy(), CERTIFICATE_U, 0.02)
    of_par = float(re.search(r"certificate\xa0([\d.]+)", page.read_text("utf-8"))[1])
    assert of_par == pytest.approx(CERTIFICATE_U * rows(lab, "product_values").value[0], rel=0.05)

    lab.certificate(error=0.02)
    tracecal.report(lab.root)
    assert "There is no budget" in page.read_text("utf-8")
