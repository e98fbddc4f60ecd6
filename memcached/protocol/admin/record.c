/* `record start` and `record read`, as memcached/record/entry.h describes them. */
#include <inttypes.h>

#include "memcached/protocol/admin/admin.h"

static void start(struct dispatcher *dispatcher, uint32_t parts)
{
    struct error error;
    if (request_hooks_start_recording(dispatcher->request_hooks, dispatcher->session->socket, parts,
                                      &error))
        output_format(&dispatcher->output, "OK %" PRIu64 "\r\n", dispatcher->settings->memory);
    else
        output_format(&dispatcher->output, "SERVER_ERROR %s\r\n", error.message);
}

static void read_entries(struct recorder *recorder, struct output *output)
{
    const struct recorded_tenant *tenants = recorder_take_tenants(recorder);
    for (unsigned number = 0; tenants != NULL && number < TENANTS_MAX; number++) {
        const struct recorded_tenant *tenant = &tenants[number];
        if (tenant->name[0] != '\0')
            output_format(output, "TENANT %u %s%s%s\r\n", number, tenant->name,
                          tenant->keyspace[0] != '\0' ? " " : "", tenant->keyspace);
    }
    const struct recorder_piece *piece = recorder_take_entries(recorder);
    output_format(output, "ENTRIES %zu %" PRIu64 " %" PRIu64 "\r\n", piece->count, piece->lost,
                  piece->ns);
    output_append(output, (const char *)piece->entries, piece->count * sizeof *piece->entries);
    output_text(output, TEXT_END);
}

enum parse_status admin_record(struct dispatcher *dispatcher, const struct text_line *line)
{
    struct recorder *recorder = dispatcher->request_hooks->recorder;
    const char *refusal = NULL;
    uint32_t parts = 0;
    if (!dispatcher->session->role.may_tune)
        refusal = TEXT_ADMIN_ONLY;
    else if (dispatcher->settings->watch_disabled)
        refusal = "CLIENT_ERROR recording is not allowed under -W\r\n";
    else if (line->argument_count == 2 && token_is(line->arguments[0], "start") &&
             token_to_u32(line->arguments[1], &parts) && parts > 0 && parts <= RECORD_PARTS_ALL)
        start(dispatcher, parts);
    else if (line->argument_count != 1 || !token_is(line->arguments[0], "read"))
        refusal = TEXT_BAD_FORMAT;
    else if (!recorder_has_reader(recorder, dispatcher->session->socket))
        refusal = "CLIENT_ERROR this connection has started no recording\r\n";
    else
        read_entries(recorder, &dispatcher->output);
    return refusal != NULL ? text_out_string(dispatcher, line->reply_ctx, refusal) : PARSE_OK;
}
