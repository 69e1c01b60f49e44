"""Other programs accept the signatures, and reject a changed file."""

import shutil
import subprocess

import pytest
import xmlschema
from cryptography.hazmat.primitives.asymmetric import ec, rsa

import tracecal
from reports.certified_lab import NAMES, Lab
from reports.signing_key import PASSWORD, write_key
from tracecal.errors import InputError
from tracecal.reports.certificates import issued


@pytest.fixture
def lab(tmp_path):
    lab = Lab("microphone", tmp_path / "lab")
    tracecal.run(lab.root)
    return lab


@pytest.mark.skipif(not (shutil.which("pdfsig") and shutil.which("xmlsec1")), reason="needs pdfsig and xmlsec1")
@pytest.mark.parametrize("is_rsa", [True, False])
def test_signatures_hold_until_a_file_is_changed(lab, tmp_path, is_rsa):
    private = rsa.generate_private_key(65537, 2048) if is_rsa else ec.generate_private_key(ec.SECP256R1())
    # One is signed as it is issued, and the other afterwards.
    unsigned = b"" if is_rsa else tracecal.certificate(lab.root, lab.job).pdf.read_bytes()
    files = tracecal.certificate(lab.root, lab.job, sign=write_key(tmp_path, private), password=PASSWORD)
    assert (files.is_new, files.signed_by, len(issued(lab.results))) == (is_rsa, "Example laboratory", 1)
    pdf, xml = files.pdf.read_bytes(), files.xml.read_bytes()
    assert pdf.startswith(unsigned)

    def verdicts(pdf, xml):
        (tmp_path / "a.pdf").write_bytes(pdf)
        (tmp_path / "a.xml").write_bytes(xml)
        said = subprocess.run(["pdfsig", "-nocert", "a.pdf"], cwd=tmp_path, capture_output=True, text=True).stdout
        assert "ETSI.CAdES.detached" in said
        check = subprocess.run(
            ["xmlsec1", "--verify", "--trusted-pem", "key.pem", "a.xml"], cwd=tmp_path, capture_output=True
        )
        return "Signature is Valid" in said and "Total document signed" in said, check.returncode == 0

    assert verdicts(pdf, xml) == (True, True)
    assert verdicts(
        pdf.replace(b"Example laboratory", b"Exemple laboratory", 1), xml.replace(b"-26.95", b"-26.96")
    ) == (
        False,
        False,
    )
    assert not any(PASSWORD.encode() in path.read_bytes() for path in lab.root.rglob("*") if path.is_file())
    files.pdf.unlink()
    assert tracecal.certificate(lab.root, lab.job).pdf.read_bytes() == pdf


def test_the_signed_xml_is_valid(lab, tmp_path, shared):
    key = write_key(tmp_path, ec.generate_private_key(ec.SECP256R1()))
    folder = shared / "reference/dcc"
    schema = xmlschema.XMLSchema(
        str(folder / "dcc.xsd"), locations={NAMES["si"]: str(folder / "SI_Format.xsd")}, allow="local"
    )
    schema.validate(str(tracecal.certificate(lab.root, lab.job, sign=key, password=PASSWORD).xml))


@pytest.mark.parametrize(("password", "days", "complaint"), [("wrong", 1, "password"), (PASSWORD, -1, "valid only")])
def test_a_key_that_cannot_sign_uses_no_number(lab, tmp_path, password, days, complaint):
    key = write_key(tmp_path, ec.generate_private_key(ec.SECP256R1()), days)
    with pytest.raises(InputError, match=complaint):
        tracecal.certificate(lab.root, lab.job, sign=key, password=password)
    assert issued(lab.results) == []
