"""Public networks, and the offices' places in them."""

from dataclasses import dataclass
from functools import cache
from ipaddress import ip_network
from random import Random
from zoneinfo import ZoneInfo

CITIES = {
    "Leeds": ("GB", "England", 53.80, -1.55), "Bradford": ("GB", "England", 53.79, -1.75),
    "Sheffield": ("GB", "England", 53.38, -1.47), "Manchester": ("GB", "England", 53.48, -2.24),
    "London": ("GB", "England", 51.51, -0.13), "Aberdeen": ("GB", "Scotland", 57.15, -2.09),
    "Toronto": ("CA", "Ontario", 43.65, -79.38), "Mississauga": ("CA", "Ontario", 43.59, -79.64),
    "Montreal": ("CA", "Quebec", 45.50, -73.57), "Halifax": ("CA", "Nova Scotia", 44.65, -63.57),
    "Gothenburg": ("SE", "Vastra Gotaland", 57.71, 11.97), "Stockholm": ("SE", "Stockholm", 59.33, 18.07),
    "Amsterdam": ("NL", "Noord-Holland", 52.37, 4.90), "Dublin": ("IE", "Dublin", 53.35, -6.26),
    "Chicago": ("US", "Illinois", 41.88, -87.63), "San Jose": ("US", "California", 37.34, -121.89),
    "Clifton": ("US", "New Jersey", 40.86, -74.16), "Vigo": ("ES", "Pontevedra", 42.24, -8.72),
    "Hamburg": ("DE", "Hamburg", 53.55, 9.99), "Nuremberg": ("DE", "Bayern", 49.45, 11.08),
    "Bergen": ("NO", "Vestland", 60.39, 5.32), "Singapore": ("SG", "Singapore", 1.29, 103.85),
    "Yokohama": ("JP", "Kanagawa", 35.44, 139.64), "Durban": ("ZA", "Kwazulu-Natal", -29.86, 31.02),
    "Hanoi": ("VN", "Ha Noi", 21.03, 105.85), "Helsinki": ("FI", "Uusimaa", 60.17, 24.94),
    "Nanjing": ("CN", "Jiangsu", 32.06, 118.80),
}  # fmt: skip
parsed = cache(ip_network)


@dataclass(frozen=True)
class Address:
    ip: str
    asn: int
    city: str

    @property
    def country(self) -> str:
        return CITIES[self.city][0]


class Network:
    def __init__(self, prefix: str, asn: int, *cities: str) -> None:
        self.prefix, self.asn, self.cities = prefix, asn, cities

    def draw(self, rng: Random) -> Address:
        block = parsed(self.prefix)
        return Address(str(block[rng.randrange(1, block.num_addresses - 1)]), self.asn, rng.choice(self.cities))


@dataclass(frozen=True)
class Office:
    zone: ZoneInfo
    exit: Address
    subnet: int
    homes: tuple[Network, ...]
    carrier: Network
    proxy: Network
    guest_wifi: Network


AMSTERDAM_PROXY = Network("165.225.240.0/25", 62044, "Amsterdam")
OFFICES = {
    "Leeds": Office(
        ZoneInfo("Europe/London"),
        Address("82.69.41.178", 13037, "Leeds"),
        10,
        (
            Network("86.140.0.0/16", 2856, "Leeds", "Bradford"),
            Network("82.20.0.0/16", 5089, "Leeds", "Sheffield"),
            Network("90.208.0.0/16", 5607, "Leeds", "Bradford"),
        ),
        Network("92.40.168.0/21", 206067, "London", "Manchester", "Leeds"),
        AMSTERDAM_PROXY,
        Network("80.229.0.0/16", 6871, "Aberdeen", "London"),
    ),
    "Toronto": Office(
        ZoneInfo("America/Toronto"),
        Address("66.207.203.74", 21949, "Toronto"),
        20,
        (Network("99.230.0.0/16", 812, "Toronto", "Mississauga"), Network("70.50.0.0/16", 577, "Toronto")),
        Network("72.136.96.0/20", 812, "Toronto", "Montreal"),
        Network("165.225.56.0/25", 22616, "Chicago"),
        Network("24.222.0.0/16", 11260, "Halifax"),
    ),
    "Gothenburg": Office(
        ZoneInfo("Europe/Stockholm"),
        Address("85.24.190.22", 8473, "Gothenburg"),
        30,
        (Network("81.230.0.0/16", 3301, "Gothenburg"), Network("98.128.0.0/16", 8473, "Gothenburg")),
        Network("90.129.192.0/19", 1257, "Stockholm", "Gothenburg"),
        AMSTERDAM_PROXY,
        Network("85.224.0.0/16", 2119, "Stockholm"),
    ),
}
ABROAD = (  # A hotel's network, and its zone.
    (Network("88.12.0.0/16", 3352, "Vigo"), ZoneInfo("Europe/Madrid")),
    (Network("87.140.0.0/16", 3320, "Hamburg"), ZoneInfo("Europe/Berlin")),
    (Network("85.165.0.0/16", 2119, "Bergen"), ZoneInfo("Europe/Oslo")),
    (Network("73.162.0.0/16", 7922, "San Jose"), ZoneInfo("America/Los_Angeles")),
    (Network("116.14.0.0/16", 9506, "Singapore"), ZoneInfo("Asia/Singapore")),
    (Network("153.156.0.0/16", 4713, "Yokohama"), ZoneInfo("Asia/Tokyo")),
)
MICROSOFT = (Network("20.190.159.0/24", 8075, "Dublin"), Network("40.126.32.0/24", 8075, "Amsterdam"))
GOOGLE = Network("74.125.208.0/22", 15169, "San Jose")
AWS_GATEWAY = Address("18.130.77.146", 16509, "London")
BRITISH_HOSTING = Network("109.169.32.0/20", 20860, "London")
BRITISH_VPN = Network("89.238.130.0/24", 9009, "Manchester")
AMERICAN_HOSTING = Network("159.89.176.0/20", 14061, "Clifton")
FINNISH_HOSTING = Network("65.108.0.0/16", 24940, "Helsinki")
GERMAN_HOSTING = Network("161.97.64.0/18", 51167, "Nuremberg")
SWEDISH_HOSTING = Network("46.21.96.0/20", 42708, "Stockholm")
SOUTH_AFRICA = Network("105.225.0.0/16", 37457, "Durban")
VIETNAM = Network("14.162.0.0/16", 45899, "Hanoi")
CHINA = Network("218.92.0.0/16", 4134, "Nanjing")
