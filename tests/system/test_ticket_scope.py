"""Whose processes a ticket covers: after su, in tmux and screen, and under each ticket_scope."""

import itertools

import pytest

from harness import CTRL_D, wait_until


class Multiplexer:
    """A server whose panes run one command each, and take their answers from a pipe."""

    def __init__(self, terminal, user, program, name="work"):
        self.user, self.numbers = user, itertools.count()
        self.directory = user.home / f"{program}-{name}"
        start, self.open_pane = {
            "tmux": (f"tmux -L {name} new-session -d", f"tmux -L {name} new-window -d"),
            "screen": (f"screen -dmS {name}", f"screen -S {name} -X screen"),
        }[program]
        self.terminal = terminal
        terminal.run(f"export SCREENDIR=~/.screen; mkdir {self.directory}; {start}").ok()
        if program == "screen":
            wait_until(lambda: terminal.run(f"screen -S {name} -X select .").status == 0, "screen")

    def passes(self, command, answer=""):
        """Runs `command` in a new pane, which then closes."""
        script = self.directory / str(next(self.numbers))
        status = script.with_suffix(".status")
        script.write_text(f"echo '{answer}' | {command}; echo $? >{status}")
        self.terminal.run(f"{self.open_pane} sh {script}").ok()
        return wait_until(lambda: status.exists() and status.read_text(), "the pane") == "0\n"

    def prove(self):
        assert self.passes("sudo -S true", self.user.phone.code())


@pytest.fixture(params=["tmux", "screen"])
def program(request):
    return request.param


def test_one_proof_covers_every_pane_of_that_server_and_nothing_else(admin, program):
    terminal = admin.terminal()
    server = Multiplexer(terminal, admin, program)
    other = Multiplexer(terminal, admin, program, "other")
    assert not server.passes("sudo -n true")
    server.prove()
    assert server.passes("sudo -n true")
    assert server.passes("stepupctl status | grep -q 'Covers: *every pane'")
    assert not other.passes("sudo -n true")
    assert terminal.run("sudo -n true").status == 1
    terminal.run("stepupctl lock").ok()
    assert not server.passes("sudo -n true")


def test_a_proof_from_outside_does_not_enter_the_server(admin, program):
    assert not Multiplexer(admin.verified_terminal(), admin, program).passes("sudo -n true")


def test_scope_terminal_keeps_panes_apart(machine, admin, program):
    machine.configure(ticket_scope="terminal")
    server = Multiplexer(admin.terminal(), admin, program)
    server.prove()
    assert not server.passes("sudo -n true")


@pytest.mark.parametrize("wide", ["multiplexer", "user"])
def test_a_wide_ticket_does_not_serve_a_narrower_service(machine, admin, wide):
    machine.configure("[service sudo]\nticket_scope = terminal", ticket_scope=wide)
    server = Multiplexer(admin.terminal(), admin, "tmux")
    server.prove()
    assert server.passes("stepupctl check")
    assert not server.passes("sudo -n true")
    assert not server.passes("stepupctl check --service sudo")


def test_someone_elses_server_is_not_widened_to(machine, admin, bob):
    machine.sudoers("bob ALL=(alice) NOPASSWD: ALL")
    machine.configure(exempt="bob")
    server = Multiplexer(bob.terminal(), bob, "tmux")
    assert server.passes("sudo -u alice sh -c 'sudo -S true && sudo -n true'", admin.phone.code())
    assert not server.passes("sudo -u alice sudo -n true")


def test_scope_user_covers_every_process_until_it_expires_or_is_locked(machine, admin, bob):
    machine.configure(ticket_scope="user")
    bob.enroll()
    terminal = admin.verified_terminal()
    assert "all your processes" in terminal.run("stepupctl status").output
    terminal.logout()
    admin.run("sudo -n true").ok()
    assert bob.run("stepupctl check").status == 1
    machine.age_tickets(admin, 900)
    assert admin.run("sudo -n true").status == 1
    admin.verified_terminal().run("stepupctl lock").ok()
    assert admin.run("sudo -n true").status == 1


def test_sudo_k_keeps_the_ticket(admin):
    admin.verified_terminal().run("sudo -k && sudo -K && sudo -n true").ok()


@pytest.mark.parametrize("su", ["su - alice", "su alice"])
@pytest.mark.parametrize("caller", ["bob", "root"])
def test_a_ticket_earned_under_su_ends_with_that_shell(machine, admin, bob, su, caller):
    terminal = (bob if caller == "bob" else machine.root).terminal()
    password = admin.password if caller == "bob" else None
    terminal.run(su, password=password).ok()
    terminal.run("sudo true", code=admin.phone.code()).ok()
    terminal.run("sudo -n true").ok()
    terminal.logout()
    terminal.run(su, password=password).ok()
    assert terminal.run("sudo true", code=CTRL_D).status == 1


def test_a_ticket_does_not_reach_through_another_users_shell(admin, bob):
    terminal = admin.verified_terminal()
    terminal.run("su bob", password=bob.password).ok()
    terminal.run("su alice", password=admin.password).ok()
    assert terminal.run("sudo -n true").status == 1
