"""The setuid helper, started and spoken to by a caller who follows no rules."""

import contextlib
import os
import resource
import signal
import socket
import struct
import subprocess
from pathlib import Path

import pytest

from harness import AUDIT_LOG, HELPER, RUN, SOURCE, STORE, Ticket
from harness.process import TIMEOUT_S

REQUEST, RESULT, SAY, ASK, ANSWER, CANCEL, ITEM = range(7)
UNSET = 0xffffffff
ALL_FLAGS = 0xffffffff
TOTP = 1


def enumerators(header, prefix):
    """The names in a C enum, in order, so that an operation added later is tried too."""
    words = (SOURCE / "src" / header).read_text().split(f"enum {prefix} {{")[1].split("};")[0]
    names = [line.split()[0].rstrip(",") for line in words.splitlines() if line.strip()]
    return [name.split("_", 1)[1].lower() for name in names
            if name.startswith(prefix.upper() + "_") and not name.endswith("_COUNT")]


OPS = enumerators("ipc/protocol.h", "op")
REASONS = enumerators("common/reason.h", "reason")
OPEN_TO_USERS = {"decide", "challenge", "split", "check", "status", "verify", "run", "lock", "list",
                 "enroll", "revoke", "recovery"}


def blob(data):
    data = data.encode() if isinstance(data, str) else data
    return struct.pack(">I", len(data)) + data


def frame(kind, body, version=1):
    return bytes([version, kind]) + blob(body)


def request(op, about=None, flags=0, actor=UNSET, tty="", rhost="", service="", payload=b""):
    uid, name = (about.uid, about.name) if about else (UNSET, "")
    return (struct.pack(">BIII", OPS.index(op), flags, uid, uid) + blob(name)
            + struct.pack(">I", actor) + blob(tty) + blob(rhost) + blob(service) + blob("")
            + struct.pack(">IBBI", UNSET, 15, TOTP, 0) + blob("") + blob(payload))


class Helper:
    """One helper, started by `user` after `prepare` has run in the new process."""

    def __init__(self, user, prepare=lambda: None, env=None, socket_maker=None):
        def start():
            os.dup2(theirs.fileno(), 3)
            os.set_inheritable(3, True)
            user.become()
            prepare()

        os.seteuid((socket_maker or user).uid)
        try:
            self.socket, theirs = socket.socketpair()
        finally:
            os.seteuid(0)
        self.socket.settimeout(TIMEOUT_S)
        with theirs:
            self.process = subprocess.Popen([HELPER], env=env or {}, preexec_fn=start,
                                            close_fds=False, start_new_session=True, cwd=user.home)
        self.stream = self.socket.makefile("rb")
        self.heard = []

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stream.close()
        self.socket.close()
        self.process.wait(TIMEOUT_S)

    def send(self, data):
        with contextlib.suppress(ConnectionError):
            self.socket.sendall(data)

    def receive(self):
        """The next message's type and body, or None and nothing at the end."""
        with contextlib.suppress(ConnectionError):
            if header := self.stream.read(6):
                _, kind, length = struct.unpack(">BBI", header)
                self.heard.append((kind, self.stream.read(length)))
                return self.heard[-1]
        return None, b""

    def call(self, body, *answers):
        """Returns the result's reason, or None if there was none. Cancels further prompts."""
        self.send(frame(REQUEST, body))
        answers = list(answers)
        while True:
            kind, message = self.receive()
            if kind in (None, RESULT):
                return REASONS[message[0]] if message else None
            if kind == ASK:
                self.send(frame(ANSWER, blob(answers.pop(0))) if answers else frame(CANCEL, b""))


def call(user, body, *answers, **start):
    with Helper(user, **start) as helper:
        return helper.call(body, *answers)


def stored():
    return {path: path.read_bytes() for path in STORE.rglob("*") if path.is_file()}


def failures(user):
    return user.run("stepupctl status --json").ok().json()["failures"]


def test_run_by_hand_it_does_nothing_and_says_what_it_is(alice):
    for arguments in "", "--user root", "3</etc/passwd":
        result = alice.run(f"{HELPER} {arguments}")
        assert result.status == 2 and "stepupctl" in result.stderr


def test_no_operation_touches_or_tells_of_another_user(admin, bob):
    terminal, before = admin.verified_terminal(), stored()
    for op in OPS:
        with Helper(bob) as helper:
            assert helper.call(request(op, admin, ALL_FLAGS, actor=0)) == "not_permitted", op
            assert [kind for kind, _ in helper.heard] == [RESULT]
    assert stored() == before
    terminal.run("sudo -n true").ok()


def test_roots_operations_are_refused_even_on_oneself(alice):
    for op in set(OPS) - OPEN_TO_USERS:
        assert call(alice, request(op, alice, ALL_FLAGS, actor=0)) == "not_permitted", op
    assert call(alice, request("list", alice)) == "ok"


def test_no_flag_skips_the_password(machine, alice):
    machine.configure(unenrolled="enroll")
    with Helper(alice) as helper:
        assert helper.call(request("enroll", flags=ALL_FLAGS, actor=0), "wrong") == "wrong_password"
        assert b"otpauth" not in b"".join(body for _, body in helper.heard)
        assert helper.call(request("enroll"), alice.password) == "cancelled"
        assert b"otpauth" in b"".join(body for _, body in helper.heard)


def test_a_stack_that_passes_root_unasked_enrols_nobody(machine, alice):
    machine.write("/etc/pam.d/stepupctl",
                  "auth sufficient pam_rootok.so\n@include common-auth\n@include common-account")
    assert call(alice, request("enroll"), "wrong") == "system_error"


def test_no_flag_buys_a_free_guess(admin):
    wrong = admin.phone.wrong_code()
    assert call(admin, request("split", flags=ALL_FLAGS, payload=blob("x" + wrong))) == "wrong_code"
    assert call(admin, request("challenge"), wrong) == "wrong_code"
    assert failures(admin) == 2


def test_the_caller_chooses_neither_the_policy_nor_what_is_logged_of_it(machine, admin):
    machine.configure("[service lax]\nmin_aal = 1\nenforcement = off")
    claims = {"service": "lax", "tty": "/dev/console", "rhost": "192.0.2.1", "actor": 0}
    for op in "run", "recovery", "enroll":
        assert call(admin, request(op, **claims), admin.password) == "cancelled"
    assert machine.tickets(admin) == []
    assert "console" not in AUDIT_LOG.read_text() and "192.0.2.1" not in AUDIT_LOG.read_text()


def test_a_challenge_for_an_application_that_is_not_root_leaves_no_ticket(machine, admin):
    assert call(admin, request("challenge", flags=ALL_FLAGS), admin.phone.code()) == "proved"
    assert machine.tickets(admin) == []


def test_an_orphaned_helper_does_not_anchor_a_ticket_on_init(machine, admin):
    def orphan():
        parent = os.getpid()
        if os.fork():
            os._exit(0)
        while os.getppid() == parent:
            os.sched_yield()

    assert call(admin, request("run"), admin.phone.code(), prepare=orphan) == "ok"
    assert [Ticket.read(path).pid for path in machine.tickets(admin)] == []


def test_a_parent_of_roots_is_no_anchor_though_it_made_the_socket(machine, admin):
    assert call(admin, request("run"), admin.phone.code(), socket_maker=machine.root) == "ok"
    assert machine.tickets(admin) == []
    assert call(admin, request("run"), admin.phone.code()) == "ok"
    assert [Ticket.read(path).pid for path in machine.tickets(admin)] == [os.getpid()]


@pytest.mark.parametrize("data", [
    lambda body: frame(REQUEST, body, version=2),
    lambda body: frame(ANSWER, body),
    lambda body: frame(200, body),
    lambda body: frame(REQUEST, body + b"\0"),
    lambda body: frame(REQUEST, body[:-1]),
    lambda body: frame(REQUEST, b"\xff" + body[1:]),
    lambda body: frame(REQUEST, request("list", service="s" * 64)),
    lambda body: frame(REQUEST, request("list", service="a\0b")),
    lambda body: bytes([1, REQUEST]) + b"\xff" * 100_000,
], ids=["version", "answer", "type", "trailing", "short", "operation", "long", "nul", "huge"])
def test_a_malformed_message_ends_the_conversation(admin, data):
    with Helper(admin) as helper:
        helper.send(data(request("list")))
        assert helper.receive()[0] is None
    assert helper.process.returncode >= 0


def limit(which, value):
    return lambda: resource.setrlimit(which, (value, value))


def close_standard_streams():
    os.closerange(0, 3)


def disturb_signals():
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())


HOSTILE_STARTS = {
    "no-file-size": limit(resource.RLIMIT_FSIZE, 0),
    "tiny-file-size": limit(resource.RLIMIT_FSIZE, 20),
    "few-descriptors": limit(resource.RLIMIT_NOFILE, 6),
    "no-processes": limit(resource.RLIMIT_NPROC, 1),
    "closed-streams": close_standard_streams,
    "signals": disturb_signals,
}


# A sanitizer and gcov need files of their own.
@pytest.mark.uninstrumented
@pytest.mark.parametrize("name", HOSTILE_STARTS)
def test_however_it_is_started_a_verdict_is_given_only_once_it_is_on_disk(admin, name):
    prepare, code = HOSTILE_STARTS[name], admin.phone.code()
    wrong = call(admin, request("challenge"), admin.phone.wrong_code(), prepare=prepare)
    assert failures(admin) == (wrong == "wrong_code")
    right = call(admin, request("challenge"), code, prepare=prepare)
    # Where even root cannot lift a limit, both must get the same refusal.
    assert (wrong, right) == ("wrong_code", "proved") or wrong == right != "proved"
    assert call(admin, request("challenge"), code) == (
        "reused_code" if right == "proved" else "proved")


def test_the_callers_umask_group_and_directory_leave_no_mark(machine, alice):
    alice.enroll()
    machine.run(f"rm -rf {RUN} {AUDIT_LOG.parent}").ok()
    for umask in "0", "777":
        terminal = alice.terminal()
        terminal.run(f"umask {umask}; stepupctl recovery", code=alice.phone.code()).ok()
        terminal.run("stepupctl check").ok()
    for path in *STORE.rglob("*"), RUN, *RUN.rglob("*"), AUDIT_LOG:
        status = path.stat()
        assert (status.st_uid, status.st_gid, status.st_mode & 0o677) == (0, 0, 0o600), path
    assert list(alice.home.iterdir()) == []


def test_the_environment_is_not_listened_to(machine, admin):
    trap = admin.home / "trap"
    os.mkfifo(trap)  # Whoever opens it waits for ever.
    names = ["LD_PRELOAD", "LD_AUDIT", "OPENSSL_CONF", "OPENSSL_MODULES", "TMPDIR", "HOME",
             "LOCPATH", "GCONV_PATH", "NLSPATH", "TZDIR", "FIDO_DEBUG", "PATH"]
    env = {**dict.fromkeys(names, str(trap)), "TZ": f":{trap}", "USER": "root", "SUDO_UID": "0"}
    assert call(admin, request("challenge"), admin.phone.code(), env=env) == "proved"
    assert machine.audit(event="challenge", user="alice", reason="proved")


def test_the_caller_can_neither_signal_nor_read_a_running_helper(admin):
    with Helper(admin, prepare=lambda: os.dup2(os.open("/etc/passwd", os.O_RDONLY), 50)) as helper:
        helper.send(frame(REQUEST, request("challenge")))
        assert helper.receive()[0] == ASK
        pid = helper.process.pid
        assert admin.run(f"kill -STOP {pid}").status == 1
        assert admin.run(f"cat /proc/{pid}/environ").status == 1
        assert not Path(f"/proc/{pid}/fd/50").exists()
        # It holds no lock while it waits.
        admin.terminal().run("sudo true", code=admin.phone.code()).ok()


def test_hanging_up_right_after_a_guess_does_not_uncount_it(admin):
    with Helper(admin) as helper:
        helper.send(frame(REQUEST, request("challenge")))
        assert helper.receive()[0] == ASK
        helper.send(frame(ANSWER, blob(admin.phone.wrong_code())))
    assert failures(admin) == 1


def test_a_module_loaded_before_an_upgrade_can_read_the_result(machine, alice):
    """The first release's module sets no flag bit 31, and refuses a result of any other length."""
    phone = alice.enroll()
    with Helper(alice) as helper:
        assert helper.call(request("challenge"), phone.code()) == "proved"
        assert len(helper.heard[-1][1]) == 90
        assert helper.call(request("decide", flags=1 << 31)) == "ok"
        assert len(helper.heard[-1][1]) == 97
    released = {"ok": 1, "wrong_code": 27, "bad_input": 49, "bad_argument": 50,
                "ticket_not_saved": 58}
    assert {name: REASONS.index(name) for name in released} == released
