"""Simulated labs with known truth, for tests and benchmarks. Nothing here uses tracecal."""

import datetime
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

LINES_NM = (365.016, 435.834, 546.075, 696.543, 763.511, 852.144)
CERTIFIED_NM = np.arange(300.0, 1001, 20)
CERTIFICATE_U = 0.005
"""Relative and standard, and common to all wavelengths."""


def file_name(wanted):
    """On Windows, without the characters and endings that it forbids."""
    return re.sub(r'[<>:"|?*\\\x00-\x1f]|[. ]$', "_", wanted) if sys.platform == "win32" else wanted


def planck(wavelength_nm, temperature_k):
    """In W/m2/nm, scaled to 0.1 at 555 nm."""

    def shape(x):
        return x**-5.0 / np.expm1(1.438776877e7 / (x * temperature_k))

    return 0.1 * shape(np.asarray(wavelength_nm, float)) / shape(555.0)


def lamp(wavelength_nm):
    return planck(wavelength_nm, 3100) * (1 - 2e-4 * (wavelength_nm - 555))


def tungsten(wavelength_nm):
    return 0.5 * planck(wavelength_nm, 2856)


def table(wavelength_nm, columns, **header):
    """A plain table. `header` gives its comment lines."""
    columns = np.atleast_2d(columns)
    lines = ["# Simulated", *(f"# {key}: {value}" for key, value in header.items() if value is not None)]
    lines.append(",".join(["wavelength_nm", *(f"scan_{n + 1}" for n in range(len(columns)))]))
    row = "%.3f" + ",%.8g" * len(columns)
    lines += [row % values for values in zip(wavelength_nm.tolist(), *columns.tolist(), strict=True)]
    return "\n".join(lines) + "\n"


@dataclass
class SimulatedLab:
    """A lab with one array spectrometer, `name`, that reads counts, and one lamp, `FEL`."""

    root: Path
    name: str = "array"
    pixels: int = 256
    range_nm: tuple = (320.0, 900.0)
    fwhm_pixels: float = 4.0
    scale_error_nm: tuple = (0.0,)
    """Indicated minus true, as a polynomial in (indicated - 550 nm) in ascending powers."""
    gain: float = 1.0
    noise: float = 5.0
    dark: float = 1000.0
    seed: int = 1
    random: np.random.Generator = field(init=False)

    def __post_init__(self):
        self.random = np.random.default_rng(self.seed)
        self.indicated_nm = np.linspace(*self.range_nm, self.pixels).round(3)
        self.fwhm_nm = self.fwhm_pixels * (self.indicated_nm[1] - self.indicated_nm[0])
        self.write("lab.toml", LAB)
        self.instrument()
        if not (self.root / "standards/FEL").exists():
            self.certificate()

    @property
    def true_nm(self):
        return self.indicated_nm - np.polynomial.polynomial.polyval(self.indicated_nm - 550, self.scale_error_nm)

    def true_factor(self, wavelength_nm):
        """In W/m2/nm per count/s."""
        response = np.exp(-(((wavelength_nm - 600) / 260) ** 2)) * (1 + 0.05 * np.sin(wavelength_nm / 15))
        return 1 / (2e6 * self.gain * response)

    def counts(self, irradiance, seconds=0.1, repeats=1):
        """Raw readings of a spectrum, which is a function of the true wavelength."""
        net = irradiance(self.true_nm) / self.true_factor(self.true_nm) * seconds
        return net + self.dark + self.random.normal(0, self.noise, (repeats, self.pixels))

    def write(self, path, text):
        file = self.root / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text, encoding="utf-8")
        return file

    def edit(self, path, old, new):
        text = (self.root / path).read_text(encoding="utf-8")
        assert old in text, f"{old!r} is not in {path}"
        self.write(path, text.replace(old, new, 1))

    def instrument(self, keys="", inbox='integrals = ["par"]'):
        accuracy = "" if "wavelength_accuracy_nm" in keys else "wavelength_accuracy_nm = 0.1"
        self.write(f"instruments/{self.name}.toml", INSTRUMENT.format(keys=f"{accuracy}\n{keys}", inbox=inbox))

    def certificate(self, number="A", valid_from="2025-01-01", error=0.0, keys=""):
        """`error` is how far, relatively, the certified values are from the lamp's true ones."""
        values = lamp(CERTIFIED_NM) * (1 + error)
        rows = "".join(f"{x:g},{y:.8g},{200 * CERTIFICATE_U:g}\n" for x, y in zip(CERTIFIED_NM, values, strict=True))
        self.write(f"standards/FEL/{number}.csv", f"wavelength_nm,irradiance,expanded_u_percent\n{rows}")
        self.write(f"standards/FEL/{number}.toml", CERTIFICATE.format(number=number, start=valid_from, keys=keys))

    def job(self, name="cal", date="2026-01-10", *, lines=False, with_lamp=True, repeats=3, top="", keys=""):
        """`top` goes above the first section, and `keys` at the end, so into [irradiance] if there is one."""
        text = JOB.format(instrument=self.name, date=date, top=top, bandwidth=self.fwhm_nm)
        if lines:
            offsets = np.abs(self.true_nm - np.array(LINES_NM)[:, None]) / self.fwhm_nm
            scans = 3e4 * np.clip(1 - offsets, 0, None).sum(axis=0) + self.counts(np.zeros_like, repeats=repeats)
            self.write(f"jobs/{name}/lines.csv", table(self.indicated_nm, scans))
            text += f'\n[wavelength]\nlines_nm = {list(LINES_NM)}\nscans = ["lines.csv"]\ndark = {self.dark}\n'
        if with_lamp:
            for file, source in (("lamp", lamp), ("dark", np.zeros_like)):
                scans = self.counts(source, repeats=repeats)
                self.write(f"jobs/{name}/{file}.csv", table(self.indicated_nm, scans, integration_time_s=0.1))
            text += '\n[irradiance]\nstandard = "FEL"\nscans = ["lamp*.csv"]\ndark = ["dark*.csv"]\n'
        self.write(f"jobs/{name}/job.toml", f"{text}{keys}\n")

    def supplied(self, name="maker", date="2025-06-01", error=0.0, keys=""):
        """A maker's table of the true factors, off by the relative `error`."""
        factors = self.true_factor(self.true_nm) * (1 + error)
        rows = "".join(f"{x:.3f},{factor:.8g}\n" for x, factor in zip(self.indicated_nm, factors, strict=True))
        self.write(f"jobs/{name}/factors.csv", f"wavelength_nm,factor\n{rows}")
        self.write(f"jobs/{name}/job.toml", SUPPLIED.format(instrument=self.name, date=date, keys=keys))

    def export(self, name, when="2026-02-01T12:00:00", source=tungsten, seconds=0.1, *, raw=False, scans=1):
        """An export in the inbox, with the dark subtracted unless it is `raw`. Returns its item."""
        when = when.isoformat() if isinstance(when, datetime.datetime) else when
        counts = self.counts(source, seconds, scans) - (0 if raw else self.dark)
        item = f"inbox/{self.name}/{name}"
        self.write(item, table(self.indicated_nm, counts.round(2), date=when, integration_time_s=seconds))
        return item

    def exports(self, count, start=datetime.datetime(2026, 2, 1), step=datetime.timedelta(minutes=30)):
        return [self.export(f"{n:06d}.csv", start + n * step) for n in range(count)]


LAB = """name = "Simulated laboratory"
address = "1 Example Street"
city = "Example City"
country = "ES"
authorised_by = "Head of laboratory"
"""

INSTRUMENT = """kind = "array"
maker = "Simulated"
model = "Array spectrometer"
serial = "0001"
reading_unit = "counts"
limits.stray_light_percent = 0
{keys}

[inbox]
{inbox}
"""

CERTIFICATE = """kind = "irradiance-lamp"
certificate = "{number}"
valid_from = {start}
table = "{number}.csv"
unit = "W/m2/nm"
coverage_factor = 2
distance_mm = 500.0
current_a = 8.0
voltage_v = 100.0
{keys}
"""

SUPPLIED = """procedure = "supplied-calibration"
instrument = "{instrument}"
date = {date}
calibration = ["factors.csv"]
unit = "W/m2/nm per count/s"
{keys}
"""

JOB = """procedure = "spectroradiometer"
instrument = "{instrument}"
date = {date}
{top}

[customer]
name = "Example customer"
address = "2 Example Road"
city = "Example City"
country = "ES"

[setup]
bandwidth_nm = {bandwidth:.2f}

[ambient]
temperature_c = 23.0
"""
