"""From what a user gives for a policy, to a checked one."""

import copy
import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tensorepi.errors import ScenarioError, unknown
from tensorepi.model.arms import ListedPolicy
from tensorepi.policies.beds import Beds
from tensorepi.policies.close_groups import CloseGroups
from tensorepi.policies.cut_off import CutOff
from tensorepi.policies.imports import Imports
from tensorepi.policies.isolation import Isolation
from tensorepi.policies.lockdown import Lockdown
from tensorepi.policies.obedience import Obedience
from tensorepi.policies.policy import BuiltIn, Function, Policy, schedule
from tensorepi.policies.scale_layers import ScaleLayers
from tensorepi.policies.testing import Testing
from tensorepi.policies.tracing import Tracing
from tensorepi.policies.vaccination import Vaccination
from tensorepi.readers.inputs import Inputs
from tensorepi.scenario.validation import plain, validate, without_data

_ALL = ScaleLayers, Lockdown, CutOff, Testing, Isolation, Tracing, Vaccination, Imports, Beds
KINDS: dict[str, type[BuiltIn]] = {each.kind: each for each in (*_ALL, Obedience, CloseGroups)}


def checked_policy(given: Any, place: str, inputs: Inputs) -> Policy:
    """`given` is a table with a `kind`, a `Policy`, or a function."""
    if isinstance(given, Mapping):
        keys = plain(given)
        if not isinstance(kind := keys.pop("kind", None), str):
            raise ScenarioError(f"{place}: add the key `kind`, one of: {', '.join(KINDS)}.")
        if kind not in KINDS:
            raise unknown(f"{place}.kind", "policy", kind, KINDS)
        return validate(KINDS[kind], keys, place).loaded(inputs, place)
    if isinstance(given, type) or not (isinstance(given, Policy) or callable(given)):
        raise ScenarioError(
            f"{place}: got {given!r:.60}. Give a table with a `kind`, an instance of te.Policy, "
            "or a function of `today`."
        )
    policy = copy.copy(given) if isinstance(given, Policy) else schedule(given)
    if type(policy).act is Policy.act:
        raise ScenarioError(f"{place}: {type(policy).__name__} needs a method act(self, today).")
    own = {each.name: plain(getattr(policy, each.name)) for each in fields(Policy)}
    vars(policy).update(vars(validate(Policy, own, place)))
    return policy


def changed_policy(given: Any, keys: Mapping[str, Any], place: str) -> Any:
    """What the user gave, with some keys replaced."""
    if isinstance(given, Mapping):
        return {key: value for key, value in {**given, **keys}.items() if value is not None}
    policy = copy.copy(given) if isinstance(given, Policy) else schedule(given)
    known = {*vars(policy), *(each.name for each in fields(policy))}
    for key in keys.keys() - known:
        raise unknown(place, "key", key, sorted(known))
    defaults = {each.name: each.default for each in fields(Policy)}
    vars(policy).update({k: defaults.get(k) if v is None else v for k, v in keys.items()})
    return policy


def listed(given: Any, place: str, inputs: Inputs, before: Iterable[ListedPolicy]) -> ListedPolicy:
    """Without a name of its own, it is named for its kind, and numbered from the second."""
    policy = checked_policy(given, place, inputs)
    taken = {each.name: each.place for each in before}
    if policy.name in taken:
        raise ScenarioError(
            f"{place}.name: {taken[policy.name]} is also {policy.name!r}. Rename one."
        )
    name = base = policy.name or kind_of(policy)
    number = 1
    while name in taken:
        number += 1
        name = f"{base} {number}"
    return as_listed(policy, given, place, name)


def as_listed(policy: Policy, given: Any, place: str, name: str) -> ListedPolicy:
    return ListedPolicy(policy, given, place, name, isinstance(policy, BuiltIn), policy._needs())


def kind_of(policy: Policy) -> str:
    if isinstance(policy, Function):
        return getattr(policy.function, "__name__", "function")
    return policy.kind if isinstance(policy, BuiltIn) else type(policy).__name__


def written(given: Any) -> Any:
    """A policy as it can be written down. Code cannot be, so it is named, with its settings."""
    if isinstance(given, Mapping):
        return without_data(dict(given))
    policy = given if isinstance(given, Policy) else schedule(given)
    own = {
        key: _setting(value.item() if isinstance(value, np.generic) else value)
        for key, value in vars(policy).items()
        if value is not None and key not in ("function", "own_measures")
    }
    return {**own, "kind": f"<Python: {kind_of(policy)}>"}


def _setting(value: Any) -> Any:
    """Itself, if a file can give it back. Otherwise a stand-in, with a hash of any data."""
    if _is_writable(value):
        return plain(value)
    digest = hashlib.sha256(_as_text(value).encode()).hexdigest()[:16]
    return f"<{type(value).__name__}_{digest}>"


def _as_text(value: Any) -> str:
    """Equal data give equal text, in any process. An object that is not data gives its type."""
    if isinstance(value, np.generic | np.ndarray | pd.Index):
        return _as_text(value.tolist())
    if value is None or isinstance(value, str | int | float | date | timedelta | Path):
        return repr(value)
    if isinstance(value, Mapping | pd.DataFrame | pd.Series):
        return _as_text(list(value.items()))
    if isinstance(value, set | frozenset):
        return f"{{{', '.join(sorted(map(_as_text, value)))}}}"
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(map(_as_text, value))}]"
    return type(value).__name__


def _is_writable(value: Any) -> bool:
    if type(value) is dict:
        return all(isinstance(key, str) and _is_writable(each) for key, each in value.items())
    if type(value) is list:
        return len(value) <= 100 and all(map(_is_writable, value))
    return isinstance(value, str | int | float | date)
