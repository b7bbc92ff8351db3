"""What the paper says, beside what we find."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Claim:
    paper: str
    ours: str
    holds: bool | None
    """None where the paper's figure is one draw, or one machine's, and cannot be checked."""

    def row(self) -> str:
        verdict = {True: "Yes", False: "**No**", None: "–"}[self.holds]
        return f"| {self.paper} | {self.ours} | {verdict} |"
