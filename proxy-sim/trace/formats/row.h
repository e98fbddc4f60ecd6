/* Turns the cells of a row, in any of the text formats, into a request. */
#pragma once

#include "proxy-sim/trace/formats/clients.h"

enum column {
    COLUMN_KEY,
    COLUMN_SIZE,
    COLUMN_CLIENT,
    COLUMN_TIME,
    COLUMN_OPERATION,
    COLUMN_TTL,
    COLUMN_KEY_SIZE,
    COLUMN_COUNT, /* of the requests that the row stands for */
    COLUMN_OK,    /* only a recording has these two, and --columns cannot name them */
    COLUMN_UNSAMPLED,
    COLUMNS,
};

/* A cell's start is NULL if the trace has no such column. */
struct row {
    struct text cells[COLUMNS];
};

/* The error gives the cause alone. */
bool row_to_request(const struct row *row, const struct trace_options *options,
                    struct clients *clients, struct trace_request *request, struct error *error);

/* Leaves `*number` alone if there is no such column. The error calls the cell `what`. */
bool row_read_whole(struct text cell, const char *what, uint32_t *number, struct error *error);

/* Whether it names one of memcached's commands. */
bool row_is_operation(struct text cell);
/* Whether it is a number from 0 up, with or without a fraction. */
bool row_is_number(struct text cell);

/* Cuts a line of Twitter's format. False if it has too few cells. */
bool row_of_twitter(struct text line, char separator, struct row *row);
