"""Entra ID sign-ins and directory audits, as Microsoft Graph returns them."""

import json

from .clock import day_of, stamp
from .networks import CITIES
from .staff import Person, Seat, guid
from .world import Json, World

ERRORS = {
    0: "Other.",
    50053: "The account is locked, you've tried to sign in too many times with an incorrect user ID or password.",
    50057: "The user account is disabled.",
    50074: "Strong Authentication is required.",
    50097: "Device authentication is required.",
    50126: "Error validating credentials due to invalid username or password.",
    50140: "This occurred due to 'Keep me signed in' interrupt when the user was signing in.",
    50173: "The provided grant has expired due to it being revoked, a fresh auth token is needed.",
    70043: "The refresh token has expired or is invalid due to sign-in frequency checks by Conditional Access.",
    70044: "The session has expired or is invalid due to sign-in frequency checks by Conditional Access.",
    500121: "Authentication failed during strong authentication request.",
}


def sign_in(world: World, moment: float, seat: Seat, app: str, code: int = 0, *, interactive: bool = True) -> None:
    person, device = seat.person, seat.device
    browser, agent = device.software(day_of(moment))
    country, state, latitude, longitude = CITIES[seat.address.city]
    native = app in ("Microsoft Teams", "Outlook Mobile") and not interactive
    resource = "Office 365 Exchange Online" if "Outlook" in app else "Microsoft Graph"
    trust = "Hybrid Azure AD joined" if device.system == "Windows10" else "Azure AD registered"
    world.log(
        moment,
        "entra-signins",
        person.user,
        {
            "id": world.uuid(),
            "createdDateTime": stamp(moment) + "Z",
            "userDisplayName": person.name,
            "userPrincipalName": person.email,
            "userId": guid(person.user),
            "appId": guid(app),
            "appDisplayName": app,
            "ipAddress": seat.address.ip,
            "autonomousSystemNumber": seat.address.asn,
            "userAgent": agent,
            "clientAppUsed": "Mobile Apps and Desktop clients" if native else "Browser",
            "correlationId": world.uuid(),
            "sessionId": "" if code in (50053, 50057, 50126) else seat.session,
            "conditionalAccessStatus": "notApplied" if code else "success",
            "isInteractive": interactive,
            "signInEventTypes": ["interactiveUser" if interactive else "nonInteractiveUser"],
            "riskDetail": "none",
            "riskLevelDuringSignIn": "hidden",
            "riskState": "none",
            "resourceDisplayName": resource,
            "resourceId": guid(resource),
            "status": {
                "errorCode": code,
                "failureReason": ERRORS[code],
                "additionalDetails": "MFA denied; user declined the authentication" if code == 500121 else None,
            },
            "deviceDetail": {
                "deviceId": guid(device.name) if device.managed else "",
                "displayName": device.name if device.managed else "",
                "operatingSystem": device.system,
                "browser": browser,
                "isCompliant": device.managed,
                "isManaged": device.managed,
                "trustType": trust if device.managed else "",
            },
            "location": {
                "city": seat.address.city,
                "state": state,
                "countryOrRegion": country,
                "geoCoordinates": {"altitude": None, "latitude": latitude, "longitude": longitude},
            },
        },
    )


def resource(kind: str, name: str, changes: dict[str, str]) -> Json:
    return {
        "id": guid(name.partition("@")[0]),
        "displayName": None if kind == "User" else name,
        "type": kind,
        "userPrincipalName": name if kind == "User" else None,
        "modifiedProperties": [
            {"displayName": key, "oldValue": None, "newValue": json.dumps(value)} for key, value in changes.items()
        ],
    }


def audit(world: World, moment: float, seat: Seat, name: str, category: str, target: Json) -> None:
    person = seat.person
    service = "Authentication Methods" if "security info" in name else "Core Directory"
    operations = {"Add member": "Assign", "Consent": "Assign", "registered": "Add", "deleted": "Delete"}
    world.log(
        moment,
        "entra-audit",
        person.user,
        {
            "id": f"Directory_{world.uuid()}",
            "category": category,
            "correlationId": world.uuid(),
            "result": "success",
            "resultReason": "",
            "activityDisplayName": name,
            "activityDateTime": stamp(moment, "microseconds") + "Z",
            "loggedByService": service,
            "operationType": next((kind for word, kind in operations.items() if word in name), "Update"),
            "initiatedBy": {
                "app": None,
                "user": {
                    "id": guid(person.user),
                    "displayName": None,
                    "userPrincipalName": person.email,
                    "ipAddress": seat.address.ip,
                },
            },
            "targetResources": [target],
            "additionalDetails": [],
        },
    )


def change_user(world: World, moment: float, seat: Seat, name: str, target: Person) -> None:
    audit(world, moment, seat, name, "UserManagement", resource("User", target.email, {}))


def add_member(world: World, moment: float, seat: Seat, target: Person, kind: str, name: str) -> None:
    """`kind` is Group or Role."""
    changes = {f"{kind}.ObjectID": guid(name), f"{kind}.DisplayName": name}
    audit(
        world,
        moment,
        seat,
        f"Add member to {kind.lower()}",
        f"{kind}Management",
        resource("User", target.email, changes),
    )


def consent(world: World, moment: float, seat: Seat, app: str, scopes: str) -> None:
    parties = f"ClientId: {guid(app)}, PrincipalId: {guid(seat.person.user)}"
    grant = f"[] => [[{parties}, ConsentType: Principal, Scope: {scopes}]]; "
    changes = {
        "ConsentContext.IsAdminConsent": "False",
        "ConsentContext.OnBehalfOfAll": "False",
        "ConsentAction.Permissions": grant,
    }
    audit(
        world,
        moment,
        seat,
        "Consent to application",
        "ApplicationManagement",
        resource("ServicePrincipal", app, changes),
    )
