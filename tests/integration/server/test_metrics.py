"""/metrics and /health, read as Prometheus reads them."""

import contextlib
import email.utils
import http.client
import re
import signal
import socket
import subprocess
import time

import pytest

from harness import MB, ROOT, config_for, run, wait_until
from harness.programs import peer, user_flags
from harness.tls import Authority

SHARED = {"keyspace": "catalog", "budget": "4M"}


def config(tenants):
    return config_for(tenants, memory="32M", admin="127.0.0.1:0", metrics="127.0.0.1:0")


def fetch(server, path, method="GET"):
    address = server.metrics_address()
    with contextlib.closing(http.client.HTTPConnection(*address, timeout=30)) as web:
        web.request(method, path)
        response = web.getresponse()
        return response.status, response.read().decode()


def tenants_in(samples):
    return set(re.findall(r'tenant="(\w+)"', " ".join(samples)))


@pytest.fixture
def server(mcdos):
    return mcdos(config=config({"web": SHARED, "api": SHARED}))


def test_promtool_accepts_the_page_whatever_tenants_are_called(mcdos):
    server = mcdos(config=config({'a"b\\n': SHARED, "café{x}": SHARED}))
    server.connect('a"b\\n').set("k", "v")
    check = subprocess.run([peer("promtool"), "check", "metrics"], text=True, capture_output=True,
                           input=fetch(server, "/metrics")[1], timeout=60)
    assert (check.returncode, check.stdout + check.stderr) == (0, "")
    assert server.samples()[r'mcdos_cmd_set_total{tenant="a\"b\\n"}'] == 1


def test_a_name_from_a_latin_1_file_is_served_as_utf_8(mcdos, tmp_path):
    path = tmp_path / "latin.ini"
    path.write_text(config({"café": {}}), encoding="latin-1")
    assert mcdos("--config", path).samples()['mcdos_cmd_set_total{tenant="café"}'] == 0


def test_each_tenants_counters_are_those_of_stats_and_outlast_a_reset(server):
    web, api = server.connect("web"), server.connect("api")
    web.set("k", "v")
    api.get_many(["k", "absent", "missing"])
    before = {"web": web.stats(), "api": api.stats()}
    assert server.connect_admin().command("stats reset") == b"RESET"
    samples = server.samples()
    for tenant, stats in before.items():
        for name in "cmd_get", "cmd_set", "get_hits", "get_misses":
            assert samples[f'mcdos_{name}_total{{tenant="{tenant}"}}'] == stats[name]
    assert samples['mcdos_get_misses_total{tenant="api"}'] == 2
    assert samples['mcdos_tenant_shared_hits_total{tenant="api"}'] == 1
    assert samples['mcdos_curr_connections{tenant="web"}'] == samples["mcdos_curr_connections"] == 1


def test_the_page_shows_what_sharing_saves_and_how_many_evictions_sets_cause(server):
    web = server.connect("web")
    web.set("k", "v" * 100000)
    assert server.samples()["mcdos_sharing_saved_bytes"] == 0
    server.connect("api").get("k")
    assert server.samples()["mcdos_sharing_saved_bytes"] == pytest.approx(100000, rel=0.05)

    web.set_many((f"k{number}", "v" * 100000) for number in range(99))
    samples = server.samples()
    assert samples['mcdos_evictions_per_set_bucket{le="+Inf"}'] == 100
    assert 0 < samples['mcdos_evictions_per_set_bucket{le="0"}'] < 50
    assert samples["mcdos_evictions_per_set_sum"] == web.stats()["evictions"] > 50


def test_metrics_follow_a_reload(server):
    admin = server.connect_admin()
    server.connect("web").set("k", "v")
    server.connect("api").set("k", "v")
    for names in ["web"], ["web", "mail"]:
        server.config_path.write_text(config(dict.fromkeys(names, SHARED)))
        assert admin.command("reload") == b"OK"
        assert tenants_in(server.samples()) == set(names)
    samples = server.samples()
    assert samples['mcdos_cmd_set_total{tenant="web"}'] == 1
    assert samples['mcdos_cmd_set_total{tenant="mail"}'] == 0


def test_a_failed_reload_shows_until_one_succeeds(server):
    def reloads():
        samples = server.samples()
        return [samples[f"mcdos_{name}"]
                for name in ("reloads_total", "reload_failures_total", "last_reload_successful")]

    assert reloads() == [0, 0, 1]
    good = server.config_path.read_text()
    server.config_path.write_text(good + "mistake\n")
    server.process.send_signal(signal.SIGHUP)
    wait_until(lambda: reloads() == [1, 1, 0])
    server.config_path.write_text(good)
    assert server.connect_admin().command("reload") == b"OK"
    assert reloads() == [2, 1, 1]


def test_the_expiry_is_that_of_the_first_certificate_in_the_chain_to_expire(mcdos, tmp_path):
    authority = Authority(tmp_path)
    certificate, key = authority.issue("server", days=30)
    server = mcdos("-o", f"ssl_chain_cert={certificate},ssl_key={key}",
                   config=config({"web": {"listen": "tls:127.0.0.1:0"}}))

    def days_left():
        expiry = server.samples()["mcdos_certificate_expiry_timestamp_seconds"]
        return (expiry - time.time()) / 86400

    assert days_left() == pytest.approx(30, abs=0.01)
    certificate.write_text(certificate.read_text() + authority.certificate.read_text())
    assert server.connect_admin().command("refresh_certs") == b"OK"
    assert days_left() == pytest.approx(2, abs=0.01)


def test_it_is_healthy_and_ready_and_nothing_else_is_served(server):
    assert fetch(server, "/health") == (200, "ok\n")
    assert fetch(server, "/ready") == (200, "ready\n")
    assert fetch(server, "/metrics?from=test", "HEAD") == (200, "")
    assert fetch(server, "/")[0] == 404
    assert fetch(server, "/metrics", "POST")[0] in (405, 501)


def test_one_client_scrapes_again_and_again_and_each_reply_is_dated(server):
    address = server.metrics_address()
    with contextlib.closing(http.client.HTTPConnection(*address, timeout=30)) as web:
        for method in "GET", "HEAD", "GET":
            web.request(method, "/metrics")
            response = web.getresponse()
            assert (b"mcdos_items" in response.read()) == (method == "GET")
            assert email.utils.parsedate(response.headers["Date"])


def test_a_silent_or_confused_client_does_not_keep_others_from_scraping(server):
    with socket.create_connection(server.metrics_address(), timeout=30) as silent:
        silent.sendall(b"GET /metr")
        with socket.create_connection(server.metrics_address(), timeout=30) as confused:
            confused.sendall(b"stats\r\n\r\n")
            assert b" 400 " in confused.recv(100)
        assert tenants_in(server.samples()) == {"web", "api"}


@pytest.mark.parametrize("opening, filler", [
    (b"", b"GET /metrics HTTP/1.1\r\n\r\n"),
    (b"GET /metrics HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n", b"0"),
], ids=["requests whose replies are never read", "a chunk's size that never ends"])
def test_a_client_that_only_sends_is_cut_off(server, opening, filler):
    with socket.create_connection(server.metrics_address(), timeout=30) as flood:
        with pytest.raises(ConnectionError):
            flood.sendall(opening + filler * (32 * MB // len(filler)))
    assert fetch(server, "/health") == (200, "ok\n")


def test_silent_clients_make_way_for_a_scraper(server):
    with contextlib.ExitStack() as stack:
        silent = [stack.enter_context(socket.create_connection(server.metrics_address(), timeout=5))
                  for _ in range(64)]
        assert fetch(server, "/health") == (200, "ok\n")
        assert silent[0].recv(1) == b""


@pytest.mark.parametrize("parts, status", [
    ([b"GET /hea", b"lth HTTP/1.1\r\nHost: here\r\n\r", b"\n"], 200),
    ([b"GET /health HTTP/1.0\n\n"], 200),
    ([b"GET http://here:9150/health?why HTTP/1.1\r\n\r\n"], 200),
    ([b"GET /%68ea%6Cth HTTP/1.1\r\n\r\n"], 200),
    ([b"GET /health%6 HTTP/1.1\r\n\r\n"], 404),
    ([b"GET http://here HTTP/1.1\r\n\r\n"], 404),
    ([b"GET /health\r\n\r\n"], 400),
    ([b"\n\n"], 400),
    ([b"GET /health HTTP/1.1\r\nLong: ".ljust(8192, b"x")], 400),
])
def test_requests_in_other_forms(server, parts, status):
    with socket.create_connection(server.metrics_address(), timeout=30) as client:
        for part in parts:
            client.sendall(part)
            fetch(server, "/health")
        assert client.makefile("rb").read().startswith(b"HTTP/1.1 %d " % status)


def test_a_metrics_port_in_use_stops_the_start_with_the_cause(server, tmp_path):
    taken = "%s:%d" % server.metrics_address()
    path = tmp_path / "second.ini"
    path.write_text(config_for({"web": {}}, metrics=taken))
    result = run("mcdos", *user_flags(), "--config", path)
    assert result.returncode == 1
    assert f"metrics cannot listen on {taken}" in result.stderr


def test_the_reference_names_every_statistic_and_metric(server):
    web = server.connect("web")
    web.set("k", "v")
    names = {name.rpartition(":")[2] for group in ("", "tenant", "slabs", "items")
             for name in web.stats(group)}
    names |= set(server.connect_admin().stats())
    metrics = re.findall(r"^# TYPE (\S+)", fetch(server, "/metrics")[1], re.MULTILINE)
    named = set(re.findall(r"`(\w+)`", (ROOT / "docs/statistics.md").read_text()))
    assert names - named == set()
    # The page gives one rule for the metrics that are called after a statistic.
    assert [name for name in metrics
            if not {name, name.removeprefix("mcdos_").removesuffix("_total")} & named] == []
