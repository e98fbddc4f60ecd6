/* What the commands of mcdos-ctl have in common: their flags for reaching a server, and the steps
 * from arguments to an exit status. */
#pragma once

#include "base/parse/flags.h"
#include "bench/ctl/remote.h"

#define ADMIN_SOCKET "/run/mcdos/admin.sock"

/* Rows of a table of flags, for a struct that begins with its struct remote_options. */
/* clang-format off */
#define REMOTE_AT(member) offsetof(struct remote_options, member)
#define ADMIN_FLAGS \
    {0, "ADDRESS", {"admin", FIELD_TEXT, REMOTE_AT(address), .preset = ADMIN_SOCKET, \
        .help = "the admin listener, or a plain server's port"}}, \
    {0, "FILE", {"credentials", FIELD_TEXT, REMOTE_AT(credentials), \
        .help = "a line USER:PASSWORD, if the server asks for a login"}}, \
    CONNECTION_FLAGS
#define CONNECTION_FLAGS \
    {0, "DURATION", {"timeout", FIELD_DURATION, REMOTE_AT(timeout_ns), .preset = "30s", \
        .min = 1e6, .max = 1e15, .help = "give up on a silent server"}}, \
    {0, "FILE", {"cacert", FIELD_TEXT, REMOTE_AT(tls.authorities), \
        .help = "for tls:ADDRESS, the authorities to trust (default the system's)"}}, \
    {0, "FILE", {"cert", FIELD_TEXT, REMOTE_AT(tls.certificate), \
        .help = "this client's certificate"}}, \
    {0, "FILE", {"key", FIELD_TEXT, REMOTE_AT(tls.key), \
        .help = "its key, unless that is in the same file"}}, \
    {0, "NAME", {"sni", FIELD_TEXT, REMOTE_AT(tls.server_name), \
        .help = "the name that the server's certificate must have"}}, \
    {0, NULL, {"tls-skip-verify", FIELD_SWITCH, REMOTE_AT(tls.skips_verify), \
        .help = "take any certificate from the server"}}
/* clang-format on */

struct ctl_command {
    const char *usage; /* what --help prints before the flags */
    const struct flag *flags;
    /* Refuses flags that make no sense together, before any file is read. May be NULL. */
    bool (*check)(const void *options, struct error *error);
    /* `remote` is not connected yet. */
    enum exit_status (*run)(void *options, struct remote *remote, struct error *error);
};

/* Reads the flags into `options`, which starts zeroed and begins with a struct remote_options, and
 * runs the command. */
enum exit_status ctl_run(const struct ctl_command *command, void *options, int argc, char **argv,
                         struct error *error);

/* Until that time of clock_now_ns. */
void ctl_sleep_until(uint64_t ns);
