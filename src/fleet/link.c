#include "fleet/link.h"

#include "api/frame.h"
#include "base/paths.h"
#include "ipc/channel.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

/* In a session of its own, the caller's terminal cannot stop or signal it. */
static _Noreturn void become_client(const struct account *account, int fd)
{
	char name[] = "stepup-client";

	if (setsid() >= 0 && dup2(fd, CHANNEL_FD) == CHANNEL_FD &&
	    fcntl(CHANNEL_FD, F_SETFD, 0) == 0 && setgroups(0, NULL) == 0 &&
	    setresgid(account->gid, account->gid, account->gid) == 0 &&
	    setresuid(account->uid, account->uid, account->uid) == 0) {
		closefrom(CHANNEL_FD + 1);
		execve(CLIENT_FILE, (char *[]){name, NULL}, (char *[]){NULL});
	}
	_exit(127);
}

static bool send_identity(const struct link *link, uint64_t until_ms)
{
	uint8_t data[IDENTITY_MAX];
	struct writer w = writer_on(data, sizeof(data));

	put_identity(&w, &link->identity);

	bool sent = frame_send(link->fd, &w, until_ms);

	explicit_bzero(data, sizeof(data));
	return sent;
}

static bool start(struct link *link, const struct account *account, uint64_t until_ms)
{
	int ends[2];

	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
		return false;

	CLEANUP(fd_close) int ours = ends[0];
	CLEANUP(fd_close) int theirs = ends[1];
	pid_t pid = fork();

	if (pid == 0)
		become_client(account, theirs);
	if (pid < 0)
		return false;
	link->pid = pid;
	link->fd = fd_take(&ours);
	return send_identity(link, until_ms);
}

void link_stop(struct link *link)
{
	if (link->pid <= 0)
		return;
	fd_close(&link->fd);
	/* Without the right to kill it, it ends by itself, now that its socket is closed. */
	int options = kill(link->pid, SIGKILL) == 0 ? 0 : WNOHANG;

	while (waitpid(link->pid, NULL, options) < 0 && errno == EINTR)
		continue;
	link->pid = 0;
}

void link_free(struct link *link)
{
	link_stop(link);
	identity_wipe(&link->identity);
}

static enum reason explain(struct failure *failure, enum reason reason, const char *cause)
{
	*failure = (struct failure){.reason = reason};
	message_format(failure->note, sizeof(failure->note), "%s", cause);
	if (reason == REASON_OUTAGE)
		return failure_set(failure, reason, "The fleet's servers gave no answer (%.400s).",
				   cause);
	return failure_set(failure, reason, "%s%s%.250s%s", reason_text(reason), *cause ? " (" : "",
			   cause, *cause ? ")" : "");
}

enum reason link_call(struct link *link, enum api_call call, uint32_t timeout_ms,
		      const struct api_message *request, struct api_message *reply,
		      struct failure *failure)
{
	struct account account = {0};

	if (link->pid <= 0 &&
	    (account_by_name(CLIENT_ACCOUNT, &account) != LOOKUP_FOUND || account.uid == 0))
		return explain(failure, REASON_CLIENT_FAILED,
			       "there is no account called " CLIENT_ACCOUNT);

	struct call_head head = {call, clock_now().boot_ms, timeout_ms,
				 link->server < link->identity.server_count ? link->server : 0};
	uint64_t until_ms = head.began_ms + timeout_ms;
	struct outcome_head outcome = {0};

	/* An answer that this process was too late to read is too old to act on. */
	if ((link->pid <= 0 && !start(link, &account, until_ms)) ||
	    !frame_send_call(link->fd, &head, request, until_ms) ||
	    !frame_receive_outcome(link->fd, &outcome, reply, until_ms) ||
	    clock_now().boot_ms > until_ms) {
		link_stop(link);
		api_free(reply);
		return explain(failure, REASON_CLIENT_FAILED, "");
	}
	if (outcome.delivery == DELIVERY_ANSWERED) {
		link->server = outcome.server;
		memcpy(link->address, outcome.address, sizeof(link->address));
		return REASON_OK;
	}

	enum reason reason = explain(
		failure, outcome.delivery == DELIVERY_OUTAGE ? REASON_OUTAGE : REASON_CLIENT_FAILED,
		reply->message);

	api_free(reply);
	return reason;
}
