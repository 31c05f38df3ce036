"""A person at a terminal."""

import contextlib
import io
import os
import re
import time
from pathlib import Path

import pexpect

from .process import TIMEOUT_S, Result

CTRL_C = "\x03"
CTRL_D = "\x04"

PASSWORD_PROMPT = r"(?:Password|[ \]]password)(?: for [^\n:]*)?: \Z"
CODE_PROMPT = r"Verification code[^\n]*: \Z"

# Every interactive bash in the sandbox reads this, so also one behind ssh, su or sudo -i.
BASHRC = "PS1='<status $?>$ '; PS2=; set +o emacs; unset HISTFILE MAILCHECK\n"
SHELL_PROMPT = r"<status (\d+)>\$ "


def as_list(answers):
    if answers is None:
        return []
    return [answers] if isinstance(answers, str) else list(answers)


def others_are_running():
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            state = path.read_bytes().rpartition(b") ")[2][:1]
            if state in (b"R", b"D") and path.parent.name != str(os.getpid()):
                return True
    return False


class Terminal:
    """A program that leads a new session on a new pty, as `user`. `child` is its pexpect.spawn."""

    def __init__(self, user, argv, rows=60, columns=200):
        def become_user():
            os.fchown(0, user.uid, -1)
            user.become()

        self.screen = io.StringIO()
        self.child = pexpect.spawn(argv[0], [str(a) for a in argv[1:]], env=user.environment(),
                                   cwd=user.directory(), preexec_fn=become_user,
                                   dimensions=(rows, columns), timeout=TIMEOUT_S,
                                   encoding="utf-8", codec_errors="replace")
        self.child.logfile_read = self.screen
        self.child.delaybeforesend = None
        self.child.ptyproc.delayafterclose = 0.01
        self.pid = self.child.pid

    def run(self, command, **answers):
        """Types a command at the shell, and finishes it. See finish() for the answers."""
        self.start(command)
        return self.finish(**answers)

    def start(self, command):
        """Types a command and returns at once. Go on with expect(), answer() and finish()."""
        self.child.sendline(command)
        self.expect(r"\n")  # the echo

    def expect(self, pattern):
        """Waits for a regular expression, and returns all that was shown up to its end."""
        if self.child.expect([pattern, pexpect.EOF, pexpect.TIMEOUT]) != 0:
            self.fail(f"never saw {pattern!r}")
        return self.consumed()

    def answer(self, text):
        """Types a line, or CTRL_C or CTRL_D, at a prompt."""
        # Some programs prompt first and then turn echo off, which discards what was typed.
        deadline = time.monotonic() + 1
        while self.child.getecho() and time.monotonic() < deadline:
            time.sleep(0.005)
        # sudo loses a signal that comes between its prompt and its read.
        deadline = time.monotonic() + 5
        while text == CTRL_C and others_are_running() and time.monotonic() < deadline:
            time.sleep(0.005)
        self.child.send(text if text in (CTRL_C, CTRL_D) else text + "\n")

    def finish(self, password=None, code=None, answers=None):
        """Answers prompts until a shell prompt shows or the program ends. Returns a Result.

        `password` and `code` are each one answer or a list. `answers` maps other prompts, as
        regular expressions, to theirs. An answer may be a function of the output so far.
        A prompt with no answer left fails the test, and so does an answer that was not asked for.
        """
        prompts = [(pattern, pattern, given) for pattern, given in (answers or {}).items()]
        prompts += [("code", CODE_PROMPT, code), ("password", PASSWORD_PROMPT, password)]
        left = {name: [given] if callable(given) else as_list(given) for name, _, given in prompts}
        patterns = [pattern for _, pattern, _ in prompts]
        output, asked = "", []

        while (index := self.child.expect(
                [*patterns, SHELL_PROMPT, pexpect.EOF, pexpect.TIMEOUT])) < len(patterns):
            name = prompts[index][0]
            output += self.consumed()
            if not left[name]:
                self.fail(f"unexpected prompt: {name}")
            asked.append(name)
            reply = left[name].pop(0)
            self.answer(reply(output) if callable(reply) else reply)

        if self.child.after is pexpect.TIMEOUT:
            self.fail("the command did not end")
        output += self.child.before.replace("\r", "")
        status = self.exit_status() if self.child.after is pexpect.EOF else int(self.child.match[1])
        if unused := [name for name in left if left[name]]:
            self.fail(f"never asked for: {', '.join(unused)}")
        return Result(status, output, asked=asked)

    def logout(self):
        self.run("exit")

    def hang_up(self):
        """Closes the window, with whatever runs in it."""
        self.child.close(force=True)

    def is_open(self):
        return not self.child.closed and self.child.isalive()

    def transcript(self):
        return self.screen.getvalue().replace("\r", "")

    def consumed(self):
        return (self.child.before + self.child.after).replace("\r", "")

    def exit_status(self):
        self.child.wait()
        self.child.close()
        signal = self.child.signalstatus
        return 128 + signal if signal else self.child.exitstatus

    def fail(self, problem):
        __tracebackhide__ = True
        shown = re.sub(SHELL_PROMPT, r"[\1]$ ", self.transcript()[-3000:])
        raise AssertionError(f"{problem}. The terminal shows:\n{shown}")
