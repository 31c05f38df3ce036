/* stepup-helper, the setuid program. This table is all that it can be asked to do. */
#include "helper/dispatch.h"
#include "helper/ops.h"

static const struct operation operations[OP_COUNT] = {
	[OP_LOOKUP] = {op_lookup, ROOT_ONLY | FOR_MODULE, NULL},
	[OP_DECIDE] = {op_decide, FOR_MODULE, NULL},
	[OP_CHALLENGE] = {op_challenge, FOR_MODULE, NULL},
	[OP_SPLIT] = {op_split, FOR_MODULE, NULL},
	[OP_SSH_LOGIN] = {op_ssh_login, ROOT_ONLY | FOR_MODULE, NULL},
	[OP_FIRST_ENROLL] = {op_first_enroll, ROOT_ONLY | FOR_MODULE, "enroll"},
	[OP_CHECK_PROOF] = {op_check_proof, FOR_MODULE, NULL},
	[OP_CHECK] = {op_check, 0, NULL},
	[OP_STATUS] = {op_status, 0, NULL},
	[OP_VERIFY] = {op_verify, 0, NULL},
	[OP_RUN] = {op_run, 0, NULL},
	[OP_LOCK] = {op_lock, 0, "lock"},
	[OP_LIST] = {op_list, 0, NULL},
	[OP_ENROLL] = {op_enroll, CHECKS_ADMIN, "enroll"},
	[OP_REVOKE] = {op_revoke, CHECKS_ADMIN, "revoke"},
	[OP_RECOVERY] = {op_recovery, CHECKS_ADMIN, "recovery"},
};

int main(int argc, char *argv[])
{
	(void)argv;
	return dispatch_main("stepup-helper", argc, operations);
}
