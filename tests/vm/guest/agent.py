"""Runs root's commands for the tests. It listens on a virtio port, so a lockout cannot stop it.

A request and its reply are each a line of JSON.
"""

import base64
import ctypes
import json
import os
import struct
import subprocess
import tempfile
import time

PORT = "/dev/virtio-ports/agent"
ADJ_MAXERROR, ADJ_STATUS = 0x04, 0x10


def set_clock(now):
    """As an NTP client would, so that the kernel calls the clock synchronised."""
    time.clock_settime(time.CLOCK_REALTIME, now)
    timex = ctypes.create_string_buffer(struct.pack("I", ADJ_MAXERROR | ADJ_STATUS), 256)
    ctypes.CDLL(None).adjtimex(timex)
    return {}


def run(command, stdin):
    # Files, not pipes, which a program left in the background would hold open.
    with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
        status = subprocess.run(["bash", "-c", command], input=base64.b64decode(stdin),
                                stdout=stdout, stderr=stderr, start_new_session=True).returncode
        stdout.seek(0)
        stderr.seek(0)
        return {"status": status, "stdout": stdout.read().decode(errors="replace"),
                "stderr": stderr.read().decode(errors="replace")}


def main():
    os.environ.update(HOME="/root", LANG="C.UTF-8", DEBIAN_FRONTEND="noninteractive")
    while not os.path.exists(PORT):
        time.sleep(0.5)
    port = os.open(PORT, os.O_RDWR)
    requests, replies = open(port, "rb"), open(port, "wb", closefd=False)
    while True:
        # The port reads as empty while nobody is connected.
        if not (line := requests.readline()):
            time.sleep(0.1)
            continue
        request = json.loads(line)
        reply = {"run": run, "set_clock": set_clock}[request.pop("do")](**request)
        replies.write(json.dumps(reply).encode() + b"\n")
        replies.flush()


if __name__ == "__main__":
    main()
