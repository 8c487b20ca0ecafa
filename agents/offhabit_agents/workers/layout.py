"""Which stages each of a worker's processes runs."""


def layout(stages: list[str], processes: int, partitions: int) -> list[list[str]]:
    """For at most so many processes. `partitions` are those of the topics of logs.

    A stage with state has one folder, and so one process. Ingest keeps nothing, so it runs once for each partition: in
    processes of its own, and then in the others, which have little to do while a backlog is being read.
    """
    if processes == 1:
        return [stages]
    window = [name for name in stages if name == "window"]
    scoring = [name for name in stages if name not in ("ingest", "window")]
    groups = [group for group in (window, scoring) if group]
    ingests = min(processes, max(1, partitions)) if "ingest" in stages else 0
    groups += [[]] * min(ingests, processes - len(groups))
    return [["ingest", *group] if number >= len(groups) - ingests else group for number, group in enumerate(groups)]
