"""Reading what the product logs."""

import os
import re
import socket
import threading

FIELD = re.compile(r'(\w+)=(?:"((?:[^"\\]|\\.)*)"|(\S*))')
ESCAPE = re.compile(rb"\\(?:x([0-9a-fA-F]{2})|(.))")


def unescape(value):
    raw = ESCAPE.sub(lambda m: bytes([int(m[1], 16)]) if m[1] else m[2], value.encode())
    return raw.decode(errors="replace")


def parse_audit_line(line):
    return {key: unescape(quoted or bare) for key, quoted, bare in FIELD.findall(line)}


class Syslog:
    """Listens on /dev/log. `messages` holds each one as it was sent, with its <priority>."""

    PATH = "/dev/log"

    def __enter__(self):
        self.messages = []
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(self.PATH)
        os.chmod(self.PATH, 0o666)
        # Senders block once a few messages are waiting.
        self.reader = threading.Thread(target=self.read)
        self.reader.start()
        return self

    def read(self):
        while message := self.socket.recv(65536):
            self.messages.append(message.decode(errors="replace"))

    def __exit__(self, *exception):
        os.unlink(self.PATH)
        self.socket.shutdown(socket.SHUT_RDWR)
        self.reader.join()
        self.socket.close()
