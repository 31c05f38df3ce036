"""What the demos print: headings, remarks, and terminals as their users see them."""

import re
import sys
import textwrap

from harness import CODE_PROMPT, PASSWORD_PROMPT

COLOUR = re.compile(r"\033\[[0-9;]*m")
TOKEN_PROMPT = r"Join token: \Z"
ANY_PROMPT = re.compile(
    "(?m)" + "|".join([CODE_PROMPT, PASSWORD_PROMPT, TOKEN_PROMPT]).replace(r"\Z", "$"))


def styled(text, style):
    return f"\033[{style}m{text}\033[0m" if sys.stdout.isatty() else text


def heading(text):
    print("\n" + styled(f"== {text}", "1;36"))


def say(text):
    print(styled(textwrap.fill(text, 96, initial_indent="# ", subsequent_indent="# "), "36"))


class Window:
    """A terminal whose commands, output and hidden answers go into the transcript."""

    def __init__(self, user, prompt):
        self.terminal = user.terminal()
        self.prompt = prompt

    def type(self, command, succeeds=True, shows="", password=None, code=None, token=None):
        print(styled(f"{self.prompt} {command}", "1"), flush=True)
        typed = []

        def noting(answer, shown_as=None):
            def reply(screen):
                text = answer(screen) if callable(answer) else answer
                typed.append(shown_as or text or "Enter")
                return text
            return None if answer is None else reply

        codes = code if isinstance(code, list) else [] if code is None else [code]
        result = self.terminal.run(command, password=noting(password, "********"),
                                   code=[noting(each) for each in codes],
                                   answers={TOKEN_PROMPT: noting(token, "that token")})
        shown = result.output if sys.stdout.isatty() else COLOUR.sub("", result.output)
        print(ANY_PROMPT.sub(lambda m: m[0] + styled(f"<{typed.pop(0)}>", "33") if typed else m[0],
                             shown), end="", flush=True)
        assert (result.status == 0) == succeeds, f"`{command}` ended with status {result.status}"
        assert shows in result.output, f"`{command}` did not say {shows!r}"
        return result
