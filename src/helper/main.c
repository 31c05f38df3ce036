/* stepup-helper: setuid root, and the only code that opens the store or verifies a factor. */
#include "helper/dispatch.h"
#include "helper/harden.h"
#include "ipc/channel.h"

#include <sys/socket.h>
#include <unistd.h>

static bool find_peer(struct caller *caller)
{
	struct ucred peer;
	socklen_t len = sizeof(peer);

	if (getsockopt(CHANNEL_FD, SOL_SOCKET, SO_PEERCRED, &peer, &len) != 0)
		return false;
	/* Anyone can connect to a socket that init listens on, and so pass init off as the peer. */
	caller->pid = peer.uid == caller->uid ? peer.pid : 0;
	return true;
}

int main(int argc, char *argv[])
{
	struct caller caller = {.uid = getuid()};

	(void)argv;
	if (argc > 1 || !find_peer(&caller)) {
		/*
		 * stderr is whatever the caller chose, so it is written with the caller's rights.
		 */
		if (setuid(caller.uid) == 0)
			(void)fputs("stepup-helper is started by pam_stepup and stepupctl. See "
				    "`stepupctl --help`.\n",
				    stderr);
		return 2;
	}
	if (!harden())
		return 3;
	return dispatch_serve(&caller) ? 0 : 1;
}
