/* get, touch and me. */
#include "memcached/store/command.h"

static uint32_t idle_seconds(const struct command *command)
{
    const struct store_ctx *ctx = command->ctx;
    const uint64_t then = ctx->store->evictor->last_use(ctx, command->shard, command->ref)
                          << ATIME_NS_SHIFT;
    const uint32_t second = (uint32_t)(then / NS_PER_SECOND);
    return ctx->now > second ? ctx->now - second : 0;
}

static bool create_on_miss(struct command *command)
{
    if (command->request->op != OP_TOUCH)
        command->ctx->store->evictor->miss(command->ctx);
    struct result *result = command->result;
    const struct decision decision =
        semantics_get_miss(command->request, command->ctx->now, result);
    if (decision.action == ACTION_NONE)
        return false;
    result->idle_seconds = 0;
    if (command_apply(command, &decision) == STATUS_OK)
        return true;
    result->flags &= ~(uint32_t)RES_CREATED;
    return false;
}

/* False if the tenant is to be told that there is no such item. */
static bool use_item(const struct command *command)
{
    const struct request *request = command->request;
    command->result->idle_seconds = request_has(request, REQ_DETAILS) ? idle_seconds(command) : 0;
    const enum use read = request_has(request, REQ_NO_BUMP) ? USE_PEEK : USE_READ;
    return command->ctx->store->evictor->use(command->ctx, command->shard, command->ref,
                                             request->op == OP_TOUCH ? USE_TOUCH : read);
}

static ALWAYS_INLINE void hit(const struct command *command, const struct request *request)
{
    const struct item_state old = command_state(command);
    const struct item_state state =
        semantics_get_hit(request, &old, command->ctx->now, command->result);
    command_update(command, &old, &state);
}

enum status command_get(struct command *command)
{
    if (!(command->ref != 0 ? use_item(command) : create_on_miss(command)))
        return STATUS_NOT_FOUND;
    /* Given a constant request, the compiler makes a copy of `hit` that tests no flags. */
    static const struct request plain = {.op = OP_GET, .flags = REQ_VALUE};
    const struct request *request = command->request;
    if (request->op == plain.op && request->flags == plain.flags)
        hit(command, &plain);
    else
        hit(command, request);
    item_read(&command->shard->slab, command_item(command), command->result);
    return STATUS_OK;
}

enum status command_inspect(struct command *command)
{
    if (command->ref == 0)
        return STATUS_NOT_FOUND;
    const struct item_state state = command_state(command);
    semantics_describe(command->request, &state, command->ctx->now, command->result);
    item_read(&command->shard->slab, command_item(command), command->result);
    command->result->idle_seconds = idle_seconds(command);
    /* Tools take it for the size of key and value, so it is that of a plain item. */
    struct item_dims dims = item_dims_of(command_item(command));
    dims.length = state.length;
    dims.is_encoded = false;
    command->result->footprint = item_footprint(dims);
    return STATUS_OK;
}
