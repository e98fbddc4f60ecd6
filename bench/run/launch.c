#include "bench/run/launch.h"

#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/name.h"
#include "base/text_file.h"
#include "bench/allocate.h"

/* The file's text, with a `listen` under the heading of each tenant that has none. */
static char *with_free_ports(const struct deployment *deployment, const char *text)
{
    char *result = NULL;
    size_t size = 0, next = 0;
    FILE *out = allocated(open_memstream(&result, &size));
    for (unsigned line = 1; *text; line++) {
        size_t length = strcspn(text, "\n");
        fprintf(out, "%.*s\n", (int)length, text);
        text += length + (text[length] == '\n');
        if (next < deployment->tenant_count && deployment->tenants[next].line == line &&
            deployment->tenants[next++].listens_by_default)
            fputs("listen = 127.0.0.1:0\n", out);
    }
    fclose(out);
    return allocated(result);
}

static bool find_listener(const char *log, const char *tenant, struct address *address,
                          struct error *error)
{
    char words[NAME_BYTES_MAX + 64], place[sizeof(struct address_text)];
    snprintf(words, sizeof words, "mcdos: tenant %s listens on ", tenant);
    const char *found = strstr(log, words);
    if (!found)
        return error_set(error, "mcdos did not say where tenant %s listens", tenant);
    found += strlen(words);
    snprintf(place, sizeof place, "%.*s", (int)strcspn(found, " \n"), found);
    return address_parse(place, ADDRESS_NEEDS_PORT, address, error);
}

/* In a replay client and server take strict turns, so a second core adds nothing but the time it
 * takes to wake. The server inherits this. */
static void stay_on_this_core(void)
{
    int core = sched_getcpu();
    if (core < 0)
        return;
    cpu_set_t cores;
    CPU_ZERO(&cores);
    CPU_SET(core, &cores);
    sched_setaffinity(0, sizeof cores, &cores);
}

static bool start(struct child *server, const struct deployment *deployment, const char *config,
                  uint64_t timeout_ns, struct error *error)
{
    char *argv[10] = {"mcdos", "--config", "/dev/stdin"};
    size_t count = 3;
    if (!deployment->declares_tenants) {
        argv[count++] = "-l127.0.0.1";
        argv[count++] = "-p0";
    }
    if (geteuid() == 0)
        argv[count] = "-uroot";
    stay_on_this_core();
    return child_start(server, argv, config, "mcdos: ready", timeout_ns, error);
}

bool launch_server(struct child *server, const struct deployment *deployment, uint64_t timeout_ns,
                   struct address *addresses, struct error *error)
{
    char *text = text_file_read(deployment->path, INI_BYTES_MAX, error);
    if (!text)
        return false;
    char *config = with_free_ports(deployment, text);
    bool has_started = start(server, deployment, config, timeout_ns, error);
    free(config);
    free(text);
    if (!has_started)
        return false;

    const char *log = bytes_front(&server->log);
    for (size_t i = 0; i < deployment->tenant_count; i++) {
        if (!find_listener(log, deployment->tenants[i].name, &addresses[i], error)) {
            child_stop(server, timeout_ns, &(struct error){0});
            return false;
        }
    }
    return true;
}
