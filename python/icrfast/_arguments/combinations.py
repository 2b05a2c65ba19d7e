"""What does not combine, and the error that says so. Any pair that is not listed here works."""

_ONLY_COMPUTES_RHO = "which only serves to compute it; pass one"

# Each message is formatted with the values that `require_compatible` is given.
CONFLICTS: dict[tuple[str, str], tuple[type[Exception], str]] = {
    ("rho", "kappa"): (ValueError, f"rho conflicts with kappa, {_ONLY_COMPUTES_RHO}"),
    ("rho", "sigma"): (ValueError, f"rho conflicts with sigma, {_ONLY_COMPUTES_RHO}"),
    ("posterior", "rho"): (
        ValueError,
        'rho has no meaning for method="posterior"; pass kappa and sigma',
    ),
    ("connectivity", "sampling"): (
        ValueError,
        'connectivity needs message passing; pass method="passing" or "auto"',
    ),
    ("icr_path", "batch"): (
        ValueError,
        "y has shape {batch}, but a path is for one signal, of shape (q,), unless joint=True",
    ),
    ("weighted_elastic_net", "complex"): (
        TypeError,
        "{complex} is complex, but must be real here; icr takes complex data",
    ),
    ("certify", "operator"): (
        TypeError,
        "A is an operator, but certify needs its entries; pass it dense or sparse",
    ),
    ("certify", "complex"): (ValueError, "{complex} is complex, but certify needs it real"),
    ("certify", "blocks"): (ValueError, "result was made with {blocks}, which certify cannot take"),
    ("likelihood", "complex"): (
        TypeError,
        '{complex} is complex, but family="{likelihood}" needs it real',
    ),
    ("likelihood", "joint"): (
        ValueError,
        'joint=True needs the same row weights in all signals, but family="{likelihood}" has none',
    ),
    ("enumeration", "family"): (
        ValueError,
        'the sum over supports needs family="gaussian", not "{family}"; use icrfast.posterior',
    ),
    ("shared", "family"): (ValueError, 'sigma="shared" needs family="gaussian", not "{family}"'),
    ("shared", "lam"): (ValueError, 'sigma="shared" estimates lam too, so leave lam and rho out'),
    ("certify", "family"): (ValueError, 'certify needs family="gaussian", not "{family}"'),
    ("weighted_elastic_net", "family"): (
        ValueError,
        'weighted_elastic_net needs family="gaussian", not "{family}"',
    ),
    ("certify", "total"): (ValueError, "result was made with total, which certify cannot take"),
    ("certify", "batch"): (
        ValueError,
        "{batch} is a batch, but certify takes one signal; solve each by itself",
    ),
}


def require_compatible(**features: object) -> None:
    """Raise the error of the first conflict among a call's features. A false one is absent."""
    for (first, second), (error, message) in CONFLICTS.items():
        if features.get(first) and features.get(second):
            raise error(message.format(**features))
