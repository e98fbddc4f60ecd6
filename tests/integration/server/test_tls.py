"""TLS on real sockets, with certificates made for the run."""

import os
import shutil
import ssl
import subprocess
import tempfile

import pytest

from harness.client import Client, storage_request
from harness.config import config_for
from harness.programs import run, user_flags
from harness.tls import Authority, TlsClient
from harness.waiting import wait_until


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture(scope="module")
def identity(authority):
    return authority.issue("server")


def files(identity):
    return "-o", f"ssl_chain_cert={identity[0]},ssl_key={identity[1]}"


def common_name(client):
    return client.socket.getpeercert()["subject"][0][0][1]


def assert_handshake_refused(address, context, alert):
    # Under TLS 1.3 a client learns of its refusal only when it first reads.
    with pytest.raises(ssl.SSLError, match=alert), TlsClient(address, context) as client:
        client.read_line()


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_values_of_every_size_come_back_whole(mcdos, authority, identity, rng, version):
    server = mcdos("-Z", *files(identity))
    context = authority.client_context()
    context.maximum_version = version
    sizes = [0, 1, 2047, 2049, 16383, 16384, 16385, 70000, 1000000, 5, 300000, 3000]
    values = {f"key{size}": rng.randbytes(size) for size in sizes}
    with TlsClient(server.address(), context) as client:
        client.set_many(values.items())
        assert client.get_many(values) == values


def test_a_reader_that_falls_behind_gets_every_byte(mcdos, authority, identity, rng):
    server = mcdos("-Z", *files(identity))
    value = rng.randbytes(700001)
    with TlsClient(server.address(), authority.client_context()) as client:
        client.set("key", value)
        client.send(b"get key\r\n" * 30)
        for _ in range(30):
            assert client.read_line() == b"VALUE key 0 700001\r\n"
            assert client.read(len(value) + 7) == value + b"\r\nEND\r\n"


def test_commands_that_share_a_record_with_a_large_value_are_answered(mcdos, authority, identity):
    server = mcdos("-Z", *files(identity))
    with TlsClient(server.address(), authority.client_context()) as client:
        request = storage_request("set", "key", b"x" * 100000) + b"get absent\r\n" * 1000
        client.exchange(request, b"STORED\r\n" + b"END\r\n" * 1000)


def test_plain_text_on_a_tls_port_is_told_so_and_not_executed(mcdos, authority, identity):
    server = mcdos("-Z", *files(identity))
    plain = server.connect()
    plain.send(storage_request("set", "key", "value"))
    assert plain.read_to_end() == b"CLIENT_ERROR this port needs TLS\r\n"
    with TlsClient(server.address(), authority.client_context()) as client:
        assert client.get("key") is None
        assert client.stats()["ssl_handshake_errors"] == 1


def test_an_unfinished_handshake_holds_up_nobody(mcdos, authority, identity):
    server = mcdos("-Z", "-t", 1, *files(identity))
    server.connect().send(b"\x16\x03\x01\x02")
    with TlsClient(server.address(), authority.client_context()) as client:
        client.set("key", "value")


def test_tls_is_chosen_for_each_listener(mcdos, authority, identity):
    server = mcdos("-Z", "-l", "127.0.0.1:0", "-l", "notls:127.0.0.1:0", *files(identity))
    secure, plain = server.listeners["default"]
    with TlsClient(secure, authority.client_context()) as writer, Client(plain) as reader:
        writer.set("key", "value")
        assert reader.get("key") == b"value"


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("flags, offered", [
    ((), ssl.TLSVersion.TLSv1_1),
    (("-o", "ssl_min_version=3"), ssl.TLSVersion.TLSv1_2),
])
def test_a_version_below_the_minimum_is_refused(mcdos, authority, identity, flags, offered):
    server = mcdos("-Z", *files(identity), *flags)
    context = authority.client_context()
    context.set_ciphers("DEFAULT:@SECLEVEL=0")
    context.minimum_version = context.maximum_version = offered
    assert_handshake_refused(server.address(), context, "ALERT_PROTOCOL_VERSION")


def test_the_cipher_list_and_a_der_key_are_used(mcdos, authority, identity, tmp_path):
    key, cipher = tmp_path / "key.der", "ECDHE-ECDSA-AES128-GCM-SHA256"
    subprocess.run(["openssl", "pkey", "-in", identity[1], "-outform", "DER", "-out", key],
                   check=True)
    server = mcdos("-Z", *files((identity[0], key)), "-o", f"ssl_ciphers={cipher}",
                   "-o", "ssl_keyformat=2")
    context = authority.client_context()
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    with TlsClient(server.address(), context) as client:
        assert client.socket.cipher()[0] == cipher


@pytest.mark.parametrize("flags, resumes", [((), False), (("-o", "ssl_session_cache"), True)])
def test_sessions_resume_only_with_the_session_cache(mcdos, authority, identity, flags, resumes):
    server = mcdos("-Z", *files(identity), *flags)
    context = authority.client_context()
    with TlsClient(server.address(), context) as first:
        first.set("key", "value")
        with TlsClient(server.address(), context, first.socket.session) as second:
            assert second.socket.session_reused == resumes


@pytest.mark.parametrize("mode", [1, 2, 3])
def test_client_certificates_are_checked(mcdos, authority, identity, tmp_path, mode):
    server = mcdos("-Z", *files(identity),
                   "-o", f"ssl_verify_mode={mode},ssl_ca_cert={authority.certificate}")
    with TlsClient(server.address(), authority.client_context(authority.issue("web"))) as client:
        client.set("key", "value")
    foreign = authority.client_context(Authority(tmp_path).issue("web"))
    assert_handshake_refused(server.address(), foreign, "ALERT")
    if mode == 1:
        with TlsClient(server.address(), authority.client_context()) as client:
            assert client.get("key") == b"value"
    else:
        assert_handshake_refused(server.address(), authority.client_context(), "REQUIRED")


def test_a_listener_may_have_its_own_rule_for_client_certificates(mcdos, authority, identity):
    server = mcdos("-Z", *files(identity), "-l", "btls:127.0.0.1,mtls:127.0.0.1:0", "-o",
                   f"ssl_verify_mode=1,ssl_ca_cert={authority.certificate},ssl_session_cache")
    basic, mutual = server.listeners["default"]
    with TlsClient(mutual, authority.client_context(authority.issue("web"))) as client:
        client.set("key", "value")
    anonymous = authority.client_context()
    with TlsClient(basic, anonymous) as client:
        assert client.get("key") == b"value"
        session = client.socket.session
    with pytest.raises(ssl.SSLError, match="REQUIRED"):
        with TlsClient(mutual, anonymous, session) as client:
            client.read_line()


def test_optional_client_certificates_need_no_authority(mcdos, authority, identity):
    server = mcdos("-Z", *files(identity), "-o", "ssl_verify_mode=1")
    with TlsClient(server.address(), authority.client_context()) as client:
        client.set("key", "value")


def test_tenants_on_one_listener_are_told_apart_by_certificate(mcdos, authority, identity):
    tenants = {name: {"listen": None, "certificate": f"{name}.example"} for name in ("web", "api")}
    tenants["jobs"] = {"listen": None, "certificate": ".jobs.example"}
    server = mcdos("-Z", *files(identity),
                   "-o", f"ssl_verify_mode=1,ssl_ca_cert={authority.certificate}",
                   config=config_for(tenants, memory="64M"))

    def connect(*names):
        return TlsClient(server.address("web"), authority.client_context(authority.issue(*names)))

    with connect("web.example") as web, connect("other", "DNS:api.example") as api:
        web.set("key", "web's")
        assert api.get("key") is None
        assert [client.stats("tenant")["name"] for client in (web, api)] == ["web", "api"]
    with connect("nightly.jobs.example") as job:
        assert job.stats("tenant")["name"] == "jobs"
    with connect("unknown", "DNS:*.example") as unknown:
        assert unknown.read_to_end() == b"CLIENT_ERROR no tenant has this certificate\r\n"
    assert_handshake_refused(server.address("web"), authority.client_context(), "REQUIRED")


def test_refresh_certs_serves_new_connections_and_keeps_old_ones(mcdos, authority, identity,
                                                                 tmp_path):
    live = [shutil.copy(path, tmp_path) for path in identity]
    server = mcdos("-Z", *files(live))
    renewed = authority.issue("renewed")
    with TlsClient(server.address(), authority.client_context()) as old:
        shutil.copy(renewed[0], live[0])
        assert b"does not match" in old.command("refresh_certs")
        with TlsClient(server.address(), authority.client_context()) as client:
            assert common_name(client) == "server"
        shutil.copy(renewed[1], live[1])
        wait_until(lambda: old.stats()["time_since_server_cert_refresh"] >= 2)
        assert old.command("refresh_certs") == b"OK"
        with TlsClient(server.address(), authority.client_context()) as client:
            assert common_name(client) == "renewed"
        stats = old.stats()
        assert stats["time_since_server_cert_refresh"] < stats["uptime"]


@pytest.mark.parametrize("config", [None, "[server]\n"])
def test_a_reload_takes_new_certificates_or_fails(mcdos, authority, identity, tmp_path, config):
    live = [shutil.copy(path, tmp_path) for path in identity]
    server = mcdos("-Z", *files(live), config=config)
    renewed = authority.issue("renewed")
    with TlsClient(server.address(), authority.client_context()) as old:
        shutil.copy(renewed[0], live[0])
        assert b"does not match" in old.command("reload")
        shutil.copy(renewed[1], live[1])
        assert old.command("reload") == b"OK"
    with TlsClient(server.address(), authority.client_context()) as client:
        assert common_name(client) == "renewed"


@pytest.mark.skipif(not user_flags(), reason="only root changes its user")
def test_a_key_that_only_root_can_read_stops_no_reload_until_it_changes(mcdos, authority, identity):
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        live = [shutil.copy(path, folder) for path in identity]
        server = mcdos("-Z", *files(live), "-u", "nobody")
        with TlsClient(server.address(), authority.client_context()) as client:
            assert client.command("reload") == b"OK"
            shutil.copy(authority.issue("renewed")[1], live[1])
            assert b"Permission denied" in client.command("reload")
            os.chmod(folder, 0o700)
            assert client.command("reload") == b"OK"


@pytest.mark.parametrize("mode", [[], ["--check"]])
@pytest.mark.parametrize("certificate, key, cause", [
    ("absent.crt", "server.key", "absent.crt: No such file"),
    ("server.crt", "absent.key", "absent.key: No such file"),
    ("server.crt", "ca.key", "ca.key does not match the certificate in"),
    ("server.key", "server.key", "PEM certificates"),
    ("server.crt", "server.crt", "private key"),
])
def test_a_bad_file_stops_a_start_and_a_check(authority, identity, certificate, key, cause, mode):
    chosen = authority.folder / certificate, authority.folder / key
    result = run("mcdos", *user_flags(), "-p", 0, "-Z", *files(chosen), *mode, timeout=30)
    assert result.returncode == 2
    assert cause in result.stderr and "listens" not in result.stderr
