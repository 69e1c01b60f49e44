"""Dropped files: what they hold, where they go in the lab, and calibrating them without one."""

import fnmatch
import io
import re
import threading
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from starlette.responses import Response

import tracecal
from tracecal.errors import InputError, TracecalError
from tracecal.formats import read_export
from tracecal.formats.calibrations.registry import Stated, read_supplied
from tracecal.lab.folder import Folder, read_file
from tracecal.lab.jobs import list_jobs
from tracecal.lab.sections import as_list
from tracecal.reports import plotting
from tracecal.reports.charts.model import Axis
from tracecal.reports.html.downloads import as_csv
from tracecal.reports.notation import typeset_unit, value_and_u
from tracecal.spectral.derived import QUANTITIES
from tracecal_flows.browser import files
from tracecal_flows.browser.site import Site, Values
from tracecal_flows.drafting.draft import draft_lab
from tracecal_flows.drafting.sorting import Found, sort_files

MOST_PICTURES, MOST_SCANS = 12, 6
FEWEST_OF_A_DARK = 100
"""Fewer points do not show whether a scan holds light."""
INTEGRALS, DERIVED = (
    ("total", "uvb", "uva", "par", "illuminance"),
    ("cct", "duv", "x", "y", "cri_ra", "uv_index", "peak_nm"),
)
_NEW_JOB, _NEW_SUPPLIED, _NEW_STANDARD = (
    "job.spectroradiometer",
    "job.supplied-calibration",
    "certificate.irradiance-lamp",
)
_REFERENCE = re.compile("white|reference|blank", re.IGNORECASE)
_DRAWING = threading.Lock()
_WORDS = {
    "calibration": "a calibration",
    "factors": "a table of calibration factors",
    "certificate": "a lamp's certified spectrum",
    "log": "a field radiometer's log",
    "dark": "a dark",
    "measurement": "a measurement",
}


@dataclass
class Dropped:
    name: str
    found: Found | None
    cause: str
    """Why it is not understood."""
    use: str = ""
    """As a loose file: measurement, dark, calibration or reference."""
    destination: str = ""

    @property
    def about(self) -> str:
        if not (found := self.found):
            return self.cause[:1].upper() + self.cause[1:]
        facts = ["a scan of an incandescent lamp" if found.lamp_level else _WORDS.get(found.role, found.role)]
        facts += [f"serial number {serial}" for serial in found.serials]
        facts += [f"{found.grid[0]} points from {found.grid[1]} to {found.grid[2]} nm"] if found.grid else []
        facts += [f"{found.time:%Y-%m-%d %H:%M}"] if found.time else []
        facts += [f"{found.seconds:g} s"] if found.seconds else []
        return f"Read as {', '.join(facts)}." + (f" Note: {found.remark}." if found.remark else "")


def _dropped(site: Site, batch: str) -> list[Dropped]:
    if not (waiting := site.uploads.files(batch)):
        raise TracecalError(
            "These files are already in the lab, or tracecal was restarted. If they are not in the lab, drop them "
            "again."
        )
    found, causes = sort_files(site.uploads.folder(batch))
    has_calibration = any(each.role in ("calibration", "factors") for each in found)
    by_name, dropped = {each.path: each for each in found}, []
    for name, path in waiting.items():
        own = by_name.get(name)
        if own is None or own.role == "factors":
            try:
                read_supplied({name: read_file(path, name).data}, Stated())
                own = Found(name, "calibration")
            except InputError:
                pass
        if own and own.role == "dark" and "dark" not in name.lower() and own.grid and own.grid[0] < FEWEST_OF_A_DARK:
            own = replace(own, role="measurement", remark=None)
        role = own.role if own else "measurement" if _export(path) else ""
        use = {"factors": "calibration", "log": "measurement", "certificate": ""}.get(role, role)
        use = "reference" if use == "measurement" and _REFERENCE.search(name) and not has_calibration else use
        cause = causes.get(name, "it is not a spectrum.")
        dropped.append(Dropped(name, own or (Found(name, "measurement") if role else None), cause, use))
    return dropped


def _export(path: Path) -> Any:
    try:
        return read_export(read_file(path, path.name).data, path.name)
    except InputError:
        return None


def show(site: Site, values: Values) -> Response:
    batch, folder = values.get("batch", ""), Folder(site.lab)
    dropped, instruments = _dropped(site, batch), _instruments(folder)
    jobs = sorted(list_jobs(folder).values(), key=lambda entry: str(entry.date), reverse=True)
    destinations = {
        "Everyday measurements": {f"inbox/{name}": f"inbox of {name}" for name in instruments},
        "Darks of everyday measurements": {f"darks/{name}": f"darks of {name}" for name in instruments},
        "A new form": {
            _NEW_JOB: "a new calibration with a lamp",
            _NEW_SUPPLIED: "a new supplied calibration",
            _NEW_STANDARD: "a new lamp's certificate",
        },
        "Jobs": {f"jobs/{entry.name}": f"job {entry.name}" for entry in jobs[:200]},
        "Standards": {f"standards/{name}": f"standard {name}" for name in folder.subfolders("standards")},
    }
    # The lamp's own darks come with its scans.
    has_lamp = any(each.found and each.found.lamp_level for each in dropped) and bool(destinations["Standards"])
    for each in dropped:
        each.destination = values.get("to") or _proposal(each, instruments, has_lamp=has_lamp and not jobs)
    is_empty = not (instruments or jobs or destinations["Standards"])
    return site.page(
        "files.html",
        batch=batch,
        dropped=dropped,
        destinations=destinations,
        is_empty=is_empty,
        most_pictures=MOST_PICTURES,
        saved=values.get("saved", ""),
    )


def _instruments(folder: Folder) -> dict[str, dict[str, Any]]:
    """The keys of each that has an inbox."""
    found = {}
    for name, path in folder.toml_files("instruments").items():
        try:
            keys = folder.read(path).toml()
        except InputError:
            keys = {}
        if keys.get("kind") != "microphone":
            found[name] = keys
    return found


def _proposal(file: Dropped, instruments: dict[str, dict[str, Any]], *, has_lamp: bool) -> str:
    if file.found is None:
        return ""
    if file.use == "calibration" or file.found.role == "certificate":
        return _NEW_SUPPLIED if file.use else _NEW_STANDARD
    if has_lamp and (file.found.lamp_level or file.use == "dark"):
        return _NEW_JOB
    # A file goes to an instrument unasked only if no other can have made it.
    serials = {name: str(keys.get("serial", "")) for name, keys in instruments.items()}
    possible = [name for name, serial in serials.items() if serial in file.found.serials]
    possible = possible or [name for name, serial in serials.items() if not (serial and file.found.serials)]
    return f"{'darks' if file.use == 'dark' else 'inbox'}/{possible[0]}" if len(possible) == 1 else ""


def place(site: Site, values: Values) -> Response:
    batch = values.get("batch", "")
    with files.WRITING:
        if not (waiting := site.uploads.files(batch)):
            return site.go(said="placed")  # A double click.
        if not site.has_lab:
            raise TracecalError("There is no lab here yet. Create one on the first page.")
        if values.get("do") == "draft":
            return _draft(site, batch)
        chosen = {name: values.get(f"to.{name}", "") for name in waiting}
        if not any(chosen.values()):
            raise TracecalError("Choose where at least one of the files goes.")
        for name, destination in chosen.items():
            if "/" in destination:
                files.put_file(site.lab, _path_for(site, destination, waiting[name]), waiting[name])
                site.uploads.discard(waiting[name])
    for model in (_NEW_STANDARD, _NEW_SUPPLIED, _NEW_JOB):
        if model in chosen.values():
            own = [each for each in _dropped(site, batch) if chosen.get(each.name) == model]
            return site.go(
                "edit", model=model, batch=batch, **{f"k.{key}": text for key, text in _keys(model, own).items()}
            )
    if len(places := set(filter(None, chosen.values()))) == 1 and (only := places.pop()).startswith("jobs/"):
        return site.go("job", name=only.removeprefix("jobs/"), said="placed")
    return site.go(said="placed")


def _keys(model: str, dropped: list[Dropped]) -> dict[str, Any]:
    def names(*uses: str) -> str:
        return "\n".join(each.name for each in dropped if (each.use == "dark") == ("dark" in uses))

    first = dropped[0].found
    if model == _NEW_STANDARD:
        return {"table": dropped[0].name, "unit": first and first.unit}
    if model == _NEW_SUPPLIED:
        return {"calibration": names(), "date": first and first.time and first.time.date()}
    return {
        "irradiance.0.scans": names(),
        "irradiance.0.dark": names("dark"),
        "date": first and first.time and first.time.date(),
    }


def _path_for(site: Site, destination: str, source: Path) -> str:
    kind, _, name = destination.partition("/")
    folder = Folder(site.lab)
    if kind in ("jobs", "standards") and name in folder.subfolders(kind):
        return f"{destination}/{source.name}"
    if kind not in ("inbox", "darks") or name not in folder.toml_files("instruments"):
        raise InputError(destination, "the lab has no such place.")
    below = _darks_folder(site, folder.toml_files("instruments")[name], source.name) if kind == "darks" else ""
    # An instrument may write the same name each day, so an earlier measurement is never replaced.
    path, count = f"inbox/{name}/{below}{source.name}", 1
    while files.version_of(files.inside(site.lab, path)) not in ("", files.version_of(source)):
        path = f"inbox/{name}/{below}{source.stem}-{(count := count + 1)}{source.suffix}"
    return path


def _darks_folder(site: Site, instrument: str, name: str) -> str:
    """Where the instrument's patterns find it. If they find it nowhere, they get the folder `darks`."""
    place = files.inside(site.lab, instrument)
    keys = Folder(site.lab).read(instrument).toml()
    patterns = [str(pattern) for pattern in as_list(keys.get("inbox", {}).get("dark", []))]
    if any(fnmatch.fnmatch(name.lower(), pattern.lower()) for pattern in patterns):
        return ""
    if "darks/*" not in patterns:
        keys["inbox"] = keys.get("inbox", {}) | {"dark": [*patterns, "darks/*"]}
        files.save_text(site.lab, instrument, files.with_keys(files.text_of(place), keys), files.version_of(place))
    return "darks/"


def _draft(site: Site, batch: str) -> Response:
    """As `tracecal init --from` does."""
    draft, waiting = draft_lab(site.uploads.folder(batch)), site.uploads.files(batch)
    if not draft.texts:
        raise TracecalError("None of these files is a calibration or a raw spectrum.")
    for path, text in draft.texts.items():
        files.save_text(site.lab, path, text, "")
    for path, name in draft.copies.items():
        files.put_file(site.lab, path, waiting[name])
    for upload in waiting.values():
        site.uploads.discard(upload)
    return site.page("drafted.html", draft=draft)


def picture(site: Site, values: Values) -> Response:
    name = values.get("name", "")
    if (path := site.uploads.files(values.get("batch", "")).get(name)) is None:
        raise InputError(name, "this dropped file is no longer available. Drop it again.")
    with _DRAWING:
        try:
            supplied = read_supplied({name: read_file(path, name).data}, Stated())
            x = (
                np.arange(len(supplied.factor), dtype=float)
                if supplied.wavelength_nm is None
                else supplied.wavelength_nm
            )
            factor = np.where(supplied.factor > 0, supplied.factor, np.nan)
            u = factor * np.nan if supplied.relative_u is None else 2 * factor * supplied.relative_u
            return _png(plotting.plot_values(x, factor, u, Axis("Calibration factor", scale="log")))
        except InputError:
            export = _export(path)
            return _png(plotting.plot_export(export, name)) if export else Response(status_code=204)


def _png(drawn: Any, inches: tuple[float, float] = (4.8, 3.0)) -> Response:
    """Small in inches, so that its lettering can be read on a card."""
    drawn.set_size_inches(inches)
    drawn.save(stream := io.BytesIO(), "png", dpi=150)
    return Response(stream.getvalue(), media_type="image/png")


def calibrate(site: Site, values: Values) -> Response:
    """The page, or with `get` its picture or one of its downloads. Nothing is stored."""
    waiting = site.uploads.files(values.get("batch", ""))
    if not waiting:
        raise TracecalError("These files are no longer available. Drop them again.")
    by_use = {
        use: [path for name, path in waiting.items() if values.get(f"use.{name}") == use]
        for use in ("measurement", "dark", "calibration", "reference")
    }
    try:
        stated = float(values["expanded_u_percent"].replace(",", ".")) if values.get("expanded_u_percent") else None
    except ValueError:
        raise TracecalError("Give the calibration's uncertainty as a number, such as 5.") from None

    measures: Any = values.get("measures") or ("reflectance" if by_use["reference"] else None)

    def calibrated(**options: Any) -> Any:
        uses_lab = values.get("with_lab") and not (measures or by_use["calibration"])
        calibration = [site.lab] if uses_lab else by_use["calibration"]
        frame = tracecal.calibrate(
            by_use["measurement"],
            calibration,
            dark=by_use["dark"],
            reference=by_use["reference"],
            measures=measures,
            source="sun" if values.get("sun") else None,
            expanded_u_percent=stated,
            unit=values.get("unit") or None,
            out=site.results if calibration == [site.lab] else None,
            **options,
        )
        frame["item"] = frame["item"].map(site.uploads.without_folders)
        return frame

    wanted = values.get("get")
    if wanted == "picture":
        with _DRAWING:
            return _png(plotting.plot_rows(pa.Table.from_pandas(calibrated())), (7.5, 4.0))
    if wanted == "spectra.csv":
        return _download(pa.Table.from_pandas(calibrated(), preserve_index=False), wanted)
    spectra, rows, notes = calibrated(), [], []
    for key, names in (("integrals", INTEGRALS), ("derived", DERIVED)) if set(spectra["unit"]) != {"1"} else ():
        try:
            rows += calibrated(**{key: names}).rename(columns={"band": "name"})[_QUANTITY].to_dict("records")
        except TracecalError as error:
            notes.append(str(error))
    if wanted == "quantities.csv":
        return _download(
            pa.Table.from_pylist([{k: None if v != v else v for k, v in row.items()} for row in rows]), wanted
        )
    scans: dict[str, list[Any]] = {}
    for row in rows:
        label = QUANTITIES[row["name"]].meaning if row["name"] in QUANTITIES else _BANDS.get(row["name"], row["name"])
        flag = row["flag"] if isinstance(row["flag"], str) else ""
        cells = (
            label,
            *value_and_u(row["value"], row["expanded_u"]),
            typeset_unit(row["unit"]) * (row["unit"] != "1"),
            flag,
        )
        scans.setdefault(f"{row['item']}, {row['scan']}", []).append(cells)
    return site.page(
        "calibrated.html",
        values=dict(values),
        warnings=[site.uploads.without_folders(text) for text in (*spectra.attrs["warnings"], *notes)],
        left_out=spectra.attrs.get("left_out", []),
        scans=dict(list(scans.items())[:MOST_SCANS]),
        more=max(0, len(scans) - MOST_SCANS),
    )


_QUANTITY = ["item", "scan", "name", "value", "unit", "u", "expanded_u", "flag"]
_BANDS = {"total": "Total", "uvb": "UV-B", "uva": "UV-A", "par": "PAR", "illuminance": "Illuminance"}


def _download(rows: pa.Table, name: str) -> Response:
    return Response(
        as_csv(rows, None), media_type="text/csv", headers={"Content-Disposition": f'attachment; filename="{name}"'}
    )
