#include "bench/ctl/run.h"

#include <errno.h>
#include <strings.h>
#include <unistd.h>

#include "base/clock.h"

static bool is_tls(const char *argument)
{
    const char *equals = argument[0] == '-' ? strchr(argument, '=') : NULL;
    return strncasecmp(equals != NULL ? equals + 1 : argument, "tls:", strlen("tls:")) == 0;
}

/* Whoever gives one of these flags expects TLS, and must not get plain text in its place. */
static bool check_tls(const struct tls_client_options *tls, int argc, char **argv,
                      struct error *error)
{
    bool is_used = false;
    for (int i = 1; i < argc; i++)
        is_used |= is_tls(argv[i]);
    return tls_client_check(tls, is_used, "tls: before the address", error);
}

/* Only the package's server has the default socket. */
static void hint_at_address(const struct remote_options *options, struct error *error)
{
    if (strcmp(options->address, ADMIN_SOCKET) != 0 ||
        strstr(error->message, ADMIN_SOCKET) == NULL || access(ADMIN_SOCKET, F_OK) == 0 ||
        errno != ENOENT)
        return;
    const struct error cause = *error;
    error_set(error, "%s; give --admin the server's address, such as 127.0.0.1:11211",
              cause.message);
}

enum exit_status ctl_run(const struct ctl_command *command, void *options, int argc, char **argv,
                         struct error *error)
{
    const struct remote_options *remote_options = options;
    enum exit_status status = EXIT_BAD_INPUT;
    const enum flags_status outcome = flags_read(command->flags, argc, argv, options, NULL, error);
    if (outcome == FLAGS_HELP) {
        printf("%s\n", command->usage);
        flags_print_help(command->flags, stdout);
        status = EXIT_DONE;
    } else if (outcome == FLAGS_OK && (command->check == NULL || command->check(options, error)) &&
               check_tls(&remote_options->tls, argc, argv, error)) {
        struct remote remote;
        if (remote_init(&remote, remote_options, error))
            status = command->run(options, &remote, error);
        remote_free(&remote);
        if (status != EXIT_DONE)
            hint_at_address(remote_options, error);
    }
    flags_free(command->flags, options);
    return status;
}

void ctl_sleep_until(uint64_t ns)
{
    for (uint64_t now; (now = clock_now_ns()) < ns;)
        nanosleep(&(struct timespec){(time_t)((ns - now) / NS_PER_SECOND),
                                     (long)((ns - now) % NS_PER_SECOND)},
                  NULL);
}
