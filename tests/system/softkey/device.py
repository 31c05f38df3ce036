"""A security key's USB side, CTAPHID, on a raw pty: libfido2 takes that for a hidraw device."""

import fcntl
import os
import select
import struct
import termios
import threading
import tty
from pathlib import Path

from .authenticator import INVALID_COMMAND, KEEPALIVE_CANCEL, Authenticator, CtapError

REPORT_SIZE = 64
MSG, INIT, CBOR, CANCEL, KEEPALIVE, ERROR = 0x83, 0x86, 0x90, 0x91, 0xBB, 0xBF
INVALID_LENGTH = 0x03
CAN_CBOR = 0x04
TOUCH_NEEDED = b"\2"
POLL_S = 0.02
PORTS = Path("/run/softkeys")  # enumerate.c lists this directory.


class Unplugged(Exception):
    pass


class SoftKey(Authenticator):
    """A key that starts plugged in.

    `path` is its device, and stays the same when it is plugged in again. Enumeration finds
    keys in the order of their names. It is touched as soon as it blinks, unless `attended` is
    false: then `blinking` is set until touch() or a cancellation. `touches` counts the touches.
    A `silent` key reads requests and answers none. One with a `longest_message` answers a longer
    request, such as one with another make's handle, with an error of the transport.
    """

    def __init__(self, name="key", attended=True, **abilities):
        super().__init__(**abilities)
        self.path = PORTS / name
        self.attended = attended
        self.silent = False
        self.longest_message = None
        self.touches = 0
        self.blinking = threading.Event()
        self._finger = threading.Event()
        self._pulled = threading.Event()
        self._thread = None
        self._channel = self._channels = 0
        self.plug()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unplug()

    def plug(self):
        # The slave is held open so that the master does not hang up between clients.
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.fchmod(self._slave, 0o666)  # As udev does for the person at the seat.
        PORTS.mkdir(exist_ok=True)
        self.path.symlink_to(os.ttyname(self._slave))
        self._pulled.clear()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def unplug(self):
        if self._thread is None:
            return
        self._pulled.set()
        self._thread.join()
        self._thread = None
        self.path.unlink(missing_ok=True)
        self.blinking.clear()
        os.close(self._slave)
        os.close(self._master)

    def touch(self):
        self._finger.set()

    def poll_touch(self):
        if not (self.attended or self._finger.is_set()):
            self.blinking.set()
            return False
        self._finger.clear()
        self.blinking.clear()
        self.touches += 1
        return True

    def await_touch(self):
        while not self.poll_touch():
            if self._readable():  # A cancellation, or a new client.
                self.blinking.clear()
                raise CtapError(KEEPALIVE_CANCEL)
            # A pty, unlike hidraw, fills up when its reader has gone.
            if fcntl.ioctl(self._slave, termios.FIONREAD, bytes(4)) == bytes(4):
                self._send(self._channel, KEEPALIVE, TOUCH_NEEDED)

    def _readable(self):
        if self._pulled.is_set():
            raise Unplugged
        return bool(select.select([self._master], [], [], POLL_S)[0])

    def _read_report(self):
        report = b""
        while len(report) <= REPORT_SIZE:  # The report's number comes first.
            if self._readable():
                report += os.read(self._master, REPORT_SIZE + 1 - len(report))
        return report[1:]

    def _receive(self):
        report = self._read_report()
        channel, command, length = struct.unpack_from(">IBH", report)
        body = report[7:]
        while len(body) < length:
            body += self._read_report()[5:]
        return channel, command, body[:length]

    def _send(self, channel, command, body):
        reports = [struct.pack(">IBH", channel, command, len(body)) + body[:57]]
        for sequence, start in enumerate(range(57, len(body), 59)):
            reports.append(struct.pack(">IB", channel, sequence) + body[start:start + 59])
        for report in reports:
            os.write(self._master, report.ljust(REPORT_SIZE, b"\0"))

    def _handle(self, command, body):
        if command == INIT:
            termios.tcflush(self._slave, termios.TCIFLUSH)  # What the last client left unread.
            self._channels += 1
            abilities = 0 if self.u2f_only else CAN_CBOR
            return INIT, body + struct.pack(">I5B", self._channels, 2, 1, 0, 0, abilities)
        if self.longest_message and len(body) > self.longest_message:
            return ERROR, bytes([INVALID_LENGTH])
        if command == MSG:
            return MSG, self.u2f(body)
        if command == CBOR and not self.u2f_only:
            return CBOR, self.ctap2(body)
        return ERROR, bytes([INVALID_COMMAND])

    def _serve(self):
        try:
            while True:
                self._channel, command, body = self._receive()
                if command != CANCEL and not self.silent:
                    self._send(self._channel, *self._handle(command, body))
        except Unplugged:
            pass
