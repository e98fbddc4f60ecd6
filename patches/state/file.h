/*
 * The state file's life on disk. A file at the path is always whole, and no server that was given
 * the path has answered a request since it was written.
 *
 * None of these needs the main thread, but no worker may run during a load or a save.
 */
#pragma once

#include "memcached/core/backend.h"
#include "patches/state/reader.h"
#include "patches/state/writer.h"

/* What a kind of backend keeps in the file. */
struct state_ops {
    const char *kind;
    void (*save)(struct backend *backend, struct state_writer *writer);
    /* For a new backend. It reads to the end and logs what came back. If the reader has then
     * failed, it must leave nothing of the file to be served. */
    void (*load)(struct backend *backend, struct state_reader *reader);
};

struct state_file;

/* Whether the process's effective user could keep a file there. It changes nothing. */
bool state_file_check(const char *path, struct error *error);

/* Claims the path for this process, which must have become its user. If another server is saving
 * there, it waits for that. NULL on failure. */
struct state_file *state_file_open(const char *path, const struct state_ops *ops,
                                   struct error *error);

/* The rest do nothing for a NULL file. */

/* Takes the file away from its path, and loads it unless it is older than `max_age_ns`; 0 is no
 * limit. One that cannot be loaded is logged and kept aside. False only if it could not be taken
 * away, and then the server must not serve. */
bool state_file_load(struct state_file *file, struct backend *backend, uint64_t max_age_ns,
                     struct error *error);
/* Deletes what was loaded. Due before the first request is served. */
void state_file_discard(struct state_file *file);
/* Logs a warning if the disk could not take a file of that size. */
void state_file_check_room(const struct state_file *file, uint64_t bytes);
/* After the last request. A failure leaves no file. */
bool state_file_save(struct state_file *file, struct backend *backend, struct error *error);
/* A file that was loaded and never discarded is put back, since the start has failed. */
void state_file_close(struct state_file *file);
