/* Finds the next packet, checks its shape, and runs the command that its opcode names. */
#include "memcached/protocol/parser/binary.h"

#include "base/log.h"
#include "memcached/protocol/binary/command.h"

enum {
    QUIET = BINARY_QUIET,
    KEYED = BINARY_WITH_KEY,
    WRITE = NEEDS_KEY | MAY_HAVE_VALUE,
    GAT = REQ_VALUE | REQ_TOUCH,
};

/* By opcode: handler, syntax, bytes of extras, reply flags, operation and request flags. */
/* clang-format off */
static const struct binary_command commands[] = {
    [0x00] = {binary_get,        NEEDS_KEY,              0,  0,             OP_GET,     REQ_VALUE},
    [0x09] = {binary_get,        NEEDS_KEY,              0,  QUIET,         OP_GET,     REQ_VALUE},
    [0x0c] = {binary_get,        NEEDS_KEY,              0,  KEYED,         OP_GET,     REQ_VALUE},
    [0x0d] = {binary_get,        NEEDS_KEY,              0,  KEYED | QUIET, OP_GET,     REQ_VALUE},
    [0x1d] = {binary_get,        NEEDS_KEY,              4,  0,             OP_GET,     GAT},
    [0x1e] = {binary_get,        NEEDS_KEY,              4,  QUIET,         OP_GET,     GAT},
    [0x23] = {binary_get,        NEEDS_KEY,              4,  KEYED,         OP_GET,     GAT},
    [0x24] = {binary_get,        NEEDS_KEY,              4,  KEYED | QUIET, OP_GET,     GAT},
    [0x1c] = {binary_get,        NEEDS_KEY,              4,  0,             OP_TOUCH,   REQ_TOUCH},
    [0x01] = {binary_store,      WRITE,                  8,  0,             OP_SET,     0},
    [0x11] = {binary_store,      WRITE,                  8,  QUIET,         OP_SET,     0},
    [0x02] = {binary_store,      WRITE,                  8,  0,             OP_ADD,     0},
    [0x12] = {binary_store,      WRITE,                  8,  QUIET,         OP_ADD,     0},
    [0x03] = {binary_store,      WRITE,                  8,  0,             OP_REPLACE, 0},
    [0x13] = {binary_store,      WRITE,                  8,  QUIET,         OP_REPLACE, 0},
    [0x0e] = {binary_store,      WRITE,                  0,  0,             OP_APPEND,  0},
    [0x19] = {binary_store,      WRITE,                  0,  QUIET,         OP_APPEND,  0},
    [0x0f] = {binary_store,      WRITE,                  0,  0,             OP_PREPEND, 0},
    [0x1a] = {binary_store,      WRITE,                  0,  QUIET,         OP_PREPEND, 0},
    [0x04] = {binary_delete,     NEEDS_KEY,              0,  0,             OP_DELETE,  0},
    [0x14] = {binary_delete,     NEEDS_KEY,              0,  QUIET,         OP_DELETE,  0},
    [0x05] = {binary_arith,      NEEDS_KEY,              20, 0,             OP_INCR,    0},
    [0x15] = {binary_arith,      NEEDS_KEY,              20, QUIET,         OP_INCR,    0},
    [0x06] = {binary_arith,      NEEDS_KEY,              20, 0,             OP_DECR,    0},
    [0x16] = {binary_arith,      NEEDS_KEY,              20, QUIET,         OP_DECR,    0},
    [0x08] = {binary_flush,      MAY_LACK_EXTRAS,        4,  .reply_flags = 0},
    [0x18] = {binary_flush,      MAY_LACK_EXTRAS,        4,  .reply_flags = QUIET},
    [0x07] = {binary_quit,       0,                      0,  .reply_flags = 0},
    [0x17] = {binary_quit,       0,                      0,  .reply_flags = QUIET},
    [0x0a] = {binary_noop,       0,                      0,  .reply_flags = 0},
    [0x0b] = {binary_version,    NO_AUTH_NEEDED,         0,  .reply_flags = 0},
    [0x10] = {binary_stat,       MAY_HAVE_KEY,           0,  .reply_flags = 0},
    [0x20] = {binary_sasl_list,  NO_AUTH_NEEDED,         0,  .reply_flags = 0},
    [0x21] = {binary_sasl_start, NO_AUTH_NEEDED | WRITE, 0,  .reply_flags = 0},
    [0x22] = {binary_sasl_step,  NO_AUTH_NEEDED | WRITE, 0,  .reply_flags = 0},
};
/* clang-format on */

static const struct binary_command *find_command(uint8_t opcode)
{
    static const struct binary_command unknown = {0};
    return opcode < sizeof commands / sizeof *commands ? &commands[opcode] : &unknown;
}

static bool is_well_formed(const struct packet *packet)
{
    const unsigned syntax = packet->command->syntax;
    const uint32_t extras = packet->extras.length;
    return (extras == packet->command->extras_length ||
            (extras == 0 && (syntax & MAY_LACK_EXTRAS))) &&
           (packet->key.length > 0 ? (syntax & (NEEDS_KEY | MAY_HAVE_KEY))
                                   : !(syntax & NEEDS_KEY)) &&
           (packet->value_length == 0 || (syntax & MAY_HAVE_VALUE));
}

static enum parse_status fail_and_close(struct dispatcher *dispatcher, const struct packet *packet,
                                        enum binary_status status)
{
    binary_out_error(dispatcher, packet, status);
    return PARSE_CLOSE;
}

static enum parse_status run_packet(struct dispatcher *dispatcher, struct packet *packet)
{
    const struct binary_command *command = packet->command;
    if (dispatcher->session->role.anonymous && !(command->syntax & NO_AUTH_NEEDED))
        return fail_and_close(dispatcher, packet, BINARY_STATUS_DENIED);
    if (packet->key.length > KEY_MAX_BYTES || (command->run != NULL && !is_well_formed(packet)))
        return fail_and_close(dispatcher, packet, BINARY_STATUS_INVALID);

    const size_t head = sizeof(struct binary_header) + packet->extras.length + packet->key.length;
    if (dispatcher_available(dispatcher) < head)
        return PARSE_NEEDS_INPUT;
    packet->extras.bytes = packet->start + sizeof(struct binary_header);
    packet->key.bytes = packet->extras.bytes + packet->extras.length;
    dispatcher->input += head;
    return command->run != NULL ? command->run(dispatcher, packet)
                                : binary_out_error(dispatcher, packet, BINARY_STATUS_UNKNOWN);
}

static enum parse_status parse(struct dispatcher *dispatcher)
{
    if (session_in_value_recv(dispatcher->session))
        return binary_continue_value(dispatcher);
    if ((uint8_t)dispatcher->input[0] != BINARY_REQUEST_MAGIC) {
        log_line(LOG_VERBOSE, "closing a connection that sent what is no binary packet");
        return PARSE_CLOSE;
    }
    struct binary_header header;
    if (dispatcher_available(dispatcher) < sizeof header)
        return PARSE_NEEDS_INPUT;
    memcpy(&header, dispatcher->input, sizeof header);

    const struct binary_command *command = find_command(header.opcode);
    struct packet packet = {
        .command = command,
        .start = dispatcher->input,
        .extras.length = header.extras_length,
        .key.length = be16toh(header.key_length),
        .cas = be64toh(header.cas),
        .reply_ctx = {.flags = command->reply_flags | header.opcode,
                      .binary_opaque = header.opaque},
    };
    if (__builtin_sub_overflow(be32toh(header.body_length),
                               packet.extras.length + packet.key.length, &packet.value_length))
        return fail_and_close(dispatcher, &packet, BINARY_STATUS_UNKNOWN);
    return run_packet(dispatcher, &packet);
}

const struct protocol binary_protocol = {.parse = parse, .reply = binary_reply};
