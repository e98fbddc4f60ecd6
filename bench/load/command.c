#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "bench/allocate.h"
#include "bench/commands.h"
#include "bench/load/crew.h"
#include "bench/load/summary.h"
#include "bench/output.h"

static const char usage[] = "Usage: mcdos-bench load [FLAG...]\n\n"
                            "Loads any memcached server with sets and gets, checks the values it\n"
                            "reads, and prints throughput and latency.\n\n";

static bool save_json(const struct load_plan *plan, const struct tally *tally, struct error *error)
{
    FILE *file = fopen(plan->json_path, "w");
    if (!file)
        return error_set(error, "cannot write to %s: %s", plan->json_path, strerror(errno));
    bool is_saved = output_json(summary_json(plan, tally), file, plan->json_path, error);
    fclose(file);
    return is_saved;
}

static bool show(const struct load_plan *plan, const struct tally *tally, struct error *error)
{
    if (plan->json)
        return output_json(summary_json(plan, tally), stdout, "standard output", error);
    summary_print(plan, tally, stdout);
    return output_flush(stdout, "standard output", error);
}

static bool measure(const struct load_plan *plan, struct tally *tally, struct error *error)
{
    /* Shown before it is saved, so that a wrong path does not cost the result. */
    if (!crew_run(plan, tally, error) || !show(plan, tally, error))
        return false;
    summary_warn(plan, tally);
    if (plan->json_path && !save_json(plan, tally, error))
        return false;
    if (tally->wrong_values > 0)
        return error_set(error,
                         "%" PRIu64 " values were not what this client stores, the first under "
                         "'%s'; if another program writes such keys, change --key-prefix",
                         tally->wrong_values, tally->first_wrong_key);
    return true;
}

enum exit_status load_command(int argc, char **argv, struct error *error)
{
    struct load_plan plan = {0};
    enum exit_status status = EXIT_BAD_INPUT;
    enum flags_outcome outcome = flags_read(load_flags, argc, argv, &plan, NULL, error);
    if (outcome == FLAGS_HELP) {
        fputs(usage, stdout);
        flags_print_help(load_flags, stdout);
        status = EXIT_DONE;
    } else if (outcome == FLAGS_READ && load_plan_finish(&plan, error)) {
        struct tally *tally = allocate(1, sizeof *tally);
        status = measure(&plan, tally, error) ? EXIT_DONE : EXIT_FAILED;
        free(tally);
    }
    load_plan_free(&plan);
    return status;
}
