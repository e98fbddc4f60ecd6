/* A parsed line of the text protocol, the classic commands, and the helpers that the meta and admin
 * commands use too. The table of commands is in parser/text.c. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "memcached/protocol/access.h"
#include "memcached/protocol/dispatch.h"
#include "memcached/protocol/tokenize.h"

#define TEXT_UNKNOWN "ERROR\r\n"
#define TEXT_BAD_FORMAT "CLIENT_ERROR bad command line format\r\n"
#define TEXT_BAD_EXPIRY "CLIENT_ERROR invalid exptime argument\r\n"
#define TEXT_BAD_CHUNK "CLIENT_ERROR bad data chunk\r\n"

/* Copies a string literal without its zero byte, and gives the end of the copy. */
#define PUT(to, literal) ((char *)mempcpy(to, literal, sizeof(literal) - 1))

enum {
    TEXT_ARGUMENTS_MAX = 6,
    LINE_END_BYTES = 2,
};

/* Bits of reply_ctx.flags. */
enum text_reply_flag {
    TEXT_FLAG_NOREPLY = 1 << 0,
    TEXT_FLAG_WITH_CAS = 1 << 1,
    TEXT_FLAG_LAST_KEY = 1 << 2, /* END follows */
    TEXT_FLAG_META = 1 << 3,     /* the higher bits are those of enum meta_reply_flag */
};

struct text_line;

/* What follows a command's name. */
enum text_syntax {
    ARGS_KEYS,    /* any number of keys, which the command splits itself */
    ARGS_META,    /* a key and flags, which the command splits itself */
    ARGS_ONE_KEY, /* a key, further arguments and perhaps noreply */
    ARGS_NOREPLY, /* arguments and perhaps noreply */
    ARGS_PLAIN,   /* arguments, among which noreply means nothing */
};

struct text_command {
    struct span name;
    /* Runs with the input already past the line. */
    enum parse_status (*run)(struct dispatcher *dispatcher, const struct text_line *line);
    enum text_syntax syntax;
    unsigned arguments_min; /* noreply counts as an argument */
    unsigned arguments_max;
    enum op op;
    uint16_t request_flags;
};

struct text_line {
    const struct text_command *command;
    const char *start; /* where to rewind the input to, if the command cannot run yet */
    struct span rest;  /* everything after the name */
    struct span arguments[TEXT_ARGUMENTS_MAX];
    unsigned argument_count;
    struct reply_ctx reply_ctx;
};

/* Leaves the line in the input, to be parsed again. Returns `status`. */
static inline enum parse_status text_rewind(struct dispatcher *dispatcher,
                                            const struct text_line *line, enum parse_status status)
{
    dispatcher->input = line->start;
    return status;
}

/* These two reply without asking the backend, after the replies to all earlier requests. Under
 * noreply they send nothing. */
enum parse_status text_out_string(struct dispatcher *dispatcher, struct reply_ctx reply_ctx,
                                  const char *reply);
void text_out_client_error(struct dispatcher *dispatcher, struct reply_ctx reply_ctx,
                           const char *reason);
/* The reply for any status but STATUS_OK. */
const char *text_status_line(enum op op, enum status status);
void text_reply(struct output *output, const struct request *request,
                const struct reply_ctx *reply_ctx, const struct result *result);

/* False, after an error reply, if the session's role forbids the request. */
static inline bool text_check_access(struct dispatcher *dispatcher, struct request *request,
                                     struct reply_ctx reply_ctx)
{
    const char *refusal = access_check(dispatcher, request);
    if (refusal != NULL)
        text_out_client_error(dispatcher, reply_ctx, refusal);
    return refusal == NULL;
}

enum parse_status text_get(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status text_gets(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status text_continue_retrieval(struct dispatcher *dispatcher);
enum parse_status text_arith(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status text_touch(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status text_delete(struct dispatcher *dispatcher, const struct text_line *line);

enum parse_status text_store(struct dispatcher *dispatcher, const struct text_line *line);
bool text_parse_length(struct span token, uint32_t *length);
/* Takes the write's value off the input and queues the write. A large value is only begun here,
 * and text_continue_value receives the rest. */
enum parse_status text_read_value(struct dispatcher *dispatcher, const struct text_line *line,
                                  struct request *write, struct reply_ctx reply_ctx,
                                  uint32_t length);
enum parse_status text_swallow_value(struct dispatcher *dispatcher, uint32_t length);
enum parse_status text_continue_value(struct dispatcher *dispatcher);

enum parse_status text_flush_all(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status text_verbosity(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status text_version(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status text_quit(struct dispatcher *dispatcher, const struct text_line *line);
