"""What the reason for which a job is pending means for a run.

The names are those of SLURM's ``job_state_reason.c``.
"""

import re

_ASK_FOR_LESS = (
    "Choose another partition or QOS, or ask for less with --n-procs and the sbatch arguments "
    "--time and --mem."
)
_CHECK_ACCOUNT = "Check the account and the QOS, and that the partition allows them."
# One job's own request is at fault, so no wait will help.
_NEVER = {
    r"PartitionTimeLimit|PartitionConfig|MaxMemPerLimit|BadConstraints": _ASK_FOR_LESS,
    r"(QOS|Assoc)Max\w+Per(Job|Node)(Limit)?": _ASK_FOR_LESS,
    r"QOSMin\w+": "The QOS is for larger jobs. Choose another.",
    r"AccountNotAllowed|InvalidAccount|InvalidQOS|QOSNotAllowed": _CHECK_ACCOUNT,
    # squeue prints a sentence in place of the name where the controller has written one.
    r"Job's.(account|QOS).not.(permitted|known).*": _CHECK_ACCOUNT,
}
_USER_LIMIT = re.compile(r"QOSMax\w+PerUser(Limit)?")
_HELD = re.compile(r"[Hh]eld|JobHold|_HOLD|SPECIAL_EXIT|ReservationDeleted")
# These clear when an administrator acts, a node returns or an allowance is renewed.
_SLOW = re.compile(
    r"Partition(NodeLimit|Down|Inactive)|ReqNodeNotAvail|Nodes required for job are DOWN"
    r"|ReservationInvalid|(QOS|Assoc)Grp\w*(?<!Run)(Minutes|Wall)"
)


def hopeless(reason: str) -> str | None:
    """The mend, if a job that is pending for this reason will never start.

    >>> [bool(hopeless(r)) for r in ("AssocMaxMemPerNode", "AssocMaxJobsLimit", "Priority")]
    [True, False, False]
    """
    return next((mend for pattern, mend in _NEVER.items() if re.fullmatch(pattern, reason)), None)


def hopeless_alone(reason: str) -> str | None:
    """The same for a limit on all of a user's jobs, if it still holds when none of them runs."""
    return _ASK_FOR_LESS if _USER_LIMIT.fullmatch(reason) else None


def delay(number: str, state: str, reason: str) -> str | None:
    """What to tell the user of a job that may start, but not by merely waiting its turn."""
    if _HELD.search(f"{state} {reason}"):
        who = "Ask an administrator to release it" if "Admin" in reason else "Release it"
        return f"is held ({reason}). {who} with scontrol release {number}, or interrupt the run."
    if _SLOW.match(reason) or hopeless(reason):
        return f"is waiting: {reason}. That may last; sinfo and sacctmgr show the limits."
    return None
