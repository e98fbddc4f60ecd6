"""The README's first steps work, and every link in the manual leads somewhere."""

import re

from harness import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/**/*.md"))]


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text())


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def leads_somewhere(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


def test_every_link_has_its_file_and_heading():
    links = [(page, link) for page in PAGES
             for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page))]
    assert len(links) > len(PAGES)
    assert [(page.name, link) for page, link in links if not leads_somewhere(page, link)] == []


def test_the_readme_links_to_every_page():
    paths = [page.relative_to(ROOT) for page in PAGES[1:]]
    assert [path for path in paths if f"({path})" not in prose(README)] == []


def test_the_readmes_two_tenants_share_an_object(mcdos):
    readme = README.read_text()
    config = (ROOT / re.search(r"scripts/run serve --config (\S+)", readme)[1]).read_text()
    tenant_at = {port: name for name, port in
                 re.findall(r"\[tenant (\w+)\]\nlisten = 127.0.0.1:(\d+)", config)}
    server = mcdos(config=re.sub(r"127.0.0.1:\d+", "127.0.0.1:0", config))
    replies = b""
    for request, port in re.findall(r"printf '(.*)' \| nc 127.0.0.1 (\d+)", readme):
        client = server.connect(tenant_at[port])
        client.send(request.replace(r"\r\n", "\r\n"))
        replies += client.read_to_end()
    assert replies.startswith(b"STORED\r\nVALUE a 0 5\r\nhello\r\nEND\r\nSTAT name api\r\n")
    assert b"STAT shared_hits 1\r\n" in replies
