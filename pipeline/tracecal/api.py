"""What the commands do, for a notebook."""

import datetime
import os
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from tracecal.errors import CalibrationWarning
from tracecal.formats import Dialect, read_export
from tracecal.lab.folder import Folder, read_file
from tracecal.lab.laboratory import read_laboratory
from tracecal.paths import Place, results_folder
from tracecal.reports.certificates import Issued, issue, issued
from tracecal.reports.certificates.register import Register
from tracecal.reports.html import write_report
from tracecal.reports.notebook import UncertainSpectra, UncertainSpectrum, summary_html
from tracecal.runs.execution import run_directly
from tracecal.runs.ownership import require_owner
from tracecal.runs.reader import Reader, as_day
from tracecal.runs.recovery import open_ledger, require_results
from tracecal.runs.standalone.frames import calibrate
from tracecal.runs.status import lab_status
from tracecal.runs.summary import Summary
from tracecal.runs.trace import trace_item
from tracecal.runs.uncertain import load_factors, load_spectrum
from tracecal.runs.update import Consent
from tracecal.runs.upkeep import Verification, thin_history, verify_results
from tracecal.store.history import changes_since
from tracecal.store.layout import Layout
from tracecal.store.retiring import Thinned
from tracecal.store.transaction import locked

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

__all__ = [
    "Issued",
    "Results",
    "Summary",
    "UncertainSpectra",
    "UncertainSpectrum",
    "calibrate",
    "certificate",
    "open_results",
    "read",
    "report",
    "run",
    "status",
    "thin",
    "verify",
]


def run(lab: Place, out: Place | None = None, *, workers: int = 1, prune: bool = False, adopt: bool = False) -> Summary:
    """Brings the results up to date, as `tracecal run --direct` does.

    `prune` removes the measurements of an inbox that is missing or empty, and `adopt` takes over another lab's results.

    >>> tracecal.run("my-lab").processed
    """
    return run_directly(Path(lab), results_folder(lab, out), workers=workers, consent=Consent(prune, adopt))


def status(lab: Place, out: Place | None = None) -> "pd.DataFrame":
    """What a run would do to which item, and why. Writes nothing.

    >>> tracecal.status("my-lab")[["item", "cause"]]
    """
    return _frame(lab_status(Path(lab), results_folder(lab, out)).pending, ["item", "kind", "action", "cause"])


def report(lab: Place, out: Place | None = None) -> Path:
    """Writes the HTML report, and returns the path of its first page.

    >>> tracecal.report("my-lab").as_uri()
    """
    return write_report(Path(lab), results_folder(lab, out))


def certificate(
    lab: Place,
    job: str,
    out: Place | None = None,
    *,
    language: str | None = None,
    reissue: str | None = None,
    sign: Place | None = None,
    password: str | None = None,
    by: str | None = None,
) -> Issued:
    """The job's certificate: the one that stands, or else a new one. Replacing one takes a reason in `reissue`.

    `sign` is a PKCS #12 file, whose `password` defaults to TRACECAL_KEY_PASSWORD. `by` is who issues it.

    >>> tracecal.certificate("my-lab", "example-2026").pdf
    """
    key = None
    if sign is not None:
        from tracecal.reports.certificates.signing import PASSWORD_VARIABLE, Key

        key = Key.read(Path(sign), os.environ.get(PASSWORD_VARIABLE, "") if password is None else password)
    return issue(Path(lab), results_folder(lab, out), job, language=language, reissue=reissue, key=key, by=by)


def verify(lab: Place, out: Place | None = None) -> Verification:
    """Checks the content of every stored file, and has the next run redo those that are damaged.

    >>> tracecal.verify("my-lab").damaged
    """
    read_laboratory(Folder(Path(lab)))
    found = verify_results(results := results_folder(lab, out))
    originals = Register.read(results).check_originals()
    found.files += len(originals)
    found.lost += [path for path, is_sound in originals.items() if not is_sound]
    return found


def thin(lab: Place, before: datetime.date | str, out: Place | None = None, *, dry_run: bool = False) -> Thinned:
    """Deletes from the history what was replaced before that day, but nothing that a certificate rests on.

    >>> tracecal.thin("my-lab", "2024-01-01", dry_run=True).rows
    """
    layout, day = Layout.of(results := results_folder(lab, out)), as_day(before)
    require_results(layout)
    with locked(layout):
        require_owner(Folder(Path(lab)), open_ledger(layout))
        return thin_history(
            layout, day, {certificate.revision for certificate in issued(results, Path(lab))}, dry_run=dry_run
        )


def read(
    file: Place,
    *,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    layout: Literal["columns", "pairs", "rows", "long"] | None = None,
    scan_columns: list[int | str] | None = None,
    wavelength_unit: Literal["nm", "um", "angstrom"] | None = None,
    wavelength_coefficients: list[float] | None = None,
    channel: str | None = None,
) -> "pd.DataFrame":
    """Any supported export, with a column for each spectrum. `.attrs` holds what its header says.

    The keywords are the keys of `[files]`, which settle what a file leaves open.

    >>> tracecal.read("oem.csv", wavelength_coefficients=[340.1, 0.38, -1.6e-5])
    """
    import pandas as pd

    name = os.fspath(file)
    columns = None if scan_columns is None else tuple(scan_columns)
    coefficients = None if wavelength_coefficients is None else tuple(wavelength_coefficients)
    dialect = Dialect(decimal, date_order, encoding, sheet, layout, columns, wavelength_unit, coefficients, channel)
    export = read_export(read_file(name, name).data, name, dialect)
    index = pd.Index(export.wavelength_nm, name="wavelength_nm")
    frame = pd.DataFrame({spectrum.name: spectrum.values for spectrum in export.spectra}, index=index)
    facts = ("role", "unit", "integration_time_s", "measured_at")
    spectra = {spectrum.name: {fact: getattr(spectrum, fact) for fact in facts} for spectrum in export.spectra}
    frame.attrs = {"format": export.format, "serial": export.serial, "spectra": spectra}
    return frame


class Results:
    """A lab's current results. Get one from `open_results`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"

    def _repr_html_(self) -> str:
        return summary_html(Reader(self.folder))

    def table(self, name: str, **equal: Any) -> "pd.DataFrame":
        """A table, or those of its rows in which the named columns have the given values.

        A table of measurements can be asked for a `date`. Only the files that hold such rows are read.

        >>> results.table("spectra", instrument="example", date="2026-04-01")
        """
        return Reader(self.folder).table(name, **equal).to_pandas()

    def factors(self, job: str, wavelength_nm: Any = None) -> UncertainSpectrum:
        """A job's measured factors, or its curve at `wavelength_nm`, with every source of error.

        They are in W/m2/nm or W/m2/nm/sr per unit of the signal, as the result's `unit` says.

        >>> results.factors("example-2026", [400, 550]).values.expanded_u
        """
        return UncertainSpectrum._of(load_factors(Reader(self.folder), job, wavelength_nm))

    def spectrum(self, item: str, scan: str | None = None) -> UncertainSpectrum:
        """A measurement with every source of error. What two spectra share cancels in their ratio.

        It is in W/m2/nm or W/m2/nm/sr. A file with several spectra needs the name of a `scan`.

        >>> results.spectrum("tungsten.csv").values.u
        """
        return UncertainSpectrum._of(load_spectrum(Reader(self.folder), item, scan))

    def spectra(
        self,
        instrument: str | None = None,
        since: datetime.date | str | None = None,
        until: datetime.date | str | None = None,
    ) -> UncertainSpectra:
        """An instrument's scans in the order of time, with the errors that they share. None is read until it is used.

        `since` and `until` are days or times on the instrument's clock, and both count.

        >>> results.spectra(instrument="example", since="2026-04-01").mean().values.expanded_u
        """
        return UncertainSpectra(Reader(self.folder), instrument, since, until)

    def to_xarray(
        self,
        *tables: str,
        instrument: str | None = None,
        since: datetime.date | str | None = None,
        until: datetime.date | str | None = None,
        item: str | None = None,
    ) -> "xr.Dataset":
        """Spectra, integrals and derived quantities along the dimension `measurement`; or `factors`, or `sensitivity`.

        Each variable has its unit in `attrs["units"]`, and its uncertainty beside it. `since` and `until` are days,
        and both count.

        >>> results.to_xarray(instrument="example", since="2026-04-01").irradiance.sel(wavelength_nm=550)
        """
        from tracecal.reports.export import Selection
        from tracecal.reports.export.dataset import as_dataset

        dataset = as_dataset(selection := Selection(Reader(self.folder), tables, instrument, since, until, item))
        for text in selection.warnings:
            warnings.warn(text, CalibrationWarning, stacklevel=2)
        return dataset

    def plot(self, item: str, scan: str | None = None) -> "Figure":
        """A matplotlib figure of a job's main result or a measurement's spectra, with their expanded uncertainty.

        >>> results.plot("example-2026").savefig("factors.pdf")
        """
        from tracecal.reports.plotting import plot_item

        return plot_item(Reader(self.folder), item, scan)

    def diff(self, since_run: int | None = None) -> "pd.DataFrame":
        """What the last run that changed anything changed; or all runs from the number `since_run` on.

        `before` and `after` are in the result's unit, and `against_u` is the change over the earlier U.

        >>> results.diff()[["item", "against_u"]]
        """
        return changes_since(Reader(self.folder).layout, since_run).to_pandas()

    def trace(self, item: str) -> "pd.DataFrame":
        """Every file behind an item's results, with its hash.

        >>> results.trace("tungsten.csv")[["path", "role"]]
        """
        return _frame(trace_item(Reader(self.folder), item).flattened(), ["item", "path", "role", "sha256"])


def open_results(lab: Place, out: Place | None = None) -> Results:
    """The results of a lab: those in `out`, or else in its folder `results`.

    >>> results = tracecal.open_results("my-lab")
    """
    return Results(Reader(results_folder(lab, out)).layout.root)


def _frame(rows: list[Any], columns: list[str]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame([asdict(row) for row in rows], columns=columns)
