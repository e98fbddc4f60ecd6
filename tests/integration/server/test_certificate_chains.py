"""What a certificate's chain allows: which names, and for how long, also in a resumed session."""

import datetime
import itertools
import ssl
import time

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from harness import config_for, run, wait_until
from harness.tls import Authority, TlsClient

PEM = serialization.Encoding.PEM
DAY = 86400
TENANTS = {"web": "web.example", "api": "api.example", "bare": "bare", "domain": ".jobs.example"}
SESSIONS = {
    "TLS 1.3 ticket": (ssl.TLSVersion.TLSv1_3, 0),
    "TLS 1.2 ticket": (ssl.TLSVersion.TLSv1_2, 0),
    "TLS 1.2 session id": (ssl.TLSVersion.TLSv1_2, ssl.OP_NO_TICKET),
}
serials = itertools.count(1)


class Certificate:
    """An authority if it has no `names`, which are common names. `dns` are its DNS names."""

    def __init__(self, issuer=None, names=(), dns=(), permitted=(), excluded=(), expires=None):
        serial = next(serials)
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)
                                  for name in names or [f"authority {serial}"]])
        date = datetime.datetime.utcfromtimestamp
        builder = x509.CertificateBuilder(
            (issuer or self).subject, self.subject, self.key.public_key(), serial,
            date(time.time() - DAY), date(expires or time.time() + DAY),
        ).add_extension(x509.BasicConstraints(not names, None), True)
        if dns:
            builder = builder.add_extension(x509.SubjectAlternativeName(general(dns)), False)
        if permitted or excluded:
            constraints = x509.NameConstraints(general(permitted), general(excluded))
            builder = builder.add_extension(constraints, True)
        self.pem = builder.sign((issuer or self).key, hashes.SHA256()).public_bytes(PEM)
        self.chain = self.pem + issuer.chain if issuer else b""

    def save(self, folder):
        path = folder / f"{next(serials)}.pem"
        path.write_bytes(self.chain + self.key.private_bytes(
            PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
        return path


def general(names):
    return [x509.DNSName(name) if isinstance(name, str) else name for name in names] or None


class Site:
    """A server that knows its tenants by certificates from `roots`."""

    def __init__(self, mcdos, folder, roots):
        self.folder, self.authority = folder, Authority(folder)
        certificate, key = self.authority.issue("server")
        (folder / "roots").write_bytes(b"".join(root.pem for root in roots))
        tenants = {name: {"listen": None, "certificate": shown} for name, shown in TENANTS.items()}
        self.server = mcdos(
            "-Z", "-o", f"ssl_chain_cert={certificate},ssl_key={key},ssl_session_cache",
            "-o", f"ssl_verify_mode=2,ssl_ca_cert={folder / 'roots'}",
            config=config_for(tenants, memory="64M"))


class Visitor:
    def __init__(self, site, certificate, kind):
        self.address = site.server.address("web")
        self.context = site.authority.client_context([certificate.save(site.folder)])
        self.context.maximum_version, options = SESSIONS[kind]
        self.context.options |= options
        self.session = self.resumed = None

    def visit(self):
        """The tenant that it gets in as, or None. It resumes its newest session."""
        try:
            with TlsClient(self.address, self.context, self.session) as client:
                client.send("stats tenant\r\n")
                reply = client.socket.recv(1 << 16).decode()
                self.session, self.resumed = client.socket.session, client.socket.session_reused
        except (ssl.SSLError, ConnectionError):
            return None
        return reply.partition("STAT name ")[2].partition("\r")[0] or None


API_ONLY = {"permitted": ["api.example"]}
NOT_WEB = {"excluded": ["WEB.example"]}
# The authority's constraints, the certificate's common names and DNS names, and its tenant.
CASES = [
    (API_ONLY, ["web.example"], ["api.example"], "api"),
    (API_ONLY, ["web.example"], ["one.api.example"], None),
    (API_ONLY, ["web.example"], [], None),
    (API_ONLY, ["api.example"], ["web.example"], None),
    (API_ONLY, ["bare"], [], None),
    (API_ONLY, ["one.jobs.example"], ["one.api.example"], None),
    (API_ONLY, ["web.example", "api.example"], ["one.api.example"], "api"),
    (API_ONLY, ["The API's client"], ["api.example"], "api"),
    (API_ONLY, ["API.example"], [], "api"),
    (NOT_WEB, ["web.example"], ["other.example"], None),
    (NOT_WEB, ["bare"], [], "bare"),
    ({"permitted": ["eb.example"]}, ["web.example"], ["eb.example"], None),
    ({"permitted": [".web.example"]}, ["web.example"], ["one.web.example"], None),
    ({"permitted": ["other", ".example"]}, ["web.example"], ["other"], "web"),
    ({"permitted": ["example"], **NOT_WEB}, ["web.example"], ["other.example"], None),
    ({"permitted": ["example"]}, ["one.jobs.example"], ["other.example"], "domain"),
    ({"permitted": [x509.RFC822Name("example.org")]}, ["web.example"], ["other"], "web"),
    ({}, ["web.example"], ["api.example"], "web"),
    ({}, ["web.example\0.other"], [], None),
]


def chain_with(level, **options):
    """A root, two intermediates and what the last issues; the one at `level` has the options."""
    chain = [None]
    for place in range(3):
        chain.append(Certificate(chain[-1], **(options if place == level else {})))
    return chain[1:]


@pytest.mark.parametrize("level", range(3))
def test_a_name_counts_only_within_its_authorities_constraints(mcdos, tmp_path, level):
    chains = [chain_with(level, **constraints) for constraints, *_ in CASES]
    site = Site(mcdos, tmp_path, [chain[0] for chain in chains])
    kinds = itertools.islice(itertools.cycle(SESSIONS), level, None)
    for (constraints, names, dns, tenant), chain, kind in zip(CASES, chains, kinds):
        visitor = Visitor(site, Certificate(chain[-1], names, dns), kind)
        assert [visitor.visit() for _ in range(3)] == [tenant] * 3, (constraints, names, dns, kind)
        assert visitor.resumed or tenant is None


def test_a_session_ends_when_any_certificate_of_its_chain_does(mcdos, tmp_path):
    expires = int(time.time()) + 4
    chains = [chain_with(level, expires=expires) for level in range(4)]
    leaves = [Certificate(chain[-1], ["web.example"]) for chain in chains[:3]]
    leaves.append(Certificate(chains[3][-1], ["web.example"], expires=expires))
    site = Site(mcdos, tmp_path, [chain[0] for chain in chains])
    visitors = [Visitor(site, leaf, kind) for leaf in leaves for kind in SESSIONS]
    lasting = [Visitor(site, Certificate(chains[3][-1], ["web.example"]), kind)
               for kind in SESSIONS]
    for visitor in (visitors + lasting) * 2:
        if visitor.visit() != "web" or visitor.session.ticket_lifetime_hint > 4:
            assert visitor in lasting or time.time() >= expires

    # Under TLS 1.3 this gets a new ticket, whose time starts afresh.
    wait_until(lambda: time.time() > expires - 1, "the last second")
    for visitor in visitors:
        visitor.visit()
    wait_until(lambda: time.time() > expires + 0.05, "the expiry")
    assert [visitor.visit() for visitor in visitors] == [None] * len(visitors)
    assert all(visitor.visit() == "web" and visitor.resumed for visitor in lasting)


@pytest.mark.parametrize("constraints, name, dns, host", [
    (API_ONLY, "bare", [], "bare"),
    ({"excluded": ["web.site.example"]}, "any", ["*.site.example"], "web.site.example"),
])
def test_a_client_holds_a_server_to_the_constraints(mcdos, tmp_path, constraints, name, dns, host):
    """The load generator and a router's links share this check."""
    for root, is_trusted in (Certificate(), True), (Certificate(**constraints), False):
        (tmp_path / "root").write_bytes(root.pem)
        chain = Certificate(root, [name], dns).save(tmp_path)
        server = mcdos("-Z", "-o", f"ssl_chain_cert={chain}")
        result = run("mcdos-bench", "load", "-s", "127.0.0.1", "-p", server.address()[1], "--tls",
                     "--cacert", tmp_path / "root", "--sni", host, "-t", 1, "-c", 1, "-n", 1)
        assert (result.returncode == 0) == is_trusted, result.stderr
        assert is_trusted or "subtree violation" in result.stderr
