"""`stepupctl config set` and `unset`."""

import pytest

from harness import CONFIG, CONFIG_DIR, CTRL_D


def config(machine, *arguments):
    return machine.run(["stepupctl", "config", *arguments])


def test_set_adds_one_line_and_unset_takes_it_away(machine):
    shipped = CONFIG.read_text()
    assert config(machine, "set", "max_age", "5m", "--json").ok().json()["changed"]
    example = "#max_age = 15m\n"
    assert CONFIG.read_text() == shipped.replace(example, example + "max_age = 5m\n")
    assert not config(machine, "set", "max_age", "5m", "--json").ok().json()["changed"]
    assert config(machine, "unset", "max_age", "--json").ok().json()["changed"]
    assert not config(machine, "unset", "max_age", "--json").ok().json()["changed"]
    assert CONFIG.read_text() == shipped and len(machine.audit(event="config_edit")) == 2


def test_a_value_for_one_service_takes_effect_there(machine, admin):
    terminal = admin.verified_terminal()
    config(machine, "set", "max_age", "0", "--service", "sudo", "--file", "sudo").ok()
    assert (CONFIG_DIR / "sudo.conf").read_text() == "[service sudo]\nmax_age = 0\n"
    terminal.run("stepupctl check").ok()
    assert terminal.run("sudo true", code=CTRL_D).status == 1


def test_it_says_which_lines_override_the_value(machine):
    other = machine.configure("[service su]\nexempt = carol", exempt="deploy")
    said = config(machine, "set", "exempt", "root").ok().output
    assert f"{other}:2 overrides this, with `exempt = deploy`" in said
    assert f"{other}:4 overrides this for su" in said
    assert config(machine, "set", "exempt", "root", "--service", "sshd",
                  "--json").ok().json()["overridden_by"] == []


@pytest.mark.parametrize("arguments, advice", [
    (["max_ages", "5m"], "nearest is `max_age`"), (["max_age", "soon"], "such as 90s"),
    (["window", "2", "--service", "sudo"], "Leave out --service"), (["max_age"], "KEY VALUE"),
    (["max_age", "1", "--service", "a]\n[b"], "one PAM service"),
    (["device", "/x\n[policy]\nenforcement = off"], "one line"),
    (["exempt", "=", "bob"], "as one argument"), (["exempt", "bob", "carol"], "as one argument"),
    (["max_age", "1", "--file", "../x"], "Name a file")])
def test_bad_input_changes_nothing_and_says_what_works(machine, arguments, advice):
    shipped = CONFIG.read_text()
    refused = config(machine, "set", *arguments)
    assert refused.status == 2 and advice in refused.stderr and CONFIG.read_text() == shipped


def test_set_fixes_a_bad_value_but_saves_no_other_error(machine):
    CONFIG.write_text("[policy]\nmax_age = soon\n")
    assert config(machine, "set", "grace", "1d").status == 1
    config(machine, "set", "max_age", "1m").ok()
    assert CONFIG.read_text() == "[policy]\nmax_age = 1m\n"
    assert not list(CONFIG.parent.glob(".*draft*"))


def test_set_asks_before_it_shuts_the_admin_out(machine, admin):
    terminal = admin.verified_terminal()
    line = "sudo stepupctl config set factors fido2"
    refused = terminal.run(line, answers={r"Save anyway\? \[y/N\] \Z": ""})
    assert refused.status == 1 and "sudo would refuse you" in refused.output
    terminal.run(line + " --yes").ok()


def test_only_root_sets(alice):
    assert alice.run("stepupctl config set enforcement off").status == 1
