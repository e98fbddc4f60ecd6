# twemproxy in front of two routers, for more traffic than one can take.
#
#     for file in cache-?.ini router-?.ini; do mcdos --config $file & done
#     nutcracker --conf-file routers.yml --stats-addr 127.0.0.1 --output nutcracker.log
#
# All requests for a key must go to one router. So every pool has the same hash and the same names,
# and none ejects a router.

web:
  listen: 127.0.0.1:11211
  hash: fnv1a_64
  distribution: ketama
  timeout: 1000
  auto_eject_hosts: false
  servers:
    - 127.0.0.1:11411:1 router-1
    - 127.0.0.1:11421:1 router-2

api:
  listen: 127.0.0.1:11212
  hash: fnv1a_64
  distribution: ketama
  timeout: 1000
  auto_eject_hosts: false
  servers:
    - 127.0.0.1:11412:1 router-1
    - 127.0.0.1:11422:1 router-2

batch:
  listen: 127.0.0.1:11213
  hash: fnv1a_64
  distribution: ketama
  timeout: 1000
  auto_eject_hosts: false
  servers:
    - 127.0.0.1:11413:1 router-1
    - 127.0.0.1:11423:1 router-2
