"""Speaks docs/api.md to a server, as a host that root has taken over could."""

import base64
import http.client
import json
import select
import ssl
import tempfile

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from harness.process import TIMEOUT_S

PEM, DER = serialization.Encoding.PEM, serialization.Encoding.DER


def encode(value):
    return base64.b64encode(value).decode() if isinstance(value, bytes) else value


def new_key():
    return ec.generate_private_key(ec.SECP256R1())


def public_der(key):
    return key.public_key().public_bytes(DER, serialization.PublicFormat.SubjectPublicKeyInfo)


def token_secret(token):
    return bytes.fromhex(token.removeprefix("stepup1-"))[32:]


class Api:
    def __init__(self, address, port, authority, key=None, certificate=None):
        self.context = ssl.create_default_context(cafile=authority)
        if key:
            with tempfile.NamedTemporaryFile() as file:
                file.write(certificate.public_bytes(PEM) + key.private_bytes(
                    PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
                file.flush()
                self.context.load_cert_chain(file.name)
        self.connection = http.client.HTTPSConnection(address, port, context=self.context,
                                                      timeout=TIMEOUT_S)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.connection.close()

    def send(self, method, path, body=None):
        """Returns the status and the body."""
        # Anything to read now is the end of a connection that the server has closed.
        if self.connection.sock and select.select([self.connection.sock], [], [], 0)[0]:
            self.connection.close()
        self.connection.request(method, path, body)
        response = self.connection.getresponse()
        return response.status, response.read()

    def get(self, path):
        return self.send("GET", path)

    def call(self, name, /, **fields):
        """Bytes go as base64. The reply's stay so."""
        status, body = self.send("POST", f"/v1/{name}", json.dumps(
            {field: encode(value) for field, value in fields.items()}))
        assert status == 200, (status, body)
        return json.loads(body)

    def join(self, host, token):
        """Returns the keywords for an Api that is that host."""
        key = new_key()
        reply = self.call("join", host=host, token=token_secret(token), public_key=public_der(key))
        assert reply["reason"] == "ok", reply
        certificate = x509.load_der_x509_certificate(base64.b64decode(reply["certificate"]))
        return {"key": key, "certificate": certificate}
