"""From scores to explained alerts: stakes, ranking, budget, cases, suppression and verdicts."""
