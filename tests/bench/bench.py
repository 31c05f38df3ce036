"""`make bench`: times the module beside its peers, inside the sandbox.

usage: bench.py PROGRAMS DISK ROUNDS USERS    (DISK: an empty directory on a real file system)
"""

import base64
import contextlib
import fcntl
import os
import random
import statistics
import subprocess
import sys
import termios
import time
from pathlib import Path

from harness import AUDIT_LOG, RUN, STORE, Machine, Phone
from harness.process import run
from harness.ticket import Ticket

TICKETS = 1_000
OWN_TICKETS = 100
FIRST_UID = 20_000

# What is compared, and with what.
RATIOS = [
    ("ticket", "google-authenticator, grace"),
    ("ticket", "pam_timestamp"),
    ("challenge", "google-authenticator"),
    ("ticket, crowd", "ticket"),
    ("challenge, crowd", "challenge"),
    ("challenge, crowd", "pam_oath, crowd"),
    ("sudo -n true, ticket", "sudo -n true"),
    ("stepupctl check", "sudo -n true"),
]


def rewinder(path):
    """Returns a function that gives the file its present bytes again, so that a code is unspent."""
    data = path.read_bytes()

    def rewind():
        with open(path, "r+b") as file:
            file.write(data)
            file.truncate()
            os.fsync(file.fileno())
    return rewind


def bind(source, target):
    for path in (source, target):
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    run(["mount", "--bind", source, target]).ok()


class Bench:
    def __init__(self, programs, disk, users):
        self.users = users
        self.programs = programs
        self.disk = disk
        self.machine = Machine()
        self.alice = self.machine.add_user("alice")
        self.phone = Phone()
        self.cases = {}
        self.peaks_kib = {}

    def transact(self, service, steps, prompts):
        code = self.phone.code_at(0)
        done = subprocess.run([self.programs / "transaction", service, "alice", code, steps],
                              stdout=subprocess.PIPE, check=True)
        took_ns, asked, *peaks_kib = map(int, done.stdout.split())
        assert asked == prompts, f"{service} asked {asked} times"
        self.peaks_kib.setdefault(service, []).append(peaks_kib)
        return took_ns

    def add(self, name, service, steps="a", prompts=0, rewind=None, world=contextlib.nullcontext):
        def case():
            with world():
                if rewind:
                    rewind()
                return self.transact(service, steps, prompts)
        self.cases[name] = case

    def add_command(self, name, argv, rewind=lambda: None):
        def case():
            rewind()
            return int(subprocess.check_output(
                [self.programs / "command", *argv], user=self.alice.uid, group=self.alice.gid,
                extra_groups=[], cwd="/"))
        self.cases[name] = case

    def stack(self, service, module, types=("auth",)):
        self.machine.write(f"/etc/pam.d/{service}",
                           "\n".join(f"{each} required {module}" for each in types))

    def prepare_floor(self):
        # libpam loads the modules of `other` for every service, which would swamp the differences.
        self.machine.write("/etc/pam.d/other", "")
        self.stack("permit", "pam_permit.so")
        self.add("pam_permit", "permit")
        self.stack("timestamp", "pam_timestamp.so timestamp_timeout=3600", ["auth", "session"])
        # It honours a stamp only for someone who is logged in.
        run("echo '[7] [00001] [ts/0] [alice   ] [pts/0   ] [    ] [0.0.0.0] "
            "[2020-01-01T00:00:00,000000+00:00]' | utmpdump -r >/run/utmp").ok()
        self.transact("timestamp", "s", 0)
        self.transact("timestamp", "a", 0)
        self.add("pam_timestamp", "timestamp")
        self.add_command("true", ["/bin/true"])

    def prepare_sudo(self):
        stack = Path("/etc/pam.d/sudo")
        self.machine.sudoers("alice ALL=(ALL) NOPASSWD: ALL")
        self.add_command("sudo -n true", ["sudo", "-n", "true"], rewinder(stack))
        self.machine.protect("sudo")
        self.add_command("sudo -n true, ticket", ["sudo", "-n", "true"], rewinder(stack))

    def prepare_google_authenticator(self):
        for service, extra in (("google", ""), ("google-grace", "grace_period=3600")):
            path = self.disk / service
            run(["google-authenticator", "-tdfqC", "-r3", "-R30", "-w3", "-s", path]).ok()
            path.write_text(self.phone.secret + "\n" + path.read_text().split("\n", 1)[1])
            self.stack(service, f"pam_google_authenticator.so user=root secret={path} {extra}")
        self.add("google-authenticator", "google", prompts=1, rewind=rewinder(self.disk / "google"))
        self.transact("google-grace", "a", 1)
        self.add("google-authenticator, grace", "google-grace",
                 rewind=rewinder(self.disk / "google-grace"))

    def prepare_oath(self):
        own = f"HOTP/T30 alice - {base64.b32decode(self.phone.secret).hex()}\n"
        crowd = [f"HOTP/T30 user{n} - {os.urandom(20).hex()}\n" for n in range(self.users - 1)]
        crowd.insert(self.users // 2, own)
        for name, service, lines in (("pam_oath", "oath", [own]),
                                     ("pam_oath, crowd", "oath-crowd", crowd)):
            path = self.machine.write(self.disk / service, "".join(lines), mode=0o600)
            self.stack(service, f"pam_oath.so usersfile={path} window=1")
            self.add(name, service, prompts=1, rewind=rewinder(path))

    def add_ours(self, suffix, world):
        """The challenge runs the account hook too, because that is what writes the ticket."""
        rewind = rewinder(STORE / f"users/{self.alice.uid}.counters")
        self.transact("challenge", "ac", 1)
        self.add("ticket" + suffix, "ticket", world=world)
        self.add("challenge" + suffix, "challenge", "ac", 1, rewind, world)

    def prepare_ours(self):
        bind(self.disk / "store", STORE)
        bind(self.disk / "log", AUDIT_LOG.parent)
        self.alice.enroll(self.phone)
        self.machine.configure("[service challenge]\nmax_age = 0", max_age="1h")
        self.stack("ticket", "pam_stepup.so elevate")
        self.stack("challenge", "pam_stepup.so elevate", ["auth", "account"])
        self.add_ours("", contextlib.nullcontext)
        self.add_command("stepupctl check", ["stepupctl", "check"])

    @contextlib.contextmanager
    def crowd(self):
        bind(self.disk / "crowd", STORE)
        bind(Path("/run/crowd"), RUN)
        yield
        run(["umount", STORE, RUN]).ok()

    def add_live_tickets(self):
        ticket = Ticket.read(self.machine.tickets(self.alice)[0])
        for n in range(TICKETS - 1):
            ticket.pid = os.posix_spawnp("sleep", ["sleep", "inf"], {}, setsid=True)
            ticket.start_ticks = int(Path(f"/proc/{ticket.pid}/stat").read_text().split()[21])
            ticket.uid = self.alice.uid if n < OWN_TICKETS - 1 else FIRST_UID + n
            directory = RUN / f"tickets/{ticket.uid}"
            directory.mkdir(mode=0o700, exist_ok=True)
            ticket.write(directory / f"{ticket.pid}-{ticket.start_ticks}")

    def prepare_crowd(self):
        with open("/etc/passwd", "a") as passwd:
            for n in range(self.users - 1):
                print(f"user{n}:x:{FIRST_UID + n}:100::/:/bin/sh", file=passwd)
        with self.crowd():
            run(["stepupctl", "import", "oath", self.disk / "oath-crowd"], timeout=3600).ok()
            # An import spends the current step, in case the peer has seen it.
            time.sleep(self.phone.period - time.time() % self.phone.period)
            self.add_ours(", crowd", self.crowd)
            self.add_live_tickets()

    def measure(self, rounds):
        os.sync()
        times_ns = {name: [] for name in self.cases}
        order = random.Random(1)
        for _ in range(rounds):
            for name in order.sample(list(self.cases), len(self.cases)):
                times_ns[name].append(self.cases[name]())
        return {name: [ns / 1e6 for ns in statistics.quantiles(values, n=4)]
                for name, values in times_ns.items()}

    def report(self, quartiles_ms):
        print(f"{'':30}{'median ms':>10}   quartiles")
        for name, (low, median, high) in quartiles_ms.items():
            print(f"{name:30}{median:10.2f}   {low:.2f} to {high:.2f}")
        print()
        for ours, peer in RATIOS:
            print(f"{ours + ' / ' + peer:45}{quartiles_ms[ours][1] / quartiles_ms[peer][1]:6.2f}")
        floor_kib = statistics.median(app for app, _ in self.peaks_kib["permit"])
        apps_kib, helpers_kib = zip(*self.peaks_kib["challenge"], *self.peaks_kib["ticket"])
        print(f"\nthe module adds at most {(max(apps_kib) - floor_kib) * 1024 / 1e6:.2f} MB; "
              f"the helper peaks at {max(helpers_kib) * 1024 / 1e6:.2f} MB")


def main():
    # A ticket needs a terminal session. This process leads one, and so is the anchor.
    os.setsid()
    fcntl.ioctl(os.openpty()[1], termios.TIOCSCTTY, 0)
    bench = Bench(Path(sys.argv[1]).resolve(), Path(sys.argv[2]), int(sys.argv[4]))
    bench.prepare_floor()
    bench.prepare_google_authenticator()
    bench.prepare_oath()
    bench.prepare_ours()
    bench.prepare_sudo()
    bench.prepare_crowd()
    bench.report(bench.measure(int(sys.argv[3])))


if __name__ == "__main__":
    main()
