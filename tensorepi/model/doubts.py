"""Warnings of what a model does as documented, but probably not as its user meant."""

from collections.abc import Iterator, Mapping

import numpy as np

from tensorepi.model.model import Model
from tensorepi.scenario.values import Floats

_NEAR_CERTAIN, _NOTABLE = 0.9, 0.05


def certain_pairs(model: Model, day: int) -> dict[str, str]:
    """A factor on the hazard hardly protects anybody from a contact that is nearly certain."""
    rules, settings, found = model.rules(day), model.settings(day), {}
    leaky = any(each.needs.leaky for each in model.checked.arms[model.arm].policies)
    for number, machine in enumerate(model.states.machines):
        if machine.disease.susceptibility_scales or machine.disease.rule == "share":
            continue
        tables = (
            rules.susceptibility[:, :, rules.force_disease == number],
            rules.immunity[..., number],
        )
        if not leaky and not any(((each > 0) & (each != 1)).any() for each in tables):
            continue
        for layer in np.flatnonzero(~model.layers.is_linear).tolist():
            meetings, own = model.layers.meetings[layer], settings[:, layer]
            highest = model.strengths.daily(layer, np.asarray(meetings.heaviest), own)
            if highest.max() < _NEAR_CERTAIN - 1e-6:
                continue
            weights, pairs = meetings.weights
            daily = model.strengths.daily(layer, weights, own[highest.argmax()]).clip(max=1)
            if (daily * pairs)[daily >= _NEAR_CERTAIN - 1e-6].sum() > _NOTABLE * (
                daily * pairs
            ).sum():
                found[f"certain {machine.name}"] = (
                    f"{machine.place}: susceptibility and vaccines multiply the hazard, and so do "
                    f"little on layer {model.layers.names[layer]!r}, where daily probabilities are "
                    "at or near 1. To have them multiply the probability, add: "
                    'susceptibility_scales = "probability". To keep it as it is, say "hazard".'
                )
    return found


def unlike_r0(model: Model) -> Iterator[str]:
    for number, machine in enumerate(model.states.machines):
        if machine.disease.r0 is None or machine.disease.r0_method is not None:
            continue
        given, true = model.values.each(machine.disease.r0, "")[0], model.r0.next_generation(number)
        if abs(true - given) > 0.1 * given:
            yield (
                f"{machine.place}.r0: {given:.3g} is the mean-field figure. Among these people and "
                f"contacts, the next-generation R0 is {true:.3g}. To give that one, add: "
                'r0_method = "next_generation". To keep it as it is, say "mean_field".'
            )


def cancelled(model: Model, points: Mapping[str, Floats], place: str) -> Iterator[str]:
    """The swept or fitted parameters whose effect `r0` undoes. `model` is at the first point."""
    first, strengths = {name: each[:1] for name, each in points.items()}, model.strengths
    for number, machine in enumerate(model.states.machines):
        if machine.disease.r0 is None:
            continue
        keys = [part for key, part in machine.disease if key not in ("r0", "initial")]
        keys += [
            strengths.numbers,
            strengths.factors,
            strengths.durations,
            model.checked.file.contacts,
        ]
        used = model.values.names(keys) - model.values.names(machine.disease.r0)
        for name in sorted(used & points.keys()):
            other = points[name][[abs(points[name] - first[name]).argmax()]]
            if differently_scaled(
                model, Model(model.checked, model.arm, first | {name: other}), number
            ):
                yield (
                    f"{place}.{name}: {machine.place}.r0 scales each of its values back to the "
                    "same R0, which cancels its effect on R0. If that is not meant, vary `r0` "
                    "itself, or give the layers' strengths in place of it."
                )


def differently_scaled(one: Model, other: Model, disease: int) -> bool:
    """Whether two models need different factors to reach the same R0."""
    r0 = one.states.machines[disease].disease.r0
    if r0 is None or not np.array_equal(one.values.each(r0, ""), other.values.each(r0, "")):
        return False
    factors = [each.r0.own_factor(disease) for each in (one, other)]
    return not np.allclose(factors[0], factors[1], rtol=1e-6, atol=0)
