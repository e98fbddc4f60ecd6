#include "patches/policy/table.h"

#include "patches/policy/policy.h"

const char *const policy_names[] = {POLICY_TABLE(POLICY_ROW_NAME) NULL};

#define ROW_ADDRESS(constant, name, help) &policy_##name,
const struct policy *const policies[] = {POLICY_TABLE(ROW_ADDRESS)};

void policy_print_help(FILE *out)
{
#define ROW_HELP(constant, name, help) help,
    static const char *const helps[] = {POLICY_TABLE(ROW_HELP)};
    fputs("\nEviction policies:\n", out);
    for (enum policy_id id = 0; id < POLICY_COUNT; id++)
        fprintf(out, "  policy = %-17s%s%s\n", policy_names[id], helps[id],
                id == POLICY_DEFAULT ? " (default)" : "");
}
