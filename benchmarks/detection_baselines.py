"""What detection.py measures offhabit against. None of it uses the pipeline's features.

Each scorer takes counts by `user` and `day`, in the order of the days, and scores a row from the earlier days only.
"""

import numpy as np
import polars as pl
from detection_data import DAY_OF_EVENT, SCHONLAU_CLEAN_DAYS
from scipy.stats import nbinom
from sklearn.decomposition import PCA
from sklearn.ensemble import IsolationForest
from sklearn.preprocessing import StandardScaler

from offhabit.schema.events import CATEGORIES

KEY = ["user", "day"]


def office_counts(events):
    """Twelve daily counts of sign-ins, machines, mail and removable media."""
    in_office = pl.from_epoch("time", "us").dt.hour().is_between(7, 18)
    logon = (pl.col("category") == CATEGORIES.index("auth")) & pl.col("action").is_in(["logon", "login"])
    mail = pl.col("category") == CATEGORIES.index("email")
    connect, copy = pl.col("action") == "connect", pl.col("action") == "copy"
    recipients = pl.col("resource").str.count_matches("@", literal=True)
    amounts = {
        "logons": (logon & in_office, "count"),
        "late logons": (logon & ~in_office, "count"),
        "machines": (pl.col("host").is_not_null(), pl.struct("user", "day", "host").is_first_distinct()),
        "new machines": (pl.col("host").is_not_null(), pl.struct("user", "host").is_first_distinct()),
        "mails": (mail & in_office, "count"),
        "late mails": (mail & ~in_office, "count"),
        "recipients": (mail, recipients),
        "attachments": (mail, "attachments"),
        "connects": (connect & in_office, "count"),
        "late connects": (connect & ~in_office, "count"),
        "copies": (copy, "count"),
        "program copies": (copy & pl.col("resource").str.ends_with(".exe"), "count"),
    }
    rows = events.sort("time").with_columns(day=DAY_OF_EVENT)
    rows = rows.select(*KEY, **{name: pl.when(chosen).then(amount) for name, (chosen, amount) in amounts.items()})
    return rows.group_by(KEY).agg(pl.all().sum()).sort("day", "user")


def category_counts(events):
    """For any log: each category's events in and out of office hours, its failures, and its bytes in megabytes."""
    in_office = pl.from_epoch("time", "us").dt.hour().is_between(7, 18)
    amounts = {"day": "count", "night": "count", "failed": "count", "megabytes": pl.col("bytes") // 1_000_000}
    chosen = {"day": in_office, "night": ~in_office, "failed": pl.col("failed"), "megabytes": True}
    columns = {
        f"{CATEGORIES[number]} {name}": pl.when((pl.col("category") == number) & chosen[name]).then(amount).sum()
        for number in sorted(events["category"].unique())
        for name, amount in amounts.items()
    }
    return events.group_by("user", day=DAY_OF_EVENT).agg(**columns).sort("day", "user")


def foreign_values(events):
    """Over a day's distinct actions, recipients and first folders, Σ log(everyone's share / own share) / √n.

    Unlike the scorers below it takes the events, and gives `user`, `day` and `score`.
    """
    resources = pl.col("resource").cast(pl.String).str.split(";").list.eval(pl.element().str.extract("^/?([^/]*)"))
    values = events.select("user", day=DAY_OF_EVENT, value=pl.concat_list(pl.col("action").cast(pl.String), resources))
    values = values.explode("value").drop_nulls().unique()

    def before(*keys):
        """On how many earlier user-days."""
        return pl.col("day").rank("min").over(keys or pl.lit(0)) - 1.0

    everyones = (before("value") + 1) / (before() + 1)
    ratio = (everyones * (before("user") + 1) / (before("user", "value") + everyones)).log()
    return values.with_columns(score=ratio).group_by(KEY).agg(pl.col("score").sum() / pl.len().sqrt())


def command_counts(events):
    """A column for each command."""
    counts = events.group_by("user", "resource", day=DAY_OF_EVENT).len().with_columns("runs " + pl.col("resource"))
    return counts.pivot("resource", index=KEY, values="len", sort_columns=True).fill_null(0).sort("day", "user")


def own_history(counts, warm_up=0):
    """Each count's negative binomial tail under the user's own decaying mean and variance, accumulated over days."""
    values, users = _matrix(counts), _user_numbers(counts)
    shape = users.max() + 1, values.shape[1]
    # The prior is one day's worth of a rare, bursty count.
    weight, total, squares, level = np.ones(shape), np.full(shape, 0.1), np.full(shape, 0.3), np.zeros(shape)
    decay, scores = 0.5 ** (1 / 90), np.empty(len(values))
    for number, rows in enumerate(_days(counts)):
        who, today = users[rows], values[rows]
        mean = total[who] / weight[who]
        variance = np.maximum(squares[who] / weight[who] - mean**2, 1.05 * mean)
        tail = nbinom.sf(today - 1, mean**2 / (variance - mean), mean / variance)
        surprise = -np.log(np.maximum(tail, np.exp(-6)))
        level[who] = np.maximum(0, 0.9 * level[who] + surprise - 1) * (number >= warm_up)
        scores[rows] = level[who].sum(axis=1)
        for sums, addition in ((weight, 1), (total, today), (squares, today**2)):
            sums[who] = decay * sums[who] + addition
    return scores


def own_commands(counts):
    """Over a day's distinct commands, log(others' share / own share).

    After the clean days, a day that scores above zero is not learned.
    """
    used, users = _matrix(counts) > 0, _user_numbers(counts)
    own, scores = np.zeros((users.max() + 1, used.shape[1])), np.empty(len(used))
    for number, rows in enumerate(_days(counts)):
        mine, others = own[users[rows]] + 0.01, own.sum(axis=0) - own[users[rows]] + 0.01
        ratio = np.log(others / others.sum(axis=1, keepdims=True) * mine.sum(axis=1, keepdims=True) / mine)
        scores[rows] = (ratio * used[rows]).sum(axis=1)
        own[users[rows]] += used[rows] * ((scores[rows] <= 0) | (number < SCHONLAU_CLEAN_DAYS))[:, None]
    return scores


def isolation_forest(counts):
    return _refitted(counts, lambda past, now: -IsolationForest(random_state=0).fit(past).score_samples(now))


def pca(counts):
    """The squared error left by the components that hold 90% of the variance."""

    def error(past, now):
        scaler = StandardScaler().fit(past)
        model, scaled = PCA(0.9).fit(scaler.transform(past)), scaler.transform(now)
        return np.square(scaled - model.inverse_transform(model.transform(scaled))).sum(axis=1)

    return _refitted(counts, error)


def half_space_trees(counts):
    """River's defaults. It wants values in [0, 1], so they are scaled by each column's highest so far."""
    from river.anomaly import HalfSpaceTrees

    values, model = np.log1p(_matrix(counts)), HalfSpaceTrees(seed=0)
    highest, scores = np.ones(values.shape[1]), np.empty(len(values))
    for rows in _days(counts):
        highest = np.maximum(highest, values[rows].max(axis=0))
        today = [dict(enumerate(row)) for row in (values[rows] / highest).tolist()]
        scores[rows] = [model.score_one(row) for row in today]
        for row in today:
            model.learn_one(row)
    return scores


def _refitted(counts, fit_and_score):
    """On log counts; each month from the 90 days before it."""
    values, days = np.log1p(_matrix(counts)), counts["day"].to_numpy()
    months, scores = days.astype("datetime64[M]"), np.full(len(values), np.nan)
    for month in np.unique(months)[1:]:
        past = (months < month) & (days >= month - np.timedelta64(90, "D"))
        scores[months == month] = fit_and_score(values[past], values[months == month])
    return scores


def _matrix(counts):
    return counts.drop(KEY).to_numpy().astype(float)


def _user_numbers(counts):
    return counts["user"].rank("dense").to_numpy() - 1


def _days(counts):
    return np.split(np.arange(len(counts)), np.flatnonzero(np.diff(counts["day"].to_physical())) + 1)
