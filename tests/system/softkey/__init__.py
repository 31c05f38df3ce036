"""Security keys made of software, which unmodified clients accept as hardware.

    with SoftKey(pin="1234") as key:
        ...  # key.path is the device

See Authenticator for what a key can do and how it can misbehave, and
install_enumeration() for clients that look for keys by themselves.
"""

from .authenticator import EDDSA, ES256, RS256
from .device import SoftKey
from .native import install_enumeration, install_ssh_provider

__all__ = ["EDDSA", "ES256", "RS256", "SoftKey", "install_enumeration", "install_ssh_provider"]
