"""Signing a certificate with the laboratory's key: PAdES for the PDF, and XML Signature for the DCC."""

import datetime
import io
import warnings
from dataclasses import dataclass, field
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import pkcs12

from tracecal.errors import InputError
from tracecal.lab.folder import read_file

PASSWORD_VARIABLE = "TRACECAL_KEY_PASSWORD"


@dataclass(frozen=True)
class Key:
    """It lives in memory alone, and does not keep its password."""

    private: rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey = field(repr=False)
    chain: list[x509.Certificate]
    """The key's own certificate comes first."""

    @classmethod
    def read(cls, path: Path, password: str) -> "Key":
        return cls.of(read_file(path, str(path)).data, str(path), password)

    @classmethod
    def of(cls, data: bytes, name: str, password: str) -> "Key":
        try:
            private, certificate, others = pkcs12.load_key_and_certificates(data, password.encode() or None)
        except ValueError:
            raise InputError(name, "the password is wrong, or this is not a PKCS #12 file (.p12 or .pfx).") from None
        if certificate is None or not isinstance(private, rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey):
            raise InputError(name, "it must hold an RSA or elliptic-curve private key, with that key's certificate.")
        first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
        if not first <= datetime.datetime.now(datetime.UTC) <= last:
            raise InputError(
                name, f"its certificate is valid only from {first:%Y-%m-%d} to {last:%Y-%m-%d}. Use another key."
            )
        return cls(private, [certificate, *others])

    @property
    def owner(self) -> str:
        names = self.chain[0].subject.get_attributes_for_oid(x509.NameOID.COMMON_NAME)
        return str(names[0].value) if names else self.chain[0].subject.rfc4514_string()

    def sign(self, pdf: bytes, xml: bytes) -> dict[str, bytes]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "DSA is deprecated")  # The libraries import it, and no key here uses it.
            return {"signed.pdf": self._sign_pdf(pdf), "signed.xml": self._sign_xml(xml)}

    def _sign_pdf(self, pdf: bytes) -> bytes:
        """The signature is appended, so the signed file begins with the issued one."""
        from asn1crypto import keys
        from asn1crypto import x509 as asn1
        from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
        from pyhanko.sign import fields, signers
        from pyhanko_certvalidator.registry import SimpleCertificateStore

        der = serialization.Encoding.DER
        chain = [asn1.Certificate.load(certificate.public_bytes(der)) for certificate in self.chain]
        private = self.private.private_bytes(der, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        store = SimpleCertificateStore()  # type: ignore[no-untyped-call]
        store.register_multiple(chain)
        signer = signers.SimpleSigner(chain[0], keys.PrivateKeyInfo.load(private), store)
        about = signers.PdfSignatureMetadata(
            "Laboratory", md_algorithm="sha256", subfilter=fields.SigSeedSubFilter.PADES
        )
        return signers.sign_pdf(IncrementalPdfFileWriter(io.BytesIO(pdf)), about, signer).getvalue()

    def _sign_xml(self, xml: bytes) -> bytes:
        from lxml import etree
        from signxml.algorithms import CanonicalizationMethod, SignatureMethod
        from signxml.signer import XMLSigner

        is_rsa = isinstance(self.private, rsa.RSAPrivateKey)
        signer = XMLSigner(
            signature_algorithm=SignatureMethod.RSA_SHA256 if is_rsa else SignatureMethod.ECDSA_SHA256,
            c14n_algorithm=CanonicalizationMethod.EXCLUSIVE_XML_CANONICALIZATION_1_0,
        )
        signed = signer.sign(etree.fromstring(xml), key=self.private, cert=self.chain)
        return etree.tostring(signed, encoding="UTF-8", xml_declaration=True) + b"\n"
