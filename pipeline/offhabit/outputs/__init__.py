"""Alerts for people and their tools: the terminal, the report, OCSF and ECS, webhooks."""
