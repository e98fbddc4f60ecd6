/* Prints a router's settings and replicas for `mcdos --check`. */
#include <inttypes.h>
#include <string.h>

#include "base/units.h"
#include "base/utf8.h"
#include "patches/replication/replication.h"

static void print_copies(const struct copies *copies, FILE *out)
{
    fputs("copies            ", out);
    if (copies->chance[copies->most - 1] == 1)
        fprintf(out, " %u", copies->most);
    else
        for (unsigned i = 0; i < copies->most; i++)
            fprintf(out, " %.4g", copies->chance[i]);
    fputc('\n', out);
}

void replication_print(const struct replication *replication, FILE *out)
{
    print_copies(&replication->copies, out);
    fprintf(out, "update             %s\n", replication_update_name(replication->update));
    fprintf(out, "directory          %s\n", units_size(replication->directory_bytes).text);
    fprintf(out, "timeout            %s\n", units_duration(replication->timeout_ns).text);
    fprintf(out, "seed               %" PRIu64 "\n", replication->seed);

    int width = sizeof "replica" - 1;
    for (size_t i = 0; i < replication->replica_count; i++)
        if ((int)strlen(replication->replicas[i].name) > width)
            width = (int)strlen(replication->replicas[i].name);
    fprintf(out, "\n%-*s  loss    delay   tls  password  address\n", width, "replica");
    for (size_t i = 0; i < replication->replica_count; i++) {
        const struct replica *replica = &replication->replicas[i];
        fprintf(out, "%-*s  %-6.4g  %-6s  %-3s  %-8s  ", width, replica->name, replica->loss,
                units_duration(replica->delay_ns).text,
                replica_uses_tls(replication, replica) ? "yes" : "no",
                replica->credentials != NULL ? "yes" : "no");
        utf8_print(out, address_format(replica_address(replica, 0)).text);
        for (size_t j = 1; replica->tenant_addresses != NULL && j < replication->tenant_count;
             j++) {
            fputc(' ', out);
            utf8_print(out, address_format(replica_address(replica, j)).text);
        }
        fputc('\n', out);
    }
}
