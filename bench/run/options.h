/* The options of `mcdos-bench run`. */
#pragma once

#include "base/address.h"
#include "base/parse/flags.h"
#include "proxy-sim/trace/formats/reader.h"

/* run_flags says what each member means. */
struct run_options {
    bool attach, json;
    char *server;
    uint64_t timeout_ns;
    char *trace, *columns;
    enum trace_format format;
    uint64_t size, warmup;
    bool all_reads;

    const char *path;       /* of the scenario */
    struct address address; /* `server`, from run_options_finish */
};

extern const struct flag run_flags[];

/* Checks the flags against each other, and fills in what follows from them. */
bool run_options_finish(struct run_options *options, struct error *error);
