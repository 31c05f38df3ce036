"""The module leaves its app as it found it, and no secret lies anywhere afterwards."""

import base64
import contextlib
import os
import re
import resource
from pathlib import Path

import pytest

from faults import HELPER_PROGRAM, App, install_stacks
from harness import (AUDIT_LOG, CODE_PROMPT, RUN, STORE, recovery_codes_in, scan_and_confirm,
                     wait_until)

CHALLENGES = 200
# Room for what malloc keeps at hand. A leak of one block a challenge is more.
SLACK_BYTES = 4096


@pytest.fixture(autouse=True)
def stacks(machine):
    install_stacks(machine)


def footprint(app):
    """Waits for a pause. Returns the bytes allocated, and all else that the app holds."""
    allocated = int(app.expect("paused"))
    proc = Path("/proc", str(app.pid))
    wait_until(lambda: len(os.listdir(proc / "task")) == 1, "the threads to end")
    return allocated, {
        "descriptors": {fd.name: os.readlink(fd) for fd in (proc / "fd").iterdir()},
        "children": (proc / f"task/{app.pid}/children").read_text(),
        "settings": re.findall(r"(?m)^(?:Sig(?:Blk|Ign|Cgt)|Umask|Uid|Gid):.*",
                               (proc / "status").read_text()),
    }


@pytest.mark.parametrize("total, habits", [
    (10_000, "keep-loaded"),
    (10_000, "keep-loaded threads=4"),
    (10_000, "keep-loaded ignore-sigchld"),
    (10_000, "keep-loaded close-stdio"),
    (400, "ignore-sigchld close-stdio"),
])
def test_a_long_lived_app_leaks_no_memory_descriptor_or_zombie(alice, total, habits):
    wrong = alice.enroll().wrong_code()

    def work(challenges, checks):
        return [f"times={challenges}", "login:auth", f"times={checks}", "elevate:account", "pause"]

    app = App(alice, "login:auth,account,open", *habits.split(), "pause", *work(20, 20),
              *work(CHALLENGES, total - CHALLENGES))
    app.answer(alice.phone.code())
    _, untouched = footprint(app)
    app.answer("", *[wrong] * 20)
    warm_bytes, _ = footprint(app)
    app.lines.clear()
    app.answer("", *alice.recovery_codes, *[wrong] * (CHALLENGES - 10))
    final_bytes, final = footprint(app)
    app.finish("")

    assert app.outcomes.count("passed elevate") == total - CHALLENGES
    assert app.outcomes.count("passed login") == 10
    assert app.outcomes.count("refused login auth") == CHALLENGES - 10
    assert final["children"] == "" and final["descriptors"] == untouched["descriptors"]
    # Starting a thread makes libc install signal handlers of its own.
    assert final == untouched or "threads" in habits
    assert final_bytes - warm_bytes < SLACK_BYTES


def memory_of(pid):
    """What a core dump would hold, but for a sanitizer's terabytes of shadow."""
    pieces = []
    with open(f"/proc/{pid}/mem", "rb", buffering=0) as memory:
        for line in Path(f"/proc/{pid}/maps").read_text().splitlines():
            start, end = (int(address, 16) for address in line.split()[0].split("-"))
            if line.split()[1].startswith("rw") and end - start < 32 << 20:
                pieces.append(os.pread(memory.fileno(), end - start, start))
    return b"".join(pieces)


def forms_of(secrets):
    return {form.encode() for each in secrets for form in (each, each.replace("-", ""))}


def test_no_typed_code_stays_in_the_apps_memory(alice):
    phone = alice.enroll()
    # free() overwrites the first bytes of a block, which would hide a short code.
    typed = [phone.wrong_code(), phone.code(), alice.recovery_codes[0], "hunter2-by-mistake"]
    app = App(alice, *["login:auth", "pause"] * len(typed))
    for answer in typed:
        app.answer(" " * 40 + answer)
        app.expect("paused")
        memory = memory_of(app.pid)
        assert b"login:auth" in memory
        secrets = forms_of([answer, phone.secret]) | {base64.b32decode(phone.secret)}
        assert [secret for secret in secrets if secret in memory] == []
        app.answer("")
    assert [outcome.split()[0] for outcome in app.finish().outcomes] == [
        "refused", "passed", "passed", "refused"]


def test_neither_stepupctl_nor_the_helper_can_dump_core(machine, alice):
    terminal = alice.terminal()
    terminal.start("ulimit -c unlimited; stepupctl enroll")
    terminal.expect("Password for alice: ")
    terminal.answer(alice.password)
    terminal.expect(CODE_PROMPT)
    ctl, helper = (int(machine.run(["pgrep", "-x", name]).ok().stdout)
                   for name in ("stepupctl", HELPER_PROGRAM))
    # The kernel gives these files to root when a process may not be dumped or traced.
    assert os.stat(f"/proc/{terminal.pid}/mem").st_uid == alice.uid
    assert os.stat(f"/proc/{ctl}/mem").st_uid == 0
    assert resource.prlimit(helper, resource.RLIMIT_CORE) == (0, 0)


def arguments_and_environments():
    texts = []
    for path in [*Path("/proc").glob("[0-9]*/cmdline"), *Path("/proc").glob("[0-9]*/environ")]:
        with contextlib.suppress(OSError):
            texts.append(path.read_bytes())
    return b"\n".join(texts)


def test_no_secret_reaches_a_log_a_file_an_argument_or_an_environment(machine, syslog, sshd, alice):
    machine.protect("sudo", "sshd", arguments="debug")
    machine.configure(max_age="0")
    seen, secrets = [], [alice.password]

    def typing(answer):
        def look_then_type(screen):
            seen.append(arguments_and_environments())
            secrets.append(answer(screen) if callable(answer) else answer)
            return secrets[-1]
        return look_then_type

    enrolled = alice.terminal().run("stepupctl enroll", password=alice.password,
                                    code=typing(scan_and_confirm(alice))).ok()
    recovery_codes = recovery_codes_in(enrolled.output)
    phone = alice.phone
    terminal = sshd.login(alice, password=alice.password, code=typing(phone.code()))
    environments = terminal.run("env").ok().output + terminal.run(
        "sudo env", password=alice.password, code=typing(recovery_codes[0])).ok().output
    mistakes = [phone.wrong_code(), "my-other-password", phone.code()]
    terminal.run("sudo true", code=[typing(each) for each in mistakes]).ok()
    sshd.run(alice, "true", options=["PreferredAuthentications=password"], password=alice.password)

    assert "STEPUP" not in environments
    assert len(recovery_codes) == 10 and b"stepup-helper" in seen[0]
    wait_until(lambda: any("not_a_code" in message for message in syslog.messages))
    files = [path for top in (STORE, RUN, AUDIT_LOG.parent) for path in top.rglob("*")]
    seen += [path.read_bytes() for path in files if path.is_file()]
    seen += [text.encode() for text in (environments, sshd.log(), *syslog.messages)]
    wanted = forms_of([*secrets, *recovery_codes, phone.secret]) | {base64.b32decode(phone.secret)}
    assert [secret for secret in wanted if any(secret in text for text in seen)] == []
