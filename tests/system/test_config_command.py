"""`stepupctl config check`, `show` and `edit`."""

import os
import shutil
from pathlib import Path

import pytest

from harness import CONFIG, CONFIG_DIR, CTRL_C, CTRL_D, wait_until

WHAT_NOW = r"\(e\)dit again[^\n]*\[e\] \Z"


def shown(user, *options):
    result = user.run(["stepupctl", "config", "show", "--json", *options]).json()
    return {row["key"]: (row["value"], row["source"]) for row in result["settings"]}


def editor(machine, *scripts):
    """An editor that runs one script after the other, each with the draft as $1."""
    cases = "".join(f"{turn}) {script};;\n" for turn, script in enumerate(scripts, 1))
    return machine.write("/root/editor", "#!/bin/sh\necho >>/root/turns\n"
                         f"case $(wc -l </root/turns) in\n{cases}*) exit 9;;\nesac", mode=0o755)


def typing(text):
    return f"printf '{text}' >\"$1\""


def edit(machine, script, *arguments):
    return machine.run(["stepupctl", "config", "edit", *arguments],
                       env={"EDITOR": str(editor(machine, script))})


def drafts():
    return list(CONFIG.parent.rglob("*.draft-*"))


def test_the_shipped_configuration_has_no_finding(bob):
    assert bob.run("stepupctl config check --json").ok().json() == {
        "valid": True, "mistakes": [], "warnings": []}


def test_check_names_every_mistake_with_file_and_line(machine, bob):
    first = machine.configure("[policy]\nmax_aeg = 5m\ngrace = soon", name="10-a")
    second = machine.configure("[polciy]", name="20-b")
    checked = bob.run("stepupctl config check")
    assert checked.status == 1
    assert f"{first}:2: unknown key `max_aeg`; the nearest is `max_age`" in checked.stdout
    assert f"{first}:3: grace cannot be `soon`" in checked.stdout
    assert f"{second}:1: unknown section" in checked.stdout


def test_check_counts_the_mistakes_that_it_does_not_list(machine):
    machine.configure("[policy]\n" + "\x1b[2J = 1\n" * 25)
    checked = machine.run("stepupctl config check")
    assert "and 5 more" in checked.stdout and "25 errors" in checked.stdout
    assert "\x1b" not in checked.output


@pytest.mark.parametrize("doubtful, plain, warning", [
    ("max_age = 31m", "max_age = 30m", ":2: max_age is 31m"),
    ("exempt = %nobody-here", "exempt = %domain admins", "no group `nobody-here`, so it exempts"),
    ("users = %nobody-here", "users = %sudo", "no group `nobody-here`, so the policy covers"),
    ("exempt = sudo", "exempt = root", "no user `sudo`"),
    ('users = "root bin"', 'users = "root" "bin"', "no user `root bin`, so the policy covers"),
    ("exempt = *", "users = *", "exempts everyone"),
    ("grace = 1d\n[policy]\ngrace = 2d", "grace = 1d\n[service su]\ngrace = 2d",
     ":4: grace is also set on line 2"),
    ("[service ssh]\ngrace = 1d\nmax_age = 0", "[service polkit-1]\ngrace = 1d",
     "no /etc/pam.d/ssh,"),
    ("trusted_networks = 0.0.0.0/0", "trusted_networks = 10.0.0.0/8", "trusts every address"),
    ("trusted_networks = ::1 10.1.2.3/8", "trusted_networks = 10.1.2.3", "10.1.2.3/8 has host"),
])
def test_check_warns_of_what_looks_unintended(machine, doubtful, plain, warning):
    with open("/etc/group", "a") as groups:
        groups.write("domain admins:x:7000:\n")
    machine.configure("[policy]\n" + doubtful)
    [found] = machine.run("stepupctl config check --json").ok().json()["warnings"]
    assert warning in found
    machine.configure("[policy]\n" + plain)
    assert machine.run("stepupctl config check --json").ok().json()["warnings"] == []


def test_check_tells_a_failed_look_up_from_a_missing_group(machine, bob):
    machine.configure(exempt="%sudo")
    machine.write("/etc/nsswitch.conf", "passwd: files\ngroup: files")
    os.chmod("/etc/group", 0o600)
    assert "`sudo` could not be looked up" in bob.run("stepupctl config check").ok().stdout


def test_check_warns_of_a_file_that_its_name_keeps_out(machine):
    for name in ("sudo.cfg", ".hidden.conf", ".sudo.conf.swp"):
        machine.write(CONFIG_DIR / name, "nonsense")
    warnings = machine.run("stepupctl config check --json").ok().json()["warnings"]
    assert sorted(Path(w.split(":")[0]).name for w in warnings) == [".hidden.conf", "sudo.cfg"]


def test_a_file_that_only_root_can_read_is_not_called_a_mistake(machine, bob):
    machine.configure(max_age="5m").chmod(0o600)
    refused = bob.run("stepupctl config show")
    assert refused.status == 1 and "Run this as root" in refused.stderr and not refused.stdout
    machine.run("stepupctl config check").ok()


def test_show_gives_each_value_and_its_source(machine, bob):
    machine.configure(max_age="1m", grace="2d", name="10-a")
    later = machine.configure("[service sudo]\nmax_age = 0", max_age="300", name="20-b")
    assert shown(bob)["max_age"] == ("5m", f"{later}:2")
    assert shown(bob)["grace"] == ("2d", f"{CONFIG_DIR}/10-a.conf:3")
    assert shown(bob)["enforcement"] == ("enforce", "default")
    for service in ("sudo", "sudo-i"):
        assert shown(bob, "--service", service)["max_age"] == ("0", f"{later}:4")
    assert "[service sudo]\nmax_age = 0 " in bob.run("stepupctl config show").ok().stdout


def test_what_show_prints_is_a_configuration_that_means_the_same(machine):
    names = " ".join(f"user{number}" for number in range(500))
    written = machine.configure(exempt=f'{names} "%domain admins"', grace="36h", factors="fido2")
    before = {key: value for key, (value, _) in shown(machine).items()}
    assert before["exempt"] == f'{names} "%domain admins"'
    written.write_text(machine.run("stepupctl config show").ok().stdout)
    assert {key: value for key, (value, _) in shown(machine).items()} == before


def test_show_says_when_the_strict_fallback_is_in_force(machine):
    path = machine.configure(enforcement="warn", exempt="root", factors="totp", typo="1")
    values = shown(machine)
    assert values["enforcement"] == ("enforce", "strict fallback")
    assert values["exempt"] == ("", "strict fallback")
    assert values["max_age"] == ("0", "strict fallback")
    assert values["factors"] == ("totp", f"{path}:4")
    result = machine.run("stepupctl config show")
    assert result.status == 1 and "strict fallback is in force" in result.stdout


@pytest.mark.parametrize("arguments", [
    "", "chekc", "check x.conf", "check --service sudo", "show --service ''", "edit ../x",
    "edit /etc/passwd", "edit .x", "edit ''"])
def test_a_wrong_command_line_is_a_usage_error(machine, arguments):
    assert machine.run(f"EDITOR=true stepupctl config {arguments}").status == 2


def test_only_root_edits(bob):
    refused = bob.run("EDITOR=true stepupctl config edit")
    assert refused.status == 1 and "Only root" in refused.stderr


def test_edit_replaces_the_file_in_one_step_and_logs_who_did(machine, admin):
    before = CONFIG.read_text()
    program = editor(machine, "printf '[policy]\\nmax_age = 1h\\n' >>\"$1\"")
    with CONFIG.open() as reader:
        saved = admin.verified_terminal().run(
            f"sudo EDITOR=false VISUAL={program} stepupctl config edit").ok()
        assert reader.read() == before
    assert CONFIG.read_text() == before + "[policy]\nmax_age = 1h\n"
    assert "max_age is 1h" in saved.output
    assert CONFIG.stat().st_mode & 0o777 == 0o644 and not drafts()
    assert machine.audit(event="config_edit", actor="alice", detail=str(CONFIG), result="allow")


def test_edit_makes_a_dropin_that_everyone_can_read(machine, bob):
    shutil.rmtree(CONFIG.parent)
    program = editor(machine, typing("[policy]\\ngrace = 3d"))
    saved = machine.run(f"umask 077; EDITOR={program} stepupctl config edit 60-grace --json")
    assert saved.ok().json()["changed"]
    assert shown(bob)["grace"] == ("3d", f"{CONFIG_DIR}/60-grace.conf:2")


def test_an_edit_that_changes_nothing_writes_nothing(machine):
    assert edit(machine, "true", "new.conf", "--json").ok().json()["changed"] is False
    assert not (CONFIG_DIR / "new.conf").exists() and not drafts()
    assert not machine.audit(event="config_edit")


def test_editing_again_starts_from_what_was_typed(machine):
    program = editor(machine, typing("[policy]\\ngraec = 3d"), "sed -i s/graec/grace/ \"$1\"")
    saved = machine.root.terminal().run(f"EDITOR={program} stepupctl config edit",
                                        answers={WHAT_NOW: ["save", ""]}).ok()
    assert f"{CONFIG}:2: unknown key `graec`" in saved.output
    assert CONFIG.read_text() == "[policy]\ngrace = 3d"


@pytest.mark.parametrize("answer, kept", [("d", False), (CTRL_C, True), (CTRL_D, True)])
def test_a_bad_draft_goes_only_when_it_is_discarded(machine, answer, kept):
    before = CONFIG.read_text()
    result = machine.root.terminal().run(
        f"EDITOR={editor(machine, typing('my work'))} stepupctl config edit",
        answers={WHAT_NOW: answer})
    assert result.status == 1 and CONFIG.read_text() == before
    assert [draft.read_text() for draft in drafts()] == (["my work"] if kept else [])


@pytest.mark.parametrize("script, cause", [
    (typing("# my work\\nnonsense"), "expected `key = value`"),
    (typing("# my work") + "; exit 1", "editor"),
    (typing("# my work") + "; yes '#' | head -c 300000 >>\"$1\"", "larger than 256 KiB"),
    (typing("# my work") + f"; echo '# theirs' >{CONFIG_DIR}/a.conf", "changed the file meanwhile"),
])
def test_a_draft_that_cannot_be_saved_is_kept_and_named(machine, script, cause):
    target = machine.write(CONFIG_DIR / "a.conf", "# before")
    result = edit(machine, script, "a.conf")
    [draft] = drafts()
    assert result.status == 1 and cause in result.stderr and str(draft) in result.stderr
    assert "my work" in draft.read_text() and "my work" not in target.read_text()
    machine.run("stepupctl config check").ok()


def test_one_of_two_broken_files_can_be_fixed(machine):
    fixed = machine.configure("nonsense", name="10-a")
    other = machine.configure("nonsense", name="20-b")
    result = edit(machine, typing("[policy]"), fixed)
    assert fixed.read_text() == "[policy]"
    assert result.status == 1 and f"{other}:1" in result.stdout


def test_edit_keeps_a_symbolic_link(machine):
    real = machine.write("/root/managed/policy", "# before")
    (CONFIG_DIR / "link.conf").symlink_to(real)
    edit(machine, typing("# after"), "link").ok()
    assert (CONFIG_DIR / "link.conf").is_symlink() and real.read_text() == "# after"


def test_a_second_edit_is_refused_while_the_first_is_open(machine):
    first = machine.root.terminal()
    first.start(f"EDITOR={editor(machine, 'read line')} stepupctl config edit")
    wait_until(Path("/root/turns").exists, "the editor")
    second = machine.run("EDITOR=true stepupctl config edit")
    assert second.status == 1 and "is open" in second.stderr
    first.child.sendline("")
    first.finish().ok()
    machine.run("EDITOR=true stepupctl config edit").ok()


def test_ctrl_c_inside_the_editor_does_not_end_the_edit(machine):
    program = editor(machine, "trap : INT; kill -INT 0; " + typing("# after"))
    machine.root.terminal().run(f"EDITOR={program} stepupctl config edit").ok()
    assert CONFIG.read_text() == "# after"


@pytest.mark.parametrize("answer, factors", [("d", "totp fido2 yubikey recovery"), ("s", "fido2")])
def test_edit_asks_before_it_shuts_the_admin_out(machine, admin, answer, factors):
    program = editor(machine, typing("[policy]\\nfactors = fido2"))
    result = admin.verified_terminal().run(f"sudo EDITOR={program} stepupctl config edit",
                                           answers={WHAT_NOW: answer})
    assert "sudo would refuse you" in result.output
    assert shown(machine)["factors"][0] == factors
