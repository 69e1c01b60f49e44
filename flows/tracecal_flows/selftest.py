"""`tracecal selftest`: the published examples on this installation, as evidence of validation (ISO/IEC 17025, 7.11)."""

import datetime
import hashlib
import platform
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import numpy as np

import tracecal
from tracecal.procedures.registry import PROCEDURES
from tracecal.reports.destination import drafted, format_of
from tracecal.uncertainty import common, coverage_factor, independent, least_squares, simultaneous
from tracecal.version import VERSION
from tracecal_flows.printing import print_line
from tracecal_flows.scaffold import copy_sample

_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "lmfit", "pydantic", "colour-science", "typst")


@dataclass(frozen=True)
class Figure:
    name: str
    published: float
    tolerance: float
    found: float

    @property
    def agrees(self) -> bool:
        return bool(abs(self.found - self.published) <= self.tolerance)


def _results(sample: str, folder: Path) -> tracecal.Results:
    if not (lab := folder / sample).exists():
        copy_sample(sample, lab)
        tracecal.run(lab)
    return tracecal.open_results(lab)


def _op_003(folder: Path) -> Iterator[Figure]:
    results = _results("spectroradiometer", folder)
    lines, factors = (
        results.table("wavelength").set_index("line_nm"),
        results.table("factors").set_index("wavelength_nm"),
    )
    for line_nm, deviation_nm in {365.02: -0.12, 435.84: -0.04, 546.07: -0.07, 696.54: 0.06, 760.15: -0.05}.items():
        yield Figure(f"deviation at {line_nm} nm, in nm", deviation_nm, 0.005, lines.deviation_nm[line_nm])
        yield Figure(f"its U at {line_nm} nm, in nm", 0.12, 0.005, lines.expanded_u[line_nm])
    printed = {
        350: (0.998, 0.018), 370: (0.995, 0.017), 400: (0.998, 0.017), 450: (1.000, 0.014), 500: (0.999, 0.013),
        550: (0.996, 0.011), 600: (0.994, 0.011), 650: (0.997, 0.0086), 700: (0.993, 0.010), 750: (0.992, 0.011),
        800: (0.997, 0.011), 900: (0.999, 0.011),
    }  # fmt: skip
    for nm, (factor, expanded_u) in printed.items():
        yield Figure(f"factor at {nm} nm", factor, 0.0007, factors.factor[nm])
        yield Figure(f"its U at {nm} nm", expanded_u, 0.001, factors.expanded_u[nm])


def _ac_002(folder: Path) -> Iterator[Figure]:
    row = _results("microphone", folder).table("sensitivity").iloc[0]
    # The procedure rounds its intermediate values, so its last digits are good to one unit.
    yield Figure("sensitivity as measured, in V/Pa", 0.04502, 0.00001, 10 ** (row.measured_level_db / 20))
    yield Figure("its u, in V/Pa", 0.00039, 0.00001, row.v_per_pa * np.log(10) / 20 * row.u)
    yield Figure("level at reference conditions, in dB", -26.95, 0.005, row.level_db)


def _reciprocity(folder: Path) -> Iterator[Figure]:
    rows = _results("comparisons", folder).table("sensitivity", instrument="mic-1").set_index("frequency_hz")
    for hz, expanded_u in {31.5: 0.055, 250: 0.046, 1000: 0.046, 12500: 0.046, 16000: 0.085, 20000: 0.126}.items():
        yield Figure(f"U at {hz} Hz, in dB", expanded_u, 0.0015, rows.expanded_u[hz])


def _comparisons(folder: Path) -> Iterator[Figure]:
    rows = _results("comparisons", folder).table("reference_values").groupby("job").first()
    yield Figure("CCQM-K25: DerSimonian-Laird mean", 33.6004, 0.0001, rows.value["ccqm-k25"])
    yield Figure("its u", 0.745, 0.0005, rows.u["ccqm-k25"])
    yield Figure("Ag-110m: power-moderated mean", 5980.8, 0.05, rows.value["bipm-ag110m"])
    yield Figure("its u", 6.4, 0.05, rows.u["bipm-ag110m"])


def _gum(_: Path) -> Iterator[Figure]:
    standard = common(50_000_623, 25, "standard", dof=18)
    difference = 215 + independent([0, 0, 0], [5.8, 3.9, 6.7], "difference", dof=[24, 5, 8]).sum()
    expansion = common(0, 1e-6 / np.sqrt(3), "expansion", dof=50) * common(-0.1, 0.41, "temperature")
    length = standard + difference - standard * (expansion + 11.5e-6 * common(0, 0.05 / np.sqrt(3), "gradient", dof=2))
    yield Figure("H.1: length of the end gauge, in nm", 50_000_838, 0.5, float(length.value))
    yield Figure("H.1: its u, in nm", 32, 0.5, float(length.u))
    yield Figure("H.1: its k for 99 %", 2.92, 0.005, float(coverage_factor(length.dof, 0.99)))

    volts, amperes = [5.007, 4.994, 5.005, 4.990, 4.999], [19.663e-3, 19.639e-3, 19.640e-3, 19.685e-3, 19.678e-3]
    v, i, phi = simultaneous([volts, amperes, [1.0456, 1.0438, 1.0468, 1.0428, 1.0433]], axis=1)
    resistance, reactance = v / i * np.cos(phi), v / i * np.sin(phi)  # type: ignore[call-overload, unused-ignore]
    yield Figure("H.2: resistance, in ohm", 127.732, 0.0005, float(resistance.value))
    yield Figure("H.2: its u, in ohm", 0.071, 0.0005, float(resistance.u))
    yield Figure("H.2: its correlation with the reactance", -0.588, 0.0005, float(resistance.correlation(reactance)))

    celsius = np.array([21.521, 22.012, 22.512, 23.003, 23.507, 23.999, 24.513, 25.002, 25.503, 26.010, 26.511])
    corrections = -0.001 * np.array([171, 169, 166, 159, 164, 165, 156, 157, 159, 161, 160])
    intercept, slope = least_squares(np.vander(celsius - 20, 2, increasing=True), corrections)
    yield Figure("H.3: correction at 30 C", -0.1494, 0.00005, float((intercept + 10 * slope).value))
    yield Figure("H.3: its u", 0.0041, 0.00005, float((intercept + 10 * slope).u))


EXAMPLES: dict[str, Callable[[Path], Iterator[Figure]]] = {
    "CEM OP-003, annex 8.1: a spectroradiometer. The raw scans are simulated from its tables": _op_003,
    "CEM AC-002, its worked example: a microphone": _ac_002,
    "INM's budget in COOMET.A-K3: reciprocity. The voltage ratios are simulated": _reciprocity,
    "CCQM-K25 and BIPM.RI(II)-K1.Ag-110m: reference values": _comparisons,
    "GUM (JCGM 100:2008), annex H: the propagation of uncertainty": _gum,
}


def run_selftest(to: Path | None) -> bool:
    """Writes the record, whatever the outcome, and returns whether every figure agrees."""
    now = datetime.datetime.now().astimezone()
    format_of(to := to or Path(f"tracecal-selftest-{now:%Y-%m-%d-%H%M%S}.txt"), [to.suffix.lower()])
    body, count, faults = [], 0, 0
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for title, example in EXAMPLES.items():
            body += ["", title, f"  {'':44}{'published':>12}{'found':>16}{'tolerance':>11}"]
            before = faults
            try:
                for figure in example(Path(folder)):
                    count, faults = count + 1, faults + (not figure.agrees)
                    numbers = f"{figure.published:>12.10g}{figure.found:>16.8g}{figure.tolerance:>11g}"
                    body.append(f"  {figure.name:<44}{numbers}  {'pass' if figure.agrees else 'FAIL'}")
            except Exception as error:  # A broken installation is what the record must show.
                faults += 1
                body.append(f"  FAIL: it could not be run ({type(error).__name__}: {error})")
            print_line(("pass  ", "green") if faults == before else ("FAIL  ", "bold red"), title)
    verdict = f"FAILED: {faults} of the checks disagree" if faults else f"PASSED: all {count} figures agree"
    with drafted(to) as draft:
        draft.write_text("\n".join([*_heading(now, verdict), *body, "", "Reviewed by, and date:", ""]), "utf-8")
    print_line((verdict, "bold red" if faults else "bold green"), f"\nRecord: {to}")
    return not faults


def _heading(now: datetime.datetime, verdict: str) -> list[str]:
    package, code = Path(tracecal.__file__).parent, hashlib.sha256()
    for path in sorted(package.rglob("*.py"), key=Path.as_posix):
        code.update(path.read_bytes().replace(b"\r\n", b"\n"))
    facts = {
        "Result": verdict,
        "Date": now.isoformat(" ", "seconds"),
        "tracecal": f"{VERSION}, code SHA-256 {code.hexdigest()}",
        "Methods": ", ".join(f"{name} {procedure.version}" for name, procedure in PROCEDURES.items()),
        "Python": f"{platform.python_version()} on {platform.platform()}",
        "Libraries": ", ".join(f"{name} {metadata.version(name)}" for name in _LIBRARIES),
        "Computer": platform.node(),
    }
    return ["tracecal self-test: validation record", "", *(f"{name + ':':<11}{text}" for name, text in facts.items())]
