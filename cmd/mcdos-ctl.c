/* mcdos-ctl: the operator's commands for a running server. */
#include "bench/ctl/commands.h"
#include "bench/program.h"

static const struct program_command commands[] = {
    {"record", ctl_record, "write a trace of the requests, for mcdos-sim to replay and plan by"},
    {"reload", ctl_reload, "have the server read its files again, and exit with the outcome"},
    {0},
};

int main(int argc, char **argv)
{
    return (int)program_run("mcdos-ctl", commands, argc, argv);
}
