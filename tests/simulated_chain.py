"""A simulated lab with a reference lamp, working lamps and customers, whose true factors are all 1."""

import json

import numpy as np
import pandas as pd

import tracecal
from simulation import LAB, lamp, planck, table

CERTIFIED_NM, READ_NM = np.arange(300.0, 901, 20), np.arange(350.0, 851, 50)
CUSTOMER = '[customer]\nname = "Customer of {}"\naddress = "2 Example Road"\ncity = "Example City"\ncountry = "ES"\n'
TRUTH = {"REF": lamp, "W": lambda x: 0.7 * planck(x, 2950), "V": lambda x: 0.5 * planck(x, 3000)}


class Chain:
    def __init__(self, root):
        self.root, self.results, self.random = root, root / "results", np.random.default_rng(1)
        self.write("lab.toml", LAB)
        for name in ("bench", "meter", "other"):
            keys = f'kind = "scanning"\nmodel = "Simulated"\nserial = "{name}-1"\nreading_unit = "W/m2/nm"\n'
            self.write(f"instruments/{name}.toml", keys)
        self.certificate("N-1", "2026-01-01")

    def write(self, path, text):
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        (self.root / path).write_text(text, "utf-8")

    def edit(self, path, old, new):
        text = (self.root / path).read_text("utf-8")
        assert old in text
        self.write(path, text.replace(old, new, 1))

    def add(self, path, text):
        self.write(path, f"{(self.root / path).read_text('utf-8')}\n{text}\n")

    def certificate(self, number, start, level=1.0, keys="", standard="REF", u=",1"):
        rows = "".join(f"{x:g},{level * TRUTH[standard](x):.7g}{u}\n" for x in CERTIFIED_NM)
        self.write(f"standards/{standard}/{number}.csv", f"nm,irradiance{',expanded_u_percent' * bool(u)}\n{rows}")
        self.write(
            f"standards/{standard}/{number}.toml",
            f'kind = "irradiance-lamp"\ncertificate = "{number}"\nvalid_from = {start}\ntable = "{number}.csv"\n'
            f'unit = "W/m2/nm"\ncoverage_factor = 2\ndistance_mm = 500\n{keys}\n',
        )

    def scans(self, x, values):
        return table(x, values * self.random.normal(1, 2e-4, (10, len(x))))

    def job(self, name, date, standard="REF", *, reads=1.0, instrument="meter", top="", keys=""):
        """`reads` is the reading over the lamp's first true irradiance."""
        self.write(f"jobs/{name}/lamp.csv", self.scans(READ_NM, reads * TRUTH[standard](READ_NM)))
        self.write(
            f"jobs/{name}/job.toml",
            f'procedure = "spectroradiometer"\ninstrument = "{instrument}"\ndate = {date}\n{top}\n'
            f"{CUSTOMER.format(name)}[ambient]\ntemperature_c = 23\n"
            f'[irradiance]\nstandard = "{standard}"\nscans = ["lamp.csv"]\n{keys}\n',
        )

    def transfer(self, name, date, working="W", reference="REF", levels=(1.0, 1.0), keys=""):
        response = 1.3 + np.sin(CERTIFIED_NM / 200) / 4
        for file, standard, level in zip(("a", "b"), (reference, working), levels, strict=True):
            scans = self.scans(CERTIFIED_NM, level * response * TRUTH[standard](CERTIFIED_NM))
            self.write(f"jobs/{name}/{file}.csv", scans)
        self.write(
            f"jobs/{name}/job.toml",
            f'procedure = "lamp-transfer"\ninstrument = "bench"\ndate = {date}\n[ambient]\ntemperature_c = 23\n'
            f'[reference]\nstandard = "{reference}"\nscans = ["a.csv"]\ndistance_mm = 500\n'
            f'[lamp]\nstandard = "{working}"\nscans = ["b.csv"]\ndistance_mm = 500\n{keys}\n',
        )

    def export(self, name, when, reads=1.0):
        self.write(f"inbox/meter/{name}", table(READ_NM, reads * lamp(READ_NM), date=when))

    def accept(self, job, check, reason="Agreed with the customer."):
        self.add(f"jobs/{job}/job.toml", f'[[accepted]]\ncheck = "{check}"\nreason = {json.dumps(reason)}')

    def run(self):
        return tracecal.run(self.root)

    def table(self, name, job=None):
        rows = pd.read_parquet(self.results / name)
        return rows if job is None else rows[rows.job == job].reset_index(drop=True)

    def message(self, item):
        return self.table("items").set_index("item").message[item]
