/* Checks the held proof again after each prompt that another module shows. */
#ifndef STEPUP_MODULE_PASSWORD_PROMPTS_H
#define STEPUP_MODULE_PASSWORD_PROMPTS_H

#include "module/call.h"

/*
 * From now on, an answer that comes after the proof was revoked is dropped. For a password change:
 * the module that asks for the new password also saves it, and no hook of ours runs in between.
 */
MUST_CHECK bool watch_prompts(struct call *call);

#endif
