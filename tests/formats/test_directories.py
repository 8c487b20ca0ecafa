"""Directories as Active Directory, Entra, Okta, Google and Workday export them."""

from datetime import date

import pytest

from offhabit.people.directory import load_directory
from offhabit.people.zones import zone_named
from tests.formats.reading import NINE, from_topic, workbook

OBJECT_ID = "6f1c2a9e-1111-4000-8000-00000000aaaa"
EXPORTS = {
    "csvde": (
        "DN,objectClass,sAMAccountName,mail,displayName,manager,userAccountControl\n"
        '"OU=Staff,DC=fernco,DC=example",organizationalUnit,,,,,\n'
        '"CN=Ledger,DC=fernco,DC=example",group,ledger,ledger@fernco.example,,,\n'
        "\"CN=Mirel,DC=fernco,DC=example\",user,mirel,m.ost@fernco.example,X'4d6972656c20c3967374',"
        '"CN=Reik\\, Tovan,OU=Staff,DC=fernco,DC=example",514\n'
    ),
    "powershell": (
        "#TYPE Microsoft.ActiveDirectory.Management.ADUser\n"
        '"Enabled","Manager","Name","SamAccountName","EmailAddress"\n'
        '"False","CN=Reik\\, Tovan,DC=fernco,DC=example","Mirel Öst","mirel","m.ost@fernco.example"\n'
    ),
    "entra": (
        "id,userPrincipalName,displayName,mail,accountEnabled,manager\n"
        f'{OBJECT_ID},mirel@fernco.example,Mirel Öst,m.ost@fernco.example,False,"Reik, Tovan"\n'
    ),
    "okta": (
        "User,User Id,Status,Login,Primary email,First name,Last name,profile.manager\n"
        "Mirel Öst,00u1a2b3c4d5e6f7g8h9,DEPROVISIONED,mirel@fernco.example,m.ost@fernco.example,Mirel,Öst,"
        '"Reik, Tovan"\n'
    ),
    "google": (
        "First Name [Required],Last Name [Required],Email Address [Required],Status [READ ONLY],Aliases,Manager Email\n"
        'Mirel,Öst,mirel@fernco.example,Suspended,m.ost@fernco.example,"Reik, Tovan"\n'
    ),
    "workday": (
        "Workers\nEmployee ID,Worker,User Name,Email - Work,Active Status,Worker's Manager\n"
        '21001,Mirel Öst,mirel,m.ost@fernco.example,No,"Reik, Tovan"\n21002,Ines Varr,,,Yes,\n'
    ),
}


def folder_of(folder, files):
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode("cp1252"))
    return folder


def users(directory, *names):
    return from_topic(*({"time": NINE, "user": it, "action": "login"} for it in names), directory=directory).column(
        "user"
    )


@pytest.mark.parametrize("system", EXPORTS)
def test_each_systems_export(tmp_path, system):
    (snapshot,) = load_directory(folder_of(tmp_path, {"staff.csv": EXPORTS[system]}))
    (person,) = snapshot.people
    assert (person.user, person.name, person.manager, person.disabled) == ("mirel", "Mirel Öst", "Reik, Tovan", True)
    assert users(tmp_path, "M.Ost@fernco.example", "FERNCO\\mirel") == ["mirel"] * 2


def test_rows_with_no_account_are_counted(tmp_path, caplog):
    load_directory(folder_of(tmp_path, {"staff.csv": EXPORTS["workday"]}))
    assert f"name no account: 1, first {tmp_path}/staff.csv, line 4" in caplog.text


def test_the_files_of_several_systems_are_merged(tmp_path):
    files = {
        "a-entra.csv": f"id,userPrincipalName,jobTitle\n{OBJECT_ID},m.ost@fernco.example,Clerk\n,ines,\n",
        "b-ad.csv": "sAMAccountName,mail,employeeID\nmirel,m.ost@fernco.example,21001\n",
        "c-hr.xlsx": workbook(
            Notes=[["Secret"]], All=[["Employee ID", "Last Day of Work"], [21001, date(2026, 3, 31)]]
        ),
    }
    (snapshot,) = load_directory(folder_of(tmp_path, files))
    assert [(it.user, it.role, it.left) for it in snapshot.people] == [
        ("ines", None, None),
        ("mirel", "Clerk", date(2026, 3, 31)),
    ]
    assert users(tmp_path, OBJECT_ID.upper(), "m.ost@fernco.example") == ["mirel"] * 2


def test_each_systems_latest_file_is_in_force(tmp_path):
    files = {
        "ad-2026-02-01.csv": "sAMAccountName\nmirel\ntovan\n",
        "ad-2026-03-01.csv": "sAMAccountName,title\nmirel,Clerk\n",
        "hr-2026-02-10.csv": "user,team\nmirel,Ledger\n",
    }
    snapshots = load_directory(folder_of(tmp_path, files))
    assert [[(it.user, it.team) for it in each.people] for each in snapshots] == [
        [("mirel", None), ("tovan", None)],
        [("mirel", "Ledger"), ("tovan", None)],
        [("mirel", "Ledger")],
    ]


def test_someone_who_came_back_is_listed_as_they_are_now(tmp_path):
    (snapshot,) = load_directory(
        folder_of(tmp_path, {"hr.csv": "user,role,left\nmirel,Clerk,2024-01-31\nmirel,Buyer,\n"})
    )
    assert [(it.role, it.left) for it in snapshot.people] == [("Buyer", None)]


def test_a_guest_is_one_person_and_makes_no_home_domain(tmp_path):
    guest = "t_reik_oakco.example#EXT#@fernco.onmicrosoft.com"
    names = [guest, "t_reik@oakco.example", "live.com#t_reik@oakco.example", "urn%3aspo%3aguest#t_reik@oakco.example"]
    listed = f"userPrincipalName,mail\n{guest},t_reik@oakco.example\nmirel@fernco.example,mirel@fernco.example\n"
    for directory in None, folder_of(tmp_path, {"staff.csv": listed}):
        assert users(directory, *names) == ["t_reik@oakco.example"] * 4


@pytest.mark.parametrize(
    ("written", "zone"),
    [
        ("W. Europe Standard Time", "Europe/Berlin"),
        ("Eastern Standard Time", "America/New_York"),
        ("GMT Standard Time", "Europe/London"),
        ("(UTC-08:00) Pacific Time (US & Canada)", "America/Los_Angeles"),
        ("(UTC+01:00) Amsterdam, Berlin, Bern", "Europe/Amsterdam"),
        ("GMT-07:00 Mountain Time (Phoenix)", "America/Phoenix"),
        ("GMT+05:30 India Standard Time (Kolkata)", "Asia/Kolkata"),
        ("UTC+3", "Etc/GMT-3"),
        ("GMT+0", "Etc/GMT-0"),
        ("europe/vienna", "Europe/Vienna"),
        ("Head office", None),
    ],
)
def test_zone_names(written, zone):
    assert zone_named(written) == zone


def test_a_header_alone_lists_nobody(tmp_path):
    assert load_directory(folder_of(tmp_path, {"staff.csv": "user,mail,left,aliases\n"}))[0].people == []
