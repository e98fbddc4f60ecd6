/* Commands that tune memcached's slab mover, lists and crawler. There is nothing here for them to
 * change, but scripts send them, so they are checked and answered as memcached would. */
#include <stdlib.h>

#include "memcached/protocol/admin/admin.h"

enum {
    FRACTION_MAX_BYTES = 64,
    /* With memcached's default flags. */
    LAST_SLAB_CLASS = 39,
    AUTOMOVE_LEVEL_MAX = 2,
    HOT_AND_WARM_PERCENT_MAX = 80,
    CRAWLER_SLEEP_MAX_US = 1000000,
};

static bool token_to_double(struct span token, double *number)
{
    char text[FRACTION_MAX_BYTES] = "";
    if (token.length >= sizeof text)
        return false;
    char *end;
    *number = strtod(memcpy(text, token.bytes, token.length), &end);
    return end != text && *end == '\0';
}

/* Sends the reply, or a refusal if the session may not tune the server. */
static enum parse_status out_if_admin(struct dispatcher *dispatcher, struct reply_ctx reply_ctx,
                                      const char *reply)
{
    return text_out_string(dispatcher, reply_ctx,
                           dispatcher->session->role.may_tune ? reply : TEXT_ADMIN_ONLY);
}

static const char *reassign(const struct text_line *line)
{
    int32_t from;
    int32_t to;
    if (!token_to_i32(line->arguments[1], &from) || !token_to_i32(line->arguments[2], &to))
        return TEXT_BAD_FORMAT;
    if (from == to)
        return "SAME src and dst class are identical\r\n";
    if (from < 0 || from > LAST_SLAB_CLASS || to < 0 || to > LAST_SLAB_CLASS)
        return "BADCLASS invalid src or dst class id\r\n";
    return "NOSPARE source class has no spare pages\r\n";
}

static const char *automove(const struct text_line *line)
{
    double ratio;
    uint32_t level;
    if (token_is(line->arguments[1], "window"))
        return line->argument_count > 2 && token_to_u32(line->arguments[2], &level)
                   ? TEXT_OK
                   : TEXT_BAD_FORMAT;
    if (token_is(line->arguments[1], "ratio") || token_is(line->arguments[1], "freeratio"))
        return line->argument_count > 2 && token_to_double(line->arguments[2], &ratio)
                   ? TEXT_OK
                   : TEXT_UNKNOWN;
    if (!token_to_u32(line->arguments[1], &level))
        return TEXT_BAD_FORMAT;
    return level <= AUTOMOVE_LEVEL_MAX ? TEXT_OK : TEXT_UNKNOWN;
}

enum parse_status admin_slabs(struct dispatcher *dispatcher, const struct text_line *line)
{
    if (token_is(line->arguments[0], "automove"))
        return out_if_admin(dispatcher, line->reply_ctx, automove(line));
    const bool reassigns = token_is(line->arguments[0], "reassign") && line->argument_count == 3;
    return out_if_admin(dispatcher, (struct reply_ctx){0},
                        reassigns ? reassign(line) : TEXT_UNKNOWN);
}

static const char *tune(const struct text_line *line)
{
    uint32_t hot;
    uint32_t warm;
    double hot_factor;
    double warm_factor;
    if (line->argument_count < 5 || !token_to_u32(line->arguments[1], &hot) ||
        !token_to_u32(line->arguments[2], &warm) ||
        !token_to_double(line->arguments[3], &hot_factor) ||
        !token_to_double(line->arguments[4], &warm_factor))
        return TEXT_UNKNOWN;
    if ((uint64_t)hot + warm > HOT_AND_WARM_PERCENT_MAX)
        return "ERROR hot and warm pcts must not exceed 80\r\n";
    if (hot_factor <= 0 || warm_factor <= 0)
        return "ERROR hot/warm age factors must be greater than 0\r\n";
    return TEXT_OK;
}

enum parse_status admin_lru(struct dispatcher *dispatcher, const struct text_line *line)
{
    const struct span action = line->arguments[0];
    const struct span value = line->arguments[1];
    int32_t ttl;
    if (token_is(action, "tune"))
        return out_if_admin(dispatcher, line->reply_ctx, tune(line));
    const bool is_known = token_is(action, "mode")
                              ? token_is(value, "flat") || token_is(value, "segmented")
                              : token_is(action, "temp_ttl") && token_to_i32(value, &ttl);
    return out_if_admin(dispatcher, line->reply_ctx, is_known ? TEXT_OK : TEXT_UNKNOWN);
}

static const char *tune_crawler(struct span action, struct span value)
{
    uint64_t classes;
    uint32_t number;
    if (token_is(action, "crawl"))
        return admin_parse_classes(value, &classes) ? TEXT_OK : TEXT_BAD_CLASS;
    if (!token_is(action, "sleep") && !token_is(action, "tocrawl"))
        return TEXT_UNKNOWN;
    if (!token_to_u32(value, &number))
        return TEXT_BAD_FORMAT;
    if (token_is(action, "sleep") && number > CRAWLER_SLEEP_MAX_US)
        return "CLIENT_ERROR sleep must be one second or less\r\n";
    return TEXT_OK;
}

enum parse_status admin_lru_crawler(struct dispatcher *dispatcher, const struct text_line *line)
{
    const struct span action = line->arguments[0];
    if (line->argument_count == 1) {
        const bool is_known = token_is(action, "enable") || token_is(action, "disable");
        return out_if_admin(dispatcher, line->reply_ctx, is_known ? TEXT_OK : TEXT_UNKNOWN);
    }
    if (token_is(action, "metadump"))
        return admin_metadump(dispatcher, line);
    if (token_is(action, "mgdump"))
        return admin_mgdump(dispatcher, line);
    return out_if_admin(dispatcher, line->reply_ctx, tune_crawler(action, line->arguments[1]));
}
