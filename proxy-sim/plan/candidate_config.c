/* Writes a candidate as a config: the keys that it sets, and then the rest of the input's file. */
#include "proxy-sim/plan/candidate.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/parse/ini_line.h"
#include "base/parse/text_file.h"
#include "base/utf8.h"
#include "proxy-sim/trace/amount.h"

enum {
    FIRST_TENANT_PORT = 11211,
    FIRST_REPLICA_PORT = 11301,
    KEYS_MAX = 8,
};

struct writer {
    const struct candidate *candidate;
    const struct plan_input *input;
    FILE *out;
    unsigned port, label;      /* for finding an unused port and replica name */
    const char *set[KEYS_MAX]; /* the keys of this section that are not to be copied */
    size_t set_count;
    bool has_begun;
};

static void begin(struct writer *writer, const char *kind, const char *name)
{
    if (writer->has_begun)
        fputc('\n', writer->out);
    writer->has_begun = true;
    ini_write_header(writer->out, kind, name);
    writer->set_count = 0;
}

static void drop(struct writer *writer, const char *key)
{
    writer->set[writer->set_count++] = key;
}

static void set(struct writer *writer, const char *key, const char *value)
{
    fprintf(writer->out, "%s = %s\n", key, value);
    drop(writer, key);
}

static void set_amount(struct writer *writer, const char *key, uint64_t amount,
                       const char *byte_unit)
{
    set(writer, key, amount_exact_text(amount, byte_unit).text);
}

static void copy_rest(const struct writer *writer, const struct ini_section *section)
{
    for (size_t i = 0; section && i < section->entry_count; i++) {
        const struct ini_entry *entry = &section->entries[i];
        bool is_set = false;
        for (size_t j = 0; j < writer->set_count; j++)
            is_set |= strcmp(writer->set[j], entry->key) == 0;
        if (!is_set)
            ini_write_entry(writer->out, entry->key, entry->value);
    }
}

static bool file_mentions(const struct ini *file, const char *text)
{
    for (size_t i = 0; i < file->entry_count; i++)
        if (strstr(file->entries[i].value, text))
            return true;
    return false;
}

static void set_free_address(struct writer *writer, const char *key)
{
    char address[sizeof "127.0.0.1:4294967295"];
    do
        snprintf(address, sizeof address, "127.0.0.1:%u", writer->port++);
    while (file_mentions(&writer->input->file, strchr(address, ':')));
    set(writer, key, address);
}

static void write_server(struct writer *writer)
{
    const struct candidate *candidate = writer->candidate;
    begin(writer, "server", NULL);
    set_amount(writer, "memory", candidate->memory, "");
    set(writer, "mode", config_mode_names[candidate->mode]);
    if (candidate->overbooks)
        set(writer, "overbook", "yes");
    if (strcmp(candidate->bands, CANDIDATE_NO_BANDS) == 0) {
        drop(writer, "slabs");
        drop(writer, "bands");
    } else if (candidate->bands[0] != '\0') {
        set(writer, "slabs", config_slab_names[SLABS_PARTITIONED]);
        set(writer, "bands", candidate->bands);
    }
    copy_rest(writer, ini_first(&writer->input->file, "server"));
}

static void write_tenant(struct writer *writer, const struct ini_section *section, size_t place)
{
    const struct candidate *candidate = writer->candidate;
    const struct config *config = &writer->input->scenario.config;
    const struct tenant *tenant = &config->tenants[place];
    begin(writer, "tenant", section->name);
    if (config->tenant_count > 1 && tenant->listens_by_default &&
        tenant->identified_by == IDENT_NONE)
        set_free_address(writer, "listen");
    if (candidate_is_auto(candidate, tenant))
        set(writer, "budget", "auto");
    else
        set_amount(writer, "budget", candidate->budgets[place],
                   config->charge == CHARGE_COUNT ? NULL : "");
    if (candidate->overbooks) {
        drop(writer, "min_budget");
        drop(writer, "max_budget");
    }
    if (candidate->buckets && candidate->buckets[place].bandwidth > 0) {
        set_amount(writer, "bandwidth", candidate->buckets[place].bandwidth, "");
        set_amount(writer, "burst", candidate->buckets[place].burst, "");
    }
    copy_rest(writer, section);
}

/* Tenants with auto would also take the memory that is in no budget, so an idle tenant gets it. */
static void write_spare_tenant(struct writer *writer)
{
    const struct candidate *candidate = writer->candidate;
    const struct config *config = &writer->input->scenario.config;
    const uint64_t total = budgets_total(candidate->budgets, config->tenant_count);
    if (total >= candidate->memory)
        return;
    char name[sizeof "spare-4294967295"];
    do
        snprintf(name, sizeof name, "spare-%u", ++writer->label);
    while (config_find_tenant(config, name));
    begin(writer, "tenant", name);
    set_amount(writer, "budget", candidate->memory - total, "");
}

static const struct ini_section *find_replica(const struct ini *file, const char *name)
{
    for (size_t i = 0; i < file->section_count; i++)
        if (ini_is_kind(&file->sections[i], "replica") &&
            strcasecmp(file->sections[i].name, name) == 0)
            return &file->sections[i];
    return NULL;
}

static void write_replica(struct writer *writer, size_t place)
{
    const struct ini *file = &writer->input->file;
    const struct replication *replication = writer->input->scenario.replication;
    const bool is_changed = writer->candidate->replica_count > 0;
    const bool is_new = place >= replication->replica_count;
    const struct replica *replica =
        is_changed ? candidate_replica(replication, place) : &replication->replicas[place];
    char label[sizeof "r4294967295"];
    do
        snprintf(label, sizeof label, "r%u", ++writer->label);
    while (is_new && find_replica(file, label));
    begin(writer, "replica", is_new ? label : replica->name);
    if (is_new || replica->address.name[0] == '\0')
        set_free_address(writer, "address");
    if (is_changed)
        set_amount(writer, "budget", writer->candidate->budgets[place],
                   replica->budget.is_bytes ? "B" : NULL);
    copy_rest(writer, find_replica(file, replica->name));
}

static void write_router(struct writer *writer)
{
    const struct ini *file = &writer->input->file;
    const size_t changed = writer->candidate->replica_count;
    if (ini_first(file, "server")) {
        begin(writer, "server", NULL);
        copy_rest(writer, ini_first(file, "server"));
    }
    begin(writer, "replication", NULL);
    if (changed > 0)
        set(writer, "copies", "all");
    copy_rest(writer, ini_first(file, "replication"));
    writer->port = FIRST_REPLICA_PORT;
    for (size_t i = 0; i < (changed > 0 ? changed : ini_count(file, "replica")); i++)
        write_replica(writer, i);
}

static void write_all(struct writer *writer)
{
    const struct ini *file = &writer->input->file;
    (writer->input->scenario.replication ? write_router : write_server)(writer);
    size_t tenants = 0;
    for (size_t i = 0; i < file->section_count; i++) {
        const struct ini_section *section = &file->sections[i];
        if (ini_is_kind(section, "tenant")) {
            write_tenant(writer, section, tenants++);
        } else if (ini_is_kind(section, "flow") || ini_is_kind(section, "run")) {
            begin(writer, section->kind, section->name);
            copy_rest(writer, section);
        }
    }
    if (writer->candidate->autos == AUTO_ALL)
        write_spare_tenant(writer);
}

void candidate_write(const struct candidate *candidate, const struct plan_input *input, FILE *out)
{
    if (candidate->is_own_file)
        own_file_write(input, candidate->budgets, out);
    else
        write_all(&(struct writer){candidate, input, out, .port = FIRST_TENANT_PORT});
}

char *candidate_config(const struct candidate *candidate, const struct plan_input *input)
{
    char *bytes = NULL;
    size_t length = 0;
    FILE *out = open_memstream(&bytes, &length);
    if (out)
        candidate_write(candidate, input, out);
    const bool is_written = out && fclose(out) == 0 && bytes;
    if (is_written && strlen(bytes) == length && utf8_valid_length(bytes, length) == length)
        return bytes;
    struct error ignored;
    char *text = is_written ? text_file_decode("", bytes, length, &ignored) : NULL;
    free(bytes);
    return text;
}
