"""The topics that release aa66c1d left, with open windows and unread messages at every stage, open whole."""

import json

import pytest

from offhabit.schema.events import DAY
from offhabit.stages import state
from offhabit.stages.combiner import CombinerStage
from offhabit_agents.client.stored import stored_parts
from tests.kafka.released import DAYS, FILES, SETTINGS, lines_of, restore
from tests.runner.stored_states import USERS

pytestmark = pytest.mark.kafka


def test_nobody_warms_up_again_and_cases_and_verdicts_stay(deploy):
    deployment = deploy(**SETTINGS)
    restore(deployment)
    old = {alert["user"]: alert for alert in deployment.alerts()}
    worker = deployment.start_worker().ready()
    # The rest of the day that was open, and then the next.
    deployment.produce(lines_of(DAYS - 1, thief="cyd")[-FILES:] + lines_of(DAYS, thief="ann"))
    deployment.run("send", "--close")
    assert "Recorded" in deployment.run("feedback", old["bob"]["id"], "false")[1]
    assert (worker.metric("offhabit_users_known"), worker.metric("offhabit_users_warming_up")) == (len(USERS), 0)
    ledger = deployment.ledger()
    assert ledger.scored == FILES + sum(len(lines_of(day)) for day in range(DAYS)) + len(lines_of(DAYS, thief="ann"))
    assert set(ledger.imbalances().values()) == {0}
    assert worker.stop() == 0
    assert deployment.rejects() == []

    new = [alert for alert in deployment.alerts() if alert not in old.values()]
    last_days = [json.loads(lines_of(day)[0])["time"][:10] for day in (DAYS - 1, DAYS)]
    by_day = {(alert["user"], alert["window_start"][:10]): alert for alert in new}
    assert {("cyd", last_days[0]), ("ann", last_days[1])} <= set(by_day)
    assert {alert["user"] for alert in new} <= {"ann", "bob", "cyd"}, "a flood"
    assert by_day["ann", last_days[1]]["case"]["id"] == old["ann"]["case"]["id"]

    combiner = CombinerStage(deployment.settings)
    state.load(combiner, stored_parts(deployment.admin, deployment.settings, "combiner"), deployment.settings)
    assert [combiner.ledger.find(old[user]["id"]).verdict for user in ("ann", "bob")] == [True, False]
    # The windows that had got only as far as each internal topic were scored too.
    assert combiner.status().counts.windows == DAYS + 1
    for user in USERS:
        starts = [past.start for past in combiner.history.of_user(user)]
        assert [later - earlier for earlier, later in zip(starts[-7:], starts[-6:], strict=False)] == [DAY] * 6
