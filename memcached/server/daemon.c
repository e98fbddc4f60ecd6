#include "memcached/server/daemon.h"

#include <errno.h>
#include <event2/event.h>
#include <fcntl.h>
#include <malloc.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/log.h"
#include "memcached/memory/mapping.h"
#include "memcached/server/process.h"
#include "memcached/server/supervisor.h"

static int parent_socket = -1; /* a byte sent on it tells the parent to exit */
static int pid_descriptor = -1;
static bool pid_is_written;

/* Raises the limit as far as it may go. True if it is then unlimited. */
static bool raise_limit(int resource)
{
    struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
    if (setrlimit(resource, &limit) == 0)
        return true;
    if (getrlimit(resource, &limit) == 0)
        setrlimit(resource, &(struct rlimit){limit.rlim_max, limit.rlim_max});
    return false;
}

static _Noreturn void wait_for_child(pid_t child, int socket)
{
    char byte;
    if (TEMP_FAILURE_RETRY(read(socket, &byte, 1)) == 1)
        _exit(EXIT_DONE);
    int status;
    const bool exited = waitpid(child, &status, 0) == child && WIFEXITED(status);
    _exit(exited ? WEXITSTATUS(status) : EXIT_FAILED);
}

/* A socket that took the number of a closed standard stream would be lost in release_parent. */
static void fill_standard_streams(void)
{
    int null_device;
    do
        null_device = open("/dev/null", O_RDWR);
    while (null_device >= 0 && null_device <= STDERR_FILENO);
    if (null_device >= 0)
        close(null_device);
}

/* The working folder is kept, so that relative paths mean the same at a reload. */
static bool detach(struct error *error)
{
    fill_standard_streams();
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return error_set(error, "-d (--daemon): %s", strerror(errno));
    const pid_t child = fork();
    if (child < 0) {
        error_set(error, "-d (--daemon): %s", strerror(errno));
        close(ends[0]);
        close(ends[1]);
        return false;
    }
    close(ends[child == 0 ? 0 : 1]);
    if (child > 0)
        wait_for_child(child, ends[0]);
    parent_socket = ends[1];
    setsid();
    log_to_syslog();
    return true;
}

/* As in memcached, the server goes on without the file. */
static void warn_of_pid_file(const char *path, const char *cause)
{
    log_line(LOG_ALWAYS, "-P (--pidfile): cannot write %s: %s", path, cause);
}

/* Root opens the file, perhaps in a folder that the server's user can write to, so links are
 * refused. It is not truncated yet, since it may belong to a running server that has our port. */
static int open_pid_file(const char *path, int create)
{
    const int file = open(path, O_WRONLY | create | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0644);
    struct stat status;
    if (file < 0) {
        warn_of_pid_file(path, errno == ELOOP ? "it is a link" : strerror(errno));
    } else if (fstat(file, &status) != 0 || !S_ISREG(status.st_mode) || status.st_nlink != 1) {
        close(file);
        warn_of_pid_file(path, "it is not a plain file with one name");
        return -1;
    }
    return file;
}

void daemon_check(const struct settings *settings)
{
    const char *path = settings->pid_file;
    struct stat status;
    if (path == NULL)
        return;
    if (lstat(path, &status) == 0) {
        const int file = open_pid_file(path, 0);
        if (file >= 0)
            close(file);
    } else if (!process_may_create(path)) {
        warn_of_pid_file(path, strerror(errno));
    }
}

/* libevent would write to standard error by itself. */
static void log_for_libevent(int severity, const char *message)
{
    log_line(LOG_ALWAYS, "libevent: %s", message);
    if (severity == EVENT_LOG_ERR) /* it may be about to end the process */
        log_flush(1);
}

bool daemon_begin(const struct settings *settings, struct error *error)
{
    event_set_log_callback(log_for_libevent);
    if (settings->core_dumps)
        raise_limit(RLIMIT_CORE);
    if (settings->lock_memory)
        raise_limit(RLIMIT_MEMLOCK);
    if ((settings->daemon && !detach(error)) || !log_start_writers(error))
        return false;
    if (settings->pid_file != NULL)
        pid_descriptor = open_pid_file(settings->pid_file, O_CREAT);
    return true;
}

/* The store's mapping is huge and sparse, so pages are locked as they are touched. Under a limit,
 * to lock future mappings as well would make allocations fail. */
static void lock_memory(void)
{
    const int future = raise_limit(RLIMIT_MEMLOCK) ? MCL_FUTURE : 0;
    if (mlockall(MCL_CURRENT | MCL_ONFAULT | future) != 0)
        log_line(LOG_ALWAYS,
                 "-k (--lock-memory): memory is not locked: %s; lift the limit with ulimit -l "
                 "unlimited, or LimitMEMLOCK=infinity under systemd",
                 strerror(errno));
}

static void write_pid(const char *path)
{
    pid_is_written = true;
    if (ftruncate(pid_descriptor, 0) != 0 || dprintf(pid_descriptor, "%d\n", (int)getpid()) < 0)
        warn_of_pid_file(path, strerror(errno));
}

static void release_parent(bool keeps_errors)
{
    /* The lines so far are meant for whoever started the server. */
    log_flush(1);
    const int null_device = open("/dev/null", O_RDWR | O_CLOEXEC);
    if (null_device >= 0) {
        dup2(null_device, STDIN_FILENO);
        dup2(null_device, STDOUT_FILENO);
        if (!keeps_errors)
            dup2(null_device, STDERR_FILENO);
        close(null_device);
    }
    send(parent_socket, "", 1, MSG_NOSIGNAL);
    close(parent_socket);
    parent_socket = -1;
}

void daemon_ready(const struct settings *settings)
{
    /* A change of user turns dumps off. */
    if (settings->core_dumps)
        prctl(PR_SET_DUMPABLE, 1);
    malloc_trim(0);
    if (settings->lock_memory)
        lock_memory();
    else
        map_discard_file_pages();
    if (pid_descriptor >= 0)
        write_pid(settings->pid_file);
    log_line(LOG_ALWAYS, "ready");
    supervisor_tell("READY=1\nSTATUS=serving\nMAINPID=%d", (int)getpid());
    if (parent_socket >= 0)
        release_parent(settings->verbosity > 0);
}

void daemon_end(const struct settings *settings)
{
    if (pid_descriptor < 0)
        return;
    /* Where our user may not remove the file, it is at least left with no stale id in it. */
    const bool is_ours = pid_is_written || lseek(pid_descriptor, 0, SEEK_END) == 0;
    if (is_ours && unlink(settings->pid_file) != 0 && ftruncate(pid_descriptor, 0) != 0)
        log_line(LOG_ALWAYS, "cannot clear %s: %s", settings->pid_file, strerror(errno));
    close(pid_descriptor);
    pid_descriptor = -1;
}
