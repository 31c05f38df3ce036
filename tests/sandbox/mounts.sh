# shellcheck shell=bash
# Builds the sandbox's view of the file system. Shared by `run`, `layer` and tests/roots.

export PATH=/usr/sbin:/usr/bin:/sbin:/bin
umask 022

cache=/var/cache/pam_stepup-tests
# Each sandbox mounts its own tmpfs here, in its own mount namespace.
scratch=$cache/scratch
root=$scratch/root
# Overlayfs records a deleted directory in an extended attribute.
# shellcheck disable=SC2034 # For the scripts that source this.
tar_options=(--numeric-owner --xattrs --xattrs-include='*' -f -)

die() {
	echo "sandbox: $*" >&2
	exit 125
}

require_namespaces() {
	[[ $EUID -eq 0 ]] ||
		die "cannot start: it takes root to mount a copy of the machine. Run this as root."
	command -v apt-get >/dev/null ||
		die "cannot start: it needs Debian or a derivative. \"make check-unit\" works anywhere."
	command -v ip >/dev/null || die "cannot start: there is no ip command. Run \"make deps\"."
	unshare --mount --pid --net --uts --ipc --time --fork true ||
		die "cannot start: no new namespaces. That takes Linux 5.6; in a container," \
			"--privileged; in a chroot, a root that is a mount point (mount --bind DIR DIR)."
	mkdir -p "$scratch"
}

# exec_in_namespaces [UNSHARE-OPTION...] COMMAND...: the sandbox dies with whoever started it.
exec_in_namespaces() {
	export SANDBOX_UNSHARED=yes
	exec setpriv --pdeathsig KILL unshare --mount --pid --uts --ipc --fork --kill-child "$@"
}

in_namespaces() {
	[[ $$ -eq 1 && ${SANDBOX_UNSHARED-} == yes ]]
}

mount_scratch() {
	mount -t tmpfs -o mode=755 sandbox "$scratch"
	mkdir "$root" "$scratch/upper"
}

# mount_copy DIR PLACE: shows DIR at PLACE in the sandbox, with all changes kept in memory.
mount_copy() {
	local name=${2//[^a-zA-Z0-9]/_}
	local lower=$scratch/lower/$name upper=$scratch/upper/$name work=$scratch/work/$name

	mkdir -p "$lower" "$upper" "$work" "$root$2"
	# By way of a bind mount, because a comma or colon in DIR would split the options.
	mount --bind "$1" "$lower"
	mount -t overlay sandbox "$root$2" \
		-o "lowerdir=$lower,upperdir=$upper,workdir=$work,index=off,metacopy=off" ||
		die "cannot start: the kernel refused an overlay mount of $1. See dmesg."
}

# mount_empty PLACE MODE
mount_empty() {
	mount -t tmpfs -o "X-mount.mkdir,mode=$2" sandbox "$root$1"
}

# No disk and no real security key is reachable from inside.
mount_dev() {
	mount_empty /dev 755
	mount_empty /dev/shm 1777
	cp -a /dev/{null,zero,full,random,urandom,tty} "$root/dev"
	mount -t devpts -o X-mount.mkdir,newinstance,ptmxmode=666,mode=620,gid=5 devpts "$root/dev/pts"
	ln -s pts/ptmx /proc/self/fd "$root/dev"
	ln -s fd/0 "$root/dev/stdin"
	ln -s fd/1 "$root/dev/stdout"
	ln -s fd/2 "$root/dev/stderr"
}

# These are often mounts, or links into /run, and apt needs them to find its sources.
copy_resolver_files() {
	local file

	for file in /etc/resolv.conf /etc/hosts; do
		[[ ! -e $file ]] || cp --remove-destination "$file" "$root$file"
	done
}

mount_root() {
	local dir

	mount_copy / /
	# An overlay does not reach into other mounts.
	for dir in /etc /usr /var /var/lib; do
		if mountpoint -q "$dir"; then
			mount_copy "$dir" "$dir"
		fi
	done

	mount -t proc proc "$root/proc"
	mount --bind -o ro "$root/proc/sys" "$root/proc/sys"
	mount -t sysfs -o ro sysfs "$root/sys"
	mount_dev
	mount_empty /run 755
	mount_empty /tmp 1777
	mount_empty /home 755
	mount_empty /root 700
	mkdir -p "$root/mnt" "$root/run/sshd"
	mkdir -m 1777 "$root/run/lock"
}
