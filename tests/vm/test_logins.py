"""The console and sshd under systemd, and the sudo, su and passwd that follow a login."""

import pytest

from harness import CODE_PROMPT, PASSWORD_PROMPT, recovery_codes_in, scan_and_confirm
from server import Person
from stacks import SAVED


def assert_sudo_uses_the_ticket_until_it_is_locked(terminal, admin):
    assert "uid=0" in terminal.run("sudo id", password=admin.password).ok().output
    terminal.run("stepupctl lock").ok()
    assert "uid=0" not in terminal.run("sudo -n id").output
    assert "uid=0" in terminal.run("sudo id", code=admin.phone.code()).ok().output
    terminal.run("sudo -n true").ok()


def test_an_admin_enrols_and_protects_the_machine_by_hand(server, newcomer):
    terminal = server.ssh(newcomer, password=newcomer.password)
    enrolled = terminal.run("stepupctl enroll", password=newcomer.password,
                            code=scan_and_confirm(newcomer)).ok()
    terminal.run("sudo stepupctl setup sudo su sshd polkit-1 --yes",
                 password=newcomer.password).ok()

    terminal = server.ssh(newcomer, password=newcomer.password,
                          code=recovery_codes_in(enrolled.output)[0])
    terminal.run("sudo stepupctl doctor", password=newcomer.password).ok()
    assert newcomer.name in terminal.run("sudo stepupctl report").ok().output
    terminal.run("sudo stepupctl setup --undo --yes").ok()
    server.ssh(newcomer, password=newcomer.password)


def test_the_console_needs_a_code_and_its_ticket_serves_sudo(server, admin):
    server.run("stepupctl setup sudo login --yes").ok()

    refused = server.console_window(admin)
    refused.expect(PASSWORD_PROMPT)
    refused.answer(admin.password)
    refused.expect(CODE_PROMPT)
    refused.answer(admin.phone.wrong_code())
    assert "<status" not in refused.expect(f"Login incorrect|{CODE_PROMPT}")
    refused.hang_up()

    assert_sudo_uses_the_ticket_until_it_is_locked(server.console(admin, **admin.both()), admin)


@pytest.mark.parametrize("unit", ["ssh.service", "ssh.socket"])
def test_sshd_keeps_serving_through_setup_and_undo(server, admin, unit):
    server.run("systemctl disable --now ssh.service ssh.socket").ok()
    server.run(f"systemctl enable --now {unit}").ok()
    earlier = server.ssh(admin, password=admin.password)

    server.run("stepupctl setup sudo sshd --yes").ok()

    earlier.run("true").ok()
    assert server.run("systemctl is-active ssh.service").stdout == "active\n"
    refused = server.ssh_window(admin, "id", options=["PreferredAuthentications=password"])
    assert refused.finish(password=admin.password).status == 255
    assert_sudo_uses_the_ticket_until_it_is_locked(server.ssh(admin, **admin.both()), admin)

    server.run("stepupctl setup --undo --yes").ok()
    assert server.run("systemctl is-active ssh.service").stdout == "active\n"
    server.ssh(admin, password=admin.password)


def test_su_and_passwd_ask_for_a_code(server, admin):
    server.run("stepupctl setup su passwd --yes").ok()
    server.run("chpasswd --crypt-method SHA256", input="root:correct-horse-root\n").ok()
    terminal = server.ssh(admin, password=admin.password)

    assert "uid=0" in terminal.run("su -c id", password="correct-horse-root",
                                   code=admin.phone.code()).ok().output
    terminal.run("stepupctl lock").ok()
    terminal.run("passwd", code=admin.phone.code(),
                 password=[admin.password, "b4ttery-st", "b4ttery-st"]).ok()


def test_an_ordinary_user_enrols_at_login_and_reaches_none_of_our_files(server, admin):
    bob = Person("bob")
    # By a service, as cloud-init would. SELinux labels such a file differently.
    server.run("systemd-run --wait sh -c "
               "'(echo [policy]; echo unenrolled = enroll) >/etc/stepup/conf.d/50-test.conf'").ok()
    server.run("stepupctl setup sshd --yes").ok()

    server.ssh(bob, password=bob.password, code=scan_and_confirm(bob), answers={SAVED: ""})

    terminal = server.ssh(bob, **bob.both())
    terminal.run("stepupctl check").ok()
    assert "totp" in terminal.run("stepupctl list --json").ok().output
    for directory in "/var/lib/stepup", "/run/stepup", "/var/log/stepup":
        assert "Permission denied" in terminal.run(f"ls {directory}/").output
    server.forget_denials()


def test_a_users_file_size_limit_keeps_no_line_out_of_the_log(server, admin):
    server.run("stepupctl setup sudo --yes").ok()
    terminal = server.ssh(admin, password=admin.password)
    terminal.run("sudo true", **admin.both()).ok()
    before = len(server.audit(service="sudo"))
    server.run("rm -r /run/stepup/log-quota").ok()

    terminal.run("(ulimit -f 0; sudo -n true)").ok()

    assert len(server.audit(service="sudo")) > before
    assert server.run("find /run/stepup/log-quota -type f -size +0").ok().stdout


def test_our_directories_get_their_labels_whoever_makes_them(server, newcomer):
    directories = "/var/lib/stepup /var/log/stepup /run/stepup"
    server.run(f"rm -r {directories}").ok()
    server.enroll(newcomer)
    server.run("stepupctl setup sshd --yes && rm -r /var/log/stepup /run/stepup").ok()

    server.ssh(newcomer, **newcomer.both()).run("stepupctl check").ok()

    server.run("ls /var/lib/stepup/names /run/stepup/unrevoked /var/log/stepup/audit.log").ok()
    if server.selinux:
        assert server.mislabelled(f"{directories} /usr/libexec/stepup") == []
