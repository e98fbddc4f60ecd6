<?php
// sessions.php HOST PORT text|binary: one request of a site that keeps its sessions in the cache.
// Prints what the session and the cache hold afterwards.
[, $host, $port, $protocol] = $argv;

ini_set('session.save_handler', 'memcached');
ini_set('session.save_path', "$host:$port");
ini_set('session.use_cookies', '0');
ini_set('memcached.sess_binary_protocol', $protocol === 'binary' ? '1' : '0');
session_id('visitor');
session_start();
$_SESSION['visits'] = ($_SESSION['visits'] ?? 0) + 1;
session_write_close();

$cache = new Memcached();
$cache->setOption(Memcached::OPT_BINARY_PROTOCOL, $protocol === 'binary');
$cache->addServer($host, (int) $port);
$cache->setMulti(['list' => [1, 2], 'long' => str_repeat('x', 100000)]);
$cache->add('count', 0);
$token = $cache->get('list', null, Memcached::GET_EXTENDED)['cas'];

echo json_encode([
    'visits' => $_SESSION['visits'],
    'count' => $cache->increment('count', 5),
    'swaps' => [$cache->cas($token, 'list', [3]), $cache->cas($token, 'list', [4])],
    'found' => $cache->getMulti(['list', 'absent']),
    'length' => strlen($cache->get('long')),
    'version' => current($cache->getVersion()),
]);
