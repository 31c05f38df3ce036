"""One account or one host cannot take the servers, or the database's disk, from the others."""

import concurrent.futures
import contextlib
import socket
import subprocess

from fleet import passes
from fleet.host import GATEWAY
from fleet.postgres import program
from harness import wait_until

pytest_plugins = ["fleet"]

ALL_FACTORS = 15


def test_refusals_that_cost_nothing_fill_no_disk(fleet):
    alice = fleet.hub.user("alice")
    alice.enroll()
    api = fleet.impostor("noisy")
    for _ in range(130):
        reply = api.call("verify", user="alice", code="0" * 16, factors=ALL_FACTORS)
        assert reply["reason"] == "wrong_code"
    assert api.call("verify", user="nobody", code="123456")["reason"] == "not_enrolled"
    assert 100 <= len(fleet.events(event="challenge")) <= 101
    assert passes(alice, alice.recovery_codes[0])
    assert fleet.events(result="allow", factor="recovery")


def test_a_host_that_waits_for_one_row_leaves_threads_for_the_others(fleet):
    fleet.hub.user("alice").enroll()
    with fleet.server.api() as stranger:
        identity = stranger.join("greedy", fleet.token())
    other = fleet.impostor("other")
    holder = subprocess.Popen([program("psql"), "-h", "/tmp", "-U", "postgres", "-qAt", "stepup"],
                              stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    holder.stdin.write(b"BEGIN; SELECT 'held' FROM stepup.people FOR UPDATE;\n")
    holder.stdin.flush()
    assert holder.stdout.readline() == b"held\n"

    def verify():
        with fleet.server.api(**identity) as api:
            return api.call("verify", user="alice", code="123456", factors=ALL_FACTORS)["reason"]

    def waiting():
        return int(fleet.database.sql(
            "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock'"))

    with concurrent.futures.ThreadPoolExecutor(12) as pool:
        verdicts = [pool.submit(verify) for _ in range(12)]
        assert wait_until(lambda: (count := waiting()) >= 4 and count, "the row's queue") == 4
        assert other.call("lookup", user="alice")["reason"] == "ok"
        holder.communicate()
    assert {verdict.result() for verdict in verdicts} <= {"wrong_code", "throttled", "outage"}


def test_a_flood_of_connections_displaces_only_its_own(fleet):
    address = (GATEWAY, fleet.server.port)
    with contextlib.ExitStack() as held, fleet.server.api() as api:
        with fleet.hub.entered():
            distant = held.enter_context(socket.create_connection(address))
        flood = [held.enter_context(socket.create_connection(address)) for _ in range(500)]
        assert flood[50].recv(1) == b""
        api.connection.sock = api.context.wrap_socket(distant, server_hostname=GATEWAY)
        assert api.get("/healthz")[0] == 200
