/* A config file, read as `mcdos --check` reads it. */
#include <stdlib.h>

#include "patches/config/config.h"
#include "patches/scenario/scenario.h"
#include "tests/fuzz/harness/encodings.h"

static void append_printed_config(const struct config *config, struct buffer *parsed)
{
    char *plan;
    size_t length;
    FILE *out = open_memstream(&plan, &length);
    REQUIRE(out != NULL);
    config_print(config, out);
    fclose(out);
    require_utf8(plan);
    append(parsed, plan, length);
    free(plan);
}

static void check_budgets(const struct config *config)
{
    if (config->overbook || config->charge == CHARGE_COUNT)
        return;
    uint64_t left = config->replication != NULL ? config->replication->directory_bytes
                                                : config->settings.memory;
    for (size_t i = 0; i < config->tenant_count; i++) {
        REQUIRE(config->tenants[i].budget <= left);
        left -= config->tenants[i].budget;
    }
}

static void read_config(const char *path, struct buffer *parsed)
{
    struct error error = {""};
    struct ini file;
    struct config config;
    if (!check_error(ini_read(&file, path, &error), &error))
        return;
    if (check_error(config_load(&config, NULL, &file, &error), &error)) {
        check_budgets(&config);
        if (check_error(config_check_listeners(&config, &error), &error) &&
            check_error(scenario_check(&file, &config, &error), &error))
            append_printed_config(&config, parsed);
        /* A file that has not changed can always be reloaded. */
        REQUIRE(config_check_reload(&config, &config, &error));
        config_free(&config);
    }
    ini_free(&file);
}

void fuzz(struct span input)
{
    read_in_each_encoding(input, read_config);
}
