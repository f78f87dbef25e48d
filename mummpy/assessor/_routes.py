"""Which analysis a panel gets."""

from mummpy.assessor._design import Panel
from mummpy.assessor.balanced.analysis import Variant
from mummpy.assessor.balanced.route import BalancedRoute
from mummpy.assessor.mixed.route import MixedRoute

Route = BalancedRoute | MixedRoute


def mixed_because(panel: Panel, variant: Variant) -> list[str]:
    """Why the sums of squares will not do; nothing where they will."""
    split = variant.reduce if variant.factorial is None else variant.factorial
    reasons = {
        "unbalanced": panel.order is None,
        "replication effects": bool(panel.replication),
        "factorial products": split and len(panel.factors) > 1,
    }
    return [reason for reason, applies in reasons.items() if applies]


def route_of(panel: Panel, variant: Variant) -> Route:
    return MixedRoute(panel, variant) if mixed_because(panel, variant) else BalancedRoute(panel, variant)
