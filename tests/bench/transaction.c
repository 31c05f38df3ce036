/*
 * Runs one PAM transaction, and prints its nanoseconds, its peak memory and that of its children.
 *
 * usage: transaction SERVICE USER ANSWER STEPS    (a: authenticate, c: account, s: open a session)
 */
#include "stopwatch.h"

#include <security/pam_appl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

static int prompts;

static int converse(int count, const struct pam_message **messages, struct pam_response **out,
		    void *answer)
{
	*out = calloc((size_t)count, sizeof(**out));
	for (int i = 0; *out && i < count; i++) {
		if (messages[i]->msg_style == PAM_PROMPT_ECHO_OFF) {
			(*out)[i].resp = strdup(answer);
			prompts++;
		}
	}
	return *out ? PAM_SUCCESS : PAM_BUF_ERR;
}

/* Not getrusage, which counts what the parent had before this program was started. */
static long own_peak_kib(void)
{
	FILE *status = fopen("/proc/self/status", "r");
	char line[256];
	long kib = -1;

	while (status && fgets(line, sizeof(line), status)) {
		if (strncmp(line, "VmHWM:", strlen("VmHWM:")) == 0)
			kib = strtol(line + strlen("VmHWM:"), NULL, 10);
	}
	return status && fclose(status) == 0 ? kib : -1;
}

static int transact(char **argv)
{
	const struct pam_conv conversation = {converse, argv[3]};
	pam_handle_t *pam = NULL;
	int code = pam_start(argv[1], argv[2], &conversation, &pam);

	if (code != PAM_SUCCESS)
		return code;
	pam_set_item(pam, PAM_RUSER, argv[2]);
	pam_set_item(pam, PAM_RHOST, "192.0.2.1");
	pam_set_item(pam, PAM_TTY, "/dev/pts/0");
	for (const char *step = argv[4]; *step && code == PAM_SUCCESS; step++) {
		if (*step == 'a')
			code = pam_authenticate(pam, 0);
		else
			code = *step == 'c' ? pam_acct_mgmt(pam, 0) : pam_open_session(pam, 0);
	}
	pam_end(pam, code);
	return code;
}

int main(int argc, char **argv)
{
	struct rusage children;
	long long began_ns = now_ns();

	if (argc != 5 || transact(argv) != PAM_SUCCESS)
		return 1;

	long long took_ns = now_ns() - began_ns;

	getrusage(RUSAGE_CHILDREN, &children);
	printf("%lld %d %ld %ld\n", took_ns, prompts, own_peak_kib(), children.ru_maxrss);
	return 0;
}
