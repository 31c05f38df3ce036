"""A fleet in the sandbox: a real PostgreSQL, servers, and hosts in namespaces of their own.

    pytest_plugins = ["fleet"]

    def test_a_code_is_good_once(fleet):
        web1 = fleet.join("web1")
        phone = fleet.hub.user("alice").enroll()
        assert passes(web1.user("alice"), phone.code())

Tests import it first, too late for pytest to rewrite assertions: PYTEST_DONT_REWRITE
"""

import contextlib

import pytest

from .api import Api
from .host import Host
from .postgres import Postgres
from .server import SERVER_DIR, Server
from .site import Fleet

__all__ = ["Api", "Fleet", "Host", "Postgres", "SERVER_DIR", "Server", "passes", "sudo", "words"]


def sudo(user, *answers):
    """A sudo with no terminal, and so with no ticket before or after."""
    return user.run("sudo -S true", input="".join(f"{answer}\n" for answer in answers))


def passes(user, *answers):
    return sudo(user, *answers).status == 0


def words(result):
    return " ".join(result.output.split())


@pytest.fixture
def site(machine):
    """A database and one server that answers. No host has joined."""
    with contextlib.closing(Fleet(machine)) as made:
        made.start()
        yield made
        print(made.logs())


@pytest.fixture
def fleet(site):
    """The same with an admin host, `hub`. See Fleet.join for what a host has."""
    site.hub = site.join("hub", role="admin")
    return site


@pytest.fixture
def old(site):
    """A machine that was protected before there was a fleet. alice is its only admin."""
    host = site.add_host("old")
    host.user("alice").enroll()
    host.protect("sudo")
    host.sudoers("%sudo ALL=(ALL:ALL) NOPASSWD: ALL", name="nopasswd")
    return host
