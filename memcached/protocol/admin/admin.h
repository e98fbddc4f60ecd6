/* The text commands of operators and their tools. */
#pragma once

#include "memcached/protocol/text/command.h"
#include "memcached/stats/report.h"

#define TEXT_OK "OK\r\n"
#define TEXT_END "END\r\n"
#define TEXT_BAD_CLASS "BADCLASS invalid class id\r\n"
#define TEXT_ADMIN_ONLY "CLIENT_ERROR this affects every tenant; use the admin listener\r\n"
#define TEXT_NO_SINGLE_TENANT \
    "CLIENT_ERROR tenants share this listener by key prefix; use the admin listener\r\n"

enum {
    /* memcached's classes are numbered below this, and tools ask for each. */
    SIZE_CLASS_LIMIT = 64
};

enum parse_status admin_stats(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status admin_watch(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status admin_record(struct dispatcher *dispatcher, const struct text_line *line);

enum parse_status admin_cache_memlimit(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status admin_shutdown(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status admin_reload(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status admin_refresh_certs(struct dispatcher *dispatcher, const struct text_line *line);

enum parse_status admin_slabs(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status admin_lru(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status admin_lru_crawler(struct dispatcher *dispatcher, const struct text_line *line);

/* Subcommands that scan the items. */
enum parse_status admin_cachedump(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status admin_metadump(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status admin_mgdump(struct dispatcher *dispatcher, const struct text_line *line);
enum parse_status admin_sizes(struct dispatcher *dispatcher, const struct text_line *line);

/* Parses "all", or class numbers separated by commas, into one bit for each class. */
bool admin_parse_classes(struct span token, uint64_t *classes);

/* The binary protocol uses these two as well. */
struct report admin_report(const struct dispatcher *dispatcher);
/* `stats detail ACTION`. A dump is written to `dump`. False if there is no such action. */
bool admin_detail(struct dispatcher *dispatcher, struct span action, struct output *dump);
