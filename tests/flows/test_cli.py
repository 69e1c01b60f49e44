import json
import shutil
import subprocess
import sys

import pytest
from hatchling.builders.wheel import WheelBuilder

import tracecal
from analyst import command, run
from tracecal_flows import cli, scaffold


@pytest.fixture
def call(monkeypatch, capsys):
    """Runs a command in this process. Returns its exit status, standard output and standard error."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["tracecal", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            cli.main()
        return end.value.code, *capsys.readouterr()

    return call


@pytest.mark.parametrize("arguments", [["--help"], ["read", "inbox/example/tungsten.csv"]])
def test_help_and_read_load_neither_prefect_nor_lmfit(sample, arguments):
    program = [sys.executable, "-X", "importtime", "-m", "tracecal_flows", *arguments]
    log = subprocess.run(program, cwd=sample, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"prefect", "lmfit", "pandas", "scipy", "pyarrow"}


def test_the_exit_status_tells_a_failed_item_from_a_wrong_call(call, lab):
    lab.job()
    assert call("run", lab.root, "--direct")[0] == 0
    lab.write("inbox/array/[bold]x.csv", "nonsense")
    status, out, err = call("run", lab.root, "--direct", "--json")
    assert (status, json.loads(out)) == (1, {"processed": 0, "unchanged": 1, "failed": 1, "removed": 0})
    assert "inbox/array/[bold]x.csv" in err
    assert call("show", lab.root, "cak")[::2] == (
        2,
        'Error: the results have no job, measurement or product "cak". Did you mean "cal"?\n',
    )
    assert call("run", lab.root / "jobs")[0] == 2
    assert call("serve", lab.root, "--every", "soon")[0] == 2
    lab.edit("lab.toml", "city", "citty")
    assert call("run", lab.root)[::2] == (2, 'Error: lab.toml: Unknown key "citty". Did you mean "city"?\n')


def test_show_rounds_to_the_uncertainty_and_says_what_is_left_out_or_out_of_date(call, sample):
    run(sample)
    out = call("show", sample, "example-2026", "--at", 400)[1]
    words = [line.split() for line in out.splitlines()]
    assert ["546.07", "-0.07", "0.12", "2.00", "2.00", "triangle", "3", "no"] in words
    assert any(line[:1] == ["400"] and line[3:5] == ["0.998", "0.017"] for line in words)
    assert "Budget of the irradiance at 400 nm" in out
    assert "noise, in 1 of the later spectra" in out
    assert "out of date" not in out
    with (sample / "standards/F-151/2026-01-15.csv").open("a") as file:
        file.write("950,0.22,1.1\n")
    assert "out of date: standards/F-151/2026-01-15.csv changed" in call("show", sample, "example-2026")[1]


def test_status_diff_and_trace_follow_a_corrected_certificate(call, lab):
    lab.certificate(keys="valid_until = 2025-12-31")
    lab.job(date="2025-03-01")
    item = lab.export("a.csv")
    run(lab)
    lab.certificate(error=0.02, keys="valid_until = 2025-12-31")
    out = call("status", lab.root)[1]
    assert "redo   cal: standards/FEL/A.csv changed" in out
    assert f"redo   {item}: the job cal changed" in out
    assert "2026-03-01 overdue  calibration of array (cal)" in out
    assert "2025-12-31 overdue  certificate of FEL (A)" in out
    assert "standards/FEL/A.csv  changed since" in call("trace", lab.root, item)[1]

    run(lab)
    out = call("diff", lab.root)[1]
    assert "(+2 %, 2 U)" in out
    assert f"Moved by more than the stated U: {item}" in out
    job, measurements = json.loads(call("diff", lab.root, "--json")[1])["changes"]
    assert (job["cause"], measurements["items"]) == ("standards/FEL/A.csv changed", [item])
    lab.export("b.csv")
    run(lab)
    assert "see --run 2" in call("diff", lab.root)[1]


def test_status_lists_a_certificate_until_it_is_replaced(call, sample):
    run(sample)
    number = tracecal.certificate(sample, "example-2026").number
    assert number not in call("status", sample)[1]
    file = sample / "jobs/example-2026/job.toml"
    file.write_text(file.read_text().replace("Example customer", "Another customer"))
    assert call("certificate", sample, "example-2026")[0] == 1
    run(sample)
    assert number in call("status", sample)[1]
    assert f"It replaces {number}" in call("certificate", sample, "example-2026", "--reissue", "A wrong name")[1]
    assert number not in call("status", sample)[1]


def test_run_keeps_the_report_current_if_asked(call, lab):
    lab.job()
    status, out, err = call("run", lab.root, "--direct", "--json", "--report")
    assert (status, json.loads(out)["processed"], err) == (0, 1, f"Report: {lab.root / 'results/reports/index.html'}\n")
    lab.job("later", "2026-02-01")
    call("run", lab.root, "--direct", "--report")
    assert "later" in (lab.root / "results/reports/index.html").read_text(encoding="utf-8")


def test_read_prints_missing_values_as_null_and_formulas_as_text(call, tmp_path):
    (file := tmp_path / "a.txt").write_text("# date: 2026-04-01T10:00:00\nnm;=SUM(A1)\n401;NaN\n400;1,5\n")
    content = json.loads(call("read", file, "--json")[1])
    assert content["wavelength_nm"] == [400, 401]
    assert (content["spectra"][0]["values"], content["spectra"][0]["measured_at"]) == (
        [1.5, None],
        "2026-04-01T10:00:00",
    )
    assert call("read", file)[1].splitlines()[0].startswith("wavelength_nm,'=SUM")
    assert tracecal.read(file).iloc[0, 0] == 1.5


@pytest.mark.parametrize(
    ("text", "flag", "keywords"),
    [
        ("pixel,counts\n0,7\n1,9\n", "--wavelength-coefficients 400,10", {"wavelength_coefficients": [400, 10]}),
        ("400,7,400\n410,9,410\n", "--scan-column 2", {"scan_columns": [2]}),
        ("4000,7\n4100,9\n", "--wavelength-unit angstrom", {"wavelength_unit": "angstrom"}),
        ("x,400,410,420\n501,7,9,3\n502,4,5,6\n", "--layout rows", {"layout": "rows"}),
    ],
)
def test_the_flag_that_a_refusal_names_settles_it(call, tmp_path, text, flag, keywords):
    (file := tmp_path / "a.csv").write_text(text)
    assert flag.split()[0] in call("read", file)[2]
    rows = [line.split(",")[:2] for line in call("read", file, *flag.split())[1].splitlines()[1:3]]
    assert rows == [["400.0", "7.0"], ["410.0", "9.0"]]
    assert tracecal.read(file, **keywords).iloc[:2, 0].to_dict() == {400: 7, 410: 9}


def test_a_new_lab_is_empty_and_each_template_works_as_it_stands(call, tmp_path):
    assert call("init", tmp_path)[0] == 0
    assert run(tmp_path) == (0, 0, 0, 0)
    templates = list((tmp_path / "templates").iterdir())
    for template in templates:
        shutil.copytree(template, tmp_path, dirs_exist_ok=True)
    summary = tracecal.run(tmp_path)
    assert (summary.processed, summary.findings) == (len(templates), ())
    assert call("init", tmp_path)[0] == 2


@pytest.mark.parametrize("name", sorted(path.parent.name for path in scaffold.SAMPLES.glob("*/lab.toml")))
def test_each_sample_runs_and_every_command_works_on_its_jobs(call, tmp_path, name):
    assert call("demo", tmp_path, "--sample", name, "--direct")[0] == 0
    for job in (tmp_path / "jobs").iterdir():
        assert "Checks" in call("show", tmp_path, job.name)[1]
        assert f"jobs/{job.name}/job.toml" in call("trace", tmp_path, job.name)[1]
    assert call("status", tmp_path)[1].startswith("Nothing to do")


def test_the_demo_never_writes_into_a_folder_of_other_things(call, lab):
    assert call("demo", lab.root, "--direct")[0] == 2
    assert not (lab.root / "results").exists()


def test_the_wheel_holds_all_that_the_demo_needs(tmp_path, pytestconfig):
    (wheel,) = WheelBuilder(str(pytestconfig.rootpath)).build(directory=str(tmp_path), versions=["standard"])
    shutil.unpack_archive(wheel, tmp_path / "site", "zip")
    # `python -m` looks in the current folder before the editable install.
    demo = command("demo", tmp_path / "lab", "--direct", cwd=tmp_path / "site")
    assert demo.returncode == 0, demo.stderr
    assert (tmp_path / "site/tracecal_flows/data_samples/spectroradiometer/lab.toml").is_file()
    assert command("init", tmp_path / "new", cwd=tmp_path / "site").returncode == 0
