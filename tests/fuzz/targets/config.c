/* A config file, read as `mcdos --check` reads it. */
#include <stdlib.h>

#include "patches/config/config.h"
#include "proxy-sim/workload/scenario.h"
#include "tests/fuzz/rig/saving.h"

static void note_plan(const struct deployment *deployment, struct buffer *meaning)
{
    char *plan;
    size_t length;
    FILE *out = open_memstream(&plan, &length);
    REQUIRE(out != NULL);
    deployment_print_plan(deployment, out);
    fclose(out);
    require_utf8(plan);
    append(meaning, plan, length);
    free(plan);
}

static void check_budgets(const struct deployment *deployment)
{
    if (deployment->overbook || deployment->charge == CHARGE_COUNT)
        return;
    uint64_t left = deployment->settings.memory;
    for (size_t i = 0; i < deployment->tenant_count; i++) {
        REQUIRE(deployment->tenants[i].budget <= left);
        left -= deployment->tenants[i].budget;
    }
}

static void read_config(const char *path, struct buffer *meaning)
{
    struct error error = {""};
    struct ini file;
    struct deployment deployment;
    if (!explained(ini_read(&file, path, &error), &error))
        return;
    if (explained(deployment_load(&deployment, NULL, &file, &error), &error)) {
        check_budgets(&deployment);
        if (explained(deployment_check_listeners(&deployment, &error), &error) &&
            explained(scenario_check(&file, &deployment, &error), &error))
            note_plan(&deployment, meaning);
        /* A file that has not changed can always be reloaded. */
        REQUIRE(deployment_check_reload(&deployment, &deployment, &error));
        deployment_free(&deployment);
    }
    ini_free(&file);
}

void fuzz(struct span input)
{
    read_as_saved(input, read_config);
}
