#include "bench/ctl/top_view.h"

#include <math.h>
#include <stdlib.h>

#include "bench/allocate.h"
#include "memcached/stats/key_text.h"

enum {
    NAME_WIDTH_MIN = 12,
    ADDRESS_WIDTH_MAX = 24,
    FIGURE_WIDTH = 6,
    LIST_ROWS = PANEL_ROWS - 4,
};

struct column {
    const char *title; /* NULL ends a table */
    const char *field;
    figure_format *format; /* NULL: in the unit of the server's charge */
};

/* The most wanted come first, since a narrow screen has no room for the last. */
static const struct column tenant_columns[] = {
    {"READS/S", "reads_per_second", format_count},
    {"WRITES/S", "writes_per_second", format_count},
    {"HIT", "hit_ratio", format_percent},
    {"BUDGET", "budget", NULL},
    {"USED", "charged", NULL},
    {"EVICT/S", "evictions_per_second", format_count},
    {"AGE", "eviction_age", format_seconds},
    {"P50", "serve_time_p50_us", format_microseconds},
    {"P99", "serve_time_p99_us", format_microseconds},
    {"ITEMS", "items", format_count},
    {"DEDUP", "dedup_saved_bytes", format_bytes},
    {"COMPRESS", "compress_saved_bytes", format_bytes},
    {0},
};

static const struct column replica_columns[] = {
    {"READS/S", "reads_per_second", format_count},
    {"WRITES/S", "writes_per_second", format_count},
    {"HIT", "hit_ratio", format_percent},
    {"STATE", "state", format_count},
    {"PENDING", "pending", format_count},
    {"REPAIRS", "repairs", format_count},
    {0},
};

_Static_assert(ORDERS < sizeof tenant_columns / sizeof *tenant_columns, "each has its column");

/* NAN too for a 0 that means that nothing has been measured. */
static double figure_of(const json_t *row, const struct column *column)
{
    const double figure = number_in(row, column->field);
    const bool is_unmeasured =
        (column->format == format_microseconds && figure == 0) ||
        (column->format == format_seconds && number_in(row, "evictions") == 0);
    return is_unmeasured ? NAN : figure;
}

static int compare(const void *one_place, const void *other_place, void *context)
{
    const json_t *one = *(json_t *const *)one_place;
    const json_t *other = *(json_t *const *)other_place;
    const unsigned order = *(const unsigned *)context;
    if (order > 0) {
        const struct column *column = &tenant_columns[order - 1];
        const double lead = fmax(figure_of(one, column), -1) - fmax(figure_of(other, column), -1);
        if (lead != 0)
            return lead > 0 ? -1 : 1;
    }
    return strverscmp(text_in(one, "name"), text_in(other, "name"));
}

json_t *top_sort(const json_t *snapshot, unsigned order)
{
    json_t *tenants = json_object_get(snapshot, "tenants");
    json_t **rows = allocate(json_object_size(tenants), sizeof(json_t *));
    size_t count = 0;
    const char *name;
    json_t *tenant;
    json_object_foreach (tenants, name, tenant)
        rows[count++] = tenant;
    qsort_r(rows, count, sizeof(json_t *), compare, &order);
    json_t *sorted = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append(sorted, rows[i]);
    free(rows);
    return sorted;
}

const char *top_order_name(unsigned order)
{
    return order > 0 ? tenant_columns[order - 1].title : "TENANT";
}

static figure_format *charge_format(const json_t *snapshot)
{
    return snapshot_has(snapshot, "charge", "count") ? format_count : format_bytes;
}

void top_draw_title(struct screen *screen, const json_t *snapshot)
{
    const json_t *server = json_object_get(snapshot, "server");
    const bool is_router = json_object_size(json_object_get(snapshot, "replicas")) > 0;
    const struct span address = span_of_string(text_in(server, "address"));
    screen_left(screen, (int)fmin(screen_measure(screen, address), ADDRESS_WIDTH_MAX), address);
    screen_print(screen, "   up %s   %s %s of %s   connections %s%s",
                 format_seconds(number_in(server, "uptime")).text,
                 is_router ? "directory" : "memory", format_bytes(number_in(server, "bytes")).text,
                 format_bytes(number_in(server, "limit_maxbytes")).text,
                 format_count(number_in(server, "curr_connections")).text,
                 snapshot_has(snapshot, "mode", "pooled") ? "   pooled" : "");
    screen_end_line(screen);
}

static int column_width(const struct column *column)
{
    const int width = (int)strlen(column->title) + 1;
    return width > FIGURE_WIDTH ? width : FIGURE_WIDTH;
}

/* As wide as the longest name, if that leaves room for the figures up to the time to serve. */
static int name_width(const struct screen *screen, const json_t *snapshot)
{
    int room = screen->width;
    for (const struct column *column = tenant_columns; strcmp(column->title, "ITEMS") != 0;
         column++)
        room -= column_width(column);
    int width = 0;
    const char *name;
    json_t *tenant;
    json_object_foreach (json_object_get(snapshot, "tenants"), name, tenant) {
        const int needed = screen_measure(screen, span_of_string(name));
        width = needed > width ? needed : width;
    }
    width = width < room ? width : room;
    return width > NAME_WIDTH_MIN ? width : NAME_WIDTH_MIN;
}

/* Ends a line that has its name. With no row, it gives the titles. */
static void draw_figures(struct screen *screen, const json_t *snapshot, const struct column *column,
                         const json_t *row)
{
    for (; column->title != NULL && screen->column + column_width(column) <= screen->width;
         column++) {
        figure_format *format = column->format != NULL ? column->format : charge_format(snapshot);
        const struct units_text figure = format(figure_of(row, column));
        const char *text = row != NULL ? text_in(row, column->field) : column->title;
        screen_right(screen, column_width(column), *text != '\0' ? text : figure.text);
    }
    screen_end_line(screen);
}

void top_draw_tenants(struct screen *screen, const json_t *snapshot, const json_t *tenants,
                      size_t first, size_t count, size_t selected)
{
    const int width = name_width(screen, snapshot);
    screen_left(screen, width, SPAN("TENANT"));
    draw_figures(screen, snapshot, tenant_columns, NULL);
    for (size_t i = first; i < first + count; i++) {
        const json_t *tenant = json_array_get(tenants, i);
        if (i == selected)
            screen_highlight(screen);
        screen_left(screen, width, span_of_string(text_in(tenant, "name")));
        draw_figures(screen, snapshot, tenant_columns, tenant);
    }
}

void top_draw_replicas(struct screen *screen, const json_t *snapshot)
{
    json_t *replicas = json_object_get(snapshot, "replicas");
    if (json_object_size(replicas) == 0)
        return;
    const int width = name_width(screen, snapshot);
    screen_end_line(screen);
    screen_left(screen, width, SPAN("REPLICA"));
    draw_figures(screen, snapshot, replica_columns, NULL);
    const char *name;
    json_t *replica;
    json_object_foreach (replicas, name, replica) {
        screen_left(screen, width, span_of_string(name));
        draw_figures(screen, snapshot, replica_columns, replica);
    }
}

static void draw_summary(struct screen *screen, const json_t *tenant)
{
    screen_print(screen, "%s: %s items", text_in(tenant, "name"),
                 format_count(number_in(tenant, "items")).text);
    if (!isnan(number_in(tenant, "total_hit_ratio")))
        screen_print(screen, ", %s hit in all",
                     format_percent(number_in(tenant, "total_hit_ratio")).text);
    if (number_in(tenant, "auto_budget") > 0)
        screen_print(screen, ", auto budget");
    if (number_in(tenant, "dedup_saved_bytes") > 0)
        screen_print(screen, ", dedup saves %s",
                     format_bytes(number_in(tenant, "dedup_saved_bytes")).text);
    if (number_in(tenant, "compress_saved_bytes") > 0)
        screen_print(screen, ", compression saves %s",
                     format_bytes(number_in(tenant, "compress_saved_bytes")).text);
    screen_end_line(screen);
}

static void draw_key(struct screen *screen, int width, const json_t *entry, const char *field,
                     figure_format *format)
{
    const int end = screen->column + width;
    if (entry != NULL) {
        struct key_text key;
        snprintf(key.text, sizeof key.text, "%s", text_in(entry, "key"));
        const size_t length = percent_decode(key.text, span_of_string(key.text));
        screen_left(screen, width - FIGURE_WIDTH - 2, (struct span){key.text, (uint32_t)length});
        screen_right(screen, FIGURE_WIDTH, format(number_in(entry, field)).text);
    }
    screen_skip_to(screen, end);
}

/* A bar chart of the miss ratio, from 0 to `highest`. Each column multiplies the budget alike. */
struct plot {
    const json_t *curve;
    int width;
    double first, last; /* budgets */
    double highest;
};

static struct plot plot_of(const json_t *curve, int width)
{
    struct plot plot = {curve, width, .first = number_in(json_array_get(curve, 0), "budget")};
    for (size_t i = 0; i < json_array_size(curve); i++) {
        plot.last = number_in(json_array_get(curve, i), "budget");
        plot.highest = fmax(plot.highest, number_in(json_array_get(curve, i), "miss_ratio"));
    }
    plot.highest = fmax(plot.highest, 0.01);
    return plot;
}

static double ratio_at(const struct plot *plot, int column)
{
    const double budget = plot->first * pow(plot->last / plot->first, column / (plot->width - 1.0));
    size_t next = 1;
    while (next + 1 < json_array_size(plot->curve) &&
           number_in(json_array_get(plot->curve, next), "budget") < budget)
        next++;
    const json_t *low = json_array_get(plot->curve, next - 1);
    const json_t *high = json_array_get(plot->curve, next);
    const double share = (budget - number_in(low, "budget")) /
                         (number_in(high, "budget") - number_in(low, "budget"));
    return (1 - share) * number_in(low, "miss_ratio") + share * number_in(high, "miss_ratio");
}

static void draw_plot_row(struct screen *screen, const struct plot *plot, int row)
{
    const struct units_text top = format_percent(plot->highest);
    screen_left(screen, FIGURE_WIDTH,
                span_of_string(row == 0               ? top.text
                               : row == LIST_ROWS - 1 ? "0"
                                                      : ""));
    for (int column = 0; column < plot->width; column++) {
        const double rows = ratio_at(plot, column) / plot->highest * LIST_ROWS;
        screen_bar(screen, (int)fmin(round(8 * (rows - (LIST_ROWS - 1 - row))), 8));
    }
}

/* The two ends, and a mark under the present budget. */
static void draw_axis(struct screen *screen, const struct plot *plot, double budget,
                      figure_format *format)
{
    const int start = screen->column + FIGURE_WIDTH;
    const double share = log(budget / plot->first) / log(plot->last / plot->first);
    const int mark = start + (int)round(share >= 0 && share <= 1 ? share * (plot->width - 1) : 0);
    screen_skip_to(screen, start);
    screen_print(screen, "%s", format(plot->first).text);
    if (mark > screen->column) {
        screen_skip_to(screen, mark);
        screen_print(screen, "^now");
    }
    screen_right(screen, start + plot->width - screen->column, format(plot->last).text);
}

void top_draw_panel(struct screen *screen, const json_t *snapshot, const json_t *tenant)
{
    const json_t *hot = json_object_get(tenant, "hot_keys");
    const json_t *large = json_object_get(tenant, "large_keys");
    const json_t *curve = json_object_get(tenant, "curve");
    const bool has_curve = json_array_size(curve) > 1;
    const int list_width = (int)fmax(fmax(screen->width * 0.32, (screen->width - 48) / 2.0), 16);
    const struct plot plot =
        plot_of(curve, (int)fmax(screen->width - 2 * list_width - FIGURE_WIDTH, 2));
    screen_end_line(screen);
    draw_summary(screen, tenant);
    screen_left(screen, list_width - FIGURE_WIDTH - 2, SPAN("HOTTEST"));
    screen_print(screen, " REQ/S  ");
    screen_left(screen, list_width - FIGURE_WIDTH - 2, SPAN("LARGEST"));
    screen_print(screen, "  SIZE  %s", has_curve ? "MISS RATIO BY BUDGET" : "no curve");
    screen_end_line(screen);
    for (size_t row = 0; row < LIST_ROWS; row++) {
        if (!has_curve && row >= json_array_size(hot) && row >= json_array_size(large))
            return;
        draw_key(screen, list_width, json_array_get(hot, row), "rate", format_count);
        draw_key(screen, list_width, json_array_get(large, row), "bytes", format_bytes);
        if (has_curve)
            draw_plot_row(screen, &plot, (int)row);
        screen_end_line(screen);
    }
    if (!has_curve)
        return;
    screen_skip_to(screen, 2 * list_width);
    draw_axis(screen, &plot, number_in(tenant, "budget"), charge_format(snapshot));
    screen_end_line(screen);
}
