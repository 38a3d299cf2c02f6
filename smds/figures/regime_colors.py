"""The regimes' colours: those of Okabe and Ito, which colour-blind readers can tell apart."""

_COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")


def regime_colors(n_regimes: int) -> list[str]:
    """They repeat after eight, so a regime also needs its name or a marker."""
    return [_COLORS[number % len(_COLORS)] for number in range(n_regimes)]
