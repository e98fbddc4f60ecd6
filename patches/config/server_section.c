#include <stdlib.h>
#include <string.h>

#include "base/parse/fields.h"
#include "patches/config/bands.h"
#include "patches/config/sections.h"

#define AT(member) offsetof(struct config, member)

const char *const config_mode_names[] = {"shared", "partitioned", "pooled", NULL};
const char *const config_slab_names[] = {"pooled", "partitioned", NULL};
static const char *const charge_names[] = {"footprint", "value", "count", NULL};

const char *config_charge_name(enum charge_unit charge)
{
    return charge_names[charge];
}

static bool parse_address(const char *text, void *member, struct error *error)
{
    struct address **address = member;
    *address = malloc(sizeof **address);
    if (*address == NULL)
        return error_set(error, "out of memory");
    return address_parse(text, ADDRESS_NEEDS_PORT, *address, error);
}

static bool parse_metrics(const char *text, void *member, struct error *error)
{
    struct address *const *address = member;
    if (!parse_address(text, member, error) || *address == NULL)
        return false;
    return !(*address)->is_tls ||
           error_set(error, "they are served over plain HTTP; leave tls: out");
}

static bool address_member_is_same(const void *one_member, const void *other_member)
{
    const struct address *one = *(struct address *const *)one_member;
    const struct address *other = *(struct address *const *)other_member;
    if (one == NULL || other == NULL)
        return one == other;
    return one->port == other->port && one->is_tls == other->is_tls &&
           strcmp(one->name, other->name) == 0;
}

/* A key that stands for a flag has no preset: the flag's holds. */
const struct field server_fields[] = {
    {"memory", FIELD_CUSTOM, AT(settings.memory), .parse = options_parse_memory, .reloads = true},
    {"threads", FIELD_NUMBER, AT(settings.threads), .min = 1, .max = SETTINGS_THREADS_MAX},
    {"mode", FIELD_CHOICE, AT(mode), .choices = config_mode_names},
    {"slabs", FIELD_CHOICE, AT(slabs), .choices = config_slab_names},
    {"bands", FIELD_CUSTOM, AT(bands), .parse = bands_parse, .is_same = bands_are_same},
    {"charge", FIELD_CHOICE, AT(charge), .choices = charge_names},
    {"keep_orphans", FIELD_SWITCH, AT(keep_orphans), .preset = "yes"},
    {"overbook", FIELD_SWITCH, AT(overbook), .preset = "no"},
    {"connection_memory", FIELD_SIZE, AT(settings.connection_memory), .min = MIB,
     .max = SETTINGS_MEMORY_MAX, .reloads = true},
    {"admin", FIELD_CUSTOM, AT(admin), .parse = parse_address, .reloads = true},
    {"metrics", FIELD_CUSTOM, AT(metrics), .parse = parse_metrics,
     .is_same = address_member_is_same},
    {"state_file", FIELD_TEXT, .offset = AT(settings.state_file)},
    {"state_max_age", FIELD_DURATION, AT(state_max_age), .reloads = true},
    {"sasl", FIELD_SWITCH, .offset = AT(settings.sasl)},
    {"auth_file", FIELD_TEXT, .offset = AT(settings.auth_file)},
    {"ssl_chain_cert", FIELD_TEXT, .offset = AT(settings.tls.chain_cert)},
    {"ssl_key", FIELD_TEXT, .offset = AT(settings.tls.key)},
    {"ssl_keyformat", FIELD_CUSTOM, AT(settings.tls.key_format), .parse = options_parse_key_format,
     .is_same = field_enum_is_same},
    {"ssl_verify_mode", FIELD_CHOICE, AT(settings.tls.verify), .choices = options_verify_modes},
    {"ssl_ca_cert", FIELD_TEXT, .offset = AT(settings.tls.ca_cert)},
    {"ssl_ciphers", FIELD_TEXT, .offset = AT(settings.tls.ciphers)},
    {"ssl_min_version", FIELD_CUSTOM, AT(settings.tls.min_version),
     .parse = options_parse_tls_version, .is_same = field_enum_is_same},
    {"ssl_session_cache", FIELD_SWITCH, .offset = AT(settings.tls.session_cache)},
    {0},
};

static bool restore_text(char **text, const char *flag_text, struct error *error)
{
    if (flag_text == NULL)
        return true;
    free(*text);
    *text = strdup(flag_text);
    return *text != NULL || error_set(error, "out of memory");
}

static bool let_flags_win(struct settings *settings, const struct options *flags,
                          struct error *error)
{
    const struct settings *given = &flags->settings;
    if (options_has(flags, "memory-limit"))
        settings->memory = given->memory;
    if (options_has(flags, "threads"))
        settings->threads = given->threads;
    if (options_has(flags, "ssl_keyformat"))
        settings->tls.key_format = given->tls.key_format;
    if (options_has(flags, "ssl_verify_mode"))
        settings->tls.verify = given->tls.verify;
    if (options_has(flags, "ssl_min_version"))
        settings->tls.min_version = given->tls.min_version;
    if (options_has(flags, "ssl_session_cache"))
        settings->tls.session_cache = given->tls.session_cache;
    settings->sasl |= given->sasl;
    return restore_text(&settings->auth_file, given->auth_file, error) &&
           restore_text(&settings->state_file, given->state_file, error) &&
           restore_text(&settings->tls.chain_cert, given->tls.chain_cert, error) &&
           restore_text(&settings->tls.key, given->tls.key, error) &&
           restore_text(&settings->tls.ca_cert, given->tls.ca_cert, error) &&
           restore_text(&settings->tls.ciphers, given->tls.ciphers, error);
}

/* Each kind of authentication belongs to one protocol, so the other must not be a way round it. */
static bool resolve_protocol(struct settings *settings, struct error *error)
{
    if (settings->sasl == (settings->auth_file != NULL))
        return true;
    const enum protocol_choice guarded = settings->sasl ? PROTOCOL_BINARY : PROTOCOL_ASCII;
    if (settings->protocol != PROTOCOL_AUTO && settings->protocol != guarded)
        return error_set(error, "-B (--protocol): %s; leave -B out",
                         settings->sasl ? "SASL (-S) needs the binary protocol"
                                        : "text authentication (-Y) needs the ascii protocol");
    settings->protocol = guarded;
    return true;
}

bool sections_read_server(const struct ini_section *section, const struct options *flags,
                          struct config *config, struct error *error)
{
    struct settings *settings = &config->settings;
    if (!options_copy_settings(settings, &flags->settings, error) ||
        !fields_read(server_fields, section, config, error) ||
        !let_flags_win(settings, flags, error))
        return false;
    if (settings->connection_memory < 2 * settings->item_max)
        settings->connection_memory = 2 * settings->item_max;
    if (config->bands.count > 0 && config->slabs != SLABS_PARTITIONED)
        return ini_fail(section, "bands", error, "bands: these need slabs = partitioned");
    return resolve_protocol(settings, error);
}
