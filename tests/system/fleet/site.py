"""The parts of a fleet together, set up with the commands that an admin would use."""

import contextlib
import re

from harness.logs import parse_audit_line
from harness.phone import WINDOW
from harness.process import run

from .host import BRIDGE, GATEWAY, Host
from .postgres import OWNER_PASSWORD, Postgres
from .relay import Relay
from .server import SERVER_DIR, Server

SERVER_NAME = "mfa.example.org"
FIRST_PORT = 7443


class Fleet:
    def __init__(self, machine):
        self.machine = machine
        self.cleanup = contextlib.ExitStack()
        self.databases, self.servers, self.hosts = [], [], []
        self.hub = None
        machine.preserve(SERVER_DIR, "/etc/subuid", "/etc/subgid")
        # With no address of its own, a bridge takes a new port's, and cuts the older hosts off.
        run(f"ip link add {BRIDGE} address 02:00:00:00:00:01 up type bridge &&"
            f" ip address add {GATEWAY}/24 dev {BRIDGE}").ok()
        self.cleanup.callback(run, f"ip link delete {BRIDGE}")

    def close(self):
        self.cleanup.close()

    @property
    def database(self):
        return self.databases[0]

    @property
    def server(self):
        return self.servers[0]

    def add_database(self, **arguments):
        self.databases.append(Postgres(5432 + len(self.databases), **arguments))
        self.cleanup.callback(self.databases[-1].close)
        return self.databases[-1].start()

    def owner_conninfo(self):
        password = OWNER_PASSWORD.replace("'", r"\'")
        return (f"host={','.join('127.0.0.1' for _ in self.databases)} "
                f"port={','.join(str(database.port) for database in self.databases)} "
                f"dbname=stepup user=stepup_owner password='{password}'")

    def init_command(self):
        return ["stepup-server", "init", "--database", self.owner_conninfo(), "--name",
                f"{SERVER_NAME},{GATEWAY}"]

    def start(self):
        """Makes a database unless there is one, and starts a first server."""
        if not self.databases:
            self.add_database()
        run(self.init_command()).ok()
        # Lets a Phone hand out one step after another without waiting.
        self.configure(window=WINDOW)
        self.add_server()

    def configure(self, **settings):
        """Adds to server.conf, and restarts the servers."""
        with (SERVER_DIR / "server.conf").open("a") as file:
            file.writelines(f"{key} = {value}\n" for key, value in settings.items())
        for server in self.servers:
            server.restart()

    def add_server(self, **arguments):
        self.servers.append(Server(FIRST_PORT + len(self.servers)))
        self.servers[-1].start(**arguments)
        self.cleanup.callback(self.servers[-1].kill)
        return self.servers[-1]

    def urls(self):
        return ",".join(server.url for server in self.servers)

    def token(self, role="member", *arguments):
        return run(["stepup-server", "token", "--role", role, *arguments]).ok().stdout.strip()

    def rescue_codes(self, host, *arguments):
        return run(["stepup-server", "rescue", host.name, *arguments]).ok().stdout.split()

    def add_host(self, name):
        """A machine that has not joined, with nothing protected."""
        self.hosts.append(Host(name, 10 + len(self.hosts)))
        self.cleanup.callback(self.hosts[-1].close)
        return self.hosts[-1]

    def try_join(self, host, *arguments, role="member", urls=None, token=None):
        return host.run(["stepupctl", "fleet", "join", urls or self.urls(), *arguments],
                        input=(token or self.token(role)) + "\n")

    def join(self, name, role="member", urls=None):
        """A host on which sudo is protected, and needs no password."""
        host = self.add_host(name)
        self.try_join(host, role=role, urls=urls).ok()
        host.protect("sudo")
        host.sudoers("%sudo ALL=(ALL:ALL) NOPASSWD: ALL", name="nopasswd")
        return host

    def identity(self, name, role="member"):
        """The key and certificate of a new host, as keywords for Server.api."""
        with self.server.api() as stranger:
            return stranger.join(name, self.token(role))

    def impostor(self, name, role="member"):
        """The API itself, with the certificate of a host that has joined."""
        return self.cleanup.enter_context(self.server.api(**self.identity(name, role)))

    def relay(self, target):
        """A way to a server or a database on which a test can lie in wait."""
        relay = Relay(GATEWAY if target in self.servers else "127.0.0.1", target.port)
        return self.cleanup.enter_context(contextlib.closing(relay))

    def conninfo(self):
        """The servers' own connection string."""
        return re.findall("(?m)^database = (.*)", (SERVER_DIR / "server.conf").read_text())[-1]

    def use_databases(self, *databases, **settings):
        """Points the servers at these databases or relays."""
        self.configure(database=f"{self.conninfo()} host={','.join('127.0.0.1' for _ in databases)}"
                                f" port={','.join(str(each.port) for each in databases)}",
                       **settings)

    def wait_until_ready(self):
        for server in self.servers:
            server.wait_until_ready()

    def events(self, **wanted):
        """As Machine.audit, for the central log."""
        lines = self.database.sql("SELECT line FROM stepup.events ORDER BY id").splitlines()
        return [event for event in map(parse_audit_line, lines) if wanted.items() <= event.items()]

    def logs(self):
        return "".join(server.log() for server in self.servers)
