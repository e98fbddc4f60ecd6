#include "bench/output.h"

#include <errno.h>
#include <string.h>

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
    json_dumpf(object, out, JSON_INDENT(2) | JSON_REAL_PRECISION(10));
    json_decref(object);
    fputc('\n', out);
    return output_flush(out, name, error);
}
