#include "common/reason.h"

#define DOCTOR "Ask an administrator to run `stepupctl doctor`."

enum category {
	PLAIN,
	RETRYABLE,
	FAULT,
};

static const struct {
	const char *name;
	enum category category;
	const char *text;
} reasons[REASON_COUNT] = {
	[REASON_SYSTEM_ERROR] = {"system_error", FAULT, "A system call failed. Try again. " DOCTOR},
	[REASON_OK] = {"ok", PLAIN, "Done."},

	[REASON_PROVED] = {"proved", PLAIN, "Verified."},
	[REASON_TICKET] = {"ticket", PLAIN, "You have a fresh ticket."},
	[REASON_DEFERRED] = {"deferred", PLAIN, "The account hook will ask."},

	[REASON_BYPASS] = {"bypass", PLAIN, "A bypass is on, so no second factor is required."},
	[REASON_ROOT] = {"root", PLAIN, "Root is not asked for a second factor."},
	[REASON_OFF] = {"off", PLAIN, "Enforcement is off, so no second factor is required."},
	[REASON_WARN] = {"warn", PLAIN,
			 "Enforcement is set to warn: it only logs, and never prompts or refuses."},
	[REASON_NOT_COVERED] = {"not_covered", PLAIN, "The policy does not cover this account."},
	[REASON_EXEMPT] = {"exempt", PLAIN, "This account is exempt."},
	[REASON_TRUSTED_NETWORK] = {"trusted_network", PLAIN,
				    "Logins from this network need no second factor."},
	[REASON_KEY_LOGIN] = {"key_login", PLAIN, "A login by SSH key needs no second factor."},
	[REASON_UNENROLLED_ALLOWED] = {"unenrolled_allowed", PLAIN,
				       "Accounts with no second factor are let through. Run "
				       "`stepupctl enroll` to add one."},
	[REASON_GRACE] = {"grace", PLAIN,
			  "You have no second factor yet. Run `stepupctl enroll` before the grace "
			  "period ends."},

	[REASON_LOGIN] = {"login", PLAIN, "This login needs a second factor."},
	/* decision_text adds the next step to these three. */
	[REASON_NO_TICKET] = {"no_ticket", PLAIN, "You have no ticket here."},
	[REASON_BAD_TICKET] = {"bad_ticket", PLAIN, "Your ticket is damaged or not valid here."},
	[REASON_EXPIRED] = {"expired", PLAIN, "Your ticket has expired."},
	[REASON_WRONG_FACTOR] = {"wrong_factor", PLAIN,
				 "Your ticket was earned with a factor that does not count here. "
				 "Run `stepupctl verify` with one that does."},

	[REASON_UNKNOWN_USER] = {"unknown_user", PLAIN,
				 "That account is unknown or could not be looked up. Check the "
				 "name with `getent passwd`."},
	[REASON_NOT_ENROLLED] = {"not_enrolled", PLAIN,
				 "This account has no second factor. Run `stepupctl enroll`; if "
				 "you cannot log in, ask an administrator for `stepupctl invite`."},
	[REASON_NO_USABLE_FACTOR] =
		{"no_usable_factor", PLAIN,
		 "None of your factors is allowed here. Add one that is with `stepupctl enroll`."},
	[REASON_KEY_LOGIN_DENIED] =
		{"key_login_denied", PLAIN,
		 "An SSH key alone is not enough here. Log in again with `ssh -o "
		 "PreferredAuthentications=keyboard-interactive`."},
	[REASON_NO_PROOF] =
		{"no_proof", PLAIN,
		 "A second factor is needed, and this program did not ask for one. " DOCTOR},
	[REASON_CANCELLED] = {"cancelled", PLAIN, "Cancelled. Nothing was changed."},
	[REASON_NO_TERMINAL] = {"no_terminal", PLAIN,
				"There is no terminal session to hold a ticket. Run this in a "
				"terminal (`ssh -t`)."},
	[REASON_WRONG_CODE] =
		{"wrong_code", RETRYABLE,
		 "Wrong code. Try again; if it keeps failing, check the clock on your device."},
	[REASON_REUSED_CODE] =
		{"reused_code", RETRYABLE,
		 "That code has already been used. Each works once: type a new one."},
	[REASON_NOT_A_CODE] = {"not_a_code", RETRYABLE,
			       "That is not a verification code. Type the code from your device, "
			       "or a recovery code."},
	[REASON_THROTTLED] =
		{"throttled", RETRYABLE,
		 "Too many wrong codes. Wait, or use a security key or a recovery code."},
	[REASON_CODES_DISABLED] =
		{"codes_disabled", RETRYABLE,
		 "App and token codes are disabled for up to a day, after too many wrong codes. "
		 "Use a security key or a recovery code, or ask an administrator for `stepupctl "
		 "unlock`."},
	[REASON_WRONG_PASSWORD] =
		{"wrong_password", RETRYABLE,
		 "Wrong password or invitation. Try again; if the account has no password, ask an "
		 "administrator for `stepupctl invite`."},
	[REASON_TIMED_OUT] = {"timed_out", RETRYABLE, "That took too long. Start again."},
	[REASON_NO_KEY] =
		{"no_key", RETRYABLE,
		 "No security key of yours was found. Connect it and try again, or use a code."},
	[REASON_KEY_FAILED] =
		{"key_failed", RETRYABLE,
		 "The security key gave no answer. Connect it again and retry, or use a code."},
	[REASON_WRONG_PIN] = {"wrong_pin", RETRYABLE, "Wrong PIN. Try again, or use a code."},
	[REASON_BAD_SIGNATURE] =
		{"bad_signature", RETRYABLE,
		 "The security key's answer is not valid. Try again, or use a code."},
	[REASON_NO_PRESENCE] =
		{"no_presence", RETRYABLE,
		 "The security key did not confirm that it was touched. Use another; an SSH "
		 "key must be made without `-O no-touch-required`."},
	[REASON_NO_VERIFICATION] =
		{"no_verification", RETRYABLE,
		 "The security key did not confirm that it checked a PIN or fingerprint. "
		 "Use another; an SSH key must be made with `-O verify-required`."},
	[REASON_POSSIBLE_CLONE] = {"possible_clone", RETRYABLE,
				   "The security key's signature count did not increase, so it may "
				   "have been copied. Use another "
				   "factor, and tell an administrator."},
	[REASON_NOT_HARDWARE] = {"not_hardware", PLAIN,
				 "That is not a FIDO key. Other keys, even on a PIV or OpenPGP "
				 "card, cannot prove a touch. "
				 "Make a FIDO key with `ssh-keygen -t ed25519-sk`."},
	[REASON_NOT_PERMITTED] = {"not_permitted", PLAIN,
				  "Only root may do that. Run it with sudo."},
	[REASON_NO_SUCH_CREDENTIAL] =
		{"no_such_credential", PLAIN,
		 "There is no credential with that id. See `stepupctl list`."},
	[REASON_ALREADY_ENROLLED] = {"already_enrolled", PLAIN,
				     "That credential is already enrolled. See `stepupctl list`."},
	[REASON_REVOKED] =
		{"revoked", PLAIN,
		 "That credential was revoked and cannot be enrolled again. Use a new "
		 "secret, or have root erase the history with `stepupctl reset --forget`."},
	[REASON_LAST_FACTOR] =
		{"last_factor", PLAIN,
		 "That is the last factor: without it you may be refused at sudo and at login, and "
		 "the recovery codes go too. Enrol another first, or add --yes."},
	[REASON_TOO_MANY] =
		{"too_many", PLAIN,
		 "An account holds at most 32 active credentials. Revoke one, then try again."},
	[REASON_CONFLICT] =
		{"conflict", PLAIN,
		 "The account's credentials changed meanwhile, so nothing was saved. Start again."},
	[REASON_BAD_INPUT] = {"bad_input", PLAIN,
			      "That input is not valid. See `stepupctl --help`."},
	[REASON_PROOF_REVOKED] =
		{"proof_revoked", PLAIN,
		 "Your second factor was accepted, but `stepupctl lock`, `revoke` or "
		 "`reset` has cancelled it since. Start again."},

	[REASON_BAD_ARGUMENT] =
		{"bad_argument", FAULT,
		 "pam_stepup.so has an unknown argument in this PAM stack. " DOCTOR},
	[REASON_BAD_CONFIG] = {"bad_config", FAULT,
			       "Until that is fixed, everyone needs a second factor every time. "
			       "See `stepupctl config check`."},
	[REASON_HELPER_FAILED] = {"helper_failed", FAULT,
				  "stepup-helper is missing or incomplete, cannot become root, or "
				  "stopped early. " DOCTOR},
	[REASON_RECORD_DAMAGED] = {"record_damaged", FAULT,
				   "This account's credential record is damaged. Ask an "
				   "administrator to restore it from a "
				   "backup or to run `stepupctl reset`."},
	[REASON_NAME_MISMATCH] =
		{"name_mismatch", FAULT,
		 "This account's name or uid was enrolled with a different uid or name. Ask an "
		 "administrator for `stepupctl adopt` if it is the same person, or else `stepupctl "
		 "reset`."},
	[REASON_STORE_KEY_LOST] = {"store_key_lost", FAULT,
				   "The key to the credential store is missing or wrong. Recovery "
				   "codes and security keys still work. " DOCTOR},
	[REASON_STORE_ERROR] = {"store_error", FAULT,
				"The credential store cannot be used. " DOCTOR},
	[REASON_STORE_BUSY] = {"store_busy", FAULT,
			       "Another process has locked this account's credentials. Try again, "
			       "or ask an administrator for `stepupctl unlock`."},
	[REASON_TICKET_NOT_SAVED] =
		{"ticket_not_saved", FAULT,
		 "The ticket could not be saved, so you will be asked again. " DOCTOR},
	[REASON_NOT_LOGGED] =
		{"not_logged", FAULT,
		 "Your limit on file size or open files (see `ulimit -Hf` and `ulimit "
		 "-Hn`) keeps this out of the audit log. Try again without it."},
	[REASON_OUTAGE] = {"outage", FAULT,
			   "The fleet's servers gave no answer. Try again, or ask an administrator "
			   "to run `stepupctl fleet status`."},
	[REASON_HOST_REMOVED] = {"host_removed", FAULT,
				 "This host has been removed from its fleet. Ask an administrator "
				 "to run `stepupctl fleet leave`, or to join it again."},
	[REASON_CLIENT_FAILED] = {"client_failed", FAULT,
				  "stepup-client, which talks to the fleet's servers, could not "
				  "start, or was stopped or held up. Try again. " DOCTOR},
	[REASON_RATE_LIMITED] = {"rate_limited", FAULT,
				 "This host is sending the fleet's servers too many requests. Wait "
				 "a moment, then try again."},
	[REASON_NOT_PUSHED] =
		{"not_pushed", FAULT,
		 "This account's credentials are only on this machine, which has joined a fleet. "
		 "Ask an administrator for `stepupctl fleet push`, or else `stepupctl reset`."},
	[REASON_ONLY_IN_FLEET] =
		{"only_in_fleet", FAULT,
		 "This account is listed in `local`, and its credentials are only in the fleet. "
		 "Root can run `stepupctl enroll --user NAME` or `stepupctl reset NAME` on this "
		 "machine, or take the account out of `local`."},
};

const char *reason_name(enum reason reason)
{
	return reasons[reason].name;
}

const char *reason_text(enum reason reason)
{
	return reasons[reason].text;
}

bool reason_is_fault(enum reason reason)
{
	return reasons[reason].category == FAULT;
}

bool reason_is_retryable(enum reason reason)
{
	return reasons[reason].category == RETRYABLE;
}
