"""Debian's own PostgreSQL, on the sandbox's loopback."""

import functools
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

from harness import wait_until
from harness.process import run

OWNER_PASSWORD = "it's a #secret"
AS_POSTGRES = {"user": "postgres", "group": "postgres", "extra_groups": [], "cwd": "/"}


def program(name):
    return max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), key=lambda p: int(p.parts[4]))


def new_directory(parent=None):
    path = Path(tempfile.mkdtemp(prefix="postgres-", dir=parent))
    shutil.chown(path, "postgres", "postgres")
    return path


@functools.lru_cache(maxsize=None)
def template():
    """A cluster with an empty database, and its owner, who may create roles."""
    path = new_directory()
    run([program("initdb"), "--no-sync", "--encoding=UTF8", "--locale=C", "--wal-segsize=1",
         "--auth-local=trust", "--auth-host=scram-sha-256", path], **AS_POSTGRES).ok()
    quoted = OWNER_PASSWORD.replace("'", "''")
    run([program("postgres"), "--single", "-D", path, "postgres"], **AS_POSTGRES,
        input=f"CREATE ROLE stepup_owner LOGIN CREATEROLE PASSWORD '{quoted}'\n"
              "CREATE DATABASE stepup OWNER stepup_owner\n").ok()
    return path


class Postgres:
    def __init__(self, port=5432, standby_of=None, parent=None):
        self.port = port
        self.data = new_directory(parent)
        self.log = self.data / "log"
        self.process = None
        if standby_of:
            run([program("pg_basebackup"), "--host=/tmp", f"--port={standby_of.port}", "--no-sync",
                 "--checkpoint=fast", "--write-recovery-conf", "-D", self.data], **AS_POSTGRES).ok()
        else:
            run(["cp", "-aT", template(), self.data]).ok()

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [program("postgres"), "-D", self.data, "-p", str(self.port), "-k", "/tmp", "-h",
                 "127.0.0.1"], stdout=log, stderr=log, start_new_session=True, **AS_POSTGRES)
        wait_until(lambda: self.process.poll() is not None or self.is_up(), "PostgreSQL")
        assert self.process.poll() is None, self.log.read_text()
        return self

    def client(self, name, *arguments, **keywords):
        return run([program(name), "--host=/tmp", f"--port={self.port}", "--username=postgres",
                    *arguments], **keywords)

    def is_up(self):
        return self.client("pg_isready").status == 0

    def sql(self, text, database="stepup"):
        """As the superuser. Returns the rows, one to a line."""
        return self.client("psql", "-XAtq", "-v", "ON_ERROR_STOP=1", database,
                           input=text).ok().stdout.strip()

    def set(self, name, value):
        self.sql(f"ALTER SYSTEM SET {name} = '{value}'; SELECT pg_reload_conf()")
        wait_until(lambda: self.sql(f"SHOW {name}") == value, name)

    def dump(self):
        return self.client("pg_dump", "stepup").ok().stdout

    def processes(self):
        """The postmaster first. Each of its children leads a session of its own."""
        children = run(["pgrep", "--parent", self.process.pid]).stdout.split()
        return [self.process.pid, *map(int, children)]

    def send(self, number):
        os.kill(self.process.pid, signal.SIGSTOP)
        for pid in reversed(self.processes()):
            try:
                os.kill(pid, number)
            except ProcessLookupError:
                pass

    def freeze(self):
        self.send(signal.SIGSTOP)

    def thaw(self):
        self.send(signal.SIGCONT)

    def kill(self):
        if self.process and self.process.poll() is None:
            doomed = self.processes()
            self.send(signal.SIGKILL)
            self.process.wait()
            wait_until(lambda: not any(Path(f"/proc/{pid}").exists() for pid in doomed),
                       "PostgreSQL to end")

    def close(self):
        self.kill()
        shutil.rmtree(self.data)
        for leftover in Path("/tmp").glob(f".s.PGSQL.{self.port}*"):
            leftover.unlink()
