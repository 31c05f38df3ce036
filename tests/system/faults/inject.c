/*
 * Makes one library call of one program go wrong. It is loaded through the sandbox's
 * /etc/ld.so.preload, which setuid programs obey too, so the binaries under test need no hook.
 *
 * The plan is one line, "PROGRAM ACTION CALLS NUMBER". CALLS is * or ",write,fsync,". Each fault
 * that fires adds "CALL PID" to the report.
 *
 *   fail     the NUMBERth of those calls fails
 *   kill     the program dies just before it
 *   stop     the program is stopped just before it
 *   delay    it starts late, which holds a race open
 *   poison   AddressSanitizer is told that what recv() fills is out of bounds
 *   shift    the wall clock is off by NUMBER seconds
 *   age      the boot clock is NUMBER seconds ahead once anything has been added to the report
 */
#undef _FORTIFY_SOURCE
#undef _FILE_OFFSET_BITS

#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define PLAN   "/dev/shm/fault-plan"
#define REPORT "/dev/shm/fault-report"

enum {
	DELAY_US = 100 * 1000
};

static char action[16];
static char calls[512];
static long number;
static bool armed;
static pid_t program_pid;

static void report(const char *call)
{
	char line[64];
	int len = snprintf(line, sizeof(line), "%s %d\n", call, (int)getpid());
	long fd = syscall(SYS_openat, AT_FDCWD, REPORT, O_WRONLY | O_APPEND | O_CLOEXEC);

	syscall(SYS_write, fd, line, len);
	syscall(SYS_close, fd);
}

static bool planned(const char *wanted)
{
	return armed && strcmp(action, wanted) == 0;
}

static bool fails(const char *call, int error)
{
	char listed[32];

	if (!armed || !action[0] || planned("poison") || planned("shift") || planned("age"))
		return false;
	snprintf(listed, sizeof(listed), ",%s,", call);
	/* In a child, gcov makes hundreds of calls of its own before an exec. */
	if (calls[0] == '*' && getpid() != program_pid && !strstr(",fork,dup,exec,", listed))
		return false;
	if ((calls[0] != '*' && !strstr(calls, listed)) || --number != 0)
		return false;
	report(call);
	if (planned("kill"))
		raise(SIGKILL);
	if (planned("stop"))
		raise(SIGSTOP);
	if (planned("delay"))
		usleep(DELAY_US);
	errno = error;
	return planned("fail");
}

static void read_plan(void)
{
	char line[sizeof(calls) + 128] = "";
	char program[32];
	int used = 0;
	long fd = syscall(SYS_openat, AT_FDCWD, PLAN, O_RDONLY | O_CLOEXEC);

	if (fd < 0)
		return;
	syscall(SYS_read, fd, line, sizeof(line) - 1);
	syscall(SYS_close, fd);
	if (sscanf(line, "%31s %15s %511s %n", program, action, calls, &used) != 3 ||
	    strcmp(program, program_invocation_short_name) != 0)
		action[0] = '\0';
	number = strtol(line + used, NULL, 10);
}

/* Lets a program confine the faults to a part of its run. */
void fault_arm(bool on)
{
	armed = on;
}

typedef int main_function(int argc, char **argv, char **envp);

static main_function *real_main;

/*
 * glibc itself ends the program if it runs out of memory while it first reads nsswitch.conf, or
 * allocates the thread-local data of a service such as nss-systemd.
 */
static void load_name_services(void)
{
	gid_t group;
	int count = 1;

	(void)getpwuid(0);
	(void)getgrouplist("daemon", 0, &group, &count);
}

/* The loader's work is not under test, nor what a sanitizer or gcov does on the way out. */
static int armed_main(int argc, char **argv, char **envp)
{
	read_plan();
	if (action[0])
		load_name_services();
	program_pid = getpid();
	fault_arm(true);

	int status = real_main(argc, argv, envp);

	fault_arm(false);
	return status;
}

#define NEXT(type, name, parameters)                                                               \
	static __typeof__(type parameters) *next;                                                  \
	if (!next)                                                                                 \
	next = dlsym(RTLD_NEXT, #name)

int __libc_start_main(main_function *entry, int argc, char **argv, void *init, void *fini,
		      void *loader_fini, void *stack)
{
	NEXT(int, __libc_start_main,
	     (main_function *, int, char **, void *, void *, void *, void *));
	real_main = entry;
	return next(armed_main, argc, argv, init, fini, loader_fini, stack);
}

/* Defined under another C name, because libc's own declarations differ between its versions. */
#define WRAP(type, name, call, failure, error, parameters, ...)                                    \
	type wrapped_##name parameters __asm__(#name);                                             \
	type wrapped_##name parameters                                                             \
	{                                                                                          \
		NEXT(type, name, parameters);                                                      \
		return fails(call, error) ? (failure) : next(__VA_ARGS__);                         \
	}

WRAP(void *, malloc, "malloc", NULL, ENOMEM, (size_t n), n)
WRAP(void *, calloc, "malloc", NULL, ENOMEM, (size_t n, size_t m), n, m)
WRAP(void *, realloc, "malloc", NULL, ENOMEM, (void *p, size_t n), p, n)
WRAP(ssize_t, read, "read", -1, EIO, (int fd, void *p, size_t n), fd, p, n)
WRAP(ssize_t, __read_chk, "read", -1, EIO, (int fd, void *p, size_t n, size_t m), fd, p, n, m)
WRAP(ssize_t, write, "write", -1, ENOSPC, (int fd, void *p, size_t n), fd, p, n)
WRAP(off64_t, lseek64, "lseek", -1, EIO, (int fd, off64_t at, int from), fd, at, from)
WRAP(int, fsync, "fsync", -1, EIO, (int fd), fd)
WRAP(int, fdatasync, "fdatasync", -1, EIO, (int fd), fd)
WRAP(int, __open64_2, "open", -1, EMFILE, (char *s, int flags), s, flags)
WRAP(int, __openat64_2, "open", -1, EMFILE, (int at, char *s, int flags), at, s, flags)
WRAP(int, stat64, "stat", -1, EIO, (char *s, void *st), s, st)
WRAP(int, lstat64, "stat", -1, EIO, (char *s, void *st), s, st)
WRAP(int, fstat64, "stat", -1, EIO, (int fd, void *st), fd, st)
WRAP(int, fstatat64, "stat", -1, EIO, (int at, char *s, void *st, int flags), at, s, st, flags)
WRAP(int, access, "stat", -1, EIO, (char *s, int mode), s, mode)
WRAP(int, futimens, "touch", -1, EIO, (int fd, void *times), fd, times)
WRAP(int, fchmod, "chmod", -1, EIO, (int fd, mode_t mode), fd, mode)
WRAP(int, mkdirat, "mkdir", -1, ENOSPC, (int at, char *s, mode_t mode), at, s, mode)
WRAP(int, renameat, "rename", -1, EIO, (int at, char *s, int to, char *t), at, s, to, t)
WRAP(int, linkat, "link", -1, EIO, (int at, char *s, int to, char *t, int f), at, s, to, t, f)
WRAP(int, unlinkat, "unlink", -1, EIO, (int at, char *s, int flags), at, s, flags)
WRAP(void *, fdopendir, "opendir", NULL, ENOMEM, (int fd), fd)
WRAP(void *, readdir64, "readdir", NULL, EIO, (void *dir), dir)
WRAP(int, scandir64, "scandir", -1, EIO, (char *s, void *p, void *f, void *g), s, p, f, g)
WRAP(ssize_t, getrandom, "getrandom", -1, EIO, (void *p, size_t n, unsigned flags), p, n, flags)
WRAP(int, socket, "socket", -1, EMFILE, (int family, int type, int n), family, type, n)
WRAP(int, socketpair, "socket", -1, EMFILE, (int d, int type, int n, int *fds), d, type, n, fds)
WRAP(int, setsockopt, "socket", -1, ENOMEM, (int fd, int l, int o, void *p, int n), fd, l, o, p, n)
WRAP(int, getsockopt, "socket", -1, EIO, (int fd, int l, int o, void *p, void *n), fd, l, o, p, n)
WRAP(int, connect, "connect", -1, ENOBUFS, (int fd, void *p, unsigned n), fd, p, n)
WRAP(ssize_t, send, "send", -1, ENOBUFS, (int fd, void *p, size_t n, int flags), fd, p, n, flags)
WRAP(int, dup2, "dup", -1, EMFILE, (int fd, int to), fd, to)
WRAP(pid_t, fork, "fork", -1, EAGAIN, (void))
WRAP(int, clone, "fork", -1, EAGAIN,
     (void *run, void *stack, int flags, void *p, void *tid, void *tls, void *child_tid), run,
     stack, flags, p, tid, tls, child_tid)
WRAP(int, execve, "exec", -1, ENOMEM, (char *s, char **argv, char **envp), s, argv, envp)

/* Name services open and read files inside libc, out of reach, so these fail as a whole. */
WRAP(int, getpwnam_r, "nss", (*out = NULL, EIO), EIO,
     (char *s, void *e, char *p, size_t n, void **out), s, e, p, n, out)
WRAP(int, getpwuid_r, "nss", (*out = NULL, EIO), EIO,
     (uid_t id, void *e, char *p, size_t n, void **out), id, e, p, n, out)
WRAP(int, getgrnam_r, "nss", (*out = NULL, EIO), EIO,
     (char *s, void *e, char *p, size_t n, void **out), s, e, p, n, out)
WRAP(int, getgrgid_r, "nss", (*out = NULL, EIO), EIO,
     (gid_t id, void *e, char *p, size_t n, void **out), id, e, p, n, out)

/* The last argument is passed on whether or not the caller gave one, as libc's own stubs do. */
#define WRAP_VARIADIC(name, call, error, parameters, last, ...)                                    \
	int wrapped_##name parameters __asm__(#name);                                              \
	int wrapped_##name parameters                                                              \
	{                                                                                          \
		va_list rest;                                                                      \
		va_start(rest, last);                                                              \
		void *extra = va_arg(rest, void *);                                                \
		va_end(rest);                                                                      \
		NEXT(int, name, parameters);                                                       \
		return fails(call, error) ? -1 : next(__VA_ARGS__, extra);                         \
	}

WRAP_VARIADIC(open64, "open", EMFILE, (char *s, int flags, ...), flags, s, flags)
WRAP_VARIADIC(openat64, "open", EMFILE, (int at, char *s, int flags, ...), flags, at, s, flags)
WRAP_VARIADIC(fcntl64, "fcntl", ENOLCK, (int fd, int command, ...), command, fd, command)

/* The loader's many allocations are not under test, so this too fails as a whole. */
void *wrapped_dlopen(const char *path, int flags) __asm__("dlopen");
void *wrapped_dlopen(const char *path, int flags)
{
	NEXT(void *, dlopen, (const char *, int));

	bool failing = fails("dlopen", ENOMEM);
	bool was_armed = armed;

	armed = false;

	void *object = next(failing ? "/nonexistent" : path, flags);

	armed = was_armed;
	return object;
}

ssize_t recv(int fd, void *out, size_t size, int flags)
{
	NEXT(ssize_t, recv, (int, void *, size_t, int));

	ssize_t got = fails("recv", ENOMEM) ? -1 : next(fd, out, size, flags);

	if (planned("poison") && got > 0) {
		void (*poison)(void *, size_t) = dlsym(RTLD_DEFAULT, "__asan_poison_memory_region");

		report("recv");
		poison(out, size);
	}
	return got;
}

time_t wrapped_time(time_t *out) __asm__("time");
time_t wrapped_time(time_t *out)
{
	NEXT(time_t, time, (time_t *));

	time_t now = next(NULL) + (planned("shift") ? number : 0);

	if (out)
		*out = now;
	return now;
}

static bool report_has_text(void)
{
	long fd = syscall(SYS_openat, AT_FDCWD, REPORT, O_RDONLY | O_CLOEXEC);
	long len = syscall(SYS_lseek, fd, 0, SEEK_END);

	syscall(SYS_close, fd);
	return len > 0;
}

int wrapped_clock_gettime(clockid_t clock, struct timespec *out) __asm__("clock_gettime");
int wrapped_clock_gettime(clockid_t clock, struct timespec *out)
{
	NEXT(int, clock_gettime, (clockid_t, struct timespec *));

	int result = next(clock, out);

	if (result == 0 && clock == CLOCK_REALTIME && planned("shift"))
		out->tv_sec += number;
	if (result == 0 && clock == CLOCK_BOOTTIME && planned("age") && report_has_text())
		out->tv_sec += number;
	return result;
}
