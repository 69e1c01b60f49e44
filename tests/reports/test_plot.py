"""Pictures of jobs, measurements and raw files."""

import io
from xml.etree import ElementTree

import numpy as np
import pypdf
import pytest
from PIL import Image

import tracecal
from analyst import command, rows
from procedures.sample_lab import SAMPLES
from simulation import file_name


def texts(svg):
    return set(ElementTree.parse(svg).getroot().itertext())


def test_a_measurement_is_drawn_in_a_band_of_its_expanded_uncertainty_with_its_gaps(lab):
    lab.job()
    item = lab.export("a.csv")
    lines = (lab.root / item).read_text().splitlines()
    lines[-100:-90] = [line.partition(",")[0] + "," for line in lines[-100:-90]]
    lab.write(item, "\n".join(lines) + "\n")
    tracecal.run(lab.root)
    results, stored = tracecal.open_results(lab.root), rows(lab, "spectra")
    for figure in (results.plot("a.csv"), results.spectrum("a.csv").plot()):
        (axes,) = figure.axes
        np.testing.assert_array_equal(axes.lines[0].get_xydata(), stored[["wavelength_nm", "value"]])
        parts = [path.vertices for path in axes.collections[0].get_paths()]
        reach = pytest.approx((stored.value + stored.expanded_u)[100])
        assert (len(parts), parts[0][parts[0][:, 0] == stored.wavelength_nm[100], 1].max()) == (2, reach)
        assert axes.get_ylabel().split() == ["Spectral", "irradiance", "(W/m²/nm)"]


def test_the_command_writes_each_format_and_marks_what_must_not_be_used(lab, tmp_path):
    name = file_name(r"$a_{$ & <b>")
    lab.job(name)
    lab.edit(f"jobs/{name}/job.toml", "23.0", "29.0")
    raw = lab.root / lab.export("a.csv", scans=30)
    tracecal.run(lab.root)
    assert command("plot", lab.root, name, "--to", tmp_path / "job.svg").returncode == 0
    assert {name, "FAILED: DO NOT USE THESE RESULTS", "measured factor, with U"} <= texts(tmp_path / "job.svg")
    assert command("plot", raw.name, "--to", tmp_path / "raw.pdf", cwd=raw.parent).returncode == 0
    assert "a.csv (12 of its 30 scans)" in pypdf.PdfReader(tmp_path / "raw.pdf").pages[0].extract_text()
    for arguments, message in (
        ((lab.root, "--to", tmp_path / "a.png"), "name a job or a measurement"),
        ((raw, "--to", tmp_path / "a.jpg"), "should end in .png, .svg, .pdf"),
        ((raw, "--scan", "scan_31", "--to", tmp_path / "a.png"), 'has no scan "scan_31"'),
    ):
        refusal = command("plot", *arguments)
        assert (refusal.returncode, message in " ".join(refusal.stderr.split())) == (2, True)


@pytest.mark.parametrize(
    ("sample", "job", "label"),
    [
        ("microphone", "half-inch-2026", "Sensitivity level"),
        ("comparisons", "reciprocity", "Sensitivity level"),
        ("comparisons", "ccqm-k25", "Deviation"),
        ("comparisons", "coomet-published", "Deviation"),
    ],
)
def test_every_kind_of_job_has_a_picture(tmp_path_factory, sample, job, label):
    tracecal.run(SAMPLES / sample, out := tmp_path_factory.getbasetemp() / f"plotted-{sample}")
    assert tracecal.open_results(SAMPLES / sample, out).plot(job).axes[0].get_ylabel().startswith(label)


def test_results_draw_themselves_in_a_notebook(lab):
    lab.job(name := file_name("<i>cal"))
    lab.export("a.csv")
    tracecal.run(lab.root)
    results = tracecal.open_results(lab.root)
    for shown in (results.spectrum("a.csv"), results.factors(name), results.plot(name)):
        pixels = np.asarray(Image.open(io.BytesIO(shown._repr_png_())).convert("RGB"), int)
        assert (pixels[..., 2] - pixels[..., 0] > 80).sum() > 500, "the curve is blue"
    cells = [cell.text for cell in ElementTree.fromstring(f"<div>{results._repr_html_()}</div>").iter("td")]
    assert (cells[:2], cells[-2:]) == ([name, "2026-01-10"], ["array", "1"])
    assert isinstance(results.spectrum("a.csv"), tracecal.UncertainSpectrum)
