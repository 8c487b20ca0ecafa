"""Daily counts in the manner of Tuor et al.: activity × quarter of the day × common or uncommon."""

import polars as pl

from offhabit.schema.events import CATEGORIES, DAY, HOUR

QUARTERS = ("00-06", "06-12", "12-18", "18-24")
# The paper does not define "uncommon". Here: the user has used it on fewer than this many earlier days.
COMMON_AFTER = 5

_KEY = ("day", "user", "activity", "quarter", "value")


def tally(events: pl.DataFrame) -> pl.DataFrame:
    """A batch of events, reduced to how often each user did what, when, and with which machine or resource."""
    category = pl.col("category").replace_strict(dict(enumerate(CATEGORIES)), return_dtype=pl.String)
    resource = pl.col("resource").str.to_lowercase()
    rows = events.lazy().with_columns(
        day=(pl.col("time") // DAY).cast(pl.Int32),
        quarter=(pl.col("time") % DAY // (6 * HOUR)).cast(pl.UInt8),
        category=category,
        activity=category + "." + pl.col("action"),
    )

    def facet(source: pl.LazyFrame, suffix: str, value: pl.Expr, amount: str = "count") -> pl.LazyFrame:
        hashed = pl.when(value.is_not_null()).then(value.hash())
        keyed = source.with_columns(pl.col("activity") + suffix, value=hashed)
        return keyed.group_by(_KEY).agg(count=pl.col(amount).sum())

    mail = rows.filter(category="email").with_columns(resource.str.split(";"))
    facets = [
        facet(rows, "", pl.col("host")),
        facet(mail.explode("resource").drop_nulls("resource"), ".recipients", resource),
        facet(mail.filter(pl.col("attachments") > 0), ".attachments", pl.col("sender"), "attachments"),
        facet(rows.filter(category="web"), ".sites", resource.str.extract(r"^(?:\w+://)?([^/]*)")),
        facet(
            rows.filter(pl.col("category").is_in(["file", "media"]), resource.str.contains(r"\.\w+$")),
            ".types",
            resource.str.extract(r"\.(\w+)$"),
        ),
    ]
    return pl.concat(facets).collect()


def daily_counts(tallies: list[pl.DataFrame]) -> pl.DataFrame:
    """Columns day, user, feature and count. What is common on a day depends on earlier days only."""
    earlier_days = pl.col("day").rank("dense").over("user", "activity", "value") - 1
    uncommon = pl.col("value").is_not_null() & (earlier_days < COMMON_AFTER)
    feature = pl.concat_str(
        "activity",
        pl.col("quarter").replace_strict(dict(enumerate(QUARTERS)), return_dtype=pl.String),
        pl.when("uncommon").then(pl.lit("uncommon")).otherwise(pl.lit("common")),
        separator=" ",
    )
    return (
        pl.concat(tallies)
        .lazy()
        .with_columns(uncommon=uncommon)
        .group_by("day", "user", "activity", "quarter", "uncommon")
        .agg(pl.col("count").sum())
        .select("day", "user", "count", feature=feature)
        .collect()
    )
