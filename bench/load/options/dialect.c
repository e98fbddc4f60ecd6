#include "bench/load/options/dialect.h"

#include <string.h>

bool dialect_is_original_flag(const char *flag)
{
    static const char *const originals[] = {
        "server",   "port",        "port-count",  "protocol",      "tls",
        "cacert",   "cert",        "key",         "sni",           "tls-skip-verify",
        "threads",  "clients",     "requests",    "test-time",     "pipeline",
        "ratio",    "data-size",   "key-prefix",  "multi-key-get", "rate-limiting",
        "key-size", "key-minimum", "key-maximum", "key-pattern",   "key-zipf-exp",
        "seed",     "timeout",     "json",        "json-out-file",
    };

    for (size_t i = 0; i < sizeof originals / sizeof *originals; i++) {
        if (strcmp(originals[i], flag) == 0)
            return true;
    }
    return false;
}

const char *dialect_default(enum dialect dialect, const char *flag)
{
    static const struct {
        enum dialect from;
        const char *flag, *value;
    } defaults[] = {
        {DIALECT_MEMTIER_REQUESTS, "distinct-client-seed", "no"},
        {DIALECT_MEMTIER, "port", "6379"},
        {DIALECT_MEMTIER, "key-prefix", "memtier-"},
        {DIALECT_MEMTIER, "key-minimum", "0"},
        {DIALECT_MEMTIER, "random-data", "no"},
    };

    for (size_t i = 0; i < sizeof defaults / sizeof *defaults; i++) {
        if (dialect >= defaults[i].from && strcmp(defaults[i].flag, flag) == 0)
            return defaults[i].value;
    }
    return NULL;
}
