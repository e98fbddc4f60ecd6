#include "bench/ctl/whole_file.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/log.h"
#include "bench/allocate.h"

enum {
    ZSTD_LEVEL = 1,
    CHUNK_BYTES = 64 * 1024,
};

static bool fail(struct whole_file *file, struct error *error)
{
    file->has_failed = true;
    return error_set(error, "%s: cannot write: %s",
                     file->out == stdout ? "standard output" : file->path, strerror(errno));
}

static void forget_partial(struct whole_file *file)
{
    free(file->partial_path);
    file->partial_path = NULL;
}

bool whole_file_open(struct whole_file *file, const char *path, struct error *error)
{
    *file = (struct whole_file){.path = path};
    /* Both become errors of a write, which can be reported. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    const char *suffix = strrchr(path, '.');
    if (suffix != NULL && strcmp(suffix, ".zst") == 0) {
        file->zstd = allocated(ZSTD_createCCtx());
        ZSTD_CCtx_setParameter(file->zstd, ZSTD_c_compressionLevel, ZSTD_LEVEL);
        ZSTD_CCtx_setParameter(file->zstd, ZSTD_c_checksumFlag, 1);
    }
    struct stat status;
    if (strcmp(path, "-") == 0)
        file->out = stdout;
    else if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
        file->out = fopen(path, "we");
    else if (asprintf(&file->partial_path, "%s.%d.partial", path, getpid()) < 0)
        exit_out_of_memory();
    else
        file->out = fopen(file->partial_path, "wxe");
    if (file->out != NULL)
        return true;
    fail(file, error);
    forget_partial(file);
    return false;
}

static bool put(struct whole_file *file, struct span bytes, ZSTD_EndDirective end,
                struct error *error)
{
    if (file->zstd == NULL)
        return fwrite(bytes.bytes, 1, bytes.length, file->out) == bytes.length || fail(file, error);
    ZSTD_inBuffer in = {bytes.bytes, bytes.length, 0};
    for (size_t unflushed = 1; end == ZSTD_e_continue ? in.pos < in.size : unflushed > 0;) {
        char chunk[CHUNK_BYTES];
        ZSTD_outBuffer out = {chunk, sizeof chunk, 0};
        unflushed = ZSTD_compressStream2(file->zstd, &out, &in, end);
        if (ZSTD_isError(unflushed))
            exit_out_of_memory();
        if (fwrite(chunk, 1, out.pos, file->out) != out.pos)
            return fail(file, error);
    }
    return true;
}

bool whole_file_write(struct whole_file *file, struct span bytes, struct error *error)
{
    return put(file, bytes, ZSTD_e_continue, error);
}

bool whole_file_finish(struct whole_file *file, struct error *error)
{
    if (!put(file, SPAN(""), ZSTD_e_end, error))
        return false;
    if (fflush(file->out) != 0 ||
        (file->partial_path != NULL &&
         (fsync(fileno(file->out)) != 0 || rename(file->partial_path, file->path) != 0)))
        return fail(file, error);
    forget_partial(file);
    return true;
}

void whole_file_keep_part(struct whole_file *file)
{
    /* The frame is left without its end, so that zstd too calls the file cut off. */
    struct error ignored;
    if (file->partial_path == NULL || file->has_failed ||
        !put(file, SPAN(""), ZSTD_e_flush, &ignored) || fflush(file->out) != 0)
        return;
    log_line(LOG_ALWAYS, "the unfinished file is kept as %s", file->partial_path);
    forget_partial(file);
}

void whole_file_close(struct whole_file *file)
{
    if (file->out != NULL && file->out != stdout)
        fclose(file->out);
    if (file->partial_path != NULL)
        unlink(file->partial_path);
    forget_partial(file);
    ZSTD_freeCCtx(file->zstd);
}
