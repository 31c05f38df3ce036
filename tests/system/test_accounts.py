"""Accounts as NSS really gives them: odd names, aliases, renames and reused uids."""

import shutil

import pytest

from harness import STORE, scan_and_confirm

ODD_NAMES = ["DOMAIN\\ann", "ann@example.org", "Ann Lee", "zoë", "4711", "host$", "a=b", "a" * 100]


@pytest.mark.parametrize("name", ODD_NAMES, ids=lambda name: ascii(name[:15]))
def test_an_odd_name_enrols_and_steps_up(machine, name):
    user = machine.add_user(name, groups=["sudo"])
    machine.protect("sudo")
    user.terminal().run("stepupctl enroll", password=user.password,
                        code=scan_and_confirm(user)).ok()
    terminal = user.terminal()
    terminal.run("sudo true", password=user.password, code=user.phone.code()).ok()
    assert terminal.run("stepupctl status --json").json()["user"] == name
    assert machine.audit(user=name, service="sudo", reason="proved")
    machine.configure(exempt=f'"{name}"')
    user.run("stepupctl check").ok()


@pytest.mark.parametrize("name", ["nobody-here", "", "../0", "a\nb\x1b[2J", "x" * 5000],
                         ids=lambda name: ascii(name[:11]))
def test_an_unknown_name_is_refused_with_the_next_step(machine, name):
    machine.configure(unenrolled="allow")
    refused = machine.run(["stepupctl", "reset", name])
    assert refused.status == 1 and "getent passwd" in refused.stderr
    assert "\x1b" not in refused.stderr and refused.stderr.count("\n") == 1

    machine.write("/etc/pam.d/probe", "auth required pam_stepup.so\nauth required pam_permit.so")
    assert machine.run(["pamtester", "probe", name, "authenticate"]).status == 1
    [event] = machine.audit(service="probe")
    assert event["reason"] == "unknown_user" and "user" not in event


def test_two_names_for_one_account_are_one_user(machine, sshd, admin):
    alias = machine.add_user("ALICE@example.org", uid=admin.uid)
    machine.protect("sshd")
    machine.configure(unenrolled="allow")
    code = admin.phone.code()
    login = sshd.run(alias, "stepupctl check --json", password=alias.password, code=code)
    assert login.ok().json()["reason"] == "ticket"
    assert sshd.run(admin, "true", password=admin.password, code=code).status == 255
    listed = machine.run(["stepupctl", "list", "--json", "--user", alias.name]).ok().json()
    assert [each["id"] for each in listed["credentials"]] == [admin.credential_id]
    assert {event.get("user") for event in machine.audit()} == {"alice"}

    machine.configure(users=alias.name)
    assert admin.run("stepupctl check --json").json()["reason"] == "no_ticket"


@pytest.mark.parametrize("spoil", [shutil.rmtree, lambda home: home.chmod(0)],
                         ids=["missing", "unreadable"])
def test_the_home_directory_plays_no_part(machine, sshd, alice, spoil):
    machine.protect("sudo", "sshd")
    spoil(alice.home)
    alice.terminal().run("stepupctl enroll", password=alice.password,
                         code=scan_and_confirm(alice)).ok()
    terminal = sshd.login(alice, password=alice.password, code=alice.phone.code())
    terminal.run("sudo true", password=alice.password).ok()


def rename(machine, user, name):
    machine.run(["usermod", "--login", name, user.name]).ok()
    user.name = name


def test_a_renamed_account_is_refused_until_root_adopts_its_record(machine, admin):
    machine.configure(unenrolled="allow")
    rename(machine, admin, "alicia")
    refused = admin.terminal().run("sudo true")
    assert refused.status == 1 and "stepupctl adopt" in refused.output
    assert admin.terminal().run("stepupctl enroll").status == 3

    assert machine.run("stepupctl adopt alicia --json").ok().json()["changed"]
    assert not machine.run("stepupctl adopt alicia --json").ok().json()["changed"]
    admin.terminal().run("sudo true", code=admin.phone.code()).ok()


def test_a_reused_uid_inherits_nothing(machine, admin):
    machine.run("userdel alice").ok()
    carol = machine.add_user("carol", groups=["sudo"], uid=admin.uid)
    assert carol.terminal().run("sudo true").status == 1

    machine.run("stepupctl reset carol").ok()
    assert carol.run("stepupctl list --json").ok().json()["credentials"] == []
    carol.enroll()
    carol.terminal().run("sudo true", code=[admin.phone.code(), carol.phone.code()]).ok()


def test_a_uid_above_two_to_the_31_works(machine, admin):
    carol = machine.add_user("carol", groups=["sudo"], uid=3_000_000_000)
    terminal = carol.terminal()
    terminal.run("sudo true", code=carol.enroll().code()).ok()
    terminal.run("sudo true").ok()


@pytest.mark.parametrize("policy", [{"users": "%sudo"}, {"exempt": "%robots"}], ids=str)
def test_a_failed_group_look_up_lets_no_one_off(machine, policy):
    robot = machine.add_user("robot", groups=["robots"])
    machine.configure(**policy)
    robot.run("stepupctl check").ok()
    machine.run("rm /etc/group && mkdir /etc/group").ok()
    assert robot.run("stepupctl check --json").json()["reason"] == "not_enrolled"
    assert next(iter(policy.values()))[1:] in machine.run("stepupctl config check").output


def change_uid(machine, user, uid):
    machine.run(f"usermod -u {uid} {user.name}").ok()
    user.uid = uid


@pytest.mark.parametrize("indexed", [True, False])
def test_a_changed_uid_is_refused_until_root_adopts_the_record(machine, admin, indexed):
    machine.configure(unenrolled="enroll", grace="7d")
    if not indexed:
        shutil.rmtree(STORE / "names")
    change_uid(machine, admin, 5000)
    for command in "stepupctl enroll", "sudo true":
        refused = admin.terminal().run(command)
        assert refused.status != 0 and "stepupctl adopt" in refused.output
    machine.run("stepupctl adopt alice").ok()
    admin.terminal().run("sudo true", code=admin.phone.code()).ok()
    admin.terminal().run("sudo true", code=admin.recovery_codes[0]).ok()


def test_reset_lets_a_new_owner_of_the_name_start_again(machine, admin):
    old_phone = admin.phone
    change_uid(machine, admin, 5000)
    machine.run("stepupctl reset alice").ok()
    admin.terminal().run("stepupctl enroll", password=admin.password,
                         code=scan_and_confirm(admin)).ok()
    assert admin.run("sudo -S true", input=old_phone.code() + "\n").status == 1


@pytest.mark.parametrize("lost", ["{}", "{}*"])
def test_a_lost_record_is_not_taken_for_never_enrolled(machine, admin, lost):
    machine.configure(unenrolled="allow")
    machine.run(f"rm {STORE}/users/{lost.format(admin.uid)}").ok()
    assert admin.terminal().run("stepupctl enroll").status == 3
    assert admin.run("sudo -n true").status == 1
    machine.run("stepupctl reset alice").ok()
    admin.run("sudo -n true").ok()


def test_looking_up_an_unenrolled_user_opens_no_other_record(machine, admin, bob):
    machine.run("stepupctl status bob")
    trace = machine.run("strace -f -e trace=openat,getdents64 stepupctl status bob").stderr
    assert f'"{bob.uid}"' in trace and f'"{admin.uid}"' not in trace
