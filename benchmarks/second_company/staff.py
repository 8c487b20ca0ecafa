"""The people, their devices and the service accounts."""

from dataclasses import dataclass, field
from functools import cache
from random import Random
from uuid import NAMESPACE_DNS, uuid5
from zlib import crc32
from zoneinfo import ZoneInfo

from .clock import at
from .networks import OFFICES, Address, Office

DOMAIN, ACQUIRED_DOMAIN, REALM = "quillmere.example", "norrvik.example", "QUILLMERE"
FIRST_NAMES = """Abena Aidan Alva Amrit Bethan Bilal Callum Carys Chidi Dara Ebba Edwin Elspeth Farah Fergus Gwen Hamish
Hana Idris Imogen Isak Jasper Joelle Kavya Kieran Linnea Lorcan Maeve Malik Nadia Niall Odile Osian Pavel Rhona Rohan
Saskia Sunil Tamsin Tobias Una Viggo Wen Yusuf Zara"""
LAST_NAMES = """Ackroyd Adeyemi Barraclough Beaulieu Bergqvist Chaudhry Clegg Dacosta Dahlin Eastwood Ekholm Firth
Gagnon Garside Haigh Holroyd Illingworth Jowett Kaur Kowal Lavoie Lindgren Mensah Murgatroyd Naylor Nyberg Ogden Osei
Pelletier Priestley Quayle Ramsden Rahimi Sandhu Sjoberg Sutcliffe Tanaka Thackray Uttley Verity Wadsworth Yeung"""
TEAMS = (  # Department, team, role, heads, share on Windows.
    ("Engineering", "Firmware", "Firmware Engineer", 22, 0.7),
    ("Engineering", "Cloud", "Software Engineer", 24, 0.1),
    ("Engineering", "Data", "Data Engineer", 10, 0.2),
    ("Engineering", "Platform", "Site Reliability Engineer", 7, 0.0),
    ("IT", "Help Desk", "Support Technician", 6, 1.0),
    ("IT", "Systems", "Systems Administrator", 5, 1.0),
    ("Sales", "Accounts", "Account Manager", 26, 0.6),
    ("Sales", "Bids", "Bid Writer", 8, 1.0),
    ("Marketing", "Marketing", "Marketing Executive", 13, 0.2),
    ("Service", "Customer Care", "Customer Adviser", 22, 1.0),
    ("Service", "Field", "Field Technician", 12, 1.0),
    ("Operations", "Production", "Production Planner", 22, 1.0),
    ("Operations", "Purchasing", "Buyer", 10, 1.0),
    ("Finance", "Finance", "Accountant", 16, 1.0),
    ("People", "People", "People Partner", 8, 1.0),
    ("Legal", "Legal", "Counsel", 5, 1.0),
    ("Leadership", "Leadership", "Director", 6, 0.5),
    ("Acoustics", "Sonar", "Acoustics Engineer", 18, 1.0),
    ("Acoustics", "Projects", "Project Coordinator", 10, 1.0),
)
SERVICES = ("svc-backup", "svc-scan", "svc-erp", "svc-patch", "svc-deploy", "svc-reports")


@cache
def guid(name: str) -> str:
    """An id that is the same whenever the name is."""
    return str(uuid5(NAMESPACE_DNS, f"{name}.{DOMAIN}"))


def number(name: str) -> int:
    return crc32(name.encode())


@dataclass(frozen=True)
class Device:
    name: str
    system: str  # As Entra spells it.
    browser: str
    managed: bool = True

    def software(self, day: int) -> tuple[str, str]:
        """The browser with its version, and the user agent. Each device updates on days of its own."""
        updates = (day + number(self.name) % 28) // 28
        major = 152 + updates
        platform = {
            "Windows10": "Windows NT 10.0; Win64; x64",
            "MacOs": "Macintosh; Intel Mac OS X 10_15_7",
            "Linux": "X11; Linux x86_64",
            "Android": "Linux; Android 10; K",
            "Ios": "iPhone; CPU iPhone OS 18_7 like Mac OS X",
        }[self.system]
        if self.browser == "Firefox":
            return f"Firefox {major}.0", f"Mozilla/5.0 ({platform}; rv:{major}.0) Gecko/20100101 Firefox/{major}.0"
        if self.system == "Ios":
            engine = f"AppleWebKit/605.1.15 (KHTML, like Gecko) Version/27.{updates} Mobile/15E148 Safari/604.1"
            return f"Mobile Safari 27.{updates}", f"Mozilla/5.0 ({platform}) {engine}"
        mobile = "Mobile " if self.system == "Android" else ""
        edge = f" Edg/{major}.0.0.0" if self.browser == "Edge" else ""
        engine = f"AppleWebKit/537.36 (KHTML, like Gecko) Chrome/{major}.0.0.0 {mobile}Safari/537.36{edge}"
        return f"{self.browser} {major}.0.0", f"Mozilla/5.0 ({platform}) {engine}"


@dataclass(eq=False)
class Person:
    user: str
    login: str  # On Windows and Linux.
    name: str
    department: str
    team: str
    role: str
    city: str
    laptop: Device
    phone: Device
    home: Address
    serial: int
    starts: float = 8.5
    pace: float = 1.0
    manager: str = ""
    kind: str = "person"
    joined: int = -400
    left: int | None = None
    office_days: tuple[int, ...] = ()
    uses_proxy: bool = False
    ipv6: tuple[int, str] | None = None  # From which day, and in which /64.
    new_laptop: tuple[int, Device] | None = None
    new_phone: tuple[int, Device] | None = None
    moved: tuple[int, str, str, str] | None = None  # The day, and the new department, team and role.
    holidays: set[int] = field(default_factory=set)  # The phone still refreshes its tokens.
    silent: set[int] = field(default_factory=set)
    trips: dict[int, tuple[Address, ZoneInfo]] = field(default_factory=dict)

    @property
    def email(self) -> str:
        return f"{self.user}@{ACQUIRED_DOMAIN if self.department == 'Acoustics' else DOMAIN}"

    @property
    def office(self) -> Office:
        return OFFICES[self.city]

    def post(self, day: int) -> tuple[str, str, str]:
        if self.moved and day >= self.moved[0]:
            return self.moved[1:]
        return self.department, self.team, self.role

    def present(self, day: int) -> bool:
        return self.joined <= day and (self.left is None or day <= self.left) and day not in self.silent

    def working(self, day: int) -> bool:
        return self.present(day) and day not in self.holidays

    def at(self, day: int, hour: float) -> float:
        return at(day, hour, self.trips[day][1] if day in self.trips else self.office.zone)


@dataclass(frozen=True)
class Seat:
    """An account in use: from where, on what and in which session."""

    person: Person
    address: Address
    device: Device
    session: str
    lan: str


def hire(rng: Random) -> list[Person]:
    names = [(first, last) for first in FIRST_NAMES.split() for last in LAST_NAMES.split()]
    rng.shuffle(names)
    people: list[Person] = []
    for department, team, role, heads, on_windows in TEAMS:
        lead = len(people)
        for _ in range(heads):
            serial = len(people)
            first, last = names[serial]
            city = "Toronto" if department not in ("IT", "Operations") and rng.random() < 0.3 else "Leeds"
            city = "Gothenburg" if department == "Acoustics" else city
            system = "Windows10" if rng.random() < on_windows else "MacOs"
            browser = rng.choices(("Chrome", "Edge", "Firefox"), (6, 3 * (system == "Windows10"), 1))[0]
            handset = rng.choice((("Ios", "Mobile Safari"), ("Android", "Chrome Mobile")))
            people.append(
                Person(
                    f"{first}.{last}".lower(),
                    f"{first[0]}{last[:6]}{serial:03}".lower(),
                    f"{first} {last}",
                    department,
                    team,
                    role,
                    city,
                    Device(f"QM-LT{2100 + serial}", system, browser),
                    Device(f"{first}-phone-{serial}", *handset, managed=rng.random() < 0.5),
                    rng.choice(OFFICES[city].homes).draw(rng),
                    serial,
                    starts=rng.uniform(7.3, 9.7),
                    pace=rng.lognormvariate(0, 0.4),
                    manager=people[lead].user if serial > lead else "",
                    joined=-rng.randrange(60, 3000),
                    uses_proxy=rng.random() < 0.25,
                    office_days=tuple(rng.sample(range(5), rng.choice((0, 2, 3, 3, 4, 5)))),
                )
            )
    return people


def service_account(name: str, serial: int) -> Person:
    machine, address = Device("QM-APP01", "Windows10", "Edge"), OFFICES["Leeds"].exit
    return Person(
        name,
        name,
        name,
        "IT",
        "Automation",
        "Service Account",
        "Leeds",
        machine,
        machine,
        address,
        serial,
        kind="service",
    )
