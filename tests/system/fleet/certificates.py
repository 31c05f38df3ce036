"""Certificates from the test fleet's own authority, with dates that it would not give them."""

import datetime
import hashlib
import ipaddress

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from harness import STORE

from .api import DER
from .host import GATEWAY
from .server import SERVER_DIR
from .wire import blob

IDENTITY = STORE / "fleet/identity"


def authority():
    return x509.load_pem_x509_certificate((SERVER_DIR / "authority.crt").read_bytes())


def issue(public_key, first_day, last_day, for_server=False, signer=None):
    """The days count from today."""
    now = datetime.datetime.now(datetime.timezone.utc)
    signer = signer or serialization.load_pem_private_key(
        (SERVER_DIR / "authority.key").read_bytes(), None)
    usage = ExtendedKeyUsageOID.SERVER_AUTH if for_server else ExtendedKeyUsageOID.CLIENT_AUTH
    address = x509.IPAddress(ipaddress.ip_address(GATEWAY))
    return (x509.CertificateBuilder()
            .subject_name(x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "test")]))
            .issuer_name(authority().subject).public_key(public_key)
            .serial_number(x509.random_serial_number())
            .not_valid_before(now + datetime.timedelta(first_day))
            .not_valid_after(now + datetime.timedelta(last_day))
            .add_extension(x509.ExtendedKeyUsage([usage]), False)
            .add_extension(x509.SubjectAlternativeName([address]), False)
            .sign(signer, hashes.SHA256()))


def split_identity(host):
    """What comes before the certificate, which is the last field, and the certificate."""
    with host.entered():
        body = IDENTITY.read_bytes()[:-32]
    start = next(at for at in range(4, len(body) - 256) if body[at - 4:] == blob(body[at:]))
    return body[:start - 4], x509.load_der_x509_certificate(body[start:])


def certificate_of(host):
    return split_identity(host)[1]


def redate(host, first_day, last_day):
    """Gives a host the certificate that it would have if it had been switched off since then."""
    head, old = split_identity(host)
    body = head + blob(issue(old.public_key(), first_day, last_day).public_bytes(DER))
    with host.entered():
        IDENTITY.write_bytes(body + hashlib.sha256(body).digest())
