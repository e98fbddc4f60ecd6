#include "bench/output.h"

#include <errno.h>
#include <string.h>

#include "bench/origin.h"

bool output_flush(FILE *out, const char *name, struct error *error)
{
    if (fflush(out) != 0 || ferror(out))
        return error_set(error, "cannot write to %s: %s", name, strerror(errno));
    return true;
}

bool output_json(json_t *object, FILE *out, const char *name, struct error *error)
{
    if (!object)
        return error_set(error, "cannot put the result into JSON");
    if (json_object_get(object, "command"))
        json_object_set_new(object, "origin", origin_json());
    json_dumpf(object, out, JSON_INDENT(2) | JSON_REAL_PRECISION(10));
    json_decref(object);
    fputc('\n', out);
    return output_flush(out, name, error);
}

FILE *output_open(const char *path, struct error *error)
{
    FILE *out = fopen(path, "we");
    if (!out)
        error_set(error, "cannot write to %s: %s", path, strerror(errno));
    return out;
}

bool output_close(FILE *out, const char *name, struct error *error)
{
    const bool is_written = output_flush(out, name, error);
    fclose(out);
    return is_written;
}

bool output_json_file(json_t *object, const char *path, struct error *error)
{
    FILE *out = output_open(path, error);
    if (!out) {
        json_decref(object);
        return false;
    }
    const bool is_written = output_json(object, out, path, error);
    fclose(out);
    return is_written;
}
