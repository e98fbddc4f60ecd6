#include "proxy-sim/commands/scenario_command.h"

#include <math.h>
#include <stdlib.h>

#include "patches/config/user_file.h"
#include "proxy-sim/commands/table.h"

enum {
    RATIO_WIDTH = 8,
};

/* One point for each value of the sweep, or just one. */
struct survey {
    const struct inquiry *inquiry;
    struct arguments arguments;
    char command[32];
    struct scenario points[WORDS_MAX];
    size_t count; /* of those that have been read */
    FILE *table;
};

static bool blame_point(const struct arguments *arguments, size_t point, struct error *error)
{
    return arguments->swept &&
           error_prefix(error, "with %s=%s", arguments->swept, arguments->values.word[point]);
}

static bool read_point(struct survey *survey, const struct ini *file, struct error *error)
{
    struct arguments *arguments = &survey->arguments;
    struct scenario *scenario = &survey->points[survey->count];
    size_t changes = arguments->override_count;
    if (arguments->swept)
        arguments->overrides[changes++] =
            (struct override){arguments->swept, arguments->values.word[survey->count]};
    if (!override_read(scenario, file, arguments->overrides, changes, error))
        return false;
    survey->count++;
    return !survey->inquiry->check || survey->inquiry->check(scenario, error);
}

/* All are read first, so that a mistake in the last costs no wait. */
static bool read_points(struct survey *survey, struct error *error)
{
    const struct arguments *arguments = &survey->arguments;
    struct ini file;
    if (!user_file_read(&file, arguments->path, error))
        return false;
    bool read = true;
    for (size_t i = 0; read && i < (arguments->swept ? arguments->values.count : 1); i++)
        read = read_point(survey, &file, error) || blame_point(arguments, i, error);
    ini_free(&file);
    return read;
}

/* Takes `head` over, and returns it with the answer added; or NULL. */
static json_t *answer_point(const struct survey *survey, size_t point, json_t *head,
                            struct error *error)
{
    struct answer answer = {survey->table, head};
    if (survey->inquiry->answer(&survey->points[point], &survey->arguments, &answer, error)) {
        error_set(error, "out of memory"); /* the only way to fail from here on */
        return answer.json;
    }
    json_decref(answer.json);
    blame_point(&survey->arguments, point, error);
    return NULL;
}

static void print_miss_ratio(const json_t *owner, const char *heading, FILE *out)
{
    const json_t *ratio = json_object_get(owner, "miss_ratio");
    table_ratio(out, json_is_real(ratio) ? json_real_value(ratio) : NAN,
                table_wider(RATIO_WIDTH, heading));
}

static void print_summary(const struct survey *survey, const json_t *points)
{
    const struct arguments *arguments = &survey->arguments;
    const struct flow *flows = survey->points[0].flows;
    size_t flow_count = survey->points[0].flow_count;
    int width = table_wider(0, arguments->swept);
    for (size_t i = 0; i < survey->count; i++)
        width = table_wider(width, arguments->values.word[i]);
    fprintf(survey->table, "Miss ratios:\n%-*s", width, arguments->swept);
    for (size_t flow = 0; flow < flow_count; flow++)
        fprintf(survey->table, "  %*s", RATIO_WIDTH, flows[flow].name);
    fprintf(survey->table, "  %*s\n", RATIO_WIDTH, "(all)");
    for (size_t i = 0; i < survey->count; i++) {
        const json_t *point = json_array_get(points, i);
        fprintf(survey->table, "%-*s", width, arguments->values.word[i]);
        for (size_t flow = 0; flow < flow_count; flow++)
            print_miss_ratio(json_object_get(json_object_get(point, "flows"), flows[flow].name),
                             flows[flow].name, survey->table);
        print_miss_ratio(point, "(all)", survey->table);
        fputc('\n', survey->table);
    }
}

static json_t *answer_all(const struct survey *survey, struct error *error)
{
    const struct arguments *arguments = &survey->arguments;
    json_t *root = json_with(json_object(), "command", json_string(survey->command));
    if (!arguments->swept)
        return answer_point(survey, 0, root, error);
    json_t *points = json_array();
    for (size_t i = 0; points && i < survey->count; i++) {
        const char *value = arguments->values.word[i];
        fprintf(survey->table, "With %s = %s:\n", arguments->swept, value);
        json_t *head = json_with(json_object(), "value", json_string(value));
        points = json_followed_by(points, answer_point(survey, i, head, error));
        fputc('\n', survey->table);
    }
    print_summary(survey, points);
    return json_with(json_with(root, "sweep", json_string(arguments->swept)), "points", points);
}

static bool answer_and_print(struct survey *survey, struct error *error)
{
    char *text = NULL;
    size_t length = 0;
    survey->table = open_memstream(&text, &length);
    if (!survey->table)
        return error_set(error, "out of memory");
    json_t *root = answer_all(survey, error);
    bool done = fclose(survey->table) == 0 && root;
    if (done && survey->arguments.json)
        done = json_print(root, stdout, error);
    else if (done && fputs(text, stdout) == EOF)
        done = error_set(error, "cannot write the result");
    json_decref(root);
    free(text);
    return done;
}

static enum exit_status conduct(struct survey *survey, int argc, char **argv, struct error *error)
{
    if (!arguments_parse(&survey->arguments, survey->inquiry->optional_flags, argc, argv, error))
        return EXIT_BAD_INPUT;
    if (survey->arguments.help) {
        fputs(survey->inquiry->help, stdout);
        return EXIT_DONE;
    }
    if (!read_points(survey, error))
        return EXIT_BAD_INPUT;
    return answer_and_print(survey, error) ? EXIT_DONE : EXIT_FAILED;
}

enum exit_status inquiry_run(const struct inquiry *inquiry, int argc, char **argv,
                             struct error *error)
{
    struct survey survey = {.inquiry = inquiry};
    snprintf(survey.command, sizeof survey.command, "mcdos-sim %s", argv[0]);
    enum exit_status status = conduct(&survey, argc, argv, error);
    for (size_t i = 0; i < survey.count; i++)
        scenario_free(&survey.points[i]);
    return status;
}
