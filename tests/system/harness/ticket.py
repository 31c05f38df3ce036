"""A ticket as docs/formats.md lays it out, so that root can read one and sign it anew."""

import hmac
import struct
from dataclasses import astuple, dataclass

from .paths import RUN

FIXED = struct.Struct(">4sB16sIQIQBBI")
MAC_LEN = 32


def mac(body):
    return hmac.digest((RUN / "key").read_bytes(), body, "sha256")


@dataclass
class Ticket:
    magic: bytes
    version: int
    boot_id: bytes
    pid: int
    start_ticks: int
    uid: int
    proved_ms: int
    amr: int
    kind: int
    credential: int
    strings: bytes  # acr and service

    @classmethod
    def read(cls, path):
        data = path.read_bytes()
        body = data[:-MAC_LEN]
        assert data[-MAC_LEN:] == mac(body), "the ticket is not signed as documented"
        return cls(*FIXED.unpack_from(body), body[FIXED.size:])

    def write(self, path):
        body = FIXED.pack(*astuple(self)[:-1]) + self.strings
        path.write_bytes(body + mac(body))
