"""A line's signals, turnouts and terminals."""

from collections.abc import Sequence
from dataclasses import fields

from calibration.network.defaults import TURNOUT_ANGLE_FACTORS, safety_factor
from calibration.network.parameters import Parameters
from calibration.network.resolved import Signals, Terminal, Turnouts
from calibration.network.trains import Train, assemble_train


def signals_of(given: Parameters, before: Parameters) -> Signals:
    """A safety factor stated for the base's system does not follow a scenario to another."""
    system = given.signalling("system")
    usual = safety_factor(given.mode, system)
    factor = given.signalling("safety_factor", usual)
    if system != before.signalling("system") and factor == before.signalling("safety_factor"):
        factor = usual
        given.note("safety_factor", usual, "default")
    names = [field.name for field in fields(Signals) if field.name != "safety_factor"]
    return Signals(safety_factor=factor, **{name: given.signalling(name) for name in names})


def separation_basis(signals: Signals, before: Parameters) -> tuple[Train, Signals] | None:
    """The base's train and signals, where the separation is one that was stated for them."""
    if signals.separation_s is None or signals.separation_s != before.signalling("separation_s"):
        return None
    return assemble_train(before), signals_of(before, before)


def turnouts_of(given: Parameters) -> Turnouts:
    return Turnouts(
        TURNOUT_ANGLE_FACTORS[given.track("turnout_number")],
        given.track("track_spacing_m"),
        given.track("switch_s"),
    )


def terminals_of(
    given: Parameters, train: Train, stops: Sequence[str]
) -> tuple[Terminal, Terminal]:
    first, second, last_but_one, last = (
        given.network.physical_stop(stops[place]) for place in (0, 1, -2, -1)
    )
    is_circle = first == last and second != last_but_one
    return (
        _terminal(given, train, stops[0], "first", is_circle),
        _terminal(given, train, stops[-1], "last", is_circle),
    )


def _terminal(given: Parameters, train: Train, stop_id: str, end: str, is_circle: bool) -> Terminal:
    stop, track = given.network.stop(stop_id), given.network.track
    kind = given.pick("terminal", stop, track, label=f"{end}_terminal")
    if is_circle and stop.terminal is None:
        kind = "loop"
        given.note(f"{end}_terminal", kind, "default")
    services = given.route, given.network.service
    return Terminal(
        kind=kind,
        layover_s=given.pick("layover_s", stop, *services, label=f"{end}_layover_s"),
        platform_length_m=stop.platform_length_m or track.platform_length_m or train.length_m,
        crossover_distance_m=given.pick(
            "crossover_distance_m", stop, track, label=f"{end}_crossover_distance_m"
        ),
    )
