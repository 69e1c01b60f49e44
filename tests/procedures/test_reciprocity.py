import numpy as np
import pandas as pd
import pytest

from procedures.sample_lab import SAMPLES, TEMPLATES, SampleLab

JOB = "jobs/reciprocity/job.toml"
RATIOS = "jobs/reciprocity/ratios.csv"
SHORT = "jobs/reciprocity/short.csv"
EXTRA = "jobs/reciprocity/reproducibility.csv"
MICROPHONE = "instruments/mic-2.toml"


@pytest.fixture
def lab(tmp_path):
    return SampleLab(SAMPLES / "comparisons", tmp_path / "lab", "reciprocity")


def test_the_levels_and_uncertainties_are_those_that_inm_prints(lab):
    rows = lab.table("sensitivity").set_index(["instrument", "frequency_hz"])
    assert list(rows.level_db[:, 1000]) == pytest.approx([-38.921, -38.960, -38.862], abs=2e-4)
    assert list(rows.level_db[:, 20000]) == pytest.approx([-39.172, -39.200, -39.537], abs=2e-4)
    # The paper's own components give 0.047 at 12.5 kHz, where it prints 0.046.
    printed = [0.055] * 2 + [0.046] * 9 + [0.047, 0.085, 0.126]
    assert list(rows.expanded_u["mic-1"]) == pytest.approx(printed, abs=1e-3)
    assert rows.measured_level_db.isna().all()
    assert lab.check("couplers").status == "pass"


def test_the_budget_has_every_component_and_the_terms_add_up(lab):
    tables = {name: table.to_pandas() for name, table in lab.evaluate().tables.items()}
    budget = tables["budget"].query("instrument == 'mic-3' and point == 1000")
    assert set(budget.component) == {
        *("ratio", "coupler_volume", "pressure", "front_volume", "capacitance", "temperature", "humidity"),
        *("cavity_length", "polarization", "reproducibility", "rounding"),
    }
    terms = tables["reciprocity_terms"].set_index(["instrument", "frequency_hz"])
    total = terms.loc[:, "s_ref_db":"c_l_db"].sum(axis=1)
    assert list(total.groupby(level=[0, 1]).mean()) == pytest.approx(list(tables["sensitivity"].level_db), abs=1e-12)


def test_the_template_passes_its_check(tmp_path):
    lab = SampleLab(TEMPLATES / "reciprocity", tmp_path / "lab", "reciprocity-example")
    assert lab.check("couplers").status == "pass"


def test_the_order_of_rows_of_a_pair_and_of_the_microphones_does_not_matter(lab):
    before = lab.table("sensitivity")
    lab.edit(RATIOS, "mic-1,mic-3", "mic-3,mic-1")
    pd.read_csv(lab.root / RATIOS).sample(frac=1, random_state=1).to_csv(lab.root / RATIOS, index=False)
    lab.edit(JOB, '"mic-1", "mic-2"', '"mic-2", "mic-1"')
    after = lab.table("sensitivity").sort_values(["instrument", "frequency_hz"], ignore_index=True)
    pd.testing.assert_frame_equal(after.drop(columns="dof"), before.drop(columns="dof"), rtol=1e-9)


def test_a_frequency_measured_in_one_coupler_needs_no_row_in_the_others_table(lab):
    lab.edit(RATIOS, r"^short,.*,31\.5,.*\n", "")
    lab.edit(RATIOS, r"^long,mic-1,mic-2,3,63,.*\n", "")
    lab.edit(SHORT, r"^31\.5,.*\n", "")
    long = lab.table("reciprocity_terms").query("frequency_hz == 31.5")
    assert list(long.coupler) == ["long"] * 3
    assert np.allclose(lab.table("sensitivity").query("frequency_hz == 31.5").level_db, long.level_db, rtol=1e-12)


def test_couplers_that_differ_by_more_than_u_warn(lab):
    lab.edit(SHORT, "^8000,-32.16", "8000,-32.06")
    check = lab.check("couplers")
    assert check.status == "warn"
    assert "for mic-1 the couplers differ by more than U at 8000 Hz" in check.message


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (RATIOS, "ratio_db", "level", f"{RATIOS}, line 1: the column ratio_db is missing"),
        (RATIOS, r"^long,mic-2,mic-3,.,63,.*\n", "", f"{RATIOS}, line 3: the pair mic-2 and mic-3 in the coupler"),
        (RATIOS, r"^long,mic-1,mic-2,[23],63,.*\n", "", f"{RATIOS}, line 3: the pair mic-1 and mic-2 in the coupler"),
        (RATIOS, "^long,mic-1,mic-2,2,63", "long,mic-1,mic-2,1,63", f"{RATIOS}, line 17: this row has the same"),
        (RATIOS, "^long,mic-1,mic-2,1,63", "long,mic-1,mic-1,1,63", f"{RATIOS}, line 3: mic-1 is paired with itself"),
        (RATIOS, "^long,mic-1,mic-2,1,63", "lung,mic-1,mic-2,1,63", f'{RATIOS}, line 3: "lung" is not one of'),
        (RATIOS, r"^short.*\n", "", f'{RATIOS}: no row is for the coupler "short"'),
        (SHORT, r"^63,.*\n", "", f"{RATIOS}, line 129: {SHORT} has no row for 63 Hz"),
        (SHORT, "^63,", "125,", f"{SHORT}, line 4: this row has the same frequency as line 3"),
        (EXTRA, r"^20000,.*\n", "", f"{RATIOS}, line 15: {EXTRA} has no row for 20000 Hz"),
        (EXTRA, "^63,0.025", "63,0", f"{EXTRA}, line 3: u_db is 0"),
        (JOB, "100.6", "1006", f'{JOB}: "ambient.pressure_kpa" is 1006: it must be in kPa'),
        (JOB, "4.635", "4635", f"{JOB}: The apparatus's capacitance_nf is 4635, too far from"),
        (JOB, '"mic-3"', '"mic-1"', f'{JOB}: The microphone "mic-1" is listed twice'),
        (JOB, '"rounding"', '"pressure"', f'{JOB}: the budget already has "pressure"'),
        (MICROPHONE, "^front_volume_u.*", "", f'{MICROPHONE}: the key "front_volume_u_mm3" is missing'),
        (MICROPHONE, "mm = 0.5", "mm = 500", f"{MICROPHONE}: front_cavity_mm is 500, too far from its nominal"),
    ],
)
def test_bad_input_is_refused_with_its_file_and_row(lab, file, old, new, message):
    lab.edit(file, old, new)
    assert lab.refusal().startswith(message)
