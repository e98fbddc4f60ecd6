/* What the files of the text protocol share. */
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

#define PUT(to, literal) ((char *)mempcpy(to, literal, sizeof(literal) - 1))

enum {
    TEXT_ARGUMENTS_MAX = 6,
    LINE_END_BYTES = 2,
};

/* Bits of note.style. */
enum text_reply_flag {
    TEXT_FLAG_NOREPLY = 1 << 0,
    TEXT_FLAG_WITH_CAS = 1 << 1,
    TEXT_FLAG_LAST_KEY = 1 << 2, /* END follows */
    TEXT_FLAG_META = 1 << 3,     /* the higher bits are those of enum meta_reply_flag */
};

struct text_line;

/* What follows a command's name. */
enum text_syntax {
    ARGS_KEYS,    /* any number of keys, so the command takes the words apart itself */
    ARGS_META,    /* a key and flags, which the command takes apart itself */
    ARGS_ONE_KEY, /* a key, further arguments and perhaps noreply */
    ARGS_NOREPLY, /* arguments and perhaps noreply */
    ARGS_PLAIN,   /* anything; always answered */
};

struct text_command {
    struct span name;
    /* Runs with the input already past the line. */
    enum parse_status (*run)(struct dispatcher *dispatcher, const struct text_line *line);
    enum text_syntax syntax;
    unsigned arguments_min; /* noreply is one too */
    unsigned arguments_max;
    enum op op;
    uint16_t request_flags;
};

struct text_line {
    const struct text_command *command;
    const char *start; /* to put the input back to, if the command cannot run yet */
    struct span rest;  /* all after the name */
    struct span arguments[TEXT_ARGUMENTS_MAX];
    unsigned argument_count;
    struct reply_ctx reply_ctx;
};

static inline enum parse_status text_rewind(struct dispatcher *dispatcher,
                                            const struct text_line *line, enum parse_status status)
{
    dispatcher->input = line->start;
    return status;
}

/* Replies without the backend, in turn, unless the note says noreply. */
enum parse_status text_out_string(struct dispatcher *dispatcher, struct reply_ctx reply_ctx,
                                  const char *reply);
void text_out_client_error(struct dispatcher *dispatcher, struct reply_ctx reply_ctx,
                           const char *reason);
const char *text_status_line(enum op op, enum status status);
void text_reply(struct output *output, const struct request *request,
                const struct reply_ctx *reply_ctx, const struct result *result);

/* False, after a reply, if the session's role forbids the drafted request. */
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
bool text_parse_length(struct span word, uint32_t *length);
/* Takes a drafted write's value off the input, or sees to it that this is done later. */
enum parse_status text_read_value(struct dispatcher *dispatcher, const struct text_line *line,
                                  struct request *write, struct reply_ctx reply_ctx,
                                  uint32_t length);
enum parse_status text_swallow_value(struct dispatcher *dispatcher, uint32_t length);
enum parse_status text_continue_value(struct dispatcher *dispatcher);

enum parse_status text_flush_all(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status text_verbosity(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status text_version(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status text_quit(struct dispatcher *dispatcher, const struct text_line *line);
