"""From the tables of a scenario to a checked scenario. Nothing is built yet."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations
from pathlib import Path
from typing import Any

from tensorepi.disease.immunity import checked_matrix
from tensorepi.disease.models import spell_out
from tensorepi.disease.states import States
from tensorepi.errors import ScenarioError, unknown, warn
from tensorepi.model.arms import CheckedArm, ListedPolicy
from tensorepi.model.checked import CheckedScenario
from tensorepi.model.sweep import sweep_points
from tensorepi.policies.kinds import listed, written
from tensorepi.policies.policy import BuiltIn
from tensorepi.policies.vaccination import Vaccination
from tensorepi.population.saving import saved_numbers
from tensorepi.readers.inputs import Inputs
from tensorepi.results.wording import OUTCOMES
from tensorepi.scenario.arithmetic import Arithmetic
from tensorepi.scenario.contacts import Contacts
from tensorepi.scenario.outcomes import Outcome
from tensorepi.scenario.schema import FIXED_COLUMNS, Arm, ScenarioFile
from tensorepi.scenario.section import Number, variables
from tensorepi.scenario.validation import home_of, validate, without_data
from tensorepi.state.measures import in_order


def check_scenario(
    given: dict[str, Any], name: str, origin: str, folder: Path, *, may_idle: bool = False
) -> CheckedScenario:
    """With `may_idle`, a parameter that nothing uses is let pass."""
    table = spell_out(given)
    disease = table.get("disease")
    by_share = isinstance(disease, dict) and disease.get("rule") == "share"
    if by_share and "model" in table["disease"] and "beta" in table.get("parameters", {}):
        table["disease"] = {"susceptibility": "beta"} | table["disease"]
    file = validate(ScenarioFile, table)
    if not file.contacts and file.population is None:
        raise ScenarioError("add a [[contacts]] table, to say who meets whom.")
    matrix = checked_matrix(file.susceptibility_after, list(file.all_diseases))
    states = States(file.all_diseases, matrix)
    fallback: Number | None = None
    if by_share or any(each.r0 is not None for each in file.all_diseases.values()):
        fallback = 1.0
    elif "beta" in file.parameters and any(each.model for each in file.all_diseases.values()):
        # Written in, since a layer with weights would otherwise take them for probabilities.
        file = file.model_copy(update={"contacts": list(map(_with_beta, file.contacts))})
    inputs = Inputs(folder)
    arms = _arms(file, inputs)
    points = sweep_points(file.sweep, file.parameters, inputs)
    for arm_name, arm in file.arms.items():
        for key in arm.parameters.keys() & points.keys():
            warn(f"arms.{arm_name}.parameters.{key}: it is unused, as the sweep sets it.")
    policies = [each.policy for arm in arms.values() for each in arm.policies]
    needs = [each.needs for arm in arms.values() for each in arm.policies]
    built_in = all(isinstance(each, BuiltIn) for each in policies)
    events = [*states.names, *(each.vaccine or "" for each in needs)]
    outcomes = _outcomes(file)
    seeded = any(each.network_seed for each in needs)
    seeded |= any(each.dispersion is not None for each in file.all_diseases.values())
    if built_in:  # A user's code may use any parameter.
        for event in matrix.keys() - set(events):
            raise unknown("susceptibility_after", "disease or vaccine", event, filter(None, events))
        if file.networks > 1 and not seeded and not _is_generated(file):
            raise ScenarioError(
                "networks: no people or layers are generated, so all networks would be the same. "
                "Remove it."
            )
        if file.population and "network_seed" in given and not seeded:
            warn("network_seed: it is unused, as a saved `population` is already built.")
        saved = saved_numbers(folder / file.population) if file.population else []
        named = [
            Arithmetic(n) for n in file.parameters if any(n in e.names for e in outcomes.values())
        ]
        own = {} if may_idle else given.get("parameters", {})
        _check_parameters(file, [policies, saved, named], own)
    measures = [name for each in needs for name in each.measures]
    if file.record.diagnoses:
        if "positives" not in measures:
            raise ScenarioError("record.diagnoses: no arm has a testing policy to make any.")
        tested = [f"{each}_" for each in states.names if f"{each}_positives" in measures]
        measures += [f"{prefix}first_diagnoses" for prefix in ("", *tested)]
    checked = CheckedScenario(
        name=name,
        origin=origin,
        folder=folder,
        table=_writable(table),
        file=file,
        states=states,
        fallback=fallback,
        arms=arms,
        given=given,
        inputs=inputs,
        points=points,
        measures=in_order(measures),
        outcomes=outcomes,
    )
    checked.warn({doubt: doubt for arm in arms.values() for doubt in _repeated_vaccines(arm)})
    checked.warn({doubt: doubt for doubt in states.cancelled_waning()})
    if built_in and not any(each.infects for each in needs):
        checked.warn({doubt: doubt for machine in states.machines for doubt in machine.doubts()})
    return checked


def _outcomes(file: ScenarioFile) -> dict[str, Outcome]:
    found = {}
    for name, text in file.outcomes.items():
        if name in (*OUTCOMES, *OUTCOMES.values(), *FIXED_COLUMNS, *file.parameters):
            raise ScenarioError(f"outcomes.{name}: the results already use this name. Rename it.")
        if not name.isidentifier():
            raise ScenarioError(f"outcomes.{name}: name it with letters, digits and _.")
        try:
            found[name] = Outcome(text)
        except ValueError as error:
            raise ScenarioError(f"outcomes.{name}: {error}.") from None
    return found


def _is_generated(file: ScenarioFile) -> bool:
    drawn = file.people is not None and bool(file.people.ages or file.people.traits)
    return drawn or any(each.generate for each in file.contacts)


def _arms(file: ScenarioFile, inputs: Inputs) -> dict[str, CheckedArm]:
    def added(
        given: Iterable[Any], prefix: str, before: Iterable[ListedPolicy]
    ) -> list[ListedPolicy]:
        found = list(before)
        for number, each in enumerate(given, 1):
            place = f"{prefix}policies[{number}]"
            found.append(listed(each, place, inputs, found))
        return found

    shared = CheckedArm({}, tuple(added(file.policies, "", [])))
    arms: dict[str, CheckedArm] = {}
    for name, arm in (file.arms or {"baseline": Arm()}).items():
        for key in arm.parameters:
            if key not in file.parameters:
                raise unknown(f"arms.{name}.parameters", "parameter", key, file.parameters)
        if arm.extends is not None and arm.extends not in arms:
            raise unknown(f"arms.{name}.extends", "earlier arm", arm.extends, arms)
        base = shared if arm.extends is None else arms[arm.extends]
        policies = added(arm.policies, f"arms.{name}.", base.policies)
        arms[name] = CheckedArm(base.parameters | arm.parameters, tuple(policies))
    return arms


def _repeated_vaccines(arm: CheckedArm) -> Iterator[str]:
    """Two campaigns with other conditions are taken to be for other people."""
    campaigns = [(each.place, each.policy) for each in arm.policies]
    for (before, one), (place, other) in combinations(campaigns, 2):
        if not (isinstance(one, Vaccination) and isinstance(other, Vaccination) and one.vaccine):
            continue
        if (
            other.skip_vaccinated is None
            and one.vaccine == other.vaccine
            and not (one.has_clock or other.has_clock)
            and len({one.where, other.where} - {None}) < 2
        ):
            yield (
                f"{place}.vaccine: {before} also gives {one.vaccine!r}, and a second dose of it "
                "adds nothing. Give a booster its own row of susceptibility_after."
            )


def _writable(table: dict[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = without_data(table)
    for holder in (found, *found.get("arms", {}).values()):
        if "policies" in holder:
            holder["policies"] = list(map(written, holder["policies"]))
    return found


def _with_beta(layer: Contacts) -> Contacts:
    if layer.probability is not None or layer.rate is not None or layer.kind == "activities":
        return layer
    key = "rate" if layer.kind == "mixing" else "probability"
    return layer.model_copy(update={key: Arithmetic("beta")})


def _check_parameters(file: ScenarioFile, others: list[Any], own: Mapping[str, Any]) -> None:
    """A parameter that nothing uses is most likely misspelt, here or there."""
    waiting: list[Any] = [[part for key, part in file if key != "parameters"], others]
    used: set[str] = set()
    while waiting:
        for each in variables(waiting.pop()):
            names = each.names - used if isinstance(each, Arithmetic) else set()
            used |= names
            waiting += [file.parameters.get(name) for name in names]
    for name in own:
        if name not in used:
            if home := home_of(ScenarioFile, name):
                raise ScenarioError(f"parameters.{name}: nothing uses it here. {home}")
            missing = sorted(used - file.parameters.keys() - {"day"})
            hint = f" The scenario uses {', '.join(missing)}: is it one of those?" * bool(missing)
            hint = hint or " If a policy in Python does, put that in the scenario's `policies`."
            raise ScenarioError(f"parameters.{name}: nothing uses it. Use it, or remove it.{hint}")
