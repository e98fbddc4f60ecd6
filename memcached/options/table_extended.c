/* The options of -o that this server implements. */
#include <string.h>
#include <strings.h>

#include "memcached/options/table.h"

static bool is_either(const char *text, const char *number, const char *name)
{
    return strcmp(text, number) == 0 || strcasecmp(text, name) == 0;
}

bool options_parse_key_format(const char *text, void *format, struct error *error)
{
    const bool is_der = is_either(text, "2", "der");
    if (!is_der && !is_either(text, "1", "pem"))
        return error_set(error, "\"%s\" is not a choice; use PEM or DER", excerpt(text).text);
    *(enum tls_key_format *)format = is_der ? TLS_KEY_DER : TLS_KEY_PEM;
    return true;
}

bool options_parse_tls_version(const char *text, void *version, struct error *error)
{
    const bool is_newest = is_either(text, "3", "tlsv1.3");
    if (!is_newest && !is_either(text, "2", "tlsv1.2"))
        return error_set(error, "\"%s\" is not served; use 2 (tlsv1.2) or 3 (tlsv1.3)",
                         excerpt(text).text);
    *(enum tls_version *)version = is_newest ? TLS_VERSION_1_3 : TLS_VERSION_1_2;
    return true;
}

const char *const options_verify_modes[] = {"0", "1", "2", "3", NULL};

const struct flag extended_flags[] = {
    {
        {"policy", FIELD_TEXT, AT(policy),
         .help = "the eviction policy of every tenant that names none; they are listed below"},
        .is_extended = true,
        .argument = "NAME",
    },
    {
        {"grace", FIELD_TEXT, AT(grace),
         .help = "likewise, for adaptive: a write stays until new entries worth this share of the "
                 "budget have followed it. From 0% to 90%, and 50% unless given"},
        .is_extended = true,
        .argument = "SHARE",
    },
    {
        {"compress", FIELD_SWITCH, AT(compress),
         .help = "store values compressed, for every tenant that does not say compress = no"},
        .is_extended = true,
    },
    {
        {"dedup", FIELD_SWITCH, AT(dedup),
         .help = "store equal values once, within each tenant that names no group"},
        .is_extended = true,
    },
    {
        {"idle_timeout", FIELD_NUMBER, AT(settings.idle_timeout), .preset = "0", .max = INT32_MAX,
         .help = "close a connection that has been idle this long; 0 for never"},
        .is_extended = true,
        .leniency = LENIENT_ALWAYS,
        .argument = "SECONDS",
        .stat = "idle_timeout",
    },
    {
        {"stall_timeout", FIELD_NUMBER, AT(settings.stall_timeout), .preset = "120",
         .max = INT32_MAX,
         .help = "close one that is stuck this long in a request, a reply, a handshake or a login; "
                 "0 for never"},
        .is_extended = true,
        .argument = "SECONDS",
        .stat = "stall_timeout",
    },
    {
        {"no_io_uring", FIELD_SWITCH, AT(settings.no_io_uring),
         .help = "make a system call for each read and write"},
        .is_extended = true,
    },
    {
        {"track_sizes", FIELD_SWITCH, AT(settings.track_sizes), .help = "turn stats sizes on"},
        .is_extended = true,
        .leniency = LENIENT_ALWAYS,
        .stat = "track_sizes",
    },
    {
        {"ssl_chain_cert", FIELD_TEXT, AT(settings.tls.chain_cert),
         .help = "the server's certificate and its chain, in PEM"},
        .is_extended = true,
        .leniency = LENIENT_ALWAYS,
        .argument = "FILE",
    },
    {
        {"ssl_key", FIELD_TEXT, AT(settings.tls.key),
         .help = "its private key, unless that is in the same file"},
        .is_extended = true,
        .leniency = LENIENT_ALWAYS,
        .argument = "FILE",
    },
    {
        {"ssl_keyformat", FIELD_CUSTOM, AT(settings.tls.key_format), .preset = "PEM",
         .parse = options_parse_key_format, .help = "PEM or DER"},
        .is_extended = true,
        .argument = "FORMAT",
    },
    {
        {"ssl_verify_mode", FIELD_CHOICE, AT(settings.tls.verify), .preset = "0",
         .choices = options_verify_modes,
         .help = "a client's certificate is 0 not asked for, 1 checked if shown, 2 or 3 required"},
        .is_extended = true,
        .argument = "MODE",
        .stat = "ssl_verify_mode",
    },
    {
        {"ssl_ca_cert", FIELD_TEXT, AT(settings.tls.ca_cert),
         .help = "the authorities that sign clients' certificates, in PEM"},
        .is_extended = true,
        .leniency = LENIENT_ALWAYS,
        .argument = "FILE",
        .stat = "ssl_ca_cert",
    },
    {
        {"ssl_ciphers", FIELD_TEXT, AT(settings.tls.ciphers),
         .help = "the ciphers for TLS 1.2, as OpenSSL lists them"},
        .is_extended = true,
        .leniency = LENIENT_ALWAYS,
        .argument = "LIST",
        .stat = "ssl_ciphers",
    },
    {
        {"ssl_min_version", FIELD_CUSTOM, AT(settings.tls.min_version), .preset = "tlsv1.2",
         .parse = options_parse_tls_version, .help = "2 or tlsv1.2, 3 or tlsv1.3"},
        .is_extended = true,
        .argument = "VERSION",
    },
    {
        {"ssl_session_cache", FIELD_SWITCH, AT(settings.tls.session_cache),
         .help = "let clients resume TLS sessions"},
        .is_extended = true,
        .leniency = LENIENT_ALWAYS,
        .stat = "ssl_session_cache",
    },
    {.field = {0}},
};
