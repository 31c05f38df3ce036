"""Each real PAM application, on Debian's and on Fedora's stacks, after `stepupctl setup`."""

import pytest

from harness import CODE_PROMPT, CTRL_D, PASSWORD_PROMPT
from stacks import become_fedora, run_setup

NEW = "a much longer pass phrase 7"
CURRENT_PROMPT = r"Current password: \Z"
NEW_PROMPT = r"(?:New|Retype new) password: \Z"


@pytest.fixture(autouse=True, params=["debian", "fedora"])
def shape(request, machine):
    if request.param == "fedora":
        become_fedora(machine)
    return request.param


@pytest.fixture
def phone(alice):
    return alice.enroll()


def change(user):
    return {CURRENT_PROMPT: user.password, NEW_PROMPT: [NEW, NEW]}


def password_hash(machine, user):
    return machine.run(["getent", "shadow", user.name]).ok().stdout.split(":")[1]


@pytest.mark.parametrize("sudo", ["sudo", "sudo -i"])
def test_sudo_asks_for_the_password_and_then_once_for_a_code(machine, alice, phone, sudo):
    machine.sudoers("Defaults passwd_tries=1")
    run_setup(machine, "sudo").ok()
    terminal = alice.terminal()
    assert terminal.run(f"{sudo} true", password="wrong").status == 1
    terminal.run(f"{sudo} true", password=alice.password, code=phone.code()).ok()
    terminal.run(f"{sudo} true").ok()
    assert "pwd" in terminal.run("stepupctl check --json").ok().output


def test_an_expired_password_does_not_carry_nopasswd_sudo_past_the_module(machine, alice, phone):
    machine.sudoers("alice ALL = NOPASSWD: ALL")
    machine.run("chage -d 0 alice").ok()
    alice.run("sudo -n true").ok()
    run_setup(machine, "sudo").ok()
    assert alice.run("sudo -n true").status == 1
    assert alice.run("sudo -n -i true").status == 1
    alice.terminal().run("sudo true", code=phone.code()).ok()


def test_one_code_at_ssh_login_serves_the_sudo_that_follows(machine, alice, phone, bob, sshd):
    run_setup(machine, "sudo", "sshd").ok()
    assert sshd.run(alice, "true", password="wrong").status == 255
    assert sshd.run(bob, "true", password=bob.password).status == 255
    terminal = sshd.login(alice, password=alice.password, code=phone.code())
    terminal.run("sudo true", password=alice.password).ok()


def test_require_code_asks_once_after_a_key(machine, alice, phone, sshd):
    run_setup(machine, "sshd", "--require-code").ok()
    sshd.run(alice, "true", key=True, code=phone.code()).ok()


@pytest.mark.parametrize("su", ["su", "su -"])
def test_su_takes_the_targets_password_and_the_invokers_code(machine, alice, phone, bob, su):
    run_setup(machine, "su").ok()
    terminal = alice.terminal()
    assert terminal.run(f"{su} bob -c true", password="wrong").status == 1
    assert terminal.run(f"{su} bob -c true", password=bob.password, code=CTRL_D).status == 1
    terminal.run(f"{su} bob -c true", password=bob.password, code=phone.code()).ok()
    terminal.run(f"{su} bob -c true", password=bob.password).ok()
    assert bob.terminal().run(f"{su} alice -c true", password=alice.password).status == 1
    machine.run(f"{su} bob -c true").ok()


def test_doas_asks_even_under_nopass(machine, alice, phone):
    machine.write("/etc/doas.conf", "permit alice\npermit nopass alice cmd id")
    run_setup(machine, "doas").ok()
    assert alice.run("doas id").status == 1
    alice.terminal().run("doas id", code=phone.code()).ok()
    terminal = alice.terminal()
    assert terminal.run("doas true", password="wrong").status == 1
    terminal.run("doas true", password=alice.password, code=phone.code()).ok()
    terminal.run("doas id").ok()


def test_a_console_login_earns_a_ticket_and_refuses_the_unenrolled(machine, alice, phone, bob):
    run_setup(machine, "login", "sudo").ok()
    console = machine.console("alice")
    console.finish(password=alice.password, code=phone.code())
    console.run("sudo true", password=alice.password).ok()

    console = machine.console("bob")
    console.expect("Password: ")
    console.answer(bob.password)
    assert "stepupctl enroll" in console.expect("Login incorrect|Permission denied")


def test_a_password_that_expires_at_login_can_be_changed(machine, alice, phone, sshd):
    run_setup(machine, "login", "sshd", "passwd").ok()
    machine.run("chage -d 0 alice").ok()
    console = machine.console("alice")
    console.finish(password=alice.password, code=phone.code(), answers=change(alice))
    console.run("true").ok()

    alice.password = NEW
    machine.run("chage -d 0 alice").ok()
    newer = {CURRENT_PROMPT: NEW, NEW_PROMPT: 2 * ["quite another set of words 9"]}
    sshd.login(alice, password=NEW, code=phone.code(), answers=newer).run("true").ok()


def test_passwd_needs_a_proof_and_earns_no_ticket(machine, alice, phone):
    run_setup(machine, "passwd").ok()
    before = password_hash(machine, alice)
    terminal = alice.terminal()
    assert terminal.run("passwd", code=CTRL_D).status != 0
    assert password_hash(machine, alice) == before
    terminal.run("passwd", code=phone.code(), answers=change(alice)).ok()
    assert password_hash(machine, alice) != before
    assert not machine.tickets(alice)


def test_passwd_passes_on_a_ticket_without_renewing_it(machine, alice, phone):
    run_setup(machine, "passwd").ok()
    terminal = alice.terminal()
    terminal.run("stepupctl verify", code=phone.code()).ok()
    ticket = machine.tickets(alice)[0].read_bytes()
    terminal.run("passwd", answers=change(alice)).ok()
    assert [path.read_bytes() for path in machine.tickets(alice)] == [ticket]


def test_root_and_the_unenrolled_change_passwords_as_before(machine, alice, phone, bob):
    run_setup(machine, "passwd").ok()
    machine.root.terminal().run("passwd alice", answers={NEW_PROMPT: [NEW, NEW]}).ok()
    bob.terminal().run("passwd", answers=change(bob)).ok()


@pytest.mark.uninstrumented  # Relinked with the sanitizer, pkexec never gets as far as a prompt.
def test_pkexec_asks_for_a_code(machine, alice, phone, polkitd, shape):
    run_setup(machine, "polkit-1").ok()
    terminal = alice.terminal()
    # pkexec's own agent needs a logind session, so this one sits in a second window.
    agent = alice.spawn(["bash", "-c", f"exec 3> >(cat; echo registered); "
                                       f"exec pkttyagent --process {terminal.pid} --notify-fd 3"])
    agent.expect("registered")

    def pkexec(*codes):
        terminal.start("pkexec id -un")
        for prompt, answer in [(PASSWORD_PROMPT, alice.password),
                               *((CODE_PROMPT, code) for code in codes)]:
            agent.expect(prompt)
            agent.answer(answer)
        return terminal.finish()

    assert pkexec(*3 * [phone.wrong_code()]).status == 127
    assert pkexec(phone.code()).ok().output.split() == ["root"]
