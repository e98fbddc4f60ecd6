/* `mcdos-bench load`: measures throughput and latency under a mix of sets and gets. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "bench/allocate.h"
#include "bench/commands.h"
#include "bench/load/summary.h"
#include "bench/load/threads.h"
#include "bench/output.h"

static const char usage[] = "Usage: mcdos-bench load [FLAG...]\n\n"
                            "Loads any memcached server with sets and gets, checks the values it\n"
                            "reads, and prints throughput and latency.\n\n";

static bool save_json(const struct load_options *options, const struct load_counts *counts,
                      struct error *error)
{
    FILE *file = fopen(options->json_path, "w");
    if (!file)
        return error_set(error, "cannot write to %s: %s", options->json_path, strerror(errno));
    bool is_saved =
        output_json(load_summary_json(options, counts), file, options->json_path, error);
    fclose(file);
    return is_saved;
}

static bool show(const struct load_options *options, const struct load_counts *counts,
                 struct error *error)
{
    if (options->json)
        return output_json(load_summary_json(options, counts), stdout, "standard output", error);
    load_summary_print(options, counts, stdout);
    return output_flush(stdout, "standard output", error);
}

static bool measure(const struct load_options *options, struct load_counts *counts,
                    struct error *error)
{
    /* Print before saving, so that a bad path does not lose the result. */
    if (!load_threads_run(options, counts, error) || !show(options, counts, error))
        return false;
    load_summary_warn(options, counts);
    if (options->json_path && !save_json(options, counts, error))
        return false;
    if (counts->wrong_values > 0)
        return error_set(error,
                         "%" PRIu64 " values were not what this client stores, the first under "
                         "'%s'; if another program writes such keys, change --key-prefix",
                         counts->wrong_values, counts->first_wrong_key);
    return true;
}

enum exit_status load_command(int argc, char **argv, struct error *error)
{
    struct load_options options = {0};
    enum exit_status status = EXIT_BAD_INPUT;
    enum flags_status outcome = flags_read(load_flags, argc, argv, &options, NULL, error);
    if (outcome == FLAGS_HELP) {
        fputs(usage, stdout);
        flags_print_help(load_flags, stdout);
        status = EXIT_DONE;
    } else if (outcome == FLAGS_OK && load_options_finish(&options, error)) {
        struct load_counts *counts = allocate(1, sizeof *counts);
        status = measure(&options, counts, error) ? EXIT_DONE : EXIT_FAILED;
        free(counts);
    }
    load_options_free(&options);
    return status;
}
