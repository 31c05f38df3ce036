"""One QEMU process, and root's line into the machine that it runs."""

import base64
import json
import os
import socket
import subprocess
import time
from pathlib import Path

from harness import Result, wait_until

IMAGE = Path(os.environ["STEPUP_TEST_VM"], "image")
SSH_PORT = 2222
SNAPSHOT = "ready"
# Only a test that is failing ever waits this long, even in an emulator on a busy machine.
PATIENCE_S = 300


class Line:
    """A socket of QEMU's that carries lines of JSON."""

    def __init__(self, path):
        self.socket = socket.socket(socket.AF_UNIX)
        wait_until(lambda: self.socket.connect_ex(str(path)) == 0, path.name)
        self.replies = self.socket.makefile("rb")

    def ask(self, request, timeout=PATIENCE_S):
        self.socket.settimeout(timeout)
        self.socket.sendall(json.dumps(request).encode() + b"\n")
        # The monitor also sends a greeting and events.
        while {"QMP", "event"} & set(reply := json.loads(self.replies.readline())):
            pass
        return reply

    def close(self):
        self.replies.close()
        self.socket.close()


class Qemu:
    """`directory` takes the sockets, the kernel's log and `disk`, which outlives a power cut."""

    def __init__(self, directory, selinux):
        self.directory = directory
        self.selinux = selinux
        self.disk = directory / "disk.qcow2"
        self.process = None

    def command(self):
        def chardev(name):
            return ["-chardev", f"socket,id={name},path={self.directory / name},server=on,wait=off"]

        def port(name):
            return [*chardev(name), "-device", f"virtserialport,chardev={name},name={name}"]

        security = "security=selinux enforcing=1" if self.selinux else "selinux=0"
        return [
            "qemu-system-x86_64", "-accel", "tcg", "-smp", "1", "-m", "1024", "-nodefaults",
            "-display", "none", "-no-reboot", "-kernel", IMAGE / "vmlinuz",
            "-initrd", IMAGE / "initrd",
            "-append", f"root=/dev/vda rw console=ttyS0 panic=-1 mitigations=off {security}",
            "-drive", f"file={self.disk},if=virtio,cache=unsafe", "-device", "virtio-rng-pci",
            "-nic", f"user,model=virtio-net-pci,restrict=on,hostfwd=tcp:127.0.0.1:{SSH_PORT}-:22",
            "-serial", f"file:{self.directory / 'boot.log'}",
            *chardev("console"), "-serial", "chardev:console",
            *chardev("monitor"), "-mon", "monitor,mode=control",
            "-device", "virtio-serial-pci", *port("agent"), *port("key")]

    def start(self, *options):
        self.process = subprocess.Popen([*self.command(), *options], stdin=subprocess.DEVNULL)
        self.monitor = Line(self.directory / "monitor")
        self.agent = Line(self.directory / "agent")
        self.monitor.ask({"execute": "qmp_capabilities"})
        # The first answer may be long in coming, and the time in it old.
        self.run("true")
        self.set_clock(time.time())

    def set_clock(self, now):
        self.agent.ask({"do": "set_clock", "now": now})

    def boot(self):
        if not self.disk.exists():
            subprocess.run(["qemu-img", "create", "-q", "-f", "qcow2", "-F", "raw",
                            "-b", IMAGE / "disk.img", self.disk], check=True)
        self.start()
        self.run("systemctl is-system-running --wait")

    def save(self):
        reply = self.monitor.ask({"execute": "human-monitor-command",
                                  "arguments": {"command-line": f"savevm {SNAPSHOT}"}})
        assert reply == {"return": ""}

    def restore(self):
        self.start("-loadvm", SNAPSHOT)

    def cut_power(self):
        """What the machine has written to its disk stays. What it has only cached is lost."""
        if not self.process:
            return
        if self.process.poll() is None:
            # Unlike a kill, this lets QEMU finish its own bookkeeping in the disk's file.
            self.process.terminate()
        self.process.wait()
        self.process = None
        self.monitor.close()
        self.agent.close()

    def reboot(self):
        self.run("systemd-run --on-active=1 systemctl reboot").ok()
        self.process.wait(PATIENCE_S)
        self.cut_power()
        self.boot()

    def run(self, command, input=b"", timeout=PATIENCE_S):
        """Runs a shell line as root, with no terminal and through no PAM stack."""
        data = input.encode() if isinstance(input, str) else input
        return Result(**self.agent.ask(
            {"do": "run", "command": command, "stdin": base64.b64encode(data).decode()}, timeout))
