"""The secret that a key and its client agree on, under CTAP's PIN/UV protocols 1 and 2."""

import hashlib
import hmac
import os

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.kdf.hkdf import HKDF


def authenticate(protocol, key, message):
    return hmac.digest(key, message, "sha256")[:16 if protocol == 1 else 32]


class SharedSecret:
    def __init__(self, protocol, own_key, client_cose):
        client = ec.EllipticCurvePublicKey.from_encoded_point(
            ec.SECP256R1(), b"\4" + client_cose[-2] + client_cose[-3])
        agreed = own_key.exchange(ec.ECDH(), client)
        self.key = (hashlib.sha256(agreed).digest() if protocol == 1 else
                    HKDF(hashes.SHA256(), 32, bytes(32), b"CTAP2 AES key").derive(agreed))
        self.iv_len = 0 if protocol == 1 else 16

    def _cipher(self, iv):
        return Cipher(algorithms.AES(self.key), modes.CBC(iv or bytes(16)))

    def encrypt(self, plain):
        iv = os.urandom(self.iv_len)
        return iv + self._cipher(iv).encryptor().update(plain)

    def decrypt(self, sealed):
        return self._cipher(sealed[:self.iv_len]).decryptor().update(sealed[self.iv_len:])
