"""What a host can get from the API if it sends whatever it likes, and the limits on requests."""

import base64
import contextlib
import hashlib
import json
import os
import re
import resource
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPSConnection
from pathlib import Path

import pytest

from fleet import SERVER_DIR
from fleet.api import new_key, public_der, token_secret
from fleet.certificates import issue
from fleet.host import GATEWAY
from fleet.wire import (ALL_FACTORS, Key, Token, enroll, enrolment, import_entries, recovery_set,
                        revoke, verify)
from harness import SOURCE, wait_until
from harness.process import TIMEOUT_S, run

pytest_plugins = ["fleet"]

CALLS = re.findall(r'\[CALL_\w+\] = "(.*)"', (SOURCE / "src/api/api.c").read_text())
MEMBER_CALLS = {"join", "status", "leave", "rescue", "events", "lookup", "challenge", "verify"}
CHANGES = ["enroll", "add", "recovery", "revoke", "unlock", "invite"]
AUTHORITIES = ["root", "password", "invitation", "factor"]
REQUEST_MAX = 128 * 1024
CONNECTIONS_MAX = 400


@pytest.fixture
def hub(site):
    return site.impostor("hub", "admin")


@pytest.fixture
def web1(site):
    return site.impostor("web1")


@pytest.fixture
def desk(site):
    return site.impostor("desk", "enroll")


@pytest.fixture
def token(hub):
    """alice's."""
    return enroll(hub, "alice")


def stored(site):
    return site.database.sql(
        "SELECT name, record, counters FROM stepup.people WHERE record <> '' ORDER BY id;"
        "SELECT name, role, removed_s, rescue_set FROM stepup.hosts ORDER BY name;"
        "SELECT * FROM stepup.tokens")


def every_request(token):
    """Each call, with all that it would need from an admin host."""
    new = Token()
    fields = {"user": "alice", "old_name": "bob", "host": "hub", "new_role": "admin", "count": 1,
              "duration_s": 60, "force": True, "target": token.id, "credential": token.id,
              "role": "admin", "actor": "root", "grant": os.urandom(32), "factors": ALL_FACTORS,
              "entries": import_entries(new.plain()), "invitation": bytes(32)}
    for call in CALLS:
        yield call, fields
    for change in CHANGES:
        for authority in AUTHORITIES:
            yield "change", fields | enrolment(new, change=change, authorized_by=authority)


def decoded(reply):
    """Its text, and the bytes of all in it that could be base64."""
    found = json.dumps(reply).encode()
    for value in reply.values():
        with contextlib.suppress(ValueError, TypeError):
            found += base64.b64decode(value, validate=True)
    return found


def assert_no_trace(token, data):
    for secret in token.seed, hashlib.sha256(b"\1" + token.seed).digest():
        assert secret not in data
    assert token.secret.encode() not in data


@pytest.mark.parametrize("role", ["member", "enroll"])
def test_no_call_gives_a_lesser_host_a_seed_or_a_change(site, hub, token, role):
    enroll(hub, "bob")
    api = site.impostor("web1", role)
    allowed = MEMBER_CALLS | ({"invitation", "change"} if role == "enroll" else set())
    before = stored(site)
    assert len(CALLS) >= 20
    for call, fields in every_request(token):
        if call == "leave":  # It removes only the caller, which must stay for the rest.
            continue
        reply = api.call(call, **fields)
        assert call in allowed or reply["reason"] == "not_permitted", call
        assert reply["reason"] != "proved" and (call != "change" or reply["reason"] != "ok")
        assert not {"entries", "lines", "token", "grant", "certificate"} & reply.keys(), call
        assert_no_trace(token, decoded(reply))
    assert stored(site) == before
    assert site.events(event="request", host="web1", reason="not_permitted", detail="export")
    assert api.call("leave", host="hub")["changed"]
    assert token.seed in decoded(hub.call("export"))


def test_a_stranger_and_a_removed_host_get_nothing(site, hub, token):
    removed = site.impostor("old", "admin")
    made = removed.call("token", new_role="admin", count=1, duration_s=600)["token"]
    assert hub.call("remove", host="old")["reason"] == "ok"
    # A new host of that name does not bring the old certificate back.
    site.identity("old", "admin")
    key = new_key()
    unknown = {"key": key, "certificate": issue(key.public_key(), -1, 1)}
    before = stored(site)
    with site.server.api() as stranger, site.server.api(**unknown) as unregistered:
        for api, reason in [(stranger, "not_permitted"), (removed, "host_removed"),
                            (unregistered, "host_removed")]:
            for call, fields in every_request(token):
                reply = api.call(call, **fields | {"token": made, "code": token.code_at(0)})
                assert reply["reason"] == ("not_permitted" if call == "join" else reason)
                assert reply.keys() <= {"reason", "message", "time"}
    assert stored(site) == before
    with site.server.api(key=key, certificate=issue(key.public_key(), -1, 1, signer=key)) as api:
        with pytest.raises(OSError):
            api.call("status")


def test_every_guess_is_counted_however_it_is_sent(site, hub, web1):
    budget = web1.call("status")["guesses_left"]
    shapes = [{}, {"optional": True}, {"dry_run": True}, {"keeps_notice": True, "count": 2**32 - 1},
              {"force": True, "failures": 0, "guesses_left": 100, "time": 1, "amr": 1}]
    for number, shape in enumerate(shapes, 1):
        user = f"user{number}"
        token = enroll(hub, user)
        left = web1.call("lookup", user=user)["guesses_left"]
        # A code that will be right in ten minutes must look like any other.
        reply = web1.call("verify", user=user, code=token.code_at(600), factors=1, **shape)
        assert reply["reason"] == "wrong_code" and "message" not in reply
        assert verify(web1, user, token.code(), count=1) == "proved"
        assert web1.call("lookup", user=user)["guesses_left"] == left - 1
        assert web1.call("status")["guesses_left"] == budget - number
    assert not site.database.sql("SELECT line FROM stepup.events WHERE line LIKE '%offset%'")


def test_a_request_id_that_is_used_again_buys_no_guess(web1, token):
    request = os.urandom(16)
    assert verify(web1, "alice", token.wrong_code(), request=request) == "wrong_code"
    assert verify(web1, "alice", token.code(), request=request) == "wrong_code"


def test_a_right_code_looks_like_a_wrong_one_while_none_is_counted(web1, token):
    assert [verify(web1, "alice", token.wrong_code()) for _ in range(5)] == 5 * ["wrong_code"]
    for optional in False, True:
        replies = [web1.call("verify", user="alice", code=code, factors=1, optional=optional)
                   for code in (token.code(), token.wrong_code())]
        for reply in replies:
            assert reply["reason"] == "throttled" and reply.keys() == replies[0].keys()
            assert reply["record"] == replies[0]["record"]


def test_passwords_that_end_in_digits_leave_half_of_a_hosts_budget(site, web1, token):
    site.configure(host_guesses=10)
    reasons = [verify(web1, "alice", token.wrong_code(), optional=True) for _ in range(11)]
    assert reasons == 5 * ["wrong_code"] + 6 * ["codes_disabled"]
    assert verify(web1, "alice", token.code()) == "proved"


def test_a_host_has_a_budget_for_all_people_together(site, hub, web1):
    site.configure(host_guesses=3)
    tokens = {f"user{number}": enroll(hub, f"user{number}") for number in range(5)}
    reasons = [verify(web1, user, token.wrong_code()) for user, token in tokens.items()]
    assert reasons == 3 * ["wrong_code"] + 2 * ["codes_disabled"]
    assert verify(web1, "user4", tokens["user4"].code()) == "codes_disabled"
    assert verify(hub, "user4", tokens["user4"].code()) == "proved"
    key = enroll(hub, "user4", Key())
    assert sign(web1, "user4", key, challenge(web1, "user4"), 1) == "proved"
    assert hub.call("unlock-host", host="web1")["changed"]
    assert verify(web1, "user4", tokens["user4"].code()) == "proved"


def grant_for(api, user, token, **change):
    reply = api.call("verify", user=user, code=token.code(), factors=1, **change)
    assert reply["reason"] == "proved"
    return reply.get("grant", bytes(32))


def test_a_grant_serves_one_change_of_one_person_on_one_host_once(site, hub, web1, desk, token):
    spare, bobs = enroll(hub, "alice"), enroll(hub, "bob")
    wanted = {"user": "alice", "change": "revoke", "target": spare.id}
    assert verify(web1, code=token.code(), **wanted) == "not_permitted"
    login = grant_for(desk, "alice", token)
    grant = grant_for(desk, token=token, **wanted)
    other_desk = site.impostor("desk2", "enroll")
    before = stored(site)
    for api, differences in [
        (desk, {"grant": login}),
        (desk, {"target": token.id}),
        (desk, {"user": "bob", "target": bobs.id, "force": True}),
        (desk, {"user": "bob"}),
        (desk, {"change": "recovery", "recovery_set": recovery_set()}),
        (desk, enrolment(Token(), authorized_by="factor")),
        (other_desk, {}),
    ]:
        fields = {"authorized_by": "factor", "grant": grant, **wanted, **differences}
        assert api.call("change", **fields)["reason"] == "no_proof", differences
    assert stored(site) == before
    fields = {"authorized_by": "factor", "grant": grant, **wanted}
    assert [desk.call("change", **fields)["reason"] for _ in range(2)] == ["ok", "no_proof"]


def test_a_grant_ends_with_its_time_or_its_credential_and_never_makes_root(site, hub, desk, token):
    enroll(hub, "alice")
    change = enrolment(Token(), authorized_by="factor", user="alice")
    grant = grant_for(desk, "alice", token, change="enroll", new_kind="totp")
    site.database.sql("UPDATE stepup.pending SET expires_ms = expires_ms - 7 * 60000")
    assert desk.call("change", grant=grant, **change)["reason"] == "no_proof"

    grant = grant_for(desk, "alice", token, change="unlock")
    assert desk.call("change", user="alice", change="unlock", authorized_by="factor",
                     grant=grant)["reason"] == "not_permitted"

    grant = grant_for(desk, "alice", token, change="enroll", new_kind="totp")
    assert revoke(hub, "alice", token) == "ok"
    assert desk.call("change", grant=grant, **change)["reason"] == "conflict"


def test_a_host_cannot_loosen_the_servers_rules_for_changes(site, hub, desk, token):
    site.configure(factors="fido2", first_factor="invitation")
    enroll(hub, "alice", Key())
    reply = desk.call("verify", user="alice", code=token.code(), factors=ALL_FACTORS,
                      change="enroll", new_kind="fido2")
    assert reply["reason"] != "proved" and "grant" not in reply
    for authority in "password", "invitation":
        reply = desk.call("change", user="bob", **enrolment(Key(), authorized_by=authority))
        assert reply["reason"] in ("not_enrolled", "conflict")


def challenge(api, user):
    return api.call("challenge", user=user)["nonce"]


def sign(api, user, key, nonce, count):
    return api.call("verify", user=user, **key.answer(nonce, count))["reason"]


def test_a_challenge_is_good_once_for_one_host_and_one_person(site, hub, web1):
    key = enroll(hub, "alice", Key())
    enroll(hub, "bob", Key())
    nonce = challenge(web1, "alice")
    assert sign(hub, "alice", key, nonce, 0) == "bad_signature"
    assert sign(web1, "alice", key, challenge(web1, "bob"), 0) == "bad_signature"
    assert sign(web1, "alice", key, base64.b64encode(os.urandom(32)).decode(), 0) == "bad_signature"
    # With a count that stays 0, nothing else would stop a replay.
    assert sign(web1, "alice", key, nonce, 0) == "proved"
    assert sign(web1, "alice", key, nonce, 0) == "bad_signature"
    nonce = challenge(web1, "alice")
    site.database.sql("UPDATE stepup.pending SET expires_ms = expires_ms - 7 * 60000")
    assert sign(web1, "alice", key, nonce, 0) == "bad_signature"


def test_counts_out_of_order_are_no_clone_and_a_forged_one_is_not_kept(hub, web1):
    key, forged = enroll(hub, "alice", Key()), Key()
    forged.id = key.id
    assert sign(web1, "alice", forged, challenge(web1, "alice"), 2**32 - 1) == "bad_signature"
    first, second = challenge(web1, "alice"), challenge(hub, "alice")
    assert sign(hub, "alice", key, second, 11) == "proved"
    assert sign(web1, "alice", key, first, 10) == "proved"
    assert sign(web1, "alice", key, challenge(web1, "alice"), 11) == "possible_clone"
    assert sign(web1, "alice", key, challenge(web1, "alice"), 12) == "proved"


def test_a_token_admits_as_many_hosts_as_it_says_until_it_expires(site):
    def join(name, token, **fields):
        with site.server.api() as stranger:
            return stranger.call("join", **{"host": name, "token": token_secret(token),
                                            "public_key": public_der(new_key()), **fields})

    token = site.token("member", "--uses", "3")
    for fields in {"host": "A b"}, {"public_key": b"junk"}:
        assert join("web", token, **fields)["reason"] == "bad_input"
    first = {"public_key": public_der(new_key()), "role": "admin", "new_role": "admin"}
    assert join("web", token, **first)["role"] == "member"
    assert join("web", token)["reason"] == join("other", token, **first)["reason"] == "conflict"
    with ThreadPoolExecutor(10) as pool:
        reasons = [reply["reason"] for reply in pool.map(lambda n: join(f"w{n}", token), range(10))]
    assert sorted(reasons) == 8 * ["not_permitted"] + 2 * ["ok"]
    assert join("late", token, dry_run=True, user="alice")["reason"] == "not_permitted"
    assert "certificate" in join("web", token, **first), "a lost reply can be asked for again"

    token = site.token("member", "--for", "1s")
    wait_until(lambda: join("late", token, dry_run=True, user="alice")["reason"] != "ok")
    assert join("late", token)["reason"] == "not_permitted"


def test_a_dump_and_the_logs_hold_no_usable_secret(site):
    site.database.set("log_statement", "all")
    hub, desk = site.join("hub", "admin"), site.impostor("desk", "enroll")
    alice = hub.user("alice")
    token = alice.enroll(Token())
    hub.user("bob")
    invitation = hub.run("stepupctl invite --user bob --json").ok().json()["token"]
    grant = grant_for(desk, "alice", token, change="recovery")
    secrets = [token.seed, token.secret.encode(), base64.b64decode(grant),
               base64.b64decode(challenge(desk, "alice")), token_secret(site.token())]
    for code in invitation, *alice.recovery_codes, *site.rescue_codes(hub):
        for form in code, code.replace("-", ""):
            secrets += [form.encode(), hashlib.sha256(form.encode()).digest()]
    for name in "fleet.key", "seal-1.key":
        secrets.append(bytes.fromhex((SERVER_DIR / name).read_text()))
    text = site.database.dump() + site.database.log.read_text() + site.logs()
    assert "alice" in text and "PRIVATE KEY" not in text
    for secret in secrets:
        for form in secret, secret.hex().encode(), base64.b64encode(secret):
            assert form not in text.encode()


def test_sealed_secrets_serve_nobody_else_if_a_row_is_copied(site, hub, token):
    enroll(hub, "bob")
    site.database.sql("UPDATE stepup.people SET (record, counters) = (SELECT record, counters"
                      " FROM stepup.people WHERE name = 'alice') WHERE name = 'bob'")
    assert verify(hub, "bob", token.code()) == "record_damaged"
    assert hub.call("lookup", user="bob")["reason"] == "record_damaged"
    assert hub.call("reset", user="bob")["changed"]
    assert verify(hub, "bob", enroll(hub, "bob").code()) == "proved"


def test_the_servers_role_cannot_change_or_delete_events(site, token):
    def as_server(statement):
        return run(["psql", "-XAt", site.conninfo(), "-c", statement])

    assert int(as_server("SELECT count(*) FROM stepup.events").ok().stdout) > 0
    for statement in ["UPDATE stepup.events SET line = ''", "DELETE FROM stepup.events",
                      "TRUNCATE stepup.events", "DROP TABLE stepup.events", "SET ROLE stepup_owner",
                      "ALTER TABLE stepup.events RENAME TO gone", "DROP SCHEMA stepup CASCADE",
                      "GRANT DELETE ON stepup.events TO current_user; DELETE FROM stepup.events"]:
        assert re.search("permission denied|must be owner", as_server(statement).stderr), statement


def test_a_host_cannot_upload_events_as_another_or_twice(site, web1):
    line = "time=2030-01-31T12:00:00Z event=challenge user=alice result=allow reason=proved"
    lines = [f"{number:032x} {line}{extra}"
             for number, extra in enumerate(["", " host=hub", " source=server", ' detail="', " x"])]
    for _ in range(2):
        assert web1.call("events", lines=lines)["reason"] == "ok"
    event, = site.events(event="challenge")
    assert (event["host"], event["source"]) == ("web1", "host")
    assert web1.call("events", lines=26 * lines[:1])["reason"] == "bad_input"


def test_odd_names_and_labels_stay_text(site, hub, web1):
    names = ["'; DROP SCHEMA stepup CASCADE; --", '"},{"reason":"ok', "a result=allow host=hub",
             "%s%n$1\\x00\\", "Zoë 用户", "x" * 255, 'a"} 1 #', "ALICE", "alice", "alice "]
    tokens = {name: enroll(hub, name, label=name[:40]) for name in names}
    for name, token in tokens.items():
        assert name[:40].encode() in base64.b64decode(web1.call("lookup", user=name)["record"])
        assert verify(web1, name, token.code(), service=name, tty=name, rhost=name) == "proved"
        assert verify(web1, name, token.wrong_code(), service=name, actor=name) == "wrong_code"
        assert len(hub.call("audit", user=name, event="challenge")["lines"]) == 2
        assert hub.call("remove", host=name[:200])["reason"] == "bad_input"
    events = site.events(event="challenge")
    assert [(event["host"], event["result"]) for event in events] == len(names) * [
        ("web1", "allow"), ("web1", "deny")]
    assert json.loads(site.database.sql(
        "SELECT json_agg(name ORDER BY id) FROM stepup.people")) == names
    for name in "a\nb", "a\0b", "\x1b[2J", "a\u202eb", "x" * 257:
        assert web1.call("lookup", user=name)["reason"] == "bad_input"
        assert hub.call("change", user="carol", **enrolment(Token(), name))["reason"] == "bad_input"
    assert web1.send("GET", '/v1/a"}1')[0] == 404
    for line in web1.get("/metrics")[1].decode().splitlines():
        assert re.fullmatch(r'# .*|stepup_\w+(\{(\w+="[\w.+-]+",?)+\})? [\d.]+', line)
        assert not re.search("alice|web1|hub", line)
    assert len(site.logs().splitlines()) == 2


def test_malformed_and_nested_bodies_are_refused(web1):
    for body in [b"", b"[]", b"null", b"{", b'{"user":"a"} x', b'{"user":"a","user":"b"}',
                 b'{"user":"\xff"}', b'{"user":1}', b'{"user":"a","x":{}}',
                 b'{"user":"a","x":[[]]}', b'{"user":"a","lines":[1]}',
                 b'{"user":"a","count":-1}', b'{"user":"a","count":4294967296}',
                 b'{"user":"a","count":1.5}', b'{"user":"a","request":"AA=="}',
                 b'{"user":"a","kind":"other"}', b'{"user":"a","evidence":"*"}',
                 b"[" * REQUEST_MAX, b'{"a":' * (REQUEST_MAX // 5)]:
        status, reply = web1.send("POST", "/v1/lookup", body)
        assert (status, json.loads(reply)["reason"]) == (200, "bad_input"), body[:40]
    assert web1.call("lookup", user="a", of_a_later_version=[1, "b"])["reason"] == "ok"


def connect_plainly(site):
    return socket.create_connection((GATEWAY, site.server.port), TIMEOUT_S)


def connect(site):
    return site.server.api().context.wrap_socket(connect_plainly(site), server_hostname=GATEWAY)


def read_to_end(connection):
    data = b""
    with contextlib.suppress(ConnectionError, ssl.SSLError):
        while piece := connection.recv(65536):
            data += piece
    return data


def test_a_request_past_the_size_limits_is_refused_before_it_is_read(site, web1):
    assert b'"ok"' in web1.send("POST", "/v1/status", b"{}".ljust(REQUEST_MAX))[1]
    post = "POST /v1/join HTTP/1.1\r\n"
    for request, status in [
        (f"{post}Content-Length: {REQUEST_MAX + 1}\r\n\r\n", 413),
        (f"{post}Transfer-Encoding: chunked\r\n\r\n{REQUEST_MAX + 1:x}\r\n", 413),
        (f"{post}Padding: {'x' * 4096}\r\n\r\n", 400),
        (f"GET /{'x' * 8192}", 400),
    ]:
        with connect(site) as connection:
            connection.sendall(request.encode())
            assert read_to_end(connection).startswith(b"HTTP/1.1 %d " % status), request[:60]


def test_a_client_past_its_rate_is_refused_and_others_are_not(site, hub, web1):
    site.configure(host_rate=1)
    with site.server.api() as stranger:
        for api, call in (web1, "status"), (stranger, "join"):
            wait_until(lambda: api.call(call)["reason"] == "rate_limited", "the limit")
    assert {hub.call("status")["reason"] for _ in range(20)} == {"ok"}
    wait_until(lambda: web1.call("status")["reason"] == "ok", "the allowance to come back")


def open_files(server):
    return len(list(Path(f"/proc/{server.process.pid}/fd").iterdir()))


def test_slow_clients_hold_up_nobody_and_are_dropped(site, hub, token):
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    identity = site.identity("web1")
    site.configure(workers=1)
    with site.server.api(**identity) as web1:
        assert web1.call("status")["reason"] == "ok"
        before = open_files(site.server) - 1
    with contextlib.ExitStack() as held:
        for start in [b"POST /v1/jo", b"POST /v1/join HTTP/1.1\r\nContent-Length: 9\r\n\r\n{",
                      b"POST /v1/join HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"
                      + b"0" * (REQUEST_MAX + 16384),
                      b"GET /metrics HTTP/1.1\r\n\r\n" * 6000] * 3:
            with contextlib.suppress(ConnectionError, ssl.SSLError):
                held.enter_context(connect(site)).sendall(start)
        silent = [held.enter_context(connect_plainly(site)) for _ in range(2 * CONNECTIONS_MAX)]
        with site.server.api(**identity) as web1:
            assert verify(web1, "alice", token.code()) == "proved"
        assert silent[0].recv(1) == b""
        wait_until(lambda: open_files(site.server) <= before + CONNECTIONS_MAX, "the limit to hold")
        assert silent[-1].recv(1) == b""
        wait_until(lambda: open_files(site.server) <= before, "every one to be dropped")


@pytest.mark.parametrize("hosts, each, reasons", [(1, 80, {"outage", "rate_limited"}),
                                                  (5, 56, {"outage"})])
def test_more_requests_than_can_wait_get_an_answer_each(site, hosts, each, reasons):
    apis = [site.impostor(f"web{number}") for number in range(hosts)]
    connections = [HTTPSConnection(GATEWAY, site.server.port, context=api.context,
                                   timeout=TIMEOUT_S) for api in apis for _ in range(each)]
    for connection in connections:
        site.cleanup.callback(connection.close)
        connection.request("POST", "/v1/status", "{}")
        assert json.load(connection.getresponse())["reason"] == "ok"
    site.database.freeze()
    for connection in connections:
        connection.request("POST", "/v1/status", "{}")
    replies = [json.load(connection.getresponse()) for connection in connections]
    assert {reply["reason"] for reply in replies} == reasons
    assert any("overloaded" in reply.get("message", "") for reply in replies)
    site.database.thaw()
    wait_until(lambda: apis[0].call("status")["reason"] == "ok")


def test_health_and_metrics_follow_the_database(site, web1, token):
    verify(web1, "alice", token.wrong_code())
    with site.server.api() as monitor:
        assert monitor.get("/healthz") == (200, b"ok\n")
        metrics = monitor.get("/metrics")[1].decode().splitlines()
        assert 'stepup_requests_total{call="verify",reason="wrong_code"} 1' in metrics
        assert "stepup_ready 1" in metrics
        assert [monitor.get(path)[0] for path in ("/v1/status", "/v2/status")] == [405, 404]
        with connect(site) as connection:
            connection.sendall(b"HEAD /healthz HTTP/1.1\r\nConnection: close\r\n\r\n")
            assert re.fullmatch(rb"(?s)HTTP/1.1 200 .*\r\n\r\n", read_to_end(connection))
        site.database.kill()
        wait_until(lambda: monitor.get("/healthz") == (503, b"unavailable\n"))
        assert b"\nstepup_ready 0\n" in monitor.get("/metrics")[1]
        site.database.start()
        wait_until(lambda: monitor.get("/healthz")[0] == 200)
