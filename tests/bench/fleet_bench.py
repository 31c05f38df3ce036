"""`make bench-fleet`: times a fleet beside pgbench and a single machine, inside the sandbox.

usage: fleet_bench.py PROGRAMS DISK ROUNDS PEOPLE HOSTS    (DISK: as for bench.py)
"""

import contextlib
import fcntl
import os
import random
import re
import statistics
import subprocess
import sys
import termios
from pathlib import Path

from bench import bind
from fleet import Fleet, Postgres, Server
from fleet.postgres import program
from harness import AUDIT_LOG, STORE, Machine, Phone
from harness.process import run

CLIENTS = 8
LOAD_ROUNDS = 7
BATCH = 5000
FEW = 100

PGBENCH = r"""
\set n random(0, :people - 1)
BEGIN;
SELECT id, name, seal_key, record, counters, last_request, last_reply FROM stepup.people
    WHERE name = 'p' || :n FOR UPDATE \gset
UPDATE stepup.people SET counters = counters, last_request = int8send(:n) WHERE id = :id;
INSERT INTO stepup.events (received_s, host, name, person, actor, line)
    VALUES (extract(epoch FROM now()), 'pgbench', 'challenge', :name, '', repeat('x', 130));
COMMIT;
"""


def processor_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def memory_mb(pid, field="VmRSS"):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.search(rf"{field}:\s*(\d+)", status)[1]) * 1024 / 1e6


class Load:
    """Some enrolled people, and hosts that verify them."""

    def __init__(self, programs, people, identities):
        self.program, self.people, self.identities = programs / "fleet_load", people, identities
        self.done = 0
        self.run("enrol", 0, people, CLIENTS)

    def run(self, mode, first, count, clients):
        return int(run([self.program, mode, self.people, first, count,
                        *(self.identities * clients)[:clients]], timeout=3600).ok().stdout) / 1e9

    def verify(self, count, clients=CLIENTS, mode="verify"):
        """Returns the seconds that it took."""
        self.done += count
        return self.run(mode, self.done - count, count, clients)


class Bench:
    def __init__(self, programs, disk, fleet):
        self.programs, self.disk, self.fleet = programs, disk, fleet
        self.machine = fleet.machine

    def identity(self, name, urls, token):
        host = self.fleet.add_host(name)
        self.fleet.try_join(host, urls=urls, token=token).ok()
        host.run(["cp", STORE / "fleet/identity", self.disk / name]).ok()
        return self.disk / name

    def prepare_large(self, people, hosts):
        fleet = self.fleet
        fleet.add_database(parent=self.disk)
        fleet.start()
        fleet.configure(host_rate=100000, window=1)
        fleet.database.sql(f"""
            INSERT INTO stepup.hosts (name, key_hash, role, joined_s, seen_s)
            SELECT 'idle' || n, sha256(int8send(n)), 'member', 1, 1
            FROM generate_series(1, {hosts - CLIENTS}) n""")
        self.large = Load(self.programs, people, [
            self.identity(f"load{n}", None, fleet.token("admin")) for n in range(CLIENTS)])
        # Once round, so that everyone's row is as it is after use.
        self.large.verify(people)
        fleet.database.sql("VACUUM ANALYZE; CHECKPOINT")

    def prepare_small(self):
        database = Postgres(5500, parent=self.disk).start()
        self.fleet.cleanup.callback(database.close)
        directory = ["--dir", "/run/small"]
        run([word.replace("port=5432", "port=5500") for word in self.fleet.init_command()]
            + directory).ok()
        run("echo 'host_rate = 100000' >>/run/small/server.conf").ok()
        server = Server(7500, "/run/small").start()
        token = self.fleet.token("admin", *directory)
        identity = self.identity("small", server.url, token)
        self.small = Load(self.programs, FEW, [identity])
        self.small.verify(FEW, 1)

    def pgbench(self, count):
        script = self.machine.write("/run/verify.sql", PGBENCH)
        conninfo = re.search(r"(?m)^database = (.*)",
                             Path("/etc/stepup-server/server.conf").read_text())[1]
        output = run([program("pgbench"), "-n", "-M", "prepared", "-c", CLIENTS, "-j", CLIENTS,
                      "-t", count // CLIENTS, "-D", f"people={self.large.people}", "-f", script,
                      conninfo], timeout=600).ok().stdout
        return float(re.search(r"tps = ([\d.]+)", output)[1])

    def measure_load(self):
        pid = self.fleet.server.process.pid
        rates, spent_ms, sizes_mb = {"pgbench": [], "verify": [], "reconnect": []}, {}, []
        for _ in range(LOAD_ROUNDS):
            rates["pgbench"].append(self.pgbench(BATCH))
            for mode, count in ("verify", BATCH), ("reconnect", BATCH // 5):
                before_s = processor_s(pid)
                rates[mode].append(count / self.large.verify(count, mode=mode))
                spent_ms.setdefault(mode, []).append((processor_s(pid) - before_s) * 1000 / count)
            sizes_mb.append(memory_mb(pid))
        peer = statistics.median(rates["pgbench"])
        print(f"{'pgbench':45}{peer:7.0f} a second")
        for mode, name in ("verify", "open connections"), ("reconnect", "a new connection each"):
            rate = statistics.median(rates[mode])
            print(f"{'verifications, ' + name:45}{rate:7.0f} a second, {rate / peer:.2f} of "
                  f"pgbench; {statistics.median(spent_ms[mode]):.2f} ms of the server's processor")
        print(f"server memory, round by round: {' '.join(f'{mb:.1f}' for mb in sizes_mb)} MB; "
              f"peak {memory_mb(pid, 'VmHWM'):.1f} MB")

    def transact(self, service, user, code, steps, prompts):
        took_ns, asked, *_ = map(int, subprocess.check_output(
            [self.programs / "transaction", service, user.name, code, steps]).split())
        assert asked == prompts, f"{service} asked {asked} times"
        return took_ns / 1e9

    def prepare_host(self, rounds):
        """The sandbox itself joins. alice is in the fleet, and bob is local."""
        machine = self.machine
        bind(self.disk / "store", STORE)
        bind(self.disk / "log", AUDIT_LOG.parent)
        alice, bob, phone = machine.add_user("alice"), machine.add_user("bob"), Phone()
        machine.configure("[service challenge]\nmax_age = 0\n[fleet]\nlocal = bob", max_age="1h")
        self.fleet.try_join(machine, role="admin").ok()
        codes = run(["oathtool", "--base32", f"--window={rounds + 1}", phone.secret]).stdout.split()
        machine.write("/etc/pam.d/other", "")
        machine.write("/etc/pam.d/ticket", "auth required pam_stepup.so elevate")
        machine.write("/etc/pam.d/challenge", "auth required pam_stepup.so elevate\n"
                                              "account required pam_stepup.so elevate")
        machine.sudoers("alice ALL=(ALL) NOPASSWD: ALL")
        for user in alice, bob:
            machine.run(f"stepupctl enroll --user {user.name} --secret-stdin",
                        input=f"otpauth://hotp/bench?counter=0&secret={phone.secret}\n").ok()
            self.transact("challenge", user, codes[0], "ac", 1)

        def ticket(user):
            machine.run(["stepupctl", "list", "--user", "alice"]).ok()  # It renews the lease.
            return self.transact("ticket", user, "", "a", 0)

        return {
            "ticket, fleet": lambda: ticket(alice),
            "ticket, local": lambda: ticket(bob),
            "challenge, fleet": lambda: self.transact("challenge", alice, codes.pop(1), "ac", 1),
            "sudo -n true": lambda: int(subprocess.check_output(
                [self.programs / "command", "sudo", "-n", "true"], user=alice.uid, group=alice.gid,
                extra_groups=[], cwd="/")) / 1e9,
        }

    def measure_times(self, rounds):
        cases = self.prepare_host(rounds)
        cases["verification, large fleet"] = lambda: self.large.verify(20, 1) / 20
        cases["verification, small fleet"] = lambda: self.small.verify(20, 1) / 20
        times_s, order = {name: [] for name in cases}, random.Random(1)
        for _ in range(rounds):
            for name in order.sample(list(cases), len(cases)):
                times_s[name].append(cases[name]())
        medians_ms = {name: statistics.median(values) * 1000 for name, values in times_s.items()}
        for ours, peer in [("verification, large fleet", "verification, small fleet"),
                           ("ticket, fleet", "ticket, local"),
                           ("challenge, fleet", "sudo -n true")]:
            print(f"{ours + ' / ' + peer:55}{medians_ms[ours] / medians_ms[peer]:6.2f}   "
                  f"({medians_ms[ours]:.2f} ms and {medians_ms[peer]:.2f} ms)")

    def measure_sizes(self):
        people, events = map(int, self.fleet.database.sql("""
            SELECT pg_total_relation_size('stepup.people') / count(*) FROM stepup.people;
            SELECT pg_total_relation_size('stepup.events') / count(*) FROM stepup.events
            """).split())
        print(f"in the database: {people} bytes for each person, {events} for each event")


def main():
    # A ticket needs a terminal session. This process leads one, and so is the anchor.
    os.setsid()
    fcntl.ioctl(os.openpty()[1], termios.TIOCSCTTY, 0)
    rounds, people, hosts = map(int, sys.argv[3:])
    disk = Path(sys.argv[2])
    disk.chmod(0o711)
    with contextlib.closing(Fleet(Machine())) as fleet:
        # The sandbox's copy. A machine's own choice of key exchange can triple a handshake's cost.
        Path("/usr/lib/ssl/openssl.cnf").write_text("")
        bench = Bench(Path(sys.argv[1]).resolve(), disk, fleet)
        bench.prepare_large(people, hosts)
        bench.measure_load()
        bench.prepare_small()
        bench.measure_times(rounds)
        bench.measure_sizes()


if __name__ == "__main__":
    main()
