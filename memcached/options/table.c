/* The flags that this server implements. */
#include "memcached/options/table.h"

#include <stdlib.h>
#include <string.h>

#include "base/units.h"

static bool refuse_udp(const char *text, void *port, struct error *error)
{
    if (strcmp(text, "0") != 0)
        return error_set(error, "UDP is not served; leave the flag out or give it 0");
    *(uint64_t *)port = 0;
    return true;
}

static bool parse_mode(const char *text, void *mode, struct error *error)
{
    const uint64_t bits = strtoull(text, NULL, 8);
    if (text[strspn(text, "01234567")] != '\0' || bits > 0777)
        return error_set(error, "\"%s\" is not a mode in octal, such as 700 or 0660",
                         excerpt(text).text);
    *(uint64_t *)mode = bits;
    return true;
}

static bool parse_delimiter(const char *text, void *delimiter, struct error *error)
{
    if (text[1] != '\0')
        return error_set(error, "\"%s\" is not one character, such as :", excerpt(text).text);
    *(char *)delimiter = *text;
    return true;
}

#define SWITCH(short_form, long_form, member, meaning)                                   \
    {                                                                                    \
        {long_form, FIELD_SWITCH, AT(member), .help = (meaning)}, .letter = (short_form) \
    }

const struct flag basic_flags[] = {
    {
        {"port", FIELD_NUMBER, AT(settings.port), .preset = "11211", .max = UINT16_MAX,
         .help = "TCP port; 0 lets the kernel choose"},
        .letter = 'p',
        .argument = "PORT",
        .stat = "tcpport",
    },
    {
        {"listen", FIELD_TEXT, AT(settings.listen),
         .help = "HOST or HOST:PORT to listen on, in place of loopback; repeat it or use commas. "
                 "Put tls: or notls: before one to choose for it alone"},
        .letter = 'l',
        .argument = "ADDRESS",
        .effect = FLAG_JOINS,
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
    SWITCH('M', "disable-evictions", settings.evictions_disabled,
           "refuse a write that finds no room, and evict nothing for it"),
    SWITCH('C', "disable-cas", settings.cas_disabled, "give items no CAS values"),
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
        {"listen-backlog", FIELD_NUMBER, AT(settings.backlog), .preset = "1024", .max = INT32_MAX,
         .help = "the most connections that wait to be accepted"},
        .letter = 'b',
        .argument = "COUNT",
        .stat = "tcp_backlog",
    },
    {
        {"max-reqs-per-event", FIELD_NUMBER, AT(settings.turn_requests), .preset = "1024", .min = 1,
         .max = INT32_MAX,
         .help = "the requests that a connection is served before others get a turn"},
        .letter = 'R',
        .argument = "COUNT",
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
         .help = "read tenants and settings from this file; a flag wins over it"},
        .argument = "FILE",
    },
    SWITCH(0, "check", check, "check the flags and the file, print the plan and exit"),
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
         .help = "the user to become; needed when started as root"},
        .letter = 'u',
        .argument = "USER",
    },
    SWITCH('d', "daemon", settings.daemon,
           "go into the background once ready, and log to syslog; -v keeps standard error too"),
    {
        {"pidfile", FIELD_TEXT, AT(settings.pid_file),
         .help = "keep the process's id in this file while it serves"},
        .letter = 'P',
        .argument = "FILE",
    },
    {
        {"memory-file", FIELD_TEXT, AT(settings.state_file),
         .help = "save the cache to this file at a clean stop, and load it at the next start"},
        .letter = 'e',
        .argument = "FILE",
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
