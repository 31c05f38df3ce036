"""Races, and servers and databases that die halfway. Nothing spent or revoked may come back."""

import itertools
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from fleet import passes, sudo
from fleet.relay import Cut
from fleet.wire import Token, enroll, enrolment, recovery_set, revoke, verify
from harness import wait_until
from harness.process import run

pytest_plugins = ["fleet"]

WAITING_COMMITS = ("FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
                   " AND query NOT LIKE '%heartbeat%'")


def join_patiently(site, name, **arguments):
    host = site.join(name, **arguments)
    host.configure("[fleet]\ntimeout = 1m")
    return host


def answered(ask):
    """Asks until the reason is not `outage`, as a host would."""
    return wait_until(lambda: (reason := ask()) != "outage" and reason, "an answer")


def test_one_of_fifty_logins_wins_through_two_servers(site):
    site.add_server()
    urls = [server.url for server in site.servers]
    hosts = [join_patiently(site, f"web{n}", urls=",".join(urls[::(-1) ** n])) for n in range(3)]
    users = [host.user("alice") for host in hosts]
    code = enroll(site.impostor("hub", "admin"), "alice").code()
    with ThreadPoolExecutor(50) as pool:
        results = list(pool.map(lambda n: sudo(users[n % 3], code), range(50)))
    assert [result.status for result in results].count(0) == 1
    assert sum("already been used" in result.stderr for result in results) == 49
    assert len(site.events(event="challenge", result="allow")) == 1
    for server in site.servers:
        with server.api() as monitor:
            assert b'call="verify"' in monitor.get("/metrics")[1]


def test_requests_that_wait_for_one_row_get_one_pass_and_no_extra_guess(site):
    site.add_server()
    identity = site.identity("hub", "admin")
    apis = [site.cleanup.enter_context(site.servers[n % 2].api(**identity)) for n in range(50)]
    token = enroll(apis[0], "alice")
    start = threading.Barrier(len(apis))

    def race(code):
        def ask(api):
            request = os.urandom(16)
            api.call("status")
            start.wait()
            return answered(lambda: verify(api, "alice", code, request=request))
        with ThreadPoolExecutor(len(apis)) as pool:
            return sorted(pool.map(ask, apis))

    assert race(token.code()) == ["proved"] + 49 * ["reused_code"]
    assert race(token.wrong_code()) == 45 * ["throttled"] + 5 * ["wrong_code"]


class Trap:
    """A relay's hook. It strikes at one of the messages between a worker and the database."""

    def __init__(self):
        self.arm(None, None)

    def arm(self, number, strike):
        self.count, self.number, self.strike = itertools.count(1), number, strike
        self.sprung = False

    def __call__(self, link, is_request, data):
        if b"stepup.heartbeat" in data:
            link.is_heartbeat = True
        if not hasattr(link, "is_heartbeat") and next(self.count) == self.number:
            self.sprung = True
            self.strike(is_request)


@pytest.fixture(params=["server", "primary"])
def sweep(request, site):
    """Gives an admin host, and a function that runs an action with a death at each step in turn.

    That yields the action's result once all is running again. A request that is under way when its
    server dies still reaches the database, and a reply that is under way when the database dies is
    lost, so each commit is tried both done and undone.
    """
    relay = site.relay(site.database)
    relay.hook = trap = Trap()
    site.use_databases(relay, workers=1)
    site.add_server()
    hub = join_patiently(site, "hub", role="admin")
    warm = site.impostor("warm")
    victim = site.server if request.param == "server" else site.database

    def strike(is_request):
        victim.kill()
        if victim is site.database:
            raise Cut

    def each_step(prepare, action):
        for number in itertools.count(1):
            hub.run("stepupctl reset --user alice --forget").ok()
            prepared = prepare()
            hub.forget_contact()
            warm.call("status")
            trap.arm(number, strike)
            result = action(prepared)
            if not trap.sprung:
                assert number > 6 and result.status == 0
                return trap.arm(None, None)
            print(f"step {number}: {result}")
            assert result.status == 0 or victim is site.database, "the other server did not help"
            victim.start()
            wait_until(lambda: all(each["ok"] for each in hub.run(
                "stepupctl fleet status --json").json()["servers"]), "both servers")
            yield prepared, result

    return hub, each_step


def test_a_death_at_any_step_of_a_login_lets_no_code_pass_twice(site, sweep):
    hub, each_step = sweep
    alice = hub.user("alice")
    for code, first in each_step(lambda: alice.enroll(Token()).code(),
                                 lambda code: sudo(alice, code)):
        hub.forget_contact()
        again = sudo(alice, code)
        assert first.status != 0 or "already been used" in again.stderr
        assert again.status == 0 or "already been used" in again.stderr
        assert len(site.events(event="challenge", result="allow",
                               credential=alice.credential_id)) == 1
        assert passes(alice, alice.phone.code())


def test_a_death_at_any_step_of_an_enrolment_loses_none_that_was_acknowledged(site, sweep):
    hub, each_step = sweep
    alice = hub.user("alice")
    command = "stepupctl enroll totp --user alice --secret-stdin --json"
    for token, result in each_step(Token, lambda token: hub.run(command, token.secret + "\n")):
        listed = hub.run("stepupctl list --user alice --json").ok().json()
        held = len(listed["credentials"]), listed["recovery_code_count"]
        assert held == (1, 10) or (held == (0, 0) and result.status != 0)
        hub.forget_contact()
        assert passes(alice, token.code()) == (held == (1, 10))
        if result.status == 0:
            assert passes(alice, result.json()["recovery_codes"][0])


def add_standby(site, primary):
    made = site.add_database(standby_of=primary)
    primary.set("synchronous_standby_names", "*")
    wait_until(lambda: primary.sql("SELECT sync_state FROM pg_stat_replication") == "sync")
    return made


@pytest.fixture
def standby(site):
    """A synchronous one, which the server knows of."""
    made = add_standby(site, site.database)
    site.use_databases(site.database, made)
    return made


def promote(standby):
    standby.sql("SELECT pg_promote(false)")
    wait_until(lambda: standby.sql("SELECT pg_is_in_recovery()") == "f", "the promotion")


def test_a_promoted_standby_has_everything_and_the_old_primary_is_not_believed(site, standby):
    hub = site.impostor("hub", "admin")
    lost, kept, later = (enroll(hub, "alice") for _ in range(3))
    code = kept.code()
    assert verify(hub, "alice", code) == "proved"
    assert revoke(hub, "alice", lost) == "ok"
    cursor = hub.call("status")["cursor"]
    site.database.kill()
    assert verify(hub, "alice", kept.code()) == "outage"

    promote(standby)
    assert answered(lambda: verify(hub, "alice", code, cursor=cursor)) == "reused_code"
    assert verify(hub, "alice", lost.code()) == "wrong_code"
    code = kept.code()
    assert verify(hub, "alice", code) == "proved"
    assert revoke(hub, "alice", later) == "ok"

    # It still calls itself writable, comes first in the list, and knows of neither.
    site.database.start()
    site.server.restart()
    assert verify(hub, "alice", code) == "reused_code"
    assert verify(hub, "alice", later.code()) == "wrong_code"
    standby.kill()
    wait_until(lambda: site.database.sql(
        "SELECT count(*) > 1 FROM pg_stat_activity WHERE query LIKE '%UPDATE stepup.heartbeat%'"
        " AND wait_event IS NOT NULL AND state = 'active' AND pid <> pg_backend_pid()") == "t")
    assert hub.call("lookup", user="alice")["reason"] == "outage"
    assert verify(hub, "alice", later.code()) == "outage"


def test_a_failover_at_any_step_of_a_verification_lets_no_code_pass_twice(site, standby):
    primary, relay = site.database, site.relay(site.database)
    relay.hook = trap = Trap()
    site.use_databases(relay, workers=1)
    hub = site.impostor("hub", "admin")

    def strike(is_request):
        primary.kill()
        raise Cut

    outcomes = set()
    for number in itertools.count(1):
        user = f"user{number}"
        token, lost = enroll(hub, user), enroll(hub, user)
        assert revoke(hub, user, lost) == "ok"
        code = token.code()
        trap.arm(number, strike)
        first = verify(hub, user, code)
        if not trap.sprung:
            break
        promote(standby)
        primary, standby = standby, add_standby(site, standby)
        relay.target = ("127.0.0.1", primary.port)
        outcomes.add((first, answered(lambda: verify(hub, user, code))))
        assert verify(hub, user, lost.code()) == "wrong_code"
        assert verify(hub, user, token.code()) == "proved"
    assert first == "proved"
    assert outcomes == {("outage", "proved"), ("outage", "reused_code")}


def test_no_verdict_is_given_while_the_standby_is_frozen(site, standby):
    hub = site.impostor("hub", "admin")
    token = enroll(hub, "alice")
    code, request = token.code(), os.urandom(16)
    standby.freeze()
    reply = hub.call("verify", user="alice", code=code, factors=1, request=request)
    assert reply.keys() == {"reason", "message"} and reply["reason"] == "outage"
    wait_until(lambda: not site.server.is_ready(), "the server to notice")
    assert hub.call("lookup", user="alice")["reason"] == "outage"
    standby.thaw()
    assert answered(lambda: verify(hub, "alice", code, request=request)) == "proved"
    assert verify(hub, "alice", code) == "reused_code"


@pytest.mark.parametrize("function", ["pg_cancel_backend", "pg_terminate_backend"])
def test_a_commit_whose_wait_for_the_standby_is_ended_is_no_verdict(site, standby, function):
    site.database.sql("ALTER DATABASE stepup SET client_min_messages = error")
    site.server.restart()
    hub = site.impostor("hub", "admin")
    code, request = enroll(hub, "alice").code(), os.urandom(16)
    standby.freeze()
    with ThreadPoolExecutor() as pool:
        # The second time, the primary alone shows that the request has been done.
        for _ in range(2):
            asked = pool.submit(verify, hub, "alice", code, request=request)
            wait_until(lambda: asked.done() or
                       site.database.sql(f"SELECT {function}(pid) {WAITING_COMMITS}"))
            assert asked.result() == "outage"


def test_a_removal_that_only_the_primary_has_is_not_acknowledged(site, standby):
    hub = site.impostor("hub", "admin")
    site.identity("web1")
    standby.freeze()
    with ThreadPoolExecutor() as pool:
        for _ in range(2):
            asked = pool.submit(hub.call, "remove", host="web1")
            wait_until(lambda: asked.done() or
                       site.database.sql(f"SELECT pg_cancel_backend(pid) {WAITING_COMMITS}"))
            assert asked.result()["reason"] == "outage"


def test_a_request_sent_twice_is_done_once_and_answered_alike(site):
    site.add_server()
    identity = site.identity("hub", "admin")
    first, second = (site.cleanup.enter_context(each.api(**identity)) for each in site.servers)
    token = Token()

    def twice(call, **fields):
        fields.update(user="alice", request=os.urandom(16))
        replies = [api.call(call, **fields) for api in (first, second)]
        for name in "reason", "credential", "changed", "failures", "amr", "grant", "count":
            assert replies[0].get(name) == replies[1].get(name), name
        return replies[1], fields

    assert twice("change", **enrolment(token))[0]["changed"]
    assert twice("verify", code=token.wrong_code(), factors=1)[0]["failures"] == 1
    reply, fields = twice("verify", code=token.code(), factors=1)
    assert reply["reason"] == "proved"
    assert site.impostor("web1").call("verify", **fields)["reason"] == "reused_code"
    assert twice("reset")[0]["changed"]
    assert first.call("verify", **fields)["reason"] == "not_enrolled"
    assert [len(site.events(event=name)) for name in ("enroll", "reset")] == [1, 1]


def test_a_copy_of_a_change_that_arrives_after_later_ones_undoes_nothing(site):
    hub = site.impostor("hub", "admin")
    token = Token()

    def send(call, **fields):
        fields = {"user": "alice", "request": os.urandom(16), **fields}
        assert hub.call(call, **fields)["reason"] == "ok"
        return call, fields

    sent = [send("change", **enrolment(token)),
            send("change", change="recovery", authorized_by="root", recovery_set=recovery_set()),
            send("reset"),
            send("reset", force=True),
            send("change", **enrolment(Token())),
            send("rename", user="alicia", old_name="alice")]
    current = enroll(hub, "alice")
    record = hub.call("lookup", user="alice")["record"]
    for call, fields in sent:
        assert hub.call(call, **fields)["reason"] == "ok"
        assert hub.call("lookup", user="alice")["record"] == record, fields
    assert verify(hub, "alice", token.code()) == "wrong_code"
    assert verify(hub, "alice", current.code()) == "proved"


def test_a_server_that_wakes_up_does_nothing_for_a_host_that_gave_up(site):
    hub = site.impostor("hub", "admin")
    token = enroll(hub, "alice")
    site.server.freeze()
    hub.connection.request("POST", "/v1/reset", '{"user": "alice"}')
    hub.connection.close()
    site.server.thaw()
    wait_until(lambda: b"\nstepup_connections 1\n" in hub.get("/metrics")[1])
    site.server.restart()
    assert verify(hub, "alice", token.code()) == "proved"


def test_a_login_survives_the_loss_of_any_reply_from_the_first_server(site):
    relay = site.relay(site.server)
    web1 = join_patiently(site, "web1", urls=f"{relay.url},{site.add_server().url}")
    alice, hub = web1.user("alice"), site.impostor("hub", "admin")
    for number in itertools.count(1):
        replies = itertools.count(1)

        def cut(link, is_request, data):
            if not is_request and next(replies) >= number:
                raise Cut

        code = enroll(hub, "alice").code()
        web1.forget_contact()
        relay.hook = cut
        assert passes(alice, code)
        if next(replies) <= number:
            break
        assert not passes(alice, code)
    assert len(site.events(event="challenge", result="allow")) == number > 3


def test_a_restored_backup_stops_the_fleet_until_an_admin_resumes_it(site):
    site.add_server()
    web1 = join_patiently(site, "web1")
    alice, hub = web1.user("alice"), site.impostor("hub", "admin")
    token, join_token = enroll(hub, "alice"), site.token()
    old_rescue_code = site.rescue_codes(web1)[0]
    backup = site.database.client("pg_dump", "--clean", "--create", "stepup").ok().stdout
    beat = site.database.sql("SELECT beat_ms FROM stepup.heartbeat")
    # A few seconds of the fleet's life that the backup does not have.
    wait_until(lambda: site.database.sql(f"SELECT beat_ms > {beat} + 2000 FROM stepup.heartbeat")
               == "t")
    code = token.code()
    assert passes(alice, code)
    for server in site.servers:
        server.kill()
    site.database.sql(backup, database="postgres")
    for server in site.servers:
        server.start()

    assert "has lost changes" in sudo(alice, code).stderr
    assert verify(hub, "alice", code) == "outage"
    wait_until(lambda: not any(server.is_ready() for server in site.servers))
    assert "stepup-server restored" in " ".join(run("stepup-server doctor").stdout.split())

    run("stepup-server restored").ok()
    site.wait_until_ready()
    web1.forget_contact()
    assert passes(alice, token.code())
    assert "used up" in site.try_join(site.add_host("web2"), token=join_token).stderr
    site.database.kill()
    assert not passes(alice, old_rescue_code)
    assert passes(alice, site.rescue_codes(web1, "--set", str(
        web1.run("stepupctl fleet status --json").json()["rescue_set"]))[0])
