"""stepup-server under systemd, with PostgreSQL, and the same machine as a host of its fleet."""

import pytest

from harness import wait_until
from harness.phone import WINDOW
from qemu import PATIENCE_S
from server import SERVER_DEB

# The first name is asked of DNS, which refuses. The second is in /etc/hosts.
URLS = "https://mfa.invalid,https://server"


def main_pid(server):
    return int(server.run("systemctl show --value -p MainPID stepup-server").ok().stdout)


def install_server(server):
    server.write("/tmp/server.deb", SERVER_DEB.read_bytes())
    server.run("dpkg --install /tmp/server.deb").ok()


def wait_until_serving(server):
    probe = ("import ssl, urllib.request; urllib.request.urlopen('https://server:7443/healthz', "
             "context=ssl.create_default_context(cafile='/etc/stepup-server/authority.crt'))")
    wait_until(lambda: server.run("python3", input=probe).status == 0, "the server", PATIENCE_S)


def start_fleet(server):
    server.run("systemctl start postgresql").ok()
    server.run("cd / && setpriv --reuid postgres --regid postgres --clear-groups psql",
               input="CREATE ROLE owner LOGIN CREATEROLE PASSWORD 'secret';\n"
                     "CREATE DATABASE stepup OWNER owner;\n").ok()
    server.run("stepup-server init --name server "
               "--database 'host=localhost dbname=stepup user=owner password=secret'").ok()
    server.run(f"echo 'window = {WINDOW}' >>/etc/stepup-server/server.conf").ok()
    server.run("systemctl enable --now stepup-server").ok()
    wait_until_serving(server)


@pytest.mark.parametrize("kind", ["plain", "confined"])
def test_a_host_joins_the_packaged_server_and_passes_sshd_and_sudo(server, newcomer):
    install_server(server)
    assert server.run("systemctl is-enabled stepup-server").stdout == "disabled\n"
    server.run("systemctl start stepup-server").ok()
    assert main_pid(server) == 0
    start_fleet(server)

    server.write("/etc/resolv.conf", "nameserver 127.0.0.1\n")
    server.configure("[fleet]\ntimeout = 30s")
    # As after an install from source, join has to make the account.
    server.run("userdel stepup-client").ok()
    token = server.run("stepup-server token --role admin").ok().stdout.strip()
    server.ssh(newcomer, password=newcomer.password).run(
        f"sudo stepupctl fleet join {URLS}", password=newcomer.password,
        answers={"Join token: ": token}).ok()
    server.enroll(newcomer)
    server.run("stepupctl setup sudo sshd --yes").ok()

    terminal = server.ssh(newcomer, **newcomer.both())
    assert "uid=0" in terminal.run("sudo id", password=newcomer.password).ok().output

    before = main_pid(server)
    install_server(server)
    assert main_pid(server) not in (0, before)
    wait_until_serving(server)
    terminal.run("stepupctl lock").ok()
    assert "uid=0" in terminal.run("sudo -k id", **newcomer.both()).ok().output

    rescue_code = server.run("stepup-server rescue server").ok().stdout.split()[0]
    server.run("systemctl stop stepup-server").ok()
    terminal.run("stepupctl lock").ok()
    assert "uid=0" in terminal.run("sudo -k id", password=newcomer.password,
                                   code=rescue_code).ok().output

    server.run("systemctl start stepup-server").ok()
    server.run("dpkg --purge stepup-server && test -s /etc/stepup-server/fleet.key").ok()
    assert server.run("pgrep --exact stepup-server").status == 1
