#include "workers.h"

#include "api/json.h"
#include "dispatch.h"
#include "log.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>

enum {
	LEAST_MS = 200 /* With less left, a task would only fail halfway, and cost a connection. */
};

static struct {
	const struct server *server;
	pthread_t threads[WORKERS_MAX];
	size_t thread_count;
	size_t task_count;
	int done_fd;

	pthread_mutex_t mutex; /* For the rest. */
	pthread_cond_t wanted;
	struct task *first;
	const struct task *running[WORKERS_MAX];
	struct task *done;
	bool stopping;
} pool = {.mutex = PTHREAD_MUTEX_INITIALIZER, .wanted = PTHREAD_COND_INITIALIZER};

void task_free(struct task *task)
{
	X509_free(task->certificate);
	growbuf_free(&task->body);
	free(task);
}

static void call_free(struct call *call)
{
	api_free(&call->in);
	api_free(&call->out);
}

static void perform(struct db *db, struct task *task)
{
	CLEANUP(call_free)
	struct call call = {.server = pool.server,
			    .db = db,
			    .name = task->call,
			    .certificate = task->certificate};

	db->until_ms = task->arrived_ms + TASK_MS;
	if (clock_now().boot_ms + LEAST_MS < db->until_ms) {
		dispatch(&call, task->body.data, task->body.len);
	} else {
		call.out.reason = REASON_OUTAGE;
		message_format(call.out.message, sizeof(call.out.message),
			       "it is overloaded, or its database is slow");
	}
	task->reason = call.out.reason;
	task->role = call.host.role;
	growbuf_free(&task->body);
	if (!api_to_json(&call.out, &task->body))
		growbuf_free(&task->body);
}

static bool same_client(const struct task *a, const struct task *b)
{
	return a && memcmp(a->client, b->client, sizeof(a->client)) == 0;
}

/* Requests about one person wait for each other, so one host could otherwise hold every thread. */
static struct task *take_runnable(void)
{
	uint32_t workers = pool.server->settings.workers;

	for (struct task **link = &pool.first; *link; link = &(*link)->next) {
		struct task *task = *link;
		size_t running = 0;

		for (size_t i = 0; i < workers; i++)
			running += same_client(pool.running[i], task);
		if (running < (workers + 1) / 2) {
			*link = task->next;
			return task;
		}
	}
	return NULL;
}

/* `slot` is the thread's own in pool.running. NULL when it is time to stop. */
static struct task *next_task(const struct task **slot)
{
	struct task *task = NULL;

	pthread_mutex_lock(&pool.mutex);
	while (!(task = take_runnable()) && !pool.stopping)
		pthread_cond_wait(&pool.wanted, &pool.mutex);
	*slot = task;
	/* It may have passed over one that can run only now. */
	if (task && pool.first)
		pthread_cond_signal(&pool.wanted);
	pthread_mutex_unlock(&pool.mutex);
	return task;
}

static void hand_back(struct task *task, const struct task **slot)
{
	pthread_mutex_lock(&pool.mutex);
	*slot = NULL;

	bool is_first = !pool.done;

	task->next = pool.done;
	pool.done = task;
	pthread_mutex_unlock(&pool.mutex);
	if (is_first)
		(void)eventfd_write(pool.done_fd, 1);
}

static void *work(void *slot)
{
	CLEANUP(db_close) struct db db = {0};

	for (struct task *task = NULL; (task = next_task(slot));) {
		perform(&db, task);
		hand_back(task, slot);
	}
	return NULL;
}

bool workers_start(const struct server *server)
{
	pool.server = server;
	pool.done_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	for (; pool.thread_count < server->settings.workers; pool.thread_count++) {
		if (pool.done_fd < 0 ||
		    pthread_create(&pool.threads[pool.thread_count], NULL, work,
				   (void *)&pool.running[pool.thread_count]) != 0)
			return log_error("Cannot start a thread.");
	}
	return true;
}

void workers_stop(void)
{
	pthread_mutex_lock(&pool.mutex);
	pool.stopping = true;
	pthread_cond_broadcast(&pool.wanted);
	pthread_mutex_unlock(&pool.mutex);
	while (pool.thread_count > 0)
		pthread_join(pool.threads[--pool.thread_count], NULL);
}

enum reason workers_submit(struct task *task)
{
	struct task **end = &pool.first;
	size_t waiting = 0;

	if (pool.task_count == TASKS_MAX || pool.thread_count == 0 ||
	    (task->certificate && !certificate_key_hash(task->certificate, task->client)))
		return REASON_OUTAGE;
	task->next = NULL;
	pthread_mutex_lock(&pool.mutex);
	for (; *end; end = &(*end)->next)
		waiting += same_client(*end, task);
	if (waiting < CLIENT_TASKS_MAX)
		*end = task;
	pthread_mutex_unlock(&pool.mutex);
	if (waiting >= CLIENT_TASKS_MAX)
		return REASON_RATE_LIMITED;
	pool.task_count++;
	pthread_cond_signal(&pool.wanted);
	return REASON_OK;
}

int workers_fd(void)
{
	return pool.done_fd;
}

struct task *workers_collect(void)
{
	(void)eventfd_read(pool.done_fd, &(eventfd_t){0});
	pthread_mutex_lock(&pool.mutex);

	struct task *done = pool.done;

	pool.done = NULL;
	pthread_mutex_unlock(&pool.mutex);
	for (const struct task *task = done; task; task = task->next)
		pool.task_count--;
	return done;
}
