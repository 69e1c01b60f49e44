"""What a certificate says, read back from its PDF and its XML."""

from decimal import Decimal

import numpy as np
import pytest
import xmlschema
from PIL import Image

from reports.certified_lab import INSTRUMENT, JOB, JOBS, NAMES, Lab
from tracecal.errors import InputError, ItemError
from tracecal.reports.certificates import issued


@pytest.fixture(scope="module")
def schema(shared):
    folder = shared / "reference/dcc"
    locations = {NAMES["si"]: str(folder / "SI_Format.xsd")}
    return xmlschema.XMLSchema(str(folder / "dcc.xsd"), locations=locations, allow="local")


@pytest.fixture
def lab(tmp_path):
    """Without its lines, whose fits take time."""
    lab = Lab("spectroradiometer", tmp_path / "lab")
    lab.edit(JOB, r"(?s)^\[wavelength\].*?(?=^\[irr)", "")
    return lab


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    labs = {sample: Lab(sample, tmp_path_factory.mktemp(sample) / "lab") for sample in JOBS}
    return {sample: (lab, lab.certificate(), lab.certificate(language="es")) for sample, lab in labs.items()}


@pytest.fixture(scope="module")
def array(tmp_path_factory):
    """2,000 pixels from 220 to 1100 nm that count a panel lit by a black body. The sixth is saturated."""
    lab = Lab("spectroradiometer", tmp_path_factory.mktemp("array") / "lab")

    def table(path, header, *columns):
        lab.write(path, header + "\n".join(",".join(f"{n:.9g}" for n in row) for row in zip(*columns, strict=True)))

    def lamp(nm):
        return 4e16 / nm**5 / np.expm1(1.4388e7 / (3000 * nm))

    certified_nm, pixel_nm = np.arange(200.0, 1151, 10), np.linspace(220, 1100, 2000)
    one = np.ones_like(certified_nm)
    table("standards/F-151/2026-01-15.csv", "", certified_nm, lamp(certified_nm), 1.5 * one)
    table("standards/panel/1.csv", "", certified_nm, 0.98 * one, 0.5 * one)
    panel = 'kind = "reflectance-panel"\ncertificate = "P/1"\nvalid_from = 2026-01-01\ntable = "1.csv"\n'
    lab.write("standards/panel/1.toml", f"{panel}coverage_factor = 2\n")
    counts = np.where(np.arange(2000) == 5, 65535, 2000 + 30 * pixel_nm)
    table("jobs/example-2026/panel.csv", "# integration_time_s: 0.1\n", pixel_nm, counts)
    lab.write(INSTRUMENT, 'kind = "array"\nmodel = "A"\nserial = "1"\nreading_unit = "counts"\nsaturation = 65535\n')
    lab.edit(JOB, r"(?s)^\[wavelength\].*", '[radiance]\nstandard = "F-151"\npanel = "panel"\nscans = "panel.csv"\n')
    return lab, lab.certificate()


@pytest.mark.parametrize("sample", JOBS)
def test_the_pdf_has_every_row_of_the_xml_in_both_languages(samples, sample):
    _, english, spanish = samples[sample]
    rows = list(english.rows())
    assert rows
    assert rows == list(spanish.rows())
    for row in rows:
        assert " ".join(row) in english.text
        assert " ".join(row).replace(".", ",") in spanish.text


def test_the_xml_is_a_valid_dcc(samples, array, schema):
    for certificate in [array[1], *(one for _, *both in samples.values() for one in both)]:
        schema.validate(certificate.files.xml)


def test_a_spectroradiometers_numbers_are_the_stored_ones_rounded(samples):
    lab, certificate, _ = samples["spectroradiometer"]
    lines, factors, curve = lab.stored("wavelength"), lab.stored("factors"), lab.stored("curve")
    curve = curve[curve.wavelength_nm % 10 == 0]
    certificate.assert_rounded_from("deviation", lines.deviation_nm, lines.expanded_u)
    certificate.assert_rounded_from("factor", factors.factor, factors.expanded_u)
    certificate.assert_rounded_from("factor", curve.factor, curve.expanded_u, table=1)
    assert list(certificate.numbers("wavelength")) == list(factors.wavelength_nm)
    assert list(certificate.numbers("factor", "coverageFactor")) == list(factors.k.round(2))


def test_it_holds_what_iso_17025_asks_for(samples):
    _, certificate, spanish = samples["spectroradiometer"]
    for number, page in enumerate(certificate.pages, 1):
        assert f"Page {number} of {len(certificate.pages)}" in page
        assert certificate.files.number in page
    for words in (
        *("Example laboratory", "1 Example Street", "Example customer", "2 Example Road", "Head of laboratory"),
        *("Double monochromator", "Serial number 0001", "2 March 2026", "CEM OP-003", "Temperature 23 °C"),
        *(
            "Nominal bandwidth 2 nm",
            "F-151/2026",
            "not included in U: the drift of the source",
            "The procedure asks for",
        ),
        "End of the certificate",
    ):
        assert certificate.says(words), words
    assert not certificate.says("beyond that range")
    assert spanish.says("Fecha de calibración 2 de marzo de 2026", page=1)


def test_a_microphone_has_the_result_of_the_worked_example(samples):
    _, certificate, _ = samples["microphone"]
    assert list(certificate.rows()) == [("250", "-26.95", "0.15", "44.93", "0.77", "2.00")]
    assert all(map(certificate.says, ("PISTON/2026", "DVM/2026", "93.95 kPa", "reference conditions of 101.325 kPa")))


def test_without_coefficients_the_level_is_stated_as_measured(tmp_path):
    lab = Lab("microphone", tmp_path / "lab")
    lab.edit("instruments/half-inch.toml", "^db_per.*", "")
    certificate = lab.certificate()
    assert (certificate.column("level"), certificate.column("sensitivity")) == (["-26.93"], ["45.01"])
    assert certificate.says("not corrected to reference conditions")


def test_reciprocity_gives_each_microphone_its_own_table(samples):
    lab, certificate, _ = samples["comparisons"]
    items = {item.get("id"): item for item in certificate.xml.iterfind(".//dcc:item", NAMES)}
    results = certificate.xml.findall(".//dcc:result", NAMES)
    for table, (name, rows) in enumerate(lab.stored("sensitivity").groupby("instrument")):
        expanded_u = rows.expanded_u + 0.005 * (rows.expanded_u >= 0.0995)
        certificate.assert_rounded_from("level", rows.level_db, expanded_u, table)
        assert items[results[table].get("refId")].findtext(".//dcc:value", None, NAMES) == f"100{name[-1]}"


def test_two_thousand_pixels_fit_on_a_few_pages(array):
    lab, certificate = array
    factors = lab.stored("factors").dropna(subset="factor")
    certificate.assert_rounded_from("factor", factors.factor, factors.expanded_u)
    assert len(factors) == 1999
    count = len(certificate.pdf.pages)
    assert count <= 16
    assert certificate.says("F and its U are in 10⁻⁹ W m⁻² nm⁻¹ sr⁻¹ / (count s⁻¹)", page=4)
    rows, first_and_last = list(certificate.rows()), certificate.page(4) + certificate.page(count)
    for nm, factor, u, *rest in rows[:150] + rows[-100:]:
        assert " ".join([nm, *(f"{Decimal(n).scaleb(9):f}" for n in (factor, u)), *rest]) in first_and_last


def test_it_says_what_lies_beyond_the_procedure_and_what_is_missing(array):
    _, certificate = array
    printed = certificate.page(2) + certificate.page(3)
    declared = " ".join(" ".join(certificate.texts("dcc:content")).split())
    for words in (
        "from 220.00 nm to 249.93 nm and from 1000.07 nm to 1100.00 nm lie beyond that range",
        "No factor is given at 222.20 nm: the detector was saturated",
        "The wavelength scale was not calibrated",
        "the alignment; the resolution of the reading; stray light; the repeatability",
        "diffuse panel",
    ):
        assert words in printed
        assert words in declared


def test_u_is_never_below_the_stated_capability(lab):
    stated = 'quantity = "irradiance"\nrange_nm = [350, 800]\nexpanded_u_percent = 1.24'
    lab.add("lab.toml", f"[[certificates.capability]]\n{stated}")
    certificate = lab.certificate()
    for table in (0, 1):
        nm = certificate.numbers("wavelength", table=table)
        relative = certificate.numbers("factor", "uncertainty", table) / certificate.numbers("factor", table=table)
        assert relative[(nm >= 350) & (nm <= 800)].min() >= 0.0124
    assert certificate.column("relative_u")[-3:] == ["1.3", "1.3", "1.1"]
    assert certificate.says("(CMC) from 550 nm to 800 nm", page=3)
    assert certificate.says("does not cover the results at 320 nm and at 900 nm", page=3)


def test_a_capability_applies_only_to_its_procedure(tmp_path):
    lab = Lab("microphone", tmp_path / "lab")
    for procedure, u in (("microphone", 0.2), ("reciprocity", 0.5)):
        keys = f'quantity = "sensitivity"\nprocedure = "{procedure}"\nexpanded_u_db = {u}'
        lab.add("lab.toml", f"[[certificates.capability]]\n{keys}")
    assert list(lab.certificate().rows()) == [("250", "-26.95", "0.20", "44.9", "1.1", "2.00")]


def test_a_tolerance_is_judged_point_by_point(tmp_path, schema):
    lab = Lab("spectroradiometer", tmp_path / "lab")
    lab.add(JOB, "[tolerance]\nwavelength_limit_nm = 0.18\nreading_limit_percent = 3")
    certificate = lab.certificate()
    lines, readings = certificate.texts("dcc:conformityXMLList")
    assert lines == "conditionalPass pass conditionalPass pass pass"
    assert set(readings.split()) == {"pass"}
    assert certificate.says("±0.18 nm. Outcome: pass, 3 of 5; conditional pass, 2 of 5", page=3)
    assert certificate.says("guard band equal to U", page=2)
    schema.validate(certificate.files.xml)


def test_the_error_of_a_reading_respects_its_unit(lab):
    lab.edit(INSTRUMENT, "W/m2/nm", "mW/m2/nm")
    lab.add(JOB, '[tolerance]\nreading_limit_percent = 3\ndecision_rule = "simple"')
    certificate, factors = lab.certificate(), lab.stored("factors")
    ratio = factors.signal / 1000 / factors.reference
    certificate.assert_rounded_from("error", 100 * (ratio - 1), 100 * ratio * factors.expanded_u / factors.factor)
    assert set(certificate.texts("dcc:conformityXMLList")[0].split()) == {"fail"}


def test_a_wavelength_job_alone_says_that_the_scale_needs_correcting(tmp_path, schema):
    lab = Lab("spectroradiometer", tmp_path / "lab")
    lab.edit(JOB, r"(?s)^\[irradiance\].*", "")
    lab.edit(INSTRUMENT, "accuracy_nm = .*", "accuracy_nm = 0.05")
    certificate = lab.certificate()
    assert certificate.column("deviation") == ["-0.120", "-0.040", "-0.071", "0.060", "-0.050"]
    assert certificate.says("subtract the deviation", page=2)
    schema.validate(certificate.files.xml)


def test_users_text_stays_text(lab, schema):
    text = "=Ñu <b>&amp; #panic() $x$ *y* {z} \"q\" 'r' ]]> \\ @a"
    quoted = f"'''{text}'''"
    lab.edit("lab.toml", '"(Example|Head of) laboratory"', lambda _: quoted)
    lab.add("lab.toml", f"[certificates.wording.en]\naccreditation = {quoted}")
    lab.edit(JOB, '"Example customer"', lambda _: quoted)
    lab.edit(
        JOB, "^date = .*", lambda date: f'{date[0]}\nremarks = {quoted}\noperator = "A\\u0007B"\nnotes = "private"'
    )
    lab.edit(INSTRUMENT, '"0001"', lambda _: quoted)
    certificate = lab.certificate()
    assert certificate.page(1).count(text) == 5
    assert text in certificate.page(2)
    assert certificate.texts("dcc:customer/dcc:name/dcc:content") == [text]
    assert "private" not in certificate.page(2) + certificate.files.xml.read_text(encoding="utf-8")
    schema.validate(certificate.files.xml)


def test_the_lab_chooses_language_logo_and_wording(lab):
    Image.new("RGB", (40, 20), "navy").save(lab.root / "logo.png")
    options = 'language = "es"\nlogo = "logo.png"\nwording.es.title = "Informe propio"'
    lab.add("lab.toml", f"[certificates]\n{options}")
    certificate = lab.certificate()
    assert "Informe propio" in certificate.page(2)
    assert [image.image.size for image in certificate.pdf.pages[0].images] == [(40, 20)]


def test_what_cannot_be_typeset_is_refused_and_uses_no_number(lab):
    lab.write("logo.png", "not a picture")
    lab.add("lab.toml", '[certificates]\nlogo = "logo.png"')
    with pytest.raises(InputError, match=r"logo\.png: it cannot be the logo"):
        lab.certificate()
    lab.edit("lab.toml", "^logo.*", r'wording.en.department = "\\U0010fff0"')
    with pytest.raises(ItemError, match=r"cannot be typeset.*Install a font"):
        lab.certificate()
    assert issued(lab.results) == []


def test_all_that_is_missing_is_listed_at_once(lab):
    lab.write("lab.toml", 'name = "L"\ncity = " "\ncountry = "Spain"')
    lab.edit(JOB, "^(name|address) = .*", "")
    lab.add(JOB, "[tolerance]\nnominal_level_db = -26\nlevel_limit_db = 1")
    lab.edit(INSTRUMENT, "^serial.*", "")
    with pytest.raises(ItemError) as refusal:
        lab.certificate()
    assert str(refusal.value).splitlines()[1:] == [
        '  lab.toml: address, city, country (it is "Spain": give the two-letter ISO code, such as "ES"), authorised_by',
        f"  {JOB}: customer.name, customer.address, tolerance.level_limit_db (it needs a microphone)",
        f"  {INSTRUMENT}: serial",
    ]
