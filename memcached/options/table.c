/* The flags that this server implements. */
#include "memcached/options/table.h"

#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "memcached/options/memory_limit.h"

/* memcached lets the kernel choose for -1. */
static bool parse_port(const char *text, void *port, struct error *error)
{
    static const struct field field = {.type = FIELD_NUMBER, .max = UINT16_MAX};
    return field_set(&field, strcmp(text, "-1") == 0 ? "0" : text, port, error);
}

/* Only whether it is 0 matters, and memcached takes a word such as "off" for 0. */
static bool parse_udp_port(const char *text, void *port, struct error *error)
{
    (void)error;
    *(uint64_t *)port = strtol(text, NULL, 10) != 0;
    return true;
}

bool options_parse_memory(const char *text, void *bytes, struct error *error)
{
    static const struct field field = {
        .type = FIELD_SIZE, .min = SETTINGS_MEMORY_MIN, .max = SETTINGS_MEMORY_MAX};
    if (strchr(text, '%') == NULL)
        return field_set(&field, text, bytes, error);
    double percent;
    if (!units_parse_percent(text, &percent, error))
        return false;
    const uint64_t limit = memory_limit_find().bytes;
    const uint64_t share = (uint64_t)((double)limit * percent / 100);
    *(uint64_t *)bytes = share < SETTINGS_MEMORY_MAX ? share : SETTINGS_MEMORY_MAX;
    return share >= SETTINGS_MEMORY_MIN ||
           error_set(error, "%s of %s is too small; the least is %s", excerpt(text).text,
                     units_size(limit).text, units_size(SETTINGS_MEMORY_MIN).text);
}

static bool parse_mode(const char *text, void *mode, struct error *error)
{
    const uint64_t bits = strtoull(text, NULL, 8);
    if (text[strspn(text, "01234567")] != '\0' || bits > 07777)
        return error_set(error, "\"%s\" is not a mode in octal, such as 700 or 0660",
                         excerpt(text).text);
    *(uint64_t *)mode = bits & 0777;
    return true;
}

/* As in memcached, only the first character counts. */
static bool parse_delimiter(const char *text, void *delimiter, struct error *error)
{
    (void)error;
    *(char *)delimiter = *text;
    return true;
}

#define SWITCH(short_form, long_form, member, meaning)                                   \
    {                                                                                    \
        {long_form, FIELD_SWITCH, AT(member), .help = (meaning)}, .letter = (short_form) \
    }

const struct flag basic_flags[] = {
    {
        {"port", FIELD_CUSTOM, AT(settings.port), .preset = "11211", .parse = parse_port,
         .help = "TCP port; 0 or -1 lets the kernel choose"},
        .letter = 'p',
        .argument = "PORT",
        .leniency = LENIENT_DIGITS,
        .stat = "tcpport",
    },
    {
        {"listen", FIELD_TEXT, AT(settings.listen),
         .help = "HOST or HOST:PORT to listen on, in place of $MCDOS_LISTEN or loopback; * is "
                 "all. Repeat it or use commas. Before one may stand tls:, notls:, mtls: (with a "
                 "client's certificate), btls: (without), proto[ascii]: or proto[binary]:"},
        .letter = 'l',
        .argument = "ADDRESS",
        .effect = FLAG_JOINS,
        .leniency = LENIENT_ALWAYS,
        .stat = "inter",
    },
    {
        {"unix-socket", FIELD_TEXT, AT(settings.socket_path),
         .help = "listen on this socket, in place of -l and -p"},
        .letter = 's',
        .argument = "FILE",
        .stat = "domain_socket",
    },
    {
        {"unix-mask", FIELD_CUSTOM, AT(settings.socket_mode), .preset = "700", .parse = parse_mode,
         .help = "the permissions of socket files, in octal"},
        .letter = 'a',
        .argument = "MODE",
        .leniency = LENIENT_ALWAYS,
    },
    {
        {"udp-port", FIELD_CUSTOM, AT(settings.udp_port), .parse = parse_udp_port,
         .help = "only 0: UDP is not served"},
        .letter = 'U',
        .argument = "PORT",
        .leniency = LENIENT_ALWAYS,
        .stat = "udpport",
    },
    {
        {"memory-limit", FIELD_CUSTOM, AT(settings.memory), .preset = "64",
         .max = SETTINGS_MEMORY_MAX, .parse = options_parse_memory,
         .help = "memory for items and their index, up to 1T: in megabytes, with a unit, or as a "
                 "share such as 80% of the cgroup's limit or the machine's memory"},
        .letter = 'm',
        .argument = "SIZE",
        .leniency = LENIENT_DIGITS,
        .lenient_min = 2,
        .bare_unit = "M",
        .stat = "maxbytes",
    },
    {
        {"max-item-size", FIELD_SIZE, AT(settings.item_max), .preset = "1M", .min = KIB, .max = GIB,
         .help = "the largest item, from 1K to 1G and at most half of memory"},
        .letter = 'I',
        .argument = "SIZE",
        .leniency = LENIENT_DIGITS,
        .stat = "item_size_max",
    },
    SWITCH('M', "disable-evictions", settings.evictions_disabled,
           "refuse a write that finds no room, and evict nothing for it"),
    SWITCH('C', "disable-cas", settings.cas_disabled, "give items no CAS values"),
    {
        {"threads", FIELD_NUMBER, AT(settings.threads), .preset = "4", .min = 1,
         .max = SETTINGS_THREADS_MAX, .help = "worker threads"},
        .letter = 't',
        .argument = "COUNT",
        .leniency = LENIENT_DIGITS,
        .stat = "num_threads",
    },
    {
        {"conn-limit", FIELD_NUMBER, AT(settings.max_connections), .preset = "1024", .min = 1,
         .max = INT32_MAX, .help = "the most connections at once"},
        .letter = 'c',
        .argument = "COUNT",
        .leniency = LENIENT_DIGITS,
        .lenient_min = 17,
        .stat = "maxconns",
    },
    {
        {"listen-backlog", FIELD_NUMBER, AT(settings.backlog), .preset = "1024", .max = INT32_MAX,
         .help = "the most connections that wait to be accepted"},
        .letter = 'b',
        .argument = "COUNT",
        .leniency = LENIENT_ALWAYS,
        .stat = "tcp_backlog",
    },
    {
        {"max-reqs-per-event", FIELD_NUMBER, AT(settings.turn_requests), .preset = "1024", .min = 1,
         .max = INT32_MAX,
         .help = "the requests that a connection is served before others get a turn"},
        .letter = 'R',
        .argument = "COUNT",
        .leniency = LENIENT_ALWAYS,
        .stat = "reqs_per_event",
    },
    {
        {"prefix-delimiter", FIELD_CUSTOM, AT(settings.prefix_delimiter), .preset = ":",
         .parse = parse_delimiter,
         .help = "turn stats detail on, with this character ending a key's prefix"},
        .letter = 'D',
        .argument = "CHARACTER",
    },
    {
        {"extended", .help = "options from the lists below, with commas between"},
        .letter = 'o',
        .argument = "OPTIONS",
        .effect = FLAG_EXTENDS,
    },
    {
        {"config", FIELD_TEXT, AT(config),
         .help = "read tenants and settings from this file, or flags from one like "
                 "/etc/memcached.conf; a flag wins over it"},
        .argument = "FILE",
    },
    SWITCH(0, "check", check, "try all that a start would but bind, print the plan and exit"),
    SWITCH('h', "help", help, "print this help and exit"),
    SWITCH('V', "version", version, "print the version and exit"),
    SWITCH('i', "license", license, "print the terms of use and exit"),
    {.field = {0}},
};

const struct flag access_flags[] = {
    {
        {"protocol", FIELD_CHOICE, AT(settings.protocol), .preset = "auto",
         .choices = FIELD_CHOICES("auto", "ascii", "binary"),
         .help = "ascii (text and meta), binary, or auto to go by a connection's first byte"},
        .letter = 'B',
        .argument = "NAME",
    },
    SWITCH('Z', "enable-ssl", settings.tls.by_default,
           "use TLS on every TCP listener that is not marked notls:"),
    SWITCH('S', "enable-sasl", settings.sasl, "require SASL, which is part of the binary protocol"),
    {
        {"auth-file", FIELD_TEXT, AT(settings.auth_file),
         .help = "require text authentication, against this file of USER:PASSWORD lines"},
        .letter = 'Y',
        .argument = "FILE",
    },
    SWITCH('F', "disable-flush-all", settings.flush_disabled, "refuse flush_all"),
    SWITCH('X', "disable-dumping", settings.dumping_disabled,
           "refuse the key dumps and stats detail"),
    SWITCH('W', "disable-watch", settings.watch_disabled, "refuse watch"),
    SWITCH('A', "enable-shutdown", settings.shutdown_enabled, "allow the shutdown command"),
    {.field = {0}},
};

const struct flag process_flags[] = {
    {
        {"user", FIELD_TEXT, AT(settings.user),
         .help = "the user to become, by name or number; needed when started as root"},
        .letter = 'u',
        .argument = "USER",
        .leniency = LENIENT_ALWAYS,
    },
    SWITCH('d', "daemon", settings.daemon,
           "go into the background once ready, and log to syslog; -v keeps standard error too"),
    {
        {"pidfile", FIELD_TEXT, AT(settings.pid_file),
         .help = "keep the process's id in this file while it serves"},
        .letter = 'P',
        .argument = "FILE",
        .leniency = LENIENT_ALWAYS,
    },
    {
        {"memory-file", FIELD_TEXT, AT(settings.state_file),
         .help = "save the cache to this file at a clean stop, and load it at the next start; "
                 "an empty name undoes an earlier -e"},
        .letter = 'e',
        .argument = "FILE",
        .may_be_undone = true,
    },
    SWITCH('k', "lock-memory", settings.lock_memory, "keep the memory in use out of swap"),
    SWITCH('r', "enable-coredumps", settings.core_dumps, "allow core dumps, as large as may be"),
    {
        {"verbose", FIELD_NUMBER, AT(settings.verbosity),
         .help = "log errors on connections; -vv also logs their coming and going"},
        .letter = 'v',
        .effect = FLAG_COUNTS,
        .stat = "verbosity",
    },
    {.field = {0}},
};
