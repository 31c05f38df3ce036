"""The man pages, completions and docs/api.md name all that the product has, and nothing else."""

import contextlib
import re
import shlex
from pathlib import Path

import pytest

from fleet import SERVER_DIR, Fleet
from harness import CONFIG, SOURCE

# Every command takes these.
EVERYWHERE = {"--json", "--help"}


def page(name):
    return Path(f"/usr/share/man/man{name[-1]}/{name}").read_text()


def part(text, start, end):
    """From the heading `start` up to the heading `end`."""
    return text[text.index(f" {start}\n"):text.index(f" {end}\n")]


def items(text, macro):
    """The words that head the list items of this kind."""
    heads = re.findall(rf"(?m)^\.It {macro} (\S+(?: , \S+)*)", text)
    return {word for head in heads for word in head.split(" , ")}


def in_source(pattern, *globs):
    found = {match for glob in globs for path in SOURCE.glob(glob)
             for match in re.findall(pattern, path.read_text())}
    assert found, f"nothing in {globs} matches {pattern}"
    return found


@pytest.fixture(scope="module")
def options(pristine_machine):
    """Each command's own options, as `--help` lists them."""
    def listed(pattern, *command):
        text = pristine_machine.run(["stepupctl", *command, "--help"]).ok().stdout
        return set(re.findall(pattern, text, re.MULTILINE))

    commands = listed(r"^  ([a-z]+) ")
    assert "enroll" in commands
    return {command: listed(r"^  (--[a-z-]+) ", command) - EVERYWHERE for command in commands}


def commands_in(text, prefix=""):
    """The commands that head the outermost items, after `prefix`, each with its options."""
    documented, depth = {}, 0
    for line in text.splitlines():
        depth += line.startswith(".Bl") - line.startswith(".El")
        if depth == 1 and (head := re.match(rf"\.It Cm {prefix}(\S+)", line)):
            flags = re.findall(r"Fl (-[a-z-]+)", line)
            documented.setdefault(head[1], set()).update("-" + flag for flag in flags)
    return documented


def defaults_in(text):
    default = r"It is required|The default is(?: empty|\n\.Cm ([^\n]*) \.$)"
    return dict(re.findall(rf"(?ms)^\.It Ic (\w+) .*?(?:{default})", text))


def by_section(heading, text, read):
    """What `read` finds under each heading, by the heading's name and then by key."""
    _, *parts = re.split(heading, text)
    return {(section, key): value for section, body in zip(parts[::2], parts[1::2])
            for key, value in dict(read(body)).items()}


def test_stepupctl_page_gives_each_command_with_its_options(options):
    text = part(page("stepupctl.1"), "COMMANDS FOR EVERYONE", "JSON")
    assert commands_in(text) == options


def test_stepupctl_page_gives_each_fleet_action_with_its_options():
    actions = in_source(r'\{"(\w+)", (?:NULL|"[^"]*"), "([a-z ]*)",', "stepupctl/fleet/command.c")
    assert commands_in(part(page("stepupctl.1"), "COMMANDS FOR A FLEET", "JSON"), "fleet ") == {
        action: {f"--{flag}" for flag in flags.split()} for action, flags in actions}


def test_server_page_gives_each_command_with_its_options(machine):
    def listed(pattern, *command):
        text = machine.run(["stepup-server", *command, "--help"]).ok().stdout
        return set(re.findall(pattern, text.splitlines()[0] if command else text))

    assert commands_in(part(page("stepup-server.8"), "COMMANDS", "CONFIGURATION")) == {
        command: listed(r"--[a-z-]+", command) for command in listed(r"(?m)^  ([a-z-]+) ")}


def test_server_page_gives_each_key_with_the_default_that_init_writes(machine):
    with contextlib.closing(Fleet(machine)) as site:
        site.add_database()
        machine.run(site.init_command()).ok()
    written = re.findall(r"(?m)^(#?)(\w+) = (.*)", (SERVER_DIR / "server.conf").read_text())
    shared, = in_source(r"shared\[\] = \{([^}]*)\}", "server/settings.c")
    keys = in_source(r'strcasecmp\(key, "(\w+)"\)', "server/settings.c")

    documented = defaults_in(part(page("stepup-server.8"), "CONFIGURATION", "RESTORING"))
    assert documented == {key: value if is_default else "" for is_default, key, value in written}
    assert set(documented) == keys | set(re.findall(r"\w+", shared))


def test_stepupctl_page_names_each_json_field():
    calls = in_source(r'json_pack\(\s*"[^"]*",([^;]*);', "stepupctl/**/*.c")
    # In json_pack's arguments a field's name is followed by its value.
    fields = {name for call in calls for name in re.findall(r'(?<!")[\s,]"([a-z_]+)",', call)}
    fields |= in_source(r'json_put\(\w+,\s*"([a-z_]+)"', "stepupctl/**/*.c")
    documented = re.findall(r"\w+", part(page("stepupctl.1"), "JSON", "ENVIRONMENT"))
    assert fields - set(documented) == set()


def test_config_page_and_default_file_give_each_key_with_its_default():
    defaults = {(section, key): value for section, key, value in in_source(
        r'\{"(\w+)", "(\w+)", "([^"]*)", parse_', "src/policy/config_keys.c")}
    kinds = (SOURCE / "src/common/kind.h").read_text()
    defaults["policy", "factors"] = " ".join(re.findall(r'\tFACTOR\(\w+, +\d+, "(\w+)"', kinds))

    assert by_section(r"\.Ss \[(\w+)", page("stepup.conf.5"), defaults_in) == defaults

    without_example = re.sub(r"(?s)#\[service .*?\n\n", "", CONFIG.read_text())
    assert by_section(r"(?m)^\[(\w+)", without_example,
                      re.compile(r"(?m)^#(\w+) = ?(.*)").findall) == defaults


def test_module_page_gives_each_argument():
    assert items(part(page("pam_stepup.8"), "OPTIONS", "MODULE TYPES PROVIDED"), "Cm") == in_source(
        r'strcmp\(argv\[i\], "(\w+)"\)', "src/policy/module_args.c")


def test_module_page_gives_each_reason():
    assert items(part(page("pam_stepup.8"), "REASONS", "FILES"), "Li") == in_source(
        r'\[REASON_\w+\] =\s*\{"(\w+)"', "src/common/reason.c")


def test_module_page_gives_each_audit_field():
    assert items(part(page("pam_stepup.8"), "Fields", "Events"), "Li") == in_source(
        r'put_field\(&w, "(\w+)"', "src/common/audit.c")


def test_module_page_gives_each_audit_event():
    before_name = r"struct event\)\{\s*\.name =|_(?:audit|event)\(&?\w+,|audit_log_change\("
    events = in_source(rf'(?:{before_name})\s*"(\w+)"', "src/**/*.c", "stepupctl/**/*.c",
                       "server/*.c")
    events |= in_source(r'\{op_\w+,[^}]*"(\w+)"\}', "src/*/main.c")
    assert events - items(part(page("pam_stepup.8"), "Events", "REASONS"), "Li") == set()


def api_table(heading):
    """The rows under a heading of docs/api.md, as lists of cells."""
    text = (SOURCE / "docs/api.md").read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return [[cell.strip(" `") for cell in row.split("|")]
            for row in re.findall(r"(?m)^\| (`.*)\|$", text)]


def api_fields():
    """In the order of the binary form, each with its type."""
    rows = re.findall(r"(?m)^\t(?:FIELD\((\w+), |WORD\()(\w+)",
                      (SOURCE / "src/api/fields.c").read_text())
    return [(name, kind.lower() or "word") for kind, name in rows]


def test_api_guide_gives_each_call_with_its_role():
    names = dict(in_source(r'\[(CALL_\w+)\] = "([a-z-]+)"', "src/api/api.c"))
    roles = dict(in_source(r"\[(CALL_\w+)\] = \{\w+, ROLE_(\w+)\}", "server/dispatch.c"))
    assert {call: role for call, role, *_ in api_table("Calls")} == {
        name: roles[call].lower() for call, name in names.items()}


def test_api_guide_gives_each_field_with_its_type_and_a_use():
    assert [(name, kind) for name, kind, _ in api_table("Fields")] == api_fields()

    calls = (SOURCE / "docs/api.md").read_text().split("## Calls")[1].split("## Fields")[0]
    used = set(re.findall(r"`(\w+)`", re.sub(r"(?m)^\| `[a-z-]+`", "", calls)))
    assert used - {"not_permitted"} == {name for name, _ in api_fields()}


def test_api_guide_gives_each_metric_with_its_type():
    assert {(name, kind) for name, kind, _ in api_table("Monitoring")} == {
        (f"stepup_{name}", kind)
        for name, kind in in_source(r'\(out, "(\w+)", "(\w+)"', "server/metrics.c")}


def example_stack(distribution, service):
    text = page("pam_stepup.8").split(f".Ss {distribution}")[1]
    text = text.split(f".Pa /etc/pam.d/{service} ")[1]
    return re.search(r"(?s)\.Bd [^\n]*\n(.*?)\.Ed", text)[1]


@pytest.mark.parametrize("distribution", ["Debian", "Fedora"])
def test_example_stacks_ask_once_and_only_after_the_right_password(machine, alice, sshd,
                                                                   distribution):
    for name in "system-auth", "password-auth":
        machine.write(f"/etc/pam.d/{name}", """
            auth    sufficient pam_unix.so nodelay
            auth    required   pam_deny.so
            account required   pam_unix.so
            session required   pam_unix.so""")
    for service in "sudo", "sshd":
        machine.write(f"/etc/pam.d/{service}", example_stack(distribution, service))
    machine.sshd_config("KbdInteractiveAuthentication yes")
    phone = alice.enroll()

    assert sshd.run(alice, "true", password="wrong").status == 255
    terminal = sshd.login(alice, password=alice.password, code=phone.code())
    terminal.run("sudo -k true", password=alice.password).ok()
    terminal.run("stepupctl lock").ok()
    terminal.run("sudo -k true", password=["wrong", alice.password], code=phone.code()).ok()


def bash_offers(user, lines):
    script = ". /usr/share/bash-completion/completions/stepupctl\n"
    for line in lines:
        words = line.split(" ")
        script += (f"COMP_WORDS=({shlex.join(words)}) COMP_CWORD={len(words) - 1}\n"
                   '_stepupctl; echo "${COMPREPLY[@]}"\n')
    return user.run(["bash", "-c", script]).ok()


def fish_offers(user, lines):
    script = "".join(f"echo (complete -C '{line}' | cut -f1)\n" for line in lines)
    return user.run(["fish", "-c", script]).ok()


def zsh_offers(user, lines):
    """zsh completes only in its line editor, so this types there, and notes each match."""
    user.write(".zshrc", r"""
        fpath+=/usr/share/zsh/site-functions; autoload compinit; compinit -D
        PS1='ready> '; unsetopt auto_list
        compadd() {
            local -a matches
            (( ${@[(I)-[OAD]]} )) || builtin compadd -O matches "$@"
            print -rn -- "$matches " >>~/offers
            builtin compadd "$@"
        }
    """)
    terminal = user.spawn(["zsh"])
    terminal.expect("ready> ")
    for number, line in enumerate(lines):
        terminal.child.sendline(f"{line}\t\x15echo >>~/offers; echo done$(({number}))")
        terminal.expect(rf"(?s)done{number}\b.*ready> ")
    return user.run("cat offers").ok()


@pytest.fixture(params=[bash_offers, fish_offers, zsh_offers])
def offers(request, bob):
    """What a shell offers after `stepupctl` and each of some texts."""
    def complete(*texts):
        result = request.param(bob, [f"stepupctl {text}" for text in texts])
        assert result.stderr == ""
        return [{word.rstrip("=") for word in line.split()} for line in result.stdout.splitlines()]
    return complete


def test_shell_completes_each_command_and_its_options(offers, options):
    commands, *offered = offers("", *(f"{command} --" for command in options))
    assert commands == set(options)
    assert dict(zip(options, offered)) == {
        command: own | EVERYWHERE for command, own in options.items()}


def test_shell_completes_operands_and_values(offers, bob):
    bob.enroll()
    expected = {
        "enroll --label phone ": {"totp", "fido2", "ssh-key", "yubikey"},
        "revoke ": {bob.credential_id},
        "setup sudo ss": {"sshd"},
        "config ": {"check", "show", "edit", "set", "unset"},
        "config set max": {"max_age"},
        "import ": {"google-authenticator", "u2f", "oath", "stepup"},
        "fleet ": set(commands_in(part(page("stepupctl.1"), "COMMANDS FOR A FLEET", "JSON"),
                                  "fleet ")),
        "fleet token --role ": {"member", "enroll", "admin"},
        "unlock bo": {"bob"},
        "list --user bo": {"bob"},
        "check --factor fi": {"fido2"},
        "check --service ssh": {"sshd"},
        "audit --event ": items(part(page("pam_stepup.8"), "Events", "REASONS"), "Li"),
    }
    assert dict(zip(expected, offers(*expected))) == expected
