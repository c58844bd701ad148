"""Which changes to a public thing break a program that uses it."""


def _keeps_all(old, new):
    return set(old) <= set(new)


def _accepts_all(old, new):
    """None means that anything is accepted."""
    return new is None or (old is not None and _keeps_all(old, new))


def _keeps_entries(old, new):
    return all(key in new and new[key] == value for key, value in old.items())


def _keeps_order(old, new):
    return new[: len(old)] == old


# A fact that is not listed here must stay as it is.
_STILL_HOLDS = {
    "bases": _keeps_all,
    "keywords": _keeps_all,
    "labels": _keeps_all,
    "types": _keeps_all,
    "variables": _keeps_all,
    "choices": _accepts_all,
    "defaults": _keeps_entries,
    "positional": _keeps_order,
    "required": lambda old, new: _keeps_all(new, old),
    "min": lambda old, new: new is None or (old is not None and new <= old),
    "max": lambda old, new: new is None or (old is not None and new >= old),
    "repeats": lambda old, new: new or not old,
}


def breaks(released, current):
    """One sentence for each break. Additions are none, unless they are required."""
    found = []
    for name, facts in released.items():
        if name not in current:
            found.append(f"{name} is gone")
            continue
        for fact, old in facts.items():
            new = current[name].get(fact)
            if fact not in current[name] or not (old == new or (fact in _STILL_HOLDS and _STILL_HOLDS[fact](old, new))):
                found.append(f"{name}: {fact} was {old!r}, and is now {new!r}")
    return found
