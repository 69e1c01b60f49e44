"""The last resort among the formats: a table of scans in any of the usual layouts, under optional notes."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from tracecal.errors import InputError
from tracecal.formats.detectors import assemble_each, joined, restarts
from tracecal.formats.export import Acquisition, Column, Export, Role
from tracecal.formats.header import Field, Header
from tracecal.formats.plain.columns import in_columns
from tracecal.formats.plain.headings import SUMMARY, role_of, scan_name
from tracecal.formats.plain.long_form import in_long_form
from tracecal.formats.plain.notes import noted_flag, noted_moment, noted_unit, read_notes
from tracecal.formats.plain.pairs import in_ragged_pairs
from tracecal.formats.plain.rows import in_rows
from tracecal.formats.plain.scans import Scans
from tracecal.formats.plain.single_column import in_single_column
from tracecal.formats.plain.surroundings import table_alone
from tracecal.formats.source import SourceText
from tracecal.formats.tables.labels import name_of

_DERIVED = re.compile(r"(?:dark|background|baseline)_?(?:subtracted|corrected)\w*|corrected\w*")
_FEWEST_OF_DETECTORS = 200  # In a shorter table, a repeated wavelength is a typing error.


def read(source: SourceText) -> Export:
    try:
        return _in_any_layout(source)
    except InputError:
        if (alone := table_alone(source)) is None:
            raise
    return _in_any_layout(alone)


def _in_any_layout(source: SourceText) -> Export:
    """Spectra in rows could pass for columns, and so are looked for first. The other layouts cannot."""
    if scans := in_rows(source):
        return _export(scans)
    try:
        return _export(in_columns(source))
    except InputError:
        scans = in_long_form(source) or in_single_column(source)
        with suppress(InputError):  # The first refusal says better what is wrong with a table that has no pairs.
            scans = scans or in_ragged_pairs(source)
        if scans is None:
            raise
    return _export(scans)


def _export(scans: Scans) -> Export:
    block = scans.block
    notes = read_notes(block, {note.index for own in scans.notes.values() for note in own})
    block.require_rows(notes.count("points"))
    roles = {index: role_of(label) for index, label in scans.labels.items()}
    if len(set(roles.values())) == 1:  # A file of darks alone is named as a dark by its job.
        roles = dict.fromkeys(roles, "sample")
    samples = [index for index, role in roles.items() if role == "sample"]
    summaries = [index for index in samples if SUMMARY.fullmatch(name_of(scans.labels[index]))]
    if len(samples) - len(summaries) > 1:  # Their mean, as a further repeat, would make the scatter seem smaller.
        roles |= dict.fromkeys(summaries, "processed")
    if any(name_of(scans.labels[index]).startswith("raw") for index in samples):
        roles |= {index: "processed" for index in samples if _DERIVED.fullmatch(name_of(scans.labels[index]))}
    columns = {
        index: _column(
            scan_name(label) or f"scan_{index - scans.axis}", roles[index], label, notes, scans.notes.get(index)
        )
        for index, label in scans.labels.items()
    }
    serials = {note.value for own in scans.notes.values() for note in own if note.key.startswith("serial")}
    if len(serials) > 1:
        raise scans.block.source.error(
            "its scans are from several instruments. Save each instrument's scans in a separate file."
        )
    acquisition = Acquisition(
        serial=next(iter(serials), notes.text("serial")),
        integration_time_s=notes.seconds("integration_time"),
        moment=noted_moment(notes),
        linearised=noted_flag(notes, "linearised"),
        stray_light_corrected=noted_flag(notes, "stray_light_corrected"),
        electrical_dark=noted_flag(notes, "electrical_dark"),
        boxcar=notes.count("boxcar"),
        averaged=notes.count("averaged"),
    )
    starts = restarts(block.columns[scans.axis]) if len(block.indices) >= _FEWEST_OF_DETECTORS else []
    if starts:
        joins_nm = " and ".join(f"{nm:g}" for nm in block.columns[scans.axis, starts])
        block.source.notes["detectors"] = f"The wavelengths step back at {joins_nm} nm, where two detectors may join."
    export = joined(assemble_each("plain", block, columns, acquisition, starts, scans.axis))
    return replace(export, pixel=scans.pixel)


def _column(name: str, role: Role, label: str, notes: Header, own: Sequence[Field] | None) -> Column:
    if not own:
        return Column(name, role, noted_unit(notes, label), noted_flag(notes, "dark_subtracted"))
    notes = replace(notes, fields=[*own, *notes.fields])
    return replace(
        _column(name, role, label, notes, None),
        integration_time_s=notes.seconds("integration_time"),
        moment=noted_moment(notes),
        linearised=noted_flag(notes, "linearised"),
        stray_light_corrected=noted_flag(notes, "stray_light_corrected"),
    )
