"""A machine of its own inside the sandbox: its own name, network, accounts, /etc and store."""

import contextlib
import ctypes
import functools
import os
import subprocess
import tempfile
import threading

from harness import Machine, Sshd, User
from harness.process import run

BRIDGE = "fleet0"
GATEWAY = "10.77.0.1"  # The sandbox itself, where the servers run.
CLONE_FS = 0x200

libc = ctypes.CDLL(None, use_errno=True)
current = threading.local()

BOOT = """
set -e
mount -t tmpfs -o mode=755 host {scratch}
cp -a /etc {scratch}/etc
mount --bind {scratch}/etc /etc
rm -rf /etc/stepup-server
for dir in /var/lib/stepup /var/log/stepup /root; do
    mount -t tmpfs -o X-mount.mkdir,mode=700 host $dir
done
mount -t tmpfs -o mode=755 host /home
mount -t tmpfs -o mode=755 host /run
mkdir /run/sshd
hostname {name}
echo "127.0.1.1 {name}" >>/etc/hosts
ip link set lo up
echo ready
exec sleep infinity
"""


def check(result):
    if result != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


class Place:
    """The namespaces and the root directory of a process."""

    def __init__(self, pid):
        self.namespaces = [os.open(f"/proc/{pid}/ns/{kind}", os.O_RDONLY)
                           for kind in ("net", "uts", "mnt")]
        self.root = os.open(f"/proc/{pid}/root", os.O_RDONLY)

    def enter(self):
        """Moves this thread alone, and so whatever it starts."""
        directory = os.getcwd()
        check(libc.unshare(CLONE_FS))
        for namespace in self.namespaces:
            check(libc.setns(namespace, 0))
        os.fchdir(self.root)
        os.chroot(".")
        os.chdir(directory)
        current.place = self

    def close(self):
        for descriptor in *self.namespaces, self.root:
            os.close(descriptor)


@functools.lru_cache(maxsize=None)
def sandbox():
    return Place("self")


class Remote:
    """One of the harness's objects, whose methods run on the host."""

    def __init__(self, host, subject):
        self.__dict__.update(host=host, subject=subject)

    def __getattr__(self, name):
        value = getattr(self.subject, name)
        if not callable(value):
            return Remote(self.host, value) if isinstance(value, User) else value

        def on_host(*arguments, **keywords):
            with self.host.entered():
                result = value(*arguments, **keywords)
            return Remote(self.host, result) if isinstance(result, User) else result
        return on_host

    def __setattr__(self, name, value):
        setattr(self.subject, name, value)


class Host(Remote):
    """Has the methods of Machine. Use `with host.entered():` to touch its files directly."""

    def __init__(self, name, number):
        sandbox()
        scratch = tempfile.mkdtemp(prefix="host-")
        holder = subprocess.Popen(["unshare", "--net", "--uts", "--mount", "bash", "-c",
                                   BOOT.format(name=name, scratch=scratch)], stdout=subprocess.PIPE)
        with holder.stdout:
            assert holder.stdout.readline() == b"ready\n"
        self.__dict__.update(name=name, address=f"10.77.0.{number}", link=f"host{number}",
                             holder=holder, scratch=scratch, place=Place(holder.pid))
        run(f"ip link add {self.link} master {BRIDGE} up "
            f"type veth peer eth0 netns {holder.pid}").ok()
        with self.entered():
            run(f"ip address add {self.address}/24 dev eth0 && ip link set eth0 up").ok()
            super().__init__(self, Machine())
        self.__dict__["sshd"] = Remote(self, Sshd())

    @contextlib.contextmanager
    def entered(self):
        before = getattr(current, "place", sandbox())
        self.place.enter()
        try:
            yield
        finally:
            before.enter()

    def user(self, name):
        """The account of that name. It is made, as an admin, if it is not there."""
        known = [user for user in self.subject.users if user.name == name]
        return Remote(self, known[0]) if known else self.add_user(name, groups=["sudo"])

    def attach(self, key):
        """Makes a SoftKey the host's security key."""
        self.configure(f"[fido2]\ndevice = {os.readlink(key.path)}", name="45-device")

    def unplug(self):
        """From now on its packets vanish, as on a network that is dead."""
        run(f"ip link set {self.link} nomaster").ok()

    def plug_in(self):
        run(f"ip link set {self.link} master {BRIDGE}").ok()
        self.run("ip neighbour flush all").ok()

    def forget_contact(self):
        """As if a few seconds had passed: leases have run out, and no failure is remembered."""
        self.run("rm -rf /run/stepup/leases /run/stepup/fleet-contact").ok()

    def close(self):
        for user in self.subject.users:
            while user.terminals:
                user.terminals.pop().hang_up()
        if self.sshd.process:
            self.sshd.process.kill()
        run(f"ip link delete {self.link}").ok()
        self.holder.kill()
        self.holder.wait()
        self.place.close()
