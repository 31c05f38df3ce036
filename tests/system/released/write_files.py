"""Has the installed release write the files that test_released_files.py opens.

v1/ is from commit e30f6d1. To add a release, run this from its checkout, with a new directory:

    tests/sandbox/run --bind DIR env PYTHONPATH=tests/system /usr/bin/python3 THIS_FILE DIR
"""

import json
import shutil
import sys
from pathlib import Path

from harness import RUN, STORE, Machine, Phone
from migration import Token, accepts


def write(out):
    machine = Machine()
    with machine.borrowed():
        alice = machine.add_user("alice", uid=4000)
        token, lost = Token(), alice.enroll()
        lost_id, phone = alice.credential_id, alice.enroll(Phone())
        machine.run(f"stepupctl revoke --user alice {lost_id}").ok()
        machine.run("stepupctl enroll --user alice --secret-stdin --label token",
                    input=f"otpauth://hotp/alice?secret={token.secret}&counter=0").ok()
        assert accepts(alice, alice.recovery_codes[0]) and accepts(alice, token.code(0))
        alice.terminal().run("stepupctl lock").ok()
        alice.verified_terminal()
        assert not any(accepts(alice, phone.wrong_code()) for _ in range(2))

        shutil.copytree(STORE, out / "store")
        shutil.copy(RUN / "key", out / "ticket-key")
        shutil.copy(*machine.tickets(alice), out / "ticket")
        facts = {"passphrase": "a released bundle", "phone": phone.secret, "lost": lost.secret,
                 "token": token.secret, "recovery_codes": alice.recovery_codes,
                 "list": alice.run("stepupctl list --json").ok().json()}
        machine.run(["stepupctl", "export", out / "bundle"], input=facts["passphrase"]).ok()
        (out / "facts.json").write_text(json.dumps(facts, indent=1) + "\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
