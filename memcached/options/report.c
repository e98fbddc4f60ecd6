/* The settings as `stats settings` shows them, with memcached's names and formats. */
#include <inttypes.h>

#include "memcached/core/backend.h"
#include "memcached/options/table.h"

static void put_switch(struct stat_sink *sink, const char *name, bool is_on)
{
    sink->put(sink, name, is_on ? "yes" : "no");
}

static void put_number(struct stat_sink *sink, const char *name, uint64_t value)
{
    char number[sizeof "18446744073709551615"];
    snprintf(number, sizeof number, "%" PRIu64, value);
    sink->put(sink, name, number);
}

static void report_flag(const struct flag *flag, const struct settings *settings,
                        struct stat_sink *sink)
{
    const size_t offset = flag->field.offset - offsetof(struct options, settings);
    const void *member = (const char *)settings + offset;
    if (flag->field.type == FIELD_TEXT) {
        const char *text = *(char *const *)member;
        sink->put(sink, flag->stat, text != NULL ? text : "NULL");
    } else if (flag->field.type == FIELD_SWITCH) {
        put_switch(sink, flag->stat, *(const bool *)member);
    } else if (flag->field.type == FIELD_CHOICE) {
        sink->put(sink, flag->stat, flag->field.choices[*(const unsigned *)member]);
    } else {
        put_number(sink, flag->stat, *(const uint64_t *)member);
    }
}

/* The settings that memcached shows in another form than the one they are held in. */
static void report_converted(const struct settings *settings, struct stat_sink *sink)
{
    static const char *const protocols[] = {"auto-negotiate", "ascii", "binary"};
    char mode[sizeof "777"];
    snprintf(mode, sizeof mode, "%o", (unsigned)settings->socket_mode & 0777U);
    sink->put(sink, "umask", mode);
    sink->put(sink, "evictions", settings->evictions_disabled ? "off" : "on");
    sink->put(sink, "binding_protocol", protocols[settings->protocol]);
    sink->put(sink, "stat_key_prefix", (char[]){settings->prefix_delimiter, '\0'});
    put_switch(sink, "detail_enabled", settings->detail_enabled);
    put_switch(sink, "cas_enabled", !settings->cas_disabled);
    put_switch(sink, "flush_enabled", !settings->flush_disabled);
    put_switch(sink, "dump_enabled", !settings->dumping_disabled);
    put_switch(sink, "shutdown_command", settings->shutdown_enabled);
    put_switch(sink, "auth_enabled_sasl", settings->sasl);
    put_switch(sink, "auth_enabled_ascii", settings->auth_file != NULL);
    put_number(sink, "connection_memory", settings->connection_memory);
}

static void report_tls(const struct tls_settings *tls, struct stat_sink *sink)
{
    const char *chain = tls->chain_cert != NULL ? tls->chain_cert : "(null)";
    put_switch(sink, "ssl_enabled", tls->is_used);
    sink->put(sink, "ssl_chain_cert", chain);
    sink->put(sink, "ssl_key", tls->key != NULL ? tls->key : "(null)");
    sink->put(sink, "ssl_keyformat", tls->key_format == TLS_KEY_DER ? "2" : "1");
    sink->put(sink, "ssl_min_version", tls->min_version == TLS_VERSION_1_3 ? "tlsv1.3" : "tlsv1.2");
}

/* Tools ask whether memcached's optional parts are on. These answers hold whatever the flags say.
 */
static void report_fixed(struct stat_sink *sink)
{
    put_switch(sink, "maxconns_fast", true);
    put_switch(sink, "slab_reassign", true);
    put_switch(sink, "lru_maintainer_thread", false);
    put_switch(sink, "temp_lru", false);
    put_switch(sink, "inline_ascii_response", false);
    put_switch(sink, "ssl_kernel_tls", false);
}

void options_report(const struct settings *settings, struct stat_sink *sink)
{
    for (const struct flag *flag = flag_next(NULL); flag != NULL; flag = flag_next(flag))
        if (flag->stat != NULL)
            report_flag(flag, settings, sink);
    report_converted(settings, sink);
    report_tls(&settings->tls, sink);
    report_fixed(sink);
}
