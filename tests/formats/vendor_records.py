"""Builders of each vendor's records, written from the vendors' field references, and a check of some fields."""

import json

from tests.formats.reading import HOME, NINE, from_topic, sample

TOVAN = "tovan@fernco.example"
OUTSIDE = "zed@oakco.example"


def read(*records, **settings):
    return from_topic(*records, **HOME, **settings)


def check(record, expected, **settings):
    """None stands for a field that must be absent."""
    event = read(record, **settings).event
    assert {name: event.get(name) for name in expected} == expected


def okta(kind, *targets, result="SUCCESS", reason=None, **data):
    parties = [{"type": type, "alternateId": id, "displayName": name} for type, id, name in targets]
    outcome = {"result": result, "reason": reason}
    return sample("okta", eventType=kind, target=parties, outcome=outcome, debugContext__debugData=data)


def entra_audit(action, *targets):
    person = {"userPrincipalName": "mirel@fernco.example", "ipAddress": "192.0.2.8"}
    record = {"activityDateTime": NINE, "activityDisplayName": action, "result": "success"}
    return record | {"initiatedBy": {"user": person}, "targetResources": list(targets)}


def target(name, **changes):
    """A change is a new value, or an old and a new one. `_` in its name stands for a dot."""
    pairs = {key.replace("_", "."): new if type(new) is tuple else (None, new) for key, new in changes.items()}
    properties = [
        {"displayName": key, "oldValue": json.dumps(old), "newValue": json.dumps(new)}
        for key, (old, new) in pairs.items()
    ]
    return {"userPrincipalName" if "@" in name else "displayName": name, "modifiedProperties": properties}


def m365(operation, workload="SharePoint", kind=6, **fields):
    return sample("m365", Operation=operation, Workload=workload, RecordType=kind, **fields)


def named(**values):
    return [{"Name": name, "Value": value} for name, value in values.items()]


def cmdlet(operation, **parameters):
    return m365(operation, "Exchange", 1, Parameters=named(**parameters))


def google(application, name, **parameters):
    given = [
        {"name": key, "multiValue" if type(value) is list else "value": value} for key, value in parameters.items()
    ]
    return sample("google", id__applicationName=application, events=[{"name": name, "parameters": given}])


def aws(call, **parameters):
    service, name = call.split(":")
    return sample("cloudtrail", eventSource=f"{service}.amazonaws.com", eventName=name, requestParameters=parameters)


def policy(**statement):
    return json.dumps({"Statement": [{"Effect": "Allow", **statement}]})


def windows(number, keyword="Audit Success", **data):
    data = {"SubjectUserName": "mirel", "SubjectUserSid": "S-1-5-21-1-2-3-1105"} | data
    return sample("windows", winlog__event_id=number, winlog__keywords=[keyword], winlog__event_data=data, event=...)


def syslog(message):
    return f"{NINE} gate1 {message}"


def sudo(command, runs_as="root"):
    return syslog(f"sudo: mirel : TTY=pts/1 ; PWD=/ ; USER={runs_as} ; COMMAND={command}")


def github(action, **fields):
    record = {"@timestamp": 1772442000000, "_document_id": "d1", "action": action, "actor": "mirel", "org": "fernco"}
    return record | fields


def own(action, **fields):
    return {"time": NINE, "user": "mirel", "action": action, **fields}
