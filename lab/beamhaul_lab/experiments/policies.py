"""The parts that the built-in policies play in a comparison."""

from beamhaul_controller import policy_names

OURS = "adaptive"
RIVALS = ("static", "shortest", "biased")


def study_policies() -> list[str]:
    """Return the policies in the paper's figures: its own, ours and the plug-ins, but no rival."""
    return [policy for policy in policy_names() if policy not in RIVALS]
