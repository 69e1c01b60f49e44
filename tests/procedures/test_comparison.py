import numpy as np
import pandas as pd
import pytest

import tracecal
from procedures.sample_lab import SAMPLES, TEMPLATES, SampleLab

JOB = "jobs/own-linked/job.toml"
RESULTS = "jobs/own-linked/results.csv"
PARENT = "jobs/own-linked/parent.csv"
K25 = "jobs/ccqm-k25/results.csv"
PUBLISHED = "jobs/coomet-published/equivalence.csv"


@pytest.fixture
def lab(tmp_path):
    return SampleLab(SAMPLES / "comparisons", tmp_path / "lab", "own-linked")


def own_entries(lab):
    return lab.table("comparison_entries").dropna(subset="own_job")


def test_published_reference_values_are_reproduced_without_artefact_or_point(lab):
    (k25,) = lab.evaluate("ccqm-k25").tables["reference_values"].to_pylist()
    assert (k25["value"], k25["u"], k25["expanded_u"]) == pytest.approx((33.6004, 0.745, 1.49), abs=2e-4)
    assert (k25["artefact"], k25["point"], k25["consistent"]) == (None, None, False)
    assert lab.check("consistency", "ccqm-k25").status == "warn"
    assert lab.table("reference_values", "bipm-ag110m").value[0] == pytest.approx(5980.8, abs=0.05)
    assert lab.check("consistency", "bipm-ag110m").status == "pass"


def test_ten_of_coomets_published_results_are_inconsistent(lab):
    assert list(lab.evaluate("coomet-published").tables) == ["equivalence"]
    assert lab.check("consistency", "coomet-published").message.startswith("10 of 74 results")


def test_least_squares_agrees_with_a_separate_calculation(lab, shared):
    expected = pd.read_csv(shared / "labs/comparisons/expected/equivalence.csv").query("job == 'coomet-simulated'")
    found = lab.table("equivalence", "coomet-simulated")
    columns = ["point", "deviation", "expanded_u"]
    assert list(found.laboratory) == list(expected.laboratory)
    assert found[columns].to_numpy() == pytest.approx(expected[columns].to_numpy(), abs=1e-8)


def test_a_correlation_that_matters_and_is_not_stated_is_listed(lab):
    lab.edit("jobs/coomet-simulated/job.toml", "^same_lab.*", "")
    assert lab.evaluate("coomet-simulated").left_out == ["same_laboratory_correlation"]


def test_the_template_passes_its_check(tmp_path):
    lab = SampleLab(TEMPLATES / "comparison", tmp_path / "lab", "comparison-example")
    assert [check.status for check in lab.evaluate().checks] == ["pass"]
    assert list(lab.table("comparison_entries").weight == 0) == [False] * 5 + [True]


def test_each_row_may_give_u_or_expanded_u_and_an_empty_one_is_a_missed_point(lab):
    lab.write(K25, "laboratory,value,u,expanded_u,k,notes\nA,10,3,,,\nB,15,,12,3,late\nC,,,,,absent\n")
    outcome = lab.evaluate("ccqm-k25")
    assert outcome.tables["reference_values"]["value"].to_pylist() == pytest.approx([11.8])
    pairs = outcome.tables["pairs"].select(["laboratory", "other", "deviation", "expanded_u"]).to_pandas()
    assert pairs.round(9).to_numpy().tolist() == [["A", "B", -5, 10], ["B", "A", 5, 10]]
    assert [check.status for check in outcome.checks] == ["pass"]


def test_a_column_that_is_not_used_warns(lab):
    lab.write(K25, "laboratory,value,u,bias\nA,10,3,1\nB,15,4,0\n")
    assert lab.check("columns", "ccqm-k25").message == f'the column "bias" of {K25} was not used'


def test_a_link_through_one_laboratory_gives_it_its_deviation_in_the_parent(lab):
    rows = lab.table("equivalence").set_index(["laboratory", "point"])
    assert list(rows.deviation["A"]) == pytest.approx([-0.004, -0.006, 0.003])
    assert list(rows.expanded_u["A"]) == pytest.approx([0.028, 0.028, 0.037])
    assert rows.deviation["B", 250] == pytest.approx(-0.004 + 38.921 - 38.892)
    assert list(lab.table("links").through) == ["A"] * 3


def test_linking_laboratories_that_disagree_warn(lab):
    lab.edit(PARENT, r"\Z", "B,1000,-0.2,0.05\n")
    assert lab.check("link").message == "the linking laboratories disagree on the offset at 1000"


def test_an_own_job_is_entered_at_the_nominal_frequencies_of_the_others(lab):
    lab.edit(RESULTS, ",250,", ",251.19,")
    lab.edit(RESULTS, ",8000,", ",9000,")
    lab.edit(JOB, r"\[link\][\s\S]*", "")
    entries = own_entries(lab)
    assert list(entries.point) == [251.19, 1000]
    assert list(entries.value) == pytest.approx([-38.914, -38.921], abs=2e-4)
    assert list(entries.u) == pytest.approx([0.023, 0.023], abs=5e-4)
    assert lab.check("own").message == "job reciprocity has no value for mic-1 at 9000"


def test_an_own_job_that_is_also_typed_into_the_results_warns(lab):
    lab.edit(JOB, "weighted-mean", "least-squares")
    lab.edit(JOB, '"Example laboratory"', '"B"')
    assert lab.check("own").message == "B has results for mic-1 in the table too. Both results are used"


def test_an_own_level_is_converted_to_the_comparisons_unit(lab):
    lab.edit(JOB, '"dB"', '"mV/Pa"')
    entry = own_entries(lab).iloc[1]
    assert entry.value == pytest.approx(1000 * 10 ** (-38.921 / 20), rel=3e-5)
    assert 20 * np.log10(1 + entry.u / entry.value) == pytest.approx(0.023, abs=5e-4)


def test_a_comparison_follows_when_its_own_job_is_redone(lab):
    tracecal.run(lab.root)
    lab.edit("jobs/reciprocity/short.csv", "^1000,-32.16", "1000,-32.14")
    summary = tracecal.run(lab.root)
    assert (summary.processed, summary.unchanged, summary.failed) == (2, 4, 0)
    entries = tracecal.open_results(lab.root).table("comparison_entries").query("own_job == 'reciprocity'")
    assert list(entries.value) == pytest.approx([-38.914, -38.921 + 0.01, -38.317], abs=2e-4)


def test_a_spectroradiometers_factors_or_curve_can_be_entered(tmp_path):
    lab = SampleLab(SAMPLES / "spectroradiometer", tmp_path / "lab", "spectral")
    job = 'procedure = "comparison"\ndate = 2026-05-04\nunit = "1"\nmethod = "weighted-mean"\nresults = "r.csv"\n'
    own = '[[own]]\nlaboratory = "Us"\njob = "example-2026"\n'
    lab.write("jobs/spectral/job.toml", job + own)
    lab.write("jobs/spectral/r.csv", "laboratory,point,value,u\nA,320,1,0.01\n")
    assert list(own_entries(lab).value) == pytest.approx([0.999855], abs=2e-6)
    lab.edit("jobs/spectral/r.csv", "320", "525")
    assert 'use table = "curve"' in lab.refusal()
    lab.write("jobs/spectral/job.toml", job + own + 'table = "curve"')
    assert list(own_entries(lab).value) == pytest.approx([0.99559], abs=1e-5)


def test_own_instruments_stand_for_the_artefacts_of_their_name(lab):
    own = '[[own]]\nlaboratory = "Us"\njob = "reciprocity"\ninstrument = "{}"\n'
    lab.edit("jobs/coomet-simulated/job.toml", r"\Z", own.format("mic-1") + own.format("mic-2"))
    entries = lab.table("comparison_entries", "coomet-simulated").query("laboratory == 'Us' and point == 1000")
    assert dict(zip(entries.artefact, entries.value, strict=True)) == pytest.approx(
        {"mic-1": -38.921, "mic-2": -38.960}, abs=2e-4
    )


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (K25, "value", "mass", f"{K25}, line 1: the column value is missing"),
        (K25, ",u$", ",expanded_u", f'{K25}: it needs a column "u", or'),
        (K25, ",u$", ",U", f'{K25}: the heading "U" may mean an expanded uncertainty'),
        (K25, ",u$", ",u (k=2)", f'{K25}: the heading "u (k=2)" may mean an expanded uncertainty'),
        (K25, ",u$", ",u (%)", f'{K25}: u is in %, but the unit of the job is "ng/g"'),
        (K25, "0.69", "0", f"{K25}, line 3: u is 0, but it must be above zero"),
        (K25, "32.9,", ",", f"{K25}, line 3: a result needs both its value and its uncertainty"),
        (K25, "NARL", "IRMM", f"{K25}, line 4: IRMM has a second result"),
        (K25, "NARL", "irmm", f'{K25}, line 4: the laboratory "irmm" is also written "IRMM"'),
        (K25, "NARL", "", f"{K25}, line 4: the laboratory is missing"),
        (K25, r"^[KN].*\n", "", f"{K25}, line 2: there are too few laboratories"),
        (PUBLISHED, "DPLA,63", "DPLA,31.5", f"{PUBLISHED}, line 3: this row has the same laboratory and point"),
        (PUBLISHED, "0.069", "-0.069", f"{PUBLISHED}, line 2: expanded_u is -0.069"),
        (RESULTS, "point", "frequency_hz", f'{RESULTS}: the column "frequency_hz" is unknown. Did you mean "point"?'),
        (RESULTS, "B,8000", "B,9000", f"{RESULTS}, line 7: at the point 9000, there are too few laboratories"),
        (PARENT, "A,1000", "Z,1000", f"{PARENT}, line 3: at the point 1000, no laboratory took part in both"),
        (PARENT, r"^A,1000.*\n", "", f"{PARENT}: it has no row for the point 1000"),
        (JOB, "^method.*", "", f'{JOB}: The key "method" is missing'),
        (JOB, '"Example laboratory"', '"B"', f"{JOB}: with the job reciprocity entered, at the point 250, B has"),
        (JOB, '"reciprocity"', '"ccqm-k25"', f'{JOB}: in [[own]], "ccqm-k25" is not a calibration job'),
        (JOB, "^instrument.*", "", f"{JOB}: in [[own]], the job reciprocity calibrated mic-1, mic-2, mic-3"),
        (JOB, '"dB"', '"dB re 1 mV/Pa"', f"{JOB}: in [[own]], the job reciprocity gives a sensitivity in dB, V/Pa"),
    ],
)
def test_bad_input_is_refused_with_its_file_and_row(lab, file, old, new, message):
    lab.edit(file, old, new)
    assert lab.refusal(job=file.split("/")[1]).startswith(message)


def test_an_own_job_that_cannot_be_read_is_not_entered(lab):
    lab.write("jobs/reciprocity/ratios.csv", "")
    assert "the job reciprocity cannot be read, so its results cannot be entered" in lab.refusal()
