/* The larger groups of `stats`, for report.c. */
#pragma once

#include "memcached/stats/report.h"

void report_general(const struct report *report, struct stat_sink *sink);
void report_settings(const struct report *report, struct stat_sink *sink);
void report_slabs(const struct report *report, struct stat_sink *sink);
void report_items(const struct report *report, struct stat_sink *sink);
