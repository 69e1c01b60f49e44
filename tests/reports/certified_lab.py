"""A sample lab that can be certified, and its certificate read back."""

import shutil
from decimal import Decimal
from functools import cached_property
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pypdf

import tracecal
from procedures.sample_lab import SAMPLES, SampleLab
from tracecal.reports.certificates import issue

NAMES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
JOBS = {"spectroradiometer": "example-2026", "microphone": "half-inch-2026", "comparisons": "reciprocity"}
JOB, INSTRUMENT = "jobs/example-2026/job.toml", "instruments/example.toml"
ADDRESS = 'address = "1 Example Street"\ncity = "Example City"\ncountry = "ES"\n'


class Lab(SampleLab):
    """One job of a sample lab, with all that a certificate needs."""

    def __init__(self, sample, root, job=None):
        super().__init__(SAMPLES / sample, root, job or JOBS[sample])
        for folder in [*root.glob("inbox"), *root.glob("jobs/*")]:
            if folder.name != self.job:
                shutil.rmtree(folder)
        self.job_file, self.results = f"jobs/{self.job}/job.toml", root / "results"
        self.write("lab.toml", f'name = "Example laboratory"\n{ADDRESS}authorised_by = "Head of laboratory"\n')
        if "[customer]" not in (root / self.job_file).read_text():
            self.add(self.job_file, f'[customer]\nname = "Example customer"\n{ADDRESS}')

    def add(self, path, text):
        self.write(path, f"{(self.root / path).read_text()}\n{text}\n")

    def certificate(self, **options):
        tracecal.run(self.root)
        return Certificate(issue(self.root, self.results, self.job, **options))

    def stored(self, table):
        return pd.read_parquet(self.results / table).query("job == @self.job")


class Certificate:
    def __init__(self, files):
        self.files, self.xml = files, ElementTree.parse(files.xml).getroot()
        self.pdf = pypdf.PdfReader(files.pdf)

    def page(self, number):
        return " ".join(self.pdf.pages[number - 1].extract_text().replace("−", "-").split())

    @cached_property
    def pages(self):
        return [self.page(number + 1) for number in range(len(self.pdf.pages))]

    @cached_property
    def text(self):
        return " ".join(self.pages)

    def says(self, words, page=None):
        """Extraction moves spaces about where the type changes."""
        return "".join(words.split()) in (self.page(page) if page else self.text).replace(" ", "")

    def texts(self, path):
        return [node.text for node in self.xml.iterfind(f".//{path}", NAMES)]

    def column(self, key, part="value", table=0):
        quantities = self.xml.iterfind(".//dcc:quantity", NAMES)
        own = [node for node in quantities if f"tracecal_{key}" in node.get("refType", "").split()]
        return own[table].findtext(f".//si:{part}XMLList", None, NAMES).split()

    def numbers(self, key, part="value", table=0):
        return np.array(self.column(key, part, table), float)

    def rows(self):
        """Each row of each table in the XML, in the order of the PDF's columns."""
        for table in self.xml.iterfind(".//dcc:list", NAMES):
            lists = [node for node in table.iter() if node.tag.endswith(("}valueXMLList", "}uncertaintyXMLList"))]
            lists.append(table.find(".//si:coverageFactorXMLList", NAMES))
            yield from zip(*(node.text.split() for node in lists), strict=True)

    def assert_rounded_from(self, key, values, expanded_u, table=0):
        printed = [[Decimal(n) for n in self.column(key, part, table)] for part in ("value", "uncertainty")]
        for printed_value, printed_u, value, u in zip(*printed, values, expanded_u, strict=True):
            _, digits, place = printed_u.as_tuple()
            assert (len(digits), printed_value.as_tuple().exponent) == (2, place)
            assert max(abs(float(printed_value) - value), abs(float(printed_u) - u)) <= 10.0**place / 2
