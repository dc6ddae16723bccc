"""How the name of a user's own column is spelt, and the words for yes and no in its cells."""

import re
import unicodedata

YES_WORDS = ("1", "1.0", "true", "t", "yes", "y", "x", "✓", "ja", "wahr", "oui", "vrai", "si", "sí")
NO_WORDS = (
    *("0", "0.0", "false", "f", "no", "n", "nein", "falsch", "non", "faux"),
    *("nee", "nej", "nei", "nie", "ne", "ei", "não", "falso", "нет", "hayır"),
)
# Logged as events, so a visit without one did not use it.
EQUIPMENT = ("ramp", "lift", "kneel", "bicycle")


def covariate_name(header: str) -> str:
    """`Ramp used?` and `ramp_used` are one column."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", header).casefold()).strip("_")
