import pytest

from offhabit_agents.broker.connection import _diagnosis

REFUSED = "Connect to ipv4#127.0.0.1:9 failed: Connection refused (after 0ms in state CONNECT)"


@pytest.mark.parametrize(
    ("error", "advertised"),
    [
        (f"inner:9092/1: {REFUSED}", True),
        ("sasl_ssl://inner:9092/1: Failed to resolve 'inner:9092': Name or service not known", True),
        (f"kafka:9092/1: {REFUSED}", False),
        (f"kafka:9092/bootstrap: {REFUSED}", False),
    ],
)
def test_a_broker_that_names_an_address_out_of_reach_is_told_from_one_that_is_down(error, advertised):
    cause, remedy = _diagnosis([error], ["kafka:9092"])
    assert ("inner:9092" in cause, "advertised.listeners" in remedy) == (advertised, advertised)
