"""A line's signals, turnouts and terminals."""

from collections.abc import Sequence
from dataclasses import fields

from calibration.network.calibrated import CalibratedCall, CalibratedLine
from calibration.network.defaults import PLAUSIBLE, TURNOUT_ANGLE_FACTORS, safety_factor
from calibration.network.parameters import Parameter, Parameters
from calibration.network.quantities import Estimate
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
    given: Parameters,
    train: Train,
    stops: Sequence[str],
    calibrated: CalibratedLine,
    layovers: Sequence[Parameter | None],
) -> tuple[Terminal, Terminal]:
    """`layovers` are the shortest workable ones that were seen at the first and the last stop."""
    first, second, last_but_one, last = (
        given.network.physical_stop(stops[place]) for place in (0, 1, -2, -1)
    )
    is_circle = first == last and second != last_but_one
    start, end = (
        _terminal(given, train, stop_id, name, is_circle, calibrated.call(stop_id), layover)
        for stop_id, name, layover in zip(
            (stops[0], stops[-1]), ("first", "last"), layovers, strict=True
        )
    )
    return start, end


def _terminal(
    given: Parameters,
    train: Train,
    stop_id: str,
    end: str,
    is_circle: bool,
    calibrated: CalibratedCall,
    seen: Parameter | None,
) -> Terminal:
    stop, track = given.network.stop(stop_id), given.network.track
    kind = given.pick("terminal", stop, track, label=f"{end}_terminal")
    if is_circle and stop.terminal is None:
        kind = "loop"
        given.note(f"{end}_terminal", kind, "default")
    elif calibrated.is_loop and not (stop.terminal or track.terminal):
        kind = "loop"
        given.note(f"{end}_terminal", kind, "observed")
    label = f"{end}_layover_s"
    layover_s = given.pick("layover_s", stop, given.route, given.network.service, label=label)
    needed = cycle = Estimate.exact(layover_s)
    if given.record[label].origin == "default":
        needed = cycle = Estimate.around(layover_s, PLAUSIBLE["layover"])
        if seen is not None:
            # What was seen includes slack, so it says only that no more is needed.
            needed = needed.at_most(float(seen.value))
            cycle = Estimate.around(float(seen.value), PLAUSIBLE["observed_layover"], "observed")
            given.record[label] = seen
        if calibrated.longest_layover_s is not None:
            needed = needed.at_most(calibrated.longest_layover_s)
        given.note(f"{end}_needed_layover_s", needed.value, needed.origin)
    return Terminal(
        kind=kind,
        kind_origin=given.record[f"{end}_terminal"].origin,
        needed_layover_s=needed,
        cycle_layover_s=cycle,
        platform_length_m=stop.platform_length_m or track.platform_length_m or train.length_m,
        crossover_distance_m=given.pick(
            "crossover_distance_m", stop, track, label=f"{end}_crossover_distance_m"
        ),
    )
