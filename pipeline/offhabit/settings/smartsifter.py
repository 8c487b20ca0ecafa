"""The SmartSifter detector."""

from typing import Annotated, Literal

from msgspec import Meta

from offhabit.settings.section import Section


class SmartSifterSettings(Section, frozen=True):
    """The SmartSifter detector."""

    mixture: Annotated[
        Literal["sdem", "sdpu"],
        Meta(description="`sdem` learns a Gaussian mixture; `sdpu` moves kernels of a fixed width, and is slower."),
    ] = "sdem"
    score: Annotated[
        Literal["log_loss", "hellinger"],
        Meta(description="`log_loss` is how improbable an event is; `hellinger`, how far it would move the model."),
    ] = "log_loss"
    components: Annotated[int, Meta(ge=1, le=16, description="Gaussians or kernels in each mixture.")] = 16
    discount: Annotated[
        float, Meta(ge=1e-6, le=0.1, description="Everyone's mixtures remember about 1 / discount events.")
    ] = 0.0002
    persistence: Annotated[
        float, Meta(ge=0, lt=1, description="The share of a user's score that carries over to their next window.")
    ] = 0.5
