"""The one-class CRF detector."""

from typing import Annotated

from msgspec import Meta

from offhabit.settings.section import Section


class OccrfSettings(Section, frozen=True):
    """The one-class CRF detector. Off by default: its author has described the method as patent pending."""

    length: Annotated[int, Meta(ge=2, le=64, description="Quarters of an hour in each sequence.")] = 9
    refit: Annotated[int, Meta(ge=1, description="Windows between fits.")] = 40
    states: Annotated[int, Meta(ge=2, le=32, description="Latent states.")] = 4
    rho: Annotated[float, Meta(gt=0, lt=1, description="ρ: the margin that normal sequences should clear.")] = 0.5
    regularisation: Annotated[float, Meta(gt=0, le=10, description="λ: the penalty on the weights.")] = 0.1
