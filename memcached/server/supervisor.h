/* Reports to a service manager such as systemd, by the protocol that sd_notify(3) describes. */
#pragma once

/* Sends lines such as "READY=1" to $NOTIFY_SOCKET, if that is set. Safe from any thread. */
void supervisor_tell(const char *format, ...) __attribute__((format(printf, 1, 2)));
