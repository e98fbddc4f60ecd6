/* A config file, read as `mcdos --check` reads it. */
#include <stdlib.h>

#include "patches/config/config.h"
#include "patches/scenario/scenario.h"
#include "tests/fuzz/rig/saving.h"

static void note_plan(const struct config *config, struct buffer *meaning)
{
    char *plan;
    size_t length;
    FILE *out = open_memstream(&plan, &length);
    REQUIRE(out != NULL);
    config_print(config, out);
    fclose(out);
    require_utf8(plan);
    append(meaning, plan, length);
    free(plan);
}

static void check_budgets(const struct config *config)
{
    if (config->overbook || config->charge == CHARGE_COUNT)
        return;
    uint64_t left = config->settings.memory;
    for (size_t i = 0; i < config->tenant_count; i++) {
        REQUIRE(config->tenants[i].budget <= left);
        left -= config->tenants[i].budget;
    }
}

static void read_config(const char *path, struct buffer *meaning)
{
    struct error error = {""};
    struct ini file;
    struct config config;
    if (!explained(ini_read(&file, path, &error), &error))
        return;
    if (explained(config_load(&config, NULL, &file, &error), &error)) {
        check_budgets(&config);
        if (explained(config_check_listeners(&config, &error), &error) &&
            explained(scenario_check(&file, &config, &error), &error))
            note_plan(&config, meaning);
        /* A file that has not changed can always be reloaded. */
        REQUIRE(config_check_reload(&config, &config, &error));
        config_free(&config);
    }
    ini_free(&file);
}

void fuzz(struct span input)
{
    read_as_saved(input, read_config);
}
