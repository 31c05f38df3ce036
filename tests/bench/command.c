/* Runs a command and prints its nanoseconds, without the cost of forking Python. */
#include "stopwatch.h"

#include <spawn.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	long long began_ns = now_ns();
	pid_t pid = 0;
	int status = 0;

	if (argc < 2 || posix_spawnp(&pid, argv[1], NULL, NULL, argv + 1, environ) != 0 ||
	    waitpid(pid, &status, 0) != pid || status != 0)
		return 1;
	printf("%lld\n", now_ns() - began_ns);
	return 0;
}
