/* stepup-admin: what only root asks for, through stepupctl. It is not setuid. */
#include "admin/ops.h"
#include "helper/dispatch.h"

static const struct operation operations[OP_COUNT] = {
	[OP_ADD] = {op_add, ROOT_ONLY | CHECKS_ADMIN, "enroll"},
	[OP_UNLOCK] = {op_unlock, ROOT_ONLY | CHECKS_ADMIN, "unlock"},
	[OP_RESET] = {op_reset, ROOT_ONLY | CHECKS_ADMIN, "reset"},
	[OP_ADOPT] = {op_adopt, ROOT_ONLY | CHECKS_ADMIN, "adopt"},
	[OP_INVITE] = {op_invite, ROOT_ONLY | CHECKS_ADMIN, "invite"},
	[OP_STAGE] = {op_stage, ROOT_ONLY, NULL},
	[OP_IMPORT] = {op_import, ROOT_ONLY | CHECKS_ADMIN, "import"},
	[OP_IMPORT_BUNDLE] = {op_import_bundle, ROOT_ONLY | CHECKS_ADMIN, "import"},
	[OP_EXPORT] = {op_export, ROOT_ONLY | CHECKS_ADMIN, "export"},
	[OP_CHECK_ADMIN] = {op_check_admin, ROOT_ONLY | CHECKS_ADMIN, NULL},
	[OP_LIST_STORE] = {op_list_store, ROOT_ONLY, NULL},
	[OP_FLEET_INFO] = {op_fleet_info, ROOT_ONLY, NULL},
	[OP_FLEET_READ] = {op_fleet_read, ROOT_ONLY, NULL},
	[OP_FLEET_CHANGE] = {op_fleet_change, ROOT_ONLY | CHECKS_ADMIN, "fleet"},
	[OP_FLEET_TRY] = {op_fleet_try, ROOT_ONLY, NULL},
	[OP_FLEET_JOIN] = {op_fleet_join, ROOT_ONLY | CHECKS_ADMIN, "fleet"},
	[OP_FLEET_LEAVE] = {op_fleet_leave, ROOT_ONLY | CHECKS_ADMIN, "fleet"},
	[OP_FLEET_PUSH] = {op_fleet_push, ROOT_ONLY | CHECKS_ADMIN, "import"},
	[OP_FLEET_TRY_MOVE] = {op_fleet_try_move, ROOT_ONLY, NULL},
};

int main(int argc, char *argv[])
{
	(void)argv;
	return dispatch_main("stepup-admin", argc, operations);
}
