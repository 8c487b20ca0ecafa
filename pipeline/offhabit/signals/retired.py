"""Features that only a stored state has. Their columns stay empty, since a column never changes its meaning."""

from offhabit.signals.signal import Family, Measure, Signal, stated

SIGNAL = Signal(
    lambda activity, tally: None,
    Measure(
        name="mix",
        family=Family.MIX,
        phrase=stated("a choice of resources or actions typical of other people"),
        about_identity=True,
        next_step="Confirm that it was they who used the account, or that their duties have changed.",
    ),
)
