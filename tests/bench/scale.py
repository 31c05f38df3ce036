"""`make bench-scale`: times root's commands with some users, and with ten times as many.

usage: scale.py USERS
"""

import base64
import os
import resource
import sys
import time
from pathlib import Path

from harness import Machine
from harness.process import run

FIRST_UID = 100_000
PASSPHRASE = "--key-file /root/passphrase"

# In this order. The number says how often a command runs, and the best time counts.
COMMANDS = [
    ("import google-authenticator", 1),
    ("import --json google-authenticator", 2),
    ("import oath /root/users.oath", 1),
    ("init --dry-run", 3),
    ("setup sudo sshd su polkit-1 --yes", 1),
    ("setup --undo --dry-run", 3),
    ("doctor", 2),
    ("report", 2),
    ("report --json", 2),
    ("audit", 3),
    ("config check", 3),
    ("config set max_age 5m", 1),
    (f"export /root/bundle {PASSPHRASE}", 1),
    (f"import stepup /root/bundle {PASSPHRASE}", 1),
    ("unlock user0", 3),
    ("adopt user0", 3),
    ("reset user0", 1),
    ("invite user0", 3),
]


def add_users(count):
    """Each has a password, a group, a home, and a secret for each of two other modules."""
    names = [f"user{number}" for number in reversed(range(count))]
    with open("/etc/passwd", "a") as passwd, open("/etc/shadow", "a") as shadow, \
            open("/etc/group", "a") as group, open("/root/users.oath", "w") as oath:
        for uid, name in enumerate(names, FIRST_UID):
            print(f"{name}:x:{uid}:{uid}::/home/{name}:/bin/sh", file=passwd)
            print(f"{name}:$5$x$x:19000:0:99999:7:::", file=shadow)
            print(f"{name}:x:{uid}:", file=group)
            print(f"HOTP {name} - {os.urandom(20).hex()}", file=oath)
            secret = Path(f"/home/{name}/.google_authenticator")
            secret.parent.mkdir()
            secret.write_text(f'{base64.b32encode(os.urandom(20)).decode()}\n" TOTP_AUTH\n')
            for path in secret.parent, secret:
                os.chown(path, uid, uid)
        print(f"people:x:{FIRST_UID - 1}:{','.join(names)}", file=group)


def seconds_for(command):
    """Processor time and elapsed time."""
    def now():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime, time.monotonic()

    start = now()
    run(f"stepupctl {command} >/dev/null", timeout=900).ok()
    return [after - before for before, after in zip(start, now())]


def measure(machine, count):
    with machine.borrowed():
        machine.add_user("alice", groups=["sudo"]).enroll()
        machine.write("/root/passphrase", "a pass phrase for the benchmark", mode=0o600)
        machine.configure(users="%people %sudo")
        add_users(count)
        return [min(seconds_for(command) for _ in range(rounds)) for command, rounds in COMMANDS]


def main():
    os.umask(0o077)
    machine, count = Machine(), int(sys.argv[1])
    few, many = measure(machine, count), measure(machine, 10 * count)
    print(f"{'':28}{f'processor: {count}':>18}{10 * count:>9}{'ratio':>7}"
          f"{f'elapsed: {count}':>18}{10 * count:>9}{'ratio':>7}")
    for (command, _), a, b in zip(COMMANDS, few, many):
        columns = "".join(f"{x:17.2f}s{y:8.2f}s{y / x:7.1f}" for x, y in zip(a, b))
        print(f"{command:28.28}{columns}")


if __name__ == "__main__":
    main()
