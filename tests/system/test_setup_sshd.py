"""What `stepupctl setup sshd` does to a real, running sshd."""

import subprocess
from pathlib import Path

import pytest

from stacks import CALLS, DROPIN, SSHD_CONFIG, files, pretend_systemd, run_setup, said

BATCH = ["BatchMode=yes"]
REFUSED = 255


@pytest.fixture
def phone(alice):
    return alice.enroll()


def test_a_running_sshd_is_reloaded_by_setup_and_by_undo(machine, alice, phone, sshd):
    sshd.start()
    assert run_setup(machine, "sshd", "--json").ok().json()["sshd"] == "reloaded"
    sshd.run(alice, "true", password=alice.password, code=phone.code()).ok()
    sshd.run(alice, "true", key=True, options=BATCH).ok()
    run_setup(machine, "--undo").ok()
    assert sshd.run(alice, "true").status == REFUSED
    sshd.run(alice, "true", options=["PreferredAuthentications=password"],
             password=alice.password).ok()


def orders():
    return [call for call in CALLS.read_text().splitlines() if not call.startswith("is-active")]


@pytest.mark.parametrize("status, outcome", [(0, "reloaded"), (1, "reload_failed")])
def test_under_systemd_the_active_unit_is_reloaded(machine, phone, status, outcome):
    pretend_systemd(machine, f"""
        [ "$2" = sshd.service ] || exit 3
        [ "$1" = is-active ] || exit {status}
    """)
    result = run_setup(machine, "sshd", "--json").ok()
    assert result.json()["sshd"] == outcome
    assert ("not reloaded" in result.stderr) == bool(status)
    assert orders() == ["reload sshd.service"]


@pytest.mark.parametrize("active, expected", [
    ("ssh.socket|ssh.service", ["try-restart ssh.service"]), ("ssh.socket", []),
])
def test_an_sshd_behind_a_socket_is_never_sent_sighup(machine, phone, sshd, active, expected):
    sshd.start()
    pretend_systemd(machine, f'case $2 in {active}) exit 0 ;; esac; exit 3')
    assert run_setup(machine, "sshd", "--json").ok().json()["sshd"] == "reloaded"
    assert orders() == expected and "SIGHUP" not in sshd.log()


def test_a_stale_pid_file_gets_no_other_process_signalled(machine, phone):
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as bystander:
        Path("/run/sshd.pid").write_text(f"{bystander.pid}\n")
        assert run_setup(machine, "sshd", "--json").ok().json()["sshd"] == "not_running"
    assert bystander.returncode == 0


@pytest.mark.parametrize("include", ["", "Include sshd_config.d/*.conf\n"], ids=["none", "late"])
def test_the_dropin_takes_effect_without_an_early_include(machine, alice, phone, sshd, include):
    SSHD_CONFIG.write_text("KbdInteractiveAuthentication no\nUsePAM no\n" + include)
    before = files()
    run_setup(machine, "sshd").ok()
    assert run_setup(machine, "sshd", "--json").ok().json()["changed"] is False
    sshd.run(alice, "true", password=alice.password, code=phone.code()).ok()
    run_setup(machine, "--undo").ok()
    assert files() == before


@pytest.mark.parametrize("setting, arguments, cause", [
    ("KbdInteractiveAuthentication no", [], "00-early.conf:1"),
    ("Nonsense yes", [], "Nonsense"),
    ("AuthenticationMethods publickey,password", [], "keyboard-interactive"),
    ("AuthenticationMethods publickey,publickey", ["--require-code"], "would override"),
])
def test_settings_that_defeat_the_prompt_stop_setup(machine, phone, setting, arguments, cause):
    machine.sshd_config(setting, name="00-early")
    before = files()
    result = run_setup(machine, "sudo", "sshd", *arguments)
    assert result.status == 1 and cause in said(result)
    assert files() == before


def test_require_code_takes_a_key_and_a_code_and_no_password(machine, alice, phone, sshd):
    run_setup(machine, "sshd", "--require-code").ok()
    sshd.run(alice, "true", key=True, code=phone.code()).ok()
    sshd.run(alice, "true", password=alice.password, code=phone.code()).ok()
    assert sshd.run(alice, "true", key=True, code=phone.wrong_code()).status == REFUSED
    assert sshd.run(alice, "true", key=True, options=BATCH).status == REFUSED
    assert run_setup(machine, "sshd", "--json").ok().json()["changed"] is False


@pytest.mark.parametrize("policy", [
    {"exempt": "robot"}, {"exempt": '%"build farm"'}, {"users": "bob %sudo"},
], ids=str)
def test_accounts_that_are_not_asked_keep_batch_mode(machine, alice, phone, sshd, policy):
    robot = machine.add_user("robot", groups=["build farm"])
    machine.configure(**policy)
    run_setup(machine, "sshd", "--require-code").ok()
    sshd.run(robot, "true", key=True, options=BATCH).ok()
    assert sshd.run(alice, "true", key=True, options=BATCH).status == REFUSED


def test_a_second_name_gets_around_a_list_of_users_until_keys_are_denied(machine, alice, phone,
                                                                         sshd):
    alias = machine.add_user("alice2", uid=alice.uid)
    options = [*BATCH, f"IdentityFile={alias.key}"]
    machine.configure(users="alice")
    assert "key_login = deny" in said(run_setup(machine, "sshd", "--require-code").ok())
    sshd.run(alias, "true", key=True, options=options).ok()
    machine.configure(users="alice", key_login="deny")
    assert "key_login = deny" not in said(run_setup(machine, "sshd").ok())
    assert sshd.run(alias, "true", key=True, options=options).status == REFUSED


def test_a_trusted_network_keeps_batch_mode(machine, alice, phone, sshd):
    machine.configure(trusted_networks="127.0.0.0/24, ::ffff:10.0.0.0/104")
    run_setup(machine, "sshd", "--require-code").ok()
    sshd.run(alice, "true", key=True, options=BATCH).ok()
    elsewhere = [*BATCH, "BindAddress=127.0.1.1"]
    assert sshd.run(alice, "true", key=True, options=elsewhere).status == REFUSED


def test_warn_breaks_no_batch_login_and_setup_again_enforces(machine, alice, phone, sshd):
    machine.configure(enforcement="warn")
    run_setup(machine, "sshd", "--require-code").ok()
    sshd.run(alice, "true", key=True, options=BATCH).ok()
    machine.configure(enforcement="enforce")
    run_setup(machine, "sshd").ok()
    assert sshd.run(alice, "true", key=True, options=BATCH).status == REFUSED


def test_a_server_that_takes_only_keys_gains_no_password_login(machine, alice, phone, bob, sshd):
    machine.sshd_config("PasswordAuthentication no")
    machine.configure(exempt="bob")
    assert "--require-code" in said(run_setup(machine, "sshd").ok())
    assert not DROPIN.exists()

    run_setup(machine, "sshd", "--require-code").ok()
    assert run_setup(machine, "sshd", "--json").ok().json()["changed"] is False
    assert sshd.run(alice, "true").status == sshd.run(bob, "true").status == REFUSED
    sshd.run(alice, "true", key=True, code=phone.code()).ok()
    sshd.run(bob, "true", key=True, options=BATCH).ok()


def test_denying_keys_where_there_are_only_keys_stops_setup(machine, phone):
    machine.sshd_config("PasswordAuthentication no")
    machine.configure(key_login="deny")
    assert run_setup(machine, "sshd").status == 1


def test_require_code_warns_that_roots_keys_stop_working(machine, phone, sshd):
    machine.root.authorize_key()
    assert "root's SSH keys" in said(run_setup(machine, "sshd", "--require-code").ok())
    assert sshd.run(machine.root, "true", key=True, options=BATCH).status == REFUSED
    machine.configure("[service sshd]\nexempt = root")
    assert "root's SSH keys" not in said(run_setup(machine, "sshd").ok())
    sshd.run(machine.root, "true", key=True, options=BATCH).ok()


def test_it_warns_that_roots_password_stops_working(machine, phone):
    assert "root's password" not in said(run_setup(machine, "sshd", "--dry-run").ok())
    machine.sshd_config("PermitRootLogin yes")
    assert "root's password" in said(run_setup(machine, "sshd", "--dry-run").ok())


def test_replace_keeps_a_server_at_key_and_code(machine, alice, phone, sshd):
    stack = Path("/etc/pam.d/sshd")
    stack.write_text(stack.read_text().replace(
        "@include common-auth",
        "auth required pam_google_authenticator.so nullok\nauth required pam_permit.so"))
    machine.sshd_config("KbdInteractiveAuthentication yes\n"
                        "AuthenticationMethods publickey,keyboard-interactive")
    run_setup(machine, "--replace", "sshd", "--require-code").ok()
    sshd.run(alice, "true", key=True, code=phone.code()).ok()
    assert sshd.run(alice, "true").status == REFUSED
