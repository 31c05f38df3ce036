"""A network, a certificate or a client that fails. Each ends the wait, and names its cause."""

import contextlib
import http.server
import os
import pwd
import re
import signal
import socket
import ssl
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from cryptography.hazmat.primitives import serialization

from fleet import passes, sudo
from fleet.api import PEM, new_key
from fleet.certificates import authority, certificate_of, issue, redate
from fleet.host import BRIDGE, GATEWAY
from fleet.site import SERVER_NAME
from fleet.wire import enroll
from harness import HELPER, wait_until
from harness.process import run

pytest_plugins = ["fleet"]

CLIENT = HELPER.parent / "stepup-client"
CLIENT_FAILED = "stepup-client, which talks"


def one_line(text):
    return " ".join(text.split())


def set_timeout(host, timeout):
    host.configure(f"[fleet]\ntimeout = {timeout}")


@pytest.fixture
def relay(site):
    return site.relay(site.server)


@pytest.fixture
def web1(site, relay):
    host = site.join("web1", urls=relay.url)
    set_timeout(host, "1m")
    return host


@pytest.fixture
def alice(site, web1):
    user = web1.user("alice")
    user.phone = enroll(site.impostor("hub", "admin"), "alice")
    user.rescue_codes = site.rescue_codes(web1)
    return user


def assert_outage(alice, cause):
    """A login ends, says why, and takes a rescue code but not a code that is right."""
    def attempt():
        # On a busy machine the client loses so much time that it blames itself.
        result = sudo(alice, alice.rescue_codes.pop())
        return CLIENT_FAILED not in result.stderr and [result]

    set_timeout(alice.host, "1s")
    alice.host.forget_contact()
    result, = wait_until(attempt, "an outage")
    assert cause in one_line(result.ok().stderr)
    assert not passes(alice, alice.phone.code())


def assert_recovery(alice):
    set_timeout(alice.host, "1m")
    alice.host.forget_contact()
    assert not passes(alice, alice.rescue_codes.pop())
    assert passes(alice, alice.phone.code())


def status_of(host):
    """The reason and the message for the host's only server."""
    server, = host.run("stepupctl fleet status --json").json()["servers"]
    return server["reason"], server["message"]


def test_a_dead_network(web1, alice):
    web1.unplug()
    assert_outage(alice, "connecting timed out")
    web1.run("ip link set eth0 down").ok()
    assert_outage(alice, "Network is unreachable")
    web1.run("ip link set eth0 up").ok()
    web1.plug_in()
    assert_recovery(alice)


def test_a_frozen_server_and_a_dead_one(site, relay, alice):
    site.server.freeze()
    assert_outage(alice, "it did not answer in time")
    site.server.thaw()
    assert_recovery(alice)
    relay.close()
    assert_outage(alice, "Connection refused")


def test_a_frozen_database(site, web1, alice):
    site.database.freeze()
    reason, message = status_of(web1)
    assert reason == "outage" and "the database is unavailable: it did not answer" in message
    wait_until(lambda: not site.server.is_ready(), "the server to notice")
    assert_outage(alice, "the database is unavailable")
    site.database.thaw()
    site.wait_until_ready()
    assert_recovery(alice)


def test_a_network_that_is_never_silent_and_would_take_minutes(relay, alice):
    relay.piece_len = 1
    relay.hook = lambda link, is_request, data: is_request or time.sleep(0.1)
    assert_outage(alice, "it did not answer in time")
    relay.hook = None
    assert_recovery(alice)


def test_a_network_that_loses_all_large_packets(web1, alice):
    run(f"ip link set {BRIDGE} mtu 1400 && ip link set {web1.link} mtu 576").ok()
    assert_outage(alice, "it did not answer in time")


def test_a_network_that_loses_the_first_packets_only_delays_a_login(web1, alice):
    web1.run(f"ip neighbour replace {GATEWAY} dev eth0 nud permanent"
             f" lladdr {run(f'ip -brief link show {BRIDGE}').stdout.split()[2]}").ok()
    web1.unplug()
    with ThreadPoolExecutor() as pool:
        login = pool.submit(passes, alice, alice.phone.code())
        wait_until(lambda: web1.run("ss -Ht state syn-sent").stdout, "a packet to be lost")
        web1.plug_in()
    assert login.result() and not web1.audit(event="outage")


@pytest.mark.parametrize("hook", ["input", "output"])
def test_a_network_that_keeps_losing_packets_delays_a_login_or_is_an_outage(web1, alice, hook):
    def lose(which):
        web1.run("nft --file -", f"""
            flush ruleset
            table ip lossy {{ chain {hook} {{
                type filter hook {hook} priority 0; meta l4proto tcp {which} counter drop
            }}; }}""").ok()

    lose("numgen inc mod 4 3")
    code = alice.phone.code()
    assert passes(alice, code) and not passes(alice, code)
    assert not web1.audit(event="outage")
    assert "packets 0 " not in web1.run("nft list ruleset").ok().stdout
    lose("numgen inc mod 20 != 0")
    assert_outage(alice, "time")
    web1.run("nft flush ruleset").ok()
    assert_recovery(alice)


def test_a_silent_server_leaves_time_for_the_next(site, web1, alice):
    with socket.create_server((GATEWAY, 0)) as silent:
        urls = f"{GATEWAY}:{silent.getsockname()[1]},{site.server.url}"
        set_timeout(web1, "4s")
        web1.run(["stepupctl", "fleet", "join", urls]).ok()
        web1.forget_contact()
        assert passes(alice, alice.phone.code())
        assert not web1.audit(event="outage")


def test_a_silent_resolver_and_a_wrong_name(site, web1, alice):
    web1.run("rm -f /etc/resolv.conf").ok()
    web1.write("/etc/resolv.conf", f"nameserver {GATEWAY}\noptions timeout:30 attempts:1")
    web1.write("/etc/hosts", f"127.0.1.1 web1\n{GATEWAY} {SERVER_NAME} other.example.org")
    refused = web1.run("stepupctl fleet join other.example.org")
    assert refused.status != 0 and "hostname mismatch" in one_line(refused.stderr)
    web1.run(["stepupctl", "fleet", "join", SERVER_NAME]).ok()
    assert passes(alice, alice.phone.code())

    site.configure(names=f"other.example.org {GATEWAY}")
    assert_outage(alice, "its certificate was refused (hostname mismatch)")
    # Or the host would find it at its last address.
    site.server.kill()
    web1.write("/etc/hosts", "127.0.1.1 web1")
    with socket.socket(type=socket.SOCK_DGRAM) as resolver:
        resolver.bind((GATEWAY, 53))
        assert_outage(alice, "the DNS resolver did not answer in time")
        assert b"\3mfa\7example" in resolver.recv(512, socket.MSG_DONTWAIT)
    assert_outage(alice, "its name cannot be resolved")


@contextlib.contextmanager
def stand_in(port, path, key, chain, reply=b""):
    """A server with that key and those certificates, which gives every request that reply."""
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            requests.append(self.rfile.read(int(self.headers["Content-Length"])))
            self.wfile.write(reply)

    requests = []
    path.write_bytes(b"".join(each.public_bytes(PEM) for each in chain) + key.private_bytes(
        PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path)
    with http.server.HTTPServer((GATEWAY, port), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield requests
        finally:
            server.shutdown()


def test_a_server_with_a_wrong_certificate_is_told_nothing(site, web1, alice, tmp_path):
    site.server.kill()
    key = new_key()
    public = key.public_key()
    for cause, chain in {
        "is not from this fleet's authority": [issue(public, -1, 1, True, signer=key)],
        "(certificate signature failure)": [issue(public, -1, 1, True, signer=key), authority()],
        "(certificate has expired)": [issue(public, -9, -1, True), authority()],
        "(certificate is not yet valid": [issue(public, 1, 9, True), authority()],
        "certificate purpose)": [issue(public, -1, 1), authority()],  # A host's.
    }.items():
        with stand_in(site.server.port, tmp_path / "pem", key, chain) as requests:
            assert_outage(alice, cause)
        assert not requests


def http_reply(body, status="200 OK", length=None, content_type="application/json"):
    return (f"HTTP/1.1 {status}\r\nContent-Type: {content_type}\r\n"
            f"Content-Length: {length or len(body)}\r\n\r\n{body}").encode()


def test_no_reply_but_a_whole_verdict_lets_anyone_in(site, web1, alice, tmp_path):
    site.server.kill()
    web1.configure(name="60-allow", unenrolled="allow")
    key = new_key()
    chain = [issue(key.public_key(), -1, 1, True), authority()]
    for reply, reason, cause in [
        (b"", "outage", "it closed the connection"),
        # Debian 13's OpenSSL tells only the type, and Debian 12's only the status.
        (http_reply("<p>Later", "502 Bad Gateway", content_type="text/html"), "outage",
         "502|text/html"),
        (http_reply('{"reason":', length=99), "outage", "closed the connection"),
        (http_reply("{}", length=2 ** 21), "outage", "max resp len exceeded"),
        (http_reply('{"reason":["ok"]}'), "outage", "its reply is not valid"),
        (http_reply('{"reason":"outage","message":"\\u001b[2J"}'), "outage", "is not valid"),
        (http_reply('{"reason":"of a later version","message":"No."}'), "system_error", "No."),
        (http_reply('{"reason":"ok"}'), "ok", ""),
    ]:
        with stand_in(site.server.port, tmp_path / "pem", key, chain, reply):
            found, message = status_of(web1)
            assert found == reason and re.search(cause, message or "")
            assert not passes(alice, alice.phone.code_at(0))
            assert reason == "outage" or not passes(alice, alice.rescue_codes[0])


def test_a_certificate_renews_itself_after_a_month(web1, alice):
    redate(web1, -20, 5)
    young = certificate_of(web1)
    assert passes(alice, alice.phone.code()) and certificate_of(web1) == young
    redate(web1, -725, 5)
    assert passes(alice, alice.phone.code())
    renewed = certificate_of(web1)
    assert (renewed.not_valid_after - young.not_valid_after).days > 700
    assert passes(alice, alice.phone.code()) and certificate_of(web1) == renewed


def test_a_host_whose_certificate_has_expired_says_so_and_can_join_again(site, web1, alice):
    web1.run(["stepupctl", "fleet", "join", site.server.url]).ok()
    redate(web1, -731, -1)
    assert_outage(alice, "this host's certificate has expired")
    set_timeout(web1, "1m")
    run("stepup-server remove web1").ok()
    site.try_join(web1).ok()
    assert_recovery(alice)


@contextlib.contextmanager
def waiting_client(relay, alice):
    """Gives the process id of a client that waits for its server, and the login's future."""
    waiting, release = threading.Event(), threading.Event()
    relay.hook = lambda *piece: waiting.set() or release.wait()
    with ThreadPoolExecutor() as pool:
        login = pool.submit(sudo, alice, alice.rescue_codes[0])
        try:
            wait_until(waiting.is_set, "the client")
            yield int(run("pgrep --exact --newest stepup-client").ok().stdout), login
        finally:
            release.set()


def assert_refusal(web1, result):
    assert result.status != 0 and CLIENT_FAILED in result.stderr
    assert web1.audit(reason="client_failed") and not web1.audit(event="outage")


@pytest.mark.parametrize("signals", [["KILL"], ["STOP"], ["STOP", "CONT"]], ids="-".join)
def test_a_client_that_is_killed_or_stopped_is_no_outage(web1, relay, alice, signals):
    set_timeout(web1, "2s")
    with waiting_client(relay, alice) as (pid, login):
        relay.hook = lambda *piece: None
        os.kill(pid, getattr(signal, f"SIG{signals[0]}"))
        if "CONT" in signals:
            # It then waits out the rest, for a server that has had only half of its time.
            time.sleep(1)
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGCONT)
        assert_refusal(web1, login.result())
    assert not Path(f"/proc/{pid}").exists()
    assert passes(alice, alice.phone.code())


def test_a_client_that_cannot_start_is_no_outage(site, web1, alice):
    site.server.kill()
    for damage, repair in [
        (f"mv {CLIENT} /root/client", f"mv /root/client {CLIENT}"),
        (f"chmod 700 {CLIENT}", f"chmod 755 {CLIENT}"),
        ("sed -i.old '/^stepup-client:/d' /etc/passwd", "mv /etc/passwd.old /etc/passwd"),
        ("sed -i.old 's/^stepup-client:x:[0-9]*/stepup-client:x:0/' /etc/passwd",
         "mv /etc/passwd.old /etc/passwd"),
    ]:
        web1.run(damage).ok()
        assert_refusal(web1, sudo(alice, alice.rescue_codes[0]))
        web1.run(repair).ok()
    assert passes(alice, alice.rescue_codes[0])


def test_the_client_has_its_own_account_and_cannot_be_traced(web1, relay, alice):
    with web1.entered():
        account = pwd.getpwnam("stepup-client")
    with waiting_client(relay, alice) as (pid, _):
        proc = Path(f"/proc/{pid}")
        status = dict(line.split(":", 1) for line in (proc / "status").read_text().splitlines())
        assert status["Uid"].split() == 4 * [str(account.pw_uid)]
        assert status["Gid"].split() == 4 * [str(account.pw_gid)] and not status["Groups"].strip()
        assert int(status["CapPrm"], 16) == 0 and os.getsid(pid) == pid
        assert (proc / "environ").read_bytes() == b""
        assert "not permitted" in alice.run(f"kill -0 {pid}").stderr
        # The kernel lets a process open this only if it may trace the other.
        assert "Permission denied" in run(f": <{proc}/mem", user=account.pw_uid,
                                          group=account.pw_gid, cwd="/").stderr
