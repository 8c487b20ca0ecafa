"""Eight weeks of logs of Quillmere Instruments, an invented maker of marine sensors.

    python -m second_company OUT SEED [--no-incidents]

About 250 people work in Leeds, Toronto and Gothenburg. Mail and documents are in Google Workspace, and other
applications sign in through Entra ID. The Gothenburg department, bought as Norrvik Acoustics, keeps its mail in
Exchange Online. There is a Windows domain with a file server, an AWS account and a dozen Linux machines.

Written under OUT:
    logs/SOURCE/      one file for each source and UTC day
    directory/        one file a month, with everyone employed in it; `left` is the last working day
    offhabit.toml     the time zone and the home domains
    incidents.json    [{name, user, days, what, reason_should_match, labels}]
    benign.json       [{name, user, days}]: harmless oddities

The labels are model-labelled: a language model wrote the stories and said which are harmful. Days are in
Europe/London. The same seed gives the same bytes, and --no-incidents leaves every other record as it was.
All names are invented. Addresses come from real public ranges, stand only in text and are never contacted.
"""
