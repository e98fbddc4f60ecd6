/*
 * Three names lie beside the path, and no file is ever loaded from them.
 *
 * PATH.saving is made and locked at the start. That shows that the folder can be written, and keeps
 * out a second server, whose file would not know of this one's writes. At the stop it is filled and
 * renamed to the path.
 *
 * PATH.loading is the file while it is read. So a file that ends the process, as by using too much
 * memory, cannot end the next one too.
 *
 * PATH.bad is a file that could not be loaded.
 */
#include "patches/state/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/units.h"
#include "patches/state/instant.h"

enum {
    SUFFIX_MAX_BYTES = 24,
    LOCK_RETRY_US = 20 * 1000,
};

struct state_file {
    const struct state_ops *ops;
    int saving;     /* PATH.saving, locked; or -1 */
    bool is_loaded; /* PATH.loading is there, and still true */
    char path[];
};

/* Returned by value, so that `with_suffix(...).text` can be an argument. */
struct path {
    char text[PATH_MAX];
};

static struct path with_suffix(const char *path, const char *suffix)
{
    struct path longer;
    if (snprintf(longer.text, sizeof longer.text, "%s%s", path, suffix) >= PATH_MAX)
        longer.text[0] = '\0';
    return longer;
}

static struct path folder_of(const char *path)
{
    return with_suffix(dirname(with_suffix(path, "").text), "");
}

static bool exists(const char *path)
{
    struct stat status;
    return lstat(path, &status) == 0;
}

/* Makes a change of names outlast a loss of power. Some file systems have no such call. */
static bool sync_folder(const char *path)
{
    const int folder = open(folder_of(path).text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0)
        return false;
    const int failure = fsync(folder) == 0 || errno == EINVAL ? 0 : errno;
    close(folder);
    errno = failure;
    return failure == 0;
}

bool state_file_check(const char *path, struct error *error)
{
    const char *slash = strrchr(path, '/');
    const char *name = slash != NULL ? slash + 1 : path;
    if (strlen(name) > NAME_MAX - SUFFIX_MAX_BYTES || strlen(path) >= PATH_MAX - SUFFIX_MAX_BYTES)
        return error_set(error, "state file %s: the name is too long", excerpt(path).text);
    /* Removing a link would leave the file that it leads to, with values that then go stale. */
    struct stat status;
    if (*name == '\0' || (lstat(path, &status) == 0 && !S_ISREG(status.st_mode)))
        return error_set(error, "state file %s: name a plain file, not a folder, link or device",
                         path);
    const struct path folder = folder_of(path);
    if (faccessat(AT_FDCWD, with_suffix(folder.text, "/").text, R_OK | W_OK | X_OK, AT_EACCESS) !=
        0)
        return error_set(error,
                         "state file %s: the server's user cannot write to the folder %s: %s", path,
                         folder.text, strerror(errno));
    return true;
}

/* ---- Claiming the path ---- */

/* Whether the open file is still PATH.saving. */
static bool has_claim(const struct state_file *file)
{
    struct stat opened;
    struct stat named;
    return file->saving >= 0 && fstat(file->saving, &opened) == 0 &&
           lstat(with_suffix(file->path, ".saving").text, &named) == 0 &&
           opened.st_dev == named.st_dev && opened.st_ino == named.st_ino;
}

static void close_saving(struct state_file *file)
{
    if (file->saving >= 0)
        close(file->saving);
    file->saving = -1;
}

/* NULL, or why not. Leaves the file open either way. */
static const char *open_and_lock(struct state_file *file, const char *name)
{
    for (bool has_waited = false;;) {
        close_saving(file);
        file->saving = open(name, O_RDWR | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
        const bool is_locked = file->saving >= 0 && flock(file->saving, LOCK_EX | LOCK_NB) == 0;
        struct stat status;
        if ((!is_locked && errno != EWOULDBLOCK) || fstat(file->saving, &status) != 0)
            return strerror(errno);
        if (!has_claim(file)) /* its last owner has just renamed or removed it */
            continue;
        if (!S_ISREG(status.st_mode) || status.st_uid != geteuid() || status.st_nlink != 1)
            return "it is not a plain file of the server's user";
        if (is_locked)
            return NULL;
        if (status.st_size == 0)
            return "another server is using this state file; give each its own";
        if (!has_waited)
            log_line(LOG_ALWAYS, "waiting for the server that is saving %s", file->path);
        has_waited = true;
        usleep(LOCK_RETRY_US);
    }
}

static bool claim(struct state_file *file, struct error *error)
{
    const struct path name = with_suffix(file->path, ".saving");
    const char *refusal = open_and_lock(file, name.text);
    if (refusal == NULL && (ftruncate(file->saving, 0) != 0 || fchmod(file->saving, 0600) != 0))
        refusal = strerror(errno);
    if (refusal == NULL)
        return true;
    close_saving(file);
    return error_set(error, "%s: %s", name.text, refusal);
}

struct state_file *state_file_open(const char *path, const struct state_ops *ops,
                                   struct error *error)
{
    struct state_file *file = malloc(sizeof *file + strlen(path) + 1);
    if (file == NULL) {
        error_set(error, "out of memory");
        return NULL;
    }
    *file = (struct state_file){.ops = ops, .saving = -1};
    memcpy(file->path, path, strlen(path) + 1);
    if (claim(file, error))
        return file;
    free(file);
    return NULL;
}

void state_file_close(struct state_file *file)
{
    if (file == NULL)
        return;
    if (file->is_loaded && rename(with_suffix(file->path, ".loading").text, file->path) == 0)
        log_line(LOG_ALWAYS, "%s is kept for the next start", file->path);
    if (has_claim(file))
        unlink(with_suffix(file->path, ".saving").text);
    close_saving(file);
    free(file);
}

/* ---- Loading ---- */

/* No earlier one is overwritten: a foreign file may be someone's only copy. */
static void keep_aside(const struct state_file *file, const char *loading, const char *reason)
{
    char suffix[SUFFIX_MAX_BYTES] = ".bad";
    for (unsigned number = 2; exists(with_suffix(file->path, suffix).text); number++)
        snprintf(suffix, sizeof suffix, ".bad.%u", number);
    const struct path aside = with_suffix(file->path, suffix);
    log_line(LOG_ALWAYS, "starting empty: cannot load %s: %s; it is kept as %s", file->path, reason,
             rename(loading, aside.text) == 0 ? aside.text : loading);
    /* With this file left in place, memcached would take our next one for its own memory. */
    if (rename(with_suffix(file->path, ".meta").text, with_suffix(aside.text, ".meta").text) == 0)
        log_line(LOG_ALWAYS,
                 "that looks like memcached's memory file; delete it and %s.meta, or the state "
                 "may find no room at the stop",
                 aside.text);
}

static bool is_too_old(const struct state_file *file, uint64_t age_ns, uint64_t max_age_ns)
{
    if (max_age_ns == 0 || age_ns <= max_age_ns)
        return false;
    log_line(LOG_ALWAYS, "starting empty: %s %s state_max_age (%s), and is removed", file->path,
             age_ns == ELAPSED_UNKNOWN ? "is dated after the clock, so it may be older than"
                                       : "is older than",
             units_duration(max_age_ns).text);
    return true;
}

/* False, with the reason, if the file is to be kept aside. */
static bool read_file(const struct state_file *file, int descriptor, struct backend *backend,
                      uint64_t max_age_ns, struct error *reason)
{
    struct stat status;
    if (descriptor < 0 || fstat(descriptor, &status) != 0)
        return error_set(reason, "%s", strerror(errno));
    /* In a folder such as /tmp, anyone could have put it there. */
    if (status.st_uid != geteuid() && status.st_uid != 0)
        return error_set(reason, "it belongs to another user");
    struct state_reader reader;
    if (state_reader_open(&reader, descriptor, file->ops->kind) &&
        !is_too_old(file, reader.elapsed_ns, max_age_ns)) {
        if (reader.elapsed_ns == ELAPSED_UNKNOWN)
            log_line(LOG_ALWAYS,
                     "loading %s, which is dated after the clock: all that has a time to live "
                     "counts as expired",
                     file->path);
        else
            log_line(LOG_ALWAYS, "loading %s, saved %.1f s ago", file->path,
                     (double)reader.elapsed_ns / NS_PER_SECOND);
        file->ops->load(backend, &reader);
    }
    state_reader_close(&reader);
    *reason = reader.error;
    return !reader.has_failed;
}

bool state_file_load(struct state_file *file, struct backend *backend, uint64_t max_age_ns,
                     struct error *error)
{
    if (file == NULL)
        return true;
    const struct path loading = with_suffix(file->path, ".loading");
    if (unlink(loading.text) == 0)
        log_line(LOG_ALWAYS, "the last start ended while loading %s", file->path);
    file->is_loaded = rename(file->path, loading.text) == 0;
    if ((!file->is_loaded && errno != ENOENT) || !sync_folder(file->path))
        return error_set(error, "cannot remove %s, so a later start could load old values: %s",
                         file->path, strerror(errno));
    if (!file->is_loaded) {
        log_line(LOG_ALWAYS, "starting empty: there is no %s", file->path);
        return true;
    }
    const int descriptor = open(loading.text, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    struct error reason;
    file->is_loaded = read_file(file, descriptor, backend, max_age_ns, &reason);
    if (!file->is_loaded)
        keep_aside(file, loading.text, reason.message);
    if (descriptor >= 0)
        close(descriptor);
    return true;
}

void state_file_discard(struct state_file *file)
{
    if (file == NULL || !file->is_loaded)
        return;
    file->is_loaded = false;
    const struct path loading = with_suffix(file->path, ".loading");
    if (unlink(loading.text) != 0)
        log_line(LOG_ALWAYS, "cannot delete %s: %s", loading.text, strerror(errno));
}

/* ---- Saving ---- */

void state_file_check_room(const struct state_file *file, uint64_t bytes)
{
    /* One with no size, such as ramfs, says 0. */
    struct statvfs disk;
    if (file != NULL && fstatvfs(file->saving, &disk) == 0 && disk.f_blocks > 0 &&
        disk.f_bavail * disk.f_frsize < bytes)
        log_line(LOG_ALWAYS, "there is room for only %sB at %s, and a full cache needs about %sB",
                 units_size(disk.f_bavail * disk.f_frsize).text, file->path,
                 units_size(bytes).text);
}

static bool save(struct state_file *file, struct backend *backend, struct error *error)
{
    /* A cleaner of old files may have removed it. */
    if (!has_claim(file) && !claim(file, error))
        return false;
    /* `ulimit -f` then fails a write, as a full disk does. */
    signal(SIGXFSZ, SIG_IGN);
    struct state_writer writer;
    if (!state_writer_open(&writer, file->saving, file->ops->kind, error))
        return false;
    file->ops->save(backend, &writer);
    if (!state_writer_close(&writer, error))
        return false;
    if (fsync(file->saving) != 0 ||
        rename(with_suffix(file->path, ".saving").text, file->path) != 0)
        return error_set(error, "%s", strerror(errno));
    /* If this fails, a loss of power costs only the file. */
    sync_folder(file->path);
    log_line(LOG_ALWAYS, "saved %sB to %s in %.2f s", units_size(writer.written).text, file->path,
             (double)(clock_now_ns() - writer.saved_ns) / NS_PER_SECOND);
    return true;
}

bool state_file_save(struct state_file *file, struct backend *backend, struct error *error)
{
    return file == NULL || save(file, backend, error) ||
           error_prefix(error, "cannot save %s, so the next start will be empty", file->path);
}
