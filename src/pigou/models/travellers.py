"""The options that describe travellers, and why a model lacks one."""

OPTIONS = (
    "classes",
    "informed",
    "informed_share",
    "memory",
    "tolls",
    "value_of_time",
    "elastic",
    "stranded",
)

_NO_STATES = dict.fromkeys(("informed", "informed_share", "memory"), "its links have no states")
_DYNAMIC = _NO_STATES | {
    "classes": "the link delay model has one kind of vehicle",
    "value_of_time": "its tolls are in units of time",
    "elastic": "its trips choose when to leave, and not whether",
}
_DAILY = {"memory": "a state lasts all day, so nobody circles to wait"}
WITHOUT: dict[str, dict[str, str]] = {  # by model and option
    "price_daily": _DAILY,
    "assign_daily": _DAILY | {"informed": "`informed_share` says who knows the day"},
    "price_by_value": dict.fromkeys(_NO_STATES, "its links cost their mean time")
    | dict.fromkeys(("classes", "elastic"), "`price_daily` has that with a distribution of values"),
    "route": dict.fromkeys(("classes", "informed_share", "elastic", "stranded"), "it has one trip")
    | dict.fromkeys(("tolls", "value_of_time"), "it is about the time of arrival alone"),
    "assign_reliable": {"elastic": "a demand curve is in units of time, and a disutility is not"},
    "place_signs": {"informed": "`standing` names the nodes that show their links already"},
    "fit_states": dict.fromkeys(OPTIONS, "it has no travellers"),
    "assign_dynamic": _DYNAMIC,
    "price_dynamic": _DYNAMIC,
}
