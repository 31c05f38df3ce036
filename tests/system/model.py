"""The promises of docs/security.md for one admin, with no I/O. test_model.py checks them.

Each question has two answers: whether the person MAY pass, and whether they MUST be let through.
In between, the promises leave the product free, for example to forget an older proof.
"""

from dataclasses import dataclass, field

CHANGE_MAX_AGE_MIN = 15


@dataclass(frozen=True)
class Rule:
    max_age_min: int
    factors: frozenset
    scope: str


@dataclass(eq=False)
class Credential:
    factor: str
    id: str = None
    device: object = field(default=None, repr=False)
    ancestors: frozenset = field(default=frozenset(), repr=False)  # The factors behind it.
    active: bool = True


@dataclass(eq=False)
class Proof:
    credential: Credential
    terminal: int
    age_min: int = 0


@dataclass
class Verdict:
    may: bool
    must: bool


class Model:
    def __init__(self):
        self.rules = {}  # By service. None is the general section.
        self.credentials = []
        self.proofs = []
        self.latest = {}  # By terminal.

    def active(self, *factors):
        return [c for c in self.credentials if c.active and (not factors or c.factor in factors)]

    def is_enrolled(self):
        return bool(self.active("totp", "fido2"))

    def tickets(self, rule, terminal):
        return [p for p in self.proofs
                if p.credential.active and p.credential.factor in rule.factors
                and p.age_min < rule.max_age_min
                and (p.terminal == terminal or rule.scope == "user")]

    def judge(self, rule, terminal, offer):
        proves = offer is not None and offer.active and offer.factor in rule.factors
        tickets = self.tickets(rule, terminal)
        return Verdict(may=proves or bool(tickets),
                       must=proves or self.latest.get(terminal) in tickets)

    def change_rule(self):
        """Changing credentials is never easier than anything that they unlock."""
        rules = self.rules.values()
        return Rule(min(CHANGE_MAX_AGE_MIN, *(rule.max_age_min for rule in rules)),
                    frozenset.intersection(*(rule.factors for rule in rules)),
                    "user" if all(rule.scope == "user" for rule in rules) else "terminal")

    def enrolling_rule(self, factor):
        """A ruled-out factor may enrol an allowed one, if the person holds nothing allowed."""
        rule = self.change_rule()
        if factor in rule.factors and not self.active(*rule.factors):
            return Rule(rule.max_age_min, frozenset(c.factor for c in self.active()), rule.scope)
        return rule

    def judge_enrolment(self, factor, terminal, offer):
        if not self.is_enrolled():
            return Verdict(may=True, must=True)
        rule = self.enrolling_rule(factor)
        verdict = self.judge(rule, terminal, offer)
        # The exception is promised only to someone whom no service would let in.
        if rule != self.change_rule() and any(self.active(*r.factors) for r in self.rules.values()):
            verdict.must = False
        return verdict

    def prove(self, credential, terminal):
        self.latest[terminal] = Proof(credential, terminal)
        self.proofs.append(self.latest[terminal])

    def wait(self, minutes):
        for proof in self.proofs:
            proof.age_min += minutes

    def add(self, credential, authority):
        if authority:
            own = set() if authority.factor == "recovery" else {authority}
            credential.ancestors = authority.ancestors | own
        if credential.factor == "recovery":
            self.end(self.active("recovery"))
        self.credentials.append(credential)

    def revoke(self, credential):
        self.end([credential, *(c for c in self.active("recovery") if credential in c.ancestors)])
        if not self.is_enrolled():
            self.end(self.credentials)

    def lock(self):
        self.proofs = []

    def reset(self):
        self.end(self.credentials)
        self.lock()

    @staticmethod
    def end(credentials):
        for credential in credentials:
            credential.active = False
