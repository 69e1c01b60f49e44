"""Brings the report up to date with the results."""

from collections.abc import Callable
from pathlib import Path

import filelock

from tracecal.lab.folder import Folder
from tracecal.lab.laboratory import read_laboratory
from tracecal.reports.html.blocks import Page
from tracecal.reports.html.lab_state import LabState
from tracecal.reports.html.page_files import (
    instrument_folder,
    job_folder,
    product_folder,
    put_page,
    remove_others,
    standard_folder,
    stands,
)
from tracecal.reports.html.pages.instrument import instrument_key, instrument_page
from tracecal.reports.html.pages.job import job_key, job_page
from tracecal.reports.html.pages.overview import overview_page
from tracecal.reports.html.pages.product import product_key, product_page
from tracecal.reports.html.pages.standard import standard_key, standard_page
from tracecal.reports.html.rendering import INDEX, render, shared_files
from tracecal.reports.html.spectrum_files import put_spectra
from tracecal.runs.reader import require_results
from tracecal.store.layout import Layout, digest
from tracecal.version import VERSION

EDITION = 5
"""Raise it when the pages change within a version."""


def write_report(lab: Path, results: Path) -> Path:
    """Writes the pages whose contents have changed into `results/reports`, and returns the first page's path."""
    read_laboratory(Folder(lab))
    layout = Layout.of(results)
    require_results(layout)
    root = layout.root / "reports"
    # Under a run's own lock, so that no page mixes results from before and after it.
    with filelock.FileLock(layout.private / "lock"):
        _write(LabState.take(lab, results), root)
    return root / INDEX


def _write(state: LabState, root: Path) -> None:
    subjects: dict[str, tuple[str, Callable[[LabState, str], object], Callable[[LabState, str], Page]]]
    subjects = {job_folder(name): (name, job_key, job_page) for name in state.jobs}
    subjects |= {instrument_folder(name): (name, instrument_key, instrument_page) for name in state.instruments}
    subjects |= {standard_folder(name): (name, standard_key, standard_page) for name in state.standards.certificates}
    subjects |= {product_folder(item): (item, product_key, product_page) for item in state.products}
    for name in state.instruments:
        put_spectra(state, name, root / instrument_folder(name))
    for folder, (name, key_of, page_of) in subjects.items():
        key = digest(VERSION, EDITION, state.laboratory, key_of(state, name))
        if not stands(root / folder, key):
            put_page(root / folder, key, render(page_of(state, name), state.laboratory, folder))
    put_page(root, VERSION, {**shared_files(), **render(overview_page(state), state.laboratory, "")})
    remove_others(root, subjects)
