"""Random policies and histories against the installed programs, judged by model.py.

For a longer run: STEPUP_TEST_EXAMPLES=500 STEPUP_TEST_SEED=7 make check-system T='-k test_model'
"""

import os
import re
import shutil
from pathlib import Path

import hypothesis
import hypothesis.strategies as st
from hypothesis.stateful import (RuleBasedStateMachine, initialize, precondition, rule,
                                 run_state_machine_as_test)

from hardware import ENTER
from harness import (CODE_PROMPT, CTRL_D, PASSWORD_PROMPT, RUN, STORE, Phone, recovery_codes_in,
                     wait_until)
from harness.terminal import SHELL_PROMPT
from model import Credential, Model, Rule, Verdict

pytest_plugins = ["hardware"]

# Waits are multiples of 4 minutes, so the real time that an example takes crosses no limit.
WAITS = st.sampled_from([4, 8, 16])
RULES = st.builds(Rule, st.sampled_from([15, 7, 31, 0]),
                  st.sampled_from([frozenset(names.split()) for names in (
                      "totp fido2 recovery", "totp fido2 recovery", "totp recovery",
                      "fido2 recovery", "fido2", "totp")]),
                  st.sampled_from(["terminal", "user"]))
TERMINALS = st.integers(0, 1)
PICKS = st.integers(0, 7)
CODES_PER_DEVICE = 9

# While HOLD exists, su waits after the code, as it would at another module's prompt.
HOLD, HELD = Path("/run/hold"), Path("/run/held")
HOLDER = f"#!/bin/sh\n[ ! -e {HOLD} ] || : >{HELD}\nwhile [ -e {HOLD} ]; do sleep 0.02; done"


def section(heading, policy, scopes):
    return (f"[{heading}]\nmax_age = {policy.max_age_min}m\n"
            f"factors = {' '.join(sorted(policy.factors))}\n"
            + (f"ticket_scope = {policy.scope}\n" if scopes else ""))


def check(verdict, passed, what):
    assert verdict.may or not passed, f"{what} passed without a proof that the policy accepts"
    assert passed or not verdict.must, f"{what} was refused despite an acceptable proof"


class Admin(RuleBasedStateMachine):
    """alice, her two terminals, and root."""

    def __init__(self, machine, alice, terminals, root_password):
        super().__init__()
        self.machine, self.alice, self.terminals = machine, alice, terminals
        self.root_password = root_password
        self.model = Model()
        self.uses = {}
        for directory in STORE, RUN:
            shutil.rmtree(directory, ignore_errors=True)

    def pick(self, index):
        """One of the newest credentials that she ever held, revoked or not, or None."""
        held = [c for c in self.model.credentials if self.uses.get(c, 0) < CODES_PER_DEVICE
                and (c.factor != "fido2" or c.active)]
        choices = [*reversed(held[-4:]), None]
        return choices[index % len(choices)]

    def answer_with(self, offer):
        self.uses[offer] = self.uses.get(offer, 0) + 1
        if offer.factor == "recovery":
            return offer.device.pop()
        return offer.device.code() if offer.factor == "totp" else ENTER

    def converse(self, index, command, offer, password=None, after_code=None):
        """Offers the credential once. Returns whether it passed, was asked, and the output."""
        terminal, output, asked = self.terminals[index], "", False
        terminal.start(command)
        while (prompt := terminal.child.expect([SHELL_PROMPT, PASSWORD_PROMPT, CODE_PROMPT])) > 0:
            shown = terminal.consumed()
            output += shown
            if prompt == 1:
                terminal.answer(password or self.alice.password)
            elif "otpauth://" in shown:
                self.new_phone = Phone.from_uri(re.search(r"otpauth://\S+", shown)[0])
                terminal.answer(self.new_phone.code())
            elif offer and not asked:
                asked = True
                terminal.answer(self.answer_with(offer))
                if after_code:
                    after_code()
            else:
                terminal.answer(CTRL_D)
        passed = terminal.child.match[1] == "0"
        output += terminal.consumed()
        hypothesis.note(f"{command} with {offer}: {output[-300:]}")
        if asked and not passed:
            self.machine.run("stepupctl unlock alice").ok()
        return passed, asked, output

    def attempt(self, service, index, command, pick, password=None):
        offer = self.pick(pick)
        verdict = self.model.judge(self.model.rules[service], index, offer)
        passed, asked, _ = self.converse(index, command, offer, password)
        check(verdict, passed, command)
        if passed and asked:
            self.model.prove(offer, index)

    def change(self, policy, index, command, offer, judge):
        """Returns the output and the credential that authorized the change, or None twice."""
        # Which of several good tickets authorizes a change is not promised.
        if len({ticket.credential for ticket in self.model.tickets(policy, index)}) > 1:
            self.lock()
        tickets, verdict = self.model.tickets(policy, index), judge()
        passed, asked, output = self.converse(index, command, offer)
        check(verdict, passed, command)
        if passed and asked:
            self.model.prove(offer, index)
            return output, offer
        return (output, tickets[0].credential if tickets else None) if passed else (None, None)

    def change_by_proof(self, index, command, pick):
        policy, offer = self.model.change_rule(), self.pick(pick)
        return self.change(policy, index, command, offer,
                           lambda: self.model.judge(policy, index, offer))

    def note_recovery_codes(self, codes, authority):
        if codes:
            self.model.add(Credential("recovery", device=list(codes)), authority)

    @initialize(general=RULES, sudo=st.none() | RULES, su=st.none() | RULES)
    def begin(self, general, sudo, su):
        self.configure(general, sudo, su)
        self.root_enrols()

    @rule(general=RULES, sudo=st.none() | RULES, su=st.none() | RULES)
    def configure(self, general, sudo, su):
        self.model.rules = {None: general, "sudo": sudo or general, "su": su or general}
        sections = {"policy": general, "service sudo": sudo, "service su": su}
        wide = any(policy.scope == "user" for policy in self.model.rules.values())
        self.machine.configure("".join(section(heading, policy, wide)
                                       for heading, policy in sections.items() if policy))

    @precondition(lambda self: not self.model.is_enrolled())
    @rule()
    def root_enrols(self):
        phone = self.alice.enroll(Phone())
        self.model.add(Credential("totp", self.alice.credential_id, phone), None)
        self.note_recovery_codes(self.alice.recovery_codes, None)

    @rule(index=TERMINALS, factor=st.sampled_from(["totp", "fido2"]), pick=PICKS)
    def enrol(self, index, factor, pick):
        if self.model.active("fido2"):
            factor = "totp"
        offer = self.pick(pick)
        output, authority = self.change(self.model.enrolling_rule(factor), index,
                                        f"stepupctl enroll {factor} --json", offer,
                                        lambda: self.model.judge_enrolment(factor, index, offer))
        if output is None:
            return
        new = Credential(factor, output.split('"id":')[1].split('"')[1],
                         self.new_phone if factor == "totp" else None)
        self.model.add(new, authority)
        self.note_recovery_codes(recovery_codes_in(output), authority)
        # Confirming it is a proof too, which the product may keep.
        self.model.prove(new, index)
        del self.model.latest[index]

    @rule(index=TERMINALS, pick=PICKS)
    def prove(self, index, pick):
        offer, factors = self.pick(pick), self.model.rules[None].factors
        good = offer is not None and offer.active and offer.factor in factors
        passed, _, _ = self.converse(index, "stepupctl verify", offer)
        check(Verdict(may=good, must=good), passed, "verify")
        if passed:
            self.model.prove(offer, index)

    @precondition(lambda self: self.model.proofs)
    @rule(minutes=WAITS)
    def wait(self, minutes):
        if self.machine.tickets(self.alice):
            self.machine.age_tickets(self.alice, minutes * 60)
        self.model.wait(minutes)

    @rule(index=TERMINALS, pick=PICKS)
    def sudo(self, index, pick):
        self.attempt("sudo", index, "sudo true", pick)

    @rule(index=TERMINALS, pick=PICKS)
    def su(self, index, pick):
        self.attempt("su", index, "su toor -c true", pick, self.root_password)

    @precondition(lambda self: self.model.is_enrolled())
    @rule(index=TERMINALS, pick=PICKS, action=st.sampled_from(["lock", "revoke", "reset"]))
    def su_that_root_overtakes(self, index, pick, action):
        self.lock()
        usable = self.model.active(*self.model.rules["su"].factors - {"recovery"})
        usable = [c for c in usable if self.uses.get(c, 0) < CODES_PER_DEVICE]
        if not usable:
            return
        offer = usable[pick % len(usable)]

        def overtake():
            wait_until(HELD.exists, "su to accept the proof")
            {"lock": self.lock, "reset": self.reset, "revoke": lambda: self.revoke(offer)}[action]()
            HELD.unlink()
            HOLD.unlink()

        HOLD.touch()
        passed, _, _ = self.converse(index, "su toor -c true", offer, self.root_password, overtake)
        assert not passed, f"su finished on a proof from before {action}"

    @precondition(lambda self: self.model.is_enrolled())
    @rule(index=TERMINALS, pick=PICKS)
    def recovery(self, index, pick):
        output, authority = self.change_by_proof(index, "stepupctl recovery", pick)
        if output is not None:
            self.note_recovery_codes(recovery_codes_in(output), authority)

    @precondition(lambda self: self.model.is_enrolled())
    @rule(index=TERMINALS, pick=PICKS, which=PICKS, by_root=st.booleans())
    def revoke_one(self, index, pick, which, by_root):
        factors = self.model.active("totp", "fido2")
        credential = factors[which % len(factors)]
        if by_root:
            self.revoke(credential)
        elif self.change_by_proof(index, f"stepupctl revoke --yes {credential.id}", pick)[0]:
            self.model.revoke(credential)

    def revoke(self, credential):
        self.machine.run(f"stepupctl revoke --yes --user alice {credential.id}").ok()
        self.model.revoke(credential)

    @precondition(lambda self: self.model.proofs)
    @rule()
    def lock(self):
        self.machine.run("stepupctl lock --user alice").ok()
        self.model.lock()

    @precondition(lambda self: len(self.model.credentials) > 3 and self.model.is_enrolled())
    @rule()
    def reset(self):
        self.machine.run("stepupctl reset alice").ok()
        self.model.reset()


def test_root_takes_a_proof_that_the_policy_accepts_and_such_a_proof_suffices(machine, alice, plug):
    machine.preserve("/etc/login.defs", HOLD, HELD)
    machine.run("echo 'FAIL_DELAY 0' >>/etc/login.defs &&"
                "sed -i 's/pam_unix.so/& nodelay/' /etc/pam.d/common-auth").ok()
    machine.configure(f"[fido2]\ndevice = {plug().path}", name="45-device")
    machine.sudoers("alice ALL=(ALL) NOPASSWD: ALL")
    machine.protect("sudo", "su")
    with open("/etc/pam.d/su", "a") as stack:
        print(f"auth optional pam_exec.so seteuid {machine.write('/root/holder', HOLDER, 0o755)}",
              file=stack)
    toor = machine.add_user("toor", uid=0)
    terminals = [alice.terminal(), alice.terminal()]

    @hypothesis.seed(int(os.environ.get("STEPUP_TEST_SEED", 1)))
    def admin():
        return Admin(machine, alice, terminals, toor.password)

    run_state_machine_as_test(admin, settings=hypothesis.settings(
        max_examples=int(os.environ.get("STEPUP_TEST_EXAMPLES", 25)), stateful_step_count=25,
        deadline=None, database=None, phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck)))
