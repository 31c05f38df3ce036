"""`make demo`: plays the whole story with the installed binaries, and fails if a step does."""

import sys
import time

from harness import Machine, Sshd, recovery_codes_in, scan_and_confirm, wait_until
from transcript import Window, heading, say


class Demo:
    def __init__(self, machine):
        self.machine = machine
        self.sshd = Sshd()
        self.alice = machine.add_user("alice", groups=["sudo"])
        self.root = Window(machine.root, "root#")
        self.window = Window(self.alice, "alice$")

    def enrol(self):
        heading("1. alice enrols her phone")
        say("zbarimg reads the QR code off the screen, and oathtool plays the app. What she types "
            "unseen is shown in <brackets>.")
        result = self.window.type("stepupctl enroll", password=self.alice.password,
                                  code=scan_and_confirm(self.alice))
        self.alice.recovery_codes = recovery_codes_in(result.output)
        assert len(self.alice.recovery_codes) == 10, "there were not ten recovery codes"
        self.window.type("stepupctl lock")

    def set_up(self):
        heading("2. root protects sudo and sshd")
        self.sshd.start()
        self.root.type("stepupctl setup sudo sshd --yes")
        wait_until(lambda: self.machine.run("ssh-keyscan -t ed25519 localhost").stdout,
                   "sshd to listen again")

    def log_in(self):
        heading("3. One code at login, none for the sudo that follows")
        ssh = "ssh -o NumberOfPasswordPrompts=1 -o PreferredAuthentications=keyboard-interactive"
        self.window.terminal.run(f"alias ssh='{ssh}'").ok()
        say("A wrong password never reaches the second prompt.")
        self.window.type("ssh localhost", password="a guess", succeeds=False)
        self.window.type("ssh localhost", password=self.alice.password,
                         code=self.alice.phone.code())
        self.window.prompt = "alice(ssh)$"
        self.window.type("sudo whoami", password=self.alice.password, shows="root")
        self.window.type("stepupctl status")

    def let_the_ticket_age(self):
        heading("4. A stale ticket means a new code")
        say("Rather than wait 15 minutes, root shortens max_age.")
        self.root.type(r"printf '[policy]\nmax_age = 2s\n' >/etc/stepup/conf.d/hurry.conf")
        time.sleep(2.5)
        say("Ordinary commands never ask. sudo still remembers her password, but wants a code.")
        self.window.type("whoami", shows="alice")
        self.window.type("sudo -n whoami", succeeds=False, shows="stepupctl verify")
        self.window.type("sudo whoami", code=self.alice.phone.code(), shows="root")
        self.root.type("rm /etc/stepup/conf.d/hurry.conf")
        say("A pipeline asks once.")
        self.window.type("stepupctl lock")
        self.window.type("sudo whoami | sudo tr a-z A-Z", code=self.alice.phone.code(),
                         shows="ROOT")

    def try_from_elsewhere(self):
        heading("5. The ticket stays in that login")
        self.window.type("stepupctl check")
        Window(self.alice, "alice(other terminal)$").type("stepupctl check", succeeds=False)
        Window(self.machine.add_user("bob"), "bob$").type("stepupctl check", succeeds=False)

    def guard_a_script(self):
        heading("6. A script guards itself")
        self.window.type("stepupctl check --json", shows='"amr"')
        self.window.type("stepupctl lock")
        self.window.type("stepupctl check && echo deploying", succeeds=False)
        self.window.type("stepupctl run -- echo deploying", code=self.alice.phone.code(),
                         shows="deploying")

    def lose_the_phone(self):
        heading("7. She loses her phone")
        lost = self.alice.run("stepupctl list --json").ok().json()["credentials"][0]["id"]
        code = self.alice.recovery_codes[0]
        self.window.type("sudo whoami", code=code, shows="9 ")
        self.window.type("stepupctl enroll --label 'new phone'", code=scan_and_confirm(self.alice))
        self.window.type(f"stepupctl revoke {lost}")
        self.window.type("stepupctl list", shows="new phone")
        say("The recovery code is spent; the new phone works.")
        self.window.type("stepupctl lock")
        self.window.type("sudo whoami", code=[code, self.alice.phone.code()], shows="root")
        self.window.type("exit")
        self.window.prompt = "alice$"

    def use_a_key(self):
        heading("8. SSH keys work as before, and earn no ticket")
        self.alice.authorize_key()
        self.window.terminal.run("unalias ssh").ok()
        self.window.type("rsync -v /etc/hostname localhost:copy", shows="hostname")
        self.window.type("ssh localhost stepupctl check", succeeds=False, shows="no ticket here")

    def show_the_log(self):
        heading("Every decision is on record")
        self.root.type("tail -n 4 /var/log/stepup/audit.log", shows="user=alice")

    def play(self):
        self.enrol()
        self.set_up()
        self.log_in()
        self.let_the_ticket_age()
        self.try_from_elsewhere()
        self.guard_a_script()
        self.lose_the_phone()
        self.use_a_key()
        self.show_the_log()


def main():
    machine = Machine()
    say("This is a throwaway copy of the machine, with real sudo and sshd. So that the demo need "
        "not wait 30 s for each new code, it accepts codes from a few minutes ahead.")
    try:
        with machine.borrowed():
            Demo(machine).play()
    except AssertionError as problem:
        sys.exit(f"\nFAILED: {problem}")
    print("\nPASSED: every step went as told. `make shell` lets you try it with your own phone.")


if __name__ == "__main__":
    main()
