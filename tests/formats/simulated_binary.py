"""Simulated binary files, packed from the formats' descriptions. Each holds the spectra below."""

import io
import struct
import zipfile

import numpy as np

NM = np.array([400, 400.5, 401, 401.5, 402, 402.5])
SAMPLE = np.array([100.5, 200.25, 300, 400, 350, 150])
DARK = np.array([5, 7, 4, 6.5, 5, 6])
REFERENCE = np.array([1000, 1100, 1200, 1400, 1800, 3000.0])
PACKED_DATE = 2026 << 20 | 4 << 16 | 1 << 11 | 10 << 6 | 30


def floats(*parts, kind="<f4"):
    return np.hstack(parts).astype(kind).tobytes()


def archive(members, when=(2026, 4, 1, 10, 30, 4)):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as file:
        for name, content in members.items():
            file.writestr(zipfile.ZipInfo(name, when), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def avasoft7(version=70, mode=2, arrays=(SAMPLE, REFERENCE, DARK)):
    serial, scale, pixels = list(b"1234567U1"), [395, 0.5, 0, 0, 0], [10, 15, mode, 0]
    values = np.column_stack(arrays).ravel()
    if version == 60:
        return floats(version, scale, serial, pixels, values, [50, 4, 2])
    return floats(version, serial, [0] * 64, scale, pixels, [0] * 7, [1, 2], [0] * 8, values, [50, 4, 0])


def avasoft8_channel(serial=b"1234567U1", mode=3, fourth=REFERENCE, sample=SAMPLE, calibration_ms=0, after=b""):
    settings = struct.pack("<HHfII BB HB", 10, 15, 50, 0, 4, 1, 100, 2, 0) + bytes(20)
    rest = struct.pack("<II5f5d130x", 0, PACKED_DATE, 0, 0, 0, 0, calibration_ms, 395, 0.5, 0, 0, 0)
    content = struct.pack("<xBxx10s65x", mode, serial) + settings + rest + floats(NM, sample, DARK, fourth) + after
    return struct.pack("<I", len(content) + 4) + content + bytes(10)


def avasoft8(*channels, version=b"AVS82"):
    return version + bytes([len(channels) or 1]) + (b"".join(channels) or avasoft8_channel())


def asd(version=b"as7", flags=0, has_reference=True):
    header = bytearray(version.ljust(484, b"\0"))
    struct.pack_into("<6h", header, 160, 0, 30, 10, 1, 3, 126)
    struct.pack_into("<?4xB4xffB4xH", header, 181, True, 1, 400, 0.5, 2, len(NM))
    struct.pack_into("<I6xH", header, 390, 50, 16401)
    struct.pack_into("<B2x3H", header, 422, flags, 25, 10, 4)
    struct.pack_into("<HH", header, 436, 512, 1024)
    struct.pack_into("<ff", header, 444, 400.5, 401.5)
    between = struct.pack("<hddH5s", -has_reference, 46113.25, 46113.4375, 5, b"white")
    return bytes(header) + floats(SAMPLE, kind="<f8") + between + floats(REFERENCE, kind="<f8")


def spc(flags=0, exponent=-128, x_type=3, traces=(SAMPLE,), version=0x4B, labels=b"", x=NM):
    header = bytearray(512)
    fields = (flags, version, exponent, len(x), x[0], x[-1], len(traces), x_type, 4, PACKED_DATE)
    struct.pack_into("<BBxbIddIBB2xI", header, 0, *fields)
    struct.pack_into("30s", header, 218, labels)
    content = bytes(header) + (floats(x) if flags & 0xC0 == 0x80 else b"")
    bits = 16 if flags & 1 else 32
    for trace in traces:
        content += struct.pack("<xb14xII8x", exponent, len(x), 4) + (floats(x) if flags & 0x40 else b"")
        content += (
            floats(trace) if exponent == -128 else floats(trace * 2.0 ** (bits - exponent), kind=f"<i{bits // 8}")
        )
    return content


def _doubles(tag, values):
    return f"<{tag}>{''.join(f'<double>{value}</double>' for value in values)}</{tag}>"


def _omni_spectrum(values, saturated="false"):
    """Taken at 08:30 UTC."""
    return (
        f"<saturated>{saturated}</saturated><integrationTime>50000</integrationTime>{_doubles('pixelValues', values)}"
        "<acquisitionTime><milliTime>1775032200000</milliTime></acquisitionTime><boxcarWidth>2</boxcarWidth>"
        "<scansToAverage>4</scansToAverage><correctForNonLinearity>true</correctForNonLinearity>"
        "<spectrometerSerialNumber>USB1</spectrometerSerialNumber>"
    )


def procspec_xml(scope=False, saturated="false"):
    transmission = (
        f"<step>{_doubles('processedPixels', 100 * (SAMPLE - DARK) / (REFERENCE - DARK))}"
        f"<darkSpectrum>{_omni_spectrum(DARK)}</darkSpectrum>"
        f"<referenceSpectrum>{_omni_spectrum(REFERENCE)}</referenceSpectrum></step>"
        '<step><processedPixels reference="../../step[2]/processedPixels"/>'
        '<darkSpectrum reference="../../step[2]/darkSpectrum"/>'
        '<yUnits class="a.TransmissionIntensityDescriptor"/></step>'
    )
    return (
        f"<root><sourceSpectra><one>{_omni_spectrum(SAMPLE, saturated)}{_doubles('channelWavelengths', NM)}</one>"
        '</sourceSpectra><certificates><step><processedPixels reference="../../../sourceSpectra/one/pixelValues"/>'
        f"<symbols>\x89\x01&#x0;</symbols></step>{'' if scope else transmission}</certificates></root>"
    ).encode("latin-1")


def procspec(xml=None, version="1", **keywords):
    return archive({"ps_1.xml": xml or procspec_xml(), "OOIVersion.txt": version}, **keywords)


def ods(rows, repeated=1):
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    edge = '<table:table-cell table:number-columns-repeated="16000"/>'
    line = '<table:table-row table:number-rows-repeated="{}">{}</table:table-row>'
    body = "".join(line.format(repeated, "".join(map(cell.format, row)) + edge) for row in rows)
    body += line.format(1_048_000, edge)
    table = f'<office:spreadsheet><table:table table:name="Data">{body}</table:table></office:spreadsheet>'
    content = f"<office:document-content><office:body>{table}</office:body></office:document-content>"
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return archive({"mimetype": kind, "META-INF/manifest.xml": "<manifest:manifest/>", "content.xml": content})


def xlsb(cells):
    """`cells` gives the number at each row and column."""

    def record(kind, content=b""):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(content)]) + content

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    book = record(156, bytes(8) + wide("rId1") + wide("Data")) + record(144) + record(157) + record(132)
    sheet = record(129) + record(148, struct.pack("<4I", 0, 1, 0, 1)) + record(145)
    for (row, column), value in cells.items():
        sheet += record(0, struct.pack("<I13x", row)) + record(5, struct.pack("<I4xd", column, value))
    link = '<Relationships><Relationship Id="{}" Type="{}" Target="{}"/></Relationships>'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    return archive(
        {
            "_rels/.rels": link.format("rId1", f"{kinds}/officeDocument", "xl/workbook.bin"),
            "xl/workbook.bin": book,
            "xl/_rels/workbook.bin.rels": link.format("rId1", f"{kinds}/worksheet", "worksheets/sheet1.bin"),
            "xl/worksheets/sheet1.bin": sheet + record(146),
        }
    )
