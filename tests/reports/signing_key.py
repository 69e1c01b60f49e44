"""A self-signed key for the tests of signatures."""

import datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import pkcs12

PASSWORD = "a-password-of-the-tests"


def write_key(folder, private=None, days=1):
    private = private or ec.generate_private_key(ec.SECP256R1())
    name, now = x509.Name.from_rfc4514_string("CN=Example laboratory"), datetime.datetime.now(datetime.UTC)
    span = now - datetime.timedelta(days=9), now + datetime.timedelta(days=days)
    certificate = x509.CertificateBuilder(name, name, private.public_key(), 1, *span).sign(private, hashes.SHA256())
    (folder / "key.pem").write_bytes(certificate.public_bytes(serialization.Encoding.PEM))
    locked = serialization.BestAvailableEncryption(PASSWORD.encode())
    (folder / "key.p12").write_bytes(pkcs12.serialize_key_and_certificates(b"lab", private, certificate, None, locked))
    return folder / "key.p12"
