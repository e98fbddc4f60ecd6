#include "bench/origin.h"

#include <stdio.h>
#include <sys/utsname.h>
#include <time.h>
#include <unistd.h>

#include "proxy-sim/commands/json.h"

/* It has no host name, since results get published. */
static json_t *machine_json(void)
{
    struct utsname system = {0};
    uname(&system);
    char line[256], model[128] = "";
    FILE *file = fopen("/proc/cpuinfo", "re");
    while (file && !model[0] && fgets(line, sizeof line, file))
        sscanf(line, "model name : %127[ -~]", model);
    if (file)
        fclose(file);
    return json_sprintf("%s, %ld cores, %s %s", model[0] ? model : system.machine,
                        sysconf(_SC_NPROCESSORS_ONLN), system.sysname, system.release);
}

json_t *origin_json(void)
{
    const time_t now = time(NULL);
    struct tm utc;
    char date[32] = "";
    if (gmtime_r(&now, &utc))
        strftime(date, sizeof date, "%Y-%m-%dT%H:%M:%SZ", &utc);
    json_t *origin = json_with(json_of_origin(), "machine", machine_json());
    return json_with(origin, "date", json_string(date));
}
