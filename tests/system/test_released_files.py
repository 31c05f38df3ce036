"""What an earlier release wrote opens whole. See released/write_files.py."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from harness import RUN, STORE, Phone, Ticket
from migration import Token, accepts

RELEASED = Path(__file__).with_name("released") / "v1"
FACTS = json.loads((RELEASED / "facts.json").read_text())


@pytest.fixture
def alice(machine):
    return machine.add_user("alice", uid=4000)


def install_store(machine):
    shutil.rmtree(STORE, ignore_errors=True)
    shutil.copytree(RELEASED / "store", STORE)
    machine.run(f"chmod -R go= {STORE}").ok()


def import_bundle(machine):
    machine.run(["stepupctl", "import", "stepup", RELEASED / "bundle"],
                input=FACTS["passphrase"]).ok()


@pytest.mark.parametrize("restore", [install_store, import_bundle])
def test_every_credential_is_as_it_was(machine, alice, restore):
    restore(machine)
    listed = alice.run("stepupctl list --json").ok().json()
    fields = [name for name in FACTS["list"]["credentials"][0]
              if name != "id" or restore is install_store]

    def rows(listing):
        return sorted(json.dumps([row[name] for name in fields]) for row in listing["credentials"])

    assert rows(listed) == rows(FACTS["list"]) and listed["recovery_code_count"] == 9
    token, codes = Token(secret=FACTS["token"]), FACTS["recovery_codes"]
    for dead in codes[0], token.code(0), Phone(FACTS["lost"]).code():
        assert not accepts(alice, dead)
        machine.run("stepupctl unlock alice").ok()
    for live in codes[1], token.code(1), Phone(FACTS["phone"]).code_at(270):
        assert accepts(alice, live)


def test_wrong_codes_stay_counted_and_a_change_rewrites_the_record_whole(machine, alice):
    install_store(machine)
    assert alice.run("stepupctl status --json").json()["failures"] == 2
    alice.enroll()
    assert (STORE / "users/4000").read_bytes()[4] == 2
    assert accepts(alice, FACTS["recovery_codes"][1])
    assert accepts(alice, Token(secret=FACTS["token"]).code(1))


def test_its_ticket_passes(machine, alice):
    """Only the boot, the anchor and the time are made today's."""
    install_store(machine)
    terminal = alice.terminal()
    terminal.run("stepupctl verify", code=FACTS["recovery_codes"][1]).ok()
    path, = machine.tickets(alice)
    now = Ticket.read(path)
    (RUN / "key").write_bytes((RELEASED / "ticket-key").read_bytes())
    replace(Ticket.read(RELEASED / "ticket"), boot_id=now.boot_id, pid=now.pid,
            start_ticks=now.start_ticks, proved_ms=now.proved_ms).write(path)
    assert terminal.run("stepupctl check --json").ok().json()["amr"] == ["otp"]
