"""What is looked up offline: the families of a user agent, and what is known of an address."""

import struct
import subprocess
import sys
from ipaddress import ip_network

import pytest

from offhabit.errors import UsageError
from tests.formats.vendor_records import check, own, read

CHROME = "Mozilla/5.0 ({}) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/{}.0.0.0 Safari/537.36"
DUTCH = "193.0.6.139"  # in the RIPE NCC's own network


@pytest.mark.parametrize(
    ("agent", "browser", "system"),
    [
        (CHROME.format("Windows NT 10.0; Win64; x64", 131), "Chrome", "Windows"),
        (CHROME.format("Macintosh; Intel Mac OS X 10_15_7", 132), "Chrome", "macOS"),
        ("Mozilla/5.0 (X11; Ubuntu; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0", "Firefox", "Linux"),
        (
            "Mozilla/5.0 (Windows NT 10.0; Microsoft Windows 10.0.19045; en-US) PowerShell/7.4.1",
            "PowerShell",
            "Windows",
        ),
        ("aws-cli/2.31.4 md/awscrt ua/2.1 os/macos", "aws-cli", "macOS"),
        ("Boto3/1.35.1 md/Botocore#1.35.1 ua/2.0 os/linux#5.15", "Boto3", "Linux"),
        ("python-requests/2.32.3", "python-requests", None),
        ("axios/1.7.2", "axios", None),
        ("git/2.51.0", "git", None),
        ("Ledger Sync 4.2.1", "Ledger Sync", None),
        ("BAV2ROPC", "BAV2ROPC", None),
        ("???", None, None),
    ],
)
def test_families_have_no_version(agent, browser, system):
    check(own("x", user_agent=agent), {"browser": browser, "os": system})


def test_the_registrys_country_fills_only_a_gap_and_gives_no_point():
    addresses = (DUTCH, "2001:67c:2e8::1", "10.0.0.1", "192.0.2.8", None)
    result = read(*(own("x", src_ip=each) for each in addresses), own("x", src_ip=DUTCH, country="AT"))
    assert result.column("country") == ["NL", "NL", None, None, None, "AT"]
    assert result.column("latitude") == [None] * 6


def test_a_log_with_no_address_or_agent_loads_no_table():
    code = "from tests.formats.vendor_records import own, read; read(own('x')).event; import sys; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "polars" in loaded and not {"ua_parser", "iptocc", "maxminddb", "evtx"} & set(loaded)


def encoded(value):
    """By the MaxMind DB specification: a type and a size, and then the value."""

    def field(kind, size, payload=b""):
        first = bytes([(kind if kind < 8 else 0) << 5 | min(size, 29)])
        return first + bytes([kind - 7] if kind > 7 else []) + bytes([size - 29] if size >= 29 else []) + payload

    match value:
        case bool():
            return field(14, value)
        case (kind, int(number)):
            return field(kind, 2, number.to_bytes(2))
        case int():
            return field(6, 4, value.to_bytes(4))
        case float():
            return field(3, 8, struct.pack(">d", value))
        case str():
            return field(2, len(value), value.encode())
        case dict():
            return field(7, len(value), b"".join(encoded(key) + encoded(each) for key, each in value.items()))
    return field(11, 0)


def database(path, network, record):
    """With one IPv4 network: a chain of nodes, one for each bit of its prefix."""
    network = ip_network(network)
    nodes = network.prefixlen
    tree = b""
    for node, bit in enumerate(f"{int(network.network_address):032b}"[:nodes]):
        onward = node + 1 if node + 1 < nodes else nodes + 16
        tree += b"".join(each.to_bytes(3) for each in ((nodes, onward) if bit == "1" else (onward, nodes)))
    about = {"node_count": nodes, "record_size": (5, 24), "ip_version": (5, 4), "database_type": "Test"}
    about |= {"binary_format_major_version": (5, 2), "binary_format_minor_version": (5, 0), "build_epoch": (9, 1)}
    about |= {"languages": [], "description": {}}
    path.write_bytes(tree + bytes(16) + encoded(record) + b"\xab\xcd\xefMaxMind.com" + encoded(about))
    return str(path)


def test_the_users_files_fill_what_the_log_leaves_out(tmp_path):
    city = {"country": {"iso_code": "BE"}, "location": {"latitude": 50.5, "longitude": 4.5}}
    owner = {"asn": "AS3333", "as_name": "Fernnet", "is_anonymous_vpn": True}
    files = [database(tmp_path / "city", "193.0.0.0/8", city), database(tmp_path / "asn", "193.0.6.0/24", owner)]
    found = {"country": "BE", "latitude": 50.5, "asn": "3333", "network": "Fernnet", "proxy": True}
    check(own("x", src_ip=DUTCH), found, address_files=files)
    check(
        own("x", src_ip=DUTCH, country="AT", asn=7),
        found | {"country": "AT", "latitude": None, "asn": "7"},
        address_files=files,
    )
    check(own("x", src_ip="2001:67c:2e8::1"), dict.fromkeys(found) | {"country": "NL"}, address_files=files)
    check(own("x"), dict.fromkeys(found), address_files=files)


def test_a_private_address_has_no_place(tmp_path):
    files = [database(tmp_path / "city", "10.0.0.0/8", {"country_code": "BE"})]
    check(own("x", src_ip="10.0.0.1"), {"country": None}, address_files=files)


@pytest.mark.parametrize(("content", "error"), [(None, "cannot read"), (b"", "not an MMDB"), (b"a,b\n", "not an MMDB")])
def test_a_file_that_is_no_database_is_named(tmp_path, content, error):
    if content is not None:
        (tmp_path / "geo").write_bytes(content)
    with pytest.raises(UsageError, match=error):
        read(address_files=[str(tmp_path / "geo")])
