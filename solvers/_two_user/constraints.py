"""What the constraints ask of the powers, the circularities and the rates."""

from simulator._common.compilation import compiled, inlined

from .model import FREE, NOBODY, Model, Pair, Point


@inlined
def on_boundary(model: Model, direction: Pair, level: float) -> Pair:
    """The highest powers in the ratio `direction`; beside a fixed user, the other's is only capped.

    If power has a price, the powers also cost no more than a value of `level` allows.
    """
    (p0, p1), (l0, l1) = direction, model.load
    if level < 0:
        l0, l1 = max(l0, model.prices[0] / -level), max(l1, model.prices[1] / -level)
    if model.fixed == NOBODY:
        scale = max(p0, p1, l0 * p0 + l1 * p1)
        return (p0 / scale, p1 / scale) if scale > 0 else direction
    return (1.0, _capped(p1, l1, 1 - l0)) if model.fixed == 0 else (_capped(p0, l0, 1 - l1), 1.0)


@compiled()
def within_limits(model: Model, point: Point) -> Point:
    """`point` with what is given put back, and with its powers lowered as far as they must be."""
    (k0, k1), (g0, g1) = point.circularity, model.circularity
    power = on_boundary(model, point.power, 0.0)
    if model.fixed == NOBODY:
        power = min(power[0], point.power[0]), min(power[1], point.power[1])
    return Point(power, (k0 if g0 == FREE else g0, k1 if g1 == FREE else g1), point.phase)


@inlined
def targets(model: Model, level: float, first: float, last: float) -> Pair:
    """The rates of any feasible design whose value reaches `level`.

    For a weighted sum, user 0's part in that value lies between `first` and `last`.
    """
    (c0, c1), (f0, f1) = model.coefficients, model.floors
    if not model.weighted:
        return max(f0, level * c0), max(f1, level * c1)
    return max(f0, level * first / c0) if c0 else f0, max(f1, level * (1 - last) / c1) if c1 else f1


@inlined
def _capped(power: float, load: float, room: float) -> float:
    power, room = min(power, 1.0), max(room, 0.0)
    return power if load * power <= room else room / load
