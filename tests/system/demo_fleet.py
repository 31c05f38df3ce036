"""`make demo-fleet`: plays a fleet's story with the real programs, and fails if a step does."""

import contextlib
import sys

from fleet import Fleet
from fleet.host import GATEWAY
from fleet.postgres import OWNER_PASSWORD
from fleet.site import SERVER_NAME
from hardware import ENTER, Laptop
from harness import Machine, scan_and_confirm, wait_until
from harness.phone import WINDOW
from transcript import Window, heading, say

LEASE_S = 5
HOSTS = "hub", "web1", "web2"


class Demo:
    def __init__(self, machine, site):
        self.site = site
        self.server = Window(machine.root, "server#")
        with open("/etc/hosts", "a") as names:
            print(GATEWAY, SERVER_NAME, file=names)
        self.hosts = {name: site.add_host(name) for name in HOSTS}
        with open("/etc/hosts", "a") as names:
            names.writelines(f"{host.address} {name}\n" for name, host in self.hosts.items())
        self.roots = {name: Window(host.root, f"{name}#") for name, host in self.hosts.items()}
        self.hub = self.roots["hub"]

        # Their accounts in the sandbox itself stand for their laptops.
        self.alice = machine.add_user("alice")
        self.carol = machine.add_user("carol")
        self.laptop = Laptop(self.carol)
        self.laptop.add_key(name="blue")
        public_key = self.carol.authorize_key().with_suffix(".pub").read_text()
        for host in self.hosts.values():
            host.user("carol").run("touch .hushlogin; mkdir .ssh; cat >.ssh/authorized_keys",
                                   public_key).ok()
            host.sudoers("%sudo ALL=(ALL:ALL) NOPASSWD: ALL")
            host.sshd.start()
        self.logins = {}

    def alice_logs_in(self, name, code, **expected):
        window = Window(self.alice, "alice@laptop$")
        window.terminal.run("alias ssh='ssh -o NumberOfPasswordPrompts=1 "
                            "-o PreferredAuthentications=keyboard-interactive'").ok()
        window.type(f"ssh {name}", password=self.hosts[name].user("alice").password, code=code,
                    **expected)
        window.prompt = f"alice@{name}$"
        return window

    def carol_logs_in(self, name):
        window = Window(self.carol, "carol@laptop$")
        window.terminal.run(f"export SSH_AUTH_SOCK={self.laptop.socket}; alias ssh='ssh -o "
                            f"IdentitiesOnly=yes -i {self.carol.key}'").ok()
        window.type(f"ssh -A {name}")
        window.prompt = f"carol@{name}$"
        return window

    def protect(self, name):
        self.roots[name].type("stepupctl setup sudo sshd polkit-1 --yes >/dev/null")
        wait_until(lambda: self.alice.run(f"ssh-keyscan -t ed25519 {name}").stdout, "sshd")

    def protect_the_hub(self):
        heading("Before: one machine on its own")
        say("carol is the admin. She has a phone enrolled on hub, and adds a security key. What "
            "people type unseen is shown in <brackets>.")
        self.carol.phone = self.hosts["hub"].user("carol").enroll()
        self.protect("hub")
        self.carol_logs_in("hub").type("stepupctl enroll ssh-key", code=self.carol.phone.code())

    def make_the_fleet(self):
        heading("1. A server, an admin host, and two more hosts")
        self.site.add_database()
        self.server.terminal.run(f'export PGPASSWORD="{OWNER_PASSWORD}"').ok()
        self.server.type("stepup-server init --database 'host=127.0.0.1 dbname=stepup "
                         f"user=stepup_owner' --name {SERVER_NAME},{GATEWAY}")
        say("There is no systemd here, so the demo runs `stepup-server run` itself, on two ports.")
        self.site.configure(window=WINDOW)
        urls = ",".join(f"https://{SERVER_NAME}:{self.site.add_server().port}" for _ in range(2))

        token = self.server.type("stepup-server token --role admin").output.strip()
        self.hub.type(f"stepupctl fleet join {urls} --push", token=token, shows="carol")
        token = self.hub.type("stepupctl fleet token --uses 2").output.strip()
        for name in HOSTS[1:]:
            self.roots[name].type(f"stepupctl fleet join {urls}", token=token, shows="member")
            self.protect(name)
        self.hub.type("stepupctl fleet hosts", shows="web2")

    def enrol_once(self):
        heading("2. alice enrols once, and every host asks for her code")
        for number, host in enumerate(self.hosts.values()):
            host.add_user("alice", groups=["sudo"], uid=2001 + 1000 * number)
        at_hub = self.hosts["hub"].user("alice")
        Window(at_hub, "alice@hub$").type("stepupctl enroll", password=at_hub.password,
                                          code=scan_and_confirm(self.alice))
        say("A login's code also covers sudo, so she ends her ticket to see sudo ask.")
        for name, host in self.hosts.items():
            window = self.logins[name] = self.alice_logs_in(name, self.alice.phone.code())
            self.used_code = self.alice.phone.code()
            window.type("id -u; stepupctl lock; sudo whoami", code=self.used_code,
                        shows=str(host.user("alice").uid))

    def reuse_and_guess(self):
        heading("3. A code works once in the whole fleet, and wrong guesses add up")
        say("She has just used this code on web2.")
        self.alice_logs_in("hub", self.used_code, succeeds=False, shows="already been used")
        wrong = self.alice.phone.wrong_code()
        again = "stepupctl lock; sudo whoami"
        self.logins["web1"].type(again, code=[self.used_code, wrong, wrong], succeeds=False,
                                 shows="already been used")
        say("Two wrong codes on web1 and three on web2 make five, so now hub makes her wait.")
        self.logins["web2"].type(again, code=[wrong] * 3, succeeds=False)
        code = self.alice.phone.code()
        self.logins["hub"].type(again, code=[code] * 3, succeeds=False, shows="Too many")
        self.hub.type("stepupctl unlock alice")
        for name, window in self.logins.items():
            window.type("sudo whoami", code=code if name == "hub" else self.alice.phone.code(),
                        shows="root")

    def revoke(self):
        heading("4. Her phone is revoked, and her tickets end everywhere")
        for window in self.logins.values():
            window.type("sudo -n whoami", shows="root")
        phone = self.hosts["hub"].run("stepupctl list alice --json").ok().json()["credentials"][0]
        self.hub.type(f"stepupctl revoke --user alice --yes {phone['id']}")
        self.hub.type(f"sleep {LEASE_S}")
        for window in self.logins.values():
            window.type("sudo -n whoami", succeeds=False, shows="no second factor")

    def lose_a_server(self):
        heading("5. One server dies, and then the database freezes")
        say("The first server is killed. carol's phone, which hub pushed, works as ever.")
        self.site.server.kill()
        self.logins["web1"] = self.carol_logs_in("web1")
        self.logins["web1"].type("sudo whoami", code=self.carol.phone.code(), shows="root")
        self.logins["web1"].type("stepupctl lock")

    def freeze_the_database(self):
        say("Now PostgreSQL is frozen. An app code cannot be checked, but web1 remembers her "
            "security key.")
        self.site.database.freeze()
        output = self.logins["web1"].type("sudo whoami", code=[self.carol.phone.code(), ENTER],
                                          shows="cannot be checked").output
        assert output.endswith("root\n") and self.laptop.touches == 2, "the key was not used"

        say("Without her key she needs one of that host's rescue codes. Each works once.")
        code = self.server.type("stepup-server rescue web2 --set 1").output.split()[-1]
        window = self.carol_logs_in("web2")
        window.type("sudo -n whoami", succeeds=False)
        window.type("sudo whoami", code=code, shows="root")

        say("The database is back. A host uploads its events with its next request.")
        self.site.database.thaw()
        self.site.servers[1].wait_until_ready()
        for name in HOSTS[1:]:
            self.roots[name].type("stepupctl fleet status", shows="answers")
        for name, factor in ("web1", "ssh-key"), ("web2", "rescue"):
            assert self.site.events(host=name, source="host", factor=factor, result="allow"), \
                f"the central log lacks the event from {name}"

    def report(self):
        heading("6. The report and the log cover the fleet")
        self.hub.type("stepupctl report", shows="in the fleet of hub")
        log = self.hub.type("stepupctl audit --fleet --user carol --event challenge").output
        assert "host=web1 source=host" in log and "host=web2 source=host" in log

    def play(self):
        self.protect_the_hub()
        self.make_the_fleet()
        self.enrol_once()
        self.reuse_and_guess()
        self.revoke()
        self.lose_a_server()
        self.freeze_the_database()
        self.report()


def main():
    machine = Machine()
    say("This is a throwaway copy of the machine, with a real PostgreSQL, two servers and three "
        "hosts. Each host has its own network, accounts, sshd and sudo, which needs no password. "
        "So that the demo need not wait 30 s for each new code, it accepts codes from a few "
        "minutes ahead.")
    try:
        with machine.borrowed(), contextlib.closing(Fleet(machine)) as site:
            Demo(machine, site).play()
    except AssertionError as problem:
        sys.exit(f"\nFAILED: {problem}")
    print("\nPASSED: every step went as told. docs/fleet.md says how to set up your own fleet.")


if __name__ == "__main__":
    main()
