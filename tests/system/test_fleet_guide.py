"""docs/fleet.md, followed step by step. The commands are taken from its text."""

import contextlib
import re
from pathlib import Path

import pytest

from fleet import Fleet
from fleet.host import GATEWAY
from fleet.postgres import program
from fleet.site import SERVER_NAME
from harness import SOURCE, recovery_codes_in, scan_and_confirm
from harness.phone import WINDOW
from stacks import QUESTION, SAVED

DATABASE_PASSWORD = "it's a secret"
PASSPHRASE = "correct horse battery staple"
TOKEN_PROMPT = r"Join token: \Z"


def commands(start):
    """The lines of the code block that begins so, without their comments."""
    guide = (SOURCE / "docs/fleet.md").read_text()
    block, = re.findall(rf"(?ms)^```sh\n({re.escape(start)}.*?)^```", guide)
    return [re.sub(r" +# .*", "", line) for line in block.splitlines()]


class Reader:
    """Has a root shell on the server, and does for it what systemd would."""

    def __init__(self, machine, site):
        self.site = site
        self.shell = machine.root.terminal()
        self.hosts = {}

    def on_server(self, start):
        for line in commands(start):
            if line.startswith("systemctl"):
                self.systemctl(line.split()[1])
                continue
            count = 2 if "--pwprompt" in line else 1 if line.startswith("read ") else 0
            result = self.shell.run(line, answers={
                r"(?:Enter|The same) [^\n]*: \Z": [DATABASE_PASSWORD] * count}).ok()
        return result.output.strip()

    def systemctl(self, action):
        if action == "enable":
            # The harness asks a server by its address, and hands out codes ahead of time.
            self.site.configure(names=f"{SERVER_NAME} {GATEWAY}", window=WINDOW)
            self.site.add_server()
        else:
            server = self.site.server
            {"stop": server.kill, "start": server.start, "restart": server.restart}[action]()

    def new_host(self, name):
        """Returns a terminal of alice, its admin."""
        host = self.hosts[name] = self.site.add_host(name)
        host.sudoers("%sudo ALL=(ALL:ALL) NOPASSWD: ALL")
        host.sshd.start()
        return host.user("alice").terminal()

    def sudo(self, name, code):
        return self.hosts[name].user("alice").run("sudo -S true", input=code + "\n").status == 0


@pytest.fixture
def reader(machine):
    """With Debian's default PostgreSQL cluster, and no fleet yet."""
    machine.preserve("/etc/postgresql", "/var/lib/postgresql", "/run/postgresql")
    machine.run("rm -rf /etc/postgresql/* /var/lib/postgresql/*").ok()
    machine.run(["pg_createcluster", "--start", program("postgres").parts[4], "main", "--",
                 "--no-sync"]).ok()
    with contextlib.closing(Fleet(machine)) as site:
        with open("/etc/hosts", "a") as names:
            print(GATEWAY, SERVER_NAME, file=names)
        yield Reader(machine, site)


@pytest.fixture
def phone(reader):
    """The guide's first screen has been followed, and alice has enrolled this phone on hub."""
    token = reader.on_server("sudo -iu postgres createuser")

    hub = reader.new_host("hub")
    alice = reader.hosts["hub"].user("alice")
    join, init, confirm, make_token = commands(f"sudo stepupctl fleet join {SERVER_NAME} --push")
    hub.run(join, answers={TOKEN_PROMPT: token}).ok()
    hub.run(init, code=scan_and_confirm(alice), answers={SAVED: "", QUESTION: "y"}).ok()
    hub = alice.terminal()
    hub.run(confirm, code=alice.phone.code()).ok()
    token = hub.run(make_token).ok().output.strip()

    for name in "web1", "web2":
        web = reader.new_host(name)
        join, init, confirm = commands(f"sudo stepupctl fleet join {SERVER_NAME}\n")
        web.run(join, answers={TOKEN_PROMPT: token}).ok()
        web.run(init, answers={QUESTION: "y"}).ok()
        reader.hosts[name].user("alice").terminal().run(confirm, code=alice.phone.code()).ok()
    return alice.phone


def test_the_first_screen_gives_three_healthy_hosts_and_one_can_leave(reader, phone):
    assert "No problems found" in reader.shell.run("stepup-server doctor").ok().output
    for host in reader.hosts.values():
        host.run("stepupctl doctor").ok()

    hub, web1 = reader.hosts["hub"], reader.hosts["web1"]
    hub.run("stepupctl export stepup.bundle", input=PASSPHRASE).ok()
    with hub.entered():
        bundle = Path("/root/stepup.bundle").read_bytes()
    web1.run("cat >stepup.bundle", input=bundle).ok()
    for line in commands("stepupctl setup --undo"):
        web1.run(line, input=PASSPHRASE).ok()
    reader.systemctl("stop")
    assert not reader.sudo("web1", phone.wrong_code())
    assert reader.sudo("web1", phone.code())


def test_the_upkeep_commands_leave_the_fleet_working(reader, phone):
    assert len(recovery_codes_in(reader.on_server("stepup-server rescue"))) == 10
    reader.on_server("(umask 077; tar")
    reader.hosts["hub"].run("stepupctl reset alice").ok()
    assert not reader.sudo("web1", phone.code())

    reader.on_server("systemctl stop")
    assert reader.sudo("web1", phone.code())
    reader.on_server("stepup-server new-key")
    assert "up to date" in reader.on_server("stepup-server migrate")
    assert reader.sudo("web2", phone.code())
    reader.shell.run("stepup-server doctor").ok()
