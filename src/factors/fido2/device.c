#include "factors/fido2/device.h"

#include "base/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <fido.h>
#include <limits.h>
#include <signal.h>
#include <string.h>
#include <sys/file.h>
#include <sys/param.h>

enum {
	QUESTION_TIMEOUT_MS = 5000, /* For what needs no touch. */
	TOUCH_POLL_MS = 20,
	USER_ID_LEN = 16,
};

static enum device_status status_of(int error)
{
	switch (error) {
	case FIDO_OK:
		return DEVICE_OK;
	case FIDO_ERR_TX:
	case FIDO_ERR_RX:
		return DEVICE_LOST;
	case FIDO_ERR_NO_CREDENTIALS:
		return DEVICE_NO_CREDENTIAL;
	case FIDO_ERR_TIMEOUT: /* From libfido2 1.17, for a U2F key. */
	case FIDO_ERR_ACTION_TIMEOUT:
	case FIDO_ERR_USER_ACTION_TIMEOUT:
		return DEVICE_NOT_TOUCHED;
	case FIDO_ERR_OPERATION_DENIED:
	case FIDO_ERR_UV_INVALID:
	case FIDO_ERR_UV_BLOCKED:
		return DEVICE_DENIED;
	case FIDO_ERR_PIN_REQUIRED:
		return DEVICE_WANTS_PIN;
	case FIDO_ERR_PIN_POLICY_VIOLATION:
		return DEVICE_PIN_EXPIRED;
	case FIDO_ERR_PIN_NOT_SET:
		return DEVICE_CANNOT_VERIFY;
	case FIDO_ERR_UNSUPPORTED_ALGORITHM:
		return DEVICE_NO_ALGORITHM;
	case FIDO_ERR_PIN_INVALID:
		return DEVICE_WRONG_PIN;
	case FIDO_ERR_PIN_AUTH_BLOCKED:
		return DEVICE_PIN_PAUSED;
	case FIDO_ERR_PIN_BLOCKED:
		return DEVICE_PIN_BLOCKED;
	default:
		return DEVICE_FAILED;
	}
}

static int question_timeout_ms(const struct device *device)
{
	return MIN(device->timeout_ms, QUESTION_TIMEOUT_MS);
}

/* Returns the deadline. libfido2 rounds its own, so ours is a little earlier. */
static uint64_t wait_begin(const struct device *device, int timeout_ms)
{
	fido_dev_set_timeout(device->handle, timeout_ms);
	return clock_now().boot_ms + (uint64_t)(timeout_ms - timeout_ms / 10);
}

/* A timeout looks like an unplug, but for the time. Either way the key may still be blinking. */
static enum device_status wait_end(const struct device *device, int error, uint64_t deadline_ms,
				   enum device_status if_late)
{
	enum device_status status = status_of(error);

	if (status != DEVICE_LOST)
		return status;
	device_stop(device);
	return clock_now().boot_ms >= deadline_ms ? if_late : DEVICE_LOST;
}

void device_list_add(struct device_list *list, const char *path)
{
	if (path && list->count < DEVICES_MAX &&
	    string_copy(list->paths[list->count], DEVICE_PATH_SIZE, path))
		list->count++;
}

void device_list(const char *configured, struct device_list *out)
{
	libfido2_start();
	out->count = 0;
	if (configured[0] != '\0') {
		device_list_add(out, configured);
		return;
	}

	fido_dev_info_t *found = fido_dev_info_new(DEVICES_MAX);
	size_t count = 0;

	if (found && fido_dev_info_manifest(found, DEVICES_MAX, &count) == FIDO_OK) {
		for (size_t i = 0; i < count; i++)
			device_list_add(out, fido_dev_info_path(fido_dev_info_ptr(found, i)));
	}
	fido_dev_info_free(&found, DEVICES_MAX);
}

/* libfido2 would wait 21 s for the lock, whatever its timeout, and hold up logins on other keys. */
static bool is_busy(const char *path)
{
	CLEANUP(fd_close) int fd = open(path, O_RDWR | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);

	return fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
}

static bool has_option(const fido_cbor_info_t *info, const char *name)
{
	for (size_t i = 0; i < fido_cbor_info_options_len(info); i++) {
		if (strcmp(fido_cbor_info_options_name_ptr(info)[i], name) == 0)
			return fido_cbor_info_options_value_ptr(info)[i];
	}
	return false;
}

static void learn_abilities(struct device *device)
{
	CLEANUP(fido_cbor_info_free) fido_cbor_info_t *info = fido_cbor_info_new();

	if (!info || !fido_dev_is_fido2(device->handle) ||
	    fido_dev_get_cbor_info(device->handle, info) != FIDO_OK)
		return;
	device->has_pin = has_option(info, "clientPin");
	device->has_sensor = has_option(info, "uv");
	device->can_hide = fido_dev_supports_cred_prot(device->handle);
	device->always_verifies = has_option(info, "alwaysUv");
	device->verifies_to_register =
		device->always_verifies ||
		(device_can_verify(device) && !has_option(info, "makeCredUvNotRqd"));
}

bool device_can_verify(const struct device *device)
{
	return device->has_pin || device->has_sensor;
}

enum device_status device_open(const char *path, uint32_t timeout_s, struct device *out)
{
	if (is_busy(path))
		return DEVICE_BUSY;

	struct device device = {
		.handle = fido_dev_new(),
		.timeout_ms = (int)MIN(timeout_s, INT_MAX / 1000) * 1000,
	};

	if (!device.handle)
		return DEVICE_FAILED;
	message_format(device.path, sizeof(device.path), "%s", path);
	fido_dev_set_timeout(device.handle, question_timeout_ms(&device));

	int error = fido_dev_open(device.handle, path);
	sigset_t none;

	if (error != FIDO_OK) {
		fido_dev_free(&device.handle);
		return error == FIDO_ERR_RX ? DEVICE_SILENT : DEVICE_ABSENT;
	}
	sigemptyset(&none);
	fido_dev_set_sigmask(device.handle, &none);
	learn_abilities(&device);
	*out = device;
	return DEVICE_OK;
}

void device_close(struct device *device)
{
	if (device->handle)
		fido_dev_close(device->handle);
	fido_dev_free(&device->handle);
}

static fido_assert_t *request_new(const struct fido2_key *key, const uint8_t challenge[DIGEST_LEN],
				  fido_opt_t presence)
{
	fido_assert_t *request = fido_assert_new();

	if (!request ||
	    fido_assert_set_clientdata_hash(request, challenge, DIGEST_LEN) != FIDO_OK ||
	    fido_assert_set_rp(request, key->rp_id) != FIDO_OK ||
	    fido_assert_set_up(request, presence) != FIDO_OK ||
	    (key->handle_len > 0 &&
	     fido_assert_allow_cred(request, key->handle, key->handle_len) != FIDO_OK))
		fido_assert_free(&request);
	return request;
}

static bool copy_out(void *out, size_t size, size_t *out_len, const void *bytes, size_t len)
{
	if (!bytes || len == 0 || len > size)
		return false;
	memcpy(out, bytes, len);
	*out_len = len;
	return true;
}

static bool answer_take(const fido_assert_t *request, size_t index, struct assertion *out)
{
	return copy_out(out->data, sizeof(out->data), &out->data_len,
			fido_assert_authdata_ptr(request, index),
			fido_assert_authdata_len(request, index)) &&
	       copy_out(out->signature, sizeof(out->signature), &out->signature_len,
			fido_assert_sig_ptr(request, index), fido_assert_sig_len(request, index));
}

/* A key answers for each of its residents under that relying party, other people's too. */
static enum device_status resident_find(const fido_assert_t *request, struct fido2_key *key,
					struct assertion *out)
{
	for (size_t i = 0; i < fido_assert_count(request); i++) {
		struct claims claims;

		if (answer_take(request, i, out) && assertion_verify(out, key, &claims) &&
		    copy_out(key->handle, sizeof(key->handle), &key->handle_len,
			     fido_assert_id_ptr(request, i), fido_assert_id_len(request, i)))
			return DEVICE_OK;
	}
	return DEVICE_NO_CREDENTIAL;
}

/* An error of the transport looks like an unplug, but the key can be opened again. */
static bool reopen(struct device *device)
{
	struct device old = *device;

	device_close(device);
	return device_open(old.path, (uint32_t)old.timeout_ms / 1000, device) == DEVICE_OK;
}

enum device_status device_probe(struct device *device, struct fido2_key *key)
{
	CLEANUP(fido_assert_free) fido_assert_t *request = NULL;
	struct assertion unused;

	if (random_fill(unused.challenge, sizeof(unused.challenge)))
		request = request_new(key, unused.challenge, FIDO_OPT_FALSE);
	if (!request)
		return DEVICE_FAILED;

	uint64_t deadline_ms = wait_begin(device, question_timeout_ms(device));
	int error = fido_dev_get_assert(device->handle, request, NULL);

	if (error == FIDO_OK && key->handle_len == 0)
		return resident_find(request, key, &unused);
	/* That is a U2F key's way of saying yes. */
	if (error == FIDO_OK || (error == FIDO_ERR_USER_PRESENCE_REQUIRED && key->handle_len > 0))
		return DEVICE_OK;

	enum device_status status = wait_end(device, error, deadline_ms, DEVICE_SILENT);

	if (status == DEVICE_SILENT || (status == DEVICE_LOST && !reopen(device)))
		return status;
	/* Keys turn down another make's handle with all sorts of errors. */
	return DEVICE_NO_CREDENTIAL;
}

enum device_status device_sign(const struct device *device, struct fido2_key *key,
			       struct verification how, struct assertion *out)
{
	/* A touch is the default, and some keys refuse to be told so. */
	CLEANUP(fido_assert_free)
	fido_assert_t *request = request_new(key, out->challenge, FIDO_OPT_OMIT);

	if (!request || (how.by_sensor && fido_assert_set_uv(request, FIDO_OPT_TRUE) != FIDO_OK))
		return DEVICE_FAILED;

	uint64_t deadline_ms = wait_begin(device, device->timeout_ms);
	int error = fido_dev_get_assert(device->handle, request, how.pin);

	if (error == FIDO_OK && key->handle_len == 0)
		return resident_find(request, key, out);
	if (error == FIDO_OK && !answer_take(request, 0, out))
		return DEVICE_FAILED;
	return wait_end(device, error, deadline_ms, DEVICE_NOT_TOUCHED);
}

static fido_cred_t *credential_new(const struct fido2_key *key, const char *user, bool by_sensor)
{
	fido_cred_t *made = fido_cred_new();
	uint8_t challenge[DIGEST_LEN];
	uint8_t user_id[USER_ID_LEN];

	if (!made || !random_fill(challenge, sizeof(challenge)) ||
	    !random_fill(user_id, sizeof(user_id)) ||
	    fido_cred_set_type(made, cose_algorithm(key->algorithm)) != FIDO_OK ||
	    fido_cred_set_clientdata_hash(made, challenge, sizeof(challenge)) != FIDO_OK ||
	    fido_cred_set_rp(made, key->rp_id, key->rp_id) != FIDO_OK ||
	    fido_cred_set_user(made, user_id, sizeof(user_id), user, user, NULL) != FIDO_OK ||
	    (by_sensor && fido_cred_set_uv(made, FIDO_OPT_TRUE) != FIDO_OK))
		fido_cred_free(&made);
	return made;
}

/* Attestation is not checked: it would mean nothing without a list of trusted makers. */
static enum device_status register_as(const struct device *device, const char *user,
				      struct verification how, struct fido2_key *key,
				      struct claims *claims)
{
	CLEANUP(fido_cred_free) fido_cred_t *made = credential_new(key, user, how.by_sensor);

	if (!made)
		return DEVICE_FAILED;

	uint64_t deadline_ms = wait_begin(device, device->timeout_ms);
	int error = fido_dev_make_cred(device->handle, made, how.pin);

	if (error != FIDO_OK)
		return wait_end(device, error, deadline_ms, DEVICE_NOT_TOUCHED);
	if (!copy_out(key->handle, sizeof(key->handle), &key->handle_len, fido_cred_id_ptr(made),
		      fido_cred_id_len(made)) ||
	    !copy_out(key->public_key, sizeof(key->public_key), &key->public_key_len,
		      fido_cred_pubkey_ptr(made), fido_cred_pubkey_len(made)) ||
	    !fido2_key_is_valid(key))
		return DEVICE_FAILED;
	*claims = claims_from(fido_cred_flags(made), fido_cred_sigcount(made));
	return DEVICE_OK;
}

enum device_status device_register(const struct device *device, const char *rp_id, const char *user,
				   struct verification how, struct fido2_key *key,
				   struct claims *claims)
{
	static const enum fido2_algorithm preferred[] = {FIDO2_ES256, FIDO2_EDDSA, FIDO2_RS256};
	enum device_status status = DEVICE_NO_ALGORITHM;

	*key = (struct fido2_key){0};
	if (!string_copy(key->rp_id, sizeof(key->rp_id), rp_id))
		return DEVICE_FAILED;
	for (size_t i = 0; i < ARRAY_LEN(preferred) && status == DEVICE_NO_ALGORITHM; i++) {
		key->algorithm = preferred[i];
		status = register_as(device, user, how, key, claims);
	}
	return status;
}

void device_blink(const struct device *device)
{
	fido_dev_set_timeout(device->handle, question_timeout_ms(device));
	fido_dev_get_touch_begin(device->handle);
}

bool device_was_touched(const struct device *device)
{
	int touched = 0;

	return fido_dev_get_touch_status(device->handle, &touched, TOUCH_POLL_MS) == FIDO_OK &&
	       touched;
}

void device_stop(const struct device *device)
{
	fido_dev_cancel(device->handle);
}

int device_pin_tries(const struct device *device)
{
	int tries = 0;

	fido_dev_set_timeout(device->handle, question_timeout_ms(device));
	return fido_dev_get_retry_count(device->handle, &tries) == FIDO_OK ? tries : -1;
}
