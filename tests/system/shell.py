"""`make shell`: leaves you in the sandbox as alice, an admin, with sshd running."""

import subprocess
import sys

from harness import Machine, Sshd

WELCOME = """\
You are alice, an admin, in a throwaway copy of this machine. Nothing that you
do here outlasts `exit`. Your password is "alice". Have an authenticator app at
hand, and try:

    sudo stepupctl init               enrols you, and turns it on
    ssh localhost                     asks for the password, then a code
    sudo stepupctl setup --confirm    keeps the change; needs no second code
    stepupctl lock; sudo id           asks for a code
    sudo id; stepupctl status         does not, for 15 minutes

If you lock yourself out, `su -` takes the password "root".
"""


def main():
    if not sys.stdin.isatty():
        sys.exit("`make shell` needs a terminal. `make demo` runs without one.")
    machine = Machine()
    machine.add_user("alice", groups=["sudo"])
    machine.run("chpasswd", input="alice:alice\nroot:root\n").ok()
    Sshd().start()
    print(WELCOME, flush=True)
    # The terminal that we were started on has no name in the sandbox's /dev/pts.
    subprocess.run(["runuser", "--pty", "--login", "--whitelist-environment=LANG", "alice"])


if __name__ == "__main__":
    main()
