/* `mcdos-ctl top`: takes snapshots, and shows them live or once. */
#include <limits.h>

#include "base/clock.h"
#include "base/name.h"
#include "bench/ctl/commands.h"
#include "bench/ctl/run.h"
#include "bench/ctl/terminal.h"
#include "bench/ctl/top_view.h"
#include "bench/output.h"

/* A live screen says so soon if its server is silent. */
#define LIVE_TIMEOUT_NS (3 * NS_PER_SECOND)

enum {
    WIDTH_IN_A_PIPE = 132,
    FRAME_ROWS = 3,     /* the title, the table's heading and the last line */
    TABLE_ROWS_MIN = 3, /* a panel is shown only if it leaves so many */
};

struct top_options {
    struct remote_options remote;
    uint64_t interval_ns;
    bool once;
    bool json;
};

static const char usage[] =
    "Usage: mcdos-ctl top [FLAGS]\n\n"
    "Shows each tenant's rates, hit ratio, budget, evictions and time to serve, its hottest\n"
    "and largest keys, and its miss ratio for other budgets. The arrow keys choose a\n"
    "tenant, s changes the order, and q quits.\n";

#define AT(member) offsetof(struct top_options, member)

/* clang-format off */
static const struct flag flags[] = {
    {0, NULL, {"once", FIELD_SWITCH, AT(once),
        .help = "print every tenant once and exit, as in a pipe"}},
    {0, NULL, {"json", FIELD_SWITCH, AT(json),
        .help = "the same as one JSON object"}},
    {0, "DURATION", {"interval", FIELD_DURATION, AT(interval_ns), .preset = "1s", .min = 1e7,
        .max = 1e15, .help = "the time over which rates are measured"}},
    ADMIN_FLAGS,
    {0},
};
/* clang-format on */

struct top {
    struct remote *remote;
    json_t *snapshot;
    uint64_t taken_ns;
    bool is_connected;
    struct error error; /* why it is not */

    unsigned order;
    char selected[NAME_BYTES_MAX + 1]; /* a tenant's name; any other text means the first row */
    size_t first, shown;               /* the rows of the table that are on the screen */
};

static bool refresh(struct top *top)
{
    json_t *snapshot = top->is_connected || remote_connect(top->remote, &top->error)
                           ? snapshot_take(top->remote, &top->error)
                           : NULL;
    if (snapshot != NULL) {
        const uint64_t now_ns = clock_now_ns();
        snapshot_add_rates(snapshot, top->is_connected ? top->snapshot : NULL,
                           (double)(now_ns - top->taken_ns) / NS_PER_SECOND);
        json_decref(top->snapshot);
        top->snapshot = snapshot;
        top->taken_ns = now_ns;
    }
    top->is_connected = snapshot != NULL;
    return top->is_connected;
}

static void add_details(struct top *top, json_t *tenant)
{
    top->is_connected = top->is_connected &&
                        snapshot_add_keys(top->remote, top->snapshot, tenant, &top->error) &&
                        snapshot_add_curve(top->remote, top->snapshot, tenant, &top->error);
}

static bool print_once(struct top *top, const struct top_options *options)
{
    ctl_sleep_until(top->taken_ns + options->interval_ns);
    if (!refresh(top))
        return false;
    const char *name;
    json_t *tenant;
    json_object_foreach (json_object_get(top->snapshot, "tenants"), name, tenant)
        add_details(top, tenant);
    if (!top->is_connected)
        return false;
    if (options->json)
        return output_json(json_incref(top->snapshot), stdout, "standard output", &top->error);

    int width = WIDTH_IN_A_PIPE;
    terminal_size(&width, &(int){0});
    struct screen screen = screen_open(stdout, width, INT_MAX, false);
    json_t *tenants = top_sort(top->snapshot, top->order);
    top_draw_title(&screen, top->snapshot);
    top_draw_tenants(&screen, top->snapshot, tenants, 0, json_array_size(tenants), SIZE_MAX);
    top_draw_replicas(&screen, top->snapshot);
    for (size_t i = 0; i < json_array_size(tenants); i++)
        top_draw_panel(&screen, top->snapshot, json_array_get(tenants, i));
    json_decref(tenants);
    return output_flush(stdout, "standard output", &top->error);
}

/* Moves the selection by `step` rows, and returns its row. */
static size_t select_row(struct top *top, const json_t *tenants, long step)
{
    const long last = (long)json_array_size(tenants) - 1;
    long row = last;
    while (row > 0 && strcmp(text_in(json_array_get(tenants, row), "name"), top->selected) != 0)
        row--;
    row = row + step < 0 ? 0 : row + step > last ? last : row + step;
    if (step != 0)
        snprintf(top->selected, sizeof top->selected, "%s",
                 text_in(json_array_get(tenants, row), "name"));
    return (size_t)row;
}

/* Gives the table what one panel leaves of the height, and keeps the selected row within it. */
static void scroll(struct top *top, size_t count, size_t selected, int height)
{
    const int replicas = (int)json_object_size(json_object_get(top->snapshot, "replicas"));
    int rows = height - FRAME_ROWS - (replicas > 0 ? replicas + 2 : 0);
    if (rows - PANEL_ROWS >= (count < TABLE_ROWS_MIN ? (int)count : TABLE_ROWS_MIN))
        rows -= PANEL_ROWS;
    top->shown = rows < 1 ? 1 : (size_t)rows < count ? (size_t)rows : count;
    if (top->first > count - top->shown)
        top->first = count - top->shown;
    if (selected < top->first || selected >= top->first + top->shown)
        top->first = selected < top->first ? selected : selected + 1 - top->shown;
}

static void draw_last_line(struct screen *screen, const struct top *top, size_t count)
{
    while (screen->row < screen->height - 1)
        screen_end_line(screen);
    if (top->is_connected) {
        screen_print(screen, "%zu-%zu of %zu by %s   up/down: choose   s: sort   q: quit",
                     top->first + 1, top->first + top->shown, count, top_order_name(top->order));
    } else {
        const uint64_t seconds = (clock_now_ns() - top->taken_ns) / NS_PER_SECOND;
        screen_highlight(screen);
        screen_print(screen, "%s old; retrying: %s", format_seconds((double)seconds).text,
                     top->error.message);
    }
    screen_end_line(screen);
}

static bool draw(struct top *top, long step)
{
    int width = 80;
    int height = 24;
    terminal_size(&width, &height);
    json_t *tenants = top_sort(top->snapshot, top->order);
    const size_t count = json_array_size(tenants);
    const size_t selected = select_row(top, tenants, step);
    scroll(top, count, selected, height);

    struct screen screen = screen_open(stdout, width, height, true);
    top_draw_title(&screen, top->snapshot);
    top_draw_tenants(&screen, top->snapshot, tenants, top->first, top->shown, selected);
    top_draw_replicas(&screen, top->snapshot);
    for (size_t i = 0; i < count && screen.row + PANEL_ROWS < height; i++) {
        json_t *tenant = json_array_get(tenants, (selected + i) % count);
        add_details(top, tenant);
        top_draw_panel(&screen, top->snapshot, tenant);
    }
    draw_last_line(&screen, top, count);
    json_decref(tenants);
    return output_flush(stdout, "standard output", &top->error);
}

static long step_of(const struct top *top, int key)
{
    if (key == TERMINAL_PAGE_UP || key == TERMINAL_PAGE_DOWN)
        return key == TERMINAL_PAGE_UP ? -(long)top->shown : (long)top->shown;
    return (key == TERMINAL_DOWN || key == 'j') - (key == TERMINAL_UP || key == 'k');
}

static bool run_live(struct top *top, uint64_t interval_ns)
{
    /* A whole screen goes in one write, so that it does not flicker. */
    static char buffer[1 << 16];
    setvbuf(stdout, buffer, _IOFBF, sizeof buffer);
    terminal_enter();
    uint64_t due_ns = top->taken_ns + interval_ns;
    for (int key = 0; key != 'q' && key != TERMINAL_CLOSED; key = terminal_wait(due_ns)) {
        if (clock_now_ns() >= due_ns) {
            refresh(top);
            due_ns = clock_now_ns() + interval_ns;
        }
        if (key == 's')
            top->order = (top->order + 1) % ORDERS;
        if (!draw(top, step_of(top, key)))
            return false;
    }
    return true;
}

static enum exit_status run(void *context, struct remote *remote, struct error *error)
{
    const struct top_options *options = context;
    const bool is_live = !options->once && !options->json && terminal_is_usable();
    if (is_live && remote->timeout_ns > LIVE_TIMEOUT_NS)
        remote->timeout_ns = LIVE_TIMEOUT_NS;
    struct top top = {.remote = remote, .order = ORDER_BY_READS};
    const bool is_done = refresh(&top) && (is_live ? run_live(&top, options->interval_ns)
                                                   : print_once(&top, options));
    json_decref(top.snapshot);
    *error = top.error;
    return is_done ? EXIT_DONE : EXIT_FAILED;
}

enum exit_status ctl_top(int argc, char **argv, struct error *error)
{
    static const struct ctl_command command = {usage, flags, NULL, run};
    return ctl_run(&command, &(struct top_options){0}, argc, argv, error);
}
