"""The representations that a config can name. A new one is a subclass of `Space`, listed here."""

from histoclips.cohort.config import Config
from histoclips.errors import InputError, listing
from histoclips.features.measured import Measured
from histoclips.features.named import NamedFeatures
from histoclips.features.neighbourhood import Neighbourhood
from histoclips.features.pca import PrincipalComponents
from histoclips.features.space import Space

REPRESENTATIONS: dict[str, type[Space]] = {
    space.name: space for space in (NamedFeatures, Neighbourhood, PrincipalComponents)
}
_AUTOMATIC = [NamedFeatures.name, Neighbourhood.name]
WIDE_TABLE = 250  # columns; the classifiers' work grows with the square of their number


def wanted_names(config: Config) -> list[str]:
    """What to measure. For `auto`, all that it may choose from without further work."""
    given = config.representation
    names = list(dict.fromkeys([given] if isinstance(given, str) else given))
    if names == ["auto"]:
        return _AUTOMATIC
    if not names or not set(names) <= set(REPRESENTATIONS):
        raise InputError(
            f"'representation' cannot be {given!r}. It should be 'auto', or one or a list of "
            f"{listing(REPRESENTATIONS)}."
        )
    if Neighbourhood.name in names and config.input == "nuclei":
        raise InputError(
            "'representation: neighbourhood' needs the nuclei's positions, and crops have none. "
            "Use 'morphometry' or 'pca'."
        )
    return names


def chosen_names(config: Config, tissues: list[Measured]) -> list[str]:
    """Settles `auto`, by what the tissues hold and never by their labels."""
    if config.representation not in ("auto", ["auto"]):
        return wanted_names(config)
    widest, bags = max(len(t.names) for t in tissues), all(t.bag is not None for t in tissues)
    if bags and widest <= config.pca.components:
        return [NamedFeatures.name]
    if bags or widest > WIDE_TABLE:
        return [PrincipalComponents.name]
    return _AUTOMATIC if all(t.has(Neighbourhood.name) for t in tissues) else [NamedFeatures.name]
