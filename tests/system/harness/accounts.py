"""Writes accounts straight into /etc: quicker than useradd, and it takes any name."""

import functools
import grp
import itertools
import os
import pwd
from pathlib import Path

from .process import run
from .user import User


@functools.lru_cache(maxsize=None)
def cheap_hash(password):
    return run(["openssl", "passwd", "-5", "-salt", "rounds=1000$sandbox", "-stdin"],
               input=password).ok().stdout.strip()


def append(path, *fields):
    with open(path, "a") as file:
        print(*fields, sep=":", file=file)


def unused_id(start):
    taken = {user.pw_uid for user in pwd.getpwall()} | {group.gr_gid for group in grp.getgrall()}
    return next(number for number in itertools.count(start) if number not in taken)


def add_group(name, gid):
    append("/etc/group", name, "x", gid, "")
    append("/etc/gshadow", name, "!", "", "")


def join_group(name, group):
    if group not in (known.gr_name for known in grp.getgrall()):
        add_group(group, unused_id(30000))
    for path in Path("/etc/group"), Path("/etc/gshadow"):
        lines = path.read_text().splitlines()
        for index, line in enumerate(lines):
            if line.startswith(group + ":"):
                lines[index] += name if line.endswith(":") else "," + name
        path.write_text("\n".join(lines) + "\n")


def add_user(name, groups, uid, has_password):
    uid = unused_id(1000) if uid is None else uid
    user = User(name, uid, f"/home/{name}", f"correct-horse-{uid}" if has_password else None)
    append("/etc/passwd", name, "x", uid, uid, "", user.home, "/bin/bash")
    append("/etc/shadow", name, cheap_hash(user.password) if has_password else "*",
           19000, 0, 99999, 7, "", "", "")
    if uid not in (group.gr_gid for group in grp.getgrall()):
        add_group(name, uid)
    for group in groups:
        join_group(name, group)
    user.home.mkdir(exist_ok=True)
    os.chown(user.home, uid, uid)
    return user
