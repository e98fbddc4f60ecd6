# twemproxy in front of three servers, with one pool for each tenant.
#
#     for n in 1 2 3; do mcdos --config cache-$n.ini & done
#     nutcracker --conf-file nutcracker.yml --stats-addr 127.0.0.1 --output nutcracker.log
#
# A key's server follows from the hash and from the servers' names. Keep those the same in every
# pool: then tenants that share a keyspace look for a key on the same server, and share its one copy.

web:
  listen: 127.0.0.1:11211
  hash: fnv1a_64
  distribution: ketama
  timeout: 400
  # Pools eject a server at different times, so web and api could disagree on where a key is.
  auto_eject_hosts: false
  servers:
    - 127.0.0.1:11311:1 cache-1
    - 127.0.0.1:11321:1 cache-2
    - 127.0.0.1:11331:1 cache-3

api:
  listen: 127.0.0.1:11212
  hash: fnv1a_64
  distribution: ketama
  timeout: 400
  auto_eject_hosts: false
  servers:
    - 127.0.0.1:11312:1 cache-1
    - 127.0.0.1:11322:1 cache-2
    - 127.0.0.1:11332:1 cache-3

batch:
  listen: 127.0.0.1:11213
  hash: fnv1a_64
  distribution: ketama
  timeout: 400
  # Private keys can move to the other servers while theirs is down.
  auto_eject_hosts: true
  server_failure_limit: 2
  server_retry_timeout: 30000
  servers:
    - 127.0.0.1:11313:1 cache-1
    - 127.0.0.1:11323:1 cache-2
    - 127.0.0.1:11333:1 cache-3
