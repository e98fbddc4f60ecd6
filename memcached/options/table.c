#include "memcached/options/table.h"

#include <assert.h>
#include <string.h>

#include "base/units.h"
#include "memcached/options/options.h"

#define AT(member) offsetof(struct options, member)

static bool refuse_udp(const char *text, void *port, struct error *error)
{
    if (strcmp(text, "0") != 0)
        return error_set(error, "UDP is not served; leave the flag out or give it 0");
    *(uint64_t *)port = 0;
    return true;
}

const struct flag flag_table[] = {
    {
        {"port", FIELD_NUMBER, AT(settings.port), .preset = "11211", .max = UINT16_MAX,
         .help = "TCP port; 0 lets the kernel choose"},
        .letter = 'p',
        .argument = "PORT",
        .stat = "tcpport",
    },
    {
        {"listen", FIELD_TEXT, AT(settings.listen),
         .help = "HOST or HOST:PORT to listen on, in place of loopback; repeat it or use commas"},
        .letter = 'l',
        .argument = "ADDRESS",
        .repeat = REPEAT_JOINS,
        .stat = "inter",
    },
    {
        {"udp-port", FIELD_CUSTOM, AT(settings.udp_port), .parse = refuse_udp,
         .help = "only 0: UDP is not served"},
        .letter = 'U',
        .argument = "PORT",
        .stat = "udpport",
    },
    {
        {"memory-limit", FIELD_SIZE, AT(settings.memory), .preset = "64",
         .min = SETTINGS_MEMORY_MIN, .max = SETTINGS_MEMORY_MAX,
         .help = "memory for items and their index, in megabytes or with a unit, up to 1T"},
        .letter = 'm',
        .argument = "SIZE",
        .bare_unit = "M",
        .stat = "maxbytes",
    },
    {
        {"max-item-size", FIELD_SIZE, AT(settings.item_max), .preset = "1M", .min = KIB, .max = GIB,
         .help = "the largest item, from 1K to 1G and at most half of memory"},
        .letter = 'I',
        .argument = "SIZE",
        .stat = "item_size_max",
    },
    {
        {"threads", FIELD_NUMBER, AT(settings.threads), .preset = "4", .min = 1,
         .max = SETTINGS_THREADS_MAX, .help = "worker threads"},
        .letter = 't',
        .argument = "COUNT",
        .stat = "num_threads",
    },
    {
        {"conn-limit", FIELD_NUMBER, AT(settings.max_connections), .preset = "1024", .min = 1,
         .max = INT32_MAX, .help = "the most connections at once"},
        .letter = 'c',
        .argument = "COUNT",
        .stat = "maxconns",
    },
    {
        {"user", FIELD_TEXT, AT(settings.user),
         .help = "the user to become; needed when started as root"},
        .letter = 'u',
        .argument = "USER",
    },
    {
        {"verbose", FIELD_NUMBER, AT(settings.verbosity),
         .help = "log errors on connections; -vv also logs their coming and going"},
        .letter = 'v',
        .repeat = REPEAT_COUNTS,
        .stat = "verbosity",
    },
    {
        {"config", FIELD_TEXT, AT(config),
         .help = "read tenants and settings from this file; a flag wins over it"},
        .argument = "FILE",
    },
    {
        .field = {"check", FIELD_SWITCH, AT(check),
                  .help = "check the flags and the file, print the plan and exit"},
    },
    {
        {"help", FIELD_SWITCH, AT(help), .help = "print this help and exit"},
        .letter = 'h',
    },
    {
        {"version", FIELD_SWITCH, AT(version), .help = "print the version and exit"},
        .letter = 'V',
    },
    {.field = {0}},
};

static_assert(sizeof flag_table / sizeof *flag_table <= FLAGS_MAX, "raise FLAGS_MAX");
