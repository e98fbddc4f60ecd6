/* What the files of the text protocol share. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "memcached/protocol/exchange.h"
#include "memcached/protocol/words.h"

#define TEXT_UNKNOWN "ERROR\r\n"
#define TEXT_BAD_FORMAT "CLIENT_ERROR bad command line format\r\n"
#define TEXT_BAD_EXPIRY "CLIENT_ERROR invalid exptime argument\r\n"
#define TEXT_NO_KEYS "CLIENT_ERROR the admin listener has no keys; use a tenant's listener\r\n"

enum {
    TEXT_ARGUMENTS_MAX = 6
};

/* Bits of note.style. */
enum text_style {
    STYLE_NOREPLY = 1 << 0,
    STYLE_WITH_CAS = 1 << 1,
    STYLE_LAST_KEY = 1 << 2, /* END follows */
};

struct text_line;

/* What follows a command's name. */
enum text_form {
    FORM_KEYS,     /* any number of keys, so the command takes the words apart itself */
    FORM_ONE_KEY,  /* a key, further arguments and perhaps noreply */
    FORM_SETTING,  /* arguments and perhaps noreply */
    FORM_QUESTION, /* anything; always answered */
};

struct text_command {
    struct span name;
    /* Runs with the input already past the line. */
    enum step (*run)(struct exchange *exchange, const struct text_line *line);
    enum text_form form;
    unsigned arguments_min; /* noreply is one too */
    unsigned arguments_max;
    enum verb verb;
    uint16_t asks;
};

struct text_line {
    const struct text_command *command;
    const char *start; /* to put the input back to, if the command cannot run yet */
    struct span rest;  /* all after the name */
    struct span arguments[TEXT_ARGUMENTS_MAX];
    unsigned argument_count;
    struct note note;
};

static inline bool text_has_keys(const struct exchange *exchange)
{
    return exchange->session->role.tenant != WHOLE_SERVER;
}

/* Replies without the backend, in turn, unless the note says noreply. */
enum step text_say(struct exchange *exchange, struct note note, const char *reply);
void text_reply(struct output *output, const struct request *request, const struct note *note,
                const struct result *result);

enum step text_get(struct exchange *exchange, const struct text_line *line);
enum step text_gets(struct exchange *exchange, const struct text_line *line);
enum step text_continue_retrieval(struct exchange *exchange);
enum step text_count(struct exchange *exchange, const struct text_line *line);
enum step text_touch(struct exchange *exchange, const struct text_line *line);
enum step text_delete(struct exchange *exchange, const struct text_line *line);

enum step text_store(struct exchange *exchange, const struct text_line *line);
enum step text_continue_upload(struct exchange *exchange);

enum step text_flush_all(struct exchange *exchange, const struct text_line *line);
enum step text_stats(struct exchange *exchange, const struct text_line *line);
enum step text_verbosity(struct exchange *exchange, const struct text_line *line);
enum step text_version(struct exchange *exchange, const struct text_line *line);
enum step text_shutdown(struct exchange *exchange, const struct text_line *line);
enum step text_quit(struct exchange *exchange, const struct text_line *line);
