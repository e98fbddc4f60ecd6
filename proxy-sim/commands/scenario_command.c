#include "proxy-sim/commands/scenario_command.h"

#include <math.h>
#include <stdlib.h>

#include "patches/config/user_file.h"
#include "proxy-sim/commands/table.h"

enum {
    RATIO_WIDTH = 8,
};

/* The scenarios to answer: one point for each value of --sweep, or a single point without it. */
struct sweep {
    const struct scenario_command *command;
    struct scenario_flags flags;
    char name[32];
    struct scenario points[WORDS_MAX];
    size_t count; /* how many points have been read */
    FILE *table;
};

static bool prefix_with_point(const struct scenario_flags *flags, size_t point, struct error *error)
{
    return flags->swept &&
           error_prefix(error, "with %s=%s", flags->swept, flags->values.word[point]);
}

static bool read_point(struct sweep *sweep, const struct ini *file, struct error *error)
{
    struct scenario_flags *flags = &sweep->flags;
    struct scenario *scenario = &sweep->points[sweep->count];
    size_t changes = flags->override_count;
    if (flags->swept)
        flags->overrides[changes++] =
            (struct override){flags->swept, flags->values.word[sweep->count]};
    if (!override_read(scenario, file, flags->overrides, changes, error))
        return false;
    sweep->count++;
    return !sweep->command->check || sweep->command->check(scenario, error);
}

/* Reads every point before any is answered, so that a mistake in the last is reported at once. */
static bool read_points(struct sweep *sweep, struct error *error)
{
    const struct scenario_flags *flags = &sweep->flags;
    struct ini file;
    if (!user_file_read(&file, flags->path, error))
        return false;
    bool read = true;
    for (size_t i = 0; read && i < (flags->swept ? flags->values.count : 1); i++)
        read = read_point(sweep, &file, error) || prefix_with_point(flags, i, error);
    ini_free(&file);
    return read;
}

/* Takes ownership of the object `head`, and returns it with the answer added, or NULL on
 * failure. */
static json_t *answer_point(const struct sweep *sweep, size_t point, json_t *head,
                            struct error *error)
{
    struct answer answer = {sweep->table, head};
    if (sweep->command->answer(&sweep->points[point], &sweep->flags, &answer, error)) {
        /* In case answer.json, or what is built of it, is NULL. */
        error_set(error, "out of memory");
        return answer.json;
    }
    json_decref(answer.json);
    prefix_with_point(&sweep->flags, point, error);
    return NULL;
}

static void print_miss_ratio(const json_t *owner, const char *heading, FILE *out)
{
    const json_t *ratio = json_object_get(owner, "miss_ratio");
    table_ratio(out, json_is_real(ratio) ? json_real_value(ratio) : NAN,
                table_wider(RATIO_WIDTH, heading));
}

static void print_summary(const struct sweep *sweep, const json_t *points)
{
    const struct scenario_flags *flags = &sweep->flags;
    const struct flow *flows = sweep->points[0].flows;
    size_t flow_count = sweep->points[0].flow_count;
    int width = table_wider(0, flags->swept);
    for (size_t i = 0; i < sweep->count; i++)
        width = table_wider(width, flags->values.word[i]);
    fprintf(sweep->table, "Miss ratios:\n%-*s", width, flags->swept);
    for (size_t flow = 0; flow < flow_count; flow++)
        fprintf(sweep->table, "  %*s", RATIO_WIDTH, flows[flow].name);
    fprintf(sweep->table, "  %*s\n", RATIO_WIDTH, "(all)");
    for (size_t i = 0; i < sweep->count; i++) {
        const json_t *point = json_array_get(points, i);
        fprintf(sweep->table, "%-*s", width, flags->values.word[i]);
        for (size_t flow = 0; flow < flow_count; flow++)
            print_miss_ratio(json_object_get(json_object_get(point, "flows"), flows[flow].name),
                             flows[flow].name, sweep->table);
        print_miss_ratio(point, "(all)", sweep->table);
        fputc('\n', sweep->table);
    }
}

static json_t *answer_all(const struct sweep *sweep, struct error *error)
{
    const struct scenario_flags *flags = &sweep->flags;
    json_t *root = json_with(json_object(), "command", json_string(sweep->name));
    if (!flags->swept)
        return answer_point(sweep, 0, root, error);
    json_t *points = json_array();
    for (size_t i = 0; points && i < sweep->count; i++) {
        const char *value = flags->values.word[i];
        fprintf(sweep->table, "With %s = %s:\n", flags->swept, value);
        json_t *head = json_with(json_object(), "value", json_string(value));
        points = json_followed_by(points, answer_point(sweep, i, head, error));
        fputc('\n', sweep->table);
    }
    print_summary(sweep, points);
    return json_with(json_with(root, "sweep", json_string(flags->swept)), "points", points);
}

static bool answer_and_print(struct sweep *sweep, struct error *error)
{
    char *text = NULL;
    size_t length = 0;
    sweep->table = open_memstream(&text, &length);
    if (!sweep->table)
        return error_set(error, "out of memory");
    json_t *root = answer_all(sweep, error);
    bool done = fclose(sweep->table) == 0 && root;
    if (done && sweep->flags.json)
        done = json_print(root, stdout, error);
    else if (done && fputs(text, stdout) == EOF)
        done = error_set(error, "cannot write the result");
    json_decref(root);
    free(text);
    return done;
}

static enum exit_status parse_and_answer(struct sweep *sweep, int argc, char **argv,
                                         struct error *error)
{
    const enum flags_status parsed =
        scenario_flags_parse(&sweep->flags, sweep->command->excluded_flags, argc, argv, error);
    if (parsed == FLAGS_ERROR)
        return EXIT_BAD_INPUT;
    if (parsed == FLAGS_HELP) {
        fputs(sweep->command->help, stdout);
        return EXIT_DONE;
    }
    if (!read_points(sweep, error))
        return EXIT_BAD_INPUT;
    return answer_and_print(sweep, error) ? EXIT_DONE : EXIT_FAILED;
}

enum exit_status scenario_command_run(const struct scenario_command *command, int argc, char **argv,
                                      struct error *error)
{
    struct sweep sweep = {.command = command};
    snprintf(sweep.name, sizeof sweep.name, "mcdos-sim %s", argv[0]);
    enum exit_status status = parse_and_answer(&sweep, argc, argv, error);
    for (size_t i = 0; i < sweep.count; i++)
        scenario_free(&sweep.points[i]);
    return status;
}
