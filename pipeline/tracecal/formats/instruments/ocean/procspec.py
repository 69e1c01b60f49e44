"""Ocean's .ProcSpec: a ZIP archive around the XML that Java's XStream writes of a processed spectrum.

It holds the raw sample, and a "certificate" for each step of processing with the dark, the reference and the result.
"""

import re
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

from tracecal.array_types import Mask
from tracecal.formats.binary import Binary, BinaryFormat
from tracecal.formats.dates import NO_MOMENT, Moment
from tracecal.formats.decoding.archive import ZIP, open_archive, unpacked
from tracecal.formats.export import Acquisition, Column, Export, Role
from tracecal.formats.header import truth
from tracecal.formats.limits import MAX_LINES, check_size
from tracecal.formats.tables.grid import Floats

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_SPECTRUM = re.compile(r"ps_[0-9]+\.xml")
_VERSION = b"1"
_SAVE_AS_TEXT = "In SpectraSuite or OceanView, save it as tab-delimited text."
# The program writes its number formats in the computer's code page, with characters that XML forbids.
_NOT_XML = bytes([*range(9), 11, 12, *range(14, 32), *range(127, 256)])
_FORBIDDEN_REFERENCE = re.compile(rb"&#x?[0-9a-fA-F]+;")
_NUMBERED_STEP = re.compile(r"(.*)\[([1-9][0-9]{0,5})\]")
_UNITS = {"Transmission": "%", "Reflect": "%", "Absorbance": "absorbance", "Counts": "counts"}
_STORED: tuple[Role, ...] = ("dark", "reference")
_EPOCH = datetime(1970, 1, 1)
_ZONE_STEP, _SAVED_WITHIN = timedelta(minutes=30), timedelta(minutes=10)


class _Tree:
    """XStream writes an object once, and later refers to it by a relative path."""

    def __init__(self, file: Binary, xml: bytes) -> None:
        from xml.etree import ElementTree

        xml = _FORBIDDEN_REFERENCE.sub(b"", xml.translate(None, _NOT_XML))
        if b"<!DOCTYPE" in xml:
            raise file.error(f"its XML has a DOCTYPE, which is not read. {_SAVE_AS_TEXT}")
        check_size(file.name, xml.count(b"<"), MAX_LINES, "XML tags")
        try:
            self.root = ElementTree.fromstring(xml)
        except (ElementTree.ParseError, ValueError, LookupError) as error:
            raise file.damaged(f"its XML has a fault ({error})") from None
        self.file = file
        self.parents = {child: parent for parent in self.root.iter() for child in parent if child.tag != "double"}

    def child(self, parent: "Element", tag: str) -> "Element | None":
        node = parent.find(tag)
        if node is None or "reference" not in node.attrib:
            return node
        for step in node.attrib["reference"].split("/"):
            name, place = found.groups() if (found := _NUMBERED_STEP.fullmatch(step)) else (step, "1")
            matches = [self.parents.get(node)] if name == ".." else [own for own in node if own.tag == name]
            node = next(iter(matches[int(place) - 1 :]), None)
            if node is None:
                raise self.file.damaged(f"the {tag} that it refers to is missing")
        return node

    def values(self, parent: "Element", tag: str) -> Floats:
        node = self.child(parent, tag)
        try:
            values = np.array([] if node is None else [item.text or "" for item in node], dtype=np.float64)
        except ValueError:
            raise self.file.damaged(f"its {tag} are not all numbers") from None
        if not values.size:
            raise self.file.damaged(f"it has no {tag}")
        return values


def read(file: Binary) -> Export:
    xml, saved = _member(file)
    tree = _Tree(file, xml)
    sources = tree.root.findall("sourceSpectra/*")
    if len(sources) != 1:
        raise file.error(f"it is made from {len(sources)} spectra, and only one is read. {_SAVE_AS_TEXT}")
    (source,) = sources
    steps = tree.root.findall("certificates/*")[::-1]
    zone = _zone(source, saved)
    spectra = [_raw(tree, source, "sample", zone)]
    for role in _STORED:
        stored = (tree.child(step, f"{role}Spectrum") for step in steps)
        if (node := next((node for node in stored if node is not None and len(node)), None)) is not None:
            spectra.append(_raw(tree, node, role, zone))
    if results := [step for step in steps if step.find("processedPixels") is not None]:
        spectra += _processed(tree, results[0], spectra[0][1])
    acquisition = Acquisition(
        serial=(source.findtext("spectrometerSerialNumber") or "").strip(),
        moment=Moment(saved) if zone is None else spectra[0][0].moment or NO_MOMENT,
    )
    return file.export("ocean-procspec", tree.values(source, "channelWavelengths"), spectra, acquisition)


def _member(file: Binary) -> tuple[bytes, datetime]:
    """The spectrum's XML, and when it was saved by the computer's clock."""
    with open_archive(file.data, file.name) as archive:
        members = [member for member in archive.infolist() if _SPECTRUM.fullmatch(member.filename)]
        if len(members) != 1:
            raise file.error(f"this ProcSpec file holds {len(members)} spectra, and only one is read. {_SAVE_AS_TEXT}")
        for member in archive.infolist():
            if member.filename == "OOIVersion.txt" and (version := unpacked(archive, member).strip()) != _VERSION:
                raise file.error(f"ProcSpec version {version[:20].decode('latin-1')} is not read. {_SAVE_AS_TEXT}")
        return unpacked(archive, members[0]), datetime(*members[0].date_time)


def _count(node: "Element", path: str) -> int | None:
    text = (node.findtext(path) or "").strip()
    return int(text) if re.fullmatch(r"[0-9]{1,13}", text) else None


def _utc(spectrum: "Element") -> datetime | None:
    milliseconds = _count(spectrum, "acquisitionTime/milliTime")
    return _EPOCH + timedelta(milliseconds=milliseconds) if milliseconds else None


def _zone(source: "Element", saved: datetime) -> timedelta | None:
    """The XML's times are UTC. A file that was saved soon after its sample shows how far the wall clock was ahead."""
    if (taken := _utc(source)) is None:
        return None
    steps, delay = divmod(saved + timedelta(seconds=2) - taken, _ZONE_STEP)  # ZIP rounds down to even seconds.
    return steps * _ZONE_STEP if abs(steps) <= 28 and delay < _SAVED_WITHIN else None


def _raw(tree: _Tree, node: "Element", role: Role, zone: timedelta | None) -> tuple[Column, Floats]:
    values, taken, microseconds = tree.values(node, "pixelValues"), _utc(node), _count(node, "integrationTime")
    column = Column(
        role,
        role,
        "counts",
        dark_subtracted=False,
        integration_time_s=microseconds / 1e6 if microseconds else None,
        moment=None if taken is None or zone is None else Moment(taken + zone, utc_offset_h=zone / timedelta(hours=1)),
        boxcar=_count(node, "boxcarWidth"),
        averaged=_count(node, "scansToAverage"),
        saturated=_near_top(values) if truth(node.findtext("saturated") or "") else None,
        linearised=truth(node.findtext("correctForNonLinearity") or ""),
        stray_light_corrected=truth(node.findtext("correctForStrayLight") or ""),
        electrical_dark=truth(node.findtext("correctForElectricalDark") or ""),
    )
    return column, values


def _near_top(values: Floats) -> Mask:
    """The file says that the detector saturated but not where, and smoothing rounds the plateau off."""
    return values >= 0.9 * np.nan_to_num(values).max()


def _processed(tree: _Tree, step: "Element", sample: Floats) -> list[tuple[Column, Floats]]:
    """In scope mode the result is the sample itself."""
    values = tree.values(step, "processedPixels")
    if np.array_equal(values, sample):
        return []
    descriptor = next((node.get("class", "") for node in step.findall("yUnits")), "").rpartition(".")[2]
    unit = next((unit for word, unit in _UNITS.items() if descriptor.startswith(word)), None)
    return [(Column("processed", "processed", unit), values)]


def recognises(data: bytes) -> bool:
    """The members are listed at the end, and the spectrum comes first."""
    return data.startswith(ZIP) and (b"OOIVersion.txt" in data[-2048:] or bool(re.match(rb"ps_\d+\.xml", data[30:60])))


FORMAT = BinaryFormat(recognises, read)
