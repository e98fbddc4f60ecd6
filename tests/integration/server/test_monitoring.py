"""The dashboard and the alert rules of examples/monitoring, in the real Prometheus."""

import contextlib
import http.client
import json
import math
import re
import subprocess
import urllib.parse

import pytest
import yaml

from harness import ROOT, Server, config_for, wait_until
from harness.cluster import address_text, router_file
from harness.load import read_through, zipf_keys
from harness.programs import peer
from harness.tls import Authority
from harness.waiting import TIMEOUT

FOLDER = ROOT / "examples/monitoring"
DASHBOARD = json.loads((FOLDER / "dashboard.json").read_text())
RULES = yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"][0]["rules"]


def test_promtool_passes_a_test_of_every_rule():
    tests = yaml.safe_load((FOLDER / "alerts-test.yml").read_text())["tests"]
    assert [test["alert_rule_test"][0]["alertname"] for test in tests] == [
        rule["alert"] for rule in RULES]
    result = subprocess.run([peer("promtool"), "test", "rules", "alerts-test.yml"], cwd=FOLDER,
                            capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stdout + result.stderr


class Prometheus(Server):
    def __init__(self, folder, servers):
        (folder / "prometheus.yml").write_text(yaml.safe_dump({
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": [str(FOLDER / "alerts.yml")],
            "scrape_configs": [{"job_name": "cache", "static_configs": [
                {"targets": ["%s:%d" % server.metrics_address() for server in servers]}]}],
        }))
        super().__init__([peer("prometheus"), f"--config.file={folder}/prometheus.yml",
                          f"--storage.tsdb.path={folder}/data", "--web.listen-address=127.0.0.1:0"],
                         folder)
        self._await_start(lambda: "ready to receive" in self.log and "Listening on" in self.log)
        self.port = int(re.search(r'"Listening on" address=127.0.0.1:(\d+)', self.log)[1])

    def ask(self, page, **parameters):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, TIMEOUT)) as web:
            web.request("GET", f"/api/v1/{page}?{urllib.parse.urlencode(parameters)}")
            answer = json.load(web.getresponse())
        assert answer["status"] == "success", (parameters, answer)
        return answer["data"]

    def has_data(self, query):
        results = self.ask("query", query=query)["result"]
        return any(math.isfinite(float(result["value"][1])) for result in results)


def as_grafana_sends(query):
    """With "All" chosen. A variable's query becomes one for the series that have its label."""
    query = re.sub(r"^label_values\((\w+){?(.*?)}?, (\w+)\)$", r'\1{\3!="", \2}', query)
    for variable in DASHBOARD["templating"]["list"]:
        query = query.replace(f"${variable['name']}", variable.get("allValue", ""))
    return query.replace("$__rate_interval", "1m")


@pytest.mark.slow
@pytest.mark.optimized
def test_every_query_has_data_from_live_servers(mcdos, tmp_path, rng):
    certificate, key = Authority(tmp_path).issue("server", days=1)
    server = mcdos("-t", 1, config=config_for(
        {"web": {"budget": "1M"}, "secure": {"listen": "tls:127.0.0.1:0"}},
        memory="8M", metrics="127.0.0.1:0", ssl_chain_cert=certificate, ssl_key=key))
    router = mcdos("-t", 1, config=config_for({}, metrics="127.0.0.1:0") + router_file(
        {"a": {"address": address_text(mcdos("-t", 1))}}, copies=1))
    queries = [target["expr"] for panel in DASHBOARD["panels"]
               for target in panel.get("targets", [])]
    queries += [each["query"] for each in DASHBOARD["templating"]["list"]
                if each["type"] == "query"]
    # A rule is silent on a healthy server, so each series that it reads is asked for instead.
    queries += re.findall(r"mcdos_\w+(?:{.*?})?", " ".join(rule["expr"] for rule in RULES))
    without_data = list(map(as_grafana_sends, queries))
    assert len(without_data) > 40

    prometheus = Prometheus(tmp_path, [server, router])
    client = server.connect("web")

    def all_have_data():
        if prometheus.has_data("up"):
            read_through(client, zipf_keys(rng, 5000, 0.5, 1000), lambda key: bytes(500))
            while without_data and prometheus.has_data(without_data[0]):
                without_data.pop(0)
        return not without_data

    try:
        wait_until(all_have_data, without_data, timeout=2 * TIMEOUT)
        wait_until(lambda: prometheus.has_data('ALERTS{alertname="McdosCertificateAboutToExpire"}'))
        rules = prometheus.ask("rules")["groups"][0]["rules"]
        assert [rule["name"] for rule in rules if rule["health"] == "err"] == []
    finally:
        prometheus.kill()
