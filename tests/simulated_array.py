"""A simulated array with a real one's errors, whether a budget has them or not. Nothing here uses tracecal.

Its truth is the spectrum as its slit sees it, at the wavelengths that the results name.
"""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from simulation import CERTIFICATE, LAB, LINES_NM, planck, table

FINE_NM = np.arange(150.0, 950, 0.05)
CERTIFIED_NM = np.arange(250.0, 901, 10)
FULL_SCALE = 65535


def _bump(centre_nm, fwhm_nm):
    return np.exp(-4 * np.log(2) * ((FINE_NM - centre_nm) / fwhm_nm) ** 2)


def _sunlight():
    """A black body behind ozone, with absorption lines."""
    random = np.random.default_rng(0)
    depth = sum(random.uniform(0.05, 0.5) * _bump(at, random.uniform(0.3, 1.5)) for at in random.uniform(295, 700, 120))
    depth = depth + 0.9 * _bump(393.4, 1.5) + 0.8 * _bump(396.8, 1.5) + 1.0 * _bump(761, 4)
    ozone = np.exp(np.minimum((309.0 - FINE_NM) / 6.5, 5))
    return 13 * planck(FINE_NM, 5800) * np.exp(-depth - ozone - (330 / FINE_NM) ** 4 / 2)


# In W/m2/nm. The lamp's bulb is opaque below 230 nm.
LAMP = planck(FINE_NM, 3100) * (1 - 2e-4 * (FINE_NM - 555)) * np.clip((FINE_NM - 230) / 10, 0, 1)
SOURCES = {
    "lamp": 0.7 * planck(FINE_NM, 2950) * np.clip((FINE_NM - 230) / 10, 0, 1),
    "sun": _sunlight(),
    "red LED": 0.3 * _bump(632, 16),
    "white LED": 0.16 * _bump(450, 20) + 0.1 * _bump(570, 120),
}
SLITS = {
    "gaussian": lambda z: np.exp(-4 * np.log(2) * z**2),
    "triangle": lambda z: np.clip(1 - np.abs(z), 0, None),
    "trapezoid": lambda z: np.clip(1.5 - 2 * np.abs(z), 0, 1),
    "lopsided": lambda z: np.exp(-4 * np.log(2) * z**2) + 0.12 * np.exp(-4 * np.log(2) * (z - 0.7) ** 2),
}


@dataclass
class RealArray:
    """A lab with the instrument `array`. The seed draws its pixels, its scale's error and its lamp's."""

    root: Path
    seed: int = 1
    pixels: int = 1024
    slit: str = "gaussian"
    fwhm_nm: float = 2.0
    read_noise: float = 9.0
    electrons_per_count: float = 2.5
    scale_limit_nm: float = 0.2
    certificate_u: float = 0.002
    flicker: float = 3e-4
    stray: float = 2e-4
    """The share of the mean signal that falls on every pixel."""
    stray_structure: float = 0.0
    """How much more falls on the pixels near 320 nm."""
    per_degree: float = 0.0
    """The responsivity's relative change at 900 nm. It is in proportion to the distance from 400 nm."""
    nonlinearity: float = 0.0
    dark_drift: float = 0.0
    """In counts: the standard deviation of the offset from one file to the next."""
    random: np.random.Generator = field(init=False)

    def __post_init__(self):
        random = self.random = np.random.default_rng(self.seed)
        pixel = np.linspace(0, 1, self.pixels)
        self.indicated_nm = x = (200 + 730 * pixel - 30 * pixel**2).round(3)
        self.scale_error_nm = random.uniform(-1, 1) * self.scale_limit_nm
        uneven = 1 + 0.01 * random.normal(size=self.pixels)
        self.response = 2e6 * np.exp(-(((x - 560) / 270) ** 2)) * (1 + 0.04 * np.sin(x / 9)) * uneven
        self.offset = 1500 + 3 * random.normal(size=self.pixels)
        self.dark_current = 20 * random.lognormal(0, 0.3, self.pixels)
        self.write("lab.toml", LAB)
        self.instrument()
        self.certificate()

    def seen(self, source, wavelength_nm):
        """The source as the slit and a pixel's width smooth it."""
        z = np.arange(-200, 201) * 0.05 / self.fwhm_nm
        kernel = np.convolve(SLITS[self.slit](z), np.ones(2 * round(7000 / self.pixels) + 1), "same")
        centroid_nm = kernel @ z * self.fwhm_nm / kernel.sum()
        return np.interp(wavelength_nm + centroid_nm, FINE_NM, np.convolve(source, kernel / kernel.sum(), "same"))

    def counts(self, source, seconds, repeats=1, temperature_c=23.0):
        """Raw readings. `source` is on FINE_NM, or None for a dark."""
        x, random = self.indicated_nm, self.random
        rate = np.zeros(self.pixels)
        if source is not None:
            rate = self.seen(source, x - self.scale_error_nm) * self.response
            rate *= 1 + self.per_degree * (x - 400) / 500 * (temperature_c - 23)
            rate += self.stray * rate.mean() * (1 + self.stray_structure * np.exp(-(((x - 320) / 30) ** 2)))
        light = rate * seconds * (1 + self.flicker * random.normal(size=(repeats, 1)) * (repeats > 1))
        dark = self.dark_current * seconds
        net = random.poisson((light + dark) * self.electrons_per_count) / self.electrons_per_count - dark
        net *= 1 + self.nonlinearity * np.minimum(net, FULL_SCALE)
        readings = net + dark + self.offset + self.read_noise * random.normal(size=net.shape)
        readings += self.dark_drift * random.normal() if self.dark_drift else 0.0
        return readings.round().clip(0, FULL_SCALE)

    def write(self, path, text):
        file = self.root / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text, encoding="utf-8")
        return path

    def save(self, path, counts, seconds, when=None):
        return self.write(path, table(self.indicated_nm, counts, date=when, integration_time_s=seconds))

    def instrument(self, keys="saturation = 65000", inbox=""):
        self.write("instruments/array.toml", INSTRUMENT.format(limit=self.scale_limit_nm, keys=keys, inbox=inbox))

    def forget(self, *keys):
        """Takes lines out of the instrument's file and the jobs."""
        for file in self.root.rglob("*.toml"):
            file.write_text("".join(line for line in file.read_text().splitlines(True) if not line.startswith(keys)))

    def certificate(self):
        values = np.interp(CERTIFIED_NM, FINE_NM, LAMP) * (1 + self.certificate_u * self.random.normal())
        rows = "".join(
            f"{x:g},{y:.7g},{200 * self.certificate_u:g}\n" for x, y in zip(CERTIFIED_NM, values, strict=True)
        )
        self.write("standards/FEL/A.csv", f"wavelength_nm,irradiance,expanded_u_percent\n{rows}")
        self.write("standards/FEL/A.toml", CERTIFICATE.format(number="A", start="2025-01-01", keys=""))

    def job(self, name="cal", date="2026-01-10", *, lamp=LAMP, seconds=(0.2, 4.0), filtered=False, spoil=None):
        """`spoil` changes the lamp's repeats."""
        for time in seconds:
            scans = self.counts(lamp, time, 5)
            self.save(f"jobs/{name}/lamp-{time}.csv", spoil(scans) if spoil else scans, time)
            self.save(f"jobs/{name}/dark-{time}.csv", self.counts(None, time), time)
        if filtered:
            self.save(f"jobs/{name}/filter.csv", self.counts(lamp * FILTER, seconds[-1], 5), seconds[-1])
        keys = f"filter = 'filter.csv'\nfilter_cutoff_nm = {CUTOFF_NM}\n" if filtered else ""
        self.write(f"jobs/{name}/job.toml", JOB.format(date=date, bandwidth=self.fwhm_nm) + LAMP_SECTION + keys)

    def line_job(self, name="lines", date="2026-01-10", repeats=3):
        source = sum(np.clip(1 - np.abs(FINE_NM - at) / 0.05, 0, None) for at in LINES_NM) * 5
        self.save(f"jobs/{name}/lines.csv", self.counts(source, 0.1, repeats), 0.1)
        self.save(f"jobs/{name}/dark.csv", self.counts(None, 0.1), 0.1)
        section = f'[wavelength]\nlines_nm = {list(LINES_NM)}\nscans = "lines.csv"\ndark = "dark.csv"\n'
        self.write(f"jobs/{name}/job.toml", JOB.format(date=date, bandwidth=self.fwhm_nm) + section)

    def export(self, name, source, seconds, when="2026-02-01T12:00:00", *, dark=True, **conditions):
        """One scan and, unless there is one already, a dark of its own. Returns its item."""
        if dark:
            self.save(f"inbox/array/{name}-dark.csv", self.counts(None, seconds), seconds, when)
        return self.save(f"inbox/array/{name}.csv", self.counts(source, seconds, **conditions), seconds, when)


CUTOFF_NM = 380
FILTER = 0.9 * np.clip((FINE_NM - CUTOFF_NM - 5) / 15, 0, 1)

INSTRUMENT = """kind = "array"
reading_unit = "counts"
wavelength_accuracy_nm = {limit}
{keys}

[inbox]
dark = "*dark*"
blind_nm = [200, 226]
integrals = ["par", "uva", "illuminance", "erythemal"]
source = "sun"
{inbox}
"""

JOB = """procedure = "spectroradiometer"
instrument = "array"
date = {date}

[setup]
bandwidth_nm = {bandwidth}

[ambient]
temperature_c = 23.0

"""

LAMP_SECTION = """[irradiance]
standard = "FEL"
scans = "lamp*.csv"
dark = "dark*.csv"
blind_nm = [200, 226]
"""
