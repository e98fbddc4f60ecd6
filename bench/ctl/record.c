/* `mcdos-ctl record`: asks the server for its entries, and writes them as a recording. */
#include <inttypes.h>
#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/decimal.h"
#include "base/log.h"
#include "base/name.h"
#include "base/units.h"
#include "bench/allocate.h"
#include "bench/client/span_text.h"
#include "bench/ctl/commands.h"
#include "bench/ctl/run.h"
#include "bench/ctl/whole_file.h"
#include "memcached/core/request.h"
#include "memcached/record/entry.h"
#include "proxy-sim/trace/formats/recording_format.h"

enum {
    /* Well within the time that a worker takes to fill its ring. */
    PAUSE_US = 4000,
    /* A tenant's name and keyspace, each quoted, with every byte a doubled quote. */
    NAMES_BYTES_MAX = 2 * (2 * NAME_BYTES_MAX + 3),
    ROW_BYTES_MAX = NAMES_BYTES_MAX + 128,
};

struct record_options {
    struct remote_options remote;
    uint64_t duration_ns; /* 0: until Ctrl-C */
    char *output;
    double sample;
};

static const char usage[] =
    "Usage: mcdos-ctl record --for DURATION --output FILE [FLAGS]\n\n"
    "Writes a trace of the server's requests, for mcdos-sim trace and plan. It has no values,\n"
    "and keys only as hashes. Ctrl-C ends it early, and the file is still whole.\n";

#define AT(member) offsetof(struct record_options, member)

/* clang-format off */
static const struct flag flags[] = {
    {0, "DURATION", {"for", FIELD_DURATION, AT(duration_ns), .min = 1e6,
        .help = "how long, as in 10m or 1d (default until Ctrl-C)"}},
    {0, "FILE", {"output", FIELD_TEXT, AT(output),
        .help = "a CSV, compressed if it ends in .zst; - is standard output"}},
    {0, "PART", {"sample", FIELD_REAL, AT(sample), .preset = "1",
        .help = "take only this part of the keys, as in 0.01"}},
    ADMIN_FLAGS,
    {0},
};
/* clang-format on */

static const char *const op_names[RECORD_OPS] = {
    "get", "gat",    "touch",   "set",  "add",  "replace",
    "cas", "append", "prepend", "incr", "decr", "delete",
};

struct record_run {
    struct remote *remote;
    struct whole_file file;
    struct buffer text; /* not yet written */
    uint64_t requests, lost;
    uint64_t server_ns; /* of the last reply */
    uint64_t end_ns;    /* later entries are left out */
    bool has_more;      /* the server has more entries from before `end_ns` */
    char names[TENANTS_MAX][NAMES_BYTES_MAX + 1]; /* each tenant's two cells */
};

static volatile sig_atomic_t is_interrupted;

static void on_interrupt(int signal_number)
{
    (void)signal_number;
    is_interrupted = true;
}

/* Writes the cell and the comma after it, and returns their end. */
static char *put_name(char *at, struct span name)
{
    const bool needs_quotes = memchr(name.bytes, ',', name.length) != NULL ||
                              memchr(name.bytes, '"', name.length) != NULL;
    if (needs_quotes)
        *at++ = '"';
    for (size_t i = 0; i < name.length; i++) {
        if (name.bytes[i] == '"')
            *at++ = '"';
        *at++ = name.bytes[i];
    }
    return stpcpy(at, needs_quotes ? "\"," : ",");
}

static bool take_tenant(struct record_run *run, struct span line)
{
    uint64_t number;
    if (!span_skip(&line, SPAN("TENANT ")) || !span_to_number(span_take_word(&line), &number))
        return false;
    const struct span name = span_take_word(&line);
    if (number >= TENANTS_MAX || name.length > NAME_BYTES_MAX || line.length > NAME_BYTES_MAX)
        return false;
    put_name(put_name(run->names[number], name), line);
    return true;
}

static char *put_number(char *at, uint64_t number, char after)
{
    at = decimal_write(at, number);
    *at++ = after;
    return at;
}

/* In the order of RECORDING_COLUMNS. */
static void put_row(struct record_run *run, const struct record_entry *entry)
{
    char *at = buffer_must_reserve(&run->text, ROW_BYTES_MAX);
    at = put_number(at, entry->ns / NS_PER_SECOND, '.');
    at = stpcpy(span_put_number(at, entry->ns % NS_PER_SECOND / NS_PER_MS, 3), ",");
    at = stpcpy(at, run->names[entry->tenant]);
    at = stpcpy(stpcpy(at, op_names[entry->op & ~RECORD_OK]), ",");
    for (int shift = 60; shift >= 0; shift -= 4)
        *at++ = "0123456789abcdef"[entry->key >> shift & 0xf];
    *at++ = ',';
    at = put_number(at, entry->key_length, ',');
    at = put_number(at, entry->size, ',');
    at = put_number(at, entry->ttl, ',');
    at = put_number(at, (entry->op & RECORD_OK) != 0, ',');
    buffer_commit(&run->text, put_number(at, entry->unsampled, '\n'));
    run->requests++;
}

static bool take_entries(struct record_run *run, size_t count, struct error *error)
{
    struct buffer *in = &run->remote->conn.in;
    while (buffer_length(in) < count * sizeof(struct record_entry))
        if (!remote_receive(run->remote, error))
            return false;
    run->has_more = count == RECORD_READ_ENTRIES;
    for (struct record_entry entry; count > 0; count--) {
        memcpy(&entry, buffer_data(in), sizeof entry);
        buffer_consume(in, sizeof entry);
        entry = record_entry_swap(entry);
        if (entry.tenant >= TENANTS_MAX || run->names[entry.tenant][0] == '\0' ||
            (entry.op & ~RECORD_OK) >= RECORD_OPS)
            return error_set(error, "the server sent a request of an unknown kind or tenant; is "
                                    "it of this release?");
        if (entry.ns <= run->end_ns)
            put_row(run, &entry);
        else
            run->has_more = false;
    }
    return true;
}

static bool read_piece(struct record_run *run, struct error *error)
{
    struct span line;
    remote_write(run->remote, "record read\r\n");
    do {
        if (!remote_read_line(run->remote, &line, error))
            return false;
    } while (take_tenant(run, line));
    struct span rest = line;
    uint64_t count;
    if (!span_skip(&rest, SPAN("ENTRIES ")) || !span_to_number(span_take_word(&rest), &count) ||
        !span_to_number(span_take_word(&rest), &run->lost) ||
        !span_to_number(rest, &run->server_ns) || count > RECORD_READ_ENTRIES)
        return remote_refused(run->remote, line, error);
    return take_entries(run, count, error) && remote_read_line(run->remote, &line, error) &&
           (span_equals(line, SPAN("END")) || remote_refused(run->remote, line, error));
}

static bool record_rows(struct record_run *run, struct error *error)
{
    do {
        const bool is_last = is_interrupted;
        if (!run->has_more && !is_last)
            usleep(PAUSE_US);
        if (!read_piece(run, error) ||
            (buffer_length(&run->text) > 0 &&
             !whole_file_write(&run->file, buffer_span(&run->text), error)))
            return false;
        buffer_consume(&run->text, buffer_length(&run->text));
        if (is_last && run->server_ns < run->end_ns)
            run->end_ns = run->server_ns;
    } while (run->has_more || run->server_ns < run->end_ns);
    return true;
}

static bool start(struct record_run *run, uint32_t parts, struct error *error)
{
    struct span line;
    if (!remote_connect(run->remote, error))
        return false;
    remote_write(run->remote, "record start %" PRIu32 "\r\n", parts);
    if (!remote_read_line(run->remote, &line, error))
        return false;
    struct span rest = line;
    uint64_t memory;
    if (!span_skip(&rest, SPAN("OK ")) || !span_to_number(rest, &memory))
        return remote_refused(run->remote, line, error);
    char date[sizeof "2000-01-01T00:00:00Z"] = "";
    strftime(date, sizeof date, "%FT%TZ", gmtime_r(&(time_t){time(NULL)}, &(struct tm){0}));
    char head[ROW_BYTES_MAX];
    snprintf(head, sizeof head,
             RECORDING_START " version=%d started=%s memory=%" PRIu64
                             " sample=%g\n" RECORDING_COLUMNS "\n",
             RECORDING_VERSION, date, memory, (double)parts / RECORD_PARTS_ALL);
    return whole_file_write(&run->file, span_of_string(head), error);
}

static bool finish(struct record_run *run, double sample, struct error *error)
{
    char end[ROW_BYTES_MAX];
    snprintf(end, sizeof end, RECORDING_END " seconds=%.3f lost=%" PRIu64 " requests=%" PRIu64 "\n",
             (double)run->end_ns / NS_PER_SECOND, run->lost, run->requests);
    if (!whole_file_write(&run->file, span_of_string(end), error) ||
        !whole_file_finish(&run->file, error))
        return false;
    log_line(LOG_ALWAYS,
             "recorded %" PRIu64 " requests for %g%% of the keys in %s, and lost %" PRIu64,
             run->requests, 100 * sample, units_duration(run->end_ns).text, run->lost);
    if (run->lost > 0)
        log_line(LOG_ALWAYS,
                 "warning: %.3g%% of the requests came faster than they could be written, so a "
                 "replay may mislead; record again with a smaller --sample",
                 100 * (double)run->lost / (double)(run->lost + run->requests));
    return true;
}

static bool record(struct record_run *run, const struct record_options *options,
                   struct error *error)
{
    const uint32_t parts = (uint32_t)lround(options->sample * RECORD_PARTS_ALL);
    if (!whole_file_open(&run->file, options->output, error) || !start(run, parts, error))
        return false;
    /* A second Ctrl-C kills, for a server that has stopped answering. */
    const struct sigaction action = {.sa_handler = on_interrupt,
                                     .sa_flags = SA_RESTART | SA_RESETHAND};
    sigaction(SIGINT, &action, NULL);
    log_line(LOG_ALWAYS, "recording; Ctrl-C ends it");
    const bool has_all_rows = record_rows(run, error);
    client_conn_close(&run->remote->conn);
    if (has_all_rows)
        return finish(run, (double)parts / RECORD_PARTS_ALL, error);
    whole_file_keep_part(&run->file);
    return error_prefix(error, "the recording failed after %s",
                        units_duration(run->server_ns).text);
}

static enum exit_status run_command(void *given, struct remote *remote, struct error *error)
{
    const struct record_options *options = given;
    struct record_run *run = allocate(1, sizeof *run);
    run->remote = remote;
    run->end_ns = options->duration_ns > 0 ? options->duration_ns : UINT64_MAX;
    const bool is_done = record(run, options, error);
    whole_file_close(&run->file);
    buffer_reset(&run->text, 0);
    free(run);
    return is_done ? EXIT_DONE : EXIT_FAILED;
}

static bool check(const void *given, struct error *error)
{
    const struct record_options *options = given;
    if (options->output == NULL)
        return error_set(error, "name the file, as in --output day.csv.zst");
    if (options->sample * RECORD_PARTS_ALL < 1 || options->sample > 1)
        return error_set(error, "--sample: it is a part of the keys, from 0.000001 to 1");
    const char *suffix = strrchr(options->output, '.');
    unsigned other;
    return suffix == NULL ||
           !name_choose(suffix, FIELD_CHOICES(".gz", ".xz", ".bz2", ".lz4", ".zip"), &other,
                        error) ||
           error_set(error, "--output: only zstd is written; end the name in .zst or .csv");
}

enum exit_status ctl_record(int argc, char **argv, struct error *error)
{
    static const struct ctl_command command = {usage, flags, check, run_command};
    return ctl_run(&command, &(struct record_options){0}, argc, argv, error);
}
