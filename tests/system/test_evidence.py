"""`stepupctl audit` and `stepupctl report`."""

import csv
import gzip
import io
import json
import os
import time
from pathlib import Path

import pytest

from harness import AUDIT_LOG, HELPER, STORE, Phone


def line(detail, when="2020-01-01T00:00:00Z", user="ann", event="account"):
    return f"time={when} event={event} user={user} result=allow reason=ticket detail={detail}\n"


def write_log(text, suffix="", mtime=None):
    path = Path(f"{AUDIT_LOG}{suffix}")
    path.parent.mkdir(mode=0o700, exist_ok=True)
    data = text if isinstance(text, bytes) else text.encode()
    path.write_bytes(gzip.compress(data, 1) if suffix.endswith(".gz") else data)
    if mtime:
        os.utime(path, (mtime, mtime))
    return path


def events(machine, options=""):
    output = machine.run(f"stepupctl audit --json {options}").ok().stdout
    return [json.loads(text) for text in output.splitlines()]


def details(machine, options=""):
    return [event["detail"] for event in events(machine, options)]


def report(machine, options=""):
    result = machine.run(f"stepupctl report --json {options}").ok().json()
    return result, {account["user"]: account for account in result["accounts"]}


@pytest.mark.parametrize("command", ["audit", "report"])
def test_evidence_is_for_root_and_needs_a_real_time(machine, bob, command):
    assert bob.run(f"stepupctl {command}").status == 1
    assert machine.run(f"stepupctl {command} --since 01/02/2030").status == 2
    machine.run(f"stepupctl {command} --since 2030-02-01").ok()


def test_audit_follows_real_events_through_logrotate(machine, admin):
    for _ in range(3):
        admin.run("sudo -n true")
        machine.run("logrotate --force --state /root/state /etc/logrotate.d/stepup").ok()
    machine.run("stepupctl bypass --for 1m --reason 'a \"b\" = c'").ok()
    assert Path(f"{AUDIT_LOG}.3.gz").exists()
    seen = events(machine)
    assert (seen[0]["event"], seen[-1]["event"]) == ("enroll", "bypass")
    assert seen[-1]["detail"].endswith('a "b" = c')
    assert len(events(machine, "--event account --user alice --since 1h")) == 3
    assert machine.run("stepupctl audit").ok().stdout.endswith(AUDIT_LOG.read_text())


@pytest.mark.parametrize("suffixes", [
    [".10.gz", ".9.gz", ".2", ".1", ""],
    ["-20191231.gz", "-20200107.gz", "-20200114", ""],
    [".2.gz", ".1", "-2020-01-07.gz", "-2020-01-14", ""],
    ["-20200107.gz", "-20200114", ".2.gz", ".1", ""],
])
def test_rotated_logs_are_read_oldest_first(machine, suffixes):
    for age, suffix in enumerate(suffixes):
        write_log(line(f"file{suffix}"), suffix, mtime=1000 + age)
    assert details(machine) == [f"file{suffix}" for suffix in suffixes]


def test_a_log_that_is_being_compressed_is_read_once(machine):
    write_log(line("once"), ".2")
    write_log(line("once"), ".2.gz")
    assert details(machine) == ["once"]


def test_filters_combine_and_since_includes_its_moment(machine):
    write_log(line("early", "2020-01-01T23:59:59Z") + line("midnight", "2020-01-02T00:00:00Z") +
              line("other", "2020-01-03T00:00:00Z", user="anne") +
              line("change", "2020-01-04T00:00:00Z", event="revoke"))
    assert details(machine, "--since 2020-01-02") == ["midnight", "other", "change"]
    assert details(machine, "--user ann") == ["early", "midnight", "change"]
    assert details(machine, "--user ann --since 2020-01-02 --event account") == ["midnight"]
    assert details(machine, "--since 1d") == []
    assert "no account called `an`" in machine.run("stepupctl audit --user an").ok().stderr


def test_user_matches_an_alias_and_the_actor(machine, alice):
    machine.add_user("ali", uid=alice.uid)
    write_log(line("about", user="alice") + line("by actor=alice") + line("neither"))
    assert details(machine, "--user ali") == ["about", "by"]


def test_damaged_lines_are_counted_and_never_shown(machine):
    write_log(b"".join([
        line("a").encode(), line("\x1b[2J").encode(), b"\xff\xfe junk\n", b"x" * 100_000 + b"\n",
        line("torn").encode()[:40], line("b").encode(), b"\0" * 20_000, line("c").encode(),
        line('"\\x1b[2J"').encode()]))
    result = machine.run("stepupctl audit").ok()
    assert "5 damaged or over-long lines; the first is line 2" in result.stderr
    assert "\x1b" not in result.output
    assert details(machine) == ["a", "b", "c", "\\x1b[2J"]
    assert report(machine)[0]["damaged_log_lines"] == 5


def test_a_log_that_went_through_an_editor_reads_the_same(machine):
    write_log("\ufeff" + (line("a") + "\n" + line("b")).replace("\n", "\r\n").rstrip())
    assert details(machine) == ["a", "b"]
    assert machine.run("stepupctl audit").stderr == ""


@pytest.mark.parametrize("suffix, cause", [(".1.gz", "cut short"), (".1.xz", "plain and gzip")])
def test_a_file_that_cannot_be_read_is_a_fault_and_hides_no_other(machine, suffix, cause):
    path = write_log(line("old"), suffix)
    path.write_bytes(path.read_bytes()[:-12])
    write_log(line("new"))
    result = machine.run("stepupctl audit")
    assert result.status == 3 and cause in result.stderr and result.stdout == line("new")
    reported = machine.run("stepupctl report --json")
    assert reported.status == 3 and reported.json()["complete"] is False


@pytest.mark.uninstrumented
def test_a_million_lines_fit_in_two_megabytes(machine):
    write_log(line("many") * 900_000, ".1.gz")
    write_log(line("many", event="challenge") * 100_000)

    def limited(command):
        return machine.run(f"set -o pipefail; prlimit --data=2000000 stepupctl {command}").ok()

    assert limited("audit | wc -l").stdout.strip() == "1000000"
    assert limited("audit --json --event challenge | wc -l").stdout.strip() == "100000"
    assert limited("report --json --since 2020-01-01").json()["totals"]["challenges"] == 100_000


def test_report_gives_each_accounts_standing(machine, admin, bob):
    for name, groups in [("late", ["staff"]), ("unseen", ["staff"]), ("robot", ["robots"])]:
        machine.add_user(name, groups=groups)
    machine.configure(users="%sudo %staff %robots", exempt="%robots daemon", grace="7d")
    machine.sudoers("late ALL=(ALL) NOPASSWD: ALL")
    machine.run("runuser -u late -- sudo -n true").ok()
    admin.terminal().run("sudo true", code=admin.recovery_codes[0]).ok()

    result, accounts = report(machine)
    assert [accounts[name]["status"] for name in ("alice", "late", "robot", "bob")] == [
        "enrolled", "grace", "exempt", "not_covered"]
    assert "daemon" in accounts and "bin" not in accounts
    assert [(c["id"], c["kind"]) for c in accounts["alice"]["credentials"]] == [
        (admin.credential_id, "totp")]
    assert accounts["alice"]["recovery_codes_left"] == 9 and accounts["alice"]["last_used_at"]
    in_six_days = time.strftime("%Y-%m-%dT%H", time.gmtime(time.time() + 6 * 86400))
    assert accounts["late"]["grace_ends_at"] > in_six_days
    assert accounts["unseen"]["grace_ends_at"] is None
    assert [event["user"] for event in machine.audit(event="grace")] == ["late"]
    assert result["enrollment"] == {"required": 3, "enrolled": 1, "percent": 33}
    assert result["policy"]["grace"] == "7d"
    assert "1 of the 3 accounts that need a second factor (33%)" in machine.run(
        "stepupctl report").ok().stdout


def test_an_exemption_for_one_service_is_shown_and_does_not_flatter_the_share(machine, bob):
    machine.configure("[service sshd]\nexempt = bob", users="bob")
    result, accounts = report(machine)
    assert accounts["bob"]["status"] == "not_enrolled"
    assert accounts["bob"]["services"] == {"sshd": "exempt"}
    assert result["services"] == {"sshd": {"exempt": "bob"}}
    assert result["enrollment"] == {"required": 1, "enrolled": 0, "percent": 0}


def test_report_shows_the_strict_fallback_and_not_the_wish(machine, bob):
    machine.configure(exempt="bob", enforcement="warn", typo="1")
    result, accounts = report(machine)
    assert accounts["bob"]["status"] == "not_enrolled"
    assert result["policy"]["enforcement"] == "enforce" and len(result["mistakes"]) == 1


def test_report_counts_challenges_failures_and_bypasses_in_the_period(machine, admin):
    write_log(line("old", user="alice", event="challenge"), ".1")
    admin.terminal().run("sudo true", code=[admin.phone.wrong_code(), admin.phone.code()]).ok()
    machine.run("stepupctl bypass --for 5m --reason drill").ok()
    admin.run("sudo -n true").ok()
    result, accounts = report(machine)
    for counts in (result["totals"], accounts["alice"]):
        assert (counts["challenges"], counts["failures"], counts["bypassed"]) == (2, 1, 1)
    assert result["bypass_active"] and result["bypasses"][0]["detail"].endswith("drill")
    assert report(machine, "--since 2020-01-01")[0]["totals"]["challenges"] == 3


def test_under_warn_report_lists_who_would_have_been_refused(machine, admin, bob):
    machine.configure(enforcement="warn")
    machine.sudoers("bob ALL=(ALL) ALL")
    bob.terminal().run("sudo true", password=bob.password).ok()
    admin.terminal().run("sudo true").ok()
    _, accounts = report(machine)
    assert (accounts["bob"]["would_refuse"], accounts["bob"]["would_ask"]) == (1, 0)
    assert (accounts["alice"]["would_refuse"], accounts["alice"]["would_ask"]) == (0, 1)
    refused = machine.run("stepupctl report").ok().stdout.split("Would have been refused")[1]
    assert "bob" in refused and "not_enrolled" in refused and "alice" not in refused


def test_report_keeps_accounts_that_are_gone_renamed_or_damaged(machine, alice, bob):
    carol = machine.add_user("carol")
    for user in (alice, bob, carol):
        user.enroll()
    machine.run("userdel alice && usermod -l robert bob").ok()
    (STORE / "users" / str(carol.uid)).write_bytes(b"damaged")
    result, accounts = report(machine)
    assert accounts[f"#{alice.uid}"]["status"] == accounts["alice"]["status"] == "unknown_user"
    assert accounts["robert"]["status"] == "name_mismatch"
    assert accounts["carol"]["status"] == "record_damaged"
    assert result["enrollment"]["enrolled"] == 0


def test_without_the_helper_report_does_not_call_anyone_unenrolled(machine, admin):
    HELPER.unlink()
    result = machine.run("stepupctl report")
    assert result.status == 3 and "INCOMPLETE" in result.stdout and "helper_failed" in result.stdout


@pytest.mark.parametrize("label, cell", [("=1+1", "'=1+1"), ('Zoë, "work"', 'Zoë, "work"')])
def test_a_label_stays_text_in_the_csv(machine, bob, label, cell):
    machine.run(["stepupctl", "enroll", "totp", "--user", "bob", "--secret-stdin",
                 "--label", label], input=Phone().secret).ok()
    table = csv.DictReader(io.StringIO(machine.run("stepupctl report --csv").ok().stdout))
    [row] = [row for row in table if row["user"] == "bob"]
    assert (row["labels"], row["factors"], row["recovery_codes_left"]) == (cell, "totp", "10")
    assert None not in row and None not in row.values()
    assert machine.run("stepupctl report --csv --json").status == 2


def test_report_does_not_read_the_account_files_once_for_each_user(machine):
    names = [f"u{number}" for number in range(10_000)]
    with open("/etc/passwd", "a") as users, open("/etc/group", "a") as groups:
        for uid, name in enumerate(names, 20_000):
            users.write(f"{name}:x:{uid}:{uid}::/:/bin/sh\n")
            groups.write(f"{name}:x:{uid}:\n")
        groups.write(f"many:x:19000:{','.join(names[:5000])}\n")
        groups.write(f"many2:x:19000:{','.join(names[5000:])}\n")
    machine.configure(users="%many", exempt="%u7 u8")
    write_log("".join(line("seen", user=name) for name in names))
    result = machine.run("strace -f -o /root/trace -e trace=openat "
                         "stepupctl report --json --since 2020-01-01").ok().json()
    assert result["enrollment"]["required"] == 9998
    trace = Path("/root/trace").read_text()
    assert 0 < trace.count('"/etc/passwd"') + trace.count('"/etc/group"') < 100
