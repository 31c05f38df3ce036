"""stepup-server's commands, its keys and its configuration."""

import base64
import contextlib
import pwd
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from faults import Fault
from fleet import SERVER_DIR, Fleet, Server, passes, sudo
from fleet.host import GATEWAY
from fleet.wire import enroll, verify
from harness import wait_until
from harness.process import run

pytest_plugins = ["fleet"]

CONF = SERVER_DIR / "server.conf"
REFUSED, USAGE, FAULT = 1, 2, 3


def server(*arguments):
    return run(["stepup-server", *arguments])


def assert_fails(result, status, text):
    assert (result.status, result.stdout) == (status, "") and text in result.stderr, result


def doctor(status, *arguments):
    """What it prints, on one line."""
    result = server("doctor", *arguments)
    assert result.status == status, result
    return " ".join(result.stdout.split())


def files():
    return {path.name: path.read_bytes() for path in SERVER_DIR.glob("*")}


@pytest.fixture
def empty(machine):
    """A database, and nothing else yet."""
    with contextlib.closing(Fleet(machine)) as made:
        made.add_database()
        yield made


def init(conninfo, *arguments, name="mfa.example.org"):
    return server("init", "--database", conninfo, "--name", name, *arguments)


def test_init_keeps_the_keys_from_all_but_the_service(site, bob):
    account = pwd.getpwnam("stepup-server")
    for path in SERVER_DIR, *SERVER_DIR.iterdir():
        stat = path.stat()
        assert (stat.st_uid, stat.st_gid) == (0, account.pw_gid)
        assert stat.st_mode & 0o777 == (0o750 if path.is_dir() else 0o640)
    assert "stepup_owner" not in CONF.read_text() and "#secret" not in CONF.read_text()
    status = Path(f"/proc/{site.server.process.pid}/status").read_text()
    assert re.search(r"Uid:(.*)", status)[1].split() == 4 * [str(account.pw_uid)]
    assert_fails(bob.run("stepup-server token"), FAULT, "Run this as root")
    assert "No problems found" in doctor(0)


def test_init_a_second_time_changes_nothing(site, tmp_path):
    query = "SELECT rolname FROM pg_roles; TABLE stepup.fleet"
    before = files(), site.database.sql(query)
    assert_fails(run(site.init_command()), REFUSED, "belongs to a fleet already")
    assert_fails(run([*site.init_command(), "--dir", tmp_path / "new"]), REFUSED,
                 "holds a fleet already")
    assert (files(), site.database.sql(query)) == before
    assert not list(tmp_path.glob("new/*"))


def test_init_with_bad_input_says_why_and_can_be_run_again(empty, tmp_path):
    good = empty.owner_conninfo()
    empty.database.sql("CREATE DATABASE latin OWNER stepup_owner ENCODING LATIN1"
                       " TEMPLATE template0")
    assert_fails(server("init", "--name", "a"), USAGE, "needs --database and --name")
    for name in "", "https://mfa.example.org", "mfa.example.org:7443", "a;b", "-a", "a," * 33:
        assert_fails(init(good, name=name), USAGE, "For --name")
    for conninfo, status, text in [
        ("hunter2", FAULT, "connection string is not valid"),
        (f"{good} password=hunter2", FAULT, "password authentication failed"),
        (f"{good} port=1", FAULT, "Connection refused"),
        (f"{good} dbname=other", FAULT, '"other" does not exist'),
        (f"{good} dbname=latin", REFUSED, "--encoding UTF8"),
        (f"{good} dbname=postgres", REFUSED, "must own the database"),
    ]:
        result = init(conninfo)
        assert_fails(result, status, text)
        assert "hunter2" not in result.stderr and not files()
    assert not empty.database.sql("SELECT rolname FROM pg_roles WHERE rolname ~ 'stepup_server'")

    # It would take this directory away from everyone else.
    (tmp_path / "other").touch()
    tmp_path.chmod(0o755)
    assert_fails(init(good, "--dir", tmp_path), REFUSED, "is not empty")
    assert tmp_path.stat().st_mode & 0o777 == 0o755 and tmp_path.stat().st_gid == 0

    init("postgresql://stepup_owner:it's%20a%20%23secret@127.0.0.1/stepup",
         name=f"MFA.example.org, ::1 {GATEWAY}").ok()
    assert empty.add_server().is_ready()


def test_init_with_a_role_that_cannot_make_roles_and_then_a_lesser_one(empty):
    empty.database.sql("ALTER ROLE stepup_owner NOCREATEROLE")
    assert "may not create roles" in run(empty.init_command()).ok().stderr
    empty.add_server()
    assert "could give itself the right to change or delete events" in doctor(0)

    empty.database.sql("""CREATE ROLE "a ""lesser"" one" LOGIN PASSWORD 'x'""")
    with CONF.open("a") as file:
        file.write(f"""database = {empty.conninfo()} user='a "lesser" one' password=x\n""")
    assert "permission denied" in doctor(REFUSED)
    server("migrate", "--database", empty.owner_conninfo()).ok()
    assert "events" not in doctor(0)
    empty.server.restart()
    hub = empty.impostor("hub", "admin")
    assert verify(hub, "alice", enroll(hub, "alice").code()) == "proved"


def test_usage_errors(site):
    assert "stepup-server COMMAND" in server("--help").ok().stdout
    for arguments, text in [
        ("tokens", "Unknown command"), ("token --name a", "does not take --name"),
        ("token admin", "Usage"), ("token --role", "needs a value"), ("rescue", "Usage"),
        ("token --role root", "one of member, enroll and admin"),
        ("token --uses 0", "1 to 100000"), ("token --uses many", "1 to 100000"),
        ("token --uses 100001", "1 to 100000"), ("token --for 366d", "1s to 365d"),
        ("token --for soon", "1s to 365d"), ("rescue a/b", "not a host name"),
        ("rescue a --set 0", "--set takes"), ("rescue a --set 2 --new", "--set takes"),
        ("run --listen :0", "For --listen"), ("run --listen 65536", "For --listen"),
    ]:
        assert_fails(server(*arguments.split()), USAGE, text)
    for address in f"{GATEWAY}:7443", ":7443", "7443":
        assert_fails(server("run", "--listen", address), FAULT, "Address already in use")
    assert_fails(server("token", "--dir", "/nowhere"), FAULT, "Run `stepup-server init`")
    assert site.database.sql("SELECT count(*) FROM stepup.tokens") == "0"


def test_token_prints_a_token_and_nothing_else(site):
    result = server("token").ok()
    assert re.fullmatch("stepup1-[0-9a-f]{96}\n", result.stdout) and not result.stderr
    web1, token = site.add_host("web1"), result.stdout.strip()
    other_authority = token[:8] + "0" * 64 + token[72:]
    for wrong, text in [(token[:-1], "not a whole join token"),
                        (token[:72] + "0" * 32, "used up, has expired or is wrong"),
                        (other_authority, "not from this fleet's authority")]:
        assert text in " ".join(site.try_join(web1, token=wrong).stderr.split())
    assert "role member" in site.try_join(web1, token=f"\ufeff {token} \r").ok().stdout
    assert "used up" in site.try_join(site.add_host("web2"), token=token).stderr
    assert site.events(event="fleet", detail="token member")
    site.database.kill()
    assert_fails(server("token"), FAULT, "Cannot connect to the database")


def test_rescue_needs_no_database_and_a_new_set_ends_the_old(site):
    web1 = site.join("web1")
    alice = web1.user("alice")
    first = site.rescue_codes(web1)
    assert len(set(first)) == 10 and server("rescue", "WEB1").stdout.split() == first
    assert not set(first) & set(server("rescue", "web2", "--set", "1").ok().stdout.split())
    for arguments in [], ["--new"]:
        assert_fails(server("rescue", "web2", *arguments), REFUSED, "no host called web2")
    second = site.rescue_codes(web1, "--new")
    assert site.rescue_codes(web1) == second and not set(first) & set(second)
    web1.run("stepupctl fleet status").ok()

    site.database.freeze()
    result = server("rescue", "web1").ok()
    assert result.stdout.split() == first and "add --set" in result.stderr
    site.database.kill()
    assert_fails(server("rescue", "web1", "--new"), FAULT, "Cannot connect")
    refused = sudo(alice, first[0])
    assert refused.status != 0 and "rescue web1 --set 2" in " ".join(refused.stderr.split())
    assert site.rescue_codes(web1, "--set", "2") == second
    assert passes(alice, second[0]) and not passes(alice, second[0])


def test_remove_frees_the_name_and_leaves_only_rescue_codes(site):
    web1 = site.join("web1")
    alice, token = web1.user("alice"), enroll(site.impostor("hub", "admin"), "alice")
    assert_fails(server("remove", "web2"), REFUSED, "no host called web2")
    assert server("remove", "web1").ok().stdout == "web1 is removed.\n"
    assert server("remove", "web1").ok().stdout == "web1 is removed already.\n"
    assert len(site.events(event="fleet", detail="remove web1")) == 1
    assert "has been removed" in sudo(alice, token.code()).stderr
    codes = site.rescue_codes(web1)
    assert passes(alice, codes[0])
    site.try_join(web1).ok()
    assert passes(alice, token.code()) and not set(codes) & set(site.rescue_codes(web1))


def test_migrate_is_safe_to_repeat_and_gives_way_to_a_lock(site):
    owner = ["--database", site.owner_conninfo()]
    for arguments in [], owner:
        assert "up to date, at version 1" in server("migrate", *arguments).ok().stdout
    site.database.sql("CREATE DATABASE other OWNER stepup_owner")
    assert_fails(server("migrate", "--database", f"{site.owner_conninfo()} dbname=other"), REFUSED,
                 "holds no fleet")
    assert not site.database.sql("SELECT to_regnamespace('stepup')", database="other")
    with subprocess.Popen(["psql", "-XAtq", site.owner_conninfo()], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE, text=True) as other:
        other.stdin.write("SELECT pg_advisory_lock(hashtext('stepup migration'));\n")
        other.stdin.flush()
        other.stdout.readline()
        assert_fails(server("migrate", *owner), FAULT, "Nothing was changed")


def test_a_later_schema_is_served_only_while_it_says_that_it_may_be(site):
    site.database.sql("UPDATE stepup.fleet SET version = 2")
    assert "at version 2" in server("migrate").ok().stdout
    assert site.server.restart().is_ready()
    site.database.sql("UPDATE stepup.fleet SET oldest_version = 2")
    assert "upgrade this server" in doctor(REFUSED)
    wait_until(lambda: not site.server.is_ready(), "the server to stop answering")


def test_doctor_finds_files_grants_and_settings_that_are_unsafe(site):
    assert "has no standby" in doctor(0)
    for damage, text, repair in [
        (f"chmod 755 {SERVER_DIR}", "is open to other users", f"chmod 750 {SERVER_DIR}"),
        (f"chgrp -R root {SERVER_DIR}", "cannot read its keys",
         f"chgrp -R stepup-server {SERVER_DIR}"),
        (f"chmod 600 {SERVER_DIR}/seal-1.key", "cannot read its keys",
         f"chmod 640 {SERVER_DIR}/seal-1.key"),
    ]:
        run(damage).ok()
        assert text in doctor(REFUSED)
        run(repair).ok()
    site.database.sql("GRANT DELETE ON stepup.events TO stepup_server")
    assert "can change or delete events" in doctor(REFUSED)
    server("migrate", "--database", site.owner_conninfo()).ok()
    doctor(0)
    with Fault("stepup-server", "shift", number=3600):
        assert re.search(r"is (359|360)\d seconds behind this machine's", doctor(REFUSED))
    site.database.set("fsync", "off")
    assert "has fsync off" in doctor(REFUSED)
    site.database.kill()
    assert "No primary database answers" in doctor(REFUSED)


def test_doctor_finds_replication_that_could_lose_a_spent_code(site):
    standby = site.add_database(standby_of=site.database)
    site.use_databases(site.database, standby)
    assert doctor(REFUSED).count("has no synchronous_standby_names") == 2
    site.database.set("synchronous_standby_names", "*")
    assert f"port {standby.port} has no synchronous_standby_names" in doctor(REFUSED)
    standby.set("synchronous_standby_names", "*")
    assert doctor(0) == "No problems found."
    standby.sql("SELECT pg_promote()")
    standby.set("synchronous_standby_names", "")
    found = doctor(REFUSED)
    assert "More than one database calls itself the primary" in found
    assert "while the synchronous standby is down" in found


def test_after_a_reseal_the_old_key_is_not_needed_and_nothing_is_unspent(site):
    hub = site.impostor("hub", "admin")
    tokens = {name: enroll(hub, name) for name in ("alice", "bob", "carol", "dave")}
    hub.call("reset", user="carol")
    hub.call("reset", user="dave", force=True)
    spent = tokens["alice"].code()
    assert verify(hub, "alice", spent) == "proved"
    shutil.copytree(SERVER_DIR, "/etc/stepup-server/stale")
    assert "seal-2.key" in server("new-key").ok().stdout
    assert "seal-1.key is still in use" in doctor(0)
    site.server.restart()
    assert verify(hub, "bob", tokens["bob"].code()) == "proved"
    for _ in range(2):
        assert "sealed under seal-2.key" in server("reseal").ok().stdout
    (SERVER_DIR / "seal-1.key").unlink()
    site.server.restart()
    assert "seal-" not in doctor(0)
    assert verify(hub, "alice", spent) == "reused_code"
    tokens |= {name: enroll(hub, name) for name in ("carol", "dave")}
    for name, token in tokens.items():
        assert verify(hub, name, token.code()) == "proved"
        assert token.seed in base64.b64decode(hub.call("export", user=name)["entries"])
    assert "seal-2.key is in use, and is missing here" in doctor(REFUSED, "--dir",
                                                                 SERVER_DIR / "stale")


@pytest.mark.parametrize("name", ["fleet.key", "seal-1.key"])
def test_a_server_with_another_key_gives_no_verdict(site, tmp_path, name):
    identity = site.identity("hub", "admin")
    token = enroll(site.cleanup.enter_context(site.server.api(**identity)), "alice")
    copy = shutil.copytree(SERVER_DIR, tmp_path / "copy")
    (copy / name).write_text("ab" * 32 + "\r\n")
    wrong = Server(7444, copy).start(ready=False)
    wait_until(lambda: "Listening" in wrong.log(), "the server")
    with wrong.api(**identity) as api:
        reply = api.call("verify", user="alice", code=token.code(), factors=1)
    assert reply["reason"] == "outage" and "keys are not the database's" in reply["message"]
    assert "keys are not the database's" in doctor(REFUSED, "--dir", copy)
    assert_fails(server("reseal", "--dir", copy), FAULT, "keys are not the database's")
    assert "these codes may not work" in server("rescue", "hub", "--dir", copy).ok().stderr
    assert "No problems found" in doctor(0)


def test_a_key_that_is_damaged_missing_or_open_is_named(site):
    for name, damage, text in [
        ("fleet.key", "truncate -s 63", "fleet.key is not 64 hex digits"),
        ("fleet.key", "truncate -s 0", "fleet.key is not 64 hex digits"),
        ("fleet.key", "rm", "Cannot read fleet.key"),
        ("seal-1.key", "chmod 644", "seal-1.key is open to other users"),
        ("authority.key", "truncate -s 99", "are damaged, or do not belong together"),
        ("authority.crt", "truncate -s 0", "are damaged, or do not belong together"),
        ("server.conf", "rm", "Cannot read server.conf"),
    ]:
        path = SERVER_DIR / name
        run(f"cp -p {path} /root/kept && {damage} {path}").ok()
        assert_fails(server("run", "--listen", f"{GATEWAY}:7444"), FAULT, text)
        run(f"cp -p /root/kept {path}").ok()


def test_a_new_authority_removes_every_host_and_keeps_every_person(site):
    web1, hub = site.join("web1"), site.impostor("hub", "admin")
    alice, token, unused = web1.user("alice"), enroll(hub, "alice"), site.token()
    before = files()
    assert_fails(server("new-authority"), REFUSED, "Add --yes")
    assert files() == before
    server("new-authority", "--yes").ok()
    assert hub.call("status")["reason"] == "host_removed"
    site.server.restart()
    assert "not from this fleet's authority" in " ".join(sudo(alice, token.code()).stderr.split())
    assert passes(alice, site.rescue_codes(web1)[0])
    assert site.try_join(web1, token=unused).status != 0
    site.try_join(web1).ok()
    assert passes(alice, token.code())


def test_each_error_in_server_conf_is_named_with_its_line(site):
    good = f"database = {site.conninfo()}\nnames = a\n"
    for line, text in [
        ("workers", "expected `key = value`"), ("worker = 1", "no such key"),
        ("workers = 0", "use 1 to 64"), ("workers = 65", "use 1 to 64"),
        ("host_rate = 1e3", "use 1 to 100000"), ("host_guesses =", "use 1 to 100000"),
        ("window = 11", "window: use"), ("factors = sms", "factors: "),
        ("first_factor = x", "first_factor: "), ("listen = a:b", "use ADDRESS:PORT"),
        ("listen = 0", "use ADDRESS:PORT"), ("names = a:1", "with no port"),
        ("database = password=it hunter2", "database: use a connection string"),
        ("database = 'hunter2", "database: use a connection string"),
    ]:
        CONF.write_text(f"{good}{line}\n")
        result = server("token")
        assert_fails(result, FAULT, "server.conf:3: ")
        assert text in result.stderr and "hunter2" not in result.stderr
    for contents, text in [(b"", "must set `database` and `names`"),
                           (good.encode("utf-16"), "UTF-16"), (b"#" * 65537, "at most 64 KiB")]:
        CONF.write_bytes(contents)
        assert_fails(server("token"), FAULT, text)


def test_server_conf_may_be_saved_as_editors_save_it(site):
    CONF.write_bytes((f'\ufeff; Saved elsewhere\r\n\r\n  Database="{site.conninfo()}"\r\n'
                      f"names\t=\t'a, {GATEWAY}' # Both\r\nhost_guesses = 7 ; Few").encode())
    site.server.restart()
    assert site.impostor("web1").call("status")["guesses_left"] == 7
